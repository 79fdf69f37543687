"""The answers of the analyses."""

from collections.abc import Iterator

import numpy as np

from metadsl.analysis.answers import Answer, InverseResult, OptimumResult, SensitivityResult
from metadsl.core.details import Detail
from metadsl.core.factors import Region
from metadsl.report.document import Block, Code, Figure, Section, line, listed, message, paragraph
from metadsl.report.figures.canvas import FIT, Panel
from metadsl.report.figures.scales import factor_scale, number_scale
from metadsl.report.reading import Quantity
from metadsl.report.sections.details import tables
from metadsl.report.sections.fit_figures import MOST_PANELS
from metadsl.study.results import Results


def sections(results: Results) -> Iterator[Section]:
    for name, answer in results.analyses.items():
        yield Section(line("Analysis ", Code(name)), list(_blocks(results, answer)))


def _blocks(results: Results, answer: Answer) -> Iterator[Block]:
    yield paragraph(message(answer.summary))
    source = line("It is read from ", Code(answer.metamodel), " on ", Code(answer.design))
    if isinstance(answer, OptimumResult) and answer.subject_to:
        source = line(source, ", subject to ", listed(map(Code, answer.subject_to)))
    yield paragraph(source, ".")
    match answer:
        case OptimumResult() if answer.point:
            yield from tables(_optimum(answer))
        case SensitivityResult() if answer.indices:
            yield from tables([_indices(answer)])
            yield _main_effects(results, answer)
        case InverseResult() if answer.solutions:
            yield from tables([_solutions(answer)])


def _optimum(answer: OptimumResult) -> Iterator[Detail]:
    keys, rows = ["metamodel", "predicted", "low", "high"], []
    for name, reading in answer.metamodels.items():
        predicted, seen = reading.predicted, reading.observed
        observed = (seen.mean, seen.se, seen.n, seen.agrees) if seen else ()
        rows.append([f"`{name}`", predicted.value, predicted.low, predicted.high, *observed])
    note = "Low and high bound the 95% interval of the prediction."
    if len(rows[0]) > len(keys):
        keys += ["observed", "se", "observations", "agrees"]
        note += " The observed means are of fresh runs, on random numbers that no design used."
    yield Detail.of("The responses at the optimum", keys, rows, note)
    if answer.conditions:
        yield Detail.of(
            "The conditions on metamodels, all of which the predictions meet",
            ["condition", "met_across_interval", "met_by_runs"],
            [(f"`{c.condition}`", c.met_across_interval, c.met_by_runs) for c in answer.conditions],
            "One that limits the optimum is only just met, so noise may put the runs either side.",
        )


def _indices(answer: SensitivityResult) -> Detail:
    return Detail.of(
        f"Sobol indices: shares of the variance of `{answer.response}`",
        ["factor", "first_order", "first_order_error", "total", "total_error"],
        [
            [
                ", ".join(f"`{name}`" for name in found.factors),
                *np.round(
                    [found.first_order, found.first_order_se, found.total, found.total_se], 4
                ),
            ]
            for found in answer.indices
        ],
        "A total includes interactions. The standard errors are those of sampling the metamodel, "
        "and leave out the error of the metamodel itself.",
    )


def _main_effects(results: Results, answer: SensitivityResult) -> Figure:
    region, response = Region(results.factors), Quantity.of_response(results, answer.response)
    names = [name for found in answer.indices for name in found.factors][:MOST_PANELS]
    curves = [np.array(answer.main_effects[name].means, dtype=float) for name in names]
    y, panels = number_scale(response.title, response.in_unit, *curves), []
    for name, means in zip(names, curves, strict=True):
        factor = region.factors[region.names.index(name)]
        levels = np.array([factor.read(level) for level in answer.main_effects[name].levels])
        alt = f"The main effect of {factor.label or name} on {response.title}."
        panels.append(panel := Panel("curve", alt, factor_scale(factor, levels), y))
        if not factor.categories:
            panel.line(levels, means, FIT, 1.3)
        if factor.type != "real":
            panel.dots(levels, means, np.zeros(len(levels)), color=FIT)
    which = "each factor" if len(names) == len(region) else "the factors that matter most"
    caption = f" against {which}, averaged over the others."
    return Figure(line("Main effects: the predicted ", response.mention, caption), panels)


def _solutions(answer: InverseResult) -> Detail:
    return Detail.of(
        f"The settings of `{answer.factor}`",
        ["setting", "low", "high", "predicted"],
        [(s.setting, s.low, s.high, s.predicted.value) for s in answer.solutions],
        "From low to high the 95% band holds the value. An end is missing where there is no such "
        "stretch, or it runs past the factor's range.",
    )
