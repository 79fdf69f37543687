"""Tests on observations and on the metamodels fitted to them."""

from metadsl.core.kinds import Kinds
from metadsl.validation.base import Test

TESTS = Kinds[Test](
    __name__,
    {
        "hartley": "hartley:Hartley",
        "levene": "levene:Levene",
        "squared_ranks": "squared_ranks:SquaredRanks",
        "normality": "normality:Normality",
        "lack_of_fit": "lack_of_fit:LackOfFit",
        "rao": "rao:Rao",
        "cross_validation": "cross_validation:CrossValidation",
        "holdout": "holdout:Holdout",
        "influence": "influence:Influence",
        "double_cross_validation": "double_cross_validation:DoubleCrossValidation",
        "bootstrap_r2": "bootstrap_r2:BootstrapR2",
    },
)
