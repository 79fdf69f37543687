"""Summaries that are kept up as a run goes, in constant memory. Both engines run this same source.

A tally is any object with the fields of `Tally`. A value's weight is 1 for an entity, and its
duration for a level.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from metadsl.core.evaluation import Floats

SD, MIN, MAX, BELOW, AT_MOST, ABOVE, AT_LEAST, EQUAL, UNEQUAL, QUANTILE = range(10)
KINDS = {
    "sd": SD, "min": MIN, "max": MAX, "quantile": QUANTILE,
    "<": BELOW, "<=": AT_MOST, ">": ABOVE, ">=": AT_LEAST, "==": EQUAL, "!=": UNEQUAL,
}  # fmt: skip


@dataclass(slots=True)
class Tally:
    kind: int
    threshold: float
    weight: float = 0.0
    mean: float = 0.0
    value: float = 0.0


def add(tally: Any, value: float, weight: float) -> None:
    kind, first = tally.kind, tally.weight == 0
    tally.weight += weight
    if kind == SD:
        # West (1979): a sum of squares less a squared sum would lose the digits.
        step = value - tally.mean
        tally.mean += step * (weight / tally.weight)
        tally.value += weight * step * (value - tally.mean)
    elif kind == MIN:
        tally.value = value if first else min(tally.value, value)
    elif kind == MAX:
        tally.value = value if first else max(tally.value, value)
    elif holds(kind, value, tally.threshold):
        tally.value += weight


def holds(kind: int, value: float, threshold: float) -> bool:
    if value < threshold:
        return kind in (BELOW, AT_MOST, UNEQUAL)
    if value > threshold:
        return kind in (ABOVE, AT_LEAST, UNEQUAL)
    return kind in (AT_MOST, AT_LEAST, EQUAL)


def result(tally: Any, over_time: bool) -> float:
    if tally.weight == 0 or tally.threshold != tally.threshold:
        return math.nan
    if tally.kind == SD:
        return math.sqrt(ratio(tally.value, tally.weight if over_time else tally.weight - 1))
    return float(tally.value if tally.kind in (MIN, MAX) else tally.value / tally.weight)


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def quantile(kept: Floats, share: float, over_time: bool) -> float:
    """From each entity's value, or from the time spent at each level. It is not compiled."""
    if over_time:
        passed = kept.cumsum()
        if not len(kept) or not passed[-1]:
            return math.nan
        return float(np.argmax((passed >= (share - 1e-12) * passed[-1]) & (kept > 0)))
    if not len(kept):
        return math.nan
    # NumPy's default rule, in a tenth of the time that `np.quantile` takes on a short run.
    below, part = divmod(share * (len(kept) - 1), 1)
    ranks = [int(below), min(int(below) + 1, len(kept) - 1)]
    low, high = np.partition(kept, ranks)[ranks]
    return float(low + (high - low) * part)
