"""How often each test rejects, by simulation: `python benchmarks/error_rates.py [TRIALS]`.

The points are even on 0..1 and the noise is normal. The right metamodel is a + b exp(c x); the
wrong one is the same formula on a curve with a wave added, two standard errors of a mean high.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from metadsl.core.expressions import Formula, Name, from_data
from metadsl.core.factors import Factor, Region
from metadsl.core.observations import Observations
from metadsl.metamodels.fit import fit
from metadsl.metamodels.regression import Regression
from metadsl.validation import TESTS
from metadsl.validation.base import Evidence, Outcome

ALPHA = 0.05
REGION = Region((Factor("x", 0, 1),))
CURVE = Regression(
    response="y",
    formula=Formula(Name("y"), from_data(["+", "a", ["*", "b", ["exp", ["*", "c", "x"]]]])),
    parameters=(Name("a"), Name("b"), Name("c")),
)
STANDARD_DEVIATIONS = {
    "equal": np.ones_like,
    "doubling": lambda x: 2**x,
    "rising": lambda x: 10**x,
    "peaked": lambda x: 1 + 9 * np.exp(-(((x - 0.4) / 0.1) ** 2)),
}


@dataclass(frozen=True)
class Case:
    points: int
    replications: tuple[int, ...]  # repeated along the points
    noise: str = "equal"
    weights: str = "equal"
    wave: float = 0

    def observations(self, generator: np.random.Generator) -> Observations:
        x, counts = np.linspace(0, 1, self.points), np.resize(self.replications, self.points)
        sds = STANDARD_DEVIATIONS[self.noise](x)
        wave = self.wave * sds / np.sqrt(counts) * np.cos(5 * np.pi * x)
        means = 100 + 50 * np.exp(2 * x) + wave
        values = generator.normal(means.repeat(counts), sds.repeat(counts))
        return Observations(REGION, x[:, None], counts, values)

    def outcomes(self, kind: str, trials: int) -> Iterator[Outcome]:
        generator = np.random.default_rng([self.points, *self.replications])
        test, metamodel, near = TESTS[kind](alpha=ALPHA), replace(CURVE, weights=self.weights), None
        for _ in range(trials):
            found = fit(metamodel, self.observations(generator), near)
            near = near or found.fitted
            yield test.apply(Evidence(found))

    def __str__(self) -> str:
        return f"{self.points} × {', '.join(map(str, self.replications))}"


LACK_OF_FIT = [
    Case(19, (20,)),
    Case(19, (3,), "equal", "auto"),
    Case(19, (20,), "peaked", "equal"),
    Case(19, (20,), "peaked", "auto"),
    Case(19, (10,), "rising", "variance"),
    Case(8, (5,), "rising", "variance"),
    Case(60, (5,), "rising", "variance"),
    Case(19, (10,), "peaked", "smooth"),
    Case(19, (5,), "peaked", "auto"),
    Case(19, (3,), "peaked", "auto"),
    Case(19, (2,), "rising", "smooth"),
]
HARTLEY = [Case(19, (20,)), Case(8, (5,)), Case(9, (5, 20, 40))]


def rejected(outcomes: list[Outcome]) -> float:
    return sum(outcome.verdict == "fail" for outcome in outcomes) / len(outcomes)


def lack_of_fit_row(case: Case, trials: int) -> str:
    right = list(case.outcomes("lack_of_fit", trials))
    wrong = list(replace(case, wave=2).outcomes("lack_of_fit", trials // 4))
    classical = [
        outcome.details.get("classical", {"p_value": outcome.p_value})["p_value"] < ALPHA
        for outcome in right
    ]
    methods = [outcome.method for outcome in right]
    return (
        f"| {case} | {case.noise} | `{case.weights}` | {max(methods, key=methods.count)} "
        f"| {rejected(right):.1%} | {np.mean(classical):.1%} | {rejected(wrong):.0%} |"
    )


def hartley_row(case: Case, trials: int) -> str:
    equal = list(case.outcomes("hartley", trials))
    unequal = list(replace(case, noise="doubling").outcomes("hartley", trials // 4))
    return f"| {case} | {rejected(equal):.1%} | {rejected(unequal):.0%} |"


def main(trials: int = 500) -> None:
    print("| points × replications | noise | weights | usual method ", end="")
    print("| false alarms | those of the papers' F | power |\n" + "|---" * 7 + "|")
    for case in LACK_OF_FIT:
        print(lack_of_fit_row(case, trials), flush=True)
    print("\n| points × replications | false alarms | power |\n|---|---|---|")
    for case in HARTLEY:
        print(hartley_row(case, trials), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
