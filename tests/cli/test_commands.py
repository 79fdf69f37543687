import json
from pathlib import Path

import pytest

import metadsl
from tests.cli.specs import LINE, rows
from tests.support import written

RESULTS = Path("results/spec/results.json")


@pytest.fixture(autouse=True)
def spec(tmp_path):
    return written(tmp_path, LINE)


def test_version_and_help(command):
    assert command("--version").out == f"metadsl {metadsl.__version__}\n"
    found = command("--help")
    assert found.status == 0
    assert all(
        name in found.out for name in ("run", "check", "plan", "design", "predict", "report")
    )


def test_results_go_to_stdout_and_messages_to_stderr(command, spec):
    written(spec.parent, LINE + "const spare = 1")
    found = command("run", spec, "--no-report")
    assert found.status == 0
    assert found.out.startswith("A line\n")
    assert found.out.endswith("PASSED: every requirement is met\n")
    assert found.err.count("`spare` is never used") == 1
    assert "wrote" in found.err
    assert "spare" not in found.out
    assert {path.name for path in RESULTS.parent.iterdir()} >= {"runs.csv", "run.json"}


def test_a_failed_requirement_is_1(command, spec):
    found = command("run", spec, "--no-report", "--set", "noise=50")
    assert found.status == 1
    assert "FAILED" in found.out
    assert json.loads(RESULTS.read_text())["passed"] is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run", "Missing argument"),
        ("simulate spec.meta", "No such command"),
        ("run spce.meta", "did you mean `spec.meta`"),
        ("run .", "is a folder"),
        ("run spec.meta --workers 0", "0 workers"),
        ("run spec.meta --workers many", "not a valid integer"),
        ("run spec.meta --seed -1", "a seed is a whole number"),
        (f"run spec.meta --seed {2**64}", "a seed is a whole number"),
        ("run spec.meta --set noise", "NAME=VALUE"),
        ("run spec.meta --set nose=1", "did you mean `noise`"),
        ("run spec.meta --set noise=-1", "impossible"),
        ("run spec.meta --out spec.meta", "it is a file"),
        ("run spec.meta --out spec.meta/below", "cannot write in"),
        (f"run spec.meta --out {'n' * 300}", "cannot write in"),
        ("design spec.meta --name evn", "did you mean `even`"),
        ("check spec.meta absent.meta", "there is no file absent.meta"),
        ("report .", "there is no results.json"),
        ("predict spec.meta --at x=1", "there is no results.json"),
        (f"report {'n' * 300}", "nnn"),
    ],
    ids=lambda value: value[:40],
)
def test_a_wrong_call_is_2(command, arguments, message):
    found = command(*arguments.split())
    assert (found.status, found.out) == (2, "")
    assert message in found.err
    assert not RESULTS.parent.exists()


@pytest.mark.parametrize("name", ["results.json", "runs.csv", "report.html"])
def test_a_folder_in_the_place_of_an_output_is_found_before_the_run(command, spec, name):
    Path("out", name).mkdir(parents=True)
    found = command("run", spec, "--out", "out")
    assert (found.status, found.out) == (2, "")
    assert name in found.err


def test_an_out_that_is_a_circle_of_links(command, spec):
    Path("loop").symlink_to("loop")
    assert command("run", spec, "--out", "loop").status == 2


def test_an_unwritable_out(command, spec, monkeypatch):
    # Permissions do not bind the administrator, so the refusal is staged.
    def refuse(**settings):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    found = command("run", spec, "--out", "out")
    assert found.status == 2
    assert "cannot write in out: Permission denied" in found.err


def test_the_output_never_replaces_the_data(command, tmp_path):
    data = written(tmp_path, "y\n1\n2\n", "runs.csv")
    spec = written(tmp_path, 'model data { file = "runs.csv" }\nresponse y = y')
    assert command("run", spec, "--out", ".").status == 2
    assert data.read_text() == "y\n1\n2\n"


def test_a_failed_simulation_is_3(command, tmp_path):
    model = "model function { e = normal(mean = 0, sd = 1); y = exponential(mean = e) }"
    found = command("run", written(tmp_path, f"{model}\nresponse y = y"))
    assert (found.status, found.out) == (3, "")
    assert "spec.meta:1:52: error:" in found.err


def test_a_failed_fit_is_3_and_keeps_the_runs(command, tmp_path):
    spec = written(tmp_path, LINE.replace("response y = y", "response y = sqrt(-y)"))
    found = command("run", spec, "--no-report")
    assert found.status == 3
    assert "could not be fitted" in found.err
    assert len(rows(RESULTS.with_name("runs.csv").read_text())) == 1 + 18


@pytest.mark.parametrize("seed", [2**63, 2**63 + 1, 2**64 - 1])
def test_a_large_seed_is_kept_whole(command, spec, seed):
    assert command("run", spec, "--no-report", "--seed", seed).status == 0
    by_option = RESULTS.read_bytes()
    assert json.loads(by_option)["seed"] == seed
    command("run", written(spec.parent, f"seed {seed}\n{LINE}"), "--no-report")
    assert RESULTS.read_bytes() == by_option
    assert metadsl.load_result(RESULTS.parent).to_dict()["seed"] == seed


def test_check_and_plan_run_nothing(command, spec):
    assert vars(command("check", spec.name)) == {"status": 0, "out": "", "err": "spec.meta: ok\n"}
    found = command("plan", spec, "--seed", 5)
    assert found.out.startswith("A line (seed 5)")
    assert "even: grid, 6 points × 3 replications = 18 runs" in found.out
    assert not RESULTS.parent.exists()


def test_design_is_csv_in_which_text_stays_text(command, spec):
    found = command("design", spec, "--name", "ends")
    assert found.out == 'x,rule\n0,\'=1+1\n0,"b, c"\n10,\'=1+1\n10,"b, c"\n'
    assert "choose another design" in command("design", spec).err
    command("run", spec, "--no-report")
    assert {row[3] for row in rows(RESULTS.with_name("runs.csv").read_text())[1:]} == {
        "'=1+1",
        "b, c",
    }


def test_design_runs_can_be_filled_in_and_read_as_data(command, spec):
    heading, *table = rows(out := command("design", spec, "--runs").out)
    assert heading == ["x", "rule", "replication", "seed", "y"]
    assert [row[2] for row in table] == ["1", "2", "3"] * 6
    assert len({row[3] for row in table}) == 18
    written(spec.parent, out.replace(",\n", ",7\n"), "filled.csv")
    written(
        spec.parent, 'model data { file = "filled.csv" }\nfactor x\nfactor rule\nresponse y = y'
    )
    assert command("run", spec, "--no-report").status == 0
    assert json.loads(RESULTS.read_text())["designs"]["data"]["points"][0] == {
        "factors": {"x": 0, "rule": "=1+1"},
        "responses": {"y": {"mean": 7, "sd": 0, "n": 3}},
    }


def test_report_renders_the_same_page_again_without_the_spec(command, spec):
    assert command("run", spec).status == 0
    page = RESULTS.with_name("report.html")
    assert "is from an earlier run" in command("run", spec, "--no-report", "--out", page.parent).err
    command("run", spec)
    first = page.read_bytes()
    page.unlink()
    spec.unlink()
    assert command("report", page.parent).status == 0
    assert page.read_bytes() == first
