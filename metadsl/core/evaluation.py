"""The values of checked expressions, over whole arrays at once.

Arithmetic follows IEEE 754 without warnings: a caller looks for NaN and infinity in the result.
A condition is 1 or 0, and NaN where an operand is NaN, so that a missing value stays missing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metadsl.core.expressions import Boolean, Category, Expression, Name, Number, Operation

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BUILT_IN_CONSTANTS = {"pi": math.pi}


@dataclass(frozen=True)
class Function:
    apply: Callable[..., Any]
    doc: str
    arguments: int = 1
    or_more: bool = False


def _condition(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Floats, yes: Floats, no: Floats) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


FUNCTIONS = {
    "exp": Function(np.exp, "e to the power"),
    "log": Function(np.log, "natural logarithm"),
    "log10": Function(np.log10, "logarithm to base 10"),
    "sqrt": Function(np.sqrt, "square root"),
    "abs": Function(np.abs, "absolute value"),
    "sin": Function(np.sin, "sine, of radians"),
    "cos": Function(np.cos, "cosine, of radians"),
    "tan": Function(np.tan, "tangent, of radians"),
    "atan": Function(np.arctan, "arc-tangent, in radians"),
    "tanh": Function(np.tanh, "hyperbolic tangent"),
    "erf": Function(np.vectorize(math.erf, otypes=[float]), "error function"),
    "min": Function(lambda *values: reduce(np.minimum, values), "the least", 2, or_more=True),
    "max": Function(lambda *values: reduce(np.maximum, values), "the greatest", 2, or_more=True),
    "floor": Function(np.floor, "round down"),
    "ceil": Function(np.ceil, "round up"),
    "round": Function(np.rint, "the nearest whole number; halves go to the even one"),
    "where": Function(
        _where, "`where(condition, a, b)` is `a` if the condition holds, else `b`", 3
    ),
}

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": np.power,
    "neg": np.negative,
    "<": _condition(np.less),
    "<=": _condition(np.less_equal),
    ">": _condition(np.greater),
    ">=": _condition(np.greater_equal),
    "==": _condition(np.equal),
    "!=": _condition(np.not_equal),
    "and": lambda a, b: _where(a, b, a),
    "or": lambda a, b: _where(a, a, b),
    "not": lambda a: 1.0 - a,
    **{name: function.apply for name, function in FUNCTIONS.items()},
}


def evaluate(expression: Expression, values: Mapping[str, ArrayLike]) -> Floats:
    """The expression's value, broadcast over the arrays that its names stand for."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(expression, values), dtype=float)


def _value(node: Expression, values: Mapping[str, ArrayLike]) -> Any:
    match node:
        case Operation(operator, operands):
            return OPERATIONS[operator](*[_value(operand, values) for operand in operands])
        case Name(name):
            return np.asarray(values[name] if name in values else BUILT_IN_CONSTANTS[name], float)
        case Number(value) | Boolean(value) | Category(_, value):
            return np.float64(value)
    raise TypeError(f"`{node}` has not been checked")
