"""From what a replication recorded to the value of a measure. With nothing recorded it is NaN."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from metadsl.core.evaluation import OPERATIONS
from metadsl.simulation.network.measures import Measure


def over_entities(measure: Measure, recorded: Sequence[float]) -> float:
    values = np.asarray(recorded, dtype=float)
    if len(values) < (2 if measure.summary == "sd" else 1):
        return math.nan
    match measure.summary:
        case "sd":
            return float((values - values[0]).std(ddof=1))
        case "min":
            return float(values.min())
        case "max":
            return float(values.max())
        case "quantile":
            return float(np.quantile(values, measure.number))
        case "fraction":
            return float(OPERATIONS[measure.comparison or ""](values, measure.number).mean())
    return float(values.mean())


def over_time(measure: Measure, time_at: Mapping[int, float], final: int) -> float:
    """`time_at` holds how long each level lasted. One that lasted no time does not count."""
    if measure.summary == "final":
        return float(final)
    levels = np.array(sorted(level for level, time in time_at.items() if time > 0), dtype=float)
    if not len(levels):
        return math.nan
    shares = np.array([time_at[int(level)] for level in levels])
    shares /= shares.sum()
    # Not `@`: the last digits of a BLAS product depend on its number of threads.
    mean = float(np.sum(shares * levels))
    match measure.summary:
        case "sd":
            return math.sqrt(np.sum(shares * (levels - mean) ** 2))
        case "min":
            return float(levels[0])
        case "max":
            return float(levels[-1])
        case "quantile":
            return float(levels[np.argmax(shares.cumsum() >= measure.number - 1e-12)])
        case "fraction":
            holds = OPERATIONS[measure.comparison or ""](levels, measure.number)
            return float(np.sum(shares * holds))
    return mean


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
