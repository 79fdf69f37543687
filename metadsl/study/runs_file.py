"""runs.csv: a row for each replication. One that designs share appears once, under all of them."""

import io
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.core.factors import Point, Region
from metadsl.core.files import replacing
from metadsl.core.tables import csv_writer, spreadsheet_text
from metadsl.study.laboratory import Explored

_ROWS_AT_ONCE = 10_000


def unused_name(name: str, taken: Collection[str]) -> str:
    """A heading for a column of our own, where the user's names come first."""
    folded = {other.casefold() for other in taken}
    while name.casefold() in folded:
        name += "_"
    return name


def point_cells(region: Region, point: Point) -> list[str]:
    return [
        spreadsheet_text(factor.text(value)) if factor.categories else factor.text(value)
        for factor, value in zip(region, point, strict=True)
    ]


def write_runs(path: Path, designs: Mapping[str, Explored]) -> None:
    first = next(iter(designs.values())).runs
    names = (*first.region.names, *first.responses)
    with replacing(path) as file:
        writer = csv_writer(file)
        writer.writerow([unused_name("design", names), unused_name("replication", names), *names])
        for (point, _), shares in _by_point(designs).items():
            cells, written = _after_commas(point_cells(first.region, point)), 0
            while shares := {name: rows for name, rows in shares.items() if len(rows) > written}:
                block = min(shares.values(), key=len)[written:]
                file.writelines(_lines(" ".join(shares), written + 1, cells, block))
                written += len(block)


def _by_point(designs: Mapping[str, Explored]) -> dict[tuple[Point, object], dict[str, Floats]]:
    """Designs share a point's replications only if they simulate it in the same way."""
    found: dict[tuple[Point, object], dict[str, Floats]] = {}
    for name, explored in designs.items():
        for sample in explored.samples:
            found.setdefault((sample.scenario.point, sample.scenario), {})[name] = sample.responses
        runs = explored.runs
        ends = np.cumsum(runs.counts).tolist()
        for point, count, end in (
            zip(runs.points.tolist(), runs.counts.tolist(), ends, strict=True)
            if not explored.samples
            else ()
        ):
            found.setdefault((tuple(point), None), {})[name] = runs.values[end - count : end]
    return found


def _after_commas(cells: list[str]) -> str:
    line = io.StringIO()
    csv_writer(line).writerow(["0", *cells])
    return line.getvalue()[1:-1]


def _lines(owners: str, first: int, cells: str, block: Floats) -> Iterator[str]:
    """Names and numbers need no quoting, so the csv module, which is slower, is not needed."""
    for start in range(0, len(block), _ROWS_AT_ONCE):
        rows = block[start : start + _ROWS_AT_ONCE]
        numbers = range(first + start, first + start + len(rows))
        columns = [["" if x != x else repr(x) for x in column] for column in rows.T.tolist()]
        heads = [f"{owners},{number}{cells}" for number in numbers]
        yield "\n".join(map(",".join, zip(heads, *columns, strict=True))) + "\n"
