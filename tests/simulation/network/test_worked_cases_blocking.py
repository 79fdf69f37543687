"""Blocking, deadlock, overflow and the shortest queue, followed on paper."""

import pytest

from metadsl import RunError
from tests.simulation.network.cases import ENGINES, assert_run, run

NO_ROOM = "queue = 0; when_full = block"


def test_a_blocked_server_is_held_but_is_not_serving():
    # `b` serves 2-7, 7-12 and 12-17. At `a` the second is blocked 3-7, and the third 8-12.
    model = f"""
    source s {{ interarrival = 1; limit = 3 }}
    station a {{ service = 1 }}
    station b {{ service = 5; {NO_ROOM} }}
    sink out
    subsystem first {{ nodes = [a] }}
    s -> a -> b -> out
    """
    expected = {
        "a.utilization": 3 / 17,
        "mean(a.wait)": 4 / 3,
        "max(b.wait)": 0,
        "b.loss_fraction": 0,
        "mean(first.time)": (1 + 5 + 9) / 3,
    }
    assert_run(model, "", expected)


def test_a_blocked_source_pauses():
    # Made at 1 and 2. The second enters at 6, so the third is made at 7, and the fourth at 12.
    model = f"""
    source s {{ interarrival = 1 }}
    station q {{ service = 5; {NO_ROOM} }}
    sink out
    s -> q -> out
    """
    assert_run(model, "length = time(16)", {"s.count": 4, "mean(out.time_in_system)": 23 / 3})
    batches = model.replace("interarrival = 1", "interarrival = 1; batch = 3")
    assert_run(batches, "length = time(11.5)", {"s.count": 3})
    assert_run(batches, "length = time(12)", {"s.count": 6})


def test_one_departure_moves_a_whole_line_up():
    # The first leaves at 13; the third is then in `a`, and the fourth in the source.
    model = f"""
    source s {{ interarrival = 1 }}
    station a {{ service = 1; {NO_ROOM} }}
    station b {{ service = 1; {NO_ROOM} }}
    station c {{ service = 10; {NO_ROOM} }}
    sink out
    s -> a -> b -> c -> out
    """
    expected = {"s.count": 1, "a.utilization": 1, "b.utilization": 1, "c.utilization": 1}
    assert_run(model, "warmup = time(13); length = time(1)", expected)


def test_the_first_blocked_moves_first_whatever_its_priority():
    model = f"""
    source s {{ interarrival = 1; limit = 3; set = {{ class = -now }} }}
    delay d {{ time = 0 }}
    station q {{ service = 5; {NO_ROOM}; discipline = priority(class) }}
    sink out
    s -> d -> q -> out
    """
    assert_run(model, "", {"max(out.time_in_system)": 13})


@pytest.mark.parametrize(
    ("station", "last"),
    [
        ("queue = 0; servers = piecewise(times = [0, 4], values = [0, 3])", 14),
        ("queue = 0; servers = 3; uptime = where(now == 0, 0.5, 99); repair = 4", 14.5),
        # The second gives up at 5 and lets in the third, which gives up at 9.
        ("queue = 1; patience = 4", 11),
    ],
)
def test_a_shift_a_repair_or_reneging_lets_the_blocked_in(station, last):
    model = f"""
    source s {{ interarrival = 1; batch = 3; limit = 3 }}
    station q {{ service = 10; when_full = block; {station} }}
    sink out
    s -> q -> out
    """
    assert_run(model, "", {"out.count / out.throughput": last})


def circle(a="", b="", entities=2):
    return f"""
    source s {{ interarrival = 1; limit = {entities} }}
    station a {{ service = 1; when_full = block; {a or "queue = 0"} }}
    station b {{ service = 2; when_full = block; {b or "queue = 0"} }}
    sink out
    s -> a; a -> out if visits(a) == 2; a -> b -> a
    """


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("length", ["", "length = time(99)", "length = entities(1)"])
def test_a_deadlock_is_named_when_it_forms(engine, length):
    with pytest.raises(RunError, match="deadlock at time 4: `a` and `b` are full"):
        run(circle(), ["out.count"], length, engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_deadlock_is_found_while_the_rest_of_the_network_runs_on(engine):
    model = circle() + "source other { interarrival = 1 }; other -> out"
    with pytest.raises(RunError, match="deadlock at time 4"):
        run(model, ["out.count"], "length = time(99)", engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_server_that_has_left_for_good_cannot_end_a_deadlock(engine):
    model = circle(a="queue = 0; servers = piecewise(times = [0, 0.5], values = [2, 1])")
    with pytest.raises(RunError, match="deadlock at time 4"):
        run(model, ["out.count"], "length = time(99)", engine=engine)


@pytest.mark.parametrize(
    "a",
    [
        "queue = 1",
        "queue = 0; servers = 2",
        "queue = 0; servers = piecewise(times = [0, 9], values = [1, 2])",
        "queue = 0; servers = piecewise(times = [0, 0.5, 9], values = [2, 1, 2], period = 50)",
    ],
)
def test_a_circle_with_a_place_to_come_is_no_deadlock(a):
    assert_run(circle(a=a), "", {"out.count": 2})


def test_a_circle_that_reneging_opens_is_no_deadlock():
    # From 4 `a` and `b` block each other. The third gives up at 8, and the first takes its place;
    # the second moves on as `b` frees.
    model = circle(a="queue = 1; patience = 5", entities=3)
    assert_run(model, "", {"out.count": 2, "a.losses": 1})


def test_a_station_does_not_block_itself():
    model = f"""
    source s {{ interarrival = 1; limit = 2 }}
    station q {{ service = 2; {NO_ROOM} }}
    sink out
    s -> q; q -> q if visits(q) < 2; q -> out
    """
    assert_run(model, "", {"min(out.time_in_system)": 4, "max(out.time_in_system)": 7})


def test_an_overflow_is_no_loss_no_visit_and_no_passage():
    model = """
    source s { interarrival = 1; batch = 4; limit = 4 }
    station a { service = 1; queue = 0; when_full = b; set = { mark = 1 } }
    station b { service = 2; queue = 0; when_full = away }
    sink out; sink away; sink wrong
    subsystem first { nodes = [a] }
    s -> a -> out; b -> wrong if visits(a) + mark > 0; b -> out
    """
    expected = {"out.count": 2, "away.count": 2, "a.losses + b.losses": 0, "min(first.time)": 1}
    assert_run(model, "", expected)


def test_an_overflow_into_a_station_that_blocks_waits_for_that_station():
    model = f"""
    source s {{ interarrival = 1; batch = 3; limit = 3 }}
    station a {{ service = 1; queue = 0; when_full = b }}
    station b {{ service = 5; {NO_ROOM} }}
    sink out
    s -> a -> out; b -> out
    """
    assert_run(model, "", {"max(out.time_in_system)": 10})


@pytest.mark.parametrize(
    ("entities", "counts"),
    # The most free servers, then the first listed; `a` is full once one waits there.
    [(1, (0, 1)), (2, (1, 1)), (3, (1, 2)), (4, (2, 2)), (5, (2, 3)), (6, (2, 4))],
)
def test_the_shortest_queue(entities, counts):
    model = f"""
    source s {{ interarrival = 1; limit = {entities} }}
    station a {{ service = 50; queue = 1 }}
    station b {{ service = 50; servers = 2 }}
    sink from_a; sink from_b
    s -> shortest_queue(a, b); a -> from_a; b -> from_b
    """
    assert_run(model, "", dict(zip(("from_a.count", "from_b.count"), counts, strict=True)))
