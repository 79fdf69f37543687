"""Tests on observations and on the metamodels fitted to them."""

from metadsl.core.kinds import Kinds
from metadsl.validation.base import Test

TESTS = Kinds[Test](
    __name__,
    {
        "hartley": "hartley:Hartley",
        "lack_of_fit": "lack_of_fit:LackOfFit",
        "rao": "rao:Rao",
        "double_cross_validation": "double_cross_validation:DoubleCrossValidation",
        "bootstrap_r2": "bootstrap_r2:BootstrapR2",
    },
)
