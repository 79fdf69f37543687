"""Where to simulate. A new design is one file, and one line here."""

from metadsl.core.kinds import Kinds
from metadsl.designs.base import Design

# Their points are all known ahead, so each can also start a sequential design.
_ONE_SHOT = {
    "points": "points:Points",
    "grid": "grid:Grid",
    "corners": "points:Corners",
}

ONE_SHOT_DESIGNS = Kinds[Design](__name__, _ONE_SHOT)
DESIGNS = Kinds[Design](__name__, {**_ONE_SHOT, "sequential": "sequential:Sequential"})
