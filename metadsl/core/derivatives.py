"""Exact derivatives of checked expressions, by forward-mode differentiation.

Values and slopes go through the tree together, over whole arrays. No derivative is built as a
tree: that grows quadratically, and turns `x^b` at `x = 0` into `0 * log(0)`.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metadsl.core.evaluation import BUILT_IN_CONSTANTS, OPERATIONS, Floats
from metadsl.core.expressions import Boolean, Category, Expression, Name, Number, Operation

# The slope in each operand, given the result and the operands. What is absent is flat wherever
# it is continuous: comparisons, logic and rounding.
_SLOPES: dict[str, tuple[Callable[..., Any] | None, ...]] = {
    "+": (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    "-": (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    "*": (lambda y, a, b: b, lambda y, a, b: a),
    "/": (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    "%": (lambda y, a, b: 1.0, lambda y, a, b: -np.floor_divide(a, b)),
    "^": (lambda y, a, b: _times(b, a ** (b - 1)), lambda y, a, b: _times(y, np.log(a))),
    "neg": (lambda y, a: -1.0,),
    "exp": (lambda y, a: y,),
    "log": (lambda y, a: 1 / a,),
    "log10": (lambda y, a: 1 / (a * math.log(10)),),
    "sqrt": (lambda y, a: 0.5 / y,),
    "abs": (lambda y, a: np.sign(a),),
    "sin": (lambda y, a: np.cos(a),),
    "cos": (lambda y, a: -np.sin(a),),
    "tan": (lambda y, a: 1 + y * y,),
    "atan": (lambda y, a: 1 / (1 + a * a),),
    "tanh": (lambda y, a: 1 / np.cosh(a) ** 2,),
    "erf": (lambda y, a: 2 / math.sqrt(math.pi) * np.exp(-a * a),),
    "where": (None, lambda y, c, a, b: 1.0 * (c != 0), lambda y, c, a, b: 1.0 * (c == 0)),
}


def differentiate(
    expression: Expression, values: Mapping[str, ArrayLike], names: Collection[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The expression's value, and its derivative in each of `names`.

    A derivative broadcasts to the value's shape, and means nothing where the value is not finite.
    At a tie, `min` and `max` follow their first operand; `abs` is flat at 0.
    """
    with np.errstate(all="ignore"):
        value, slopes = _forward(expression, values, names)
    return np.asarray(value, float), {n: np.asarray(slopes.get(n, 0.0), float) for n in names}


def _forward(
    node: Expression, values: Mapping[str, ArrayLike], names: Collection[str]
) -> tuple[Any, dict[str, Any]]:
    match node:
        case Operation(operator, operands):
            results = [_forward(operand, values, names) for operand in operands]
            arguments = [value for value, _ in results]
            value = OPERATIONS[operator](*arguments)
            slopes: dict[str, Any] = {}
            for position, (_, inner) in enumerate(results):
                if inner and (outer := _slope(operator, position, value, arguments)) is not None:
                    for name, slope in inner.items():
                        term = _times(outer, slope)
                        slopes[name] = slopes[name] + term if name in slopes else term
            return value, slopes
        case Name(name):
            found = values[name] if name in values else BUILT_IN_CONSTANTS[name]
            return np.asarray(found, float), {name: 1.0} if name in names else {}
        case Number(number) | Boolean(number) | Category(_, number):
            return np.float64(number), {}
    raise TypeError(f"`{node}` has not been checked")


def _slope(operator: str, position: int, value: Any, arguments: list[Any]) -> Any:
    if operator in ("min", "max"):
        chosen = arguments[position] == value
        for earlier in arguments[:position]:
            chosen = chosen & (earlier != value)
        return 1.0 * chosen
    rule = _SLOPES[operator][position] if operator in _SLOPES else None
    return rule and rule(value, *arguments)


def _times(left: Any, right: Any) -> Any:
    """A product in which zero wins over infinity and NaN.

    That is the limit for `x^b`, `sqrt(a * x)` and `exp(-b / x)` at `x = 0`, and it keeps the
    branch that `where` did not take out of the result.
    """
    if isinstance(right, float) and right == 1:
        return left
    if isinstance(left, float) and left == 1:
        return right
    product = left * right
    if np.isnan(product).any():
        return np.where((left == 0) | (right == 0), 0.0, product)
    return product
