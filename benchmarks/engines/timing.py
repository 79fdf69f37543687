"""Timing on a machine whose speed drifts: the rivals take turns, and each keeps its best."""

import gc
import math
import multiprocessing
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field


@dataclass
class Timed:
    seconds: float = math.inf
    results: list = field(default_factory=list)


def race(
    jobs: Mapping[object, Callable[[int], object]],
    rounds: int,
    clock: Callable[[], float] = time.process_time,
) -> dict[object, Timed]:
    """Each job's least time, and what it returned in every round. A job is given the round."""
    found = {name: Timed() for name in jobs}
    for number in range(rounds):
        for name, job in jobs.items():
            gc.collect()  # so that no job pays for the garbage of the one before
            began = clock()
            result = job(number)
            found[name].seconds = min(found[name].seconds, clock() - began)
            found[name].results.append(result)
    return found


def in_new_process(function: Callable[..., object], *arguments: object) -> object:
    """From a fork server, since on Linux a spawned process inherits its parent's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()
