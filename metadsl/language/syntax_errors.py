"""Saying what is wrong where the parser stopped, in the user's terms."""

import re
import unicodedata
from collections.abc import Collection

from lark import Token

from metadsl.core.diagnostics import Span, SpecError
from metadsl.language.tokens import CLOSERS, END, Tokens, span_of

DECIMAL_COMMA = "write a decimal point, as in `0.5`, and no thousands separator"

_GO_ON = "a line end finishes a statement; to go on, put the value in ( )"
_CURLY_QUOTES = "“”„‟‘’‚«»″"
_SPELLINGS = {
    "**": "^", "&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "//": "#", "...": "..",
    "…": "..", "=>": ">=", "=<": "<=", "−": "-", "–": "-", "—": "-", "×": "*", "·": "*", "÷": "/",
    "≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "²": "^2", "³": "^3",
}  # fmt: skip


def explain(tokens: Tokens, position: int, expected: Collection[str]) -> SpecError:
    """The error for the token at `position`, which is past the last at the end of the file."""
    token = tokens.slots[position] if position < len(tokens.slots) else None
    previous = tokens.before(position)
    if token is not None and token.type in ("STRAY", "FOREIGN"):
        return _stray(tokens, token)
    if token is not None and token.type == "NAME" and not token.isidentifier():
        return _stray(tokens, token)
    if token is None or token.type == END or token in CLOSERS.values():
        return _cut_short(tokens, position, token, expected)
    span, following = span_of(token, tokens.source), tokens.after(position)
    if token == "," and re.match(r"\d,\d", tokens.source.text[span.start - 1 : span.end + 1]):
        return SpecError("a decimal comma cannot be used here", span, DECIMAL_COMMA)
    hint = None
    if previous is not None:
        hint = _likely_slip(previous, token, following, expected)
    return SpecError(f"expected {_wanted(expected)}, found `{token[:30]}`", span, hint)


def unclosed_brace(tokens: Tokens) -> SpecError | None:
    """The error for a missing `}`; indentation tells which block lacks it."""
    braces = [(i, token) for i, token in enumerate(tokens.slots) if token == "{"]
    unmatched = [(i, token) for i, token in braces if i not in tokens.partners]
    if not unmatched:
        return None
    start, culprit = unmatched[-1]
    lines = tokens.source.text.split("\n")

    def indent(token: Token | None) -> int:
        line = lines[(token.line or 1) - 1] if token else ""
        return len(line) - len(line.lstrip())

    for position, token in braces:
        if position > start and indent(tokens.slots[tokens.partners[position]]) < indent(token):
            culprit = token
    return SpecError("this `{` is never closed", span_of(culprit, tokens.source), "add its `}`")


def _stray(tokens: Tokens, token: Token) -> SpecError:
    span, text = span_of(token, tokens.source), str(token)
    if token.type == "NAME":
        fits = [
            char.isidentifier() or (i and f"a{char}".isidentifier()) for i, char in enumerate(text)
        ]
        offset = next(i for i, fit in enumerate(fits) if not fit)
        span, text = Span(span.source, span.start + offset, span.start + offset + 1), text[offset]
    if text in _CURLY_QUOTES:
        return SpecError("curly quotes cannot mark a string", span, 'use straight ones: "..."')
    if text == "'":
        return SpecError("single quotes cannot mark a string", span, 'use double ones: "..."')
    if text == '"':
        hint = 'end it with `"` on the same line; a last backslash is written `\\\\`'
        return SpecError("this string is never closed", span, hint)
    if text == ";":
        return SpecError("`;` cannot separate items", span, "use commas, and decimal points")
    if text in _SPELLINGS:
        return SpecError(
            f"`{text}` is not part of the language", span, f"write `{_SPELLINGS[text]}`"
        )
    shown = f"`{text}`" if text.isprintable() else f"U+{ord(text):04X}"
    name = "" if text.isascii() else unicodedata.name(text, "").lower()
    return SpecError(f"unexpected character {shown}" + f" ({name})" * bool(name), span)


def _cut_short(
    tokens: Tokens, position: int, token: Token | None, expected: Collection[str]
) -> SpecError:
    source, previous = tokens.source, tokens.before(position)
    unclosed = tokens.unclosed(range(tokens.statement_around(position).start, position))
    if unclosed:
        opener = unclosed[-1]
        hint = f"add its `{CLOSERS[opener]}`"
        return SpecError(f"this `{opener}` is never closed", span_of(opener, source), hint)
    if token is not None and token.type != END:
        if position not in tokens.partners:
            return SpecError(f"this `{token}` closes nothing", span_of(token, source))
        return SpecError(f"expected {_wanted(expected)}, found `{token}`", span_of(token, source))
    if previous is None:
        return SpecError(f"expected {_wanted(expected)}", Span(source, 0, 0))
    carried_on = token == "\n" and previous in ("+", "-", "*", "/", "^", "and", "or")
    message = f"expected {_wanted(expected)} after `{previous[:30]}`"
    return SpecError(message, span_of(previous, source), _GO_ON if carried_on else None)


def _likely_slip(
    previous: Token, token: Token, following: Token | None, expected: Collection[str]
) -> str | None:
    starts_operand = token.type in ("NAME", "NUMBER", "STRING", "LPAR", "LSQB")
    if token == "," and END in expected:
        return "separate settings with `;` or a new line"
    if token == ":" and "EQUAL" in expected:
        return "a setting is written `key = value`"
    if token == "=":
        return "to compare, write `==`"
    if token.type == "COMPARE" and "AND" in expected:
        return "comparisons do not chain: write `a < b and b < c`"
    if token.type == "NAME" and following == "=":
        return "put a comma before it" if "COMMA" in expected else "put `;` before it"
    if previous.type == "NUMBER" and starts_operand and previous.end_pos == token.start_pos:
        return "to multiply, write `*`; a number carries no unit"
    if previous.type == token.type == "NAME" and "COLON" in expected:
        return f"a kind follows a colon: `{previous}: {token}`"
    if starts_operand and "STAR" in expected:
        return "an operator or a separator is missing before it"
    if previous.type == END and token in ("+", "-", "*", "/"):
        return _GO_ON
    return None


def _wanted(expected: Collection[str]) -> str:
    if "BROKEN" in expected:
        return "a statement"
    if "NUMBER" in expected:
        return "`=`, a name or a block" if "EQUAL" in expected else "a value"
    if "NAME" in expected:
        return "a name"
    # An LALR table merges the contexts of an expression, so it cannot say what may follow one.
    return "`=`" if set(expected) == {"EQUAL"} else "the value to end"
