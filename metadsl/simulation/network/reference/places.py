"""What each kind of node does with an entity."""

from array import array
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from metadsl.simulation.network import nodes
from metadsl.simulation.network.ties import Rank

if TYPE_CHECKING:
    from metadsl.simulation.network.reference.run import Run


@dataclass(eq=False, slots=True)
class Entity:
    born: float
    visits: Counter[str] = field(default_factory=Counter)
    # When it entered each subsystem that it is in.
    entered: dict[str, float] = field(default_factory=dict)
    joined: float = 0.0
    service: float = 0.0


class Level:
    """A count, and how long it has stood at each value."""

    def __init__(self) -> None:
        self.value = 0
        self.restart(0.0)

    def restart(self, now: float) -> None:
        self.since = now
        self.time_at: dict[int, float] = defaultdict(float)

    def change(self, now: float, by: int) -> None:
        self.time_at[self.value] += now - self.since
        self.since = now
        self.value += by

    @property
    def area(self) -> float:
        return sum(level * time for level, time in self.time_at.items())


class Place:
    """A node during one run."""

    def __init__(self, node: nodes.Node, run: "Run") -> None:
        self.name = node.name
        self.run = run
        self.holding = 0
        self.levels: dict[str, Level] = {}
        self.restart()

    def restart(self) -> None:
        """Forget what has been observed, and keep the state."""
        self.count = 0
        self.losses = 0
        self.observed = array("d")
        for level in self.levels.values():
            level.restart(self.run.now)

    def receive(self, entity: Entity) -> None:
        raise TypeError(f"no route leads to `{self.name}`")


class Source(Place):
    def __init__(self, node: nodes.Source, run: "Run") -> None:
        super().__init__(node, run)
        self.interarrival = run.time(node, "interarrival")

    def await_arrival(self) -> None:
        self.run.after(self.interarrival(None), Rank.ARRIVAL, self, self.arrive)

    def arrive(self) -> None:
        self.count += 1
        entity = self.run.create()
        entity.visits[self.name] += 1
        self.run.move(entity, self.run.choose(self, entity))
        self.await_arrival()


class Delay(Place):
    def __init__(self, node: nodes.Delay, run: "Run") -> None:
        super().__init__(node, run)
        self.time = run.time(node, "time")

    def receive(self, entity: Entity) -> None:
        self.holding += 1
        self.run.after(self.time(entity), Rank.DELAY_END, self, lambda: self.release(entity))

    def release(self, entity: Entity) -> None:
        self.holding -= 1
        entity.visits[self.name] += 1
        self.run.move(entity, self.run.choose(self, entity))


class Station(Place):
    def __init__(self, node: nodes.Station, run: "Run") -> None:
        super().__init__(node, run)
        self.service = run.time(node, "service")
        self.servers, self.places = node.server_count, node.places
        self.queue: deque[Entity] = deque()
        self.waiting = self.levels["queue_length"] = Level()
        self.serving = self.levels["serving"] = Level()

    def receive(self, entity: Entity) -> None:
        self.count += 1
        if self.holding >= self.servers + self.places:
            self.losses += 1
            self.run.remove()
            return
        entity.joined, entity.service = self.run.now, self.service(entity)
        self.holding += 1
        self.queue.append(entity)
        self.waiting.change(self.run.now, +1)
        self.serve_next()

    def serve_next(self) -> None:
        if self.queue and self.serving.value < self.servers:
            entity, now = self.queue.popleft(), self.run.now
            self.waiting.change(now, -1)
            self.serving.change(now, +1)
            self.observed.append(now - entity.joined)
            self.run.after(entity.service, Rank.SERVICE_END, self, lambda: self.finish(entity))

    def finish(self, entity: Entity) -> None:
        entity.visits[self.name] += 1
        target = self.run.choose(self, entity)
        self.holding -= 1
        self.serving.change(self.run.now, -1)
        # The queue moves up first, so an entity that comes straight back finds a place at its end.
        self.serve_next()
        self.run.move(entity, target)


class Sink(Place):
    def receive(self, entity: Entity) -> None:
        self.count += 1
        self.observed.append(self.run.now - entity.born)
        self.run.remove(finished=True)


class Subsystem(Place):
    def __init__(self, node: nodes.Subsystem, run: "Run") -> None:
        super().__init__(node, run)
        self.members = frozenset(node.nodes)

    def watch(self, entity: Entity, target: Place) -> None:
        if target.name in self.members:
            entity.entered.setdefault(self.name, self.run.now)
        elif self.name in entity.entered:
            self.observed.append(self.run.now - entity.entered.pop(self.name))


def place_for(node: nodes.Node, run: "Run") -> Place:
    match node:
        case nodes.Source():
            return Source(node, run)
        case nodes.Delay():
            return Delay(node, run)
        case nodes.Station():
            return Station(node, run)
        case nodes.Subsystem():
            return Subsystem(node, run)
    return Sink(node, run)
