"""The report's sections, one module each. A new one is a module and a line in `_SECTIONS`."""

import re
from collections.abc import Callable, Iterable

from metadsl.report.document import Document, Section
from metadsl.report.figures.canvas import styled
from metadsl.report.sections import (
    analyses,
    designs,
    metamodels,
    points,
    provenance,
    sampling,
    setting,
    verdict,
)
from metadsl.study.results import Results, RunRecord

# Each yields nothing for a study that it has nothing to say about.
_SECTIONS: tuple[Callable[[Results], Iterable[Section]], ...] = (
    verdict.sections,
    analyses.sections,
    setting.sections,
    metamodels.sections,
    designs.sections,
    sampling.sections,
    points.sections,
)


def build_document(results: Results, record: RunRecord) -> Document:
    with styled():
        sections = [section for build in _SECTIONS for section in build(results)]
    sections.append(provenance.section(results, record))
    abstract = [
        part for part in re.split(r"\n\s*\n", results.report.abstract or "") if part.strip()
    ]
    return Document(results.title.strip() or "Untitled", results.report.author, abstract, sections)
