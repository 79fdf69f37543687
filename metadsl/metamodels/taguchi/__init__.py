"""Taguchi's robust design: models of the mean, the spread and the signal-to-noise ratio."""

from metadsl.metamodels.taguchi.family import Taguchi

__all__ = ["Taguchi"]
