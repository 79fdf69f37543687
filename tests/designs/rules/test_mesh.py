"""The mesh fills the cube face to face, whatever points it is given."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy.spatial import Delaunay

from metadsl.designs.rules.mesh import Mesh


def meshed(points):
    mesh = Mesh(points.shape[1])
    for point in points:
        assert set(point) <= {0, 1} or mesh.insert(point)
    return mesh


def sound_volumes(mesh):
    cells, dimension = mesh.cells[mesh.alive], mesh.vertices.shape[1]
    corners = mesh.vertices[cells]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(dimension)
    assert volumes.sum() == pytest.approx(1)
    assert set(cells.ravel()) == set(range(len(mesh.vertices)))
    faces = Counter(f for cell in cells.tolist() for f in itertools.combinations(cell, dimension))
    for face, uses in faces.items():
        at = mesh.vertices[list(face)]
        assert uses == (1 if ((at == 0).all(axis=0) | (at == 1).all(axis=0)).any() else 2)
    return volumes


@pytest.mark.parametrize("dimension", range(1, 7))
def test_the_corners_give_equal_cells_around_one_diagonal(dimension):
    mesh = Mesh(dimension)
    assert sound_volumes(mesh) == pytest.approx(1 / math.factorial(dimension))
    assert len(mesh.around(0, 2**dimension - 1)) == math.factorial(dimension)


@pytest.mark.parametrize(("levels", "dimension"), [(7, 2), (3, 3), (4, 3), (3, 4)])
def test_a_grid_has_no_flat_cell(levels, dimension):
    grid = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=dimension)))
    least = 1 / (levels - 1) ** dimension / math.factorial(dimension)
    assert sound_volumes(meshed(grid)).min() > 0.999 * least


@pytest.mark.parametrize("dimension", [2, 3])
def test_scattered_points_give_qhulls_delaunay_cells(dimension):
    mesh = meshed(np.random.default_rng(1).random((60, dimension)))
    sound_volumes(mesh)
    # Cells on a wall of the cube are tied, so either may choose them differently.
    ours, theirs = (
        {tuple(sorted(cell)) for cell in cells.tolist() if sorted(cell)[2] >= 2**dimension}
        for cells in (mesh.cells[mesh.alive], Delaunay(mesh.vertices).simplices)
    )
    assert ours == theirs


@pytest.mark.parametrize("offset", [0, 0.1])
def test_splits_on_and_off_an_edge_keep_it_conforming(offset):
    mesh, chance = Mesh(3), np.random.default_rng(2)
    for _ in range(60):
        cell = chance.choice(mesh.cells[mesh.alive])
        edge = chance.choice(cell, 2, replace=False).tolist()
        point = (1 - offset) * mesh.vertices[edge].mean(axis=0) + offset * chance.random(3)
        assert mesh.split(edge, point)
        assert offset or not mesh.around(*edge)
    assert sound_volumes(mesh).min() > 1e-12
