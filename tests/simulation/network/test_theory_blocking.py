"""Blocking against Markov chains, and networks with no closed form against Ciw."""

import math

import ciw
import numpy as np
import pytest

from tests.simulation.network.cases import assert_theory, measured, stationary

UNIT = "service = exponential(mean = 1)"


@pytest.mark.parametrize(("stations", "throughput"), [(2, 2 / 3), (3, 22 / 39)])
def test_a_line_with_no_buffers_follows_hunt(stations, throughput):
    names = [f"q{number}" for number in range(stations)]
    model = "source s { interarrival = 0; limit = 1e9 }; sink out\n"
    model += "".join(f"station {n} {{ {UNIT}; queue = 0; when_full = block }}\n" for n in names)
    model += " -> ".join(["s", *names, "out"])
    expected = {"out.throughput": throughput} | {f"{n}.utilization": throughput for n in names}
    assert_theory(model, expected)


def test_two_servers_blocked_by_a_station_with_a_queue():
    # `here` counts those at the first station yet to finish; `there` all who have and not left.
    def moves(here, there):
        blocked = max(there - 2, 0)
        yield (here + 1, there), 1.5 * (here + blocked < 4)
        yield (here - 1, there + 1), min(here, 2 - blocked)
        yield (here, there - 1), 1.25 * (there > 0)

    mean = stationary((0, 0), moves)
    model = f"""
    source s {{ rate = 1.5 }}
    station a {{ {UNIT}; servers = 2; queue = 2 }}
    station b {{ service = exponential(rate = 1.25); queue = 1; when_full = block }}
    sink out
    subsystem first {{ nodes = [a] }}
    s -> a -> b -> out
    """
    throughput = mean(lambda here, there: 1.25 * (there > 0))
    expected = {
        "out.throughput": throughput,
        "a.loss_fraction": 1 - throughput / 1.5,
        "a.utilization": throughput / 2,
        "b.losses": 0,
        "mean(system.entities)": mean(lambda here, there: here + there),
        "mean(first.time)": mean(lambda here, there: here + max(there - 2, 0)) / throughput,
    }
    assert_theory(model, expected)


def test_a_blocked_source_is_one_more_place():
    chances = 0.8 ** np.arange(5) / sum(0.8 ** np.arange(5))
    model = f"""
    source s {{ rate = 0.8 }}
    station q {{ {UNIT}; queue = 2; when_full = block }}
    sink out
    s -> q -> out
    """
    expected = {"out.throughput": 1 - chances[0], "mean(system.entities)": chances @ range(5)}
    assert_theory(model, expected)


def test_a_blocked_delay_is_an_unlimited_queue():
    model = f"""
    source s {{ rate = 0.6 }}
    delay d {{ time = 2 }}
    station q {{ {UNIT}; queue = 0; when_full = block }}
    sink out
    s -> d -> q -> out
    """
    expected = {"mean(out.time_in_system)": 4.5, "sd(out.time_in_system)": 2.5, "max(q.wait)": 0}
    assert_theory(model, expected)


def assert_agrees_with_ciw(model, network, summaries, length=2500, warmup=100):
    theirs = []
    for seed in range(12):
        ciw.seed(seed)
        simulation = ciw.Simulation(network())
        simulation.simulate_until_max_time(warmup + length)
        records = [r for r in simulation.get_all_records() if r.exit_date > warmup]
        theirs.append([np.mean(summary(records)) for summary in summaries.values()])
    for (text, ours), other in zip(
        measured(model, summaries).items(), np.transpose(theirs), strict=True
    ):
        error = math.hypot(*(np.std(side, ddof=1) / len(side) ** 0.5 for side in (ours, other)))
        assert abs(ours.mean() - other.mean()) < 4 * error < 0.15 * other.mean(), text


def waits_at(node):
    kinds = ("service", "renege")
    return lambda records: [
        r.waiting_time for r in records if r.node == node and r.record_type in kinds
    ]


def test_a_cascade_with_a_split_agrees_with_ciw():
    model = """
    source s { rate = 1 }
    station a { service = uniform(min = 0.5, max = 2); servers = 2; queue = 3 }
    station b { service = 0.8; queue = 1; when_full = block }
    station c { service = exponential(mean = 0.8); queue = 1; when_full = block }
    sink out
    s -> a; a -> b with 0.7; a -> c; b -> c -> out
    """

    def network():
        return ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1), None, None],
            service_distributions=[
                ciw.dists.Uniform(0.5, 2),
                ciw.dists.Deterministic(0.8),
                ciw.dists.Exponential(1.25),
            ],
            routing=[[0.0, 0.7, 0.3], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
            number_of_servers=[2, 1, 1],
            queue_capacities=[3, 1, 1],
        )

    summaries = {f"mean({name}.wait)": waits_at(n) for n, name in enumerate("abc", start=1)}
    assert_agrees_with_ciw(model, network, summaries)


def test_shifts_with_reneging_agree_with_ciw():
    # Ciw brings a fresh crew for each shift, so a closed spell lets the overtime end first.
    model = """
    source s { rate = 1 }
    station q {
      servers = piecewise(times = [0, 6, 8, 13], values = [3, 0, 1, 0], period = 15)
      service = uniform(min = 0.5, max = 1.9)
      patience = uniform(min = 0, max = 6)
    }
    sink out
    s -> q -> out
    """

    def network():
        return ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1)],
            service_distributions=[ciw.dists.Uniform(0.5, 1.9)],
            reneging_time_distributions=[ciw.dists.Uniform(0, 6)],
            number_of_servers=[ciw.Schedule([3, 0, 1, 0], [6, 8, 13, 15])],
        )

    summaries = {
        "mean(q.wait)": waits_at(1),
        "q.loss_fraction": lambda records: [r.record_type == "renege" for r in records],
    }
    assert_agrees_with_ciw(model, network, summaries)
