"""Networks against queueing theory (Gross and Harris, Fundamentals of Queueing Theory)."""

import math

import numpy as np
import pytest

from tests.support import assert_mean, replicated


def measured(model, expressions, length=1500, warmup=100, replications=16):
    responses = "\n".join(f"response r{n} = {text}" for n, text in enumerate(expressions))
    spec = f"""
    model network {{ {model} }}
    {responses}
    simulate {{ warmup = time({warmup}); length = time({length}) }}
    """
    return dict(zip(expressions, replicated(spec, range(replications)).values(), strict=True))


def assert_theory(model, expected, **settings):
    for expression, values in measured(model, expected, **settings).items():
        assert_mean(values, expected[expression], expression)


def queue(rate, station):
    return f"""
    source s {{ interarrival = exponential(rate = {rate}) }}
    station q {{ {station} }}
    sink out
    s -> q -> out
    """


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
        "out.count": 3000,
    }
    assert_theory(queue(1, "service = exponential(rate = 2)"), expected, length=3000)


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
    assert_theory(queue(rate, station), expected, length=400, warmup=20)


@pytest.mark.parametrize(
    ("service", "variance"), [("0.5", 0), ("lognormal(mean = 0.5, sd = 0.4)", 0.16)]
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
    assert_theory(model, expected, length=300, warmup=0)
