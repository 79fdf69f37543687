"""The kinds of node and their settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from metadsl.core import limits, readers
from metadsl.core.diagnostics import SpecError
from metadsl.core.expressions import Expression, Number, number_text
from metadsl.core.limits import Limit
from metadsl.core.resolution import Resolver
from metadsl.core.scope import Scope
from metadsl.core.settings import Block, Reader, setting
from metadsl.simulation.draws import with_streams
from metadsl.simulation.fixing import bounds_of, fixed, probed
from metadsl.simulation.network.vocabulary import network_scope

_WHOLE_TOLERANCE = 1e-9


def _time(*, entity: bool) -> Reader[Expression]:
    def read(value: Expression, scope: Scope) -> Expression:
        expression = network_scope(scope).resolver(entity=entity).number(value)
        risky = None
        for here, place in probed(expression, scope.region):
            low, high = bounds_of(here)
            if high < 0 or (isinstance(here, Number) and not math.isfinite(high)):
                found = number_text(high) if low == high or high != high else "always negative"
                hint = "a time must be a finite number, 0 or more"
                raise SpecError(f"this time is {found}{place}", value.span, hint)
            if low < 0 and risky is None:
                risky = place
        if risky is not None:
            hint = "a negative time stops the run; bound it, as in `normal(..., min = 0)`"
            scope.problems.warn(f"this time can be negative{risky}", value.span, hint)
        return expression

    return Reader("a time: a distribution or any expression", read)


def whole_value(here: Expression, least: int, limit: Limit, place: str = "") -> int:
    """The value of a fixed expression that counts something."""
    assert isinstance(here, Number), "a count depends on the factors alone"
    value = here.value
    if not math.isfinite(value) or abs(value - round(value)) > _WHOLE_TOLERANCE or value < least:
        message = f"expected a whole number from {least}, found {number_text(value)}{place}"
        hint = "give the factor `{ type = integer }`, or use `round`" if place else None
        raise SpecError(message, here.span, hint)
    if value > limit.most:
        raise SpecError(f"{number_text(value)} is too many{place}: {limit}", here.span)
    return round(value)


def _count(least: int, limit: Limit) -> Reader[Expression]:
    def read(value: Expression, scope: Scope) -> Expression:
        expression = Resolver(scope).number(value)
        for here, place in probed(expression, scope.region):
            whole_value(here, least, limit, place)
        return expression

    return Reader(f"a whole number from {least}; it may depend on the factors", read)


def _node(*kinds: str) -> Reader[str]:
    def read(value: Expression, scope: Scope) -> str:
        name = readers.NAME.read(value, scope)
        network_scope(scope).kind_of(name, *kinds)
        return name.name

    return Reader(f"the name of a {' or '.join(kinds)}", read)


TIME = _time(entity=True)


@dataclass(frozen=True, kw_only=True)
class Node(Block):
    # The settings that are times.
    times: ClassVar[tuple[str, ...]] = ()

    name: str

    @property
    def expressions(self) -> dict[str, Expression]:
        return {key: value for key, value in vars(self).items() if isinstance(value, Expression)}

    def checked(self, scope: Scope) -> Self:
        named = {k: with_streams(v, f"{self.name}.{k}") for k, v in self.expressions.items()}
        return self._with(named)

    def at(self, values: Mapping[str, float]) -> Self:
        """The node with its factors fixed."""
        return self._with({key: fixed(value, values) for key, value in self.expressions.items()})

    def _with(self, changes: Mapping[str, Any]) -> Self:
        return replace(self, **changes)


@dataclass(frozen=True, kw_only=True)
class Source(Node):
    """Where entities come from. The first comes after one `interarrival` time."""

    kind = "source"
    times = ("interarrival",)

    interarrival: Expression = setting(_time(entity=False), "the time between arrivals")


@dataclass(frozen=True, kw_only=True)
class Delay(Node):
    """Holds each entity for a time, with room for all."""

    kind = "delay"
    times = ("time",)

    time: Expression = setting(TIME, "how long an entity stays")


@dataclass(frozen=True, kw_only=True)
class Station(Node):
    """Servers that share one queue."""

    kind = "station"
    times = ("service",)

    service: Expression = setting(TIME, "the time to serve an entity, drawn as it joins")
    servers: Expression = setting(_count(1, limits.SERVERS), "how many serve at once", Number(1))
    queue: Expression | None = setting(
        _count(0, limits.RUN_ENTITIES),
        "waiting places, not counting those in service; unlimited if absent",
        None,
    )
    when_full: str = setting(
        readers.word("drop"), "what becomes of an entity with no place", "drop"
    )
    discipline: str = setting(readers.word("fifo"), "the order of service", "fifo")

    @property
    def server_count(self) -> int:
        return whole_value(self.servers, 1, limits.SERVERS)

    @property
    def places(self) -> float:
        return math.inf if self.queue is None else whole_value(self.queue, 0, limits.RUN_ENTITIES)


@dataclass(frozen=True, kw_only=True)
class Sink(Node):
    """Where entities leave."""

    kind = "sink"


@dataclass(frozen=True, kw_only=True)
class Subsystem(Node):
    """A named group of nodes, whose passage time is measured."""

    kind = "subsystem"

    nodes: tuple[str, ...] = setting(
        readers.list_of(_node("station", "delay"), distinct=True), "the nodes inside it"
    )


NODES: dict[str, type[Node]] = {
    kind.kind: kind for kind in (Source, Delay, Station, Sink, Subsystem)
}
