"""Fitting one metamodel on one design, and putting it to its tests."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from metadsl.core.evaluation import evaluate
from metadsl.core.expressions import Expression
from metadsl.core.observations import Runs
from metadsl.language.plan import Plan, Validation
from metadsl.metamodels import save_fitted
from metadsl.metamodels.fit import Fit, fit
from metadsl.metamodels.statistics import mspe, statistics
from metadsl.metamodels.swings import swing_warnings
from metadsl.study.point_table import finite_list
from metadsl.study.results import Comparison, FitResult, RequirementResult
from metadsl.validation.base import Evidence
from metadsl.validation.requirements import Requirement


def assess(plan: Plan, name: str, design: str, runs: Mapping[str, Runs]) -> FitResult:
    metamodel, validation = plan.metamodels[name], plan.validations.get(name, Validation())
    response = metamodel.fitted_response
    others = {other: found.observations(response) for other, found in runs.items()}
    found = fit(metamodel, others.pop(design))
    values = statistics(found)
    if exact := plan.responses.named(response).exact:
        values["exact_rmse"] = _distance_from(exact, found)
    evidence = Evidence(found, plan.seed, others)
    tests = {
        planned.test.kind: msgspec.structs.replace(
            planned.test.apply(evidence), required=planned.required
        )
        for planned in validation.tests
        if planned.test.applies_to(design)
    }
    requirements = [_judged(requirement, values) for requirement in validation.requirements]
    verdicts = [outcome.verdict for outcome in tests.values() if outcome.required]
    verdicts += [requirement.verdict for requirement in requirements]
    equation = found.fitted.equation()
    return FitResult(
        metamodel=name,
        design=design,
        response=response,
        family=found.metamodel.kind,
        weights=found.weights.kind,
        equation=f"{response} ~ {equation}" if equation else None,
        parameters=found.fitted.estimates(),
        statistics=values,
        tests=tests,
        requirements=requirements,
        comparisons={other: _compared(*mspe(found, seen)) for other, seen in others.items()},
        details={**found.choice, **found.metamodel.details(found)},
        passed=all(verdict == "pass" for verdict in verdicts),
        warnings=[*found.warnings, *swing_warnings(found)],
        predictions=finite_list(runs[design].spread_out(response, found.predictions)),
        residuals=finite_list(runs[design].spread_out(response, found.standardized_residuals)),
        saved=save_fitted(found.fitted),
    )


def _distance_from(exact: Expression, found: Fit) -> float | None:
    observations = found.observations
    truth = evaluate(exact, observations.region.columns(observations.points))
    with np.errstate(all="ignore"):
        distance = math.sqrt(np.mean((found.predictions - truth) ** 2))
    return distance if math.isfinite(distance) else None


def _judged(requirement: Requirement, values: Mapping[str, float | None]) -> RequirementResult:
    verdict, reason = requirement.judge(values)
    return RequirementResult(
        condition=str(requirement.condition),
        values={name: values[name] for name in requirement.names},
        verdict=verdict,
        reason=reason,
    )


def _compared(points: int, scaled: float | None, rmse: float | None) -> Comparison:
    return Comparison(points=points, mspe=scaled, rmse=rmse)
