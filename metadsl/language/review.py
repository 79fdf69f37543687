"""What can only be judged once the whole plan stands."""

from metadsl.core import limits
from metadsl.core.diagnostics import counted
from metadsl.core.scope import Scope
from metadsl.designs.base import Design
from metadsl.language.constraints import check_constraints
from metadsl.language.outline import Outline
from metadsl.language.plan import DATA_DESIGN, Plan
from metadsl.language.tactics import check_replication_rules
from metadsl.simulation.base import Model
from metadsl.simulation.by_hand import HandModel
from metadsl.simulation.data import DataModel
from metadsl.simulation.tactics import Tactics


def review(plan: Plan, outline: Outline, scope: Scope) -> None:
    _check_sizes(plan, scope)
    check_constraints(plan, outline.all("constraint"), scope)
    if isinstance(plan.model, HandModel):
        _check_tactics_by_hand(plan, scope)
    elif isinstance(plan.model, Model):
        check_replication_rules(plan, plan.model, scope)
        _warn_of_unused_factors(plan, outline, scope)
    _warn_of_too_few_points(plan, scope)
    for declaration in outline.all("const"):
        if declaration.name.name not in scope.used:
            scope.problems.warn(f"`{declaration.name}` is never used", declaration.name.span)


def _check_sizes(plan: Plan, scope: Scope) -> None:
    for name, design in plan.designs.items():
        each = plan.replications(name)
        total = design.most_points(plan.region, each) * each
        if total > limits.TOTAL_REPLICATIONS.most:
            message = f"`{name}` needs {total:,} replications; {limits.TOTAL_REPLICATIONS}"
            scope.problems.error(message, design.span)
        design.check_replications(each, scope)


def _check_tactics_by_hand(plan: Plan, scope: Scope) -> None:
    """A run that is made by hand gets its factors and a seed, and nothing more."""
    tactics, error = plan.tactics, scope.problems.error
    for key in tactics.spans:
        if key not in ("replications", "streams"):
            hint = "`simulate` takes only `replications` and `streams` here"
            error(f"`{key}` has no use with `model data`", tactics.where(key), hint)
    if tactics.streams not in ("independent", "common"):
        message = f"runs that are made by hand cannot be `{tactics.streams}`"
        error(message, tactics.where("streams"), "use `independent` or `common`")
    blocks: list[Tactics | Design] = [tactics, *plan.designs.values()]
    for block in blocks:
        if not isinstance(block.replications, int | None):
            message = "runs that are made by hand need a whole number of `replications`"
            error(message, block.where("replications"))


def _warn_of_unused_factors(plan: Plan, outline: Outline, scope: Scope) -> None:
    assert isinstance(plan.model, Model)
    used = plan.model.names_used | plan.responses.names_used
    for declaration in outline.all("factor"):
        if declaration.name.name not in used:
            message = f"the factor `{declaration.name}` has no effect"
            hint = "neither the model nor a response uses it"
            scope.problems.warn(message, declaration.name.span, hint)


def _warn_of_too_few_points(plan: Plan, scope: Scope) -> None:
    for name, metamodel in plan.metamodels.items():
        needed = metamodel.points_needed(plan.region)
        for design in plan.designs_for(name):
            if design == DATA_DESIGN and isinstance(plan.model, HandModel):
                continue
            points = _distinct_points(plan, design)
            if points < needed:
                message = (
                    f"`{name}` has {counted(needed, 'parameter')}, "
                    f"but `{design}` has only {counted(points, 'point')}"
                )
                hint = "more parameters than points cannot be estimated: add points"
                scope.problems.warn(message, metamodel.span, hint)


def _distinct_points(plan: Plan, name: str) -> int:
    if isinstance(plan.model, DataModel):
        return plan.model.point_count
    design = plan.designs[name]
    fixed = [] if design.costly else design.fixed_points(plan.region)
    return design.most_points(plan.region, plan.replications(name)) - len(fixed) + len(set(fixed))
