"""What the classical designs share: a matrix in coded units, its mirror image and its centre."""

import itertools
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from metadsl.core import limits, readers
from metadsl.core.diagnostics import SpecError, counted, listing
from metadsl.core.evaluation import Floats
from metadsl.core.factors import Factor, Point, Region
from metadsl.core.scope import Scope
from metadsl.core.settings import setting
from metadsl.designs.base import Design, check_point_count, known_region
from metadsl.designs.classical.levels import is_moved, values_at

CENTER = readers.whole(0, limits.POINTS)
CENTER_DOC = "how many times the centre is added; each repeat gives it further replications"


@dataclass(frozen=True, kw_only=True)
class Coded(Design):
    center: int = setting(CENTER, CENTER_DOC, 0)
    foldover: bool = setting(readers.TRUTH, "add the mirror image of each point", False)

    @abstractmethod
    def matrix(self, region: Region) -> Floats:
        """A row for each point, with -1 and 1 for the ends of a range; or `SpecError`."""

    def values(self, factor: Factor, coded: list[float]) -> list[float]:
        """The factor's value for each of its coded levels, which rise."""
        return values_at(factor, coded, self.kind)

    def mirrored(self, matrix: Floats) -> Floats:
        """The mirror images that the matrix lacks (Box and Wilson, 1951)."""
        present = set(_row_keys(matrix))
        return -matrix[[key not in present for key in _row_keys(-matrix)]]

    def checked(self, scope: Scope) -> Self:
        region = known_region(scope)
        self.need_factors(region, 1)
        core = self.matrix(region)
        whole, moved = self._completed(core, region), []
        for factor, column in zip(region, whole.T, strict=True):
            with scope.problems.collecting(self.span):
                coded = sorted(set(column.tolist()))
                if is_moved(factor, coded, self.values(factor, coded)):
                    moved.append(factor.name)
        if moved:
            message = f"`{self.kind}` has levels that {listing(moved)} cannot take"
            hint = "the nearest distinct values are used, so the design's spacing is approximate"
            scope.problems.warn(message, self.span, hint)
        self._warn_of_repeats(core, scope)
        return self

    def fixed_points(self, region: Region) -> list[Point]:
        columns = []
        whole = self._completed(self.matrix(region), region)
        for factor, column in zip(region, np.ascontiguousarray(whole.T), strict=True):
            coded = sorted(set(column.tolist()))
            values = np.array(self.values(factor, coded), dtype=object)
            columns.append(values[np.searchsorted(coded, column)].tolist())
        return list(zip(*columns, strict=True))

    def need_factors(self, region: Region, least: int, most: int = limits.FACTORS.most) -> None:
        if not least <= len(region) <= most:
            bound = f"at least {least}" if len(region) < least else f"at most {most}"
            message = f"`{self.kind}` has {counted(len(region), 'factor')}, and takes {bound}"
            raise SpecError(message, self.span)

    def need_numbers(self, region: Region) -> None:
        if names := [factor.name for factor in region if factor.categories]:
            message = f"`{self.kind}` needs a middle level, and the categories of {listing(names)}"
            hint = "use `factorial` with `levels = 3`, or `optimal`"
            raise SpecError(f"{message} have none", self.span, hint)

    def _completed(self, core: Floats, region: Region) -> Floats:
        if self.foldover:
            core = np.vstack([core, self.mirrored(core)])
        check_point_count(len(core))
        if not self.center:
            return core
        if all(factor.categories for factor in region):
            raise SpecError("categories have no centre", self.where("center"), "leave out `center`")
        # The numeric factors have a centre in each combination of the categories.
        middles = [
            sorted(set(column.tolist())) if factor.categories else [0.0]
            for factor, column in zip(region, core.T, strict=True)
        ]
        check_point_count(len(core) + self.center * math.prod(map(len, middles)))
        return np.vstack([core, np.repeat(list(itertools.product(*middles)), self.center, axis=0)])

    def _warn_of_repeats(self, core: Floats, scope: Scope) -> None:
        if (distinct := len(set(_row_keys(core)))) < len(core):
            message = f"only {distinct} of the {len(core)} points of `{self.kind}` are distinct"
            scope.problems.warn(message, self.span, "a repeated point gets further replications")
        if self.foldover and (added := len(self.mirrored(core))) < len(core):
            message = f"`foldover` adds {counted(added, 'point')}, not {len(core):,}"
            hint = "a mirror image that is already in the design is not repeated"
            scope.problems.warn(message, self.where("foldover"), hint)


def _row_keys(matrix: Floats) -> list[bytes]:
    # Adding zero turns -0.0 into 0.0.
    return [row.tobytes() for row in matrix + 0.0]
