import numpy as np
import pytest
from scipy import stats

from tests.validation.samples import line, outcome, sample


def test_unequal_variances_are_rejected_with_their_places():
    groups = sample(sds=[1, 3, 3, 3, 3, 3, 3, 20])
    found, variances = outcome("hartley", line(groups)), np.var(groups, axis=1)
    assert found.statistic == pytest.approx(variances.max() / variances.min())
    assert (found.verdict, found.df) == ("fail", (8, 11))
    assert "greatest, at x = 1," in found.reason
    assert "least, at x = 0." in found.reason


def test_two_points_of_unequal_size_and_a_single_replication():
    found = outcome("hartley", line([[1, 2, 3], [7], [0, 2, 4, 6, 8]]))
    assert found.p_value == pytest.approx(stats.f.sf(10, 2, 4) + stats.f.sf(10, 4, 2))
    assert (found.verdict, found.df) == ("pass", ())
    assert "leaves out 1 point" in found.reason


def test_alpha_decides_the_verdict():
    fit = line(sample(sds=1))
    p = outcome("hartley", fit).p_value
    above, below = (outcome("hartley", fit, alpha=p * step) for step in (1.001, 0.999))
    assert (above.verdict, below.verdict) == ("fail", "pass")
    assert above.critical < above.statistic < below.critical


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ([[1, 1], [2, 3], [4, 6]], "zero at x = 0,"),
        ([[0.3, 0.1 + 0.2], [2, 3], [4, 6]], "zero at x = 0,"),
        ([[1], [2, 3], [4]], "Only one point"),
    ],
)
def test_untestable(groups, cause):
    found = outcome("hartley", line(groups))
    assert found.verdict == "untestable"
    assert cause in found.reason
