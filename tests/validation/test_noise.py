"""Levene's, Conover's and the normality test, against SciPy and published answers."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from tests.support import studied
from tests.validation.samples import X, line, outcome, sample, shared_line, shared_sample


def conover(shared, folder, name):
    spec = f"""
    model data {{ file = "{(shared / "data" / "textbook" / f"conover_{name}.csv").as_posix()}" }}
    factor group
    response y = y
    metamodel m: regression {{ formula = y ~ a; parameters = [a] }}
    validate m {{ squared_ranks }}
    """
    return studied(folder, spec)["fits"][0]["tests"]["squared_ranks"]


@pytest.mark.parametrize(
    ("name", "statistic"),
    [("cereal", 2.327331**2), ("tyres", 1.527372**2), ("three_groups", 5.175814)],
)
def test_conovers_published_answers(shared, tmp_path, name, statistic):
    found = conover(shared, tmp_path, name)
    assert found["statistic"] == pytest.approx(statistic, rel=1e-6)
    assert found["p_value"] == pytest.approx(stats.chi2.sf(statistic, *found["df"]), rel=1e-5)
    if name == "tyres":
        assert found["details"]["z"] == pytest.approx(-1.527372, abs=1e-6)


def test_squared_ranks_can_compare_the_variances_of_the_means():
    counts = np.array([20, 180] * 4)
    fits = [line(sample(counts, np.sqrt(counts), seed=seed)) for seed in range(100)]
    assert outcome("squared_ranks", fits[0]).verdict == "fail"
    alarms = sum(outcome("squared_ranks", found, of="means").verdict == "fail" for found in fits)
    assert alarms <= stats.binom.isf(0.002, 100, 0.05)


@pytest.mark.parametrize(("count", "simulated"), [(20, False), (3, True)])
def test_levene_agrees_with_scipy(count, simulated):
    groups = sample(count)
    found, oracle = outcome("levene", line(groups)), stats.levene(*groups)
    assert found.statistic == pytest.approx(oracle.statistic)
    textbook = found.details["textbook"]["p_value"] if simulated else found.p_value
    assert textbook == pytest.approx(oracle.pvalue)


@pytest.mark.parametrize("kind", ["levene", "squared_ranks", "normality"])
def test_two_replications_are_too_few(kind):
    assert outcome(kind, line(sample(2))).verdict == "untestable"


def test_normality_combines_the_points_by_fisher_or_on_shared_streams_by_bonferroni():
    table = shared_sample() ** 8
    tails = [stats.shapiro(row).pvalue for row in table]
    fisher = stats.combine_pvalues(tails).pvalue
    assert outcome("normality", line(table)).p_value == pytest.approx(fisher)
    assert outcome("normality", shared_line(table)).p_value == pytest.approx(min(1, 8 * min(tails)))


def test_normality_without_replications_reads_the_studentised_residuals():
    y = np.ravel(sample(1))
    residuals = sm.OLS(y, sm.add_constant(X)).fit().get_influence().resid_studentized_internal
    found = outcome("normality", line(y))
    assert (found.statistic, found.p_value) == pytest.approx(tuple(stats.shapiro(residuals)))
