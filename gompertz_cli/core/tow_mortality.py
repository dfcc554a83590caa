"""Daily production and mortality from a survey, in which each tow's classes have their own ages.

The rate comes from how each tow's catch is shared among its classes, whatever its total. So a patch that
lies in warm water is not taken for a young population. Production is then the mean over the tows of each
one's own. If all tows have the same ages, both equal a Poisson fit to the summed densities.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.ageing import nights_ago
from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.delta_method import Perturbation, PropagatedError, covariance_root
from gompertz_cli.core.mortality import (
    AgeClasses,
    HaulError,
    MortalityEstimate,
    MortalityFit,
    MortalityModel,
    Patchiness,
    estimate_mortality,
)
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.core.surveys import tail_freedom
from gompertz_cli.errors import AnalysisError

# Eggs of one night are still being spawned, or have begun to hatch, within this many days of its peak.
_SPAWNING_D = 0.2
# Some eggs hatch this much sooner than most.
_EARLY_HATCH = 0.05
_INSTANT_D = 1e-4


@dataclass(frozen=True)
class TowClasses:
    """The density in each tow (rows) and class (columns), which is NaN where it is not to be used.

    Larvae enter and leave each at the ages `from_d` and `to_d`. `caught` is the share of them that the net
    catches. With a spread of length, `shares` is that of a `Mixture`, whose edges for each tow are the row
    `level` of `steps_d`.
    """

    density: Floats
    from_d: Floats
    to_d: Floats
    caught: Numeric = 1.0
    shares: Floats | None = None
    steps_d: Floats | None = None
    level: Indices | None = None

    @property
    def used(self) -> Mask:
        return np.isfinite(self.density) & (self.to_d > self.from_d) & (self.from_d > -1e-9)

    @property
    def tows_used(self) -> Mask:
        return np.asarray(self.used.any(axis=1))

    @property
    def classes_used(self) -> Mask:
        return np.asarray(self.used.any(axis=0))

    def take(self, tows: Mask) -> "TowClasses":
        level = None if self.level is None else self.level[tows]
        return replace(
            self, density=self.density[tows], from_d=self.from_d[tows], to_d=self.to_d[tows], level=level
        )

    @nan_if_undefined
    def exposure(self, model: MortalityModel, rate: float) -> tuple[Floats, Floats]:
        """Return the density that a production of 1 gives each cell, and the derivative of its logarithm."""
        if self.shares is None or self.steps_d is None:
            values, slopes = model.log_numbers(rate, np.maximum(self.from_d, 0), self.to_d)
        else:
            values, slopes = (one[self.level] for one in model.in_mixture(rate, self.steps_d, self.shares))
        return np.where(self.used, np.exp(values) * self.caught, 0), np.where(self.used, slopes, 0)


@nan_if_undefined
def daily_cohorts(stages: TowClasses, since_peak_d: Floats) -> TowClasses:
    """Put staged eggs into the nights on which they were spawned, and keep the nights that are wholly there.

    Each stage goes to the night whose age is nearest its own. `since_peak_d` is the time, under a day, from
    the last peak of spawning to each tow.
    """
    known = np.isfinite(stages.from_d + stages.to_d) & stages.classes_used
    first_d = np.where(known, stages.from_d, np.inf).min(axis=1, keepdims=True)
    last_d = np.where(known, stages.to_d, 0).max(axis=1, keepdims=True)
    night = nights_ago((stages.from_d + stages.to_d) / 2, since_peak_d[:, None])
    nights = np.arange(int(np.ceil(last_d.max())))
    age_d = since_peak_d[:, None] + nights
    density = np.array([np.where(night == one, stages.density, 0).sum(axis=1) for one in nights]).T
    whole = (age_d >= first_d + _SPAWNING_D) & (age_d <= last_d * (1 - _EARLY_HATCH) - _SPAWNING_D)
    # A night's eggs are a day's production, all of one age.
    return TowClasses(
        np.where(whole, density, np.nan), age_d - _INSTANT_D / 2, age_d + _INSTANT_D / 2, 1 / _INSTANT_D
    )


class _Terms(NamedTuple):
    """Each tow's production, the mean slope of its exposure, its score and information, and its deviance."""

    production: Floats
    slope: Floats
    score: Floats
    information: Floats
    deviance: Floats


@nan_if_undefined
def _terms(tows: TowClasses, model: MortalityModel, rate: float) -> _Terms:
    (exposure, slopes), density = tows.exposure(model, rate), np.where(tows.used, tows.density, 0)
    total, shares = density.sum(axis=1), exposure / exposure.sum(axis=1, keepdims=True)
    slope = (shares * slopes).sum(axis=1)
    apart = slopes - slope[:, None]
    deviance = 2 * np.where(density > 0, density * np.log(density / (total[:, None] * shares)), 0).sum(axis=1)
    information = total * (shares * apart**2).sum(axis=1)
    return _Terms(total / exposure.sum(axis=1), slope, (density * apart).sum(axis=1), information, deviance)


@nan_if_undefined
def _rate(tows: TowClasses, model: MortalityModel, weight: Floats, start: float = 0.0) -> float:
    """Find the rate by Newton's method, halving any step that makes the fit worse."""
    rate, terms = start, _terms(tows, model, start)
    for _ in range(100):
        information = float(weight @ terms.information)
        step = float(weight @ terms.score) / information if information > 0 else np.nan
        if not np.isfinite(step):
            break
        if step**2 * information < 1e-20 * float(weight @ np.where(tows.used, tows.density, 0).sum(axis=1)):
            if information > 1e-9 * float(weight @ _terms(tows, model, start).information):
                return rate
            break
        for _ in range(40):
            there = _terms(tows, model, rate + step)
            if (
                weight @ there.deviance
                <= weight @ terms.deviance + 1e-12 * abs(weight @ terms.deviance) + 1e-300
            ):
                break
            step /= 2
        else:
            return rate
        rate, terms = rate + step, there
    raise AnalysisError(
        "The tows do not show a rate of mortality: it needs tows that have two or more classes, and "
        "catches in more than the youngest or the oldest. To find production alone, give the rate with "
        f"{FLAG.z}."
    )


def _between_tows(influence: Floats, stratum: Indices) -> Floats:
    """Centre each tow's influence in its stratum, and scale it so that the squares sum to the variance."""
    counts = np.bincount(stratum)[stratum, None]
    means = np.array([np.bincount(stratum, column)[stratum] for column in influence.T]).T / counts
    return np.where(counts > 1, (influence - means) * np.sqrt(counts / np.maximum(counts - 1, 1)), influence)


@nan_if_undefined
def pooled_classes(tows: TowClasses, weight: Floats) -> AgeClasses:
    """Return each class's mean density and mean ages, over the tows in which it is used."""
    weights = tows.used * weight[:, None]
    from_d, to_d, density = (
        (np.where(tows.used, one, 0) * weights).sum(axis=0) / weights.sum(axis=0)
        for one in (tows.from_d, tows.to_d, tows.density / tows.caught)
    )
    return AgeClasses(np.maximum(from_d, 0), to_d, density)


@nan_if_undefined
def tow_production(tows: TowClasses, fit: MortalityFit) -> Floats:
    """Return the initial production that each tow's catch implies, at the fitted rate."""
    return _terms(tows, fit.model, fit.rate).production


@nan_if_undefined
def class_production(tows: TowClasses, fit: MortalityFit, weight: Floats) -> tuple[Floats, Floats]:
    """Return each class's mean age, and the daily production at that age that each tow (rows) implies."""
    exposure, slopes = tows.exposure(fit.model, fit.rate)
    scaled = -(weight @ slopes) / (weight @ tows.used)
    daily = np.where(tows.used, tows.density / exposure * np.exp(-fit.rate * scaled), np.nan)
    return fit.model.age_d(scaled), daily


@nan_if_undefined
def estimate_by_tow(
    tows: TowClasses,
    model: MortalityModel,
    weight: Floats,
    stratum: Indices,
    cluster: Indices,
    level: float,
    given_rate: float | None = None,
    net_errors: Floats | None = None,
    moved: Sequence[Perturbation[TowClasses]] = (),
) -> MortalityEstimate:
    """Estimate production and mortality, with intervals that rest on the tows.

    Parameters
    ----------
    tows : TowClasses
        The densities and ages. Every tow must have a class that is used.
    model : MortalityModel
        Constant mortality, or mortality that falls with age.
    weight, stratum, cluster : ndarray
        The share of the area that each tow stands for, its stratum, and the independent unit that it belongs
        to.
    level : float
        The confidence level of intervals, from 0.5 up to 1.
    given_rate : float, optional
        A rate to take as known, so that only production is estimated.
    net_errors : ndarray, optional
        The error in ln of each class's correction (columns), in each resample of the net curves (rows).
    moved : sequence of Perturbation, optional
        The tows, with the growth parameters moved along their errors.

    Returns
    -------
    MortalityEstimate
        The rate, and the daily production in the unit of the densities.

    Raises
    ------
    AnalysisError
        If the tows do not show a rate.
    """
    weight = weight / weight.sum()

    def solved(own: TowClasses, start: float) -> Floats:
        rate = _rate(own, model, weight, start) if given_rate is None else given_rate
        return np.array([np.log(weight @ _terms(own, model, rate).production), rate])

    theta = solved(tows, 0.0)
    terms = _terms(tows, model, theta[1])
    # This is the jackknife, to first order: a tow that holds much of the catch draws the fit to itself.
    _, first, unit = np.unique(cluster, return_index=True, return_inverse=True)
    relative, stratum = terms.production / np.exp(theta[0]), stratum[first]
    own, score, shares = (
        np.bincount(unit, weight * one) for one in (terms.information, terms.score, relative - 1)
    )
    information = float(own.sum())
    of_rate = np.nan_to_num(score / np.maximum(information - own, 0.05 * information)) * (given_rate is None)
    of_production = shares - (weight * relative) @ terms.slope * of_rate
    deviations = _between_tows(np.column_stack([of_production, of_rate]), stratum)
    covariance = deviations.T @ deviations
    freedom = spare = float(max(len(first) - len(np.unique(stratum)), 1))
    if given_rate is None:
        by_catch = information**2 / float(np.sum(own**2)) - 1
        freedom = float(np.clip(min(by_catch, 1.5 * tail_freedom(deviations[:, 1])), 1, spare))

    outside = PropagatedError.by_differences(lambda one: solved(one, theta[1]), moved).components.reshape(
        -1, 2
    )
    if net_errors is not None:
        caught, steps = tows.caught * np.ones(tows.density.shape[1]), 1e-4 * np.eye(tows.density.shape[1])
        slopes = (
            np.array(
                [solved(replace(tows, caught=caught * np.exp(-step)), theta[1]) - theta for step in steps]
            )
            / 1e-4
        )
        resampled = net_errors @ slopes
        outside = np.vstack([outside, (resampled - resampled.mean(axis=0)) / np.sqrt(len(resampled) - 1)])
    critical_value = t_quantile(level, freedom)
    # Errors that the tows do not show keep the normal critical value.
    scale = np.array([1, t_quantile(level, np.inf) / critical_value])
    root = covariance_root(covariance + (outside * scale).T @ (outside * scale))
    tails = tail_freedom(deviations[:, 0]) * (np.sum(root[0] ** 2) / max(covariance[0, 0], 1e-300)) ** 2
    classes = pooled_classes(tows, weight)
    seen = np.isfinite(classes.number)
    fit = MortalityFit(
        model,
        AgeClasses(classes.from_d[seen], classes.to_d[seen], classes.number[seen]),
        theta,
        max(float(weight @ terms.deviance), 0.0),
    )
    hauls = HaulError(covariance, freedom, False)
    patchiness = Patchiness(spare, tails, level, covariance[1, 1] * information)
    return MortalityEstimate(fit, root, critical_value, False, outside[:, 1], freedom, hauls, patchiness)


@nan_if_undefined
def within_one_tow(
    found: MortalityEstimate,
    tows: TowClasses,
    weight: Floats,
    counted: float,
    level: float,
    rate_is_given: bool,
) -> MortalityEstimate:
    """Replace the errors of a fit that rests on one tow by those of counting, or of its classes' scatter.

    `counted` is the number of eggs or larvae behind the densities, or NaN.
    """
    fit, known = found.fit, bool(counted > 0)
    if rate_is_given:
        return MortalityEstimate(fit, np.diag([counted**-0.5, 0]), t_quantile(level, np.inf))
    exposure = weight @ tows.exposure(fit.model, fit.rate)[0] / weight.sum()
    observed = weight @ np.where(tows.used, tows.density, 0) / weight.sum()
    seen, each = exposure > 0, observed.sum() / counted if known else 1.0
    if seen.sum() < 3 - known:
        raise AnalysisError(
            f"One tow with two classes cannot show the error of a rate. Give the rate with {FLAG.z}."
        )
    # The classes stand as far from the pooled curve as they do from the tow's own.
    ratio = fit.fitted / (np.exp(fit.theta[0]) * exposure[seen])
    classes = replace(fit.classes, number=observed[seen] * ratio, scale=each * ratio)
    return replace(estimate_mortality(classes, fit.model, level, known), fit=fit)
