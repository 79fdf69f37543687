"""From the designs' runs to the results."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest

import numpy as np

from metadsl.core.diagnostics import counted, listing
from metadsl.core.expressions import to_data
from metadsl.core.observations import Runs
from metadsl.language.plan import Plan
from metadsl.metamodels.base import FitError
from metadsl.simulation.base import Model
from metadsl.study.assessment import assess, finite_list
from metadsl.study.laboratory import Explored
from metadsl.study.results import (
    DesignResult,
    FailedFit,
    FitResult,
    ModelInfo,
    PointResult,
    ReportInfo,
    ResponseInfo,
    Results,
    Summary,
)
from metadsl.study.sampling_results import sampling_of, sampling_warnings, variance_saved


def assemble(plan: Plan, explored: Mapping[str, Explored]) -> Results:
    designs = {name: _design(plan, name, found) for name, found in explored.items()}
    fits, failed = _fits(plan, {name: found.runs for name, found in explored.items()})
    warnings = [warning.message for warning in plan.warnings]
    for name, found in explored.items():
        warnings += _design_warnings(plan, name, found, designs[name])
    warnings += [f"`{f.metamodel}` on `{f.design}`: {text}" for f in fits for text in f.warnings]
    return Results(
        title=plan.title,
        seed=plan.seed,
        passed=not failed and all(fit.passed for fit in fits),
        warnings=warnings,
        model=ModelInfo(kind=plan.model.kind, simulate=plan.tactics.settings_text()),
        factors=plan.region.factors,
        responses={
            response.name: ResponseInfo(
                expression=str(response.expression),
                label=response.label,
                unit=response.unit,
                exact=response.exact and to_data(response.exact),
            )
            for response in plan.responses.declared
        },
        designs=designs,
        fits=fits,
        failed_fits=failed,
        report=ReportInfo(
            formats=plan.report.formats, author=plan.report.author, abstract=plan.report.abstract
        ),
    )


def _fits(plan: Plan, runs: Mapping[str, Runs]) -> tuple[list[FitResult], list[FailedFit]]:
    fits, failed = [], []
    for metamodel in plan.metamodels:
        for design in plan.designs_for(metamodel):
            try:
                fits.append(assess(plan, metamodel, design, runs))
            except FitError as error:
                hint = error.diagnostics[0].hint
                failed.append(
                    FailedFit(metamodel=metamodel, design=design, reason=error.message, hint=hint)
                )
    return fits, failed


def _design(plan: Plan, name: str, explored: Explored) -> DesignResult:
    runs, design, region = explored.runs, plan.designs.get(name), plan.region
    summaries = zip(*(_summaries(runs, response) for response in runs.responses), strict=True)
    points = [
        PointResult(
            region.shown(point),
            dict(zip(runs.responses, found, strict=True)),
            plan.model.overloaded(region, point) if isinstance(plan.model, Model) else (),
            sampling_of(plan, name, sample) if sample else None,
        )
        for point, found, sample in zip_longest(
            map(tuple, runs.points.tolist()), summaries, explored.samples
        )
    ]
    return DesignResult(
        kind=design.kind if design else plan.model.kind,
        settings=design.settings_text() if design else {},
        stopped=explored.stopped,
        start=explored.start,
        replications=len(runs.values) * plan.tactics.unit_size,
        variance_saved=variance_saved(plan, explored.samples),
        points=points,
    )


def _summaries(runs: Runs, response: str) -> Iterator[Summary]:
    answered = runs.answered(response)
    with np.errstate(over="ignore", invalid="ignore"):
        means = runs.means(response)
        sds = np.sqrt(runs.spread_out(response, runs.observations(response).variances))
    missing = runs.counts - answered
    return map(Summary, finite_list(means), finite_list(sds), answered.tolist(), missing.tolist())


def _design_warnings(
    plan: Plan, name: str, explored: Explored, result: DesignResult
) -> Iterator[str]:
    runs = explored.runs
    for response in runs.responses:
        missing = runs.counts - runs.answered(response)
        if missing.any():
            first = plan.region.at(runs.point(int(np.argmax(missing > 0))))
            yield (
                f"`{response}` has no value in {missing.sum():,} of "
                f"{counted(len(runs.values), 'replication')} of `{name}`"
                f"{', first' * bool(first)}{first}; they are left out"
            )
    if overloaded := [point for point in result.points if point.overloaded]:
        stations = dict.fromkeys(station for point in overloaded for station in point.overloaded)
        yield (
            f"the load on {listing(stations)} is 1 or more at {counted(len(overloaded), 'point')} "
            f"of `{name}`; results there depend on the run length"
        )
    yield from sampling_warnings(plan, name, explored.samples)
    if "target" in result.settings and explored.stopped != "target":
        yield f"`{name}` stopped without meeting its target, {result.settings['target']}"
