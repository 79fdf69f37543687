"""Networks against queueing theory (Gross and Harris, Fundamentals of Queueing Theory)."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from tests.simulation.network.cases import assert_theory, measured, queue, stationary


def test_mm1():
    # With rates 1 and 2 the time in system is exponential with mean 1, and the count geometric.
    expected = {
        "mean(out.time_in_system)": 1,
        "sd(out.time_in_system)": 1,
        "quantile(out.time_in_system, p = 0.9)": math.log(10),
        "fraction(q.wait > 1)": 0.5 / math.e,
        "fraction(0 < q.wait)": 0.5,
        "mean(q.wait)": 0.5,
        "mean(q.queue_length)": 0.5,
        "mean(system.entities)": 1,
        "sd(system.entities)": math.sqrt(2),
        "fraction(system.entities >= 2)": 0.25,
        "quantile(system.entities, p = 0.81)": 2,
        "q.utilization": 0.5,
        "out.throughput": 1,
        "out.count": 40_000,
    }
    assert_theory(queue(1, "service = exponential(rate = 2)"), expected)


def test_littles_law_is_exact_on_a_run_that_ends_empty():
    model = queue(1, "service = exponential(mean = 1.5); servers = 2").replace(
        "exponential(rate = 1)", "where(now < 300, exponential(rate = 1), 1e6)"
    )
    laws = [
        "mean(system.entities) / (out.throughput * mean(out.time_in_system))",
        "mean(q.queue_length) / (out.throughput * mean(q.wait))",
        "2 * q.utilization / (out.throughput * (mean(out.time_in_system) - mean(q.wait)))",
    ]
    found = measured(model, laws, length=1000, warmup=0, replications=3)
    np.testing.assert_allclose(list(found.values()), 1, rtol=1e-10)


@pytest.mark.parametrize(("rate", "servers", "places"), [(3, 3, 2), (2, 2, 0), (2, 1, 4)])
def test_mmck(rate, servers, places):
    counts = np.arange(servers + places + 1)
    chances = np.cumprod([1, *(rate / np.minimum(counts[1:], servers))])
    chances /= chances.sum()
    served, waiting = rate * (1 - chances[-1]), chances @ np.maximum(counts - servers, 0)
    expected = {
        "q.loss_fraction": chances[-1],
        "q.utilization": served / servers,
        "out.throughput": served,
        "mean(q.queue_length)": waiting,
        "mean(q.wait)": waiting / served,
        "max(q.queue_length)": places,
    }
    station = f"service = exponential(mean = 1); servers = {servers}; queue = {places}"
    assert_theory(queue(rate, station), expected)


@pytest.mark.parametrize(
    ("service", "variance"),
    [
        ("0.5", 0),
        ("lognormal(mean = 0.5, sd = 0.4)", 0.16),
        ("uniform(min = 0, max = 1)", 1 / 12),
        ("gamma(shape = 0.5, mean = 0.5)", 0.5),
        ("discrete(values = [0, 2], weights = [3, 1])", 0.75),
    ],
)
def test_mg1_follows_pollaczek_and_khinchine(service, variance):
    wait = (variance + 0.25) / (2 * (1 - 0.5))
    expected = {"mean(q.wait)": wait, "mean(out.time_in_system)": wait + 0.5}
    assert_theory(queue(1, f"service = {service}"), expected)


def test_jackson_network_with_feedback():
    model = """
    source s { interarrival = exponential(rate = 0.6) }
    delay walk { time = uniform(min = 0, max = 4) }
    station a { service = exponential(rate = 2) }
    station b { service = exponential(rate = 3) }
    sink out
    subsystem shop { nodes = [a, b] }
    subsystem second { nodes = [b] }
    s -> walk -> a -> b
    b -> a with 0.4
    b -> out
    """
    # Each station has a flow of 0.6 / (1 - 0.4) = 1, so they hold 1 and 1/2 on average.
    expected = {
        "a.utilization": 1 / 2,
        "b.utilization": 1 / 3,
        "mean(system.entities)": 1.5 + 0.6 * 2,
        "mean(shop.time)": 1.5 / 0.6,
        "mean(second.time)": 1 / 2,
        "mean(out.time_in_system)": 2 + 1.5 / 0.6,
    }
    assert_theory(model, expected)


@pytest.mark.parametrize(
    ("routes", "shares"),
    [
        ("s -> a with 0.3; s -> b with 0.7", (0.3, 0.7, 0)),
        ("s -> a with 0.7; s -> b with 0.2; s -> c with 0.1", (0.7, 0.2, 0.1)),
        ("s -> a with 0.34; s -> b with 0.56; s -> c with 0.1", (0.34, 0.56, 0.1)),
        ("s -> a with 0; s -> b with 0.4; s -> c", (0, 0.4, 0.6)),
        ("s -> a with 0.2; s -> b with 0.5; s -> a with 0.3", (0.5, 0.5, 0)),
        ("s -> a if now % 2 == 0; s -> b with 0.3; s -> c", (0.5, 0.15, 0.35)),
        ("s -> a with 0.4; s -> b if now % 2 == 0; s -> c", (0.4, 0.3, 0.3)),
        ("s -> a with 0.2; s -> b if now % 2 == 0; s -> c with 0.8", (0.2, 0.4, 0.4)),
        ("s -> a if now <= 75; s -> b if now <= 150; s -> c", (0.25, 0.25, 0.5)),
        ("s -> a with where(now <= 150, 0.2, 0.6); s -> b", (0.4, 0.6, 0)),
    ],
)
def test_routes_take_their_shares(routes, shares):
    model = f"source s {{ interarrival = 1 }}; sink a; sink b; sink c; {routes}"
    expected = dict(zip(("a.throughput", "b.throughput", "c.throughput"), shares, strict=True))
    assert_theory(model, expected, length=300, warmup=0, replications=400)


def erlang_b(offered, servers):
    return stats.poisson.pmf(servers, offered) / stats.poisson.cdf(servers, offered)


@pytest.mark.parametrize("service", ["1", "lognormal(mean = 1, sd = 2)"])
def test_erlang_b_holds_for_any_service_time(service):
    lost = erlang_b(4, 5)
    expected = {"q.loss_fraction": lost, "q.utilization": 4 * (1 - lost) / 5, "max(q.wait)": 0}
    assert_theory(queue(4, f"service = {service}; servers = 5; queue = 0"), expected, length=10_000)


def test_erlang_c():
    lost = erlang_b(8, 10)
    waits = lost / (1 - 0.8 * (1 - lost))
    expected = {
        "fraction(q.wait > 0)": waits,
        "fraction(q.wait > 0.5)": waits * math.exp(-2 * 0.5),
        "mean(q.wait)": waits / 2,
    }
    assert_theory(queue(8, "service = exponential(mean = 1); servers = 10"), expected, length=8000)


@pytest.mark.parametrize("discipline", ["fifo", "lifo"])
@pytest.mark.parametrize("rate", [2, 4])
def test_erlang_a(rate, discipline):
    def moves(n):
        return [((n + 1,), rate * (n < 80)), ((n - 1,), min(n, 3) + 0.5 * max(n - 3, 0))]

    waiting = stationary((0,), moves)(lambda n: max(n - 3, 0))
    expected = {
        "mean(q.queue_length)": waiting,
        "q.loss_fraction": 0.5 * waiting / rate,
        # Little's law holds only if the waits of those who leave count too.
        "mean(q.wait)": waiting / rate,
        "q.utilization": (rate - 0.5 * waiting) / 3,
    }
    station = "service = exponential(mean = 1); servers = 3; patience = exponential(mean = 2)"
    assert_theory(queue(rate, f"{station}; discipline = {discipline}"), expected, length=10_000)


def test_a_fixed_patience():
    # Barrer (1957), for M/M/1 with a load of 0.8 and a patience of 2.
    tail = math.exp(-0.2 * 2)
    expected = {"q.loss_fraction": 0.2 * 0.8 * tail / (1 - 0.8**2 * tail)}
    assert_theory(queue(0.8, "service = exponential(mean = 1); patience = 2"), expected)


def test_batch_arrivals():
    # A batch's size has mean 2 and mean square 6, and the load is 0.6.
    model = queue(0.3, "service = exponential(mean = 1)").replace(
        "0.3)", "0.3); batch = discrete(values = [1, 4], weights = [2, 1])"
    )
    inside = (0.6 + 0.3 * 6) / (2 * (1 - 0.6))
    expected = {"mean(system.entities)": inside, "mean(out.time_in_system)": inside / 0.6}
    assert_theory(model, expected)


def test_a_batch_that_does_not_fit_is_lost_in_part():
    def moves(n):
        return [((min(n + 3, 5),), 0.4), ((n - 1,), min(n, 2))]

    model = queue(0.4, "service = exponential(mean = 1); servers = 2; queue = 3")
    lost = stationary((0,), moves)(lambda n: max(n - 2, 0) / 3)
    assert_theory(model.replace("0.4)", "0.4); batch = 3"), {"q.loss_fraction": lost})


@pytest.mark.parametrize(
    ("period", "start", "end"),
    [(None, 0, 9), (None, 3, 30), (8, 0, 9), (8, 3, 30), (8, 801, 806)],
)
def test_arrivals_that_vary_are_poisson_and_so_is_the_number_in_a_delay(period, start, end):
    # Eick, Massey and Whitt (1993), "The physics of the M(t)/G/∞ queue".
    def rate(time):
        into = time % period if period else time
        return np.select([time < 0, into < 2, into < 5], [0, 6, 0], 1.5)

    repeats = f", period = {period}" if period else ""
    model = f"""
    source s {{ rate = piecewise(times = [0, 2, 5], values = [6, 0, 1.5]{repeats}) }}
    delay d {{ time = uniform(min = 0, max = 6) }}
    sink out
    s -> d -> out
    """
    made = sum(rate(time + 0.5) for time in range(start, end))
    inside, _ = integrate.quad(lambda age: rate(end - age) * (1 - age / 6), 0, 6, points=range(6))
    expected = {
        "s.count": made,
        f"(s.count - {made}) ^ 2": made,
        "final(system.entities)": inside,
        f"(final(system.entities) - {inside}) ^ 2": inside,
    }
    assert_theory(model, expected, warmup=start, length=end - start, replications=5000)


def test_a_rate_that_falls_to_nothing_ends_the_arrivals():
    model = """
    source s { rate = piecewise(times = [0, 1, 3], values = [0, 2, 0]); batch = 2 }
    sink out
    s -> out
    """
    expected = {"s.count": 8, "(s.count - 8) ^ 2": 16}
    assert_theory(model, expected, warmup=0, length=1000, replications=5000)


@pytest.mark.parametrize("servers", [1, 3])
def test_breakdowns(servers):
    def moves(n, up):
        yield (n + 1, up), 0.5 * servers * (n < 150)
        yield (n - 1, up), min(n, servers) * up
        yield (n, not up), 0.1 if up else 0.5

    inside = stationary((0, True), moves)(lambda n, up: n)
    station = f"""service = exponential(mean = 1); servers = {servers}
    uptime = exponential(mean = 10); repair = exponential(mean = 2)"""
    expected = {"mean(system.entities)": inside, "q.utilization": 0.5}
    assert_theory(queue(0.5 * servers, station), expected)


def test_an_interrupted_service_resumes():
    # A service of 4 meets 0.4 repairs of 2. Starting again would take far longer.
    model = """
    source s { interarrival = 0; limit = 20000 }
    station q { service = 4; uptime = exponential(mean = 10); repair = 2 }
    sink out
    s -> q -> out
    """
    assert_theory(model, {"out.throughput": 1 / 4.8, "q.utilization": 4 / 4.8})


def test_overflow_hunts_through_servers_as_erlang_b_says():
    model = """
    source s { rate = 3 }
    station a { service = exponential(mean = 1); servers = 2; queue = 0; when_full = b }
    station b { service = exponential(mean = 1); servers = 2; queue = 0 }
    sink out
    s -> a -> out; b -> out
    """
    first, both = erlang_b(3, 2), erlang_b(3, 4)
    expected = {
        "a.losses": 0,
        "a.utilization": 3 * (1 - first) / 2,
        "b.utilization": 3 * (first - both) / 2,
        "b.loss_fraction": both / first,
    }
    assert_theory(model, expected, length=10_000)


def test_shortest_queue():
    def moves(a, b):
        yield (a + 1, b) if a <= b else (a, b + 1), 1.4 * (min(a, b) < 20)
        yield (a - 1, b), a > 0
        yield (a, b - 1), b > 0

    mean = stationary((0, 0), moves)
    model = """
    source s { rate = 1.4 }
    station a { service = exponential(mean = 1) }
    station b { service = exponential(mean = 1) }
    sink out
    s -> shortest_queue(a, b) -> out
    """
    expected = {
        "mean(system.entities)": mean(lambda a, b: a + b),
        "a.utilization": mean(lambda a, b: a > 0),
        "b.utilization": mean(lambda a, b: b > 0),
    }
    assert_theory(model, expected)
