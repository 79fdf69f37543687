"""The contents of results.json and run.json.

These types are the file formats: the published schema is generated from them. Add fields with
defaults, so that every older file still opens.
"""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct, field

from metadsl.analysis.answers import Answer
from metadsl.core.details import Detail
from metadsl.core.factors import Factor
from metadsl.designs.base import Choice
from metadsl.metamodels.base import Estimate
from metadsl.simulation.warmup import Warmup
from metadsl.validation.base import Outcome, Verdict

FORMAT = 1
# Why a design stopped, while runs that are made by hand are outstanding.
WAITING = "waiting"

FactorValue = int | float | str


class ResponseInfo(Struct, frozen=True, kw_only=True):
    """A response as it was declared. `exact` is its known mean, as an expression tree."""

    expression: str
    label: str | None = None
    unit: str | None = None
    exact: Any = None


class ModelInfo(Struct, frozen=True, kw_only=True):
    """The kind of model, and the settings of `simulate` as a spec would write them."""

    kind: str
    simulate: dict[str, str] = field(default_factory=dict)


class Summary(Struct, frozen=True, omit_defaults=True, gc=False):
    """One response at one point: `n` replications gave a value and `missing` ran but gave none."""

    mean: float | None
    sd: float | None
    n: int
    missing: int = 0


class Sampling(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How one point was simulated, where rules chose that.

    `replications` counts runs, and so is twice `n` for antithetic pairs. `opposed` marks Schruben
    and Margolin's second block. `capped` names the settings whose `max` was reached.
    """

    replications: int
    warmup: str | None = None
    length: str | None = None
    opposed: bool = False
    capped: tuple[str, ...] = ()
    pilot: Warmup | None = None


class VarianceSaved(Struct, frozen=True, kw_only=True):
    """Shares of variance saved against as many independent, plain runs; below 0 is a loss.

    They are of the points' means, of differences between points, and of the mean of all points.
    """

    means: float | None = None
    differences: float | None = None
    overall_mean: float | None = None


class PointResult(Struct, frozen=True, omit_defaults=True, gc=False):
    """`overloaded` names the unlimited queues that have a load of 1 or more at this point.

    `skipped` counts the runs that failed, which are in neither `n` nor `missing`.
    """

    factors: dict[str, FactorValue]
    responses: dict[str, Summary]
    overloaded: tuple[str, ...] = ()
    sampling: Sampling | None = None
    skipped: int = 0


class DesignResult(Struct, frozen=True, kw_only=True):
    """Points stand in the order in which they were chosen; the first `start` were fixed ahead."""

    kind: str
    settings: dict[str, str] = field(default_factory=dict)
    stopped: str
    start: int
    replications: int
    skipped: int = 0
    details: dict[str, Detail] = field(default_factory=dict)
    history: list[Choice] = field(default_factory=list)
    variance_saved: dict[str, VarianceSaved] = field(default_factory=dict)
    points: Sequence[PointResult]


class RequirementResult(Struct, frozen=True, kw_only=True):
    """A required condition on the fit's statistics, with the values that it read."""

    condition: str
    values: dict[str, float | None]
    verdict: Verdict
    reason: str = ""


class Comparison(Struct, frozen=True, kw_only=True):
    """How a fit predicts another design's means, at the `points` that it was not fitted on."""

    points: int
    mspe: float | None
    rmse: float | None


class FitResult(Struct, frozen=True, kw_only=True):
    """One metamodel fitted on one design.

    `predictions` and `residuals` follow the design's points, with null where a point has no
    value. A residual is the mean less the prediction, over the standard error that the fit
    assumed for that mean. `saved` is the fitted metamodel itself, which `predict` loads.
    """

    metamodel: str
    design: str
    response: str
    family: str
    weights: str
    equation: str | None = None
    parameters: dict[str, Estimate]
    statistics: dict[str, float | None]
    tests: dict[str, Outcome]
    requirements: list[RequirementResult] = field(default_factory=list)
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    details: dict[str, Detail] = field(default_factory=dict)
    passed: bool
    warnings: list[str] = field(default_factory=list)
    predictions: list[float | None]
    residuals: list[float | None]
    saved: dict[str, Any]


class FailedFit(Struct, frozen=True, kw_only=True):
    """A metamodel that could not be fitted on a design."""

    metamodel: str
    design: str
    reason: str
    hint: str | None = None


class ReportInfo(Struct, frozen=True, kw_only=True):
    """The spec's `report` block."""

    formats: tuple[str, ...] = ("html", "latex")
    author: str | None = None
    abstract: str | None = None


class Results(Struct, frozen=True, kw_only=True):
    """Everything that a study found. The same spec always writes the same bytes."""

    format: int = FORMAT
    title: str
    seed: int
    passed: bool
    warnings: list[str]
    model: ModelInfo
    factors: tuple[Factor, ...]
    constraints: list[str] = field(default_factory=list)
    responses: dict[str, ResponseInfo]
    designs: dict[str, DesignResult]
    fits: list[FitResult]
    failed_fits: list[FailedFit] = field(default_factory=list)
    substitutions: dict[str, Any] = field(default_factory=dict)
    analyses: dict[str, Answer] = field(default_factory=dict)
    report: ReportInfo = field(default_factory=ReportInfo)


class SpecInfo(Struct, frozen=True, kw_only=True):
    """The spec as it was run, with the constants that the call overrode."""

    file: str
    sha256: str
    text: str
    overrides: dict[str, str] = field(default_factory=dict)


class RunRecord(Struct, frozen=True, kw_only=True):
    """What may differ between two runs that give the same results."""

    format: int = FORMAT
    engine: str
    workers: int
    scheduler: str | None = None
    seconds: float
    replications_simulated: int
    replications_reused: int
    versions: dict[str, str]
    spec: SpecInfo
