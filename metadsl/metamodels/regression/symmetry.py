"""Choosing among sets of parameters that give the very same curve.

`b * atan(c * x + d)` does not change when all three are negated, two exponentials can change
places, and a phase can gain a turn. Such moves are tried by number, so no list of identities is
needed. The choice is the set nearest to the user's `start`, and otherwise the one whose nonlinear
parameters are positive, then small, in their declared order.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.core.expressions import Operation, walk
from metadsl.metamodels.regression.problem import Problem, squares
from metadsl.metamodels.regression.starts import PERIODIC
from metadsl.metamodels.regression.structure import groups_by_term

_MOST_FLIPPED_AT_ONCE = 10
_MOST_MOVES = 50


def canonical(problem: Problem, parameters: Floats, start: Mapping[str, float]) -> Floats:
    """The preferred set with the same curve as `parameters`."""
    with np.errstate(all="ignore"):
        same_curve = _matching(problem, parameters)
        spread = same_curve.targets - np.median(same_curve.targets)
        allowed = 1e-18 * squares(same_curve.roots * spread)[0] + 1e4 * same_curve.rounding
        for _ in range(_MOST_MOVES):
            moved = np.array([parameters, *_moves(problem, parameters)])
            moved, residuals, _ = same_curve.completed(moved)
            equals = [parameters, *moved[1:][squares(residuals)[1:] <= allowed]]
            best = min(equals, key=lambda equal: _preference(problem, equal, start))
            if best is parameters:
                break
            parameters = best
    return parameters


def between(problem: Problem) -> Floats:
    """A point part of the way from each point to the next, at a share that no period divides."""
    here, following = problem.points, np.roll(problem.points, -1, axis=0)
    numeric = [not factor.categories for factor in problem.curve.region]
    return np.where(numeric, here + (3 - 5**0.5) / 2 * (following - here), here)


def _matching(problem: Problem, parameters: Floats) -> Problem:
    """The problem of giving this curve again, at the points and between them."""
    points = np.vstack([problem.points, between(problem)])
    values = problem.curve.values(parameters[None], points)
    finite = np.isfinite(values[0])
    roots = np.full((1, finite.sum()), 1 / (abs(values[0, finite]).max(initial=0) or 1))
    return replace(problem, points=points[finite], targets=values[:, finite], roots=roots)


def _moves(problem: Problem, parameters: Floats) -> Iterator[Floats]:
    formula, nonlinear = problem.curve.formula, np.flatnonzero(~problem.linear)
    names = [problem.curve.names[position] for position in nonlinear]
    groups = [nonlinear[list(group)] for group in groups_by_term(formula, names)]
    for group in [nonlinear] if len(nonlinear) <= _MOST_FLIPPED_AT_ONCE else groups:
        few = len(group) <= _MOST_FLIPPED_AT_ONCE
        for count in range(1, len(group) + 1) if few else (1, len(group)):
            for flipped in map(list, itertools.combinations(group, count)):
                yield _changed(parameters, flipped, -parameters[flipped])
    for first, second in itertools.combinations(groups, 2):
        if len(first) == len(second):
            yield _changed(parameters, [*first, *second], parameters[[*second, *first]])
    if any(isinstance(node, Operation) and node.operator in PERIODIC for node in walk(formula)):
        for position, turn in itertools.product(nonlinear, (np.pi, 2 * np.pi)):
            for phase in parameters[position] % turn - np.array([0, turn]):
                yield _changed(parameters, [position], phase)


def _changed(parameters: Floats, positions: list[int], values: Floats) -> Floats:
    changed = parameters.copy()
    changed[positions] = values
    return changed


def _preference(
    problem: Problem, parameters: Floats, start: Mapping[str, float]
) -> tuple[float, ...]:
    outside = np.sum((parameters < problem.low) | (parameters > problem.high))
    distance = sum(
        abs(value - start[name]) / (abs(value) + abs(start[name]) or 1)
        for name, value in zip(problem.curve.names, parameters, strict=True)
        if name in start
    )
    nonlinear = parameters[~problem.linear]
    return (outside, round(distance, 6), *(nonlinear < 0), *abs(nonlinear))
