"""A required condition on the statistics of a fit, such as `require r2 >= 0.99`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from metadsl.core.diagnostics import listing
from metadsl.core.evaluation import BUILT_IN_CONSTANTS, evaluate
from metadsl.core.expressions import Expression, names_in, number_text
from metadsl.validation.base import Verdict

_DIGITS = range(4, 18)


@dataclass(frozen=True)
class Requirement:
    condition: Expression

    @property
    def names(self) -> tuple[str, ...]:
        """The statistics that the condition reads."""
        return tuple(sorted(names_in(self.condition) - BUILT_IN_CONSTANTS.keys()))

    def judge(self, statistics: Mapping[str, float | None]) -> tuple[Verdict, str]:
        """The verdict, and its reason as a sentence."""
        values = {name: value for name in self.names if (value := statistics[name]) is not None}
        if missing := [name for name in self.names if name not in values]:
            return "untestable", f"This fit has no value for {listing(missing)}.".replace("`", "")
        truth = float(evaluate(self.condition, values))
        if math.isnan(truth):
            return "untestable", f"The condition has no value{_given(values)}."
        # A reader must not be told that r2 = 0.99 fails `r2 >= 0.99`: show the digits that decide.
        roundings = (_rounded(values, digits) for digits in _DIGITS)
        shown = next(near for near in roundings if evaluate(self.condition, near) == truth)
        if truth:
            return "pass", f"The condition holds{_given(shown)}."
        return "fail", f"The condition does not hold{_given(shown)}."

    def __str__(self) -> str:
        return str(self.condition)


def _rounded(values: Mapping[str, float], digits: int) -> dict[str, float]:
    return {name: float(f"{value:.{digits}g}") for name, value in values.items()}


def _given(values: Mapping[str, float]) -> str:
    text = ", ".join(f"{name} = {number_text(value)}" for name, value in values.items())
    return f", with {text}" if text else ""
