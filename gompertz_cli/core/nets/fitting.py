"""Fitting selectivity curves to the trials with no starting values, and what refits to resamples say."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Mask, nan_if_undefined
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.core.fitting.families import Binomial, Family, Terms
from gompertz_cli.core.fitting.optimiser import Bounds, Minima, levenberg_marquardt
from gompertz_cli.core.nets.catches import Experiment, Totals, weighted_ratios
from gompertz_cli.core.nets.model import NetModel, kind_of
from gompertz_cli.core.nets.selection import ENTRY, EXPERIMENTS, Selection, resampled_limits
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import AnalysisError, TooLittleData, counted

RATIOS, LIKELIHOOD = METHODS = ("ratios", "likelihood")
_STARTS_PER_CURVE = 24
_BLOCK_CELLS = 40_000
# Minima within this much of the best fit the data about as well, so a resample may prefer them.
_CLOSE_DEVIANCE, _MOST_MINIMA = 6.0, 3
_NO_WORSE = 0.1
# A curve is in doubt if more than this share of resamples runs to the edge of the search.
_RUNAWAY_SHARE = 0.2


class WeightedRatios(Family):
    """Weighted least squares on the catch ratios, which is the method of Somerton and Kobayashi (1989).

    The mean is ln of standard catch over test catch. Where `power` is -1, the observed ratio is the inverse.
    """

    logarithmic = True

    def __init__(self, observed: Floats, weights: Floats, power: Floats) -> None:
        super().__init__(observed, weights)
        self._power = np.broadcast_to(power, observed.shape)

    def terms(self, mean: Floats) -> Terms:
        fitted = np.exp(np.minimum(self._power * mean, 100))
        residuals = fitted - self.observed
        weighted = self.weights * fitted
        return Terms(self.weights * residuals**2, self._power * weighted * residuals, weighted * fitted)


@nan_if_undefined
def _family(method: str, model: NetModel, totals: Sequence[Sequence[Totals]]) -> Family:
    """Return the family of the trials or of their resamples, given the two nets of each experiment."""
    if method == RATIOS:
        # The retention ratio is inverted, because its test net runs out of larvae first.
        powers = [1 if kind == ENTRY else -1 for kind in model.experiments]
        ratios = [weighted_ratios(*nets[::power]) for nets, power in zip(totals, powers, strict=True)]
        observed, weights = map(np.hstack, zip(*ratios, strict=True))
        return WeightedRatios(observed, weights, np.repeat(np.array(powers, float), len(model.length_mm)))
    # Given both nets' total in a class, the standard net's share is binomial.
    standard, test = (np.hstack([nets[index].counts for nets in totals]) for index in (0, 1))
    offset = np.hstack([np.log(nets[1].scale / nets[0].scale) for nets in totals])
    return Binomial(standard, standard + test, offset)


def _used(family: Family, model: NetModel) -> Mask:
    """Return which length classes enter a fit, by resample, experiment and class."""
    return np.reshape(family.weights > 0, (-1, len(model.experiments), len(model.length_mm)))


@dataclass(frozen=True)
class NetFit:
    """Selectivity curves fitted to net trials. `minima` has the best fit, then any nearly as good."""

    model: NetModel
    method: str
    experiments: Mapping[str, Experiment]
    family: Family
    bounds: Bounds
    minima: Minima

    @property
    def theta(self) -> Floats:
        return self.minima.theta[:, 0]

    @property
    def deviance(self) -> float:
        """The weighted sum of squares, or the deviance."""
        return max(float(self.minima.deviance[0]), 0.0)

    @property
    def used(self) -> Mask:
        """Which length classes entered the fit, with a row for each experiment."""
        return _used(self.family, self.model)[0]

    @property
    def degrees_of_freedom(self) -> int:
        return int(self.used.sum()) - self.model.size

    @cached_property
    def trials_mm(self) -> tuple[float, float]:
        used_mm = self.model.length_mm[self.used.any(axis=0)]
        return float(used_mm[0]), float(used_mm[-1])

    @cached_property
    @nan_if_undefined
    def information_spectrum(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the information matrix, in widths of the search bounds."""
        widths = self.bounds.upper - self.bounds.lower
        information = self.family.normal_equations(*self.model.predictor(self.theta[:, None])).information[0]
        return np.linalg.eigh(information * np.outer(widths, widths))

    @property
    def estimates(self) -> Estimates:
        """The parameters with their counting error, which is at most the width of the search bounds."""
        widths = self.bounds.upper - self.bounds.lower
        sizes, directions = self.information_spectrum
        return Estimates(self.theta, widths[:, None] * directions / np.sqrt(np.maximum(sizes, 1)))

    @property
    def is_flat(self) -> bool:
        """Whether the standard error in some direction is over a fifth of the width of the search bounds."""
        return bool(self.information_spectrum[0][0] < 25)

    @property
    def is_overdispersed(self) -> bool:
        return overdispersed(self.deviance, self.degrees_of_freedom)

    @cached_property
    @nan_if_undefined
    def is_misfit(self) -> bool:
        """Whether the standard net's share of the catch is missed by over 0.1 (RMS), and not by chance."""
        standard, test = (
            np.array([self.experiments[kind].totals[net].scaled[0] for kind in self.model.experiments])
            for net in (0, 1)
        )
        fitted = 1 / (1 + np.exp(-self.model.log_ratios(self.theta[:, None])[0][0]))
        residuals = (standard / (standard + test) - fitted)[self.used]
        weights = (standard + test)[self.used]
        return self.is_overdispersed and bool(np.average(residuals**2, weights=weights) > 0.1**2)

    @cached_property
    def by_likelihood(self) -> "NetFit":
        """The same model, fitted by likelihood."""
        return self if self.method == LIKELIHOOD else fit_nets(self.model, self.experiments, LIKELIHOOD)

    @cached_property
    def bias(self) -> Floats:
        """The excess of the fitted ln ratios over the likelihood's, by experiment and class."""
        fitted, unbiased = self.model.log_ratios(np.column_stack([self.theta, self.by_likelihood.theta]))[0]
        return fitted - unbiased

    def at_limit(self, theta: Floats) -> Mask:
        """Return which parameters lie on a bound of the search."""
        return ((self.bounds.lower + 1e-6 >= theta.T) | (self.bounds.upper - 1e-6 <= theta.T)).T

    def selection(self, resampled: Floats) -> Selection:
        names = [name for name in self.model.curves if name in EXPERIMENTS]
        curves = {name: self.model.curve(name, self.theta) for name in names}
        draws = {name: self.model.curve(name, resampled) for name in names}
        return Selection(curves, draws, self.trials_mm, self.is_misfit)


def _starts(model: NetModel, caught_mm: Floats) -> Floats:
    """Return starting curves spread over the lengths caught. In half of them, the two nets start alike."""
    random = np.random.default_rng(DEFAULT_SEED)
    count = _STARTS_PER_CURVE * len(model.curves)
    starts = np.zeros((model.size, count))
    span_mm = np.ptp(caught_mm)
    for index, name in enumerate(model.curves):
        place = random.uniform(0.1, 1, count) if kind_of(name) == ENTRY else random.uniform(-0.1, 0.7, count)
        starts[2 * index] = caught_mm[0] + span_mm * place
        starts[2 * index + 1] = np.log(1 / span_mm) + random.uniform(np.log(4), np.log(40), count)
        if name != kind_of(name):
            twin = 2 * model.curves.index(kind_of(name))
            starts[2 * index : 2 * index + 2, ::2] = starts[twin : twin + 2, ::2]
    return starts


def fit_nets(model: NetModel, experiments: Mapping[str, Experiment], method: str = RATIOS) -> NetFit:
    """Fit a model's selectivity curves, by weighted catch ratios or by binomial likelihood."""
    family = _family(method, model, [experiments[kind].totals for kind in model.experiments])
    used = _used(family, model)[0]
    classes = dict(zip(model.experiments, used.sum(axis=1), strict=True))
    if used.sum() <= model.size or min(classes.values()) < 3:
        why = " before the first empty class" if method == RATIOS else ""
        have = " and ".join(f"{n} in the {kind} experiment" for kind, n in classes.items())
        raise TooLittleData(
            f"there are too few length classes{why}: {have}. The model {model.name} has "
            f"{counted(model.size, 'parameter')}, so it needs {model.size + 1} classes, and 3 in each "
            "experiment."
        )
    caught_mm = model.length_mm[used.any(axis=0)]
    bounds = Bounds(*model.bounds(caught_mm.tolist()), deviance_floor=1e-12)
    descend = partial(levenberg_marquardt, family.equations(model.predictor), bounds)
    rough = descend(_starts(model, caught_mm), 40, 1e-5, damping=1.0)
    minima = descend(rough.best(12).theta, 400, 1e-13).best(12)
    if not len(minima.deviance):
        raise AnalysisError("No curves give these catches a finite fit. Check the counts and volumes.")
    kept = [0]
    fitted = model.log_ratios(minima.theta)[0][:, used]
    for index in range(1, len(minima.deviance)):
        distinct = all(np.abs(fitted[index] - fitted[earlier]).max() > 0.02 for earlier in kept)
        if (
            distinct
            and minima.deviance[index] < minima.deviance[0] + _CLOSE_DEVIANCE
            and len(kept) < _MOST_MINIMA
        ):
            kept.append(index)
    return NetFit(model, method, experiments, family, bounds, minima.take(kept))


def bootstrap(
    fit: NetFit, count: int, seed: int = DEFAULT_SEED, progress: Callable[[int], None] | None = None
) -> Floats:
    """Return the parameters refitted to each resample, as columns, leaving out any too sparse to fit.

    Weighted ratios are biased where larvae are few, and a refit would add that bias to the estimate's own.
    So it is taken out of the catches first.
    """
    model = fit.model
    random = np.random.default_rng(seed)
    blocks = []
    experiments = [fit.experiments[kind] for kind in model.experiments]
    hauls = max(max(experiment.hauls) for experiment in fit.experiments.values())
    size = max(min(_BLOCK_CELLS // fit.used.size, 100 * _BLOCK_CELLS // (hauls * fit.used.size)), 1)
    for start in range(0, count, size):
        members = min(size, count - start)
        totals = [
            experiment.resampled(members, random, bias)
            for experiment, bias in zip(experiments, fit.bias, strict=True)
        ]
        family = _family(fit.method, model, totals)
        starts = [np.repeat(theta[:, None], members, axis=1) for theta in fit.minima.theta.T]
        # Where data leave a direction flat, a refit stays where it starts, so some must start far along it.
        if fit.is_flat:
            starts.append(fit.estimates.draw(members, np.random.default_rng(seed + start)))
        ends = [
            levenberg_marquardt(family.equations(model.predictor), fit.bounds, theta, 60, 1e-6)
            for theta in starts
        ]
        deviances = np.array([end.deviance for end in ends])
        deviances[-1] -= _NO_WORSE * fit.is_flat
        best = np.array([end.theta for end in ends])[deviances.argmin(axis=0), :, np.arange(members)]
        classes = _used(family, model).sum(axis=2)
        enough = (classes.sum(axis=1) >= model.size) & (classes.min(axis=1) >= 2)
        blocks.append(best[enough & np.isfinite(deviances.min(axis=0))])
        if progress:
            progress(start + members)
    return np.concatenate(blocks).T


@nan_if_undefined
def normal_draws(fit: NetFit, count: int, seed: int = DEFAULT_SEED) -> Floats:
    """Draw parameters with no refits, as a rough stand-in for a bootstrap.

    Counting error is normal, and the errors of resampled hauls are carried by the delta method.
    """
    random = np.random.default_rng(seed)
    counting = fit.estimates.draw(count, random)
    hauls = [fit.experiments[kind].drawn_hauls(count, random) for kind in fit.model.experiments]
    errors = np.hstack([drawn.expansion * drawn.error for drawn in hauls])
    mean, jacobian = fit.model.predictor(fit.theta[:, None])
    influence = fit.estimates.covariance @ (jacobian[0] * fit.family.working_weights(mean))
    return np.clip((counting + influence @ errors.T).T, fit.bounds.lower, fit.bounds.upper).T


def undetermined(fit: NetFit, resampled: Floats) -> dict[str, str]:
    """Say why, for each curve that the data do not determine."""
    model = fit.model
    first_mm, last_mm = fit.trials_mm
    reasons = {}
    for index, name in enumerate(model.curves):
        parameters = slice(2 * index, 2 * index + 2)
        chance = model.curve(name, fit.theta)([first_mm, last_mm])
        share_at_limit = fit.at_limit(resampled)[parameters].any(axis=0).mean()
        runaway = fit.at_limit(fit.theta)[parameters].any() or share_at_limit > _RUNAWAY_SHARE
        if not runaway and np.ptp(resampled_limits(resampled[2 * index], 0.95)) <= (last_mm - first_mm) / 2:
            continue
        if chance.min() > 0.9:
            reasons[name] = "the net loses too few larvae this way at these lengths"
        elif fit.theta[2 * index + 1] >= fit.bounds.upper[2 * index + 1] - 1e-6:
            reasons[name] = "it changes entirely within one length class, so any steeper curve fits as well"
        else:
            reasons[name] = "very different curves fit as well"
    return reasons


@nan_if_undefined
def curve_estimates(fit: NetFit, resampled: Floats, level: float) -> list[tuple[str | None, str, Floats]]:
    """Return each quantity's curve and name, with its estimate, standard error and two limits."""
    model = fit.model
    estimate_and_resamples = np.column_stack([fit.theta, resampled])

    def summary(values: Floats) -> Floats:
        return np.array([values[0], values[1:].std(ddof=1), *resampled_limits(values[1:], level)])

    rows: list[tuple[str | None, str, Floats]] = []
    for name in model.curves:
        curve = model.curve(name, estimate_and_resamples)
        rows.append((name, f"{name}_l50_mm", summary(curve.l50_mm)))
        rows.append((name, f"{name}_range_mm", summary(curve.selection_range_mm)))
        rows.append((name, f"{name}_a", summary(curve.a)))
        rows.append((name, f"{name}_b", summary(curve.slope_per_mm)))
    for kind in model.experiments if model.free_split else ():
        name = "split" if len(model.experiments) == 1 else f"{kind}_split"
        rows.append((None, name, summary(1 / (1 + np.exp(-model.split(kind, estimate_and_resamples))))))
    return rows


class CurveDifference(NamedTuple):
    """The two nets' probabilities at each length, and two tests of their difference.

    The t of Somerton and Kobayashi (1989) adds the two variances. Both curves come from one fit, so the
    paired P, which allows for their covariance, is the more powerful.
    """

    p_standard: Floats
    p_test: Floats
    t: Floats
    p_value: Floats
    p_value_paired: Floats


@nan_if_undefined
def curve_difference(fit: NetFit, resampled: Floats, test_curve: str, length_mm: Floats) -> CurveDifference:
    """Compare one of the test net's curves with the same curve of the standard net."""
    pair = (kind_of(test_curve), test_curve)
    standard, test = (fit.model.curve(name, fit.theta)(length_mm) for name in pair)
    drawn = [fit.model.curve(name, resampled)(length_mm) for name in pair]
    t = (standard - test) / np.hypot(*(chances.std(axis=0, ddof=1) for chances in drawn))
    paired = (standard - test) / (drawn[0] - drawn[1]).std(axis=0, ddof=1)
    return CurveDifference(standard, test, t, _two_sided_p(t), _two_sided_p(paired))


def _two_sided_p(z: Floats) -> Floats:
    return np.array([math.erfc(abs(value) / math.sqrt(2)) for value in z])


def disagreement(chance: Floats, reference: Floats) -> Floats:
    """Return the gap between two probabilities, or a quarter of their relative gap if that is more."""
    return np.maximum(np.abs(chance - reference), np.abs(chance / np.maximum(reference, 1e-9) - 1) / 4)
