"""`model network` behind the model seam."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from metadsl.core import limits
from metadsl.core.diagnostics import RunError, SpecError
from metadsl.core.evaluation import Floats
from metadsl.core.expressions import Expression, Number, names_in
from metadsl.core.factors import Point, Region
from metadsl.core.scope import Scope
from metadsl.simulation.base import Model, Output, Simulator
from metadsl.simulation.draws import is_random
from metadsl.simulation.fixing import located, mean_of, probed
from metadsl.simulation.network.description import Network
from metadsl.simulation.network.load import overloads
from metadsl.simulation.network.measures import Measure
from metadsl.simulation.network.nodes import Source
from metadsl.simulation.streams import Streams, point_key
from metadsl.simulation.tactics import Tactics, Time


@dataclass(frozen=True)
class NetworkModel(Model):
    kind = "network"

    network: Network

    @property
    def deterministic(self) -> bool:
        by_chance = any(r.probability for found in self.network.routes.values() for r in found)
        return not by_chance and not any(map(is_random, self.network.expressions()))

    @property
    def names_used(self) -> set[str]:
        return set().union(*map(names_in, self.network.expressions()))

    def check_tactics(self, tactics: Tactics, scope: Scope) -> None:
        if tactics.length is None:
            hint = "write `simulate { length = entities(1000) }`, or `length = time(480)`"
            scope.problems.error(
                "a network needs a run length", tactics.span or self.network.span, hint
            )
        for name in ("warmup", "length"):
            if isinstance(stretch := getattr(tactics, name), Time):
                with scope.problems.collecting(tactics.where(name)):
                    self._check_entity_count(stretch.duration, scope.region)

    def _check_entity_count(self, duration: float, region: Region) -> None:
        for source in self.network.all(Source):
            for here, place in probed(source.interarrival, region):
                gap = mean_of(here)
                if gap and duration / gap > limits.RUN_ENTITIES.most:
                    made = f"`{source.name}` would make about {duration / gap:.2g} entities{place}"
                    raise SpecError(f"{made}; {limits.RUN_ENTITIES}")

    def describe(self, region: Region) -> Iterator[str]:
        for node in self.network.nodes.values():
            settings = [
                f"{key} = {text}"
                + (_implied_mean(getattr(node, key), region) if key in node.times else "")
                for key, text in node.settings_text().items()
            ]
            yield f"{node.kind} {node.name}{': ' * bool(settings)}{'; '.join(settings)}"
        for routes in self.network.routes.values():
            yield from map(str, routes)

    def simulator(self, region: Region, outputs: Sequence[Output], tactics: Tactics) -> Simulator:
        measures = tuple(output for output in outputs if isinstance(output, Measure))
        return _SimpySimulator(self.network, region, measures, tactics)

    def overloaded(self, region: Region, point: Point) -> tuple[str, ...]:
        return tuple(overloads(self.network.at(region.values(point))))


def _implied_mean(time: Expression, region: Region) -> str:
    means = [mean_of(here) for here, _ in probed(time, region)]
    known = [mean for mean in means if mean is not None]
    if isinstance(time, Number) or len(known) < len(means):
        return ""
    low, high = f"{min(known):.6g}", f"{max(known):.6g}"
    return f" (mean {low})" if low == high else f" (mean {low} to {high})"


@dataclass(frozen=True)
class _SimpySimulator:
    network: Network
    region: Region
    measures: tuple[Measure, ...]
    tactics: Tactics
    engine: str = "simpy"
    runs_in: Literal["processes"] = "processes"

    def simulate(self, point: Point, replications: range, seed: int) -> Floats:
        from metadsl.simulation.network.reference.run import Run

        key, values = point_key(seed, self.region.shown(point)), self.region.values(point)
        rows, number = np.empty((len(replications), len(self.measures))), replications.start
        try:
            network = self.network.at(values)
            measures = [measure.at(values) for measure in self.measures]
            for row, number in enumerate(replications):
                rows[row] = Run(network, Streams(key, number)).measure(self.tactics, measures)
        except SpecError as error:
            suffix = f" (replication {number + 1}, seed {seed})"
            error = located(error, self.region, point, suffix=suffix)
            raise RunError.of(error.diagnostics) from None
        return rows
