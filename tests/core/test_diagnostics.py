from metadsl.core.diagnostics import Diagnostic, Problems, Source, Span, SpecError


def shown(text, word):
    start = text.index(word)
    return str(Diagnostic("error", "no", Span(Source("f", text), start, start + len(word))))


def test_the_underline_allows_for_wide_characters_and_tabs():
    assert (
        shown("a\n\t時間 = oops", "oops")
        == "f:2:7: error: no\n  2 |  時間 = oops\n    |         ^^^^"
    )


def test_a_long_line_is_cut_around_the_span():
    _, line, underline = shown("a" * 5000 + "oops" + "b" * 5000, "oops").split("\n")
    assert len(line) < 130
    assert line.index("oops") == underline.index("^^^^")


def test_control_characters_do_not_reach_the_terminal():
    assert "\x1b" not in shown("\x1b[2J oops", "oops")


def test_abandoned_checks_do_not_crowd_out_errors():
    problems = Problems()
    for _ in range(500):
        with problems.collecting():
            raise SpecError()
    problems.error("seen", None)
    assert [found.message for found in problems.in_order()] == ["seen"]
