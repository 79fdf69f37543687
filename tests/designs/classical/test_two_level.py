import csv
import itertools

import numpy as np
import pytest

from metadsl.designs.classical.fractional import smallest_fraction
from tests.designs.classical.matrices import (
    built,
    distinct,
    factors,
    has_full_rank,
    is_orthogonal,
    points,
    products,
    with_interactions,
)


def resolution(matrix):
    """The fewest columns with a constant product."""
    sizes = range(1, matrix.shape[1] + 1)
    return next(n for n in sizes if (abs(products(matrix, n).sum(axis=0)) == len(matrix)).any())


def reaches(matrix, wanted):
    """No two effects that must be kept apart share a column, whatever its sign."""
    packed = np.packbits(matrix != matrix[0], axis=0).T
    mains = [int.from_bytes(column.tobytes(), "big") for column in packed]
    pairs = [a ^ b for a, b in itertools.combinations(mains, 2)]
    return (
        len({0, *mains}) == len(mains) + 1
        and (wanted < 4 or not {0, *mains} & set(pairs))
        and (wanted < 5 or len(set(pairs)) == len(pairs))
    )


@pytest.mark.parametrize("wanted", [3, 4, 5])
def test_every_fraction_has_its_resolution(wanted):
    for count in range(1, 121):
        matrix = smallest_fraction(count, wanted)
        assert matrix.shape[1] == count
        assert reaches(matrix, wanted), count
        assert is_orthogonal(matrix)
        assert distinct(matrix[:, :15]) == len(matrix)
        if wanted < 5:
            least = count + 1 if wanted == 3 else 2 * count
            assert least <= len(matrix) < 2 * least


def test_resolution_v_needs_no_more_runs_than_published_designs(shared):
    with (shared / "data/textbook/resolution_v_runs.csv").open() as file:
        for row in csv.DictReader(file):
            runs = len(smallest_fraction(int(row["factors"]), 5))
            assert runs <= int(row["runs_sanchez"])
            assert runs <= float(row["runs_frf2_catalogue"] or "inf")


def test_run_counts_that_other_tools_get_wrong():
    assert len(points(factors(7), "fractional { resolution = 3 }")) == 8
    assert len(points(factors(9), "fractional { resolution = 5 }")) == 128
    assert {len(points(factors(k), "plackett_burman")) for k in range(24, 28)} == {28}


def generated(count, text):
    """From Kleijnen's notation, such as `4=1.2 5=-1.3`."""
    written = [
        f'"x{item.replace("=", " = x").replace("x-", "-x").replace(".", "*x")}"'
        for item in text.split()
    ]
    return np.array(points(factors(count), f"fractional {{ generators = [{', '.join(written)}] }}"))


def test_kleijnen_table_1():
    assert generated(3, "3=1.2").tolist() == [[-1, -1, 1], [1, -1, -1], [-1, 1, -1], [1, 1, 1]]
    assert generated(3, "3=-1.2")[:, 2].tolist() == [-1, 1, 1, -1]


@pytest.mark.parametrize(
    ("count", "runs", "expected", "text"),
    [
        (7, 8, 3, "4=1.2 5=1.3 6=2.3 7=1.2.3"),
        (8, 16, 4, "5=1.2.3 6=1.2.4 7=2.3.4 8=1.3.4"),
        (5, 16, 5, "5=1.2.3.4"),
        (6, 32, 6, "6=1.2.3.4.5"),
        (7, 64, 7, "7=1.2.3.4.5.6"),
        (8, 64, 5, "7=1.2.3.4 8=1.2.5.6"),
        (9, 128, 6, "8=1.3.4.6.7 9=2.3.5.6.7"),
        (10, 128, 5, "8=1.2.3.7 9=2.3.4.5 10=1.3.4.6"),
        (11, 128, 5, "8=1.2.3.7 9=2.3.4.5 10=1.3.4.6 11=1.2.3.4.5.6.7"),
    ],
)
def test_kleijnens_generators_and_the_search_agree(count, runs, expected, text):
    for matrix in generated(count, text), built("fractional", count, resolution=min(expected, 5)):
        assert (len(matrix), resolution(matrix)) == (runs, expected)


def test_kleijnens_misprinted_generator_has_resolution_iii():
    assert resolution(generated(8, "5=1.2.3 6=1.2.4 7=2.3.4 8=1.2.3.4")) == 3


def test_a_generator_may_define_any_factor_and_use_an_earlier_one():
    a, b, c, d, e = generated(5, "1=-2.3 5=1.4").T
    assert (a == -b * c).all()
    assert (e == a * d).all()


def test_plackett_burman_is_orthogonal_at_every_size():
    for count in range(2, 100):
        matrix = built("plackett_burman", count)
        assert distinct(matrix) == len(matrix) == count // 4 * 4 + 4
        assert is_orthogonal(matrix), count
    assert built("plackett_burman", 9, runs=20).shape == (20, 9)


def test_foldover_clears_main_effects_of_interactions():
    folded = built("fractional", 7, resolution=3, foldover=True)
    assert (len(folded), resolution(folded)) == (16, 4)
    folded = built("plackett_burman", 11, foldover=True)
    assert len(folded) == 24
    assert not (folded.T @ products(folded, 2)).any()


def test_webb_has_resolution_iv_in_2k_runs():
    for count in range(2, 101):
        matrix = built("webb", count)
        assert distinct(matrix) == len(matrix) == 2 * count
        assert has_full_rank(np.column_stack([np.ones(2 * count), matrix]))
        assert not any(((matrix.T * column) @ matrix).any() for column in matrix.T)
        assert count % 4 or is_orthogonal(matrix)


def test_rechtschaffner_is_saturated():
    for count in range(2, 21):
        model = with_interactions(built("rechtschaffner", count))
        assert model.shape[0] == model.shape[1]
        assert has_full_rank(model)


def test_kleijnen_table_4():
    rows = ["".join("-+"[int(x > 0)] for x in row) for row in built("rechtschaffner", 4)]
    assert " ".join(rows) == "---- -+++ +-++ ++-+ +++- ++-- +-+- +--+ -++- -+-+ --++"
