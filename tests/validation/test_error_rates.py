"""A small run of benchmarks/error_rates.py."""

import math
from dataclasses import replace

import pytest

from benchmarks.error_rates import ALPHA, Case, rejected

TRIALS = 250
MARGIN = 3 * math.sqrt(ALPHA * (1 - ALPHA) / TRIALS)


def rate(kind, case, trials):
    outcomes = list(case.outcomes(kind, trials))
    assert all(outcome.verdict != "untestable" for outcome in outcomes)
    return rejected(outcomes)


@pytest.mark.parametrize(
    "case",
    [
        Case(19, (5,)),
        Case(19, (10,), "rising", "variance"),
        Case(19, (10,), "peaked", "smooth"),
        Case(40, (3,), "rising", "variance"),
        Case(19, (3,), "peaked", "auto"),
    ],
    ids=repr,
)
def test_lack_of_fit_holds_its_level_and_finds_a_wrong_curve(case):
    assert rate("lack_of_fit", case, TRIALS) == pytest.approx(ALPHA, abs=MARGIN)
    assert rate("lack_of_fit", replace(case, wave=4), 20) >= 0.8


@pytest.mark.parametrize("case", [Case(12, (10,)), Case(9, (5, 20, 40))], ids=str)
def test_hartley_holds_its_level_and_finds_unequal_variances(case):
    assert rate("hartley", case, TRIALS) == pytest.approx(ALPHA, abs=MARGIN)
    assert rate("hartley", replace(case, noise="rising"), 20) >= 0.8


@pytest.mark.parametrize("kind", ["cross_validation", "holdout"])
def test_prediction_tests_stay_within_their_level_and_find_a_wrong_curve(kind):
    case = Case(12, (5,), "rising", "variance")
    assert rate(kind, case, TRIALS) <= ALPHA + MARGIN
    assert rate(kind, replace(case, wave=12), 20) >= 0.8


@pytest.mark.parametrize(
    ("kind", "case", "change"),
    [
        ("levene", Case(30, (4,)), {"noise": "peaked"}),
        ("squared_ranks", Case(30, (4,)), {"noise": "rising"}),
        ("normality", Case(15, (8,), "rising"), {"skewed": True}),
    ],
)
def test_noise_tests_hold_their_level_at_few_replications(kind, case, change):
    assert rate(kind, case, TRIALS) == pytest.approx(ALPHA, abs=MARGIN)
    assert rate(kind, replace(case, **change), 20) >= 0.8
