"""Spreading replications over the cores. Where one runs has no effect on its result."""

import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from types import TracebackType
from typing import NamedTuple, Self

from metadsl.core import limits
from metadsl.core.diagnostics import RunError, SpecError
from metadsl.core.evaluation import Floats
from metadsl.core.factors import Point
from metadsl.simulation.base import Simulator

# Several blocks for each worker even out the load; a cap keeps the progress bar moving.
_BLOCKS_PER_WORKER = 4
_LARGEST_BLOCK = 50


class Task(NamedTuple):
    point: Point
    replications: range


def worker_count(asked: int | None) -> int:
    if asked is None:
        from loky import cpu_count  # unlike os.cpu_count, it heeds affinity and containers

        return int(cpu_count())
    if not 1 <= asked <= limits.WORKERS.most:
        raise SpecError(f"cannot use {asked} workers: at least 1 is needed, and {limits.WORKERS}")
    return asked


class Workers:
    def __init__(self, simulator: Simulator, seed: int, count: int) -> None:
        self.simulator, self.seed = simulator, seed
        self.count = 1 if simulator.runs_in == "caller" else count
        self._pool: Executor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=error is not None)  # type: ignore[call-arg]

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Floats]]:
        """Blocks of results in the tasks' order, so that even a failure is always the same one."""
        total = sum(len(task.replications) for task in tasks)
        size = min(math.ceil(total / (_BLOCKS_PER_WORKER * self.count)), _LARGEST_BLOCK)
        blocks = (
            Task(point, replications[start : start + size])
            for point, replications in tasks
            for start in range(0, len(replications), size)
        )
        if self.count == 1:
            return ((block, self.simulator.simulate(*block, self.seed)) for block in blocks)
        return self._in_processes(blocks)

    def _in_processes(self, blocks: Iterable[Task]) -> Iterator[tuple[Task, Floats]]:
        pending: deque[tuple[Task, Future[Floats]]] = deque()
        try:
            for block in blocks:
                pending.append((block, self._submit(block)))
                if len(pending) > _BLOCKS_PER_WORKER * self.count:
                    done, future = pending.popleft()
                    yield done, future.result()
            for done, future in pending:
                yield done, future.result()
        except BrokenExecutor:
            hint = "it may have run out of memory; try fewer workers or a shorter run"
            raise RunError("a worker process died", hint=hint) from None

    def _submit(self, block: Task) -> Future[Floats]:
        from loky import ProcessPoolExecutor

        with _interrupts_held():
            if self._pool is None:
                self._pool = ProcessPoolExecutor(
                    self.count, initializer=_follow_parent, initargs=(os.getpid(),)
                )
            return self._pool.submit(self.simulator.simulate, *block, self.seed)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started inside inherits the hold, so Ctrl-C cannot catch it still importing."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # Left to start with the first worker, the tracker would lift the hold.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent(parent: int) -> None:
    """Leave interrupts to the parent, and do not outlive one that is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # Windows goes on reporting a parent that has died, and may put a launcher in between.
    if sys.platform != "win32":
        threading.Thread(target=watch, daemon=True).start()
