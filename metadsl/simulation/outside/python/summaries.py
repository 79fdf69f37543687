"""What a response can ask of a series that a Python function returns."""

import math
import operator
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from metadsl.core import readers
from metadsl.core.diagnostics import SpecError
from metadsl.core.evaluation import Floats, evaluate
from metadsl.core.expressions import Call, Expression, Name, Number, Operation, Text, names_in
from metadsl.core.resolution import Resolver
from metadsl.simulation.base import Output
from metadsl.simulation.outside.base import FreeOutputs

_SUMMARIES = ("mean", "sd", "min", "max", "quantile", "fraction")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_COMPARE = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip


@dataclass(frozen=True)
class Summary(Output):
    """`how` is a function or a comparison; `argument` is a quantile's p or a threshold."""

    series: str
    how: str
    argument: Expression | None = None

    @property
    def names_read(self) -> set[str]:
        return names_in(self.argument) if self.argument else set()

    def of_values(self, values: Floats, factors: Mapping[str, float]) -> float:
        argument = float(evaluate(self.argument, factors)) if self.argument else 0.0
        if len(values) <= (self.how == "sd") or np.isnan(values).any() or math.isnan(argument):
            return math.nan
        with np.errstate(all="ignore"):
            if self.how in _COMPARE:
                return float(np.mean(_COMPARE[self.how](values, argument)))
            if self.how == "quantile":
                return float(np.quantile(values, argument))
            return float(values.std(ddof=1) if self.how == "sd" else getattr(values, self.how)())


@dataclass(frozen=True)
class SeriesOutputs:
    words: Collection[str] = ("output", *_SUMMARIES)

    def read(self, node: Expression, resolver: Resolver) -> Expression | None:
        match node:
            case Call(Name("min" | "max"), positional) if len(positional) != 1:
                return None
            case Call(Name("fraction")):
                return _fraction(node, resolver)
            case Call(Name(how)) if how in _SUMMARIES:
                return _summary(node, resolver)
        return FreeOutputs().read(node, resolver)


def _series(node: Expression, call: Call, resolver: Resolver) -> str:
    if not _is_output(node, resolver):
        hint = 'arithmetic goes outside the call; a declared name is reached by `output("name")`'
        message = f"`{call.function}` needs the name of a series that the model returns"
        raise SpecError(message, node.span, hint)
    return str(FreeOutputs().read(node, resolver))


def _is_output(node: Expression, resolver: Resolver) -> bool:
    if isinstance(node, Name) and resolver.scope.declared.get(node.name) in ("constant", "factor"):
        return False
    return FreeOutputs().read(node, resolver) is not None


def _summary(call: Call, resolver: Resolver) -> Summary:
    how = call.function.name
    named = ["p"] if how == "quantile" else []
    if len(call.positional) != 1 or [entry.key.name for entry in call.named] != named:
        hint = f"write `{how}(wait{', p = 0.9' * len(named)})`"
        raise SpecError(f"wrong arguments for `{how}`", call.span, hint)
    series = _series(call.positional[0], call, resolver)
    share = Number(readers.PROBABILITY.read(call.named[0].value, resolver.scope)) if named else None
    text = f"{how}({Text(series)}{f', p = {share}' if share else ''})"
    return Summary(Output.key(text), series, how, share, span=call.span)


def _fraction(call: Call, resolver: Resolver) -> Summary:
    match call:
        case Call(_, (Operation(sign, (left, right)),), ()) if sign in _COMPARE:
            if _is_output(right, resolver) and not _is_output(left, resolver):
                left, sign, right = right, _MIRRORED[sign], left
            series = _series(left, call, resolver)
            threshold = Resolver(resolver.scope).number(right)
            text = f"fraction({Operation(sign, (Text(series), threshold))})"
            return Summary(Output.key(text), series, sign, threshold, span=call.span)
    raise SpecError("`fraction` takes one comparison", call.span, "write `fraction(wait > 5)`")
