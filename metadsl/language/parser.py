"""Parsing, with recovery: a statement that does not parse is set aside and the rest goes on."""

from collections.abc import Iterator
from functools import cache

from lark import Lark, Token, Tree, UnexpectedToken
from lark.lark import PostLex

from metadsl.core.diagnostics import Problems, Source, SpecError
from metadsl.core.expressions import Expression
from metadsl.core.files import resource_folder
from metadsl.language.syntax import Statement
from metadsl.language.syntax_errors import explain, unclosed_brace
from metadsl.language.tokens import Tokens
from metadsl.language.tree_builder import TreeBuilder

_KEYWORDS = frozenset({"in", "with", "if", "and", "or", "not"})
# Each recovery parses from the top again, and after so many the file is probably no spec.
_MOST_RECOVERIES = 25


class _KeepStrays(PostLex):
    """Lark leaves out of its lexer any terminal that no rule uses, unless it is listed here."""

    always_accept = ("STRAY", "FOREIGN")

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        return stream


@cache
def _lark() -> Lark:
    grammar = (resource_folder("grammar") / "meta.lark").read_text(encoding="utf-8")
    return Lark(
        grammar, parser="lalr", lexer="basic", start=["spec", "value"], postlex=_KeepStrays()
    )


def parse(source: Source, problems: Problems) -> tuple[Statement, ...]:
    """The statements of a spec. Raises `SpecError` if too little of it can be read to go on."""
    tokens = Tokens.of(_lark().lex(source.text), source)
    for _ in range(_MOST_RECOVERIES):
        outcome = _attempt(tokens, "spec")
        if isinstance(outcome, Tree):
            statements: tuple[Statement, ...] = TreeBuilder(source, problems).transform(outcome)
            return statements
        position, error = outcome
        if position == len(tokens.slots) and (unclosed := unclosed_brace(tokens)):
            # A string left open swallows the brace after it, and has been reported already.
            raise SpecError() if _on_a_faulty_line(unclosed, problems) else unclosed
        with problems.collecting():
            raise error
        if not _set_aside(tokens, tokens.statement_around(position)):
            break
    raise SpecError()


def parse_value(source: Source) -> Expression:
    """One value by itself, as `--set` gives it."""
    outcome = _attempt(Tokens.of(_lark().lex(source.text), source), "value")
    if not isinstance(outcome, Tree):
        raise outcome[1]
    problems = Problems()
    builder = TreeBuilder(source, problems)
    value = builder.shallow(builder.transform(outcome))
    if problems.error_count:
        raise SpecError.of(problems.in_order())
    return value


def _attempt(tokens: Tokens, start: str) -> Tree[Token] | tuple[int, SpecError]:
    parser = _lark().parse_interactive(start=start)
    position = 0
    try:
        for position, token in enumerate(tokens.slots):
            if token is None:
                continue
            if token.type == "NAME" and not token.isidentifier():
                return position, explain(tokens, position, ())
            if token in _KEYWORDS and token.upper() in parser.choices():  # type: ignore[no-untyped-call]
                token = token.update(token.upper())
            parser.feed_token(token)
        position = len(tokens.slots)
        tree: Tree[Token] = parser.feed_eof()  # type: ignore[no-untyped-call]
    except UnexpectedToken as failure:
        return position, explain(tokens, position, failure.expected)
    return tree


def _set_aside(tokens: Tokens, positions: range) -> bool:
    taken = [token for position in positions if (token := tokens.slots[position])]
    if not taken or taken[0].type == "BROKEN":
        return False
    for position in positions:
        tokens.slots[position] = None
        tokens.partners.pop(position, None)
        tokens.blocks.discard(position)
    marker = Token("BROKEN", "?", start_pos=taken[0].start_pos, end_pos=taken[-1].end_pos)
    tokens.slots[positions.start] = marker
    return True


def _on_a_faulty_line(error: SpecError, problems: Problems) -> bool:
    lines = {found.span.line for found in problems.in_order() if found.span}
    return any(found.span and found.span.line in lines for found in error.diagnostics)
