"""Getting replications: from the store where it has them, and otherwise from the workers."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from metadsl.core.evaluation import Floats
from metadsl.language.plan import Plan
from metadsl.simulation.base import Model, Simulator
from metadsl.simulation.scenario import Scenario
from metadsl.simulation.stretches import Entities
from metadsl.simulation.warmup import Warmup, WarmupRule
from metadsl.study.store import Store
from metadsl.study.workers import Task, Workers


class Keys:
    """The names under which a plan's results are stored."""

    def __init__(self, plan: Plan) -> None:
        assert isinstance(plan.model, Model)
        self._region, self._model = plan.region, _digest(plan.model.meaning())
        self.outputs = tuple(output.meaning for output in plan.outputs)

    def of(self, scenario: Scenario, *more: str) -> str:
        return _digest("\n".join([self._model, scenario.meaning(self._region), *more]))

    def of_warmup(self, rule: WarmupRule, scenario: Scenario) -> str:
        return self.of(_warmup_pilot(scenario), str(rule))


class NotStoredError(Exception):
    """A supplier with no workers was asked for something that the store lacks."""


class Supplier:
    def __init__(
        self,
        plan: Plan,
        workers: Workers | None,
        store: Store,
        announce: Callable[[str], None] = lambda message: None,
    ) -> None:
        self._announce, self._prepared = announce, False
        self._keys, self._workers, self._store = Keys(plan), workers, store
        self._outputs: dict[Scenario, Floats] = {}
        # For each scenario, how many replications the store had and how many have been asked for.
        self._found: dict[Scenario, int] = {}
        self._asked: dict[Scenario, int] = {}
        self._warmups: dict[str, Warmup] = {}
        self._pilots_reused = self.simulated = 0

    @property
    def reused(self) -> int:
        return self._pilots_reused + sum(min(self._found[s], n) for s, n in self._asked.items())

    def outputs(self, scenario: Scenario, count: int) -> Floats:
        """The first replications of a scenario, which `fetch` has brought in."""
        return self._outputs[scenario][:count]

    def fetch(self, wanted: Mapping[Scenario, int], progress: Callable[[int], None]) -> None:
        """Bring each scenario up to its count. `progress` is told how many are still to come."""
        for scenario, count in wanted.items():
            if scenario not in self._outputs:
                self._outputs[scenario] = self._store.load(
                    self._keys.of(scenario), self._keys.outputs
                )
                self._found[scenario] = len(self._outputs[scenario])
            self._asked[scenario] = max(count, self._asked.get(scenario, 0))
        tasks = [Task(s, range(len(self._outputs[s]), count)) for s, count in wanted.items()]
        remaining = sum(len(task.replications) for task in tasks)
        progress(remaining)
        if not remaining:
            return
        blocks: dict[Scenario, list[Floats]] = {}
        for (scenario, replications), rows in self._ready().run(tasks):
            self._store.save(self._keys.of(scenario), self._keys.outputs, replications.start, rows)
            blocks.setdefault(scenario, [self._outputs[scenario]]).append(rows)
            self.simulated += len(rows)
            remaining -= len(rows)
            progress(remaining)
        self._outputs |= {scenario: np.concatenate(found) for scenario, found in blocks.items()}

    def warmups(self, rule: WarmupRule, scenarios: Sequence[Scenario]) -> list[Warmup]:
        """The store keeps each choice, and not the pilot runs, which are large."""
        keys = [self._keys.of_warmup(rule, scenario) for scenario in scenarios]
        missing = {}
        for key, scenario in zip(keys, scenarios, strict=True):
            if key not in self._warmups and (note := self._store.note(key)):
                self._warmups[key] = msgspec.json.decode(note, type=Warmup)
                self._pilots_reused += self._warmups[key].replications
            elif key not in self._warmups:
                missing[key] = rule, scenario
        chosen = self._ready().map(choose_warmup, missing.values()) if missing else ()
        for key, found in zip(missing, chosen, strict=True):
            self._store.keep_note(key, msgspec.json.encode(found).decode())
            self._warmups[key] = found
            self.simulated += found.replications
        return [self._warmups[key] for key in keys]

    def _ready(self) -> Workers:
        """Set-up is slow, so it waits until something must be simulated."""
        if self._workers is None:
            raise NotStoredError
        if not self._prepared:
            self._workers.prepare(self._announce)
            self._prepared = True
        return self._workers


def _warmup_pilot(scenario: Scenario) -> Scenario:
    return Scenario(scenario.point, scenario.seed, common=scenario.common, pilot=True)


def choose_warmup(simulator: Simulator, job: tuple[WarmupRule, Scenario]) -> Warmup:
    rule, scenario = job[0], _warmup_pilot(job[1])
    return rule.choose(
        lambda numbers, count: simulator.series(
            replace(scenario, length=Entities(count=count)), numbers
        )
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
