"""`model data`: results that already exist. Rows with equal factors are replications."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from metadsl.core import readers
from metadsl.core.diagnostics import SpecError, counted
from metadsl.core.evaluation import BUILT_IN_CONSTANTS, Floats, Integers
from metadsl.core.expressions import Call, Expression, Name, Text
from metadsl.core.factors import Factor, Region
from metadsl.core.observations import Runs
from metadsl.core.point_files import category_labels, table_points
from metadsl.core.resolution import Resolver
from metadsl.core.scope import Scope
from metadsl.core.settings import setting
from metadsl.core.tables import Table, TableFormat, read_table
from metadsl.simulation.base import Output
from metadsl.simulation.responses import Responses


@dataclass(frozen=True)
class Column(Output):
    heading: str


@dataclass(frozen=True, kw_only=True)
class DataFile(TableFormat):
    """Results that already exist, one row a replication."""

    kind = "data"

    file: Path = setting(readers.PATH, "the CSV file")
    # Names that the spec may read as columns: they help to find the header among title rows.
    wanted: tuple[str, ...] = ()
    loaded: Table | None = field(default=None, compare=False, repr=False)

    def checked(self, scope: Scope) -> Self:
        try:
            table = read_table(self.file, self, self.wanted)
            if not len(table):
                raise SpecError(f"{table.name} has no rows of data")
        except SpecError as error:
            raise error.at(self.where("file")) from None
        return replace(self, loaded=table)

    @property
    def table(self) -> Table:
        assert self.loaded is not None, "`checked` reads the file"
        return self.loaded

    def factor(self, name: str, column: str, categorical: bool) -> Factor:
        """A factor whose range or categories are those found in its column."""
        if categorical or not self.table.is_numeric(column):
            labels = set(category_labels(self.table, column)) - {""}
            if labels:
                return Factor.of_categories(name, sorted(labels))
        values = self.table.numbers(column)
        if np.isnan(values).all():
            raise SpecError(f'the column "{column}" of {self.table.name} is empty')
        return Factor(name, float(np.nanmin(values)) + 0.0, float(np.nanmax(values)) + 0.0)

    @property
    def words(self) -> Collection[str]:
        return ["column", *(heading for heading in self.table.columns if heading.isidentifier())]

    def read(self, node: Expression, resolver: Resolver) -> Expression | None:
        """A column, by its bare name or as `column("Other name")`."""
        if isinstance(node, Call) and node.function.name == "column":
            if len(node.positional) != 1 or node.named:
                raise SpecError("`column` takes one string", node.span, 'write `column("Name")`')
            heading = readers.TEXT.read(node.positional[0], resolver.scope)
            text = f"column({Text(heading)})"
        elif isinstance(node, Name) and node.name not in BUILT_IN_CONSTANTS:
            heading = text = node.name
            if not self.table.has(heading):
                return None
        else:
            return None
        try:
            self.table.numbers(heading)
        except SpecError as error:
            raise error.at(node.span) from None
        return Column(Output.key(text), heading, span=node.span)


@dataclass(frozen=True, eq=False)
class DataModel:
    kind: ClassVar[str] = DataFile.kind

    file: Path
    runs: Runs

    @classmethod
    def of(
        cls, data: DataFile, columns: Mapping[str, str], responses: Responses, scope: Scope
    ) -> "DataModel":
        table, region = data.table, scope.region
        rows = table_points(table, region, [columns[name] for name in region.names], inside=True)
        outputs = np.empty((len(table), len(responses.outputs)))
        for index, output in enumerate(responses.outputs):
            assert isinstance(output, Column)
            outputs[:, index] = table.numbers(output.heading)
        values = responses.compute(region.columns(rows), outputs)
        order, counts = _grouped(rows)
        points = rows[order[np.cumsum(counts) - counts]]
        return cls(data.file, Runs(region, responses.names, points, counts, values[order]))

    @property
    def point_count(self) -> int:
        return len(self.runs)

    def describe(self, region: Region) -> Iterable[str]:
        return [f"{self.file}: {counted(len(self.runs.values), 'row')}"]


def _grouped(rows: Floats) -> tuple[Integers, Integers]:
    """An order that brings equal rows together, points as they first appear; and their counts."""
    ranked = np.lexsort(rows.T) if rows.shape[1] else np.arange(len(rows))
    opens = np.r_[True, (np.diff(rows[ranked], axis=0) != 0).any(axis=1)]
    first_row = np.empty(len(rows), dtype=np.int64)
    first_row[ranked] = ranked[opens][np.cumsum(opens) - 1]
    counts = np.bincount(first_row)
    return np.argsort(first_row, kind="stable"), counts[counts > 0]
