"""Orders of service in M/G/1 (Harchol-Balter, Performance Modeling and Design, chapters 29-33)."""

import math

import pytest
from scipy.integrate import quad

from tests.simulation.network.cases import assert_theory, queue

# Each class's arrival rate and fixed service time, the most urgent first.
CLASSES = [(0.2, 1.0), (0.1, 3.0), (0.4, 0.5)]


@pytest.mark.parametrize("preempt", [False, True])
def test_priorities_follow_cobham(preempt):
    model = f"station q {{ service = size; discipline = priority(class); preempt = {preempt} }}"
    model, expected = model.lower(), {}
    for k, (rate, size) in enumerate(CLASSES):
        model += f"""
        source s{k} {{ rate = {rate}; set = {{ class = {k}, size = {size} }} }}
        sink out{k}
        s{k} -> q; q -> out{k} if class == {k}
        """
        above = sum(rate * size for rate, size in CLASSES[:k])
        ahead = CLASSES[: k + 1] if preempt else CLASSES
        residual = sum(rate * size**2 / 2 for rate, size in ahead)
        wait = residual / ((1 - above) * (1 - above - rate * size))
        expected[f"mean(out{k}.time_in_system)"] = wait + size / (1 - above * preempt)
    assert_theory(model, expected)


@pytest.mark.parametrize(("discipline", "stretch"), [("fifo", 1), ("lifo", 1 / (1 - 0.6))])
def test_lifo_keeps_the_mean_wait_and_widens_its_spread(discipline, stretch):
    # The service time's second and third moments are 4/3 and 2.
    wait = 0.6 * (4 / 3) / (2 * 0.4)
    square = stretch * (2 * wait**2 + 0.6 * 2 / (3 * 0.4))
    expected = {"mean(q.wait)": wait, "sd(q.wait)": math.sqrt(square - wait**2)}
    station = f"service = uniform(min = 0, max = 2); discipline = {discipline}"
    assert_theory(queue(0.6, station), expected)


def test_under_preemptive_lifo_a_stay_is_a_busy_period():
    expected = {
        "mean(out.time_in_system)": 1 / 0.4,
        "sd(out.time_in_system)": math.sqrt((4 / 3) / 0.4**3 - 1 / 0.4**2),
        "fraction(system.entities >= 3)": 0.6**3,
        "max(q.wait)": 0,
    }
    station = "service = uniform(min = 0, max = 2); discipline = lifo; preempt = true"
    assert_theory(queue(0.6, station), expected)


def idle_share(size):
    """One less the load of those shorter than `size`, at rate 0.7 with sizes uniform on 0..2."""
    return 1 - 0.7 * size**2 / 4


def test_shortest_processing_time_follows_phipps():
    wait, _ = quad(lambda size: 0.7 * (4 / 3) / 2 / idle_share(size) ** 2 / 2, 0, 2)
    station = "service = uniform(min = 0, max = 2); discipline = spt"
    assert_theory(queue(0.7, station), {"mean(q.wait)": wait})


def test_shortest_remaining_time_follows_schrage_and_miller():
    def wait_of(size):
        return 0.7 * (size**3 / 6 + size**2 * (1 - size / 2)) / (2 * idle_share(size) ** 2)

    wait, _ = quad(lambda size: wait_of(size) / 2, 0, 2)
    residence, _ = quad(lambda left: (1 - left / 2) / idle_share(left), 0, 2)
    expected = {"mean(q.wait)": wait, "mean(out.time_in_system)": wait + residence}
    station = "service = uniform(min = 0, max = 2); discipline = spt; preempt = true"
    assert_theory(queue(0.7, station), expected)


def test_on_several_servers_the_top_class_never_notices_those_it_preempts():
    model = """
    source urgent { rate = 1; set = { class = 0 } }
    source other { rate = 0.5; set = { class = 1 } }
    station q {
      service = exponential(mean = 1); servers = 2; discipline = priority(class); preempt = true
    }
    sink first; sink second
    urgent -> q; other -> q
    q -> first if class == 0
    q -> second
    """
    # In M/M/2 the mean time in the system is 1 / (1 - load^2).
    expected = {
        "mean(first.time_in_system)": 1 / (1 - 0.5**2),
        "mean(system.entities)": 1.5 / (1 - 0.75**2),
    }
    assert_theory(model, expected)
