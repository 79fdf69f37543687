"""The two models that every engine runs: those of experiments/, each at one point."""

from typing import NamedTuple


class Model(NamedTuple):
    """The response is the mean time in system of `length` entities that leave after `warmup`."""

    name: str
    title: str
    at: float
    warmup: int
    length: int

    @property
    def entities(self) -> int:
        return self.warmup + self.length


FACTORY = Model("factory", "Factory at x = 35", at=35.0, warmup=200, length=1134)
MM1 = Model("mm1", "M/M/1 at load 0.8", at=0.8, warmup=500, length=10_000)
