"""`--set`"""

import pytest

from tests.language.specs import errors_of, plan_of

SPEC = """\
const top = 10
const half = top / 2
const heading = "Plain"
const rules = ["fifo", "spt"]
const tried = [0, 1]
title heading
factor x in 0..half
factor rule in rules
model function { y = x }
response y = y
design even: grid { levels = { x = tried } }
"""


@pytest.mark.parametrize(("text", "high"), [("30", 15), ("2.5e1", 12.5), ("2 * 4", 4)])
def test_a_number_reaches_the_constants_that_use_it(text, high):
    assert plan_of(SPEC, top=text).region.factors[0].high == high


@pytest.mark.parametrize(
    ("text", "title"), [('"A b"', "A b"), ("A #1, b", "A #1, b"), ("2008", "2008"), ("", "")]
)
def test_a_string_needs_no_quotes(text, title):
    assert plan_of(SPEC, heading=text).title == title


@pytest.mark.parametrize("text", ['["a", "b", "c"]', "[a,b,c]"])
def test_a_list_of_strings(text):
    assert plan_of(SPEC, rules=text).region.factors[1].categories == ("a", "b", "c")


def test_a_list_of_numbers():
    plan = plan_of(SPEC, tried="[1,2,4]")
    assert {x for x, _ in plan.designs["even"].fixed_points(plan.region)} == {1, 2, 4}


@pytest.mark.parametrize(
    ("name", "text", "shown"),
    [
        ("tpo", "1", "did you mean `top`?"),
        ("x", "1", "it is a factor, not a constant"),
        ("top", "", "--set top:1:1: error: expected a value"),
        ("top", "2,5", "decimal comma"),
        ("top", "ten", "--set top:1:1: error: unknown name `ten`"),
        ("top", "1 / 0", "no finite value"),
        ("top", "1; seed 2", "--set top:1:1"),
        ("top", "half", "in terms of itself"),
        ("top", '"ten"', "expected a number, found a string"),
        ("tried", "1,2,3", "in brackets"),
        ("tried", "[1, 2", "never closed"),
        ("tried", "[1, 99]", "--set tried:1:5: error: x = 99 is outside"),
    ],
)
def test_a_wrong_override_gives_one_error(name, text, shown):
    (error,) = errors_of(SPEC, **{name: text})
    assert shown in str(error)
