"""Nonlinear regression on a formula of the user's own."""

from metadsl.metamodels.regression.family import Regression
from metadsl.metamodels.regression.fitted import FittedFormula

__all__ = ["FittedFormula", "Regression"]
