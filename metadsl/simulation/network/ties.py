"""The order of events that fall at the same time."""

from enum import IntEnum


class Rank(IntEnum):
    """The lowest rank goes first, and within a rank the event that was scheduled first.

    Departures come before arrivals, so an entity that arrives just as a place frees up gets it.
    """

    SERVICE_END = 1
    DELAY_END = 2
    ARRIVAL = 3
