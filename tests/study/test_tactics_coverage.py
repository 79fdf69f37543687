"""A small run of benchmarks/interval_coverage.py."""

import pytest

from benchmarks.interval_coverage import CASES, measure

TRIALS = 50


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.setting)
def test_intervals_cover_the_exact_mean(case):
    coverage, _, half_width = measure(case, TRIALS)
    assert coverage >= 0.95 - 3.5 * (0.95 * 0.05 / TRIALS) ** 0.5
    # So few trials cannot show coverage to be too high, but needless width would show here.
    assert half_width < 0.3
