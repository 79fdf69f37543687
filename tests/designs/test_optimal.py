"""Optimal designs against those known from theory."""

from collections import Counter

import numpy as np
import pytest
from numpy.polynomial import Legendre

from metadsl.core.diagnostics import SpecError
from tests.designs.explorer import explore, planned

LINE = "factor x in -1..1"
QUADRATIC = "a + b * x + c * x^2"


def regression(formula, parameters, start=""):
    settings = f"formula = y ~ {formula}; parameters = [{', '.join(parameters)}]"
    return f"metamodel m: regression {{ {settings}{f'; start = {{ {start} }}' * bool(start)} }}"


def optimal(factors, metamodel, points, criterion="d"):
    design = f"optimal {{ metamodel = m; points = {points}; criterion = {criterion} }}"
    plan = planned(factors, design, metamodel)
    design = plan.designs["d"]
    (row,) = design.details(plan.region, None)["optimality"].rows
    return design.fixed_points(plan.region), row


def test_a_quadratic_takes_thirds_for_d():
    points, row = optimal(LINE, regression(QUADRATIC, "abc"), 9)
    assert Counter(points) == {(-1,): 3, (0,): 3, (1,): 3}
    assert (row["efficiency"], row["max_variance"]) == pytest.approx((1, 1 / 3))


def test_a_quadratic_takes_half_in_the_middle_for_i():
    points, row = optimal(LINE, regression(QUADRATIC, "abc"), 8, "i")
    np.testing.assert_allclose(np.ravel(points), [-1, -1, 0, 0, 0, 0, 1, 1], atol=1e-3)
    assert row["distinct_points"] == 3
    assert row["mean_variance"] == pytest.approx(32 / 15 / 8, rel=1e-3)


def test_efficiency_is_against_fractional_runs():
    _, row = optimal(LINE, regression(QUADRATIC, "abc"), 4)
    exact = (27 / 32) ** (1 / 3)
    assert exact - 0.005 < row["efficiency"] <= exact


@pytest.mark.parametrize("degree", [3, 5])
def test_a_polynomial_takes_the_legendre_points(degree):
    names = "abcdef"[: degree + 1]
    formula = " + ".join(f"{name} * x^{power}" for power, name in enumerate(names))
    points, row = optimal("factor x in 100..300", regression(formula, names), 2 * degree + 2)
    nodes = np.array([-1, *Legendre.basis(degree).deriv().roots(), 1])
    np.testing.assert_allclose(np.ravel(points), (200 + 100 * nodes).repeat(2), atol=0.1)
    assert row["distinct_points"] == degree + 1


@pytest.mark.parametrize("rate", [0.3, 25])
def test_decay_is_seen_at_the_start_and_after_one_lifetime(rate):
    points, _ = optimal("factor x in 0..20", regression("a * exp(-b * x)", "ab", f"b = {rate}"), 4)
    np.testing.assert_allclose(np.ravel(points), [0, 0, 1 / rate, 1 / rate], rtol=2e-3)


def test_michaelis_menten():
    points, _ = optimal("factor x in 0..10", regression("v * x / (k + x)", "vk", "k = 2"), 2)
    np.testing.assert_allclose(np.ravel(points), [2 * 10 / (2 * 2 + 10), 10], rtol=1e-3)


def test_a_triangle_takes_its_corners_and_the_middles_of_its_sides():
    factors = "factor x in 0..1\nfactor z in 0..1\nconstraint x + z <= 1"
    metamodel = regression(f"{QUADRATIC} + f * z + g * z^2 + h * x * z", "abcfgh")
    points, _ = optimal(factors, metamodel, 6)
    assert all(x + z <= 1 for x, z in points)
    found = sorted(map(tuple, np.round(points, 2)))
    assert found == [(0, 0), (0, 0.5), (0, 1), (0.5, 0), (0.5, 0.5), (1, 0)]


def test_mixed_factors_get_an_orthogonal_design():
    factors = (
        'factor n in 1..9 { type = integer }\nfactor s in [1, 2, 7]\nfactor rule in ["p", "q"]'
    )
    points, row = optimal(factors, regression('a + b * n + c * s + f * (rule == "q")', "abcf"), 8)
    coded = np.column_stack([np.ones(8), (np.array(points) - [5, 4, 0.5]) / [4, 3, 0.5]])
    assert (coded.T @ coded == 8 * np.eye(4)).all()
    assert row["efficiency"] == 1


@pytest.mark.parametrize(
    ("metamodel", "points", "message"),
    [
        (regression("a * exp(b * x)", "ab", "a = 1"), 4, "a `start` value for each parameter"),
        (regression(QUADRATIC, "abc"), 2, "has 3 parameters"),
        (regression("a + b * x + c * 2 * x", "abc"), 4, "can estimate `b` and `c`"),
    ],
)
def test_what_cannot_be_designed_for_is_refused(metamodel, points, message):
    with pytest.raises(SpecError, match=message):
        optimal(LINE, metamodel, points)


def test_it_can_start_a_sequential_design():
    design = "sequential { rule = gap; start = optimal(metamodel = m, points = 3); max_points = 5 }"
    asked, _ = explore(planned(LINE, design, regression(QUADRATIC, "abc")), np.exp)
    assert (asked[:3], len(asked)) == ([(-1,), (0,), (1,)], 5)
