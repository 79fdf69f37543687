"""The tests on points that share random numbers, and a small run of their benchmark."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.stats import multivariate

from benchmarks.shared_streams import Case, queue_rates
from tests.validation.samples import X, line, outcome, shared_line, shared_sample

TRIALS = 150


def margin(trials):
    return 3 * (0.05 * 0.95 / trials) ** 0.5


@pytest.mark.parametrize("weights", ["equal", "variance"])
def test_rao_is_hotellings_test_of_the_second_differences(weights):
    table = shared_sample(12, bend=1)
    oracle = multivariate.test_mvmean(np.diff(table, 2, axis=0).T)
    shared, independent = shared_line(table, weights), line(table, weights)
    for found in (
        outcome("rao", shared),
        outcome("lack_of_fit", shared),
        outcome("rao", independent),
    ):
        assert (found.statistic, found.p_value) == pytest.approx((oracle.statistic, oracle.pvalue))
        assert found.df == oracle.df


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (shared_sample(8), "more replications than points"),
        (shared_sample(20, missing=0.1), "the same replications"),
        (shared_sample(20, own=0), "fixed by that at the others"),
    ],
)
def test_without_an_inverse_rao_says_why_and_lack_of_fit_approximates(table, cause):
    fit = shared_line(table)
    assert outcome("rao", fit).verdict == "untestable"
    assert cause in outcome("rao", fit).reason
    assert outcome("lack_of_fit", fit).method.startswith("Box")


@pytest.mark.parametrize("weights", ["equal", "variance"])
@pytest.mark.parametrize(("bend", "verdict"), [(0, "pass"), (0.001, "fail")])
def test_additive_common_noise_hides_no_misfit(weights, bend, verdict):
    fit = shared_line(shared_sample(12, own=0, bend=bend), weights)
    assert outcome("lack_of_fit", fit).verdict == verdict


def test_resamples_and_halves_keep_replications_paired():
    table = shared_sample(12, own=0)
    assert outcome("bootstrap_r2", shared_line(table), samples=20).details["low"] > 1 - 1e-12
    table[3, :2], table[5, 2:4] = np.nan, np.nan
    table[6, 0] = np.nan
    odd, _ = outcome("double_cross_validation", shared_line(table)).details["halves"]
    alone = shared_line(table[:, ::2], points=X).fitted.parameters
    assert odd["parameters"] == pytest.approx(alone)


@pytest.mark.parametrize("signs", [[1], [1, -1]])
def test_hartley_keeps_within_its_level(signs):
    generator, rejections = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        noise = generator.normal(size=(9, 10))
        fit = shared_line(np.c_[np.resize(signs, 8)] * noise[0] + noise[1:])
        found = outcome("hartley", fit)
        rejections += found.verdict == "fail"
    assert rejections / TRIALS < 0.05 + margin(TRIALS)
    assert "Shared random numbers" in found.reason


@pytest.mark.parametrize(
    "case",
    [
        Case("common", 8, (3,), "equal"),
        Case("common", 8, (10,), "variance"),
        Case("common", 9, (5, 20, 40), "equal"),
        Case("schruben_margolin", 8, (4,), "equal"),
        Case("schruben_margolin", 8, (40,)),
        Case("independent", 19, (10,), "variance"),
    ],
    ids=repr,
)
def test_intervals_cover_and_lack_of_fit_holds_its_level(case):
    rates = case.rates(TRIALS)
    assert rates["untestable"] == 0
    assert rates["covered"] == pytest.approx(0.95, abs=margin(TRIALS))
    assert rates["fail"] == pytest.approx(0.05, abs=margin(TRIALS))
    assert replace(case, wave=8).rates(10)["fail"] >= 0.8


def test_a_spec_with_common_streams_covers_the_exact_curve_of_a_queue():
    rates = queue_rates("common", 20, 30)
    assert rates["untestable"] == 0
    assert rates["covered"] >= 0.95 - margin(30)
    assert rates["fail"] <= 0.05 + margin(30)
