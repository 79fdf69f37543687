"""Noticing a flexible fit that passes near the means and swings wildly between them."""

import numpy as np

from metadsl.metamodels.fit import Fit

_PROBES = 1000


def swing_warnings(fit: Fit) -> list[str]:
    """For a family with no parameters, whose residuals and R² would not show it."""
    observations, region = fit.observations, fit.observations.region
    low, high = observations.values.min(), observations.values.max()
    if fit.fitted.estimates() or low == high:
        return []
    # On lines between pairs of points, so that none is an extrapolation.
    generator = np.random.default_rng(0)
    ends = observations.points[generator.integers(len(observations), size=(2, _PROBES))]
    moves = np.array([factor.type == "real" for factor in region])
    probes = ends[0] + generator.random((_PROBES, 1)) * moves * (ends[1] - ends[0])
    values = fit.fitted.value(probes)
    excess = np.nan_to_num(np.maximum(values - high, low - values))
    if excess.max() <= high - low:
        return []
    return [
        f"between the points it swings to {values[excess.argmax()]:.3g}, though every observation "
        f"lies from {low:.3g} to {high:.3g}; add points, or use another family such as `kriging`"
    ]
