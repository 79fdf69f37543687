"""What can only go wrong once a network runs."""

from dataclasses import astuple

import pytest

from metadsl import RunError
from metadsl.core import limits
from tests.support import replicated, studied


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    for name in ("EVENTS_AT_ONE_INSTANT", "EVENTS_WITHOUT_EXIT", "LIVE_ENTITIES"):
        most, what = astuple(getattr(limits, name))
        monkeypatch.setattr(limits, name, limits.Limit(most // 500, what))


def spec(model, length="entities(1000)", gap="1"):
    return f"""
    seed 7
    factor x in 1..9
    model network {{ source s {{ interarrival = {gap} }}; sink out; {model} }}
    response y = x * out.count
    simulate {{ length = {length} }}
    design d: corners
    """


def fault(*parts, **settings):
    with pytest.raises(RunError) as caught:
        replicated(spec(*parts, **settings), range(2, 4), x=1.5)
    (found,) = caught.value.diagnostics
    assert found.message.endswith(" at x = 1.5 (replication 3, seed 7)")
    return found


@pytest.mark.parametrize(
    "time", ["normal(mean = x, sd = 1)", "5 - now", "sqrt(5 - now)", "1 / max(5 - now, 0)"]
)
@pytest.mark.parametrize(("kind", "setting"), [("station", "service"), ("delay", "time")])
def test_a_bad_time_names_its_node_and_point(kind, setting, time):
    found = fault(f"{kind} q {{ {setting} = {time} }}; s -> q -> out")
    assert found.message.startswith(f"the `{setting}` of `q` came out as ")
    assert found.span.text == time


def test_a_negative_gap_names_its_source():
    assert "`interarrival` of `s`" in fault("s -> out", gap="normal(mean = 1, sd = 1)").message


def test_a_distribution_that_becomes_impossible():
    found = fault("delay d { time = uniform(min = now, max = 3) }; s -> d -> out")
    assert "`uniform(min = 4, max = 3)` is impossible" in found.message


@pytest.mark.parametrize("length", ["entities(10)", "time(10)"])
def test_a_zero_time_cycle_names_only_its_nodes(length):
    model = """delay before { time = 0 }; delay a { time = 0 }; station b { service = 0 }
    s -> before -> a -> b; b -> out if now > 5; b -> a"""
    assert "time stands still in `a` and `b` at" in fault(model, length).message


def test_everything_dropped_while_the_run_waits_at_a_sink():
    found = fault("station q { service = 1e12; queue = 0 }; s -> q -> out")
    assert "no entity reaches a sink: they are lost at `q`" in found.message


def test_a_loop_whose_exit_never_opens():
    found = fault("delay d { time = 1 }; s -> d; d -> out if visits(d) < 1; d -> d")
    assert "held in `d`" in found.message


def test_a_queue_that_outgrows_memory():
    found = fault("station q { service = 100 }; s -> q -> out", "time(1e6)")
    assert "entities pile up at `q`" in found.message


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ("s -> out if now < 3", "no route out of `s` applied"),
        ("s -> out with 1 / now", "no route out of `s` applied"),
        ("s -> out with 0.5; s -> out with now / 4; s -> out", "came to 1.25"),
        ("s -> out with 1 - now; s -> out", "came to -1"),
        ("s -> out if sqrt(3 - now) > 1; s -> out", "no number"),
    ],
)
def test_routes_that_fail_during_the_run(routes, message):
    assert message in fault(routes).message


def test_a_long_healthy_run_meets_no_limit():
    found = replicated(spec("delay d { time = 0 }; s -> d -> out", "entities(5000)"), x=1)
    assert found["y"] == 5000


def test_overloaded_points_are_marked(tmp_path):
    results = studied(
        tmp_path,
        """
        factor rate in 0.5..1.2
        model network {
          source s { interarrival = exponential(rate = rate) }
          station q { service = exponential(mean = 1) }
          station bounded { service = 5; queue = 2 }
          sink out
          s -> q -> bounded -> out
        }
        response wait = mean(q.wait)
        simulate { length = time(30); replications = 2 }
        design d: points { values = [0.5, 0.99, 1, 1.2] }
        """,
    )
    marks = [point.get("overloaded") for point in results["designs"]["d"]["points"]]
    assert marks == [None, None, ["q"], ["q"]]
    assert "`q` is 1 or more at 2 points" in results["warnings"][-1]
