"""The observations themselves: a table for each design, and plots of what no metamodel shows."""

from collections.abc import Iterator

import numpy as np

from metadsl.report import numbers
from metadsl.report.document import (
    Badge,
    Block,
    Code,
    Column,
    Digits,
    Figure,
    Inline,
    Section,
    Table,
    line,
    listed,
)
from metadsl.report.figures.curves import has_exact_curve, means_panel
from metadsl.report.reading import Quantity, Sample, level, standard_error
from metadsl.report.sections.fit_figures import MOST_PANELS, means_key
from metadsl.study.results import PointResult, Results

_MOST_ROWS = 500
_MOST_CELLS = 6_000
_MOST_UNFOLDED_ROWS = 30


def sections(results: Results) -> Iterator[Section]:
    blocks: list[Block] = []
    for name, design in results.designs.items():
        blocks += _unfitted(results, name)
        table = _table(results, name)
        if results.fits or len(design.points) > _MOST_UNFOLDED_ROWS:
            blocks.append(Section(line("Points of ", Code(name)), [table], folded=True))
        else:
            blocks.append(table)
    if blocks:
        yield Section("Observations", blocks)


def _unfitted(results: Results, design: str) -> Iterator[Figure]:
    fitted = {fit.response for fit in results.fits if fit.design == design}
    count = len(results.factors)
    for response in results.responses:
        sample = Sample(results, design, response)
        if response in fitted or not count or np.isnan(sample.means).all():
            continue
        which = f" against the first {MOST_PANELS} factors" if count > MOST_PANELS else ""
        caption = line(
            sample.quantity.mention, " on ", Code(design), which, ". ", means_key(sample)
        )
        if has_exact_curve(sample):
            caption = line(caption, " The dashed line is the exact mean.")
        if count > 1:
            caption = line(caption, " The other factors vary from dot to dot.")
        yield Figure(caption, [means_panel(sample, i) for i in range(min(count, MOST_PANELS))])


def _table(results: Results, design: str) -> Table:
    points = results.designs[design].points
    columns = [Column("Point", numeric=True)]
    for factor in results.factors:
        heading = line(Code(factor.name), Quantity.of_factor(factor).in_unit)
        columns.append(Column(heading, numeric=not factor.categories))
    for name in results.responses:
        mean = line("Mean ", Code(name), Quantity.of_response(results, name).in_unit)
        columns += [Column(heading, numeric=True) for heading in (mean, "SE", "SD", "n")]
    shown = points[: min(_MOST_ROWS, max(_MOST_CELLS // len(columns), 1))]
    digits = [_digits_needed(shown, factor.name) for factor in results.factors]
    rows = [_row(results, number, point, digits) for number, point in enumerate(shown, start=1)]
    note = line(
        "SE is the standard error of the mean, SD the standard deviation of its n replications."
    )
    if any(point.overloaded for point in shown):
        columns.append(Column("Overloaded"))
        for row, point in zip(rows, shown, strict=True):
            row.append(Badge(", ".join(point.overloaded), "caution") if point.overloaded else "")
        note = line(
            note, " An overloaded queue never settles, so the mean depends on the run's length."
        )
    caption = line("The points of ", Code(design), ", in the order in which they were chosen.")
    if len(shown) < len(points):
        cut = f" These are the first {len(shown):,} of {len(points):,}; "
        caption = line(
            caption, cut, listed([Code("results.json"), Code("runs.csv")]), " have them all."
        )
    return Table(caption, columns, rows, note)


def _digits_needed(points: list[PointResult], factor: str) -> int:
    """Six, or as many as keep a factor's different values looking different."""
    values = {value for point in points if not isinstance(value := point.factors[factor], str)}
    enough = (n for n in range(6, 17) if len({f"{v:.{n}g}" for v in values}) == len(values))
    return next(enough, 17)


def _row(results: Results, number: int, point: PointResult, digits: list[int]) -> list[Inline]:
    row: list[Inline] = [Digits(str(number))]
    row += [level(point.factors[f.name], n) for f, n in zip(results.factors, digits, strict=True)]
    for name in results.responses:
        summary, se = point.responses[name], standard_error(point, name)
        asked = f"\u00a0of\u00a0{summary.n + summary.missing:,}" if summary.missing else ()
        row += [
            Digits(numbers.estimate(summary.mean, se)),
            Digits(numbers.uncertainty(se)),
            Digits(numbers.uncertainty(summary.sd)),
            line(Digits(f"{summary.n:,}"), asked),
        ]
    return row
