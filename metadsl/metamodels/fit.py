"""Fitting any family of metamodel to observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.core.observations import Observations
from metadsl.metamodels.base import FitError, Fitted, Metamodel, Solution
from metadsl.metamodels.weights import Weights, choose_weights

# Squares of such values, and their reciprocals, must still be floating-point numbers.
_SMALLEST, _LARGEST = 1e-120, 1e120


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted metamodel beside the data behind it. `warnings` include those of the weights."""

    metamodel: Metamodel
    observations: Observations
    weights: Weights
    fitted: Fitted
    parameter_count: float
    leverages: Floats
    warnings: tuple[str, ...]

    @cached_property
    def predictions(self) -> Floats:
        return self.fitted.value(self.observations.points)

    @cached_property
    def residuals(self) -> Floats:
        """Each point's mean less its prediction."""
        return self.observations.means - self.predictions

    @cached_property
    def sse(self) -> float:
        return self.weights.sum_of_squares(self.observations, self.predictions)

    @cached_property
    def standardized_residuals(self) -> Floats:
        """Residuals over the standard errors that the fit assumes for the means; else NaN."""
        observations, variances = self.observations, 1 / self.weights.values
        if self.weights.kind == "equal":
            df = observations.total - self.parameter_count
            exact = self.sse <= 1e-28 * np.sum(observations.values**2)
            variances = variances * (np.nan if df <= 0 or exact else self.sse / df)
        return self.residuals / np.sqrt(variances / observations.counts)

    def refit(self, observations: Observations) -> "Fit":
        """Fit similar observations, from this fit and with new weights of the same kind."""
        weights = _weights(self.metamodel, observations, self.weights.kind)
        solution = self.metamodel.solve(observations, weights, self.fitted)
        return _assembled(self.metamodel, observations, weights, solution)


def fit(metamodel: Metamodel, observations: Observations, near: Fitted | None = None) -> Fit:
    """Fit, or raise `FitError`. `near` is a fit to similar data, which saves a search."""
    weights = _weights(metamodel, observations, metamodel.weights)
    near = near if near is not None and near.is_settled() else None
    solution = metamodel.solve(observations, weights, near)
    if near is not None and not solution.fitted.is_settled():
        solution = metamodel.solve(observations, weights)
    return _assembled(metamodel, observations, weights, solution)


def _weights(metamodel: Metamodel, observations: Observations, requested: str) -> Weights:
    if not len(observations):
        raise FitError(f"no point has a value of `{metamodel.response}` to fit", metamodel.span)
    size = abs(observations.values).max()
    if size and not _SMALLEST < size < _LARGEST:
        message = f"`{metamodel.response}` is of size {size:.3g}, too extreme to be squared"
        raise FitError(message, metamodel.span, "give it in other units, or fit its logarithm")
    return choose_weights(observations, requested)


def _assembled(
    metamodel: Metamodel, observations: Observations, weights: Weights, solution: Solution
) -> Fit:
    return Fit(
        metamodel,
        observations,
        weights,
        solution.fitted,
        solution.parameter_count,
        solution.leverages,
        weights.warnings + solution.warnings,
    )
