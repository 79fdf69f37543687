import pytest

from metadsl.core.expressions import from_data
from metadsl.validation.requirements import Requirement

GOOD = [">=", "r2", 0.99]
BOTH = ["and", GOOD, ["<", "rmse", "pi"]]


@pytest.mark.parametrize(
    ("condition", "r2", "rmse", "verdict", "words"),
    [
        (GOOD, 0.99, None, "pass", "r2 = 0.99."),
        (GOOD, 0.512345678, 1, "fail", "r2 = 0.5123."),
        (GOOD, 0.98999912, 1, "fail", "r2 = 0.989999."),
        (GOOD, None, 1, "untestable", "no value for r2"),
        (BOTH, 1, 3, "pass", "r2 = 1, rmse = 3."),
        (BOTH, 1, 4, "fail", "rmse = 4."),
        (BOTH, 0, None, "untestable", "no value for rmse"),
        ([">", ["log", "r2"], -1], -2, 1, "untestable", "r2 = -2"),
    ],
)
def test_judging(condition, r2, rmse, verdict, words):
    found, reason = Requirement(from_data(condition)).judge({"r2": r2, "rmse": rmse})
    assert found == verdict
    assert words in reason
