"""Plain SimPy: a process for each entity, `Resource`, and the standard library's `random`."""

import random
from statistics import fmean

import simpy

from benchmarks.engines.models import Model


def replicate(model: Model, replications: int, seed: int) -> list[float]:
    random.seed(seed)
    return [_replication(model) for _ in range(replications)]


def _replication(model: Model) -> float:
    env, times = simpy.Environment(), []
    done, entities = env.event(), model.entities

    def leave(born):
        times.append(env.now - born)
        if len(times) == entities:
            done.succeed()

    {"factory": _factory, "mm1": _mm1}[model.name](env, model.at, leave)
    env.run(until=done)
    return fmean(times[model.warmup :])


def _mm1(env, load, leave):
    server = simpy.Resource(env)

    def customer():
        born = env.now
        with server.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(1))
        leave(born)

    def source():
        while True:
            yield env.timeout(random.expovariate(load))
            env.process(customer())

    env.process(source())


def _factory(env, x, leave):
    drill, finish = simpy.Resource(env), simpy.Resource(env)

    def part(travel):
        born = env.now
        yield env.timeout(travel)
        while len(drill.queue) < 10:
            with drill.request() as turn:
                yield turn
                yield env.timeout(random.triangular(10, 30, 15))
            for _ in range(3):
                with finish.request() as turn:
                    yield turn
                    yield env.timeout(random.uniform(2, 5))
                if random.random() < 0.8:
                    leave(born)
                    return

    def source(shape, travel):
        while True:
            yield env.timeout(random.gammavariate(shape, 2))
            env.process(part(travel))

    env.process(source(x / 2, 2))
    env.process(source(20, 5))
