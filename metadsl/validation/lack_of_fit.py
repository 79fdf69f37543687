"""The test of whether a metamodel misses the means by more than their noise explains."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from metadsl.core import readers
from metadsl.core.diagnostics import counted
from metadsl.core.evaluation import Floats
from metadsl.core.observations import Observations
from metadsl.core.settings import setting
from metadsl.metamodels.base import FitError
from metadsl.metamodels.fit import Fit
from metadsl.metamodels.fit import fit as fit_metamodel
from metadsl.metamodels.statistics import statistics
from metadsl.metamodels.weights import levene
from metadsl.validation.base import Evidence, Outcome, Test, Untestable
from metadsl.validation.noise import left_out, place, require_noise, with_own_variances

# Past this, Welch-James raises about twice the false alarms that it should, and soon far more.
_MOST_NEGLECTED = 0.4
# With fewer replications than this, Levene's test can hardly reject.
_LEVENE_NEEDS = 5

_CAUTION = (
    " Take this with caution: the test assumes equal variances and these differ, so it rejects "
    "a right metamodel too often. Set weights = smooth for a test that allows for that."
)


class _Ratio(NamedTuple):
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


@dataclass(frozen=True, kw_only=True)
class LackOfFit(Test):
    """Tests whether the metamodel misses the points' means by more than their noise explains."""

    kind = "lack_of_fit"

    alpha: float = setting(readers.PROBABILITY, "the significance level", 0.05)

    def examine(self, evidence: Evidence) -> Outcome:
        fit, observations = evidence.fit, evidence.fit.observations
        require_noise(observations)
        _require_spare_points(len(observations), fit.parameter_count, "point")
        details: dict[str, Any] = dict(statistics(fit, ("rmse", "max_error")))
        if fit.weights.kind == "equal":
            ratio, note = _classical(fit), _CAUTION if _variances_differ(observations) else ""
        else:
            replicated = with_own_variances(observations)
            ratio, note = (
                _for_unequal_variances(fit, replicated),
                left_out(observations, replicated),
            )
            details["classical"] = _classical(fit).at_level(self.alpha)
        found = ratio.at_level(self.alpha)
        rejected = found["p_value"] < self.alpha
        if rejected:
            reason = (
                "The metamodel misses the means by more than their noise explains: by "
                f"{details['rmse']:.3g} in the response's units (root mean square), and at most "
                f"by {details['max_error']:.3g}{place(observations, _worst(fit))}."
            )
        else:
            reason = "The metamodel misses the means by no more than their noise explains."
        return Outcome(
            **found | {"df": tuple(found["df"])},
            alpha=self.alpha,
            verdict="fail" if rejected else "pass",
            reason=reason + note,
            method=ratio.method,
            details=details,
        )


def _worst(fit: Fit) -> int:
    return int(abs(fit.residuals).argmax())


def _require_spare_points(points: int, parameters: float, noun: str) -> None:
    if points <= parameters:
        raise Untestable(
            f"No degrees of freedom are left: the test needs more {noun}s than parameters "
            f"({parameters:g}), and the design has {counted(points, noun)}."
        )


def _spare_points(fit: Fit) -> float:
    return len(fit.observations) - fit.parameter_count


def _misfit(fit: Fit) -> float:
    return float((fit.observations.counts * fit.weights.values) @ fit.residuals**2)


def _classical(fit: Fit) -> _Ratio:
    observations, spare = fit.observations, _spare_points(fit)
    within = observations.total - len(observations)
    pure_error = fit.weights.values @ observations.sums(observations.deviations**2) / within
    return _Ratio("F test", _misfit(fit) / spare / pure_error, spare, within)


def _for_unequal_variances(fit: Fit, replicated: Observations) -> _Ratio:
    _require_spare_points(len(replicated), fit.parameter_count, "replicated point")
    if _neglected(replicated, fit.parameter_count) <= _MOST_NEGLECTED:
        return _welch_james(_reweighted(fit, replicated, "variance"))
    return _box(_reweighted(fit, replicated, "smooth"))


def _neglected(observations: Observations, parameters: float) -> float:
    """The bias that Welch-James leaves in the misfit, in standard deviations of the misfit.

    A squared t with f degrees of freedom has mean 1 + 2/f + 4/f² + ..., and Welch-James corrects
    for 2/f alone. The rest adds up over the points. Only the counts are read, so that the choice
    of test cannot depend on its result.
    """
    spare = len(observations) - parameters
    third_terms = np.sum(4 / (observations.counts - 1.0) ** 2)
    return float((spare / len(observations)) ** 3 * third_terms / np.sqrt(2 * spare))


def _reweighted(fit: Fit, observations: Observations, weights: str) -> Fit:
    if fit.weights.kind == weights and len(observations) == len(fit.observations):
        return fit
    try:
        return fit_metamodel(replace(fit.metamodel, weights=weights), observations, fit.fitted)
    except FitError as error:
        message = f"The test needs a fit with {weights} weights, which failed: {error.message}."
        raise Untestable(message) from None


def _welch_james(fit: Fit) -> _Ratio:
    """Johansen's (1980) form, for a fit weighted by the sample variances."""
    spare = _spare_points(fit)
    doubt = np.sum((1 - fit.leverages) ** 2 / (fit.observations.counts - 1))
    statistic = _misfit(fit) / (spare + 2 * doubt - 6 * doubt / (spare + 2))
    return _Ratio("Welch-James", statistic, spare, spare * (spare + 2) / (3 * doubt))


def _box(fit: Fit) -> _Ratio:
    """The misfit over its estimated mean, each taken as a scaled χ² (Box, 1954).

    This is the statistic of Brunner, Dette and Munk (1997). It never divides by one sample
    variance, and the weights need not be right. Its numerator's degrees of freedom are the lower
    bound that the leverages give, which is exact when the weights are right.
    """
    scaled: Floats = fit.weights.values * fit.observations.variances
    shares = (1 - fit.leverages) * scaled
    expected = shares.sum()
    numerator_df = expected**2 / (shares @ scaled)
    denominator_df = expected**2 / np.sum(shares**2 / (fit.observations.counts - 1))
    return _Ratio("Box's approximation", _misfit(fit) / expected, numerator_df, denominator_df)


def _variances_differ(observations: Observations) -> bool:
    test = levene(observations)
    if test is not None and test.p < 0.05:
        return True
    return bool(np.median(observations.counts) < _LEVENE_NEEDS) and _bartlett(observations) < 0.01


def _bartlett(observations: Observations) -> float:
    """The p-value of Bartlett's (1937) test of equal variances."""
    from scipy.special import chdtrc

    replicated = observations.counts > 1
    variances, df = require_noise(observations)[replicated], observations.counts[replicated] - 1
    if len(df) < 2:
        return 1.0
    statistic = df @ np.log(np.average(variances, weights=df) / variances)
    correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / (3 * (len(df) - 1))
    return float(chdtrc(len(df) - 1, max(statistic, 0) / correction))
