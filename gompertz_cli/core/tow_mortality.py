"""Daily production and mortality from a survey, in which each tow's classes have their own ages.

The rate comes from how each tow's catch is shared among its classes, whatever its total. So a patch that
lies in warm water is not taken for a young population. This is a Poisson fit with an intercept for
each tow. Production is the mean over the tows of what each implies at that rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.ageing import nights_ago
from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import between_survey_tows, heavy_tailed
from gompertz_cli.core.estimates import (
    Perturbation,
    central_differences,
    resampled_root,
    square_root,
    t_over_normal,
)
from gompertz_cli.core.fitting.families import Poisson
from gompertz_cli.core.mortality import (
    AgeClasses,
    HaulError,
    MortalityEstimate,
    MortalityFit,
    MortalityModel,
    Patchiness,
    estimate_mortality,
)
from gompertz_cli.core.surveys import SurveyDesign
from gompertz_cli.errors import AnalysisError

# Eggs of one night are still being spawned, or have begun to hatch, within this many days of its peak.
_SPAWNING_D = 0.2
# Some eggs hatch this much sooner than most.
_EARLY_HATCH = 0.05
_INSTANT_D = 1e-4
# Stages whose ages are rounded may leave this much between them.
_LEAST_GAP_D = 0.02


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

    @cached_property
    def used(self) -> Mask:
        return np.isfinite(self.density) & (self.to_d > self.from_d) & (self.from_d > -1e-9)

    @cached_property
    def density_used(self) -> Floats:
        return np.where(self.used, self.density, 0)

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
            values, slopes = (part[self.level] for part in model.in_mixture(rate, self.steps_d, self.shares))
        return np.where(self.used, np.exp(values) * self.caught, 0), np.where(self.used, slopes, 0)


def stage_gaps_d(stages: TowClasses) -> Floats:
    """Return the ages at which each gap between the stages starts and ends, by tow (rows) and gap."""
    used = np.flatnonzero(stages.classes_used)
    order = used[np.argsort(np.median(stages.from_d[:, used], axis=0))]
    starts_d = np.maximum.accumulate(stages.to_d[:, order], axis=1)[:, :-1]
    ends_d = stages.from_d[:, order[1:]]
    is_gap = np.any(ends_d > starts_d + _LEAST_GAP_D, axis=0)
    return np.array([starts_d[:, is_gap], ends_d[:, is_gap]])


def implied_spawning(stages: TowClasses, hours: Floats) -> tuple[float, float]:
    """Return the hour at which the first day's eggs were spawned, and the P value of there being no peak.

    Each tow gives one direction on the clock, whatever its catch. The test is Rayleigh's.
    """
    middle_d = (stages.from_d + stages.to_d) / 2
    is_young = stages.used & (middle_d < 1) & np.isfinite(hours)[:, None]
    turns = np.where(is_young, hours[:, None] / 24 - middle_d, 0)
    by_tow = np.sum(np.where(is_young, stages.density, 0) * np.exp(2j * np.pi * turns), axis=1)
    directions = by_tow[by_tow != 0] / np.abs(by_tow[by_tow != 0])
    resultant = directions.sum()
    p_value = float(np.exp(-(abs(resultant) ** 2) / max(len(directions), 1)))
    return float(np.angle(resultant) / (2 * np.pi) * 24 % 24), p_value


@nan_if_undefined
def daily_cohorts(stages: TowClasses, since_peak_d: Floats, gaps_d: Floats) -> TowClasses:
    """Put staged eggs into the nights on which they were spawned, and keep the nights that are wholly there.

    Each stage goes to the night whose age is nearest its own. `since_peak_d` is the time, under a day, from
    the last peak of spawning to each tow. Eggs whose ages lie in the `gaps_d` were not counted.
    """
    known = np.isfinite(stages.from_d + stages.to_d) & stages.classes_used
    first_d = np.where(known, stages.from_d, np.inf).min(axis=1, keepdims=True)
    last_d = np.where(known, stages.to_d, 0).max(axis=1, keepdims=True)
    night = nights_ago((stages.from_d + stages.to_d) / 2, since_peak_d[:, None])
    nights = np.arange(max(int(np.ceil(last_d.max())), 1))
    age_d = since_peak_d[:, None] + nights
    density = np.array([np.where(night == number, stages.density, 0).sum(axis=1) for number in nights]).T
    whole = (age_d >= first_d + _SPAWNING_D) & (age_d <= last_d * (1 - _EARLY_HATCH) - _SPAWNING_D)
    for start_d, end_d in zip(gaps_d[0].T, gaps_d[1].T, strict=True):
        is_before = age_d <= start_d[:, None] * (1 - _EARLY_HATCH) - _SPAWNING_D
        whole &= is_before | (age_d >= end_d[:, None] * (1 + _EARLY_HATCH) + _SPAWNING_D)
    # A night's eggs are a day's production, all of one age.
    return TowClasses(
        np.where(whole, density, np.nan), age_d - _INSTANT_D / 2, age_d + _INSTANT_D / 2, 1 / _INSTANT_D
    )


class _Profile(NamedTuple):
    """The tows at one rate, each with its own production.

    `log_density` is fitted to each cell, and `by_rate` is its derivative with the tow's total held fixed.
    `slope` is the mean derivative of each tow's ln exposure.
    """

    production: Floats
    slope: Floats
    log_density: Floats
    by_rate: Floats


@nan_if_undefined
def _profile(tows: TowClasses, model: MortalityModel, rate: float) -> _Profile:
    exposure, slopes = tows.exposure(model, rate)
    total_exposure = exposure.sum(axis=1)
    production = tows.density_used.sum(axis=1) / total_exposure
    slope = (exposure * slopes).sum(axis=1) / total_exposure
    return _Profile(production, slope, np.log(production[:, None] * exposure), slopes - slope[:, None])


@nan_if_undefined
def _fit_rate(tows: TowClasses, model: MortalityModel, weight: Floats, start: float) -> float:
    family = Poisson(tows.density_used.ravel(), np.repeat(weight, tows.density.shape[1]))

    def predictor(theta: Floats) -> tuple[Floats, Floats]:
        profile = _profile(tows, model, theta[0, 0])
        return profile.log_density.reshape(1, -1), profile.by_rate.reshape(1, 1, -1)

    minimum = family.fit(predictor, np.array([start]))
    first, last = (
        family.normal_equations(*predictor(theta)) for theta in (np.array([[start]]), minimum.theta)
    )
    # A rate that runs off to infinity leaves no information.
    if not (minimum.converged[0] and last.information.item() > 1e-9 * first.information.item() > 0):
        raise AnalysisError(
            "A mortality rate cannot be estimated from these tows. It needs tows with two or more classes, "
            "and catches that are not all in the youngest or all in the oldest class. To find production "
            f"alone, give the rate with {FLAG.z}."
        )
    return minimum.theta.item()


@nan_if_undefined
def pooled_classes(tows: TowClasses, weight: Floats) -> AgeClasses:
    """Return each class's mean density and mean ages, over the tows in which it is used."""
    weights = tows.used * weight[:, None]
    from_d, to_d, density = (
        (np.where(tows.used, values, 0) * weights).sum(axis=0) / weights.sum(axis=0)
        for values in (tows.from_d, tows.to_d, tows.density / tows.caught)
    )
    return AgeClasses(np.maximum(from_d, 0), to_d, density)


@nan_if_undefined
def tow_production(tows: TowClasses, fit: MortalityFit) -> Floats:
    """Return the initial production that each tow's catch implies, at the fitted rate."""
    return _profile(tows, fit.model, fit.rate).production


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
    design: SurveyDesign,
    level: float,
    given_rate: float | None = None,
    net_errors: Floats | None = None,
    perturbed: Sequence[Perturbation[TowClasses]] = (),
) -> MortalityEstimate:
    """Estimate mortality, and daily production in the densities' unit, with intervals that rest on the tows.

    Parameters
    ----------
    tows : TowClasses
        The densities and ages. Every tow must have a class that is used.
    given_rate : float, optional
        A rate to take as known, so that only production is estimated.
    net_errors : ndarray, optional
        The error in ln of each class's correction (columns), in each resample of the net curves (rows).
    perturbed : sequence of Perturbation, optional
        The tows, with the growth parameters perturbed along each source of their error.
    """
    weight = design.weight / design.weight.sum()

    def solve(tows: TowClasses, start: float) -> Floats:
        rate = _fit_rate(tows, model, weight, start) if given_rate is None else given_rate
        return np.array([np.log(weight @ _profile(tows, model, rate).production), rate])

    theta = solve(tows, 0.0)
    profile = _profile(tows, model, theta[1])
    terms = Poisson(tows.density_used, weight[:, None]).terms(profile.log_density)
    _, first, unit = np.unique(design.cluster, return_index=True, return_inverse=True)
    score = -np.bincount(unit, (terms.score * profile.by_rate).sum(axis=1))
    information = np.bincount(unit, (terms.information * profile.by_rate**2).sum(axis=1)).astype(float)
    total_information = float(information.sum())
    # This is the jackknife, to first order: each unit's score is set against the information of the rest.
    of_rate = np.nan_to_num(score / np.maximum(total_information - information, 0.05 * total_information))
    if given_rate is not None:
        of_rate[:] = 0
    relative = profile.production / np.exp(theta[0])
    of_production = np.bincount(unit, weight * (relative - 1)) - (weight * relative) @ profile.slope * of_rate
    jackknife = design.deviations(np.column_stack([of_production, of_rate]))
    covariance = jackknife.T @ jackknife
    design_df = float(max(len(first) - len(np.unique(design.stratum[first])), 1))
    df = between_survey_tows(information, jackknife[:, 1], design_df) if given_rate is None else design_df

    shared = central_differences(lambda tows: solve(tows, theta[1]), perturbed).reshape(-1, 2).T
    if net_errors is not None:
        steps = 1e-4 * np.eye(tows.density.shape[1])
        changes = [
            solve(replace(tows, caught=tows.caught * np.exp(-step)), theta[1]) - theta for step in steps
        ]
        shared = np.hstack([shared, resampled_root(net_errors @ np.array(changes) / 1e-4)])
    # Errors that the tows do not show keep the normal critical value.
    external = shared / np.array([[1], [t_over_normal(level, df)]])
    total = covariance + external @ external.T
    upper_df = heavy_tailed(jackknife[:, 0]) * (total[0, 0] / max(covariance[0, 0], 1e-300)) ** 2
    pooled = pooled_classes(tows, weight)
    seen = np.isfinite(pooled.number)
    classes = AgeClasses(pooled.from_d[seen], pooled.to_d[seen], pooled.number[seen])
    fit = MortalityFit(model, classes, theta, max(float(terms.deviance.sum()), 0.0))
    patchiness = Patchiness(design_df, upper_df, covariance[1, 1] * total_information)
    hauls = HaulError(covariance, df, misfit=False)
    return MortalityEstimate(fit, square_root(total), level, False, shared[1], df, hauls, patchiness)


@nan_if_undefined
def within_one_tow(
    fit: MortalityFit,
    tows: TowClasses,
    weight: Floats,
    counted: float,
    level: float,
    rate_is_given: bool,
) -> MortalityEstimate:
    """Replace the errors of a fit that rests on one tow by those of counting, or of its classes' scatter.

    `counted` is the number of eggs or larvae behind the densities, or NaN.
    """
    known = bool(counted > 0)
    if rate_is_given:
        return MortalityEstimate(fit, np.diag([counted**-0.5, 0]), level)
    exposure = weight @ tows.exposure(fit.model, fit.rate)[0] / weight.sum()
    observed = weight @ tows.density_used / weight.sum()
    seen = exposure > 0
    density_per_count = observed.sum() / counted if known else 1.0
    if seen.sum() < 3 - known:
        raise AnalysisError(
            f"One tow with two classes cannot show the error of a rate. Give the rate with {FLAG.z}."
        )
    # The classes stand as far from the pooled curve as they do from the tow's own.
    ratio = fit.fitted / (np.exp(fit.theta[0]) * exposure[seen])
    classes = replace(fit.classes, number=observed[seen] * ratio, scale=density_per_count * ratio)
    return replace(estimate_mortality(classes, fit.model, level, known), fit=fit)
