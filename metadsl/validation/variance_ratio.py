"""The distribution of the greatest of some independent sample variances over the least.

The samples are normal with one variance, and may differ in size. Hartley (1950) integrates over
the least variance x the chance that the rest lie between x and hx. One minus that integral loses
every digit in the tail, so the chance that some variance exceeds hx is integrated here instead.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from metadsl.core.evaluation import Floats

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)
# Edges of the panels, in standard deviations of a log variance; a normal tail underflows by 40.
_EDGES = np.arange(-40, 40.5, 0.5)
_NEGLIGIBLE = 1e-16
_TINY = np.finfo(float).tiny
_LOG_GREATEST = 700.0


@dataclass(frozen=True)
class VarianceRatio:
    # Each distinct number of degrees of freedom, rising, with how many samples have it.
    groups: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, degrees_of_freedom: Iterable[int]) -> "VarianceRatio":
        return cls(tuple(sorted(Counter(degrees_of_freedom).items())))

    def tail(self, ratio: float) -> float:
        """The chance of a ratio greater than this."""
        if ratio <= 1:
            return 1.0
        if math.isinf(ratio):
            return 0.0
        log_ratio = math.log(ratio)
        edges = self._edges(log_ratio)
        heights = self._integrand(edges, log_ratio)
        matters = np.maximum(heights[:-1], heights[1:]) > _NEGLIGIBLE * heights.max()
        starts, halves = edges[:-1][matters, None], np.diff(edges)[matters, None] / 2
        nodes, weights = starts + halves * (1 + _NODES), halves * _NODE_WEIGHTS
        return min(1.0, float(weights.ravel() @ self._integrand(nodes.ravel(), log_ratio)))

    def critical(self, alpha: float) -> float:
        """The ratio that is exceeded with chance `alpha`; infinite if no float is so large."""
        return _critical(self, alpha)

    def _edges(self, log_ratio: float) -> Floats:
        """Panels of log x, fine enough for every size of sample near x = 1 and near hx = 1."""
        fewest, most = self.groups[0][0], self.groups[-1][0]
        ladder = np.geomspace(fewest, most, 1 + math.ceil(math.log(most / fewest, 8)))
        edges = np.outer(np.sqrt(2 / ladder), _EDGES)
        return np.unique([edges, edges - log_ratio])

    def _integrand(self, log_least: Floats, log_ratio: float) -> Floats:
        """The density of the least log variance, jointly with a ratio above the given one."""
        degrees, samples = np.array(self.groups, dtype=float).T[:, :, None]
        shape = degrees / 2
        log_scaled = np.log(shape) + log_least
        with np.errstate(over="ignore", under="ignore"):
            scaled, scaled_far = np.exp(log_scaled), np.exp(log_scaled + log_ratio)
            above = np.maximum(special.gammaincc(shape, scaled), _TINY)
            beyond = np.minimum(special.gammaincc(shape, scaled_far) / above, 1 - _NEGLIGIBLE)
            log_density = shape * log_scaled - scaled - special.gammaln(shape)
            least = samples * np.exp(log_density + _over_the_others(np.log(above), samples))
            some_beyond = -np.expm1(_over_the_others(np.log1p(-beyond), samples))
            return np.asarray((least * some_beyond).sum(axis=0))


def _over_the_others(terms: Floats, samples: Floats) -> Floats:
    """For each group, the sum over all samples but one of its own.

    Taking that one from the total would cancel the small terms that make up the tail.
    """
    whole, nothing = samples * terms, np.zeros_like(terms[:1])
    before = np.cumsum(np.vstack([nothing, whole[:-1]]), axis=0)
    after = np.cumsum(np.vstack([nothing, whole[:0:-1]]), axis=0)[::-1]
    return np.asarray(before + (samples - 1) * terms + after)


@lru_cache(maxsize=64)
def _critical(distribution: VarianceRatio, alpha: float) -> float:
    from scipy.optimize import brentq

    def excess(log_ratio: float) -> float:
        return math.log(max(distribution.tail(math.exp(log_ratio)), math.ulp(0)) / alpha)

    low, high = 0.0, 1.0
    while excess(high) > 0:
        if high == _LOG_GREATEST:
            return math.inf
        low, high = high, min(2 * high, _LOG_GREATEST)
    return math.exp(brentq(excess, low, high, xtol=1e-12))
