"""How long a user waits, once the engine has been compiled."""

import random
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.engines.models import FACTORY
from benchmarks.engines.tables import Target, show
from benchmarks.engines.timing import in_new_process, race
from benchmarks.engines.with_metadsl import EXPERIMENTS, load_kernel, run, spec

_REPLICATIONS = 20
_FACTORY = str(EXPERIMENTS / "factory.meta")


def edit(rounds: int) -> list[Target]:
    load_kernel()
    text = spec(FACTORY, _REPLICATIONS)
    jobs = {
        "unchanged": lambda _: in_new_process(_compiling, text),
        "edited": lambda _: in_new_process(_compiling, _edited()),
    }
    timed = race(jobs, rounds, time.perf_counter)
    show(
        "An edited model",
        f"A new process runs {_REPLICATIONS} replications of the factory. The edit moves the "
        "factor and adds a source and a station, with other distributions and a new discipline.",
        ["model", "wall seconds", "most seconds compiling"],
        ([name, t.seconds, max(t.results)] for name, t in timed.items()),
    )
    return [Target("seconds compiling an edited model", max(timed["edited"].results), "at most", 2)]


def commands(rounds: int) -> list[Target]:
    load_kernel()
    jobs = {"run": lambda _: _run_with_reports(), "check": lambda _: _metadsl("check", _FACTORY)}
    timed = race(jobs, rounds, time.perf_counter)
    show(
        "Commands",
        "Wall time of a new process. `run` uses every core and writes the reports.",
        ["command", "seconds"],
        ([f"`metadsl {name} experiments/factory.meta`", t.seconds] for name, t in timed.items()),
    )
    return [
        Target("seconds for `metadsl run` of the factory", timed["run"].seconds, "at most", 10),
        Target("seconds for `metadsl check` of it", timed["check"].seconds, "at most", 0.5),
    ]


def _edited() -> str:
    """Never the same twice, so that no cache can have seen it."""
    opening = "model network {"
    before, after = spec(FACTORY._replace(at=random.uniform(36, 40)), _REPLICATIONS).split(opening)
    return f"""{before}{opening}
        source returns {{ interarrival = weibull(shape = 2, scale = {random.uniform(400, 500)}) }}
        station inspect {{ service = lognormal(mean = 9, sd = 3); discipline = lifo }}
        returns -> inspect -> drill
    {after}"""


def _compiling(text: str) -> float:
    from numba.core import event

    timer = event.TimingListener()
    with event.install_listener("numba:compile", timer):
        run(text)
    return timer.duration if timer.done else 0.0


def _run_with_reports() -> None:
    with TemporaryDirectory() as folder:
        _metadsl("run", _FACTORY, "--out", str(Path(folder, "out")))


def _metadsl(*arguments: str) -> None:
    command = [sys.executable, "-m", "metadsl", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"`metadsl {arguments[0]}` exited with {done.returncode}:\n{done.stderr}")
