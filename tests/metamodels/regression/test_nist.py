"""NIST's certified nonlinear fits, from a spec to results.json."""

import json
import re

import numpy as np
import pytest

from tests.support import studied

SETS = [
    *("Bennett5", "BoxBOD", "Chwirut2", "DanWood", "ENSO", "Gauss1", "Gauss3", "Hahn1"),
    *("Lanczos1", "Lanczos3", "MGH09", "MGH10", "MGH17", "Misra1a", "Misra1b", "Misra1c"),
    *("Nelson", "Rat42"),
]


def spec(folder, name, entry, start):
    factors = sorted(set(re.findall(r"\bx\d?\b", entry["formula"])))
    given = ", ".join(f"{key} = {value!r}" for key, value in entry.get(start, {}).items())
    return f"""
        model data {{ file = "{(folder / name).as_posix()}.csv" }}
        {"; ".join(f"factor {factor}" for factor in factors)}
        response fitted = {entry["response"]}
        metamodel m: regression {{
          formula = fitted ~ {entry["formula"]}
          parameters = [{", ".join(entry["certified"])}]
          weights = equal
          {f"start = {{ {given} }}" if given else ""}
        }}
    """


@pytest.mark.parametrize("start", ["start1", "start2", None])
@pytest.mark.parametrize("name", SETS)
def test_certified_values(shared, tmp_path, name, start):
    folder = shared / "data" / "nist-nonlinear"
    entry = json.loads((folder / "index.json").read_text("utf-8"))[name]
    (fit,) = studied(tmp_path, spec(folder, name, entry, start))["fits"]
    assert fit["statistics"]["sse"] == pytest.approx(entry["rss"], rel=1e-8, abs=1e-26)
    assert not fit["warnings"]
    if start:
        estimates, errors = (
            [p[key] for p in fit["parameters"].values()] for key in ("estimate", "se")
        )
        np.testing.assert_allclose(estimates, [*entry["certified"].values()], rtol=1e-6)
        # Lanczos1's residuals are near the rounding error of its data.
        tolerance = 2e-3 if name == "Lanczos1" else 1e-6
        np.testing.assert_allclose(errors, [*entry["certified_sd"].values()], tolerance)
