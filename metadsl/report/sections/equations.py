"""A metamodel's equation, in symbols and with its estimates."""

from collections.abc import Iterator, Sequence

import numpy as np

from metadsl.core.evaluation import evaluate
from metadsl.core.expressions import Expression, names_in
from metadsl.report import numbers
from metadsl.report.document import Code, Equation, Inline, Math, line
from metadsl.report.mathematics.boxes import Box
from metadsl.report.mathematics.layout import Layout
from metadsl.report.mathematics.symbols import symbols
from metadsl.report.reading import FitView

# Rounding may move a prediction by this share of its standard error or, with none, of the spread.
_SHARE_OF_ERROR = 0.25
_SHARE_OF_SPREAD = 1e-5
_MOST_EXTRA_DIGITS = 12


def symbolic(fits: Sequence[FitView]) -> Iterator[Equation]:
    """The form, if it has parameters and every design gave the same."""
    form, *others = (fit.fitted.equation() for fit in fits)
    first = fits[0]
    if form is not None and first.result.parameters and all(other == form for other in others):
        yield Equation(Layout(_symbols(first)).equation(first.result.response, form))


def with_estimates(fit: FitView) -> Iterator[Equation]:
    if (form := fit.fitted.equation()) is not None:
        layout = Layout(_symbols(fit), _rounded_estimates(fit, form))
        yield Equation(layout.equation(fit.result.response, form))


def parameter_symbols(fit: FitView) -> dict[str, Inline]:
    """A parameter that is named by its term shows the term, after its symbol in the equation."""
    known, written = _symbols(fit), fit.fitted.equation() is not None
    labels: dict[str, Inline] = {}
    for name in fit.result.parameters:
        symbol = fit.fitted.symbol(name)
        shown = Math((known[symbol],))
        term = line(shown, " ", Code(name)) if written else Code(name)
        labels[name] = shown if symbol == name else term
    return labels


def _symbols(fit: FitView) -> dict[str, Box]:
    form, parameters = fit.fitted.equation(), fit.result.parameters
    own = {name: fit.fitted.symbol(name) for name in parameters}
    known = symbols({fit.result.response, *own.values(), *(names_in(form) if form else ())})
    taken = set(known.values())
    for index, (name, symbol) in enumerate(own.items(), start="1" not in parameters):
        (numbered,) = symbols([f"beta_{index}"]).values()
        if symbol != name and numbered not in taken:
            known[symbol] = numbered
    return known


def _rounded_estimates(fit: FitView, form: Expression) -> dict[str, str]:
    """The estimates, with enough digits that the printed equation gives the fitted curve.

    The digits that a standard error warrants may be too few: where parameters are strongly
    correlated, as in a polynomial, the curve is known far better than any one of them.
    """
    points = fit.sample.points[np.isfinite(fit.sample.means)]
    value, se, _, _ = fit.fitted.predict(points)
    allowed = np.fmax(_SHARE_OF_ERROR * se, _SHARE_OF_SPREAD * (np.ptp(value) or abs(value[0])))
    for extra in range(_MOST_EXTRA_DIGITS + 1):
        texts = {
            fit.fitted.symbol(name): numbers.estimate(found.estimate, found.se, extra)
            for name, found in fit.result.parameters.items()
        }
        rounded = {name: float(text) for name, text in texts.items()}
        printed = evaluate(form, {**fit.sample.region.columns(points), **rounded})
        if np.all(abs(printed - value) <= allowed):
            break
    return texts
