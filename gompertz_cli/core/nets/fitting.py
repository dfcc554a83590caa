"""Fitting a design's curves to the trials with no starting values, and refitting them to resamples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Mask, nan_if_undefined
from gompertz_cli.core.fitting.levenberg_marquardt import Bounds, Minima, levenberg_marquardt
from gompertz_cli.core.nets.catches import Experiment
from gompertz_cli.core.nets.design import Design, kind_of
from gompertz_cli.core.nets.objectives import OBJECTIVES, RATIOS, Objective
from gompertz_cli.core.nets.selection import ENTRY, EXPERIMENTS, Selection
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import AnalysisError, TooLittleData, counted

_STARTS_PER_CURVE = 24
_BLOCK_CELLS = 40_000
# Minima within this much of the best fit the data about as well, so a resample may prefer them.
_CLOSE_LOSS, _MOST_MINIMA = 6.0, 3
_NO_WORSE = 0.1


@dataclass(frozen=True)
class NetFit:
    """Selectivity curves fitted to net trials. `minima` has the best fit, then any nearly as good."""

    design: Design
    method: str
    experiments: Mapping[str, Experiment]
    objective: Objective
    bounds: Bounds
    minima: Minima

    @property
    def theta(self) -> Floats:
        return self.minima.theta[:, 0]

    @property
    def loss(self) -> float:
        """The weighted sum of squares, or the deviance."""
        return max(float(self.minima.rss[0]), 0.0)

    @property
    def used(self) -> Mask:
        """Which length classes entered the fit, with a row for each experiment."""
        return self.objective.used[0]

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.used.sum()) - self.design.size

    @cached_property
    def trials_mm(self) -> tuple[float, float]:
        used_mm = self.design.length_mm[self.used.any(axis=0)]
        return float(used_mm[0]), float(used_mm[-1])

    @cached_property
    def curvature(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the information matrix, in widths of the search bounds."""
        widths = self.bounds.upper - self.bounds.lower
        curvature = self.objective.normal_equations(self.theta[:, None], np.zeros(1, np.intp)).curvature[0]
        return np.linalg.eigh(curvature * np.outer(widths, widths))

    @property
    def is_flat(self) -> bool:
        """Whether the standard error in some direction is over a fifth of the width of the search bounds."""
        return bool(self.curvature[0][0] < 25)

    @property
    def is_overdispersed(self) -> bool:
        return overdispersed(self.loss, self.degrees_of_freedom)

    @cached_property
    @nan_if_undefined
    def is_misfit(self) -> bool:
        """Whether the standard net's share of the catch is missed by over 0.1 (RMS), and not by chance."""
        standard, test = (
            np.array([self.experiments[kind].totals[net].scaled[0] for kind in self.design.experiments])
            for net in (0, 1)
        )
        fitted = 1 / (1 + np.exp(-self.design.log_ratios(self.theta[:, None])[0][0]))
        misses, weights = (standard / (standard + test) - fitted)[self.used], (standard + test)[self.used]
        return self.is_overdispersed and bool(np.average(misses**2, weights=weights) > 0.1**2)

    def at_limit(self, theta: Floats) -> Mask:
        """Return which parameters lie on a bound of the search."""
        return ((self.bounds.lower + 1e-6 >= theta.T) | (self.bounds.upper - 1e-6 <= theta.T)).T

    def selection(self, resampled: Floats) -> Selection:
        names = [name for name in self.design.curves if name in EXPERIMENTS]
        curves = {name: self.design.curve(name, self.theta) for name in names}
        draws = {name: self.design.curve(name, resampled) for name in names}
        return Selection(curves, draws, self.trials_mm, self.is_misfit)


def _starts(design: Design, caught_mm: Floats) -> Floats:
    """Return starting curves spread over the lengths caught. In half of them, the two nets start alike."""
    random, count = np.random.default_rng(DEFAULT_SEED), _STARTS_PER_CURVE * len(design.curves)
    starts, span_mm = np.zeros((design.size, count)), np.ptp(caught_mm)
    for at, name in enumerate(design.curves):
        place = random.uniform(0.1, 1, count) if kind_of(name) == ENTRY else random.uniform(-0.1, 0.7, count)
        starts[2 * at] = caught_mm[0] + span_mm * place
        starts[2 * at + 1] = np.log(1 / span_mm) + random.uniform(np.log(4), np.log(40), count)
        if name != kind_of(name):
            twin = 2 * design.curves.index(kind_of(name))
            starts[2 * at : 2 * at + 2, ::2] = starts[twin : twin + 2, ::2]
    return starts


def fit_nets(design: Design, experiments: Mapping[str, Experiment], method: str = RATIOS) -> NetFit:
    """Fit a design's selectivity curves, by weighted catch ratios or by binomial likelihood."""
    objective = OBJECTIVES[method](design, [experiments[kind].totals for kind in design.experiments])
    used = objective.used[0]
    classes = dict(zip(design.experiments, used.sum(axis=1), strict=True))
    if used.sum() <= design.size or min(classes.values()) < 3:
        why = " before the first empty one" if method == RATIOS else ""
        have = " and ".join(f"{n} in the {kind} experiment" for kind, n in classes.items())
        raise TooLittleData(
            f"there are too few length classes{why}: {have}. The model {design.model} has "
            f"{counted(design.size, 'parameter')}, so it needs {design.size + 1} classes, and 3 in each "
            "experiment."
        )
    caught_mm = design.length_mm[used.any(axis=0)]
    bounds = Bounds(*design.bounds(caught_mm.tolist()), rss_floor=1e-12)
    descend = partial(levenberg_marquardt, objective.normal_equations, bounds)
    rough = descend(_starts(design, caught_mm), 40, 1e-5, damping=1.0)
    minima = descend(rough.best(12).theta, 400, 1e-13).best(12)
    if not len(minima.rss):
        raise AnalysisError("No curves give these catches a finite fit. Check the counts and volumes.")
    kept, fitted = [0], design.log_ratios(minima.theta)[0][:, used]
    for at in range(1, len(minima.rss)):
        distinct = all(np.abs(fitted[at] - fitted[other]).max() > 0.02 for other in kept)
        if distinct and minima.rss[at] < minima.rss[0] + _CLOSE_LOSS and len(kept) < _MOST_MINIMA:
            kept.append(at)
    return NetFit(design, method, experiments, objective, bounds, minima.take(kept))


def bootstrap(
    fit: NetFit, count: int, seed: int = DEFAULT_SEED, progress: Callable[[int], None] | None = None
) -> Floats:
    """Return the parameters refitted to each resample, as columns, leaving out any too sparse to fit.

    The ratio method holds the size of each catch fixed, as Somerton and Kobayashi (1989) do. For the
    likelihood method, the sizes vary too.
    """
    design, random, blocks = fit.design, np.random.default_rng(seed), []
    experiments = [fit.experiments[kind] for kind in design.experiments]
    hauls = max(len(net.counts) for one in fit.experiments.values() for net in (one.standard, one.test))
    size = max(min(_BLOCK_CELLS // fit.used.size, 100 * _BLOCK_CELLS // (hauls * fit.used.size)), 1)
    for start in range(0, count, size):
        members = min(size, count - start)
        totals = [one.resampled(members, random, fixed_totals=fit.method == RATIOS) for one in experiments]
        objective = OBJECTIVES[fit.method](design, totals)
        starts = [np.repeat(theta[:, None], members, axis=1) for theta in fit.minima.theta.T]
        # Where data leave a direction flat, a refit stays where it starts, so some must start far along it.
        starts += [normal_draws(fit, members, seed + start)] if fit.is_flat else []
        ends = [levenberg_marquardt(objective.normal_equations, fit.bounds, one, 60, 1e-6) for one in starts]
        losses = np.array([end.rss for end in ends])
        losses[-1] -= _NO_WORSE * fit.is_flat
        best = np.array([end.theta for end in ends])[losses.argmin(axis=0), :, np.arange(members)]
        classes = objective.used.sum(axis=2)
        enough = (classes.sum(axis=1) >= design.size) & (classes.min(axis=1) >= 2)
        blocks.append(best[enough & np.isfinite(losses.min(axis=0))])
        if progress:
            progress(start + members)
    return np.concatenate(blocks).T


@nan_if_undefined
def normal_draws(fit: NetFit, count: int, seed: int = DEFAULT_SEED) -> Floats:
    """Draw parameters from the normal approximation at the best fit, as a rough stand-in for a bootstrap."""
    widths = fit.bounds.upper - fit.bounds.lower
    sizes, directions = fit.curvature
    root = widths[:, None] * directions / np.sqrt(np.maximum(sizes, 1))
    noise = np.random.default_rng(seed).standard_normal((len(widths), count))
    return np.clip((fit.theta[:, None] + root @ noise).T, fit.bounds.lower, fit.bounds.upper).T
