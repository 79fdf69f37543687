"""Double cross-validation (Friedman and Friedman, 1985): do two halves of the data agree?"""

from dataclasses import dataclass
from typing import Any

from metadsl.core.diagnostics import listing
from metadsl.core.observations import Observations
from metadsl.metamodels.base import FitError
from metadsl.metamodels.fit import Fit
from metadsl.metamodels.pairing import positions
from metadsl.metamodels.statistics import r2
from metadsl.validation.base import Evidence, Outcome, Test, Untestable
from metadsl.validation.noise import require_noise

# An estimate within this many standard errors of zero is zero but for rounding.
_ZERO = 1e-9


@dataclass(frozen=True, kw_only=True)
class DoubleCrossValidation(Test):
    """Fits the odd and the even replications apart, and compares the two fits."""

    kind = "double_cross_validation"
    descriptive = True

    def examine(self, evidence: Evidence) -> Outcome:
        fit, observations = evidence.fit, evidence.fit.observations
        require_noise(observations)
        sizes = _sizes(fit)
        numbers = positions(observations) + 1
        odd, even = observations.keeping(numbers % 2 == 1), observations.keeping(numbers % 2 == 0)
        on_odd, on_even = _refitted("odd", fit, odd), _refitted("even", fit, even)
        halves = [_half("odd", on_odd, even), _half("even", on_even, odd)]
        first, second = (half["parameters"] for half in halves)
        mean = sum(abs(first[name] - second[name]) / sizes[name] for name in sizes) / len(sizes)
        reason = (
            f"The parameters of the two halves differ by {100 * mean:.3g}% on average. "
            f"R² is {halves[0]['r2_build']:.6g} and {halves[1]['r2_build']:.6g} on the half "
            f"fitted, and {halves[0]['r2_other']:.6g} and {halves[1]['r2_other']:.6g} on the other."
        )
        if zeros := [name for name in first if name not in sizes]:
            reason += f" The average leaves out {listing(zeros)}, estimated as 0.".replace("`", "")
        return Outcome(
            statistic=mean,
            reason=reason,
            method="odd and even replications",
            details={"halves": halves, "mean_relative_difference": mean},
        )


def _sizes(fit: Fit) -> dict[str, float]:
    """The size of each parameter that a difference can be relative to."""
    sizes = {
        name: abs(float(found.estimate))
        for name, found in fit.fitted.estimates().items()
        if abs(found.estimate) > _ZERO * (found.se or 0)
    }
    if not sizes:
        raise Untestable("The metamodel has no parameter other than zero to compare.")
    return sizes


def _refitted(name: str, whole: Fit, own: Observations) -> Fit:
    try:
        fit = whole.refit(own)
    except FitError as error:
        raise Untestable(f"The fit to the {name} replications failed: {error.message}.") from None
    if fit.parameter_count < whole.parameter_count:
        raise Untestable(f"The {name} replications alone do not determine the parameters.")
    return fit


def _half(name: str, fit: Fit, other: Observations) -> dict[str, Any]:
    build, held_out = r2(fit), r2(fit, other)
    if build is None or held_out is None:
        raise Untestable("R² has no value on one half, as when its means are all the same.")
    return {
        "name": name,
        "parameters": {key: float(found.estimate) for key, found in fit.fitted.estimates().items()},
        "r2_build": build,
        "r2_other": held_out,
    }
