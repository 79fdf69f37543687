"""The test of whether a metamodel misses the means by more than their noise explains."""

from contextlib import suppress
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
from metadsl.metamodels.statistics import statistics
from metadsl.metamodels.weights import ENOUGH_REPLICATIONS, Weights, choose_weights, levene
from metadsl.validation.base import Evidence, Outcome, Test, Untestable
from metadsl.validation.noise import left_out, place, require_noise, with_own_variances

# Past this, Welch-James raises about twice the false alarms that it should, and soon far more.
_MOST_NEGLECTED = 0.4

_CAUTION = (
    " Take this with caution: the test assumes equal variances and these differ, so it may "
    "reject a right metamodel too often."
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
        classical = _classical(fit)
        ratio, note = _deciding(fit, classical)
        if ratio is not classical:
            details["classical"] = classical.at_level(self.alpha)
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
            statistic=found["statistic"],
            df=tuple(found["df"]),
            critical=found["critical"],
            p_value=found["p_value"],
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
    pure_error = fit.weights.sum_of_squares(observations, observations.means) / within
    return _Ratio("F test", _misfit(fit) / spare / pure_error, spare, within)


def _deciding(fit: Fit, classical: _Ratio) -> tuple[_Ratio, str]:
    """The statistic that gives the verdict, and a note on it."""
    if fit.weights.kind != "equal":
        return _for_unequal_variances(fit)
    if not _variances_differ(fit.observations):
        return classical, ""
    if fit.metamodel.weights == "auto":
        # Nobody asked for equal weights: Levene's test had too few replications to see the cause.
        with suppress(Untestable):
            return _for_unequal_variances(fit)
    return classical, _CAUTION


def _for_unequal_variances(fit: Fit) -> tuple[_Ratio, str]:
    replicated = with_own_variances(fit.observations)
    _require_spare_points(len(replicated), fit.parameter_count, "replicated point")
    note = left_out(fit.observations, replicated)
    if _neglected(replicated, fit.parameter_count) <= _MOST_NEGLECTED:
        return _welch_james(
            _reweighted(fit, replicated, _weights(fit, replicated, "variance"))
        ), note
    # Smooth weights still favour a variance that is small by chance, enough to treble the false
    # alarms. Their square roots do not, and have far more power than equal weights.
    tempered = Weights("smooth", np.sqrt(_weights(fit, replicated, "smooth").values))
    return _box(_reweighted(fit, replicated, tempered)), note


def _neglected(observations: Observations, parameters: float) -> float:
    """The bias that Welch-James leaves in the misfit, in standard deviations of the misfit.

    A squared t with f degrees of freedom has mean 1 + 2/f + 4/f² + ..., and Welch-James corrects
    for 2/f alone. The rest adds up over the points. Only the counts are read, so that the choice
    of test cannot depend on its result.
    """
    spare = len(observations) - parameters
    third_terms = np.sum(4 / (observations.counts - 1.0) ** 2)
    return float((spare / len(observations)) ** 3 * third_terms / np.sqrt(2 * spare))


def _weights(fit: Fit, observations: Observations, kind: str) -> Weights:
    same = fit.weights.kind == kind and len(observations) == len(fit.observations)
    return fit.weights if same else choose_weights(observations, kind)


def _reweighted(fit: Fit, observations: Observations, weights: Weights) -> Fit:
    if weights is fit.weights:
        return fit
    try:
        solution = fit.metamodel.solve(observations, weights, fit.fitted)
    except FitError as error:
        message = f"The test needs a fit with other weights, which failed: {error.message}."
        raise Untestable(message) from None
    return replace(
        fit,
        observations=observations,
        weights=weights,
        fitted=solution.fitted,
        parameter_count=solution.parameter_count,
        leverages=solution.leverages,
    )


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
    numerator_df = float(expected**2 / (shares @ scaled))
    denominator_df = expected**2 / np.sum(shares**2 / (fit.observations.counts - 1))
    return _Ratio("Box's approximation", _misfit(fit) / expected, numerator_df, denominator_df)


def _variances_differ(observations: Observations) -> bool:
    test = levene(observations)
    if test is not None and test.p < 0.05:
        return True
    # Levene's test cannot reject with two replications, and seldom does with three or five.
    few = bool(np.median(observations.counts) < ENOUGH_REPLICATIONS)
    return few and _bartlett(observations) < 0.01


def _bartlett(observations: Observations) -> float:
    """The p-value of Bartlett's (1937) test of equal variances."""
    from scipy.special import chdtrc

    replicated = observations.counts > 1
    variances, df = require_noise(observations)[replicated], observations.counts[replicated] - 1
    if len(df) < 2:
        return 1.0
    statistic = float(df @ np.log(np.average(variances, weights=df) / variances))
    correction = 1 + (np.sum(1 / df) - 1 / df.sum()) / (3 * (len(df) - 1))
    return float(chdtrc(len(df) - 1, max(statistic, 0) / correction))
