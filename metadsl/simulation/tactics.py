"""The `simulate` block: how long each replication runs, and how many there are."""

from dataclasses import dataclass
from typing import Self

from metadsl.core import limits, readers
from metadsl.core.diagnostics import SpecError
from metadsl.core.scope import Scope
from metadsl.core.settings import Block, setting


@dataclass(frozen=True, kw_only=True)
class NoWarmup(Block):
    """Keep everything from the start."""

    kind = "none"


@dataclass(frozen=True, kw_only=True)
class Entities(Block):
    """Until this many entities have reached a sink."""

    kind = "entities"
    positional = ("count",)

    count: int = setting(readers.whole(0, limits.RUN_ENTITIES), "the number of entities")


@dataclass(frozen=True, kw_only=True)
class Time(Block):
    """For this much simulated time."""

    kind = "time"
    positional = ("duration",)

    duration: float = setting(readers.number(least=0), "the time, in the model's own unit")


LENGTHS: dict[str, type[Block]] = {kind.kind: kind for kind in (Entities, Time)}
WARMUPS: dict[str, type[Block]] = {**LENGTHS, NoWarmup.kind: NoWarmup}


@dataclass(frozen=True, kw_only=True)
class Tactics(Block):
    """How each point is simulated."""

    kind = "simulate"

    warmup: Entities | Time | NoWarmup = setting(
        readers.choice(WARMUPS), "the start of each run, left out of its statistics", NoWarmup()
    )
    length: Entities | Time | None = setting(
        readers.choice(LENGTHS), "what is kept after the warm-up", None
    )
    replications: int | None = setting(
        readers.whole(1, limits.REPLICATIONS),
        "runs at each point; 10 if absent, or 1 if nothing in the model is random",
        None,
    )
    streams: str = setting(
        readers.word("independent"), "how the points' random numbers are related", "independent"
    )

    @property
    def warms_up(self) -> bool:
        return self.warmup not in (NoWarmup(), Entities(count=0), Time(duration=0))

    def checked(self, scope: Scope) -> Self:
        if self.length in (Entities(count=0), Time(duration=0)):
            raise SpecError("a run of length 0 observes nothing", self.where("length"))
        return self
