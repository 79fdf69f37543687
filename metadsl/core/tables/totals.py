"""Refusing a row of totals or means, which would otherwise be fitted as one more run."""

import math
import re
from collections.abc import Sequence

from metadsl.core.diagnostics import SpecError
from metadsl.core.tables import cells, notation
from metadsl.core.tables.table import CELL_BREAK, Column

_WORDS = (
    "(?:grand |sub)?totals?|sum|mean|average|avg|median"
    "|summe|gesamt|mittelwert|somme|moyenne|suma|promedio|totale|totaal|soma|合计|合計"
)
_LABEL = re.compile(rf"{CELL_BREAK} *((?:{_WORDS}) ?:?) *{CELL_BREAK}", re.IGNORECASE)


def refuse_totals(name: str, columns: Sequence[Column], rows: Sequence[int]) -> None:
    index = _label_among_numbers(columns[0]) if len(columns) > 1 else None
    if index is None and _ends_in_totals(columns, len(rows)):
        index = len(rows) - 1
    if index is not None:
        raise SpecError(
            f"{name}, row {rows[index]}: this row holds totals or means of other rows",
            hint="delete it, or start it with `# ` to make it a comment",
        )


def _label_among_numbers(column: Column) -> int | None:
    """The row that says `Total` where the others have their run numbers."""
    before = 0
    for block in column.blocks if column.starts_numeric else ():
        if found := _LABEL.search(f"{CELL_BREAK}{block}{CELL_BREAK}"):
            return before + block.count(CELL_BREAK, 0, found.start())
        before += block.count(CELL_BREAK) + 1
    return None


def _ends_in_totals(columns: Sequence[Column], count: int) -> bool:
    """`average` may be a category and a first cell may be missing, so the sums must agree too."""
    last = [column.blocks[-1].rpartition(CELL_BREAK)[2] for column in columns]
    labelled = any(_LABEL.match(f"{CELL_BREAK}{cell}{CELL_BREAK}") for cell in last)
    if count < 3 or (cells.trimmed(last[0]) and not labelled):
        return False
    if not labelled and sum(not cells.trimmed(cell) for cell in columns[0]) > 1:
        return False
    filled = [
        column for column, cell in zip(columns, last, strict=True) if notation.is_number(cell)
    ]
    return bool(filled) and all(_ends_in_total(column, labelled) for column in filled)


def _ends_in_total(column: Column, labelled: bool) -> bool:
    found = (notation.number_in(cell, column.mark or ".") for cell in column)
    *values, last = [value for value in found if value is not None] or [0.0]
    if len(set(values)) < (1 if labelled else 2):
        return False
    total = sum(values)
    summaries = (total, total / len(values)) if labelled else (total,)
    return any(math.isclose(last, summary, rel_tol=1e-3) for summary in summaries)
