"""The driver: plan -> observations -> fits -> verdicts -> results."""

import hashlib
import platform
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path

from metadsl.core.diagnostics import Diagnostic, RunError, SpecError, suggest
from metadsl.core.version import __version__
from metadsl.language.plan import DATA_DESIGN, Plan
from metadsl.simulation.base import ENGINES, Model, Simulator
from metadsl.simulation.by_hand import HandModel
from metadsl.simulation.data import DataModel
from metadsl.study import folder as output_folder
from metadsl.study.analyses import with_analyses
from metadsl.study.assembly import assemble
from metadsl.study.cluster.address import scheduler_address
from metadsl.study.laboratory import Explored, Progress, explore
from metadsl.study.next_runs import protect_sheets, write_next_runs
from metadsl.study.replay import Replay, replay
from metadsl.study.results import Results, RunRecord, SpecInfo
from metadsl.study.runs_file import write_runs
from metadsl.study.store import Store
from metadsl.study.supplier import Supplier
from metadsl.study.workers import Workers, worker_count

_LIBRARIES = ("numpy", "scipy", "numba", "simpy")


@dataclass(frozen=True)
class Options:
    """How to run. Nothing here changes the results."""

    engine: str = "auto"
    workers: int | None = None
    scheduler: str | None = None
    announce: Callable[[str], None] = lambda message: None
    progress: Progress = lambda design, done, most: None


@dataclass(frozen=True)
class _Observed:
    designs: dict[str, Explored]
    engine: str
    workers: int = 1
    supplier: Supplier | None = None
    scheduler: str | None = None
    by_hand: Replay | None = None


def run_plan(plan: Plan, folder: Path, options: Options) -> tuple[Results, RunRecord]:
    """Carry the plan out, and write all but the reports into `folder`."""
    began = time.perf_counter()
    workers = worker_count(options.workers)
    if options.scheduler is not None:
        options = replace(options, scheduler=scheduler_address(options.scheduler))
    if options.engine not in ENGINES:
        raise SpecError(
            f"unknown engine `{options.engine}`",
            hint=suggest(str(options.engine), ENGINES, "engines"),
        )
    output_folder.prepare(folder, plan)
    # The store's lock also keeps a second run from writing its files among ours.
    with Store(folder) as store, ExitStack() as running:
        if isinstance(plan.model, HandModel):
            observed = _observe_by_hand(plan, plan.model, folder, options)
        else:
            observed = _observe(plan, store, workers, options, running)
        store.commit()
        write_runs(folder / output_folder.RUNS, observed.designs)
        results = assemble(plan, observed.designs, observed.by_hand)
        supplier = observed.supplier
        results = with_analyses(results, plan, supplier)
        running.close()
        store.commit()
        record = RunRecord(
            engine=observed.engine,
            workers=observed.workers,
            scheduler=observed.scheduler,
            seconds=round(time.perf_counter() - began, 3),
            replications_simulated=supplier.simulated if supplier else 0,
            replications_reused=supplier.reused if supplier else 0,
            versions=_versions(),
            spec=_spec(plan),
        )
        output_folder.write(folder, results, record)
    return results, record


def failure_of(results: Results, plan: Plan) -> RunError | None:
    """The error for the fits that failed, to raise once everything else is written."""
    if not results.failed_fits:
        return None
    return RunError.of(
        Diagnostic(
            "error",
            f"`{failed.metamodel}` could not be fitted on `{failed.design}`: {failed.reason}",
            plan.metamodels[failed.metamodel].span,
            failed.hint,
        )
        for failed in results.failed_fits
    )


def _observe_by_hand(plan: Plan, model: HandModel, folder: Path, options: Options) -> _Observed:
    protect_sheets(folder, model)
    found = replay(plan, model)
    if advice := write_next_runs(folder, plan, model, found.outstanding()):
        options.announce(advice)
    return _Observed(found.designs, model.kind, by_hand=found)


def _observe(
    plan: Plan, store: Store, count: int, options: Options, running: ExitStack
) -> _Observed:
    """The workers stay in `running`, for the runs that analyses ask for."""
    if isinstance(plan.model, DataModel):
        runs = plan.model.runs
        return _Observed({DATA_DESIGN: Explored(runs, "complete", len(runs))}, plan.model.kind)
    assert isinstance(plan.model, Model)
    simulator = plan.model.simulator(plan.region, plan.outputs, options.engine)
    workers = running.enter_context(_workers(simulator, count, options))
    supplier = Supplier(plan, workers, store, options.announce)
    designs = {name: explore(plan, name, supplier, options.progress) for name in plan.designs}
    return _Observed(designs, simulator.engine, workers.count, supplier, options.scheduler)


def _workers(simulator: Simulator, count: int, options: Options) -> Workers:
    if options.scheduler is None:
        return Workers(simulator, count)
    from metadsl.study.cluster.pool import ClusterWorkers

    if options.workers is not None:
        options.announce("the number of workers is ignored: a run uses all of a cluster")
    return ClusterWorkers(simulator, options.scheduler, options.announce)


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"metadsl": __version__, "python": platform.python_version(), **libraries}


def _spec(plan: Plan) -> SpecInfo:
    text = plan.source.text
    digest = hashlib.sha256(text.encode()).hexdigest()
    name = Path(plan.source.name).name
    return SpecInfo(file=name, sha256=digest, text=text, overrides=dict(plan.overrides))
