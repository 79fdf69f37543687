import itertools

import pytest

from tests.designs.explorer import planned
from tests.support import ROOT, studied, written

TWO = 'factor x in 0..10\nfactor rule in ["fifo", "spt"]'


def points(factors, design, folder=ROOT):
    plan = planned(factors, design, folder=folder)
    found = plan.designs["d"].fixed_points(plan.region)
    return [tuple(plan.region.shown(point).values()) for point in found]


def test_points_keep_their_order():
    assert points("factor x in 0..10", "points { values = [5, 1 / 2, 10] }") == [
        (5,),
        (0.5,),
        (10,),
    ]
    assert points(TWO, 'points { values = [[3, "spt"], [1, fifo]] }') == [(3, "spt"), (1, "fifo")]


def test_a_file_of_points_is_read_by_its_headings(tmp_path):
    written(tmp_path, "note;rule;x\r\na;spt;2,5\r\nb;fifo;0\r\n", "points.csv")
    assert points(TWO, 'points { file = "points.csv" }', tmp_path) == [(2.5, "spt"), (0, "fifo")]


def test_a_repeated_point_gets_further_replications(tmp_path):
    results = studied(
        tmp_path,
        """
        factor x in 0..1
        model function { y = normal(mean = x, sd = 1) }
        response y = y
        simulate { replications = 3 }
        design twice: points { values = [0.5, 1, 0.5] }
        design once: points { values = [0.5]; replications = 6 }
        """,
    )
    twice, once = (design["points"] for design in results["designs"].values())
    assert [point["responses"]["y"]["n"] for point in twice] == [6, 3]
    assert twice[0] == once[0]


@pytest.mark.parametrize(
    ("factor", "levels", "expected"),
    [
        ("0..1", "levels = 11", [step / 10 for step in range(11)]),
        ("-0.3..0.3", "levels = 7", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ("1e-20..3e-20", "levels = 3", [1e-20, 2e-20, 3e-20]),
        ("0.001..10 { scale = log }", "levels = 5", [0.001, 0.01, 0.1, 1, 10]),
        ("1..5 { type = integer }", "", [1, 2, 3, 4, 5]),
        ("1..5 { type = integer }", "levels = 3", [1, 3, 5]),
        ("1..3 { type = integer }", "levels = 9", [1, 2, 3]),
        ("1..100 { type = integer; scale = log }", "levels = 5", [1, 3, 10, 32, 100]),
        ("[8, 1, 2]", "", [1, 2, 8]),
        ('["b", "c", "a"]', "levels = 2", ["b", "c", "a"]),
    ],
)
def test_grid_levels(factor, levels, expected):
    assert points(f"factor x in {factor}", f"grid {{ {levels} }}") == [(x,) for x in expected]


def test_a_grid_says_when_it_has_fewer_levels_than_asked():
    plan = planned("factor n in 1..3 { type = integer }", "grid { levels = 9 }")
    assert any("3 distinct levels, not 9" in warning.message for warning in plan.warnings)


def test_a_grid_takes_levels_by_factor():
    found = points(f"{TWO}\nfactor z in 0..1", "grid { levels = { z = [1, 0.25], x = 3 } }")
    assert found == list(itertools.product([0, 5, 10], ["fifo", "spt"], [1, 0.25]))


def test_corners():
    assert points(TWO, "corners") == [(0, "fifo"), (0, "spt"), (10, "fifo"), (10, "spt")]
