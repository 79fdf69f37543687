"""The store."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from metadsl.core.evaluation import Floats


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass

    def load(self, key: str, outputs: Sequence[str]) -> Floats:
        """Replications from 0 for as long as every one of these outputs is there."""
        return np.empty((0, len(outputs)))

    def save(self, key: str, outputs: Sequence[str], first: int, rows: Floats) -> None:
        """Keep a block, whose first row is the replication numbered `first`."""

    def note(self, key: str) -> str | None:
        return None

    def keep_note(self, key: str, text: str) -> None:
        pass
