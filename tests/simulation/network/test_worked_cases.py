"""Small networks whose every event can be followed on paper."""

import math

import pytest

from tests.simulation.network.cases import assert_run
from tests.support import replicated

NAN = math.nan
ONE_QUEUE = "source s { interarrival = 2 }; station q { service = 3 }; sink out; s -> q -> out"


def test_the_horizon():
    # Arrivals at 2, 4, 6, 8 and 10; services begin at 2, 5, 8 and 11, and end at 5, 8 and 11.
    expected = {
        "s.count": 5,
        "out.count": 3,
        "final(system.entities)": 2,
        "mean(out.time_in_system)": 4,
        "sd(out.time_in_system)": 1,
        "min(out.time_in_system)": 3,
        "max(out.time_in_system)": 5,
        "quantile(out.time_in_system, p = 0.75)": 4.5,
        "mean(q.wait)": (0 + 1 + 2 + 3) / 4,
        "fraction(q.wait >= 2)": 0.5,
        "mean(q.queue_length)": (1 + 2 + 3 + 1) / 11,
        "max(q.queue_length)": 2,
        "q.utilization": 9 / 11,
        "out.throughput": 3 / 11,
    }
    assert_run(ONE_QUEUE, "length = time(11)", expected)


def test_unfinished_service_is_busy_time_and_no_finisher_is_no_mean():
    expected = {
        "q.utilization": 2.5 / 4.5,
        "out.count": 0,
        "mean(out.time_in_system)": NAN,
        "1 + max(out.time_in_system)": NAN,
        "fraction(out.time_in_system > 1)": NAN,
        "mean(q.wait)": 0,
        "sd(q.wait)": NAN,
    }
    assert_run(ONE_QUEUE, "length = time(4.5)", expected)
    assert_run(ONE_QUEUE, "length = time(1)", {"q.loss_fraction": NAN, "mean(system.entities)": 0})


@pytest.mark.parametrize("warmup", ["time(5)", "entities(1)"])
@pytest.mark.parametrize("length", ["time(6)", "entities(2)"])
def test_the_warm_up_resets_statistics_and_keeps_the_state(warmup, length):
    # The first finisher, at 5, belongs to the warm-up; so does the wait that ends then.
    expected = {
        "s.count": 3,
        "out.count": 2,
        "mean(out.time_in_system)": (4 + 5) / 2,
        "mean(q.wait)": (2 + 3) / 2,
        "mean(q.queue_length)": (2 + 3 + 1) / 6,
        "min(system.entities)": 1,
        "q.utilization": 1,
        "out.throughput": 2 / 6,
    }
    assert_run(ONE_QUEUE, f"warmup = {warmup}; length = {length}", expected)


def test_a_warm_up_that_ends_between_events():
    expected = {"mean(q.queue_length)": (0.5 + 0.5) / 2, "mean(q.wait)": 1, "q.utilization": 1}
    assert_run(ONE_QUEUE, "warmup = time(4.5); length = time(2)", expected)


def test_a_departure_frees_its_place_for_an_arrival_at_that_instant():
    # The arrival at 4 is scheduled at 2, before the end of service at 4 is.
    model = """
    source early { interarrival = where(now == 0, 3, 100) }
    source s { interarrival = 4 }
    station q { service = 1; queue = 0 }
    sink out
    early -> q; s -> q -> out
    """
    assert_run(model, "length = time(6)", {"q.losses": 0, "out.count": 2})


def test_service_ends_then_delays_then_arrivals():
    # At 6 all three fall together, scheduled in the opposite order. The entity from the delay is
    # 4 old and gets the place that the first leaves; the new one is lost.
    model = """
    source late { interarrival = 6 }
    source s { interarrival = where(now == 0, 2, 100) }
    source first { interarrival = where(now == 0, 5, 100) }
    delay d { time = 4 }
    station q { service = 1; queue = 0 }
    sink out
    late -> q; s -> d -> q; first -> q -> out
    """
    assert_run(model, "length = time(8)", {"q.losses": 1, "max(out.time_in_system)": 5})


@pytest.mark.parametrize(("order", "winner"), [("ab", "from_a"), ("ba", "from_b")])
def test_within_a_rank_the_first_scheduled_goes_first(order, winner):
    sources = "\n".join(f"source {name} {{ interarrival = 2 }}" for name in order)
    model = f"""{sources}
    station q {{ service = 1; queue = 0 }}
    sink from_a; sink from_b
    a -> q; b -> q
    q -> from_a if visits(a) == 1
    q -> from_b
    """
    assert_run(model, "length = time(9)", {f"{winner}.count": 4, "q.loss_fraction": 0.5})


def test_an_entity_that_comes_back_joins_the_end_of_the_queue():
    # Two arrive at 1 and 2 and take turns: 1-3, 3-5, 5-7 and 7-9. Visits count the one just ended.
    model = """
    source s { interarrival = where(now < 2, 1, 100) }
    station q { service = 2; queue = 1 }
    sink out
    s -> q
    q -> q if visits(q) < 2
    q -> out
    """
    expected = {"q.losses": 0, "min(out.time_in_system)": 6, "max(out.time_in_system)": 7}
    assert_run(model, "length = time(20)", expected)


def test_a_service_time_is_drawn_on_joining():
    # Those that join at 1, 2 and 3 need 2, 4 and 6, and so leave at 3, 7 and 13.
    model = ONE_QUEUE.replace("= 2", "= 1").replace("= 3", "= 2 * now")
    assert_run(model, "length = entities(3)", {"mean(out.time_in_system)": (2 + 5 + 10) / 3})


def test_a_route_can_read_a_queue():
    model = ONE_QUEUE.replace("s -> q", "sink away; s -> away if q.queue_length >= 1; s -> q")
    # Of the arrivals at 2, 4, ..., 16, only those at 10 and 16 find one waiting.
    assert_run(model, "length = time(16)", {"away.count": 2, "max(q.queue_length)": 1})


def test_a_subsystem_leaves_lost_entities_out():
    model = """
    source s { interarrival = 2 }
    delay d { time = 1 }
    station q { service = 3; queue = 0 }
    delay after { time = 10 }
    sink out
    subsystem shop { nodes = [d, q] }
    s -> d -> q -> after -> out
    """
    expected = {"min(shop.time)": 4, "max(shop.time)": 4, "q.loss_fraction": 0.5}
    assert_run(model, "length = time(21)", expected)


def test_entities_are_conserved():
    found = replicated(
        """
        model network {
          source s { interarrival = exponential(mean = 1) }
          source t { interarrival = discrete(values = [0, 1, 2]) }
          station a { service = exponential(mean = 1); servers = 2; queue = 1 }
          station b { service = discrete(values = [0, 2]); queue = 0 }
          delay d { time = 3 }
          sink out; sink scrap
          s -> a -> b -> d; t -> a
          d -> a with 0.3; d -> scrap with 0.2; d -> out
        }
        response arrived = s.count + t.count
        response finished = out.count + scrap.count
        response lost = a.losses + b.losses
        response inside = final(system.entities)
        simulate { length = time(100) }
        """,
        range(10),
    )
    assert all(column.any() for column in found.values())
    assert (found["arrived"] == found["finished"] + found["lost"] + found["inside"]).all()
