"""The papers' rules for one factor: which interval between neighbouring points to halve.

`gap` is from Santos and Santos, "Sequential designs for simulation experiments: nonlinear
regression metamodeling", and `surface` from their 2008 paper in Simulation Modelling Practice and
Theory. Among equal intervals the widest is halved, and among those the lowest.
"""

from collections.abc import Callable

import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.core.factors import Factor

# The size of each interval from its width and its rise, both scaled to [0, 1].
RULES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "gap": lambda width, rise: rise,
    "surface": np.hypot,
}

# Sizes that differ only by rounding are a tie, so that a change of units changes no decision.
_TIE_DIGITS = 10


def next_value(
    rule: str, factor: Factor, values: Floats, means: Floats, narrowest: float
) -> float | None:
    """The middle of the largest interval that can still be halved. A mean may be NaN."""
    order = np.argsort(values)
    values, means = values[order], means[order]
    shares = factor.to_unit(values)
    width, rise = np.diff(shares), _scaled_rises(means)
    size = RULES[rule](width, rise)
    for index in np.lexsort((-width.round(_TIE_DIGITS), -size.round(_TIE_DIGITS))):
        if width[index].round(_TIE_DIGITS) <= narrowest:
            continue
        middle = factor.from_unit(float(shares[index] + shares[index + 1]) / 2)
        if values[index] < middle < values[index + 1]:
            return middle
    return None


def _scaled_rises(means: Floats) -> Floats:
    known = means[np.isfinite(means)]
    spread = np.ptp(known) if len(known) else 0.0
    # Next to a missing mean nothing is known of the rise, so only the width counts.
    return np.nan_to_num(np.abs(np.diff(means)) / (spread or 1.0))
