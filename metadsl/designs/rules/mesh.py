"""A conforming mesh of simplices that fills the unit cube, with none of them flat.

It starts as Kuhn's triangulation of the corners, in which every cell has the diagonal from the
lowest corner to the highest. A point comes in by emptying some cells and joining it to the faces of
the hollow, as in Bowyer (1981) and Watson (1981). Qhull would leave flat cells in a grid.
"""

import itertools
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from metadsl.core.evaluation import Floats, Integers

# A point with less barycentric weight than this lies on the opposite face.
_ON_FACE = 1e-7
# A point this near to a cell's sphere counts as outside it, so that rounding settles no tie.
_ON_SPHERE = 1e-11


class Mesh:
    """Vertices and cells are numbered in the order made. A cell that is replaced keeps its row."""

    def __init__(self, dimension: int) -> None:
        self.vertices: Floats = np.array(list(itertools.product((0.0, 1.0), repeat=dimension)))
        self.made = 0
        self._cells: Integers = np.empty((0, dimension + 1), dtype=np.int64)
        # The plane through each cell's vertices once they are lifted onto a paraboloid.
        self._planes: Floats = np.empty((0, dimension + 1))
        self._alive = np.empty(0, dtype=bool)
        self._around: list[set[int]] = [set() for _ in self.vertices]
        paths = itertools.permutations([2**axis for axis in range(dimension)])
        self._add([[0, *itertools.accumulate(path)] for path in paths])

    @property
    def cells(self) -> Integers:
        return self._cells[: self.made]

    @property
    def alive(self) -> NDArray[np.bool_]:
        return self._alive[: self.made]

    def around(self, *vertices: int) -> list[int]:
        """The cells that have all of these vertices."""
        return sorted(set.intersection(*(self._around[vertex] for vertex in vertices)))

    def insert(self, point: Floats) -> bool:
        """Add a vertex so that a Delaunay mesh stays one. False if no sound cells can be made."""
        depth = self._planes[: self.made] @ np.append(point, 1.0) - point @ point
        hollow = np.flatnonzero(self.alive & (depth > _ON_SPHERE))
        return self._join(point, hollow.tolist()) or self._join(point, self._holding(point))

    def split(self, face: list[int], point: Floats) -> bool:
        """Add a vertex in every cell that has the face; or, if too far off it, where it lies."""
        return self._join(point, self.around(*face)) or self._join(point, self._holding(point))

    def _holding(self, point: Floats) -> list[int]:
        living = np.flatnonzero(self.alive)
        # Only a cell whose sphere holds the point can hold it.
        near = living[self._planes[living] @ np.append(point, 1.0) - point @ point > -_ON_FACE]
        return list(near[self._weights(point, near.tolist()).min(axis=1) > -_ON_FACE].tolist())

    def _join(self, point: Floats, hollow: list[int]) -> bool:
        """Replace the cells, unless that would make a flat cell, fold the mesh or lose a vertex."""
        old = self._cells[hollow].tolist()
        faces = [(*cell[:at], *cell[at + 1 :]) for cell in old for at in range(len(cell))]
        uses, new = Counter(faces), []
        for face, weight in zip(faces, self._weights(point, hollow).ravel().tolist(), strict=True):
            if uses[face] > 1:
                continue
            if weight > _ON_FACE:
                new.append([*face, len(self.vertices)])
            elif weight < -_ON_FACE or not self._on_wall(face):
                return False
        if not new or not set(itertools.chain(*old)) <= set(itertools.chain(*new)):
            return False
        self._alive[hollow] = False
        for number, cell in zip(hollow, old, strict=True):
            for vertex in cell:
                self._around[vertex].remove(number)
        self.vertices = np.vstack([self.vertices, point])
        self._around.append(set())
        self._add(new)
        return True

    def _on_wall(self, face: tuple[int, ...]) -> bool:
        corners = self.vertices[list(face)]
        return bool(((corners.max(axis=0) < _ON_FACE) | (corners.min(axis=0) > 1 - _ON_FACE)).any())

    def _frames(self, cells: Integers) -> Floats:
        corners = self.vertices[cells]
        return np.concatenate([corners, np.ones((*cells.shape, 1))], axis=2)

    def _weights(self, point: Floats, cells: list[int]) -> Floats:
        """The point's barycentric coordinates in each cell."""
        frames = self._frames(self._cells[cells]).transpose(0, 2, 1)
        return np.asarray(np.linalg.solve(frames, np.append(point, 1.0)[None, :, None])[..., 0])

    def _add(self, new: list[list[int]]) -> None:
        """Each cell lists its vertices in rising order, so that a shared face has one spelling."""
        first, cells = self.made, np.array(new, dtype=np.int64)
        self.made += len(new)
        if self.made > len(self._cells):
            shape = (2 * self.made, cells.shape[1])
            self._cells = np.resize(self._cells, shape)
            self._planes = np.resize(self._planes, shape)
            self._alive = np.resize(self._alive, shape[0])
        lifted = (self.vertices[cells] ** 2).sum(axis=2, keepdims=True)
        self._planes[first : self.made] = np.linalg.solve(self._frames(cells), lifted)[..., 0]
        self._cells[first : self.made] = cells
        self._alive[first : self.made] = True
        for number, cell in enumerate(new, first):
            for vertex in cell:
                self._around[vertex].add(number)
