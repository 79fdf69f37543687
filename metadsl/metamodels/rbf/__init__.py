"""Radial basis functions with a polynomial tail."""

from metadsl.metamodels.rbf.family import Rbf

__all__ = ["Rbf"]
