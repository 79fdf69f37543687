"""Where a design's points fell, and in what order."""

from itertools import combinations

import numpy as np

from metadsl.core.factors import Region
from metadsl.designs.base import MESH
from metadsl.report.figures.canvas import FIT, MUTED, PAPER, Panel
from metadsl.report.figures.scales import factor_scale, number_scale
from metadsl.report.reading import overloads, point_matrix
from metadsl.study.results import DesignResult

MOST_NUMBERED = 30


def mesh_edges(region: Region, design: DesignResult) -> list[tuple[int, int]]:
    """The sides of the rule's triangles, as pairs of points; none unless there are two factors."""
    rows = design.details[MESH].rows if len(region) == 2 and MESH in design.details else []
    cells = ([v for key in "abc" if isinstance(v := row.get(key), int)] for row in rows)
    return sorted({edge for cell in cells for edge in combinations(sorted(cell), 2)})


def placement_panel(region: Region, name: str, design: DesignResult) -> Panel:
    """Order against the factor or, with several factors, the first two against each other."""
    points = point_matrix(region, design.points)
    order = np.arange(1, len(points) + 1)
    x = factor_scale(region.factors[0], points[:, 0])
    if len(region) == 1:
        up, y = order.astype(float), number_scale("Order", "", order, whole=True)
    else:
        up, y = points[:, 1], factor_scale(region.factors[1], points[:, 1])
    alt = f"The {len(points)} points of design {name}: {y.title} against {x.title}."
    panel = Panel("design", alt, x, y, name)
    if edges := mesh_edges(region, design):
        # One path, broken after each edge.
        path = np.pad(points[np.array(edges)], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        panel.line(path[..., 0].ravel(), path[..., 1].ravel(), MUTED, 0.4)
    overloaded = overloads(design.points)
    fixed, added = order <= design.start, order > design.start
    panel.dots(points[fixed, 0], up[fixed], overloaded[fixed])
    panel.dots(points[added, 0], up[added], overloaded[added], mfc=PAPER, mew=0.9)
    if len(region) > 1 and added.sum() <= MOST_NUMBERED:
        spots = zip(x.position(points[added, 0]), y.position(up[added]), strict=True)
        for number, spot in zip(order[added], spots, strict=True):
            panel.axes.annotate(
                str(number), spot, (2, 2), textcoords="offset points", color=FIT, size=6.5
            )
    return panel
