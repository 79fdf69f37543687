"""The kernel checks no bounds, so its pools must grow in time, and no further than they need."""

import tracemalloc

import numpy as np
import pytest

from metadsl import RunError
from metadsl.simulation.network.compiled.layout import Cell
from metadsl.simulation.network.compiled.records import Arena
from tests.simulation.network.cases import ENGINES, queue, run
from tests.simulation.network.tight_room import fenced, lower_limits

MEASURES = [
    "out.count",
    "mean(q.wait)",
    "q.utilization",
    "q.losses",
    "max(system.entities)",
    "quantile(q.wait, p = 0.9)",
    "quantile(q.wait, p = 0.2)",
    "quantile(out.time_in_system, p = 0.5)",
    "quantile(q.queue_length, p = 0.9)",
]
SERVICE = "service = exponential(mean = 1)"
CANCELLING = {
    "huge patience": f"{SERVICE}; patience = 1e12",
    "preemption": f"{SERVICE}; discipline = lifo; preempt = true; patience = 1e12",
    "breakdowns": f"{SERVICE}; servers = 2; uptime = 0.5; repair = 0.25",
}


def batches(size, station):
    return f"""
    source s {{ interarrival = 100; batch = {size}; set = {{ a = uniform(min = 0, max = 1) }} }}
    station q {{ {station} }}
    sink out
    s -> q; q -> q if visits(q) < 2; q -> out
    """


def test_the_fences_catch_a_write_past_the_end():
    with pytest.raises(AssertionError, match="Cell"), fenced():
        Arena().new(Cell, 3)[3].value = 0.0


@pytest.mark.parametrize(
    "model",
    [
        queue(3, SERVICE),
        *(queue(1.5, station) for station in CANCELLING.values()),
        queue(3, "service = 150 + exponential(mean = 9); servers = 500; uptime = 40; repair = 1"),
        batches(256, "service = a / 4; discipline = spt; preempt = true; patience = 90 * a"),
        batches(257, "service = a / 4; discipline = priority(-a); patience = 1e12"),
        batches(300, "service = a; servers = 4; queue = 3; when_full = block"),
        batches(255, "service = 1e6; servers = 1000; patience = 1e12; uptime = 20; repair = 0"),
    ],
)
def test_pools_that_grow_from_nothing_change_no_result(model):
    settings = (model, MEASURES, "warmup = time(50); length = time(300)", 2)
    with fenced():
        found = run(*settings, "compiled")
    np.testing.assert_equal(found, run(*settings, "simpy"))
    assert found["max(system.entities)"].min() > 8


@pytest.mark.parametrize("station", [SERVICE, *CANCELLING.values()])
def test_memory_does_not_grow_with_run_length(station):
    def peak(length):
        tracemalloc.start()
        try:
            with fenced(first_room=256):
                run(queue(0.8, station), MEASURES[:5], f"length = entities({length})")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # loads the kernel
    assert peak(500_000) < peak(500) + 50_000


def test_the_largest_batch_moves_as_one():
    """Its events fall at one instant, and are not to be taken for a zero-time cycle."""
    model = """source s { interarrival = 1; batch = 1e6; limit = 1e6 }; delay d { time = 2 }
    sink out; s -> d -> out"""
    found = run(model, ["out.count", "quantile(out.time_in_system, p = 0.5)"], "length = time(5)")
    assert [column[0] for column in found.values()] == [1e6, 2]


@pytest.mark.parametrize("engine", ENGINES)
def test_exactly_as_many_entities_as_the_limit_fit(monkeypatch, engine):
    lower_limits(monkeypatch, LIVE_ENTITIES=100)

    def held(size):
        model = batches(size, "service = 1e6")
        return run(model, ["final(system.entities)"], "length = time(150)", 1, engine)

    with fenced():
        assert held(100) == {"final(system.entities)": 100}
        for size in (101, 5000):
            with pytest.raises(RunError, match=r"(?s)pile up at `q`.*the limit is 100 entities"):
                held(size)


@pytest.mark.parametrize("engine", ENGINES)
def test_exactly_as_many_values_as_the_limit_are_kept(monkeypatch, engine):
    lower_limits(monkeypatch, QUANTILE_VALUES=100)
    model = "source s { interarrival = 2 }; station q { service = 1 }; sink out; s -> q -> out"
    both = ["quantile(out.time_in_system, p = 0.5)", "quantile(q.wait, p = 0.5)"]
    assert list(run(model, both, "length = time(201)", 1, engine).values()) == [1, 0]
    with pytest.raises(RunError, match=r"(?s)`quantile\(q.wait, p = 0.5\)` has too many.*is 100 "):
        run(model, both, "length = time(202)", 1, engine)
