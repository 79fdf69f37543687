"""Properties of matrices whose answers are known."""

import itertools

import numpy as np
import pytest
from scipy.stats import qmc

from metadsl.core.factors import Factor, Region
from metadsl.designs.properties import properties


def described(matrix):
    region = Region(tuple(Factor(f"x{i + 1}", -1, 1) for i in range(matrix.shape[1])))
    found = properties(region, np.unique(matrix, axis=0).astype(float))
    aliases = found["aliases"].rows if "aliases" in found else []
    values = {row["property"]: row["value"] for row in found["properties"].rows}
    return values, {row["effect"]: row for row in aliases}


def fraction(base, *words):
    full = np.array(list(itertools.product((-1, 1), repeat=base)))
    return np.column_stack([full, *(full[:, list(word)].prod(axis=1) for word in words)])


def test_the_half_fraction_of_three_factors():
    values, aliases = described(fraction(2, (0, 1)) * [1, 1, -1])
    assert values == {"resolution": 3, "regular": True, "orthogonal": True, "balanced": True}
    assert [row["aliased_with"] for row in aliases.values()] == ["- x2*x3", "- x1*x3", "- x1*x2"]


def test_resolution_is_the_shortest_constant_product():
    chance = np.random.default_rng(0)
    for _ in range(60):
        words = [
            chance.permutation(6)[: chance.integers(1, 7)] for _ in range(chance.integers(1, 4))
        ]
        matrix = chance.permutation(fraction(6, *words), axis=1)
        count = matrix.shape[1]
        shortest = next(
            size
            for size in range(1, count + 1)
            for word in itertools.combinations(range(count), size)
            if np.ptp(matrix[:, word].prod(axis=1)) == 0
        )
        assert described(np.vstack([matrix, np.zeros(count)]))[0]["resolution"] == shortest


def test_120_factors_and_their_foldover():
    words = [word for size in range(2, 8) for word in itertools.combinations(range(7), size)]
    matrix = fraction(7, *words[:113])
    assert described(matrix)[0]["resolution"] == 3
    values, aliases = described(np.vstack([matrix, -matrix]))
    assert (values["resolution"], len(aliases)) == (4, 40)


def test_twelve_runs_alias_each_main_effect_with_a_third_of_45_interactions():
    row = [1 if i in {j * j % 11 for j in range(11)} else -1 for i in range(11)]
    matrix = np.array([*(np.roll(row, shift) for shift in range(11)), [-1] * 11])
    values, aliases = described(matrix)
    assert values == {"resolution": 3, "regular": False, "orthogonal": True, "balanced": True}
    assert (aliases["x1"]["terms"], aliases["x1"]["extent"]) == (45, "partial")
    assert aliases["x1"]["aliased_with"].count("0.333") == 7
    values, aliases = described(np.vstack([matrix, -matrix]))
    assert values["resolution"] == 4
    assert all("*" in effect for effect in aliases)


def test_a_saturated_design_of_resolution_five():
    full = fraction(6)
    values, aliases = described(full[np.isin((full > 0).sum(axis=1), (0, 2, 5))])
    assert (values["resolution"], values["orthogonal"], aliases) == (5, False, {})


def test_spread_agrees_with_scipy():
    unit = np.random.default_rng(0).random((30, 4))
    values, aliases = described(2 * unit - 1)
    assert values["discrepancy"] ** 2 == pytest.approx(qmc.discrepancy(unit))
    assert values["least_distance"] == pytest.approx(qmc.geometric_discrepancy(unit))
    assert not aliases
    assert not {"resolution", "balanced"} & set(values)
