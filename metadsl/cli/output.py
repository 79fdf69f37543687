"""Standard output and standard error, whose reader may leave or whose disk may fill."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import click

from metadsl.core.diagnostics import RunError, printable


def use_forgiving_streams() -> None:
    """A factor named λ must not fail on a console that lacks it; a pipe always gets UTF-8."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def writing(stream: TextIO) -> Iterator[TextIO]:
    """A reader that leaves, as `head` does, stops the writing and nothing else."""
    try:
        yield stream
        stream.flush()
    except OSError as error:
        # Python flushes the stream again as it exits, and would complain then.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise RunError(f"cannot write to standard output: {error.strerror}") from None


def print_result(text: str) -> None:
    with writing(sys.stdout):
        click.echo(printable(text))
