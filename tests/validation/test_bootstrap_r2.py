import itertools

import numpy as np
import pytest

from metadsl.core.diagnostics import SpecError
from metadsl.core.expressions import Entry, Name, Number
from metadsl.core.scope import Scope
from metadsl.core.settings import bind
from metadsl.validation import TESTS
from tests.validation.samples import X, line, outcome, sample

KIND = "bootstrap_r2"


def test_the_quantile_is_that_of_all_possible_resamples():
    groups, samples, alpha = [[0, 3], [1, 5.5], [4, 6.2], [5, 9.1], [9, 10.7]], 600, 0.2
    means = ([(a + b) / 2 for a in group for b in group] for group in groups)
    every = np.corrcoef(X[:5], list(itertools.product(*means)))[0, 1:] ** 2
    found = outcome(KIND, line(groups), samples=samples, alpha=alpha)
    margin = 4 * np.sqrt(alpha * (1 - alpha) / samples)
    low, high = np.quantile(every, [alpha - margin, alpha + margin])
    assert low <= found.details["low"] <= high
    assert found.statistic == pytest.approx(np.corrcoef(X[:5], np.mean(groups, axis=1))[0, 1] ** 2)
    assert found.details | {"low": 0} == {
        "low": 0, "high": 1, "inside": True, "samples": samples, "failed": 0,
    }  # fmt: skip


def test_r2_can_fall_below_the_interval():
    found = outcome(KIND, line(sample(bend=60)), samples=50, alpha=0.95)
    assert found.details["inside"] is False
    assert found.verdict is None


def test_only_the_seed_decides_the_draws():
    groups = sample()
    first = outcome(KIND, line(groups), seed=2**64 - 1, samples=20)
    reversed_ = outcome(KIND, line([g[::-1] for g in groups]), seed=2**64 - 1, samples=20)
    assert reversed_.details["low"] == pytest.approx(first.details["low"], rel=1e-12)
    assert outcome(KIND, line(groups), seed=1, samples=20).details["low"] != first.details["low"]


def test_resamples_without_an_r2_are_counted():
    # One resample in 16 draws only zeros, and its means are then all the same.
    found = outcome(KIND, line([[0, 0], [0, 1], [0, 3]]), samples=320)
    assert found.details["failed"] == pytest.approx(20, abs=4 * np.sqrt(20))
    assert f"{found.details['failed']} of the 320" in found.reason


def test_too_many_samples_are_refused():
    with pytest.raises(SpecError):
        bind(TESTS[KIND], [Entry(Name("samples"), Number(1e9))], None, scope := Scope())
    assert "the limit is 100,000" in scope.problems.in_order()[0].message
