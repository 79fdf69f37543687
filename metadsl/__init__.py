"""Simulation experiments from one `.meta` file: `metadsl.load(path).run()`."""

from typing import TYPE_CHECKING, Any

from metadsl.core.diagnostics import MetadslError, RunError, SpecError
from metadsl.core.version import __version__

if TYPE_CHECKING:
    from metadsl.api import Result, Study, load, load_result

__all__ = [
    "MetadslError",
    "Result",
    "RunError",
    "SpecError",
    "Study",
    "__version__",
    "load",
    "load_result",
]


def __getattr__(name: str) -> Any:
    # Deferred, so that a worker process or `metadsl --version` loads only what it uses.
    if name not in __all__:
        raise AttributeError(f"module 'metadsl' has no attribute {name!r}")
    from metadsl import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
