"""runs.csv: a row for each replication. One that designs share appears once, under all of them."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.core.factors import Point, Region
from metadsl.core.files import replacing
from metadsl.core.observations import Runs
from metadsl.core.tables import csv_writer, spreadsheet_text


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


def write_runs(path: Path, designs: Mapping[str, Runs]) -> None:
    first = next(iter(designs.values()))
    names = (*first.region.names, *first.responses)
    with replacing(path) as file:
        writer = csv_writer(file)
        writer.writerow([unused_name("design", names), unused_name("replication", names), *names])
        for point, shares in _by_point(designs).items():
            cells, written = point_cells(first.region, point), 0
            while shares := {name: rows for name, rows in shares.items() if len(rows) > written}:
                block = min(shares.values(), key=len)[written:]
                owners = " ".join(shares)
                writer.writerows(
                    [owners, number, *cells, *row]
                    for number, row in enumerate(_cells(block), start=written + 1)
                )
                written += len(block)


def _by_point(designs: Mapping[str, Runs]) -> dict[Point, dict[str, Floats]]:
    found: dict[Point, dict[str, Floats]] = {}
    for name, runs in designs.items():
        ends = np.cumsum(runs.counts).tolist()
        for point, count, end in zip(runs.points.tolist(), runs.counts.tolist(), ends, strict=True):
            found.setdefault(tuple(point), {})[name] = runs.values[end - count : end]
    return found


def _cells(block: Floats) -> list[list[float | None]]:
    return [[None if value != value else value for value in row] for row in block.tolist()]
