import numpy as np
import pytest
import sympy

from metadsl.core.derivatives import differentiate
from metadsl.core.evaluation import OPERATIONS, evaluate
from metadsl.core.expressions import COMPARISONS, Name, Number, Operation

A, B, X = Name("a"), Name("b"), Name("x")

SYMBOLIC = {
    "+": lambda u, v: u + v,
    "-": lambda u, v: u - v,
    "*": lambda u, v: u * v,
    "/": lambda u, v: u / v,
    "^": lambda u, v: u**v,
    "min": lambda u, v: sympy.Piecewise((u, u < v), (v, True)),
    "max": lambda u, v: sympy.Piecewise((u, u > v), (v, True)),
    "neg": lambda u, v: -u,
    "abs": lambda u, v: sympy.Abs(u),
    "log10": lambda u, v: sympy.log(u, 10),
} | {
    name: lambda u, v, name=name: getattr(sympy, name)(u)
    for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "tanh", "erf")
}
BINARY = {"+", "-", "*", "/", "^", "%", "min", "max", "and", "or", *COMPARISONS}
VALUES = {"a": 0.83, "b": 1.37, "x": np.array([0.11, 0.9, 2.3, 7.7])}


def op(operator, *operands):
    return Operation(operator, operands)


def applied(operator):
    first, second = op("*", op("*", A, X), B), op("+", B, op("/", A, X))
    if operator in ("and", "or", "not"):
        first, second = op("<", first, B), op(">", second, X)
    if operator == "where":
        return op("where", op("<", X, B), first, second)
    return op(operator, first, second) if operator in BINARY else op(operator, first)


@pytest.mark.parametrize("operator", SYMBOLIC)
def test_agrees_with_sympy(operator):
    a, b, x = sympy.symbols("a b x", real=True)
    symbolic = SYMBOLIC[operator](a * x * b, b + a / x)
    _, slopes = differentiate(applied(operator), VALUES, ["a", "b"])
    for symbol in (a, b):
        exact = symbolic.diff(symbol).subs({a: VALUES["a"], b: VALUES["b"]})
        expected = [float(exact.subs(x, at)) for at in VALUES["x"]]
        np.testing.assert_allclose(slopes[symbol.name], expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("operator", OPERATIONS)
def test_every_operation_agrees_with_differences(operator):
    tree = applied(operator)
    value, slopes = differentiate(tree, VALUES, ["a", "b"])
    np.testing.assert_array_equal(value, evaluate(tree, VALUES))
    for name in "ab":
        up, down = (evaluate(tree, VALUES | {name: VALUES[name] + h}) for h in (1e-6, -1e-6))
        np.testing.assert_allclose(slopes[name], (up - down) / 2e-6, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("tree", "slope_in_a"),
    [
        (op("^", X, A), 0),
        (op("^", op("/", X, B), A), 0),
        (op("sqrt", op("*", A, X)), 0),
        (op("exp", op("neg", op("/", A, X))), 0),
        (op("/", A, op("+", Number(1), op("^", op("/", B, X), A))), 0),
        (op("^", op("*", B, X), Number(0)), 0),
        (op("where", op(">", X, Number(0)), op("*", B, op("log", X)), A), 1),
    ],
    ids=str,
)
def test_limits_at_zero(tree, slope_in_a):
    value, slopes = differentiate(tree, {"a": 0.5, "b": 2.0, "x": 0.0}, ["a", "b"])
    assert np.isfinite(value)
    assert slopes == {"a": slope_in_a, "b": 0}


def test_a_negative_base_and_a_negative_absolute_value():
    values = {"a": 5.0, "x": 2.0}
    assert differentiate(op("^", op("-", X, A), Number(3)), values, ["a"])[1]["a"] == -27
    assert differentiate(op("abs", op("-", X, A)), values, ["a"])[1]["a"] == 1


def test_a_tie_counts_once():
    _, slopes = differentiate(op("max", X, A, A, B), {"a": 2.0, "b": 2.0, "x": 1.0}, ["a", "b"])
    assert slopes == {"a": 1, "b": 0}


def test_an_infinite_slope_is_not_hidden():
    assert differentiate(op("sqrt", A), {"a": 0.0}, ["a"])[1]["a"] == np.inf
