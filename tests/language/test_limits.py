import pytest

import metadsl
from metadsl.core import limits
from metadsl.core.diagnostics import SpecError
from metadsl.language.compiler import compile_file
from tests.language.specs import FITTED, NETWORK, SMALL, errors_of, plan_of


def each(template, count, separator="\n"):
    return separator.join(template.format(i=i, next=i + 1) for i in range(count))


def factors(count):
    return (
        f"{each('factor x{i} in 0..1', count)}\n"
        f"model function {{ y = max({each('x{i}', count, ', ')}) }}; response y = y\n"
        f"design one: points {{ values = [[{each('0', count, ', ')}]] }}"
    )


def nodes(count):
    return (
        f"model network {{ source a {{ interarrival = 2 }}; sink b\n"
        f"{each('delay d{i} {{ time = 1 }}', count - 2)}\n"
        f"a -> {each('d{i}', count - 2, ' -> ')} -> b }}\n"
        "response n = b.count; simulate { length = time(9) }"
    )


def parameters(count):
    names = each("p{i}", count, ", ")
    return (
        SMALL + f"metamodel m: regression {{ formula = y ~ max({names}); parameters = [{names}] }}"
    )


def replacing(text, old, new):
    assert old in text
    return lambda count: text.replace(old, new.format(count))


SIZED = [
    (limits.NESTING, lambda n: SMALL + f"seed {'(' * n}1{')' * n}"),
    (limits.NESTING, lambda n: SMALL + each("const c{i} = [c{next}]", n) + f"; const c{n} = 1"),
    (limits.EXPRESSION_DEPTH, lambda n: SMALL + f"seed {each('1', n + 1, ' + ')}"),
    (limits.FACTORS, factors),
    (limits.PARAMETERS, parameters),
    (limits.NODES, nodes),
    (limits.POINTS, replacing(FITTED, "max_points = 6", "max_points = {}")),
    (limits.POINTS, replacing(SMALL, "levels = 3", "levels = {}")),
    (limits.REPLICATIONS, replacing(SMALL, "levels = 3", "levels = 3; replications = {}")),
    (limits.RUN_ENTITIES, replacing(NETWORK, "entities(20)", "entities({})")),
    (limits.SERVERS, replacing(NETWORK, "servers = staff", "servers = {}")),
    (limits.BOOTSTRAP_SAMPLES, replacing(FITTED, "samples = 50", "samples = {}")),
]


@pytest.mark.parametrize(("limit", "spec"), SIZED, ids=[limit.what for limit, _ in SIZED])
def test_a_limit_is_exact(limit, spec):
    assert plan_of(spec(limit.most)).title == plan_of(spec(20)).title
    assert str(limit) in errors_of(spec(limit.most + 1))[0].message


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        (limits.VALUE_SIZE, SMALL + each("const c{next} = [c{i}, c{i}]", 40) + "; const c0 = 1"),
        (limits.TOTAL_REPLICATIONS, SMALL.replace("= 3", "= 11; replications = 1e7")),
        (limits.POINTS, factors(100) + "\ndesign all: corners"),
        (limits.RUN_ENTITIES, NETWORK.replace("entities(20)", "time(1e12)")),
        (limits.EXPRESSION_DEPTH, SMALL + f"seed {'-' * 2000}pi"),
    ],
    ids=lambda value: getattr(value, "what", ""),
)
def test_a_short_text_cannot_ask_for_too_much(limit, text):
    (error,) = errors_of(text)
    assert str(limit) in error.message


def test_the_size_of_a_file(tmp_path):
    path = tmp_path / "spec.meta"
    path.write_bytes(SMALL.encode().ljust(limits.SPEC_BYTES.most, b"#"))
    assert compile_file(path).region.names == ("x",)
    path.write_bytes(SMALL.encode().ljust(limits.SPEC_BYTES.most + 1, b"#"))
    with pytest.raises(SpecError, match=str(limits.SPEC_BYTES)):
        compile_file(path)


@pytest.mark.parametrize("line", ["const c{i} = 1 / 0", "const c{i} = @", "const c{i} = c{i}"])
def test_errors_stop_at_the_limit(line):
    assert len(errors_of(SMALL + each(line, 150))) == limits.DIAGNOSTICS.most


def test_warnings_past_the_limit_are_counted():
    *shown, last = plan_of(SMALL + each("const c{i} = 1", limits.DIAGNOSTICS.most + 7)).warnings
    assert (len(shown), last.message) == (limits.DIAGNOSTICS.most, "7 more warnings not shown")


@pytest.mark.parametrize("step", [" + 0", "^1"])
def test_the_deepest_expressions_run(step, tmp_path):
    def deep(first, around=0):
        return f"({first}{step * (limits.EXPRESSION_DEPTH.most - around)})"

    path = tmp_path / "deep.meta"
    path.write_text(f"""
        factor x in 1..{deep("2", 1)}
        model network {{
          source a {{ interarrival = {deep("4")} }}
          station b {{ service = uniform(min = {deep("x", 1)}, max = x); servers = {deep("1")} }}
          sink c
          a -> b
          b -> c if {deep("now", 1)} > 0
          b -> b
        }}
        response y = {deep("mean(c.time_in_system)", 1)} {{ exact = {deep("x")} }}
        simulate {{ length = entities(5); replications = 2 }}
        design even: grid {{ levels = 3 }}
        metamodel line: regression {{ formula = y ~ k * {deep("x", 2)}; parameters = k }}
        validate line {{ require {deep("r2", 1)} > 0.99 }}
    """)
    study = metadsl.load(path)
    assert "even: grid" in str(study)
    result = study.run(tmp_path / "out", workers=2, report=False)
    assert result.passed
    assert result.predict({"x": 1.25})["prediction"] == pytest.approx(1.25)
