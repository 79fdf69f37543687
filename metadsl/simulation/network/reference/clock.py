"""SimPy's event loop, with our order of simultaneous events and events that can be cancelled."""

from collections.abc import Callable

import simpy
from simpy.events import EventPriority


class Timer(simpy.Event):
    """SimPy's own `Timeout`, but with a priority."""

    def __init__(
        self, environment: simpy.Environment, delay: float, rank: int, action: Callable[[], None]
    ) -> None:
        super().__init__(environment)
        self._ok, self._value = True, None
        self.callbacks.append(lambda event: action())
        environment.schedule(self, EventPriority(rank), delay)

    def cancel(self) -> None:
        self.callbacks.clear()
