"""What a reader needs to run the study again."""

from metadsl.report.document import (
    Block,
    Code,
    Column,
    Inline,
    Listing,
    Section,
    Table,
    joined,
    paragraph,
)
from metadsl.study.results import Results, RunRecord

_MOST_CHARACTERS = 60_000


def section(results: Results, record: RunRecord) -> Section:
    spec = record.spec
    facts: dict[str, Inline] = {
        "Spec": Code(spec.file),
        "SHA-256": Code(spec.sha256),
        "Seed": str(results.seed),
        "Overridden": joined(Code(f"{name} = {value}") for name, value in spec.overrides.items()),
        "Engine": record.engine,
        "Versions": joined(f"{name}\u00a0{version}" for name, version in record.versions.items()),
    }
    rows = [[name, value] for name, value in facts.items() if value]
    table = Table("Where these results came from.", [Column("Item"), Column("Value")], rows)
    blocks: list[Block] = [table, Listing(spec.text[:_MOST_CHARACTERS])]
    if len(spec.text) > _MOST_CHARACTERS:
        blocks.append(paragraph("The spec goes on; ", Code("run.json"), " has all of it."))
    return Section("The spec", blocks)
