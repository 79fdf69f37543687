"""Choosing the warm-up from pilot runs."""

from metadsl.core.settings import Block
from metadsl.simulation.warmup.base import Warmup, WarmupRule

WARMUP_RULES: dict[str, type[Block]] = {}

__all__ = ["WARMUP_RULES", "Warmup", "WarmupRule"]
