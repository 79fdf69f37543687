"""One replication: the clock, the routes, the warm-up and the measures."""

import math
from collections.abc import Callable, Sequence

import simpy
from simpy.events import EventPriority

from metadsl.core import limits
from metadsl.core.expressions import Expression
from metadsl.simulation.draws import Reading
from metadsl.simulation.network import faults, summaries
from metadsl.simulation.network.description import SHARE_TOLERANCE, Network
from metadsl.simulation.network.measures import Measure
from metadsl.simulation.network.nodes import Node
from metadsl.simulation.network.reference.places import (
    Entity,
    Level,
    Place,
    Source,
    Station,
    Subsystem,
    place_for,
)
from metadsl.simulation.network.ties import Rank
from metadsl.simulation.network.vocabulary import SYSTEM
from metadsl.simulation.scalar import Thunk, thunk
from metadsl.simulation.streams import Streams, unit
from metadsl.simulation.tactics import Entities, Tactics, Time


class _Happening(simpy.Event):
    """SimPy's own `Timeout`, but with a priority."""

    def __init__(self, environment: simpy.Environment, delay: float, rank: Rank) -> None:
        super().__init__(environment)
        self._ok, self._value = True, None
        environment.schedule(self, EventPriority(rank), delay)


class Run:
    def __init__(self, network: Network, streams: Streams) -> None:
        self.network, self.streams = network, streams
        self.environment = simpy.Environment(0.0)
        self.now = self.began = 0.0
        self.inside = Level()
        self.finished = 0
        self.events_at_this_instant = self.events_since_an_exit = 0
        self.stuck_in: set[str] = set()
        self.places = {name: place_for(node, self) for name, node in network.nodes.items()}
        self.subsystems = [place for place in self.places.values() if isinstance(place, Subsystem)]
        self.guards = {
            name: [self.thunk(route.guard) if route.guard else None for route in routes]
            for name, routes in network.routes.items()
        }
        self.chances = {
            name: streams.words(f"{name}.route")
            for name, routes in network.routes.items()
            if any(route.probability for route in routes)
        }

    def measure(self, tactics: Tactics, measures: Sequence[Measure]) -> list[float]:
        for place in self.places.values():
            if isinstance(place, Source):
                place.await_arrival()
        if tactics.warms_up:
            self._run_for(tactics.warmup)
            self._restart()
        self._run_for(tactics.length)
        for level in (self.inside, *(v for p in self.places.values() for v in p.levels.values())):
            level.change(self.now, 0)
        return [self._value(measure) for measure in measures]

    # What the places call.

    def after(self, delay: float, rank: Rank, place: Place, action: Callable[[], None]) -> None:
        _Happening(self.environment, delay, rank).callbacks.append(
            lambda event: self._happen(place, action)
        )

    def create(self) -> Entity:
        if self.inside.value >= limits.LIVE_ENTITIES.most:
            fullest = max(self.places.values(), key=lambda place: place.holding)
            raise faults.crowded(self.network, fullest.name)
        self.inside.change(self.now, +1)
        return Entity(self.now)

    def remove(self, *, finished: bool = False) -> None:
        self.inside.change(self.now, -1)
        if finished:
            self.finished += 1
            self.events_since_an_exit = 0

    def choose(self, origin: Place, entity: Entity) -> Place:
        """The first route that applies. All `with` routes share one draw."""
        name = origin.name
        chance = unit(next(self.chances[name])) if name in self.chances else 0.0
        chosen, total = None, 0.0
        for route, guard in zip(self.network.routes[name], self.guards[name], strict=True):
            if route.probability and guard:
                # Those below the chosen route are added up too, to catch a sum above 1.
                share = guard(entity)
                total += share
                if not (share >= -SHARE_TOLERANCE and total <= 1 + SHARE_TOLERANCE):
                    raise faults.bad_guard(route, min(share, 0) or total)
                applies = chance < total or total >= 1 - SHARE_TOLERANCE
            elif guard and not chosen:
                if math.isnan(holds := guard(entity)):
                    raise faults.bad_guard(route, holds)
                applies = bool(holds)
            else:
                applies = True
            if applies and not chosen:
                chosen = self.places[route.target]
        if not chosen:
            raise faults.no_route(self.network, name)
        return chosen

    def move(self, entity: Entity, target: Place) -> None:
        for subsystem in self.subsystems:
            subsystem.watch(entity, target)
        target.receive(entity)

    def time(self, node: Node, setting: str) -> Thunk:
        draw = self.thunk(getattr(node, setting))

        def checked(entity: Entity | None) -> float:
            value = draw(entity)
            if not 0 <= value < math.inf:
                raise faults.bad_time(node, setting, value)
            return value

        return checked

    def thunk(self, expression: Expression) -> Thunk:
        return thunk(expression, self.streams, self._reading)

    # The rest.

    def _reading(self, reading: Expression) -> Thunk:
        assert isinstance(reading, Reading)
        if reading.quantity == "now":
            return lambda entity: self.now
        if reading.quantity == "visits":
            return lambda entity: float(entity.visits[reading.subject])
        return lambda entity: float(self._level(reading.subject, reading.quantity).value)

    def _level(self, name: str, quantity: str) -> Level:
        return self.inside if name == SYSTEM else self.places[name].levels[quantity]

    def _run_for(self, stretch: object) -> None:
        """An event at the very end of a stretch belongs to that stretch."""
        if isinstance(stretch, Time):
            end = self.now + stretch.duration
            while self.environment.peek() <= end:
                self.environment.step()
            self.now = end
        elif isinstance(stretch, Entities):
            self.finished = self.events_since_an_exit = 0
            while self.finished < stretch.count:
                if self.events_since_an_exit >= limits.EVENTS_WITHOUT_EXIT.most:
                    places = self.places.values()
                    losing = [place.name for place in places if place.losses]
                    raise faults.starved(
                        self.network, losing, [p.name for p in places if p.holding]
                    )
                self.environment.step()

    def _happen(self, place: Place, action: Callable[[], None]) -> None:
        if self.environment.now > self.now:
            self.now = self.environment.now
            self.events_at_this_instant = 0
            self.stuck_in.clear()
        self.events_since_an_exit += 1
        self.events_at_this_instant += 1
        if self.events_at_this_instant > limits.EVENTS_AT_ONE_INSTANT.most // 2:
            self.stuck_in.add(place.name)
            if self.events_at_this_instant > limits.EVENTS_AT_ONE_INSTANT.most:
                raise faults.clock_stuck(self.network, self.stuck_in)
        action()

    def _restart(self) -> None:
        self.began = self.now
        self.inside.restart(self.now)
        for place in self.places.values():
            place.restart()

    def _value(self, measure: Measure) -> float:
        if measure.over_time:
            level = self._level(measure.node, measure.quantity)
            return summaries.over_time(measure, level.time_at, level.value)
        place, duration = self.places[measure.node], self.now - self.began
        match measure.quantity:
            case "count":
                return place.count
            case "throughput":
                return summaries.ratio(place.count, duration)
            case "losses":
                return place.losses
            case "loss_fraction":
                return summaries.ratio(place.losses, place.count)
            case "utilization" if isinstance(place, Station):
                return summaries.ratio(place.serving.area, place.servers * duration)
        return summaries.over_entities(measure, place.observed)
