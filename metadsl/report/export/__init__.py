"""A fit as text that works without the package."""

import json

from metadsl.core.diagnostics import SpecError, suggest
from metadsl.metamodels import save_fitted
from metadsl.metamodels.base import Fitted
from metadsl.report.export.c import c_source
from metadsl.report.export.python import python_source
from metadsl.report.export.spreadsheet import spreadsheet_formula


def _json(fitted: Fitted) -> str:
    return json.dumps(save_fitted(fitted), indent=2)


_WRITERS = {
    "python": python_source,
    "c": c_source,
    "spreadsheet": spreadsheet_formula,
    "json": _json,
}


def export(fitted: Fitted, to: str) -> str:
    """The text, with no newline at its end."""
    if to not in _WRITERS:
        raise SpecError(f"cannot export to `{to}`", hint=suggest(str(to), _WRITERS, "formats"))
    return _WRITERS[to](fitted)
