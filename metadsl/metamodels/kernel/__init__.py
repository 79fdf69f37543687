"""Kernel smoothing: local averages and local planes."""

from metadsl.metamodels.kernel.family import Kernel

__all__ = ["Kernel"]
