"""Each spec in bad/ and warned/ against the messages stored beside it.

METADSL_REWRITE=1 stores the present messages; read their diff as a user would.
"""

import os
from pathlib import Path

import pytest

from metadsl.core.diagnostics import Problems, Source, SpecError
from metadsl.language.compiler import compile_file
from metadsl.language.parser import parse
from tests.language.specs import SMALL, errors_of, plan_of

HERE = Path(__file__).parent


def specs_in(folder):
    paths = sorted((HERE / folder).glob("*.meta"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def assert_as_stored(path, diagnostics):
    shown, stored = "".join(f"{found}\n\n" for found in diagnostics)[:-1], path.with_suffix(".txt")
    if os.environ.get("METADSL_REWRITE"):
        stored.write_text(shown, encoding="utf-8")
    assert shown == stored.read_text(encoding="utf-8")


@specs_in("bad")
def test_a_bad_spec_gives_its_stored_errors(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with pytest.raises(SpecError) as caught:
        compile_file(Path(path.name))
    assert_as_stored(path, caught.value.diagnostics)


@specs_in("warned")
def test_a_doubtful_spec_gives_its_stored_warnings(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    warnings = compile_file(Path(path.name)).warnings
    assert warnings
    assert_as_stored(path, warnings)


@pytest.mark.parametrize("shares", [(0.7, 0.2, 0.1), (0.34, 0.56, 0.1)])
def test_probabilities_may_miss_1_by_rounding(shares):
    routes = "; ".join(f"a -> {sink} with {p}" for sink, p in zip("bcd", shares, strict=True))
    plan = plan_of(
        f"model network {{ source a {{ interarrival = 1 }}; sink b; sink c; sink d; {routes} }}\n"
        "response n = b.count; simulate { length = time(9) }"
    )
    assert not plan.warnings


def test_every_syntax_error_is_found_however_many():
    lines = "".join(f"const c{i} = 1 +* 2\n" for i in range(60))
    assert [error.span.line for error in errors_of(lines + SMALL)] == list(range(1, 61))


def test_the_examples_have_no_syntax_error(shared):
    paths = sorted((shared / "design" / "examples").glob("*.meta"))
    assert paths
    for path in paths:
        problems = Problems()
        assert parse(Source(path.name, path.read_text(encoding="utf-8")), problems)
        assert problems.in_order() == ()


def test_the_factory_checks_clean(shared):
    assert compile_file(shared / "design" / "examples" / "factory.meta").warnings == ()
