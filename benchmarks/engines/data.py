"""A million rows of results, from the CSV file to the reports."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.engines.tables import Target, show
from benchmarks.engines.timing import in_new_process, race

_ROWS = 1_000_000
_LEVELS = {"400 points": 20, "a million points": 10**8}
_SPEC = """
model data { file = "rows.csv" }
factor a
factor b
response y = y
metamodel m: regression {
  formula = y ~ c0 + c1 * a + c2 * b + c3 * b^2
  parameters = [c0, c1, c2, c3]
}
validate m { lack_of_fit; require r2 > 0.9 }
"""


def million(rounds: int) -> list[Target]:
    with TemporaryDirectory() as top:
        specs = {name: _written(Path(top, str(count)), count) for name, count in _LEVELS.items()}
        jobs = {name: lambda _, s=spec: in_new_process(_run, s) for name, spec in specs.items()}
        best = {name: min(timed.results) for name, timed in race(jobs, rounds).items()}
    show(
        "A million rows",
        "`metadsl run` in a new process, on two factors and a response, with both reports.",
        ["rows at", "wall seconds", "CPU seconds", "peak MB"],
        ([name, *figures] for name, figures in best.items()),
    )
    return [
        target
        for name, (seconds, _, megabytes) in best.items()
        for target in (
            Target(f"seconds for a million rows at {name}", seconds, "at most", 10),
            Target(f"GB for a million rows at {name}", megabytes / 1000, "at most", 1),
        )
    ]


def _written(folder: Path, levels: int) -> Path:
    rng = np.random.default_rng(1)
    a, b = rng.integers(0, levels, (2, _ROWS)) * 10 / levels
    rows = np.column_stack([a, b, 1 + a + b**2 + rng.normal(size=_ROWS)])
    folder.mkdir()
    np.savetxt(folder / "rows.csv", rows, "%.9g", ",", header="a,b,y", comments="")
    (folder / "rows.meta").write_text(_SPEC)
    return folder / "rows.meta"


def _run(spec: Path) -> tuple[float, float, float]:
    command = [sys.executable, "-m", "metadsl", "run", spec, "--out", spec.parent / "out"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        messages = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"`metadsl run` failed:\n{messages}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak / 1e6
