"""cimba, in the style of its README: a process for each source and server, joined by stores.

A store carries an entity's time of birth, so that nothing is spawned for it.
"""

import cimba as cb
from cimba import inputs

from benchmarks.engines.models import Model


def replicate(model: Model, replications: int, seed: int) -> list[float]:
    system = {"factory": _factory, "mm1": _mm1}[model.name](model.at)
    system.warmup, system.length = model.warmup, model.length
    experiment = cb.Experiment(system, replications=replications, seed=seed)
    return experiment.run(workers=1, on_failure="raise")[system].time[0].tolist()


class System(cb.Model):
    warmup: cb.Param[int]
    length: cb.Param[int]
    left: int = 0
    total: float = 0.0
    time: cb.Output[float]

    @cb.function
    def leave(self, born: float) -> None:
        self.left += 1
        if self.left > self.warmup:
            self.total += cb.now() - born
        if self.left == self.warmup + self.length:
            self.time = self.total / self.length
            cb.end_trial()


class Queue(System):
    interarrival: cb.Input[float]
    service: cb.Input[float] = inputs.dist.exponential(mean=1)
    waiting: cb.Store[float]

    @cb.process
    def source(self):
        while True:
            cb.hold(self.interarrival.next())
            self.waiting.put(cb.now())

    @cb.process
    def server(self):
        while True:
            born = self.waiting.get()
            cb.hold(self.service.next())
            self.leave(born)


class Feed(cb.Model):
    """A source and its route, which takes a fixed time and so keeps the parts in order."""

    interarrival: cb.Input[float]
    travel: cb.Param[float]
    moving: cb.Store[float]
    factory: cb.Ref["Factory"]

    @cb.process
    def source(self):
        while True:
            cb.hold(self.interarrival.next())
            self.moving.put(cb.now())

    @cb.process
    def route(self):
        while True:
            born = self.moving.get()
            cb.hold(born + self.travel - cb.now())
            self.factory.offer(born)


class Factory(System):
    feeds: list[Feed]
    drilling: cb.Input[float] = inputs.dist.triangular(low=10, mode=15, high=30)
    finishing: cb.Input[float] = inputs.dist.uniform(low=2, high=5)
    drill_queue: cb.Store[float]
    waiting: int = 0  # a store of numbers cannot tell its length
    finish_queue: cb.Store[float]
    # In step with `finish_queue`: how often each part has been finished since it was drilled.
    finishes: cb.Store[int]

    @cb.function
    def offer(self, born: float) -> None:
        if self.waiting < 10:
            self.waiting += 1
            self.drill_queue.put(born)

    @cb.process
    def drill(self):
        while True:
            born = self.drill_queue.get()
            self.waiting -= 1
            cb.hold(self.drilling.next())
            self.finish_queue.put(born)
            self.finishes.put(0)

    @cb.process
    def finish(self):
        while True:
            born, finishes = self.finish_queue.get(), self.finishes.get() + 1
            cb.hold(self.finishing.next())
            if cb.random.bernoulli(0.8):
                self.leave(born)
            elif finishes < 3:
                self.finish_queue.put(born)
                self.finishes.put(finishes)
            else:
                self.offer(born)


def _mm1(load):
    queue = Queue()
    queue.interarrival = inputs.dist.exponential(mean=1 / load)
    return queue


def _factory(x):
    factory = Factory()
    factory.feeds = [_feed(factory, x / 2, 2.0), _feed(factory, 20, 5.0)]
    return factory


def _feed(factory, shape, travel):
    feed = Feed()
    feed.interarrival = inputs.dist.gamma(shape=shape, scale=2)
    feed.travel, feed.factory = travel, factory
    return feed
