"""Where a design's points fell, and in what order."""

import numpy as np

from metadsl.core.factors import Region
from metadsl.report.figures.canvas import FIT, PAPER, Panel
from metadsl.report.figures.scales import factor_scale, number_scale
from metadsl.report.reading import overloads, point_matrix
from metadsl.study.results import DesignResult

MOST_NUMBERED = 30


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
