"""Designs as matrices, and their properties worked out from the matrix alone."""

import itertools

import numpy as np

from metadsl.core.factors import Factor, Region
from metadsl.designs import DESIGNS
from tests.designs.explorer import planned


def built(kind, count, **settings):
    region = Region(tuple(Factor(f"x{i}", -1.0, 1.0) for i in range(count)))
    return np.array(DESIGNS[kind](**settings).fixed_points(region))


def factors(count, domain="-1..1", prefix="x"):
    return "".join(f"factor {prefix}{i} in {domain}\n" for i in range(1, count + 1))


def points(declared, design):
    plan = planned(declared, design)
    found = plan.designs["d"].fixed_points(plan.region)
    return [tuple(plan.region.shown(point).values()) for point in found]


def warnings(declared, design):
    return " ".join(found.message for found in planned(declared, design).warnings)


def products(matrix, size):
    sets = itertools.combinations(range(matrix.shape[1]), size)
    return np.column_stack([matrix[:, list(each)].prod(axis=1) for each in sets])


def with_interactions(matrix):
    return np.column_stack([np.ones(len(matrix)), matrix, products(matrix, 2)])


def quadratic(matrix):
    return np.column_stack([with_interactions(matrix), matrix**2])


def has_full_rank(matrix):
    return np.linalg.matrix_rank(matrix.T @ matrix, hermitian=True) == matrix.shape[1]


def is_orthogonal(matrix):
    whole = np.column_stack([np.ones(len(matrix)), matrix])
    return np.array_equal(whole.T @ whole, len(matrix) * np.eye(whole.shape[1]))


def distinct(matrix):
    return len({row.tobytes() for row in matrix + 0.0})
