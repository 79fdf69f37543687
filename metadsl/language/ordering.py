"""Putting definitions that refer to each other into an order in which they can be computed."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from metadsl.core.expressions import Expression, names_in
from metadsl.core.scope import Scope


def dependency_order(
    definitions: Mapping[str, Expression], scope: Scope, *, own_name_is_free: bool = False
) -> list[str]:
    """The names, each after those that it uses. Those in a circle are reported and left out."""
    uses = {
        name: sorted(names_in(value) & definitions.keys() - ({name} if own_name_is_free else set()))
        for name, value in definitions.items()
    }
    while True:
        try:
            return [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            circle: list[str] = error.args[1][::-1]
            hint = " uses ".join(f"`{name}`" for name in circle[:8])
            message = f"`{circle[0]}` is defined in terms of itself"
            scope.problems.error(message, definitions[circle[0]].span, hint)
            scope.excused.update(circle)
            uses = {name: used for name, used in uses.items() if name not in circle}
