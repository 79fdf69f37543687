"""How the cost grows with the workers, the length of a run and the size of a network."""

import math
import resource
import sys
import time
from collections.abc import Callable

from benchmarks.engines.models import FACTORY, MM1, Model
from benchmarks.engines.tables import Target, show
from benchmarks.engines.timing import in_new_process, race
from benchmarks.engines.with_metadsl import load_kernel, run, spec

_EVENTS = 20_000_000
# A cost that should not grow at all has a ratio of 1, give or take the noise in measuring it.
_UNCHANGED = 1.1


def workers(rounds: int) -> list[Target]:
    replications = 10_000
    text = spec(FACTORY, replications)
    timed = race({count: _job(text, count) for count in (1, 2)}, rounds, time.perf_counter)
    if timed[1].results != timed[2].results:
        raise SystemExit("one worker and two gave different responses")
    show(
        "Workers",
        f"Wall time of {replications:,} replications of the factory.",
        ["workers", "seconds"],
        ([count, t.seconds] for count, t in timed.items()),
    )
    speed_up = timed[1].seconds / timed[2].seconds
    return [Target("one worker's time over two workers'", speed_up, "at least", 1.7)]


def length(rounds: int) -> list[Target]:
    """The short run has ten times the replications, so that starting up weighs the same."""
    long = MM1._replace(length=_EVENTS // 2)
    short = long._replace(length=long.length // 10)
    counts = {short: 10, long: 1}
    timed = race({model: _job(spec(model, count)) for model, count in counts.items()}, rounds)
    each = {m: 1e9 * timed[m].seconds / (count * _events(m, 1)) for m, count in counts.items()}
    peak = {model: in_new_process(_peak_megabytes, spec(model, 1)) for model in counts}
    show(
        "Run length",
        f"{MM1.title}. CPU time, and the peak memory of a new process that runs one replication.",
        ["entities", "ns an event", "peak MB"],
        ([f"{model.length:,}", each[model], peak[model]] for model in counts),
    )
    what = "ten times the run length"
    return [
        Target(f"{what}: ratio of time an event", each[long] / each[short], "at most", _UNCHANGED),
        Target(f"{what}: ratio of peak memory", peak[long] / peak[short], "at most", _UNCHANGED),
    ]


def stations(rounds: int) -> list[Target]:
    few, many = 10, 100
    models = {n: MM1._replace(length=_EVENTS // (n + 1)) for n in (few, many)}
    timed = race({n: _job(spec(model, 1, _tandem(n))) for n, model in models.items()}, rounds)
    each = {n: 1e9 * timed[n].seconds / _events(model, n) for n, model in models.items()}
    heap = {n: 1 + MM1.at * n for n in models}
    show(
        "Stations",
        f"CPU time of a line of M/M/1 stations at load {MM1.at}. The heap holds the next arrival "
        "and an event for each busy station.",
        ["stations", "ns an event", "mean heap size", "log2 of it"],
        ([n, each[n], heap[n], math.log2(heap[n])] for n in models),
    )
    what = "ten times the stations: ratio of time an event, against that of log2 of the heap's size"
    explained = math.log2(heap[many]) / math.log2(heap[few])
    return [Target(what, each[many] / each[few], "at most", explained)]


def _job(text: str, workers: int = 1) -> Callable[[int], list[float]]:
    load_kernel()
    return lambda seed: run(text, seed=seed, workers=workers)


def _events(model: Model, stations: int) -> int:
    """An arrival and the ends of its services, for each entity that left."""
    return model.entities * (1 + stations)


def _tandem(stations: int) -> str:
    names = [f"s{number}" for number in range(stations)]
    nodes = "\n".join(f"station {name} {{ service = exponential(mean = 1) }}" for name in names)
    return f"""
        factor load in 0.1..0.9
        model network {{
          source arrivals {{ interarrival = exponential(rate = load) }}
          {nodes}
          sink served
          arrivals -> {" -> ".join(names)} -> served
        }}
        response time = mean(served.time_in_system)
    """


def _peak_megabytes(text: str) -> float:
    run(text)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
