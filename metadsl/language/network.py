"""The body of `model network`: nodes and routes."""

from itertools import pairwise

from metadsl.core import limits
from metadsl.core.diagnostics import SpecError
from metadsl.core.expressions import Call, Entry, Name
from metadsl.core.scope import Scope
from metadsl.language.shapes import Shape, bind_body, by_name, excuse, kind_named
from metadsl.language.syntax import Broken, Declaration, RouteStatement, head_span
from metadsl.simulation.network.checks import check_network
from metadsl.simulation.network.description import Network, Route
from metadsl.simulation.network.measures import NetworkOutputs
from metadsl.simulation.network.model import NetworkModel
from metadsl.simulation.network.nodes import NODES
from metadsl.simulation.network.vocabulary import SYSTEM, NetworkScope


def read_network(
    declaration: Declaration, outer: Scope
) -> tuple[NetworkModel | None, NetworkOutputs]:
    errors_before = outer.problems.error_count
    declared = by_name(_node_declarations(declaration, outer), outer)
    if len(declared) > limits.NODES.most:
        raise SpecError(f"this network is too large: {limits.NODES}", declaration.span)
    kinds = {name: found.keyword.name for name, found in declared.items()}
    scope = NetworkScope(**vars(outer), kinds=kinds)
    nodes, routes = [], []
    for name, found in declared.items():
        with scope.problems.collecting():
            nodes.append(bind_body(NODES[kinds[name]], found, scope, name=name))
    for statement in declaration.statements:
        if isinstance(statement, RouteStatement):
            with scope.problems.collecting():
                routes += _routes(statement, scope)
    model = None
    if scope.problems.error_count == errors_before:
        network = Network.of(nodes, routes, declaration.span)
        check_network(network, scope)
        model = NetworkModel(network) if scope.problems.error_count == errors_before else None
    return model, NetworkOutputs(scope)


def _node_declarations(declaration: Declaration, scope: Scope) -> list[Declaration]:
    found = []
    for statement in declaration.statements:
        if isinstance(statement, RouteStatement):
            continue
        with scope.problems.collecting(head_span(statement)):
            if isinstance(statement, Broken):
                raise SpecError()
            if isinstance(statement, Entry):
                raise SpecError("expected a node or a route", hint="a setting belongs in a node")
            kind_named(statement.keyword, NODES, "kind of node")
            Shape(f"{statement.keyword} name {{ settings }}", may=("body",)).check(statement)
            if statement.name.name == SYSTEM:
                message = f"`{SYSTEM}` stands for the whole network"
                raise SpecError(message, statement.name.span, "give the node another name")
            found.append(statement)
            continue
        excuse(statement, scope)
    return found


def _routes(statement: RouteStatement, scope: NetworkScope) -> list[Route]:
    errors_before = scope.problems.error_count
    last = len(statement.stops) - 1
    for position, stop in enumerate(statement.stops):
        with scope.problems.collecting():
            _check_stop(stop, scope, enters=position > 0, leaves=position < last)
    probability = condition = None
    with scope.problems.collecting():
        if statement.probability:
            probability = scope.resolver(draws=False).number(statement.probability)
        if statement.condition:
            condition = scope.resolver(draws=False).condition(statement.condition)
    if scope.problems.error_count > errors_before:
        raise SpecError()
    *plain, (origin, target) = pairwise(map(str, statement.stops))
    return [
        *(Route(*hop, span=statement.span) for hop in plain),
        Route(origin, target, probability, condition, span=statement.span),
    ]


def _check_stop(stop: Name | Call, scope: NetworkScope, *, enters: bool, leaves: bool) -> None:
    if isinstance(stop, Call):
        raise SpecError("expected the name of a node", stop.span)
    kind = scope.kind_of(stop)
    if kind == "subsystem":
        raise SpecError(f"`{stop}` is a subsystem", stop.span, "route through one of its nodes")
    if (enters and kind == "source") or (leaves and kind == "sink"):
        verb = "enter" if kind == "source" else "leave"
        raise SpecError(f"nothing can {verb} the {kind} `{stop}`", stop.span)
