from tests.support import studied

SPEC = """
    factor x in 0..1
    model function { y = where(x < 0.5, 0, 1) }
    response y = y
    design d: points { values = [0, 0.1, 0.499, 0.501, 0.9, 1] }
    metamodel ringing: spline { method = interpolating }
    metamodel calm: spline { method = monotone }
"""


def test_a_fit_that_swings_far_between_its_points_is_named(tmp_path):
    ringing, calm = studied(tmp_path, SPEC)["fits"]
    assert ringing["statistics"]["rmse"] < 1e-6
    assert any("between the points it swings" in warning for warning in ringing["warnings"])
    assert calm["warnings"] == []
