import json
from pathlib import Path

import numpy as np
import pytest

import metadsl
from tests.support import written

SPEC = """
title name
const name = "Line"
const slope = 2
const least = 0.99
const places = [0, 1, 2, 4]
factor x in 0..4
model function { y = 1 + slope * x + normal(mean = 0, sd = 0.001) }
response y = y
simulate { replications = 2 }
design d: points { values = places }
metamodel m: regression { formula = y ~ a + b * x; parameters = [a, b] }
validate m { require r2 > least }
report { formats = [html] }
"""


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return written(tmp_path, SPEC)


@pytest.fixture
def result(spec):
    return metadsl.load(spec).run(report=False)


def test_a_run_writes_its_folder_and_prints_nothing(spec, capfd):
    result = metadsl.load(str(spec)).run()
    assert result.passed
    assert result.folder == Path("results/spec").absolute()
    assert result.to_dict() == json.loads((result.folder / "results.json").read_text())
    assert (result.folder / "report.html").exists()
    assert metadsl.load_result("results/spec").to_dict() == result.to_dict()
    assert capfd.readouterr() == ("", "")


def test_a_failed_requirement_is_no_exception(spec):
    assert not metadsl.load(spec, set={"least": 1}).run(report=False).passed


def test_constants_take_python_and_numpy_values(spec):
    name = 'R&D "95%" \\ #1'
    values = {"slope": np.float32(-0.5), "places": np.arange(3), "name": name}
    study = metadsl.load(spec, set=values, seed=np.uint64(2**63))
    assert study.design() == [{"x": 0}, {"x": 1}, {"x": 2}]
    assert [row["replication"] for row in study.design(runs=True)] == [1, 2] * 3
    assert "3 points × 2 replications" in str(study)
    results = study.run(report=False, workers=np.int64(1)).to_dict()
    assert (results["title"], results["seed"]) == (name, 2**63)
    assert results["fits"][0]["parameters"]["b"]["estimate"] == pytest.approx(-0.5, abs=0.01)


@pytest.mark.parametrize(
    "arguments",
    [
        {"set": {"slop": 1}},
        {"set": {"slope": None}},
        {"set": {"slope": float("nan")}},
        {"set": {"slope": "2"}},
        {"seed": 1.5},
        {"seed": "1"},
        {"seed": float("nan")},
    ],
    ids=str,
)
def test_wrong_arguments_to_load(spec, arguments):
    with pytest.raises(metadsl.SpecError):
        metadsl.load(spec, **arguments)


@pytest.mark.parametrize(
    "arguments", [{"workers": 1.5}, {"workers": "2"}, {"out": "a\0b"}], ids=str
)
def test_wrong_arguments_to_run(spec, arguments):
    with pytest.raises(metadsl.SpecError):
        metadsl.load(spec).run(**arguments)


def test_a_result_outlives_a_change_of_working_folder(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    assert [path.resolve() for path in result.report()] == [tmp_path / "results/spec/report.html"]


def test_predict(result):
    found = result.predict({"x": [0.5, 3]})
    np.testing.assert_allclose(found["prediction"], [2, 7], atol=0.005)
    assert ((found["low"] < found["prediction"]) & (found["prediction"] < found["high"])).all()
    assert result.predict({"x": 3})["prediction"] == pytest.approx(found["prediction"][1:])
    assert result.predict({"x": []})["prediction"].shape == (0,)
    with pytest.warns(UserWarning, match="outside 0..4"):
        result.predict({"x": 5})


@pytest.mark.parametrize(
    "at", [{}, {"z": 1}, {"x": None}, {"x": [1, np.nan]}, {"x": [[1], [2, 3]]}, 35], ids=str
)
def test_wrong_points(result, at):
    with pytest.raises(metadsl.SpecError):
        result.predict(at)


def test_the_public_names_exist():
    assert all(getattr(metadsl, name) for name in dir(metadsl))
    assert not hasattr(metadsl, "compile_file")
