"""Catch curves, which estimate mortality from the numbers of larvae by age, given steady spawning.

A class holds the integral of daily production over its ages. Its variance is negative binomial,
`scale × mean + squared_cv × mean²`, so that weights follow the fitted numbers and an empty class counts too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.core import decay
from gompertz_cli.core.age_distribution import Mixture
from gompertz_cli.core.arrays import Floats, Mask, Numeric, fill_gaps, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import between_pooled_hauls
from gompertz_cli.core.estimates import (
    Estimates,
    Perturbation,
    central_differences,
    resampled_root,
    square_root,
    t_over_normal,
)
from gompertz_cli.core.fitting.families import NegativeBinomial
from gompertz_cli.core.roots import bisect
from gompertz_cli.core.sandwich import FTest
from gompertz_cli.core.statistics import akaike_weights, f_tail
from gompertz_cli.core.surveys import patchy_limits
from gompertz_cli.errors import AnalysisError

EXPONENTIAL, POWER = MODELS = ("exponential", "power")
# Scatter is put down to counting only if chance would exceed it this often. The bar is high, because a few
# classes say little about their scatter.
_SCATTER_P = 0.25
_MISFIT_P = 0.01


@dataclass(frozen=True)
class AgeClasses:
    """The numbers of larvae by class of age, with the variance `scale × mean + squared_cv × mean²`.

    Parameters
    ----------
    from_d, to_d : ndarray
        The ages at which larvae enter and leave each class, in days.
    number : ndarray
        The number of larvae in each class, after any correction for the net or for subsampling.
    scale : float or ndarray, optional
        The number of larvae that one counted larva stands for.
    squared_cv : float or ndarray, optional
        The squared coefficient of variation of `scale`.
    mixture : Mixture, optional
        For length classes, the ages that make up each when larvae of one age differ in length.
    """

    from_d: Floats
    to_d: Floats
    number: Floats
    scale: Numeric = 1.0
    squared_cv: Numeric = 0.0
    mixture: Mixture | None = None

    def variance(self, mean: Floats) -> Floats:
        return self.scale * mean + self.squared_cv * mean**2


@dataclass(frozen=True)
class MortalityModel:
    """The decline of daily production with age t.

    Constant mortality z gives `P exp(-z t)`. Mortality `beta / t`, which falls with age, gives
    `P (t / start_d)^-beta`. The fitted parameters are ln P, and the rate z or beta.
    """

    name: str
    start_d: float = 1.0

    def age_scale(self, age_d: Floats) -> Floats:
        """Return the transform of age against which ln production is a straight line."""
        return age_d if self.name == EXPONENTIAL else np.log(age_d / self.start_d)

    def age_d(self, scaled: Floats) -> Floats:
        """Undo `age_scale`."""
        return scaled if self.name == EXPONENTIAL else self.start_d * np.exp(scaled)

    @nan_if_undefined
    def log_numbers(self, rate: Numeric, from_d: Floats, to_d: Floats) -> tuple[Floats, Floats]:
        """Return ln of the number in each class when P is 1, and its derivative by the rate."""
        is_power = self.name == POWER
        begins = self.age_scale(from_d)
        steepness = rate - is_power
        area, _, by_rate = decay.integral_with_slopes(steepness, np.nan_to_num(self.age_scale(to_d) - begins))
        values = np.log(area) - steepness * begins + is_power * np.log(self.start_d)
        # A power of age has no finite integral from 0, so such a class is taken at its middle.
        at_zero = is_power & (from_d <= 0)
        middle = self.age_scale(to_d / 2)
        values = np.where(at_zero, np.log(to_d) - rate * middle, values)
        return values, np.where(at_zero, -middle, by_rate / area - begins)

    @nan_if_undefined
    def in_classes(self, rate: Numeric, classes: AgeClasses) -> tuple[Floats, Floats]:
        """Return the same for classes, which may each be a mixture of ages."""
        if classes.mixture is None:
            return self.log_numbers(rate, classes.from_d, classes.to_d)
        values, slopes = self.in_mixture(rate, classes.mixture.edges_d[None], classes.mixture.shares)
        return values[0], slopes[0]

    @nan_if_undefined
    def in_mixture(self, rate: Numeric, edges_d: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Return the same for the classes of a `Mixture` (columns), at each of several rows of its edges."""
        values, slopes = self.log_numbers(rate, edges_d[:, :-1], edges_d[:, 1:])
        top = np.nanmax(values, axis=1, keepdims=True)
        numbers = np.nan_to_num(np.exp(values - top))
        by_class = numbers @ shares.T
        return top + np.log(by_class), (numbers * np.nan_to_num(slopes)) @ shares.T / by_class


class HaulError(NamedTuple):
    """The covariance that the hauls show. With a `misfit`, they all depart from the curve in the same way."""

    covariance: Floats
    degrees_of_freedom: float
    misfit: bool


class Patchiness(NamedTuple):
    """What a survey's tows show, besides their covariance.

    Production's lower and upper limits each have their own degrees of freedom. `dispersion` scales the
    deviance.
    """

    lower_df: float
    upper_df: float
    dispersion: float


@dataclass(frozen=True)
class MortalityFit:
    """A fitted catch curve. `theta` holds ln P and the rate."""

    model: MortalityModel
    classes: AgeClasses
    theta: Floats
    deviance: float

    @property
    def rate(self) -> float:
        """The instantaneous mortality z per day, or the power model's beta."""
        return float(self.theta[1])

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.classes.number) - 2

    @property
    def age_range_d(self) -> tuple[float, float]:
        """The ages that were fitted. A class that starts at age 0 is taken from its middle."""
        return self.classes.from_d[0] or self.classes.to_d[0] / 2, self.classes.to_d[-1]

    @property
    def z_per_rate(self) -> float:
        """The mean of z per day over the ages that were fitted, for a rate of 1."""
        first_d, last_d = ends_d = np.array(self.age_range_d)
        return float(np.ptp(self.model.age_scale(ends_d)) / (last_d - first_d))

    @property
    def mean_z(self) -> float:
        return self.rate * self.z_per_rate

    @nan_if_undefined
    def numbers(self, classes: AgeClasses) -> Floats:
        return np.exp(self.theta[0] + self.model.in_classes(self.rate, classes)[0])

    @cached_property
    def fitted(self) -> Floats:
        return np.maximum(self.numbers(self.classes), 1e-200)

    @property
    def dispersion(self) -> float:
        """Pearson's estimate of the scatter about the fit, relative to the assumed variances.

        It is NaN with two classes, which any curve passes through.
        """
        squares = (self.classes.number - self.fitted) ** 2 / self.classes.variance(self.fitted)
        return float(squares.sum()) / self.degrees_of_freedom if self.degrees_of_freedom else np.nan

    @cached_property
    def _jacobian(self) -> Floats:
        """The derivatives of ln number by each parameter (rows)."""
        by_rate = self.model.in_classes(self.rate, self.classes)[1]
        return np.array([np.ones_like(by_rate), by_rate])

    @cached_property
    def _information(self) -> Floats:
        """The information that each class has on its ln number."""
        return self.fitted / (self.classes.scale + self.classes.squared_cv * self.fitted)

    @cached_property
    def influence(self) -> Floats:
        """How each parameter (rows) changes with a relative error in each class."""
        weighted = self._jacobian * self._information
        return np.asarray(np.linalg.solve(weighted @ self._jacobian.T, weighted), float)

    def covariance(self, squared_cv: Numeric = None) -> Floats:
        """Return the covariance of `theta` for independent classes, perhaps with another `squared_cv`."""
        squared_cv = self.classes.squared_cv if squared_cv is None else squared_cv
        return self.influence * (self.classes.scale / self.fitted + squared_cv) @ self.influence.T

    def between_hauls(self, numbers: Floats) -> HaulError:
        """Return the error of `theta` by the jackknife over hauls, to first order.

        `numbers` has a row for each haul. A haul that holds much of the catch has a high leverage, and leaves
        fewer degrees of freedom.
        """
        relative = numbers / self.fitted
        count = len(numbers)
        leverage = relative @ self._information / (relative.sum(axis=0) @ self._information)
        influence = relative @ self.influence.T
        jackknife = (influence - influence.mean(axis=0) * np.array([1, 0])) / np.maximum(1 - leverage, 0.05)[
            :, None
        ]
        covariance = jackknife.T @ jackknife * (count - 1) / count
        df = between_pooled_hauls(leverage, jackknife[:, 1])
        # The hauls also say how far the classes should scatter about the curve.
        residuals = (relative - influence @ self._jacobian) * np.sqrt(self._information)
        residuals -= np.outer(leverage, residuals.sum(axis=0))
        expected = residuals.T @ residuals * count / (count - 1)
        if not self.degrees_of_freedom or np.trace(expected) <= 0:
            return HaulError(covariance, df, False)
        df_between = np.trace(expected) ** 2 / np.sum(expected**2)
        f = self.dispersion * self.degrees_of_freedom / np.trace(expected)
        return HaulError(
            covariance, df, bool(self.dispersion > 1 and f_tail(f, df_between, df_between * df) < _MISFIT_P)
        )


@nan_if_undefined
def fit_mortality(classes: AgeClasses, model: MortalityModel) -> MortalityFit:
    """Fit a catch curve by minimising the negative binomial deviance, or raise `AnalysisError`."""

    def predictor(theta: Floats) -> tuple[Floats, Floats]:
        log_production, rate = theta[:, 0]
        log_numbers, by_rate = model.in_classes(rate, classes)
        return (log_production + log_numbers)[None], np.array([[np.ones_like(by_rate), by_rate]])

    mean_production = classes.number.sum() / (classes.to_d - classes.from_d).sum()
    family = NegativeBinomial(classes.number, 1 / classes.scale, classes.squared_cv)
    minimum = family.fit(predictor, np.array([np.log(mean_production), 0.0]))
    if not minimum.converged[0]:
        raise AnalysisError(f"The {model.name} model did not converge. Check the counts and their variances.")
    return MortalityFit(model, classes, minimum.theta[:, 0], max(float(minimum.deviance[0]), 0.0))


@nan_if_undefined
def survival(model: MortalityModel, rate: float, age_d: Floats) -> Floats:
    """Return the share that lives from age 0 to each age. The power model counts no loss before its start."""
    return np.exp(-rate * np.maximum(model.age_scale(age_d), 0))


@nan_if_undefined
def split_variance(
    number: Floats, variance: Floats, usable: Mask, counting_scale: Floats | None
) -> tuple[Floats, Floats]:
    """Express the stated variances as `scale` and `squared_cv`, which also hold where a class is empty.

    If the scale due to counting is known, what it does not explain grows with the square of the number.
    """
    ratio = np.where((number > 0) & usable, variance / number, np.nan)
    if counting_scale is None:
        return np.exp(fill_gaps(np.log(ratio))), np.zeros(len(number))
    return np.fmin(counting_scale, ratio), fill_gaps(np.maximum(ratio - counting_scale, 0) / number)


@nan_if_undefined
def larvae_per_count(number: Floats, count: Floats, otherwise: Floats, usable: Mask) -> Floats:
    """Return how many larvae each counted one stands for.

    An empty class takes `otherwise`, or its neighbours' value.
    """
    scale = np.where((count > 0) & (number > 0), number / count, otherwise)
    return np.exp(fill_gaps(np.log(np.where(usable, scale, np.nan))))


@dataclass(frozen=True)
class MortalityEstimate:
    """A fit whose errors include those of the net curves and of the growth curve.

    `covariance_root` is that of ln P and the rate. Each estimate is given with its standard error, and its
    lower and upper limits at `level`. `shared` has the rate's error from each source that other catches
    share, such as the net curves. Those of the growth set come first. `hauls` is the error that the hauls
    show, if there are several.
    """

    fit: MortalityFit
    covariance_root: Floats
    level: float
    known_variances: bool = True
    shared: Floats = field(default_factory=lambda: np.zeros(0))
    degrees_of_freedom: float = np.inf
    hauls: HaulError | None = None
    patchiness: Patchiness | None = None

    @property
    def parameters(self) -> Estimates:
        return Estimates(self.fit.theta, self.covariance_root, self.degrees_of_freedom)

    @property
    def design_effect(self) -> float:
        """The rate's variance between hauls, over that which the classes' own variances give."""
        return float(self.hauls.covariance[1, 1] / self.fit.covariance()[1, 1]) if self.hauls else 0.0

    @property
    def rate(self) -> Floats:
        """The estimate of z per day, or of beta, with its standard error and confidence limits."""
        parameters = self.parameters
        return np.array([parameters.values, parameters.se, *parameters.interval(self.level)])[:, 1]

    @property
    def mean_z(self) -> Floats:
        """The mean of z per day over the ages that were fitted."""
        return self.rate * self.fit.z_per_rate

    @nan_if_undefined
    def production(self, age_d: Floats) -> Floats:
        """Return the daily production at each age."""
        jacobian = np.column_stack([np.ones_like(age_d), -self.fit.model.age_scale(age_d)])
        log_production = self.parameters.transform(jacobian @ self.fit.theta, jacobian)
        production = np.exp(log_production.values)
        cv = log_production.se
        if self.patchiness:
            limits = patchy_limits(
                production, cv, self.level, self.patchiness.lower_df, self.patchiness.upper_df
            )
        else:
            limits = np.exp(log_production.interval(self.level))
        return np.array([production, production * cv, *limits])


def estimate_mortality(
    classes: AgeClasses,
    model: MortalityModel,
    level: float,
    known_variances: bool = True,
    net_errors: Floats | None = None,
    perturbed: Sequence[Perturbation[AgeClasses]] = (),
    by_haul: Floats | None = None,
) -> MortalityEstimate:
    """Fit a catch curve, with confidence intervals that carry every known error.

    Parameters
    ----------
    known_variances : bool, optional
        Whether the variances are known in size, and not only in proportion.
    net_errors : ndarray, optional
        The error in ln number of each class (columns), in each resample of the net curves (rows).
    perturbed : sequence of Perturbation, optional
        The classes, with the growth parameters perturbed along each source of their error.
    by_haul : ndarray, optional
        The number in each class (columns) from each haul (rows). The intervals then rest on the hauls.

    References
    ----------
    Somerton and Kobayashi (1989) divide each class by its duration in the same way.
    """
    fit = fit_mortality(classes, model)
    covariance, df = fit.covariance(), np.inf
    # The variances set a floor. Scatter beyond them widens the interval, as Student's t allows for it.
    if not known_variances or t_over_normal(level, fit.degrees_of_freedom) ** 2 * fit.dispersion > 1:
        covariance = covariance * fit.dispersion
        df = fit.degrees_of_freedom
    of_counting = fit.covariance(squared_cv=0.0)
    # The classes' own squared_cv already counts the net curves' error, as if it were independent.
    counted_twice = fit.covariance() - of_counting
    hauls = None if by_haul is None else fit.between_hauls(by_haul)
    if hauls:
        # The interval is the wider of that from the hauls and a floor: counting error, or any misfit.
        floor, floor_df = (covariance, df) if hauls.misfit else (of_counting * known_variances, np.inf)
        width = t_over_normal(level, hauls.degrees_of_freedom) ** 2 * hauls.covariance[1, 1]
        floor_width = t_over_normal(level, floor_df) ** 2 * floor[1, 1]
        covariance, df = (
            (hauls.covariance, hauls.degrees_of_freedom) if width >= floor_width else (floor, floor_df)
        )
        if not (hauls.misfit and width < floor_width):
            counted_twice = np.zeros((2, 2))
        if not hauls.covariance[1, 1] > floor[1, 1]:
            hauls = hauls._replace(covariance=floor)

    shared = (
        central_differences(lambda classes: fit_mortality(classes, model).theta, perturbed).reshape(-1, 2).T
    )
    if net_errors is not None:
        shared = np.hstack([shared, resampled_root(net_errors @ fit.influence.T)])
    external = shared @ shared.T - (0 if net_errors is None else counted_twice)
    # These errors are known apart from the scatter, so they keep the normal critical value.
    covariance_root = square_root(covariance + external / t_over_normal(level, df) ** 2)
    return MortalityEstimate(fit, covariance_root, level, known_variances, shared[1], df, hauls)


def compare_by_qaic(estimates: Sequence[MortalityEstimate]) -> tuple[Floats, Floats]:
    """Return each fit's QAIC above the best, and its weight.

    All have two parameters, so only the scaled deviance differs.
    """
    least = 1.0 if estimates[0].known_variances else 1e-12
    of_tows = [estimate.patchiness.dispersion for estimate in estimates if estimate.patchiness]
    if of_tows:
        dispersion = min(max(value, least) for value in of_tows)
    else:
        design_effect = min(estimate.design_effect for estimate in estimates)
        dispersion = np.fmax(
            min(estimate.fit.dispersion for estimate in estimates), max(least, design_effect)
        )
    return akaike_weights([estimate.fit.deviance / dispersion for estimate in estimates])


@nan_if_undefined
def _patchy_variance(fit: MortalityFit) -> float:
    """Return the rate's variance if the excess scatter grows with the numbers, as it does with patches."""
    variance = fit.classes.variance(fit.fitted)
    squares = (fit.classes.number - fit.fitted) ** 2

    def is_overdispersed(log_squared_cv: Floats) -> Numeric:
        return np.sum(squares / (variance + np.exp(log_squared_cv) * fit.fitted**2)) > fit.degrees_of_freedom

    # This is the squared CV that brings Pearson's statistic down to its degrees of freedom.
    squared_cv = (
        np.exp(bisect(is_overdispersed, np.array(-50.0), np.array(50.0), 45)) if fit.dispersion > 1 else 0.0
    )
    return float(fit.covariance(fit.classes.squared_cv + squared_cv)[1, 1])


def compare_rates(estimates: Sequence[MortalityEstimate]) -> FTest:
    """Test whether z, or beta, differs between independent catches, by Welch's (1951) weighted F test.

    Each rate's variance is widened by its own scatter, or is that between its hauls, since catches differ in
    how patchy they are. Errors that the catches share cancel as far as they change the rates alike.

    The estimates must be of one model, and from the same growth set and net curves if any. `df_within` is
    infinite if counting alone explains the scatter.
    """
    from scipy.special import chdtrc

    fits = [estimate.fit for estimate in estimates]
    count = len(estimates)
    df, dispersion = np.array([(fit.degrees_of_freedom, fit.dispersion) for fit in fits]).T
    known = np.array([estimate.known_variances for estimate in estimates])
    by_haul = [estimate.hauls for estimate in estimates]
    pearson = np.nansum(df * dispersion)
    as_counted = known.all() and not any(by_haul) and (not df.any() or chdtrc(df.sum(), pearson) > _SCATTER_P)
    # A catch of two classes shows no scatter of its own, and borrows that of the others.
    pooled = as_counted | (df == 0)
    dispersion = np.where(pooled, pearson / max(df.sum(), 1), dispersion)
    df = np.where(pooled, df.sum(), df)
    variances = np.array([fit.covariance()[1, 1] for fit in fits]) * np.maximum(
        dispersion, np.where(known, 1, 1e-12)
    )
    variances = np.where(pooled, variances, np.fmax(variances, [_patchy_variance(fit) for fit in fits]))
    for index, hauls in enumerate(by_haul):
        if hauls:
            variances[index] = max(hauls.covariance[1, 1], 1e-300)
            df[index] = hauls.degrees_of_freedom
    shared = np.array([estimate.shared for estimate in estimates])
    precision = np.linalg.inv(np.diag(variances) + shared @ shared.T)
    rates = np.array([fit.rate for fit in fits])
    deviations = rates - precision.sum(axis=0) @ rates / precision.sum()
    chi_square = max(float(deviations @ precision @ deviations), 0.0)
    if as_counted:
        return FTest(chi_square / (count - 1), count - 1, np.inf, float(chdtrc(count - 1, chi_square)))
    welch_term = float(np.sum((1 - 1 / variances / np.sum(1 / variances)) ** 2 / np.maximum(df, 1)))
    f = chi_square / (count - 1) / (1 + 2 * (count - 2) / (count**2 - 1) * welch_term)
    df_within = (count**2 - 1) / (3 * welch_term)
    return FTest(f, count - 1, df_within, f_tail(f, count - 1, df_within))
