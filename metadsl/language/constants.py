"""`const` statements, and the values that a call gives in their place."""

from collections.abc import Mapping
from itertools import islice

from metadsl.core import limits
from metadsl.core.diagnostics import Source, Span, SpecError, suggest
from metadsl.core.evaluation import evaluate
from metadsl.core.expressions import (
    Boolean,
    Expression,
    ListValue,
    MapValue,
    Name,
    Number,
    RangeValue,
    Text,
    depth,
    walk,
)
from metadsl.core.resolution import Resolver, constant_number, is_condition
from metadsl.core.scope import Scope
from metadsl.language.ordering import dependency_order
from metadsl.language.parser import parse_value
from metadsl.language.syntax import Declaration


def define_constants(
    declarations: Mapping[str, Declaration], overrides: Mapping[str, str], scope: Scope
) -> None:
    written = {name: found.value for name, found in declarations.items() if found.value}
    for name, text in overrides.items():
        with scope.problems.collecting():
            if name not in written:
                hint = suggest(name, written, "constants") or "the spec declares no `const`"
                raise SpecError(f"cannot set `{name}`: there is no such constant", hint=hint)
            written[name] = _override(name, text, written[name])
    for name in dependency_order(written, scope):
        with scope.problems.collecting(written[name].span):
            scope.constants[name] = _bounded(_folded(written[name], scope))
    scope.excused.update(written.keys() - scope.constants.keys())


def _override(name: str, text: str, original: Expression) -> Expression:
    source = Source(f"--set {name}", text)
    if isinstance(original, Text) and not text.startswith('"'):
        # A shell has eaten the quotes.
        return Text(text, span=Span(source, 0, len(text)))
    return parse_value(source)


def _folded(value: Expression, scope: Scope) -> Expression:
    if isinstance(value, Name) and value.name in scope.constants:
        return scope.look_through(value)
    if isinstance(value, ListValue | MapValue | RangeValue):
        return value.with_children([_folded(child, scope) for child in value.children])
    if isinstance(value, Text):
        return value
    if is_condition(value):
        holds = evaluate(Resolver(scope, factors=False).condition(value), {})
        if holds not in (0, 1):
            raise SpecError("this condition compares something that is not a number", value.span)
        return Boolean(bool(holds), span=value.span)
    return Number(constant_number(value, scope), span=value.span)


def _bounded(value: Expression) -> Expression:
    # Lists of lists share their parts, so a few lines can describe an enormous value.
    if next(islice(walk(value), limits.VALUE_SIZE.most, None), None) is not None:
        raise SpecError(f"this value is too large: {limits.VALUE_SIZE}")
    if depth(value) > limits.NESTING.most:
        raise SpecError(f"this is nested too deeply: {limits.NESTING}")
    return value
