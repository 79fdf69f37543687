import pytest
from hypothesis import given
from hypothesis import strategies as st

from metadsl.core.diagnostics import Source
from metadsl.core.evaluation import evaluate
from metadsl.core.expressions import (
    PRECEDENCE,
    Boolean,
    Call,
    Entry,
    Formula,
    ListValue,
    MapValue,
    Member,
    Name,
    Number,
    Operation,
    RangeValue,
    Text,
)
from metadsl.core.resolution import Resolver
from metadsl.core.scope import Scope
from metadsl.language.parser import parse_value


def parsed(text):
    return parse_value(Source("value", text))


NAMES = st.sampled_from(["x", "λ", "time", "in", "if", "with", "and", "or", "e5"]).map(Name)
LEAVES = (
    NAMES
    | st.builds(Member, NAMES, NAMES)
    | (st.integers() | st.floats(allow_nan=False, allow_infinity=False)).map(Number)
    | st.booleans().map(Boolean)
    | st.text('aé"\\#{ ', max_size=4).map(Text)
)
BINARY = sorted(PRECEDENCE.keys() - {"neg", "not"})


def some(items):
    return st.lists(items, max_size=2).map(tuple)


def compounds(inner):
    # The parser folds a minus sign into the number after it.
    unsigned = inner.filter(lambda node: not isinstance(node, Number))
    return st.one_of(
        st.builds(Operation, st.sampled_from(BINARY), st.tuples(inner, inner)),
        st.builds(Operation, st.sampled_from(["neg", "not"]), st.tuples(unsigned)),
        st.builds(Call, NAMES, some(inner), some(st.builds(Entry, NAMES, inner))),
        some(inner).map(ListValue),
    )


EXPRESSIONS = st.recursive(LEAVES, compounds, max_leaves=10)


@given(EXPRESSIONS, EXPRESSIONS)
def test_a_printed_value_parses_back(left, right):
    whole = MapValue((Entry(Name("a"), RangeValue(left, right)), Entry(Name("b"), right)))
    for value in (left, Formula(left, right), whole):
        assert parsed(str(value)) == value


def test_every_pair_of_operators_prints_so_as_to_parse_back():
    a, b = Name("a"), Name("b")
    inners = [Operation(name, (a, b)) for name in BINARY]
    inners += [Operation("neg", (a,)), Operation("not", (a,))]
    trees = [Operation(name, (inner,)) for name in ("neg", "not") for inner in inners]
    for inner in (*inners, Number(-2)):
        trees += [Operation(name, pair) for name in BINARY for pair in ((inner, b), (b, inner))]
    for tree in trees:
        assert parsed(str(tree)) == tree


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("(-2)^2", 4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2^-1^2", 0.5),
        ("1 + 2 * 3^2", 19),
        ("10 - 3 - 2", 5),
        ("12 / 3 / 2", 2),
        ("2 * 7 % 4", 2),
        ("-7 % 3", 2),
        ("1 + 1 == 2", 1),
        ("not 1 > 2", 1),
        ("not false and false", 0),
        ("true or false and false", 1),
        ("round(2.5) + round(3.5)", 6),
        ("where(1 < 2, 3, 4) * max(1, 5, 2)", 15),
        ("cos(pi)", -1),
        ("1. + .5 + 1e1 + 007", 18.5),
    ],
)
def test_precedence_and_meaning(text, value):
    assert evaluate(Resolver(Scope()).number(parsed(text)), {}) == value
