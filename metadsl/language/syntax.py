"""The statements of a spec, as written. Their values are the trees of `core.expressions`."""

from dataclasses import dataclass, field

from metadsl.core.diagnostics import Span
from metadsl.core.expressions import Call, Entry, Expression, Name


@dataclass(frozen=True)
class RouteStatement:
    """`a -> b -> c with 0.8`; the guard belongs to the last arrow."""

    stops: tuple[Name | Call, ...]
    probability: Expression | None
    condition: Expression | None
    span: Span = field(compare=False)


@dataclass(frozen=True)
class Declaration:
    """`keyword subject: kind in domain = value { body }`, with all but the keyword optional."""

    keyword: Name
    subject: Expression | None = None
    kind: Name | None = None
    domain: Expression | None = None
    value: Expression | None = None
    body: "tuple[Statement, ...] | None" = None
    span: Span | None = field(default=None, compare=False)

    @property
    def statements(self) -> "tuple[Statement, ...]":
        return self.body or ()

    @property
    def name(self) -> Name:
        assert isinstance(self.subject, Name), "the shape is checked first"
        return self.subject


@dataclass(frozen=True)
class Broken:
    """What is left of a statement with a syntax error."""

    words: tuple[str, ...]
    span: Span = field(compare=False)


Statement = Entry | RouteStatement | Declaration | Broken


def head_span(statement: Statement) -> Span | None:
    if isinstance(statement, Entry):
        return statement.key.span
    return statement.keyword.span if isinstance(statement, Declaration) else statement.span
