"""What needs a real process: signals and pipes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from metadsl.simulation.network.compiled.loader import kernel
from tests.cli.specs import LINE
from tests.support import ROOT, needs, unavailable, written

ENDLESS = """
model network { source s { interarrival = exponential(mean = 1) }; sink out; s -> out }
response rate = out.throughput
simulate { length = entities(1e6); replications = 100000 }
"""
PATIENCE = 60
ON_TWO_PROCESSES = ["run", "spec.meta", "--engine", "simpy", "--workers", "2"]


@contextmanager
def started(folder, *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": ""}
    environment["PATH"] = ""  # a slim container has no system programs to stop workers with
    with subprocess.Popen(
        [sys.executable, "-m", "metadsl", *arguments],
        cwd=folder,
        env=environment,
        stdout=stdout,
        stderr=stderr,
        text=True,
        start_new_session=True,
        # A background job inherits an ignored interrupt.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def family(process):
    """The command lines of the living processes in its session."""
    listing = [needs("ps"), "-ww", "-o", "stat=,args=", "-s", str(process.pid)]
    lines = subprocess.run(listing, capture_output=True, text=True, check=False).stdout.splitlines()
    return [line for line in lines if not line.startswith("Z")]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("send", "number", "pause", "status"),
    [
        (os.killpg, signal.SIGINT, 0.15, 130),
        (os.killpg, signal.SIGINT, 1.5, 130),
        (os.kill, signal.SIGTERM, 0.3, 143),
    ],
    ids=["Ctrl-C as workers start", "Ctrl-C as they work", "kill"],
)
def test_a_stopped_run_leaves_no_worker_and_no_traceback(tmp_path, send, number, pause, status):
    written(tmp_path, ENDLESS)
    earlier = written(tmp_path, "earlier", "results/spec/results.json")
    with started(tmp_path, *ON_TWO_PROCESSES) as process:
        wait_until(lambda: any("LokyProcess" in line for line in family(process)))
        time.sleep(pause)
        send(process.pid, number)
        out, err = process.communicate(timeout=PATIENCE)
        assert (process.returncode, out, err.strip()) == (status, "", "")
        wait_until(lambda: not family(process))
    assert earlier.read_text() == "earlier"


def seconds_worked(process):
    listing = [needs("ps"), "-o", "times=", "-p", str(process.pid)]
    return int(subprocess.run(listing, capture_output=True, text=True, check=True).stdout)


@pytest.mark.parametrize(
    ("source", "workers"),
    [("interarrival = exponential(mean = 1)", "2"), ("interarrival = 1; batch = 1e6", "1")],
)
def test_ctrl_c_stops_the_compiled_engine_within_a_replication(tmp_path, source, workers):
    """Left alone, one replication would far outlast the test's patience."""
    kernel()
    text = ENDLESS.replace("entities(1e6)", "entities(1e10)")
    written(tmp_path, text.replace("interarrival = exponential(mean = 1)", source))
    with started(tmp_path, "run", "spec.meta", "--workers", workers) as process:
        wait_until(lambda: seconds_worked(process) >= 3)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE / 6)
        assert (process.returncode, out, err.strip()) == (130, "", "")


def test_workers_do_not_outlive_a_run_that_is_killed_outright(tmp_path):
    written(tmp_path, ENDLESS)
    with started(tmp_path, *ON_TWO_PROCESSES) as process:
        wait_until(lambda: sum("LokyProcess" in line for line in family(process)) == 2)
        process.kill()
        wait_until(lambda: not family(process))
        assert process.wait() == -signal.SIGKILL


@contextmanager
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        yield pipe


@pytest.mark.parametrize("arguments", ["design", "design --runs", "plan"])
def test_a_reader_that_leaves_early_is_no_failure(tmp_path, arguments):
    written(tmp_path, ENDLESS)
    with (
        closed_pipe() as pipe,
        started(tmp_path, *arguments.split(), "spec.meta", stdout=pipe) as process,
    ):
        assert (process.communicate(timeout=PATIENCE)[1], process.returncode) == ("", 0)


def test_closed_pipes_cost_a_run_neither_its_report_nor_its_status(tmp_path):
    written(tmp_path, LINE + "const spare = 1")
    with (
        closed_pipe() as pipe,
        started(tmp_path, "run", "spec.meta", stdout=pipe, stderr=pipe) as process,
    ):
        assert process.wait(PATIENCE) == 0
    assert (tmp_path / "results/spec/report.html").exists()


def test_a_full_disk_behind_standard_output_is_an_error(tmp_path):
    if not Path("/dev/full").exists():
        unavailable("this system has no /dev/full")
    written(tmp_path, ENDLESS)
    with (
        open("/dev/full", "w") as full,
        started(tmp_path, "design", "spec.meta", stdout=full) as process,
    ):
        message = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 3
    assert message == "error: cannot write to standard output: No space left on device\n"
