"""What holds for every kind of design."""

import math
import pickle

import numpy as np
import pytest

from metadsl.core.factors import Factor
from metadsl.designs import DESIGNS
from tests.designs.explorer import explore, planned

# Further factors, for the designs that need several.
MORE = "\nfactor u in low..high\nfactor v in low..high { role = noise }"
# For the factor `x` in `low..high`.
EXAMPLES = {
    "points": ["points { values = [high, low] }"],
    "grid": ["grid { levels = 7 }"],
    "corners": ["corners"],
    "factorial": ["factorial { levels = 3 }"],
    "one_at_a_time": ["one_at_a_time { foldover = true }" + MORE],
    "fractional": ["fractional { resolution = 3; center = 1 }" + MORE],
    "plackett_burman": ["plackett_burman" + MORE],
    "webb": ["webb" + MORE],
    "rechtschaffner": ["rechtschaffner" + MORE],
    "ccd": ["ccd { star = half }" + MORE],
    "box_behnken": ["box_behnken" + MORE],
    "taguchi": ["taguchi { inner = L9 }" + MORE],
    "lhs": ["lhs { points = 4 }"],
    "sobol": ["sobol { points = 4 }"],
    "chebyshev": ["chebyshev { points = 5 }"],
    "optimal": [
        "optimal { metamodel = m; points = 3 }\n"
        "metamodel m: regression { formula = y ~ a + b * x + c * x^2; parameters = [a, b, c] }"
    ],
    "bifurcation": ["bifurcation { threshold = 1 }"],
    "sequential": [
        "sequential { rule = gap; start = grid(levels = 3); max_points = 15 }",
        "sequential { rule = surface; max_points = 15 }",
    ],
}
pytestmark = pytest.mark.parametrize(
    "design", [text for kind in DESIGNS for text in EXAMPLES[kind]]
)


def plan_for(design, unit=1, settings="", domain="low..high"):
    factor = f"const low = {unit}\nconst high = {41 * unit}\nfactor x in {domain} {{ {settings} }}"
    return planned(factor, design)


def knee(x, *others):
    return math.atan(x - 15)


@pytest.mark.parametrize(
    "factor",
    [
        {},
        {"settings": "scale = log"},
        {"settings": "type = integer"},
        {"domain": "[low, 2, 9, high]"},
    ],
    ids=["real", "log", "integer", "listed"],
)
def test_points_are_allowed_distinct_and_as_announced(design, factor):
    plan = plan_for(design, **factor)
    factors, kind = plan.region.factors, plan.designs["d"]
    asked, reason = explore(plan, knee, 0.05, 4)
    fixed = kind.fixed_points(plan.region)
    assert [tuple(map(Factor.admit, factors, point)) for point in asked] == asked
    assert len(set(asked)) == len(asked) <= kind.most_points(plan.region, 4)
    assert asked[: len(fixed)] == fixed
    assert reason in ("complete", "max_points", "exhausted")


@pytest.mark.parametrize("settings", ["", "scale = log"])
@pytest.mark.parametrize(("across", "up"), [(1000, 1), (1, 1000), (1e-9, 1e-9), (60, 1e12)])
def test_units_change_no_decision(design, settings, across, up):
    usual, _ = explore(plan_for(design, 1, settings), knee, 0.05, 4)
    scaled, _ = explore(
        plan_for(design, across, settings),
        lambda x, *others: up * (knee(x / across) + 32),
        up * 0.05,
        4,
    )
    np.testing.assert_allclose(np.array(scaled) / across, usual, rtol=1e-9)


def test_a_design_keeps_no_state(design):
    plan = plan_for(design)
    first = explore(plan, knee, 0.05, 4)
    assert explore(plan, knee, 0.05, 4) == first
    assert pickle.loads(pickle.dumps(plan.designs["d"])) == plan.designs["d"]


def test_it_ends_though_no_run_gives_a_value(design):
    plan = plan_for(design)
    asked, _ = explore(plan, lambda *point: math.nan)
    assert len(asked) == plan.designs["d"].most_points(plan.region, 1)
