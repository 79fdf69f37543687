"""A design that chooses each point from the runs so far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from metadsl.core import limits, readers
from metadsl.core.diagnostics import SpecError, counted
from metadsl.core.evaluation import evaluate
from metadsl.core.expressions import Expression, names_in
from metadsl.core.factors import Point, Region
from metadsl.core.observations import Runs
from metadsl.core.scope import Scope
from metadsl.core.settings import setting
from metadsl.designs import ONE_SHOT_DESIGNS
from metadsl.designs.base import Context, Design, Exploration, known_region
from metadsl.designs.bisection import RULES, next_value
from metadsl.designs.points import Corners
from metadsl.metamodels.base import FitError, Metamodel
from metadsl.metamodels.conditions import FIT_CONDITION
from metadsl.metamodels.fit import fit
from metadsl.metamodels.statistics import statistics

# A design with only a `target` must still end when the target is out of reach.
_POINTS_IF_UNBOUNDED = 100
# An interval this share of the range is not halved, or a step would draw in every point.
_NARROWEST = 2.0**-10


@dataclass(frozen=True, kw_only=True)
class Sequential(Design):
    """Starts from a few points, then adds each next one where the response calls for it."""

    kind = "sequential"

    start: Design = setting(readers.choice(ONE_SHOT_DESIGNS), "the first points", Corners())
    rule: str = setting(
        readers.word(*RULES),
        "how the next point is chosen: `gap` halves the interval with the largest rise, and "
        "`surface` the longest on the scaled curve",
    )
    max_points: int | None = setting(
        readers.whole(2, limits.POINTS),
        f"the most points, the start included; {_POINTS_IF_UNBOUNDED} with only a `target`",
        None,
    )
    budget: int | None = setting(
        readers.whole(2, limits.TOTAL_REPLICATIONS), "the most replications in all", None
    )
    target: Expression | None = setting(FIT_CONDITION, "stop once the fit meets this", None)
    metamodel: str | None = setting(readers.METAMODEL, "the fit that `target` judges", None)
    response: str | None = setting(readers.RESPONSE, "the response that the rule follows", None)

    @property
    def costly(self) -> bool:  # type: ignore[override]
        return self.start.costly

    def checked(self, scope: Scope) -> Self:
        region = known_region(scope)
        if len(region) != 1 or region.factors[0].categories:
            raise SpecError(f"`{self.rule}` needs exactly one numeric factor", self.where("rule"))
        if not (self.max_points or self.budget or self.target):
            raise SpecError("this design never stops", self.span, "give `max_points` or `target`")
        if self.start.replications:
            hint = "set it on the sequential design itself"
            raise SpecError("a start has no `replications`", self.start.where("replications"), hint)
        start = self._start_sizes(region)[1]
        if start < 2:
            raise SpecError("the start needs at least two distinct points", self.where("start"))
        if self.max_points and self.max_points < start:
            message = f"the start alone has {counted(start, 'point')}"
            raise SpecError(message, self.where("max_points"), "raise `max_points`")
        if not (self.costly or region.constraints):
            self._warn_of_narrow_start(scope)
        metamodel = self.metamodel
        if self.target and not metamodel:
            metamodel = _only(scope.metamodels, "metamodel", "`target` judges", self)
        response = self.response
        if not response and not metamodel and scope.responses:
            response = _only(scope.responses, "response", "the rule follows", self)
        return replace(self, metamodel=metamodel, response=response)

    def linked(self, metamodels: Mapping[str, Metamodel], scope: Scope) -> Self:
        return replace(self, start=self.start.linked(metamodels, scope))

    def check_replications(self, replications: int, scope: Scope) -> None:
        needed = self._start_sizes(scope.region)[0] * replications
        if self.budget and self.budget < needed:
            message = f"the start alone needs {counted(needed, 'replication')}"
            scope.problems.error(message, self.where("budget"), "raise `budget`")

    def fixed_points(self, region: Region) -> list[Point]:
        return self.start.fixed_points(region)

    def most_points(self, region: Region, replications: int) -> int:
        listed, distinct = self._start_sizes(region)
        most = self._point_limit() + listed - distinct
        return min(most, self.budget // replications) if self.budget else most

    def explore(self, context: Context) -> Exploration:
        response = self.response or context.metamodels[self.metamodel or ""].fitted_response
        narrowest = min(_NARROWEST, 0.25 / self.most_points(context.region, context.replications))
        runs = yield self.fixed_points(context.region)
        while not (reason := self._reason_to_stop(runs, context)):
            value = next_value(self.rule, runs, response, narrowest)
            if value is None:
                return "exhausted"
            runs = yield [(value,)]
        return reason

    def _start_sizes(self, region: Region) -> tuple[int, int]:
        """How many points the start lists, and how many of them are distinct."""
        if self.costly:
            count = self.start.most_points(region, 1)
            return count, count
        fixed = self.fixed_points(region)
        return len(fixed), len(set(fixed))

    def _warn_of_narrow_start(self, scope: Scope) -> None:
        factor, values = scope.region.factors[0], [x for (x,) in self.fixed_points(scope.region)]
        if min(values) > factor.low or max(values) < factor.high:
            reach = f"{factor.text(min(values))}..{factor.text(max(values))}"
            message = f"`{self.rule}` adds points only between those of the start, {reach}"
            hint = f"to explore all of {factor.domain}, start with both its ends"
            scope.problems.warn(message, self.where("start"), hint)

    def _point_limit(self) -> int:
        return self.max_points or (limits.POINTS.most if self.budget else _POINTS_IF_UNBOUNDED)

    def _reason_to_stop(self, runs: Runs, context: Context) -> str | None:
        if self._target_met(runs, context):
            return "target"
        if len(runs) >= self._point_limit():
            return "max_points"
        if (
            self.budget
            and runs.counts.sum() * context.unit_size + context.replications > self.budget
        ):
            return "budget"
        return None

    def _target_met(self, runs: Runs, context: Context) -> bool:
        if self.target is None or self.metamodel is None:
            return False
        metamodel = context.metamodels[self.metamodel]
        observations = runs.observations(metamodel.fitted_response)
        # With no point to spare a fit passes through them all, which says nothing of its worth.
        if len(observations) <= metamodel.points_needed(context.region):
            return False
        try:
            values = statistics(fit(metamodel, observations), names_in(self.target) - {"pi"})
        except FitError:
            return False
        known = {name: float("nan") if value is None else value for name, value in values.items()}
        return bool(evaluate(self.target, known) == 1)


def _only(names: tuple[str, ...], what: str, role: str, design: Design) -> str:
    if len(names) != 1:
        hint = f"write `{what} = {names[0]}`" if names else f"declare a {what}"
        raise SpecError(f"say which {what} {role}", design.span, hint)
    return names[0]
