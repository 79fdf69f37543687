"""A network's two engines behind the simulator seam."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from metadsl.core.diagnostics import RunError, SpecError
from metadsl.core.evaluation import Floats
from metadsl.core.factors import Point, Region
from metadsl.simulation.base import Simulator
from metadsl.simulation.fixing import located
from metadsl.simulation.network.description import Network
from metadsl.simulation.network.measures import Measure
from metadsl.simulation.streams import Streams, point_key
from metadsl.simulation.tactics import Tactics

if TYPE_CHECKING:
    from metadsl.simulation.network.compiled.engine import CompiledRun
    from metadsl.simulation.network.reference.run import Listener


@dataclass(frozen=True)
class _NetworkSimulator(Simulator):
    network: Network
    region: Region
    measures: tuple[Measure, ...]
    tactics: Tactics

    def _fixed(self, point: Point) -> tuple[Network, list[Measure]]:
        values = self.region.values(point)
        return self.network.at(values), [measure.at(values) for measure in self.measures]

    def _failure(self, error: SpecError, point: Point, replication: int, seed: int) -> RunError:
        suffix = f" (replication {replication + 1}, seed {seed})"
        return RunError.of(located(error, self.region, point, suffix=suffix).diagnostics)


@dataclass(frozen=True)
class SimpySimulator(_NetworkSimulator):
    engine = "simpy"
    runs_in = "processes"

    listener: "Listener | None" = None

    def simulate(self, point: Point, replications: range, seed: int) -> Floats:
        from metadsl.simulation.network.reference.run import Run

        key = point_key(seed, self.region.shown(point))
        rows, number = np.empty((len(replications), len(self.measures))), replications.start
        try:
            network, measures = self._fixed(point)
            for row, number in enumerate(replications):
                rows[row] = Run(network, Streams(key, number), measures, self.listener).measure(
                    self.tactics
                )
        except SpecError as error:
            raise self._failure(error, point, number, seed) from None
        return rows


@dataclass(frozen=True)
class CompiledSimulator(_NetworkSimulator):
    engine = "compiled"
    runs_in = "threads"

    # For each thread, the point that it last laid out in memory.
    _laid_out: "dict[int, tuple[Point, CompiledRun]]" = field(
        default_factory=dict, compare=False, repr=False
    )
    _cancelled: list[bool] = field(default_factory=list, compare=False, repr=False)

    def prepare(self, announce: Callable[[str], None]) -> None:
        from metadsl.simulation.network.compiled.loader import kernel

        kernel(announce)

    def cancel(self) -> None:
        self._cancelled.append(True)
        for _, run in list(self._laid_out.values()):
            run.cancel()

    def simulate(self, point: Point, replications: range, seed: int) -> Floats:
        run = None
        try:
            run = self._run_at(point)
            return run.simulate(point_key(seed, self.region.shown(point)), replications)
        except SpecError as error:
            raise self._failure(
                error, point, run.replication if run else replications.start, seed
            ) from None

    def _run_at(self, point: Point) -> "CompiledRun":
        from metadsl.simulation.network.compiled.engine import CompiledRun

        thread = threading.get_ident()
        if thread not in self._laid_out or self._laid_out[thread][0] != point:
            self._laid_out[thread] = point, CompiledRun(*self._fixed(point), self.tactics)
        run = self._laid_out[thread][1]
        if self._cancelled:
            run.cancel()
        return run

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.network, self.region, self.measures, self.tactics)
