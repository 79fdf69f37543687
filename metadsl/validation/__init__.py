"""Tests on observations and on the metamodels fitted to them."""

from metadsl.validation.base import Test
from metadsl.validation.bootstrap_r2 import BootstrapR2
from metadsl.validation.double_cross_validation import DoubleCrossValidation
from metadsl.validation.hartley import Hartley
from metadsl.validation.lack_of_fit import LackOfFit

TESTS: dict[str, type[Test]] = {
    test.kind: test for test in (Hartley, LackOfFit, DoubleCrossValidation, BootstrapR2)
}
