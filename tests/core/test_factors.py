import pickle

import msgspec
import numpy as np
import pytest

from metadsl.core.factors import Factor, Region

REGION = Region(
    (Factor("a", 0.0, 1.0), Factor("b", 2.0, 4.0), Factor.of_categories("c", ["x", "y", "z"]))
)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_share_gives_the_nearest_level(scale):
    factor = Factor("x", 1.0, 50.0, "discrete", scale, levels=(1.0, 2.0, 7.0, 8.0, 50.0))
    for share in np.linspace(0, 1, 101):
        nearest = min(factor.levels, key=lambda level: abs(factor.to_unit(level) - share))
        assert factor.from_unit(share) == nearest


def test_a_share_gives_the_number_that_a_user_would_type():
    assert [Factor("x", 0.1, 0.5).from_unit(i / 4) for i in range(5)] == [0.1, 0.2, 0.3, 0.4, 0.5]


def test_probes_start_with_every_corner_of_the_varied_factors():
    probes = REGION.probes({"c", "a", "other"})
    assert probes[:6] == [(a, 2, c) for a in (0, 1) for c in (0, 1, 2)]
    assert {b for _, b, _ in probes} == {2}


def test_a_point_is_described_in_factor_order():
    assert REGION.describe((0.5, 3.0, 1.0), ["c", "a"]) == "a = 0.5, c = y"


def test_a_region_that_has_been_used_still_round_trips():
    assert REGION.named("c").read("z") == 2
    assert msgspec.json.decode(msgspec.json.encode(REGION), type=Region) == REGION
    assert pickle.loads(pickle.dumps(REGION)) == REGION
