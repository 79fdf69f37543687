"""What metadsl adds to each replication of a Python model."""

import csv
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import metadsl
from benchmarks.engines.tables import Target, show

_MODEL = """
import time

def run(factors, rng):
    began = time.perf_counter()
    waits = rng.stream("service").exponential(factors["x"], 1000).tolist()
    while time.perf_counter() - began < 0.02:
        pass
    return {"wait": waits, "inside": time.perf_counter() - began, "clock": time.time()}
"""
_SPEC = """
factor x in 1..2
model python { function = "model.py:run"; timeout = 60 }
response wait = mean(wait); response inside = inside; response clock = clock
simulate { replications = 30 }
design d: grid { levels = 5 }
"""


def added(rounds: int) -> list[Target]:
    inside, outside, once = min((_measure() for _ in range(rounds)), key=lambda found: found[1])
    show(
        "A Python model",
        "150 replications on one worker, each with a time limit and a series of 1,000 values.",
        ["ms in the function", "ms between one call and the next", "seconds spent once a study"],
        [[1000 * inside, 1000 * outside, once]],
    )
    return [Target("python: % added to a 20 ms replication", 100 * outside / inside, "at most", 5)]


def _measure() -> tuple[float, float, float]:
    """The model reads the clock itself, so all that happens between its calls is counted."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text(_MODEL, "utf-8")
        (folder / "spec.meta").write_text(_SPEC, "utf-8")
        began = time.perf_counter()
        metadsl.load(folder / "spec.meta").run(folder / "out", workers=1, report=False)
        whole = time.perf_counter() - began
        with (folder / "out" / "runs.csv").open(encoding="utf-8") as file:
            runs = sorted((float(r["clock"]), float(r["inside"])) for r in csv.DictReader(file))
    inside = sum(seconds for _, seconds in runs[1:]) / (len(runs) - 1)
    each = (runs[-1][0] - runs[0][0]) / (len(runs) - 1)
    return inside, each - inside, whole - each * len(runs)
