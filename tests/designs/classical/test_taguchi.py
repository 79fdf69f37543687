import itertools
from collections import Counter

import numpy as np
import pytest

from metadsl.designs.classical.arrays import ARRAYS
from tests.designs.classical.matrices import (
    factors,
    has_full_rank,
    points,
    with_interactions,
)

NOISE = factors(2, "-1..1 { role = noise }", "z")


@pytest.mark.parametrize("name", ARRAYS)
def test_each_pair_of_columns_has_every_pair_of_levels_equally_often(name):
    most = len(ARRAYS[name].levels)
    for count in {3, (most + 3) // 2, most}:
        found = points(factors(count) + NOISE, f"taguchi {{ inner = {name}; outer = L4 }}")
        assert len(found) == int(name[1:]) * 4
        for a, b in itertools.combinations(np.array(found)[::4, :count].T, 2):
            pairs = Counter(zip(a, b, strict=True))
            assert len(pairs) == len(set(a)) * len(set(b)) >= 4
            assert len(set(pairs.values())) == 1


def test_parts_are_crossed_whatever_the_order_of_the_factors():
    declared = "factor z in 0..1 { role = noise }\nfactor x in 10..30"
    design = "taguchi { inner = factorial(levels = { x = 3 }); outer = points(values = [0, 0.2]) }"
    assert points(declared, design) == [(z, x) for x in (10, 20, 30) for z in (0, 0.2)]


def test_categories_choose_the_array_and_its_columns():
    declared = 'factor a in ["p", "q"]\nfactor b in ["r", "s", "t"]\n' + factors(2) + NOISE
    found = points(declared, "taguchi")
    assert len(set(found)) == len(found) == 18 * 4
    assert Counter(point[:2] for point in found) == dict.fromkeys(
        itertools.product("pq", "rst"), 12
    )


def test_a_combined_array_holds_all_the_factors():
    matrix = np.array(points(factors(3) + NOISE, "taguchi { combined = true }"))
    assert len(matrix) == 16
    assert has_full_rank(with_interactions(matrix))
    assert len(points(factors(3) + NOISE, "taguchi { inner = L12; combined = true }")) == 12
