"""Tables that a family, a design or an analysis adds to the results, for any report to show."""

import math
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

Cell = str | bool | int | float | None


class Detail(msgspec.Struct, frozen=True):
    """Each row maps the same keys to values, and its first value names it.

    `title` and `note` are sentences, with the user's names between backticks.
    """

    title: str
    rows: list[dict[str, Cell]]
    note: str = ""

    @classmethod
    def of(
        cls, title: str, keys: Sequence[str], rows: Iterable[Iterable[object]], note: str = ""
    ) -> "Detail":
        """From rows that may hold NumPy's numbers, or NaN for a gap."""
        return cls(title, [dict(zip(keys, map(_plain, row), strict=True)) for row in rows], note)


def _plain(value: object) -> Cell:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | bool | int | float | None) else str(value)
