import itertools

import numpy as np
import pytest

from tests.designs.classical.matrices import (
    built,
    distinct,
    factors,
    has_full_rank,
    points,
    quadratic,
    warnings,
)


@pytest.mark.parametrize("count", range(2, 13))
def test_a_rotatable_design_predicts_equally_well_in_every_direction(count):
    matrix = built("ccd", count)
    directions = np.random.default_rng(count).normal(size=(20, count))
    at = quadratic(directions / np.linalg.norm(directions, axis=1, keepdims=True))
    model = quadratic(matrix)
    variances = (at * np.linalg.solve(model.T @ model, at.T).T).sum(axis=1)
    np.testing.assert_allclose(variances, variances[0], rtol=1e-8)
    assert abs(matrix).max() == 1


@pytest.mark.parametrize("star", ["full", "half"])
@pytest.mark.parametrize("alpha", ["rotatable", "spherical", "face", 0.5, 3.0])
def test_a_composite_design_estimates_a_quadratic(alpha, star):
    for count, cube in [(2, 4), (3, 8), (4, 16), (5, 16), (8, 64), (11, 128)]:
        matrix = built("ccd", count, alpha=alpha, star=star)
        assert distinct(matrix) == len(matrix) == cube + 1 + count * (2 if star == "full" else 1)
        assert has_full_rank(quadratic(matrix))
        assert abs(matrix).max() == 1


def test_axial_distances():
    spherical = np.array(points(factors(3), "ccd { alpha = spherical; inscribed = false }"))
    np.testing.assert_allclose(np.linalg.norm(spherical[:-1], axis=1), 3**0.5)
    assert {x for x, _ in points(factors(2), "ccd { alpha = face }")} == {-1, 0, 1}
    assert {x for x, _ in points(factors(2), "ccd { alpha = 2 }")} == {-1, -0.5, 0, 0.5, 1}


def squared_bias(matrix):
    """Of a quadratic fit, over the box, summed over the terms x³ and x z², by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    box = np.array(list(itertools.product(nodes, repeat=matrix.shape[1])))
    weight = np.prod(list(itertools.product(weights, repeat=matrix.shape[1])), axis=1)
    cubic = [(x[:, :, None] * x[:, None, :] ** 2).reshape(len(x), -1) for x in (matrix, box)]
    fitted = np.linalg.lstsq(quadratic(matrix), cubic[0], rcond=None)[0]
    return weight @ ((quadratic(box) @ fitted - cubic[1]) ** 2).sum(axis=1)


@pytest.mark.parametrize("inscribed", [True, False])
@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_no_nearby_scaling_has_less_bias(count, inscribed):
    matrix = built("ccd", count, alpha="least_bias", inscribed=inscribed)
    in_cube = (matrix != 0).all(axis=1, keepdims=True)
    assert not inscribed or abs(matrix).max() <= 1
    for cube, star in set(itertools.product([0.99, 1, 1.01], repeat=2)) - {(1, 1)}:
        other = matrix * np.where(in_cube, cube, star)
        if not inscribed or abs(other).max() <= 1:
            assert squared_bias(other) > squared_bias(matrix)


def test_a_rotatable_design_keeps_a_rate_in_its_range():
    found = np.array(points(factors(2, "0.1..0.9"), "ccd { alpha = rotatable }"))
    assert (found.min(), found.max()) == (0.1, 0.9)
    assert "below zero" in warnings(factors(2, "0.1..0.9"), "ccd { inscribed = false }")


@pytest.mark.parametrize("count", range(3, 21))
def test_box_behnken(count):
    matrix = built("box_behnken", count)
    assert set(matrix.flat) == {-1, 0, 1}
    assert distinct(matrix) == len(matrix)
    assert has_full_rank(quadratic(matrix))
    (squared_radius,) = set((matrix[:-1] ** 2).sum(axis=1))
    assert squared_radius < count
    assert len(matrix) - 1 == {6: 48, 7: 56, 9: 96, 11: 176}.get(count, 2 * count * (count - 1))
