"""Making a run meet its limits soon, and seeing whether the kernel writes out of bounds."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from metadsl.core import limits
from metadsl.simulation.network.compiled import engine
from metadsl.simulation.network.compiled.records import Arena

_MARK = 0xA5


def lower_limits(monkeypatch, **lowered):
    for name, most in lowered.items():
        monkeypatch.setattr(limits, name, replace(getattr(limits, name), most=most))


@contextmanager
def fenced(first_room=1):
    """Every pool starts tiny, and every array lies between marks that must stay as they are."""
    fences, new = [], Arena.new

    def new_between_marks(arena, record, count=1):
        made = new(arena, record, count)
        if count:
            for fence in (arena._chunks[-1][: Arena._MARGIN], arena._chunks[-1][-Arena._MARGIN :]):
                fence[:] = _MARK
                fences.append((record.__name__, fence))
        return made

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Arena, "_CHUNK", 0)
        patch.setattr(Arena, "new", new_between_marks)
        patch.setattr(engine, "_FIRST_ROOM", first_room)
        patch.setattr(engine, "_GROWTH", 2)
        yield
    untouched = bytes([_MARK]) * Arena._MARGIN
    overrun = [name for name, fence in fences if fence.tobytes() != untouched]
    assert not overrun, f"written outside arrays of {overrun}"
