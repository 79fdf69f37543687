"""What the tests of a metamodel's misfit have in common."""

from typing import Any, NamedTuple

import numpy as np

from metadsl.core.diagnostics import counted
from metadsl.core.observations import Observations
from metadsl.metamodels.base import FitError
from metadsl.metamodels.fit import Fit
from metadsl.metamodels.statistics import statistics
from metadsl.metamodels.weights import Weights
from metadsl.validation.base import Outcome, Untestable
from metadsl.validation.noise import place


class Ratio(NamedTuple):
    """A statistic to be set against the F distribution."""

    method: str
    statistic: float
    numerator_df: float
    denominator_df: float

    def at_level(self, alpha: float) -> dict[str, Any]:
        from scipy.special import betainccinv, betaincinv, fdtrc

        top, bottom = float(self.numerator_df), float(self.denominator_df)
        # Both shares are found from the tail: 1 - alpha would round a small alpha away.
        odds = betainccinv(top / 2, bottom / 2, alpha) / betaincinv(bottom / 2, top / 2, alpha)
        return {
            "statistic": float(self.statistic),
            "df": [top, bottom],
            "critical": float(odds * bottom / top),
            "p_value": float(fdtrc(top, bottom, self.statistic)),
        }


def judged(fit: Fit, ratio: Ratio, alpha: float, note: str = "", **extra: Any) -> Outcome:
    """The verdict of a ratio, with the misfit in the response's units."""
    details: dict[str, Any] = {**statistics(fit, ("rmse", "max_error")), **extra}
    found = ratio.at_level(alpha)
    rejected = found["p_value"] < alpha
    if rejected:
        worst = place(fit.observations, int(np.argmax(abs(fit.residuals))))
        reason = (
            "The metamodel misses the means by more than their noise explains: by "
            f"{details['rmse']:.3g} in the response's units (root mean square), and at most "
            f"by {details['max_error']:.3g}{worst}."
        )
    else:
        reason = "The metamodel misses the means by no more than their noise explains."
    return Outcome(
        statistic=found["statistic"],
        df=tuple(found["df"]),
        critical=found["critical"],
        p_value=found["p_value"],
        alpha=alpha,
        verdict="fail" if rejected else "pass",
        reason=reason + note,
        method=ratio.method,
        details=details,
    )


def require_spare_points(points: int, parameters: float, noun: str) -> None:
    if points <= parameters:
        raise Untestable(
            f"No degrees of freedom are left: the test needs more {noun}s than parameters "
            f"({parameters:g}), and the design has {counted(points, noun)}."
        )


def reweighted(fit: Fit, observations: Observations, weights: Weights) -> Fit:
    if weights is fit.weights:
        return fit
    try:
        return fit.reweighted(observations, weights)
    except FitError as error:
        message = f"The test needs a fit with other weights, which failed: {error.message}."
        raise Untestable(message) from None
