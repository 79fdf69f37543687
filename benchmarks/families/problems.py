"""Seven problems with known means, on which the families of metamodels are compared.

Run from the project's root: the factory's true means are read from ../shared/data/factory.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.stats import qmc

from metadsl.core.factors import Factor, Region
from metadsl.core.observations import Observations

FACTORY = Path("../shared/data/factory")

Surface = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Problem:
    """Replications are normal about `mean`, with standard deviation `sd`, or exact without it."""

    name: str
    ranges: tuple[tuple[float, float], ...]
    mean: Surface
    count: int
    sd: Surface | None = None
    replications: int = 1
    # The only points at which the mean is known, if it is not known everywhere.
    known: Callable[[], np.ndarray] | None = None

    @property
    def region(self) -> Region:
        return Region(tuple(Factor(f"x{at + 1}", *ends) for at, ends in enumerate(self.ranges)))

    def observations(self, seed: int, points: np.ndarray | None = None) -> Observations:
        generator = np.random.default_rng(seed)
        points = self._design(generator) if points is None else points
        noise = generator.normal(size=(len(points), self.replications))
        sds = np.zeros(len(points)) if self.sd is None else self.sd(points)
        values = self.mean(points)[:, None] + sds[:, None] * noise
        return Observations.of(self.region, points, list(values))

    def test_points(self) -> tuple[np.ndarray, np.ndarray]:
        """Points over the whole region, and the true means there."""
        if self.known is not None:
            points = self.known()
        elif len(self.ranges) == 1:
            points = np.linspace(*self.ranges[0], 500)[:, None]
        else:
            points = self._scaled(qmc.Sobol(len(self.ranges), seed=0).random(1024))
        return points, self.mean(points)

    def _design(self, generator: np.random.Generator) -> np.ndarray:
        if self.known is not None:
            return generator.permutation(self.known())[: self.count]
        if len(self.ranges) > 1:
            return self._scaled(
                qmc.LatinHypercube(len(self.ranges), seed=generator).random(self.count)
            )
        # Even steps from end to end, the inner points shaken so that seeds differ.
        steps = np.arange(self.count) + np.r_[0, generator.uniform(-0.3, 0.3, self.count - 2), 0]
        return self._scaled(steps[:, None] / (self.count - 1))

    def _scaled(self, shares: np.ndarray) -> np.ndarray:
        low, high = np.array(self.ranges).T
        return low + shares * (high - low)


def runge(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + 25 * x[:, 0] ** 2)


def branin(x: np.ndarray) -> np.ndarray:
    a, b = x.T
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def borehole(x: np.ndarray) -> np.ndarray:
    well, influence, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log = np.log(influence / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


def friedman(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x.T
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def queue_wait(x: np.ndarray) -> np.ndarray:
    """The mean wait in M/M/1 with unit service, by the load."""
    return x[:, 0] / (1 - x[:, 0])


def queue_sd(x: np.ndarray) -> np.ndarray:
    """Of the mean of 10,000 waits, from their asymptotic variance (Daley, 1968)."""
    load = x[:, 0]
    return np.sqrt(load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4 / 10_000)


@cache
def _table(name: str) -> np.ndarray:
    return np.genfromtxt(FACTORY / f"factory-{name}.csv", delimiter=",", names=True)


def _curve(column: str) -> Surface:
    return lambda x: PchipInterpolator(_table("1d")["x"], _table("1d")[column])(x[:, 0])


def _grid() -> np.ndarray:
    return np.column_stack([_table("2d")["x1"], _table("2d")["x2"]])


def _on_grid(column: str) -> Surface:
    def looked_up(x: np.ndarray) -> np.ndarray:
        values = dict(zip(map(tuple, _grid()), _table("2d")[column], strict=True))
        return np.array([values[tuple(point)] for point in x])

    return looked_up


_BOREHOLE = (
    (0.05, 0.15),
    (100, 50_000),
    (63_070, 115_600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12_045),
)

PROBLEMS = {
    problem.name: problem
    for problem in [
        Problem("runge", ((-1, 1),), runge, 21),
        Problem("branin", ((-5, 10), (0, 15)), branin, 40),
        Problem("borehole", _BOREHOLE, borehole, 80),
        Problem("friedman", ((0, 1),) * 5, friedman, 100, lambda x: np.ones(len(x)), 4),
        Problem("mm1", ((0.1, 0.9),), queue_wait, 15, queue_sd, 20),
        Problem("factory_1d", ((0.5, 90),), _curve("mean"), 19, _curve("sd"), 20),
        Problem(
            "factory_2d", ((0.5, 90), (20, 80)), _on_grid("mean"), 80, _on_grid("sd"), 20, _grid
        ),
    ]
}
