import numpy as np
import pytest

from metadsl.core.factors import Factor, Region
from metadsl.core.observations import Runs
from metadsl.designs.points import Corners
from metadsl.designs.rule import Setting
from metadsl.designs.rules.adaptive import Adaptive

LINE = Region((Factor("x", 0, 1),))


def explore(model, region=LINE, steps=60, each=5, batch=1, most_points=1000):
    """`model` takes a point and standard normal draws."""
    rule = Adaptive(Setting(region, ("y",), None, each, steps, most_points))
    generator, found, points = np.random.default_rng(1), {}, Corners().fixed_points(region)
    while True:
        for point in points:
            found.setdefault(point, []).extend(model(point, generator.normal(size=each)))
        counts = np.array([len(values) for values in found.values()])
        values = np.concatenate(list(found.values()))[:, None]
        runs = Runs(region, ("y",), np.array(list(found)), counts, values)
        if counts.sum() >= steps * each:
            return runs
        if not (points := [step.point for step in rule.propose(runs, batch)]):
            return runs


def gaps(runs):
    return np.diff(np.sort(runs.points[:, 0]))


def peak(x):
    return np.exp(-(((x - 0.3) / 0.06) ** 2))


def test_points_gather_at_a_bend_whatever_the_slope():
    level = explore(lambda p, z: peak(p[0]) + 0 * z)
    tilted = explore(lambda p, z: peak(p[0]) + 3 * p[0] + 0 * z)
    for runs in (level, tilted):
        assert np.mean(abs(runs.points - 0.3) < 0.15) > 0.5
        assert set(runs.counts) == {5}


def test_replications_go_where_the_noise_is():
    runs = explore(lambda p, z: z * (1 if p[0] > 0.5 else 0.05))
    assert runs.counts[runs.points[:, 0] > 0.5].sum() > 0.7 * runs.counts.sum()


def test_a_jump_is_not_chased_for_ever():
    runs = explore(lambda p, z: (p[0] > 0.37) + 0 * z)
    assert gaps(runs).min() >= 1 / 512
    assert gaps(runs).max() < 0.1


def test_points_keep_spreading_over_pure_noise():
    assert gaps(explore(lambda p, z: 7 + z)).max() < 0.13


def test_a_point_without_a_value_is_not_repeated():
    runs = explore(lambda p, z: z + (np.nan if p[0] == 0 else 0))
    assert runs.counts[runs.points[:, 0] == 0].tolist() == [5]
    assert gaps(runs).max() < 0.13


@pytest.mark.parametrize(("wide", "tall"), [(1000, 1), (1, 1000)])
def test_units_change_no_decision(wide, tall):
    def run(wide, tall):
        region = Region((Factor("a", 0, wide), Factor("b", 0, 1)))
        return explore(lambda p, z: tall * (peak(p[0] / wide) + p[1] + 0.2 * z), region)

    plain, scaled = run(1, 1), run(wide, tall)
    assert scaled.counts.tolist() == plain.counts.tolist()
    np.testing.assert_allclose(scaled.points / [wide, 1], plain.points, atol=1e-9)


def test_an_exact_model_exhausts_a_small_region_in_batches():
    region = Region((Factor("n", 1, 6, "integer"), Factor.of_categories("c", "abc")))
    runs = explore(lambda p, z: p[0] ** 2 * p[1] + 0 * z, region, each=1, batch=4)
    assert runs.counts.tolist() == [1] * 18


def test_past_the_most_points_it_only_replicates():
    runs = explore(lambda p, z: peak(p[0]) + 0.1 * z, most_points=8, batch=2)
    assert (len(runs), runs.counts.sum()) == (8, 300)
