"""What a design tells about a metamodel's parameters, and how an exchange would change that.

Rows are the mean's gradients at points, in a basis that is orthonormal over the candidates. Neither
criterion's best design depends on the basis, and this one keeps every matrix well conditioned.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from metadsl.core.diagnostics import SpecError, listing
from metadsl.core.evaluation import Floats
from metadsl.core.factors import Region
from metadsl.metamodels.base import Metamodel

_SINGULAR = 1e-11
_BOUND_STEPS = 300


@dataclass(frozen=True, eq=False)
class Information:
    metamodel: Metamodel
    region: Region
    criterion: str
    basis: Floats
    # The mean over the region of a row's outer product with itself.
    moments: Floats

    @classmethod
    def over(
        cls, metamodel: Metamodel, region: Region, criterion: str, even: Floats, candidates: Floats
    ) -> Self:
        """`even` are points spread evenly over the region."""
        names, rows = _gradients(metamodel, region, candidates)
        sizes = abs(rows).max(axis=0)
        sizes[sizes == 0] = 1.0
        padded = np.vstack([rows / sizes, np.zeros((len(names), len(names)))])
        _, values, directions = np.linalg.svd(padded, full_matrices=False)
        if len(lost := directions[values <= _SINGULAR * values[0]]):
            tied = listing(names[at] for at in np.flatnonzero(abs(lost).max(axis=0) > 1e-6))
            hint = "drop a term, give the factors more levels, or try other `start` values"
            raise SpecError(f"no design in this region can estimate {tied}", hint=hint)
        basis = directions.T / values / sizes[:, None]
        spread = _gradients(metamodel, region, even)[1] @ basis
        return cls(metamodel, region, criterion, basis, spread.T @ spread / len(spread))

    def rows(self, points: Floats) -> Floats:
        """Zero for a point that is forbidden or has no gradient, which no exchange then wants."""
        rows = _gradients(self.metamodel, self.region, points)[1] @ self.basis
        return np.asarray(rows * self.region.allows(points)[:, None])

    def merit(self, matrix: Floats) -> float:
        """The criterion of an information matrix, scaled to double when the runs do."""
        if self.criterion == "d":
            return float(np.exp(np.linalg.slogdet(matrix)[1] / len(matrix)))
        return 1 / float(np.trace(np.linalg.solve(matrix, self.moments)))

    def gains(self, inverse: Floats, old: Floats, new: Floats) -> Floats:
        """The relative gain from each row of `new` in place of `old`, by Fedorov's formulas."""
        leaving, entering = inverse @ old, new @ inverse
        kept, added, cross = 1 - old @ leaving, 1 + _dots(entering, new), new @ leaving
        ratio = added * kept + cross**2
        if self.criterion == "d":
            return np.asarray(ratio - 1)
        weighted = entering @ self.moments
        fall = kept * _dots(weighted, entering) + 2 * cross * (weighted @ leaving)
        fall -= added * (leaving @ self.moments @ leaving)
        gains = fall / np.maximum(ratio, 1e-6) / (inverse * self.moments).sum()
        return np.where(ratio > 1e-6, gains, -np.inf)

    def efficiency(self, design: Floats, candidates: Floats) -> float:
        """A lower bound, against the best spread of fractional runs over these rows.

        The multiplicative algorithm approaches that spread, and at each of its steps the
        equivalence theorem bounds how much better the best can be.
        """
        rows = np.vstack([design, candidates])
        own = design.T @ design / len(design)
        ceiling = self.merit(own) * self._sensitivities(own, rows).max()
        weights = np.concatenate(
            [np.full(len(part), 1 / len(part)) for part in (design, candidates)]
        )
        for _ in range(_BOUND_STEPS):
            matrix = (rows.T * weights) @ rows / weights.sum()
            sensitivities = self._sensitivities(matrix, rows)
            ceiling = min(ceiling, self.merit(matrix) * sensitivities.max())
            weights *= sensitivities if self.criterion == "d" else np.sqrt(sensitivities)
            weights = np.maximum(weights / weights.sum(), 1e-30)
        return min(1.0, self.merit(own) / float(ceiling))

    def _sensitivities(self, matrix: Floats, rows: Floats) -> Floats:
        """The worth of a further run at each row. At the optimum none is above 1."""
        inverse = np.linalg.inv(matrix)
        if self.criterion == "d":
            return abs(_dots(rows @ inverse, rows)) / len(matrix)
        worth = abs(_dots(rows @ (inverse @ self.moments @ inverse), rows))
        return np.asarray(worth / (inverse * self.moments).sum())


def _dots(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", left, right))


def _gradients(
    metamodel: Metamodel, region: Region, points: Floats
) -> tuple[tuple[str, ...], Floats]:
    with np.errstate(all="ignore"):
        found = metamodel.gradients(region, points)
    assert found is not None, "`linked` refuses a metamodel without gradients"
    names, rows = found
    return names, np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, 0.0)
