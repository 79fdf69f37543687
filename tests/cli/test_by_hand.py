import csv
import io
import json
import random
from pathlib import Path

import pytest

SPEC = """model data { file = "runs.csv" }
factor x in 0..2/3
response y = y
simulate { replications = 2 }
design d: grid { levels = 7 }
metamodel m: regression { formula = y ~ a + b * x; parameters = [a, b] }
"""
NEXT = Path("results/s/next-runs.csv")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def filled(rows):
    return [r | {"y": 1 + 3 * float(r["x"]) + (-1) ** int(r["replication"]) / 100} for r in rows]


def save(rows, path="runs.csv"):
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def results():
    return json.loads(Path("results/s/results.json").read_text())


@pytest.fixture
def start(command):
    def write(spec=SPEC):
        Path("s.meta").write_text(spec)
        Path("runs.csv").write_text("")
        return rows_of(command("design", "s.meta", "--runs").out)

    return write


@pytest.fixture
def run(command):
    return lambda: command("run", "s.meta", "--no-report")


def test_the_file_may_be_absent_or_unfilled(command, start):
    rows = start()
    save(rows)
    assert len(rows) == 14
    assert rows_of(command("design", "s.meta", "--runs").out) == rows
    Path("runs.csv").unlink()
    assert [command(name, "s.meta").status for name in ("check", "plan", "run")] == [0, 0, 0]
    assert rows_of(NEXT.read_text()) == rows
    assert "Waiting for runs" in Path("results/s/report.html").read_text()
    assert not Path("runs.csv").exists()


@pytest.mark.parametrize("notation", [".6g", ".5E", ".6f", ".15g"])
def test_a_spreadsheet_changes_nothing(start, run, notation):
    rows = filled(start())
    save(rows)
    run()
    clean = results()
    random.Random(1).shuffle(rows)
    save([row | {"x": format(float(row["x"]), notation)} for row in rows])
    assert run().status == 0
    assert results() == clean
    assert clean["fits"][0]["parameters"]["b"]["estimate"] == pytest.approx(3)


def test_outstanding_runs_follow_the_users_columns(command, start, run):
    rows = [dict(reversed(row.items())) for row in start()]
    save([rows[0], *filled(rows[1:-1])])
    before = Path("runs.csv").read_bytes()
    assert "next: make the 2 runs" in run().err
    assert NEXT.read_text().startswith("y,seed,replication,x\n")
    assert rows_of(NEXT.read_text()) == [rows[0], rows[-1]]
    assert command("design", "s.meta", "--runs").out == NEXT.read_text()
    design = results()["designs"]["d"]
    assert (design["stopped"], design["replications"]) == ("waiting", 12)
    assert Path("runs.csv").read_bytes() == before


def test_a_sequential_design_chooses_as_it_would_when_simulating(start, run):
    spec = SPEC.replace("grid { levels = 7 }", "sequential { rule = gap; max_points = 5 }")
    rows, made = start(spec), []
    for _ in range(4):
        made += [r | {"x": f"{float(r['x']):.6g}", "y": float(r["x"]) ** 4} for r in rows]
        save(made)
        assert run().status == 0
        rows = rows_of(NEXT.read_text()) if NEXT.exists() else []
    by_hand = results()["designs"]["d"]
    assert (by_hand["stopped"], rows) == ("max_points", [])
    Path("s.meta").write_text(spec.replace('data { file = "runs.csv" }', "function { y = x^4 }"))
    run()
    simulated = results()["designs"]["d"]
    assert [p["factors"] for p in by_hand["points"]] == [p["factors"] for p in simulated["points"]]


def test_too_few_points_pass_nothing(command, start, run):
    save(filled(start()[:2]))
    assert run().status == 0
    start(SPEC + "validate m { require r2 > 0.5 }\ndesign e: points { values = [0.25, 0.5] }")
    save(filled([{"x": 0, "replication": 1}, {"x": 2 / 3, "replication": 1}]))
    assert command("run", "s.meta").status == 1
    assert not results()["passed"]


def test_common_streams_pair_runs_by_their_numbers(command, start, run):
    rows = start(SPEC.replace("replications = 2", "replications = 12; streams = common"))
    assert len({row["seed"] for row in rows}) == 12
    assert command("run", "s.meta").status == 0
    rng = random.Random(1)
    shift = {row["seed"]: rng.gauss(0, 1) for row in rows}
    rows = [r | {"y": 3 * float(r["x"]) + shift[r["seed"]] + rng.gauss(0, 0.01)} for r in rows]
    rng.shuffle(rows)
    save(rows)
    assert command("run", "s.meta").status == 0
    # The shared noise cancels in the slope; unpaired, its standard error would be near 0.5.
    slope = results()["fits"][0]["parameters"]["b"]
    assert abs(slope["estimate"] - 3) < 4 * slope["se"] < 0.1
    save([row | {"replication": ""} for row in rows])
    assert "has no `replication`" in run().err


def test_other_rows_are_kept_and_named(start, run):
    save(filled([*start(), {"x": 0.3, "replication": 1, "seed": 5}]))
    assert "no design asks for 1 run, first runs.csv, row 16" in run().err
    assert [d["replications"] for d in results()["designs"].values()] == [14, 15]


def test_a_run_that_is_given_twice_is_refused(start, run):
    rows = filled(start())
    save([*rows, rows[0]])
    assert "row 16: replication 1 at x = 0 is also in runs.csv, row 2" in run().err


def test_points_that_rounding_confuses_are_refused(start, run):
    rows = filled(start(SPEC.replace("0..2/3", "1000000..1000001")))
    save(rows)
    assert run().status == 0
    save([rows[4] | {"x": "1E+06"}])
    assert "row 2: this could be the run at" in run().err


def test_typed_results_are_never_overwritten(command, start, run):
    rows = start()
    run()
    save(filled(rows), NEXT)
    assert "holds results that are not in runs.csv" in run().err
    save(filled(rows))
    assert run().status == 0
    assert not NEXT.exists()
    Path("runs.csv").unlink()
    assert "would overwrite" in command("run", "s.meta", "--out", ".").err


@pytest.mark.parametrize(
    "setting", ["warmup = time(5)", "streams = antithetic", "replications = batch_means(20)"]
)
def test_tactics_that_need_a_simulator_are_refused(command, setting):
    Path("s.meta").write_text(SPEC.replace("replications = 2", setting))
    assert command("check", "s.meta").status == 2
