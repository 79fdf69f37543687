"""Answering a design's requests. Designs that share a point share its replications."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.core.factors import Point
from metadsl.core.observations import Runs
from metadsl.designs.base import Context
from metadsl.language.plan import Plan
from metadsl.study.workers import Task, Workers

# Called with the design's name, the replications that it has, and the most that it may need.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Explored:
    runs: Runs
    stopped: str
    start: int


class Laboratory:
    def __init__(self, plan: Plan, workers: Workers, progress: Progress) -> None:
        self._plan, self._workers, self._progress = plan, workers, progress
        self._responses: dict[Point, Floats] = {}
        self.simulated = 0

    def explore(self, name: str) -> Explored:
        plan, design = self._plan, self._plan.designs[name]
        each = plan.replications(name)
        most = design.most_points(plan.region, each) * each
        exploration = design.explore(Context(plan.region, plan.metamodels, each))
        counts: Counter[Point] = Counter()
        asked = next(exploration)
        start = len(set(asked))
        while True:
            for point in asked:
                counts[point] += each
            total = counts.total()
            wanted = {point: counts[point] for point in asked}
            for remaining in self._simulate(wanted):
                self._progress(name, total - remaining, most)
            runs = self._runs(counts)
            try:
                asked = exploration.send(runs)
            except StopIteration as stop:
                self._progress(name, total, total)
                return Explored(runs, stop.value, start)

    def _simulate(self, wanted: Mapping[Point, int]) -> Iterator[int]:
        """Bring each point up to its count, telling on the way how many are still to come."""
        plan = self._plan
        tasks = [Task(p, range(len(self._responses.get(p, ())), n)) for p, n in wanted.items()]
        remaining = sum(len(task.replications) for task in tasks)
        yield remaining
        blocks: dict[Point, list[Floats]] = {}
        for task, outputs in self._workers.run(tasks) if remaining else ():
            blocks.setdefault(task.point, []).append(outputs)
            self.simulated += len(outputs)
            remaining -= len(outputs)
            yield remaining
        for point, found in blocks.items():
            fresh = plan.responses.compute(plan.region.values(point), np.concatenate(found))
            self._responses[point] = np.concatenate([self._responses.get(point, fresh[:0]), fresh])

    def _runs(self, counts: Mapping[Point, int]) -> Runs:
        region = self._plan.region
        return Runs(
            region,
            self._plan.responses.names,
            np.array(list(counts), dtype=float).reshape(len(counts), len(region)),
            np.array(list(counts.values()), dtype=np.int64),
            np.concatenate([self._responses[point][:count] for point, count in counts.items()]),
        )
