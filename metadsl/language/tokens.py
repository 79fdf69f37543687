"""What stands between Lark's lexer and its parser: matching brackets and placing line ends."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import cast

from lark import Token

from metadsl.core import limits
from metadsl.core.diagnostics import Source, Span, SpecError

END = "_END"
CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERAND_ENDS = ("NAME", "NUMBER", "STRING", "RPAR", "RSQB", "RBRACE")


def span_of(token: Token, source: Source) -> Span:
    return Span(source, cast(int, token.start_pos), cast(int, token.end_pos))


@dataclass
class Tokens:
    """A spec's tokens. A slot is emptied, not removed, so that positions keep their meaning."""

    source: Source
    slots: list[Token | None] = field(default_factory=list)
    # For each matched bracket, the position of the other; and the braces that open a block.
    partners: dict[int, int] = field(default_factory=dict)
    blocks: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, lexed: Iterable[Token], source: Source) -> "Tokens":
        tokens = cls(source)
        for token in lexed:
            while token == "{" and tokens.slots and tokens.slots[-1] == "\n":
                tokens.slots.pop()  # a brace may stand on a line of its own
            tokens.slots.append(token)
        tokens._match_brackets()
        tokens._place_line_ends()
        return tokens

    def before(self, position: int) -> Token | None:
        return next((t for i in range(position - 1, -1, -1) if (t := self.slots[i])), None)

    def after(self, position: int) -> Token | None:
        later = range(position + 1, len(self.slots))
        return next((token for i in later if (token := self.slots[i])), None)

    def statement_around(self, position: int) -> range:
        """The positions of the innermost statement that reaches `position`."""
        start = position
        while start > 0 and not self._ends_statement(start - 1) and start - 1 not in self.blocks:
            start = min(start - 1, self.partners.get(start - 1, start))
        stop = start
        while stop < len(self.slots) and not self._ends_statement(stop):
            if self.partners.get(stop, stop) < start:
                break
            stop = max(stop, self.partners.get(stop, stop)) + 1
        return range(start, stop)

    def unclosed(self, positions: range) -> list[Token]:
        return [t for i in positions if (t := self.slots[i]) in CLOSERS if i not in self.partners]

    def _ends_statement(self, position: int) -> bool:
        token = self.slots[position]
        return token is not None and token.type == END

    def _match_brackets(self) -> None:
        opened: list[tuple[int, Token]] = []
        for position, token in enumerate(self.slots):
            if token in CLOSERS:
                opened.append((position, token))
                if len(opened) > limits.NESTING.most:
                    span = span_of(token, self.source)
                    hint = "look above for brackets that are never closed"
                    raise SpecError(f"this is nested too deeply: {limits.NESTING}", span, hint)
                previous = self.before(position)
                if token == "{" and previous and previous.type in _OPERAND_ENDS:
                    self.blocks.add(position)
            elif token and token in CLOSERS.values():
                self._close(position, token, opened)

    def _close(self, position: int, token: str, opened: list[tuple[int, Token]]) -> None:
        for level in reversed(range(len(opened))):
            start, opener = opened[level]
            if CLOSERS[opener] == token:
                self.partners |= {start: position, position: start}
                del opened[level:]
                return
            if opener == "{":
                return

    def _place_line_ends(self) -> None:
        inside: list[int] = []
        for position, token in enumerate(self.slots):
            if position in self.partners:
                if self.partners[position] > position:
                    inside.append(position)
                else:
                    inside.pop()
            elif token and token.type == END and inside and inside[-1] not in self.blocks:
                self.slots[position] = self._separator(position, token, inside[-1])

    def _separator(self, position: int, token: Token, opener: int) -> Token | None:
        if self.slots[opener] != "{":
            return token.update("STRAY") if token == ";" else None
        if self.before(position) in ("{", ",") or self.after(position) == ",":
            return None
        return token.update("COMMA", ",")
