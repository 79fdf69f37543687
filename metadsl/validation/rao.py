"""Rao's (1959) test of lack of fit, which allows any correlation between the points."""

from dataclasses import dataclass

from metadsl.core import readers
from metadsl.core.settings import setting
from metadsl.metamodels.fit import Fit
from metadsl.metamodels.generalized import Misfit, NoInverse, generalized_weights
from metadsl.validation.base import Evidence, Outcome, Test, Untestable
from metadsl.validation.misfit import Ratio, judged, require_spare_points, reweighted
from metadsl.validation.noise import require_noise


@dataclass(frozen=True, kw_only=True)
class Rao(Test):
    """Tests for lack of fit with the points' estimated covariance, as common streams need."""

    kind = "rao"

    alpha: float = setting(readers.PROBABILITY, "the significance level", 0.05)

    def examine(self, evidence: Evidence) -> Outcome:
        fit = evidence.fit
        require_noise(fit.observations)
        require_spare_points(len(fit.observations), fit.parameter_count, "point")
        try:
            return judged(fit, rao_ratio(fit), self.alpha)
        except NoInverse as cause:
            reason = f"The covariance cannot be inverted: {cause}. Use lack_of_fit instead."
            raise Untestable(reason) from None


def rao_ratio(fit: Fit) -> Ratio:
    """From a generalised fit, whatever the weights of this one; or raise `NoInverse`."""
    if fit.weights.kind != "generalized" or fit.weights.borrowed:
        fit = reweighted(fit, fit.observations, generalized_weights(fit.observations))
    require_spare_points(len(fit.observations), fit.parameter_count, "point")
    misfit = Misfit.of(fit.observations, fit.weights, fit.predictions, fit.parameter_count)
    return Ratio("Rao's test", misfit.statistic, misfit.spare, misfit.df)
