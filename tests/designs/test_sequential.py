import math

import numpy as np
import pytest

from tests.designs.explorer import explore, planned
from tests.support import studied

RULES = pytest.mark.parametrize("rule", ["gap", "surface"])


def chosen(settings, curve, factor="0..1", **noise):
    plan = planned(f"factor x in {factor}", f"sequential {{ {settings} }}")
    asked, reason = explore(plan, curve, **noise)
    return [x for (x,) in asked], reason


def widths(values):
    return np.diff(sorted(values))


def test_gap_halves_the_largest_rise():
    # After 0, 8, 4 and 6 the rises are 64, 152 and 296; then 127 and 169 replace the last.
    found = chosen("rule = gap; max_points = 7", lambda x: x**3, "0..8")
    assert found == ([0, 8, 4, 6, 7, 7.5, 5], "max_points")


def test_surface_halves_the_longest_chord():
    # On the unit square 0..4 has length 0.515, 4..6 has 0.388, 6..8 has 0.630 and 7..8 has 0.353.
    found = chosen("rule = surface; max_points = 8", lambda x: x**3, "0..8")
    assert found == ([0, 8, 4, 6, 7, 2, 5, 7.5], "max_points")


def test_surface_rescales_as_the_range_grows():
    # The peak makes the range 100. Scaled by the corners' 1, the 30 from 0 to 2 would come next.
    values = {0: 0, 8: 1, 4: 100, 2: 30, 6: 60, 3: 65, 7: 30, 5: 80}
    assert chosen("rule = surface; max_points = 8", values.get, "0..8")[0] == list(values)


@RULES
@pytest.mark.parametrize("slope", [0, 0.1])
def test_ties_go_to_the_widest_and_then_the_lowest(rule, slope):
    values, _ = chosen(f"rule = {rule}; max_points = 9", lambda x: slope * x, "0..8")
    assert values == [0, 8, 4, 2, 6, 1, 3, 5, 7]


def test_a_log_factor_is_halved_in_the_logarithm():
    values, _ = chosen("rule = gap; max_points = 5", math.log, "1..10000 { scale = log }")
    assert values == [1, 10000, 100, 10, 1000]


def test_surface_finds_the_published_points_on_the_factory(shared):
    table = np.loadtxt(shared / "data/factory/factory-1d.csv", delimiter=",", skiprows=1)
    values, _ = chosen(
        "rule = surface; max_points = 19", lambda x: np.interp(x, *table.T[:2]), "0.5..90"
    )
    assert {33.36, 34.06, 11.69, 56.44, 67.62} <= {round(x, 2) for x in values}


def test_a_budget_is_never_exceeded():
    values, reason = chosen("rule = gap; budget = 64", math.exp, replications=5)
    assert (len(values), reason) == (12, "budget")


@RULES
@pytest.mark.parametrize(
    ("factor", "levels"),
    [
        ("1..9 { type = integer }", range(1, 10)),
        ("1..30 { type = integer; scale = log }", range(1, 31)),
        ("[1, 2, 3, 50, 10000]", [1, 2, 3, 50, 10000]),
    ],
)
def test_a_factor_with_few_values_is_exhausted(rule, factor, levels):
    values, reason = chosen(f"rule = {rule}; max_points = 40", math.sqrt, factor)
    assert (sorted(values), reason) == (list(levels), "exhausted")


@RULES
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_step_is_found_and_then_left(rule, noise):
    values, _ = chosen(
        f"rule = {rule}; max_points = 60", lambda x: float(x > 0.3), noise=noise, replications=10
    )
    assert max(abs(x - 0.3) for x in sorted(values, key=lambda x: abs(x - 0.3))[:2]) < 2**-9
    assert 2**-10 <= widths(values).min() < widths(values).max() <= 1 / 16


@RULES
@pytest.mark.parametrize("seed", range(5))
def test_noise_alone_draws_no_cluster(rule, seed):
    settings = f"rule = {rule}; max_points = 60"
    values, _ = chosen(settings, lambda x: 5, noise=1, replications=10, seed=seed)
    assert widths(values).max() <= 1 / 16


@RULES
@pytest.mark.parametrize("hole", [0, 0.5, 1])
def test_a_missing_value_leaves_no_gap(rule, hole):
    values, _ = chosen(f"rule = {rule}; max_points = 60", lambda x: math.nan if x == hole else x)
    assert len(values) == 60
    assert widths(values).max() <= 1 / 16


def test_a_start_that_leaves_part_of_the_range_out_is_warned_of():
    design = "sequential { rule = gap; max_points = 5; start = points(values = [2, 10]) }"
    warnings = [found.message for found in planned("factor x in 0..10", design).warnings]
    assert "`gap` adds points only between those of the start, 2..10" in warnings


def with_target(folder, target):
    results = studied(
        folder,
        f"""
        factor x in 0..1
        model function {{ other = 1; y = 1 + 2 * x + normal(mean = 0, sd = 0.01) }}
        response other = other
        response y = y
        design d: sequential {{ rule = surface; target = {target}; max_points = 6 }}
        metamodel m: regression {{ formula = y ~ a + b * x; parameters = [a, b] }}
        """,
    )
    return len(results["designs"]["d"]["points"]), results["designs"]["d"]["stopped"], results


def test_a_target_stops_the_design_once_there_is_a_point_to_spare(tmp_path):
    assert with_target(tmp_path, "r2 > 0.99")[:2] == (3, "target")


def test_a_target_out_of_reach_is_reported(tmp_path):
    count, reason, results = with_target(tmp_path, "rmse < 1e-9")
    assert (count, reason) == (6, "max_points")
    assert any("without meeting its target" in warning for warning in results["warnings"])
