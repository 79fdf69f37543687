"""Helpers for the tests of tactics."""

from benchmarks.interval_coverage import NoStore
from metadsl.study.laboratory import explore
from metadsl.study.supplier import Supplier
from metadsl.study.workers import Workers
from tests.support import compiled


def queue(settings, design="points { values = [0.7] }"):
    """M/M/1, whose mean `y` is 1 / (1 - load)."""
    usual = {"warmup": "entities(100)", "length": "entities(300)"}
    lines = [f"{key} = {text}" for key, text in usual.items() if key not in settings]
    return f"""
        factor load in 0.2..0.9
        model network {{
          source s {{ interarrival = exponential(rate = load) }}
          station q {{ service = exponential(mean = 1) }}
          sink out
          s -> q -> out
        }}
        response y = mean(out.time_in_system)
        simulate {{ {"; ".join([*lines, settings])} }}
        design d: {design}
    """


def sampled(text):
    """The samples of the design `d`."""
    plan = compiled(text)
    with Workers(plan.model.simulator(plan.region, plan.outputs), 1) as workers:
        return explore(plan, "d", Supplier(plan, workers, NoStore()), lambda *_: None).samples


def column(sample):
    return sample.observations[:, 0]
