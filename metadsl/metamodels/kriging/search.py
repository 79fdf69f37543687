"""Choosing the covariance's form and parameters by likelihood."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.optimize import minimize

from metadsl.core.evaluation import Floats
from metadsl.metamodels.kriging.form import NOISE, POWER, RATES, VARIANCE, Correlation, Form
from metadsl.metamodels.kriging.process import Process
from metadsl.metamodels.kriging.sample import Sample

# Forms and starts are compared on so many sites; all the sites then refine the winner.
_COMPARED_SITES = 250
_FEWEST_TO_WARP, _FEWEST_LEVELS = 8, 5
# Too smooth a correlation gives too narrow intervals, so a later one must win by this much.
_SMOOTHER_MARGIN = 1.0
_CURVATURE_STEP = 1e-4
_MOST_CURVED = 40


class Candidate(NamedTuple):
    cost: float
    form: Form
    parameters: Floats


def search(
    sample: Sample, kinds: tuple[Correlation, ...], restricted: bool, warp: str
) -> Candidate:
    part = sample.thinned(_COMPARED_SITES)
    form = Form(kinds[0], restricted, len(sample.categorical))
    starts = sorted((_judged(part, form, x) for x in _starts(part, form)), key=_cost)
    best = min((_descended(part, form, start.parameters) for start in starts[:2]), key=_cost)
    best = _best_correlation(part, best, kinds)
    while warp != "none" and (bent := _with_another_warp(part, best)) is not None:
        # Schwarz's criterion, for a warp's three parameters.
        if best.cost - bent.cost < 1.5 * math.log(len(part)):
            break
        best = bent
    if best.form.warped:
        best = _best_correlation(part, best, kinds)
    return best if part is sample else _descended(sample, best.form, best.parameters, 40)


def refined(sample: Sample, found: Candidate) -> tuple[Floats, list[Floats]]:
    """The optimum after Newton's steps, and a point a standard error away along each axis."""
    form, parameters = found.form, found.parameters.copy()
    low, high, _, deviations = form.ranges()
    if len(sample) > _COMPARED_SITES or len(parameters) > _MOST_CURVED:
        return parameters, []
    free = np.flatnonzero(_used(sample, form) & (parameters > low) & (parameters < high))
    if not len(free):
        return parameters, []
    cost, slope = _objective(parameters, sample, form)
    steps = _CURVATURE_STEP * np.eye(len(parameters))[free]
    # Near interpolation rounding error swamps a small difference of gradients.
    noise = Process(sample, form, parameters).noise.min() / math.exp(parameters[VARIANCE])
    stride = 1.0 if noise > 1e-8 else 100.0
    moved = np.array([_objective(parameters + stride * step, sample, form)[1] for step in steps])
    curvature = (moved - slope)[:, free] / (stride * _CURVATURE_STEP)
    sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    sizes = np.maximum(abs(sizes), deviations.max() ** -2)
    for _ in range(6):
        trial = parameters.copy()
        trial[free] -= axes @ (slope[free] @ axes / sizes)
        trial = np.clip(trial, low, high)
        trial_cost, trial_slope = _objective(trial, sample, form)
        if trial_cost > cost + 1e-9:
            break
        parameters, cost, slope = trial, trial_cost, trial_slope
    # An axis has no sign of its own, so give it one that rounding error cannot change.
    axes = axes * np.sign(axes[abs(axes).argmax(axis=0), np.arange(len(free))])
    moves = np.zeros((len(free), len(parameters)))
    moves[:, free] = (axes / np.sqrt(sizes)).T
    return parameters, list(np.clip(parameters + moves, low, high))


def _cost(candidate: Candidate) -> float:
    return candidate.cost


def _used(sample: Sample, form: Form) -> Floats:
    used = np.ones(form.ranges().shape[1], dtype=bool)
    used[NOISE], used[POWER] = sample.estimates_noise, form.correlation == "power_exponential"
    used[RATES : RATES + form.factors] = np.ptp(sample.sites, axis=0) > 0
    return np.asarray(used)


def _penalty(form: Form, parameters: Floats) -> tuple[float, Floats]:
    _, _, means, deviations = form.ranges()
    scores = (parameters - means) / deviations
    return float(scores @ scores / 2), scores / deviations


def _objective(parameters: Floats, sample: Sample, form: Form) -> tuple[float, Floats]:
    process, (penalty, slope) = Process(sample, form, parameters), _penalty(form, parameters)
    return process.cost() + penalty, process.gradient() + slope


def _judged(sample: Sample, form: Form, parameters: Floats) -> Candidate:
    cost = Process(sample, form, parameters).cost() + _penalty(form, parameters)[0]
    return Candidate(cost, form, parameters)


def _descended(sample: Sample, form: Form, start: Floats, most: int = 120) -> Candidate:
    low, high, _, deviations = form.ranges()
    # A warp's centre must move in finer steps than the logarithms do.
    units = np.where(deviations > 1, 1.0, 0.05)

    def objective(scaled: Floats) -> tuple[float, Floats]:
        cost, slope = _objective(scaled * units, sample, form)
        # The first step is as long as the gradient, which grows with the sample.
        return cost / len(sample), slope * units / len(sample)

    found = minimize(
        objective,
        start / units,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low / units, high / units]),
        options={"maxfun": most, "ftol": 1e-7, "maxls": 8, "maxcor": 25},
    )
    return _judged(sample, form, np.clip(found.x * units, low, high))


def _starts(sample: Sample, form: Form) -> list[Floats]:
    starts = []
    varied = _used(sample, form)[RATES:]
    noises = (-2.0, -10.0) if sample.estimates_noise else (form.ranges()[2, NOISE],)
    for rate, noise in itertools.product((0.5, 1.5, 4.0, 12.0), noises):
        rates = varied * math.log(rate / math.sqrt(max(varied.sum(), 1)))
        power = 1.8 if form.correlation == "power_exponential" else 2.0
        starts.append(np.concatenate([[0.0, noise, power], rates]))
    return starts


def _best_correlation(
    sample: Sample, found: Candidate, kinds: tuple[Correlation, ...]
) -> Candidate:
    """`kinds` run from rough to smooth."""
    rivals = [found]
    for kind in (kind for kind in kinds if kind != found.form.correlation):
        form, starts = replace(found.form, correlation=kind), []
        # A smoother correlation needs higher rates and less variance to fit as well.
        for shift in (-1.0, 0.0, 0.7, 1.4):
            start = found.parameters.copy()
            start[RATES : RATES + form.factors] += (
                shift * _used(sample, form)[RATES:][: form.factors]
            )
            start[VARIANCE] -= 2 * shift
            starts.append(_judged(sample, form, start))
        rivals.append(_descended(sample, form, min(starts, key=_cost).parameters))
    return min(rivals, key=lambda c: c.cost + _SMOOTHER_MARGIN * kinds.index(c.form.correlation))


def _with_another_warp(sample: Sample, found: Candidate) -> Candidate | None:
    """The best with one more factor warped, descending from the likeliest of a grid of bends."""
    grids = [
        sorted(_bends(sample, found, at), key=_cost)
        for at, categorical in enumerate(sample.categorical)
        if not categorical
        and at not in found.form.warped
        and len(sample) >= _FEWEST_TO_WARP + 3 * len(found.form.warped)
        and len(np.unique(sample.sites[:, at])) >= _FEWEST_LEVELS
        # A factor with next to no effect has no bend to find.
        and found.parameters[RATES + at]
        >= np.sort(found.parameters[RATES:][: found.form.factors])[-8:][0]
    ]
    if not grids:
        return None
    starts = grids[0][:2] if len(grids) == 1 else sorted((g[0] for g in grids), key=_cost)[:2]
    return min((_descended(sample, start.form, start.parameters) for start in starts), key=_cost)


def _bends(sample: Sample, found: Candidate, at: int) -> list[Candidate]:
    form = replace(found.form, warped=(*found.form.warped, at))
    centres = np.quantile(sample.sites[:, at], np.linspace(0, 1, 7))
    bends = []
    # With the bend taken out, what is left may vary more slowly.
    for centre, (width, slowing) in itertools.product(centres, [(0.3, 0), (0.1, 0.5), (0.03, 1.5)]):
        start = np.concatenate([found.parameters, [0.5, centre, math.log(width)]])
        start[RATES + at] -= slowing
        bends.append(_judged(sample, form, start))
    return bends
