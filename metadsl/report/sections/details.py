"""The tables that families, designs and analyses supply ready-made."""

from collections.abc import Iterable, Iterator

from metadsl.core.details import Cell, Detail
from metadsl.report import numbers
from metadsl.report.document import (
    Block,
    Column,
    Digits,
    Inline,
    Table,
    line,
    message,
    paragraph,
    sentence,
)

_MOST_ROWS = 120
_HEADINGS = {
    "cooks_d": "Cook's D",
    "cv_rmse": "Cross-validated RMSE",
    "dffits": "DFFITS",
    "dfbetas": "DFBETAS",
    "t": "t",
    "loo_rmse": "Leave-one-out RMSE",
    "se": "Standard error",
    "df": "Degrees of freedom",
    "p_value": "p-value",
    "r2": "R²",
}


def tables(details: Iterable[Detail]) -> Iterator[Block]:
    for detail in details:
        if not detail.rows:
            yield paragraph(sentence(detail.title), " ", sentence(detail.note))
            continue
        rows, note = detail.rows[:_MOST_ROWS], sentence(detail.note)
        if len(rows) < len(detail.rows):
            note = line(note, f" The first {len(rows)} of {len(detail.rows):,} rows are shown.")
        columns = [
            Column(_heading(key), numeric=any(type(row[key]) in (int, float) for row in rows))
            for key in rows[0]
        ]
        cells = [[_cell(key, value) for key, value in row.items()] for row in rows]
        yield Table(sentence(detail.title), columns, cells, note)


def _heading(key: str) -> str:
    return _HEADINGS.get(key) or key[:1].upper() + key[1:].replace("_", " ")


def _cell(key: str, value: Cell) -> Inline:
    match value:
        case str():
            return message(value)
        case bool():
            return "yes" if value else "no"
        case int():
            return Digits(str(value))
    if key.endswith("p_value"):
        return Digits(numbers.p_value(value))
    return Digits(numbers.r_squared(value) if key.startswith("r2") else numbers.trimmed(value, 5))
