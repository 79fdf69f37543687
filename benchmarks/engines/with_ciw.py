"""Ciw. Between nodes it blocks and never drops, so the factory's losses take custom routing."""

import math
import random
from statistics import fmean

import ciw

from benchmarks.engines.models import Model

_DRILL, _FINISH, _EXIT = 3, 4, -1


def replicate(model: Model, replications: int, seed: int) -> list[float]:
    ciw.seed(seed)
    return [_replication(model) for _ in range(replications)]


def _replication(model: Model) -> float:
    simulation = {"factory": _factory, "mm1": _mm1}[model.name](model.at)
    simulation.simulate_until_max_customers(model.entities)
    left = simulation.nodes[_EXIT].all_individuals
    records = [entity.data_records for entity in left if not getattr(entity, "dropped", False)]
    return fmean(each[-1].exit_date - each[0].arrival_date for each in records[model.warmup :])


def _mm1(load):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(load)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[1],
    )
    return ciw.Simulation(network)


def _factory(x):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Gamma(x / 2, 2), ciw.dists.Gamma(20, 2), None, None],
        service_distributions=[
            ciw.dists.Deterministic(2),
            ciw.dists.Deterministic(5),
            ciw.dists.Triangular(10, 15, 30),
            ciw.dists.Uniform(2, 5),
        ],
        number_of_servers=[math.inf, math.inf, 1, 1],
        routing=ciw.routing.NetworkRouting(
            [_ToDrill(), _ToDrill(), ciw.routing.Direct(_FINISH), _AfterFinish()]
        ),
    )
    return ciw.Simulation(network, individual_class=_Part, exit_node_class=_Exit)


class _Part(ciw.Individual):
    finishes = 0
    dropped = False


class _Exit(ciw.ExitNode):
    def accept(self, next_individual, completed=True):
        super().accept(next_individual, completed and not next_individual.dropped)


class _ToDrill(ciw.routing.NodeRouting):
    def next_node(self, ind):
        nodes = self.simulation.nodes
        ind.dropped = nodes[_DRILL].number_of_individuals > 10
        return nodes[_EXIT if ind.dropped else _DRILL]


class _AfterFinish(_ToDrill):
    def next_node(self, ind):
        ind.finishes += 1
        if random.random() < 0.8:
            return self.simulation.nodes[_EXIT]
        return self.simulation.nodes[_FINISH] if ind.finishes % 3 else super().next_node(ind)
