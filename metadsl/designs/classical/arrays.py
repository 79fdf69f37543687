"""Orthogonal arrays of strength two, under Taguchi's names."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from metadsl.core.diagnostics import SpecError
from metadsl.core.evaluation import Floats, Integers
from metadsl.core.factors import Factor, Region
from metadsl.designs.classical.coded import Coded
from metadsl.designs.classical.fractions import best_words, signs
from metadsl.designs.classical.hadamard import hadamard


@dataclass(frozen=True, kw_only=True)
class OrthogonalArray(Coded):
    # How many levels each column has.
    levels: ClassVar[tuple[int, ...]]
    rows: ClassVar[int]

    @classmethod
    def columns_for(cls, region: Region) -> list[int] | None:
        """A column for each factor, if there is one. Those with the least choice go first."""
        free, taken = list(range(len(cls.levels))), {}
        for factor in sorted(region, key=lambda f: sum(_suits(f, n) for n in cls.levels)):
            column = next((index for index in free if _suits(factor, cls.levels[index])), None)
            if column is None:
                return None
            free.remove(column)
            taken[factor.name] = column
        return [taken[name] for name in region.names]

    def matrix(self, region: Region) -> Floats:
        columns = self.columns_for(region)
        if columns is None:
            room = " and ".join(
                f"{self.levels.count(n)} with {n} levels" for n in sorted(set(self.levels))
            )
            wanted = ", ".join(f"`{f.name}` in {f.domain}" for f in region.factors[:14])
            message = (
                f"`{self.kind}` cannot hold these {len(region)} factors: its columns are {room}"
            )
            raise SpecError(message, self.span, f"choose an array or a design for {wanted}")
        steps = np.array(self.levels)[columns] - 1
        return np.asarray((2 * self._symbols(len(region))[:, columns] - steps) / steps)

    def _symbols(self, count: int) -> Integers:
        if self.rows == 12:
            return (hadamard(12)[:, 1:] < 0).astype(np.int64)
        if self.rows == 18:
            return _l18()
        digits = round(np.log(self.rows) / np.log(self.levels[0]))
        if self.levels[0] == 2:
            return (signs(best_words(count, digits), digits) > 0).astype(np.int64)
        return _rao_hamming(self.levels[0], digits)


def _suits(factor: Factor, levels: int) -> bool:
    if factor.categories:
        return len(factor.categories) == levels
    return (factor.level_count or levels) >= levels


def _rao_hamming(prime: int, digits: int) -> Integers:
    """A column for each direction in GF(prime)^digits: the axes, then the longest products."""
    vectors = list(itertools.product(range(prime), repeat=digits))
    directions = [v for v in reversed(vectors) if next(filter(None, v), 0) == 1]
    directions.sort(key=lambda v: (sum(v) > 1, v.count(0)))
    return np.asarray(np.array(vectors) @ np.array(directions).T % prime, dtype=np.int64)


def _l18() -> Integers:
    """A difference scheme of six rows developed modulo 3, with its row's number as two columns."""
    scheme = np.zeros((6, 6), dtype=np.int64)
    scheme[1:, 1:] = [np.roll([0, 1, 2, 2, 1], shift) for shift in range(5)]
    row, shift = np.divmod(np.arange(18), 3)
    return np.column_stack([row % 3, (scheme[row] + shift[:, None]) % 3, row // 3])


class L4(OrthogonalArray):
    kind, rows, levels = "L4", 4, (2,) * 3


class L8(OrthogonalArray):
    kind, rows, levels = "L8", 8, (2,) * 7


class L9(OrthogonalArray):
    kind, rows, levels = "L9", 9, (3,) * 4


class L12(OrthogonalArray):
    kind, rows, levels = "L12", 12, (2,) * 11


class L16(OrthogonalArray):
    kind, rows, levels = "L16", 16, (2,) * 15


class L18(OrthogonalArray):
    kind, rows, levels = "L18", 18, (3,) * 7 + (2,)


class L25(OrthogonalArray):
    kind, rows, levels = "L25", 25, (5,) * 6


class L27(OrthogonalArray):
    kind, rows, levels = "L27", 27, (3,) * 13


class L32(OrthogonalArray):
    kind, rows, levels = "L32", 32, (2,) * 31


class L81(OrthogonalArray):
    kind, rows, levels = "L81", 81, (3,) * 40


ARRAYS: dict[str, type[OrthogonalArray]] = {
    array.kind: array for array in (L4, L8, L9, L12, L16, L18, L25, L27, L32, L81)
}
