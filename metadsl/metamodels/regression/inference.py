"""What the data say about the parameters at the minimum: covariance, leverages and doubts."""

from typing import NamedTuple

import numpy as np

from metadsl.core.diagnostics import counted, listing
from metadsl.core.evaluation import Floats
from metadsl.core.expressions import to_data
from metadsl.core.observations import Observations
from metadsl.metamodels.base import Solution
from metadsl.metamodels.regression.fitted import LEAK, FittedFormula, Matrix
from metadsl.metamodels.regression.problem import NEGLIGIBLE, Mask, Problem, sizes
from metadsl.metamodels.smooth_variance import smooth_variances
from metadsl.metamodels.weights import ENOUGH_REPLICATIONS, Weights


class _Jacobian(NamedTuple):
    """The singular value decomposition of the weighted derivatives over `scales`."""

    scales: Floats
    basis: Floats  # a row a point
    singular: Floats
    axes: Floats
    free: Floats

    @classmethod
    def of(cls, slopes: Floats) -> "_Jacobian":
        scales, (count, points) = sizes(slopes), slopes.shape
        basis, singular, axes = np.linalg.svd(slopes.T / scales, full_matrices=points < count)
        rank = np.count_nonzero(singular > NEGLIGIBLE * singular[0])
        return cls(scales, basis[:, :rank], singular[:rank], axes[:rank], axes[rank:])


def infer(
    problem: Problem, parameters: Floats, observations: Observations, weights: Weights
) -> Solution:
    curve = problem.curve
    with np.errstate(all="ignore"):
        (values,), (slopes,) = curve.with_slopes(
            parameters[None], problem.points, np.ones(len(parameters), bool)
        )
        roots = np.sqrt(observations.counts * weights.values)
        slopes *= roots
        steep = ~np.isfinite(slopes)
        slopes[steep] = 0
        jacobian = _Jacobian.of(slopes)
        on_bound = (parameters <= problem.low) | (parameters >= problem.high)
        adrift = steep.any(axis=1) | _adrift(problem, parameters, on_bound)
    unknown = abs(jacobian.free).max(axis=0, initial=0) > LEAK
    idle, leverages = ~slopes.any(axis=1), np.sum(jacobian.basis**2, axis=1)
    root, df, notes = _covariance(jacobian, leverages, observations, weights, values)
    names = np.array(curve.names)
    fitted = FittedFormula(
        region=curve.region,
        formula=to_data(curve.formula),
        parameters=dict(zip(curve.names, (parameters + 0.0).tolist(), strict=True)),
        scales=tuple(jacobian.scales.tolist()),
        covariance_root=_matrix(root),
        free_directions=_matrix(jacobian.free),
        df=df,
        withheld=tuple(names[unknown | on_bound | adrift].tolist()),
    )
    scarce = f" with only {counted(len(observations), 'point')}" * (len(observations) < len(names))
    doubts = [
        (unknown & ~idle, f"{{}} cannot be told apart{scarce}: other values fit equally well"),
        (idle, "small changes in {} do not alter the fit at any point"),
        (adrift & ~unknown & ~on_bound, _ADRIFT),
        (on_bound, "the fit ended on the bound of {}"),
    ]
    warnings = [
        f"{text.format(listing(names[marked]))}; there is no interval for "
        + ("it" if marked.sum() == 1 else "them")
        for marked, text in doubts
        if marked.any()
    ]
    return Solution(fitted, len(jacobian.singular), leverages, (*warnings, *notes))


_ADRIFT = (
    "the data do not settle {}: the best curve lies at a limit or a kink of the formula, "
    "so a simpler formula may fit as well"
)


def _adrift(problem: Problem, parameters: Floats, on_bound: Mask) -> Mask:
    """The parameters that an undamped step would still move far, though the descent has ended."""
    adrift = np.zeros(len(parameters), bool)
    if problem.linear.all() or on_bound.all():
        return adrift
    (residuals,), (slopes,) = problem.linearised(parameters[None], ~on_bound)
    jacobian = _Jacobian.of(np.where(np.isfinite(slopes), slopes, 0))
    along = residuals @ jacobian.basis
    if along @ along > 1e-8 * (residuals @ residuals) + 1e4 * problem.rounding:
        step = (along / jacobian.singular) @ jacobian.axes / jacobian.scales
        adrift[~on_bound] = ~(abs(step) <= 0.1 * abs(parameters[~on_bound]))
    return adrift


def _covariance(
    jacobian: _Jacobian,
    leverages: Floats,
    observations: Observations,
    weights: Weights,
    predictions: Floats,
) -> tuple[Floats, float | None, list[str]]:
    """A root of the scaled parameters' covariance, its degrees of freedom, and any warning."""
    root, rank = jacobian.axes / jacobian.singular[:, None], len(jacobian.singular)
    if weights.kind == "equal":
        df = observations.total - rank
        if not df:
            return root, None, ["no observation is left to measure the noise, so no intervals"]
        return root * np.sqrt(weights.sum_of_squares(observations, predictions) / df), float(df), []
    if not rank:
        return root, None, []
    # Satterthwaite (1946): each variance counts as much as its point counts in the fit.
    counts = observations.counts
    effective = rank / float(np.sum(leverages**2 / np.maximum(counts - 1, 1)))
    effective = float(min(effective, observations.total - len(observations)))
    if weights.kind == "smooth" or counts.min() >= ENOUGH_REPLICATIONS:
        return root, effective, []
    # A point that happened to vary little weighs too much. The sandwich covariance holds for any
    # weights, given better variances than those behind them.
    excess = weights.values * smooth_variances(observations, 1 / weights.values)
    filling = np.linalg.qr(jacobian.basis * np.sqrt(excess)[:, None], mode="r")
    warning = (
        f"variances from fewer than {ENOUGH_REPLICATIONS} replications make rough weights, and the "
        "intervals were corrected for that; `weights = smooth` would fit more precisely"
    )
    return filling @ root, effective, [warning]


def _matrix(array: Floats) -> Matrix:
    return tuple(map(tuple, array.tolist()))
