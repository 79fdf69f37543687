import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.specs import LINE, rows
from tests.language.specs import VOCABULARY
from tests.support import ROOT, written

QUEUE = """
const work = 3
factor gap in 1..4
model network {
  source door { interarrival = gap; limit = 2; set = { size = work } }
  station desk { service = size }
  sink out
  door -> desk -> out
}
response stay = mean(out.time_in_system)
design ends: corners
"""

DEADLOCK = """
model network {
  source s { interarrival = 1 }
  station a { service = 1; queue = 0; when_full = block }
  station b { service = 2; queue = 0; when_full = block }
  sink out
  s -> a; a -> out if visits(a) == 2; a -> b -> a
}
response n = out.count
simulate { length = time(99) }
"""

HEADING = ["time", "entity", "node", "event", "waiting", "in_service", "details"]


@pytest.fixture
def trace(command, tmp_path):
    return lambda *options, spec=QUEUE: command("trace", written(tmp_path, spec), *options)


def test_the_events_in_columns(trace):
    found = trace("--at", "gap=2")
    assert (found.status, found.err) == (0, "stay = 3.5\n")
    assert found.out.splitlines() == [
        "          time   entity  node  event      waiting  in_service  details",
        "      2.000000        1  door  arrives",
        "      2.000000        1  door  set                             size = 3",
        "      2.000000        1  desk  starts           0           1  until = 5",
        "      4.000000        2  door  arrives",
        "      4.000000        2  door  set                             size = 3",
        "      4.000000        2  desk  queues           1           1  service = 3",
        "      5.000000        1  desk  finishes         1           1",
        "      5.000000        2  desk  starts           0           1  until = 8",
        "      5.000000        1  out   exits                           time_in_system = 3",
        "      8.000000        2  desk  finishes         0           1",
        "      8.000000        2  out   exits                           time_in_system = 4",
        "      8.000000                 end",
    ]


def test_a_window_as_csv(trace):
    found = trace("--at", "gap=2", "--csv", "--from", 6, "--rows", 2, "--set", "work=4")
    assert (found.status, found.err) == (0, "")
    assert rows(found.out) == [
        HEADING,
        ["6.0", "1", "desk", "finishes", "1", "1", ""],
        ["6.0", "2", "desk", "starts", "0", "1", "until = 10"],
    ]


def test_a_window_after_the_end_says_so(trace):
    found = trace("--at", "gap=2", "--csv", "--from", 9)
    assert rows(found.out) == [HEADING]
    assert "the run ends before time 9" in found.err


def test_the_responses_are_those_of_the_run(command, trace, tmp_path):
    assert command("run", written(tmp_path, VOCABULARY), "--no-report", "--seed", 5).status == 0
    with Path("results/spec/runs.csv").open(encoding="utf-8") as file:
        runs = list(csv.DictReader(file))
    manual = (ROOT / "docs" / "commands.md").read_text("utf-8")
    for run in runs[::19]:
        names = ("peak", "staff", "rule", "share", "group", "mend")
        at = ",".join(f"{name}={run[name]}" for name in names)
        options = ("--at", at, "--replication", run["replication"], "--seed", 5, "--csv")
        found = trace(*options, spec=VOCABULARY)
        shown = dict(part.split(" = ") for part in found.err.split(", "))
        assert set(shown) == {"lost", "time"}
        for name, value in shown.items():
            assert float(value) == pytest.approx(float(run[name]), rel=1e-9)
        assert all(f"`{row[3]}`" in manual for row in rows(found.out)[1:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "a trace needs a value for `gap`"),
        (("--at", "gaps=2"), "did you mean `gap`?"),
        (("--at", "gap=9"), "gap = 9 is outside the range 1..4"),
        (("--at", "gap=wide"), "wide"),
        (("--at", "gap=1,gap=2"), "a trace follows one point"),
        (("--at", "gap=2", "--replication", 0), "--replication"),
        (("--at", "gap=2", "--rows", 0), "--rows"),
        (("--at", "gap=2", "--from", "nan"), "`--from` takes a time"),
    ],
)
def test_a_wrong_call(trace, options, message):
    found = trace(*options)
    assert (found.status, found.out) == (2, "")
    assert message in found.err


def test_only_a_network_has_a_trace(trace):
    found = trace(spec=LINE)
    assert (found.status, found.out) == (2, "")
    assert "this is `model function`" in found.err


def test_a_deadlock_comes_after_the_events_that_led_to_it(tmp_path):
    found = subprocess.run(
        [sys.executable, "-m", "metadsl", "trace", written(tmp_path, DEADLOCK), "--csv"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"PYTHONUNBUFFERED": ""},
    )
    events, error = found.stdout.split("error: ")
    assert found.returncode == 3
    assert "4.0,1,b,blocked,0,1,by = a" in events
    assert error.startswith("deadlock at time 4: `a` and `b`")
