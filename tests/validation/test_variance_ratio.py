import numpy as np
import pytest
from scipy import stats

from metadsl.validation.variance_ratio import VarianceRatio


@pytest.mark.parametrize(
    ("groups", "df", "point"), [(19, 19, 5.391), (14, 14, 6.66), (12, 19, 4.766)]
)
def test_the_95_percent_points_of_the_papers_designs(groups, df, point):
    assert VarianceRatio.of([df] * groups).critical(0.05) == pytest.approx(point, abs=5e-4)


def test_the_published_table(shared):
    for alpha, df, groups, published, recomputed in np.loadtxt(
        shared / "data/textbook/hartley_fmax.csv", delimiter=",", skiprows=1
    ):
        critical = VarianceRatio.of([int(df)] * int(groups)).critical(alpha)
        assert critical == pytest.approx(recomputed, rel=1e-5)
        assert critical == pytest.approx(published, rel=0.04)


@pytest.mark.parametrize(
    ("first", "second", "ratio"),
    [(2, 5, 1.01), (1, 1, 1e200), (19, 19, 1e20), (3, 40, 1e30), (1, 10**7, 50), (1000, 500, 20)],
)
def test_two_groups_give_both_tails_of_f_however_small(first, second, ratio):
    exact = stats.f.sf(ratio, first, second) + stats.f.sf(ratio, second, first)
    assert VarianceRatio.of([first, second]).tail(ratio) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize(("groups", "ratio"), [(5, 30), (1000, 1e5), (100_000, 1e7), (50, 1e100)])
def test_many_groups_against_the_closed_form_for_exponential_variances(groups, ratio):
    below = -np.log1p(groups / (np.arange(1, groups) * (ratio - 1))).sum()
    found = VarianceRatio.of([2] * groups).tail(ratio)
    assert found == pytest.approx(-np.expm1(below), rel=1e-8, abs=0)


@pytest.mark.parametrize("alpha", [0.5, 0.05, 0.005])
def test_unequal_groups_against_simulation(alpha):
    df, trials = np.array([2, 4, 4, 9, 30, 30, 200]), 200_000
    variances = np.random.default_rng(0).chisquare(df, (trials, len(df))) / df
    ratios = variances.max(axis=1) / variances.min(axis=1)
    rate = np.mean(ratios > VarianceRatio.of(df.tolist()).critical(alpha))
    assert rate == pytest.approx(alpha, abs=4 * np.sqrt(alpha * (1 - alpha) / trials))
