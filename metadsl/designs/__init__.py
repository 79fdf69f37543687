"""Where to simulate. A new design is one file, and one line here."""

from metadsl.core.kinds import Kinds
from metadsl.designs.base import Design

# Their points are all known ahead, so each can also start a sequential design.
_ONE_SHOT = {
    "points": "points:Points",
    "grid": "grid:Grid",
    "corners": "points:Corners",
    "lhs": "space_filling:LatinHypercube",
    "sobol": "space_filling:Sobol",
    "chebyshev": "space_filling:Chebyshev",
    "optimal": "optimal:Optimal",
    "factorial": "classical.factorial:Factorial",
    "one_at_a_time": "classical.factorial:OneAtATime",
    "fractional": "classical.fractional:Fractional",
    "plackett_burman": "classical.saturated:PlackettBurman",
    "webb": "classical.saturated:Webb",
    "rechtschaffner": "classical.saturated:Rechtschaffner",
    "ccd": "classical.second_order:CentralComposite",
    "box_behnken": "classical.second_order:BoxBehnken",
    "taguchi": "classical.taguchi:Taguchi",
}

ONE_SHOT_DESIGNS = Kinds[Design](__name__, _ONE_SHOT)
DESIGNS = Kinds[Design](
    __name__,
    {**_ONE_SHOT, "sequential": "sequential:Sequential", "bifurcation": "bifurcation:Bifurcation"},
)
