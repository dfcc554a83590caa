"""Catch curves, which estimate mortality from the numbers of larvae by age, given steady spawning.

A class holds the integral of daily production over its ages. Its variance is `scale × mean + noise × mean²`,
so that weights follow the fitted numbers, and an empty class counts like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.core import decay
from gompertz_cli.core.age_distribution import Mixture
from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, fill_gaps, nan_if_undefined
from gompertz_cli.core.delta_method import Perturbation, PropagatedError, covariance_root
from gompertz_cli.core.distributions import f_tail
from gompertz_cli.core.fitting.levenberg_marquardt import Bounds, NormalEquations, levenberg_marquardt
from gompertz_cli.core.sandwich import FTest
from gompertz_cli.core.statistics import akaike_weights, t_quantile
from gompertz_cli.core.surveys import patchy_limits
from gompertz_cli.errors import AnalysisError

EXPONENTIAL, POWER = MODELS = ("exponential", "power")
# Scatter is put down to counting only if chance would exceed it this often. The bar is high, because a few
# classes say little about their scatter.
_SCATTER_P = 0.25
_MISFIT_P = 0.01


@dataclass(frozen=True)
class AgeClasses:
    """The numbers of larvae by class of age, with the variance `scale × mean + noise × mean²`.

    Parameters
    ----------
    from_d, to_d : ndarray
        The ages at which larvae enter and leave each class, in days.
    number : ndarray
        The number of larvae in each class, after any correction for the net or for subsampling.
    scale : float or ndarray, optional
        The number of larvae that one counted larva stands for.
    noise : float or ndarray, optional
        The squared coefficient of variation of `scale`.
    mixture : Mixture, optional
        For length classes, the ages that make up each when larvae of one age differ in length.
    """

    from_d: Floats
    to_d: Floats
    number: Floats
    scale: Numeric = 1.0
    noise: Numeric = 0.0
    mixture: Mixture | None = None

    def variance(self, mean: Floats) -> Floats:
        return self.scale * mean + self.noise * mean**2


@dataclass(frozen=True)
class MortalityModel:
    """The decline of daily production with age t.

    Constant mortality z gives `P exp(-z t)`. Mortality `beta / t`, which falls with age, gives
    `P (t / start_d)^-beta`. The fitted parameters are ln P, and the rate z or beta.

    Parameters
    ----------
    name : {"exponential", "power"}
        Which of the two curves to use.
    start_d : float, optional
        The age, in days, at which the power model's production is P.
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
        is_power, begins = self.name == POWER, self.age_scale(from_d)
        steepness = rate - is_power
        area, _, by_rate = decay.integral_with_slopes(steepness, np.nan_to_num(self.age_scale(to_d) - begins))
        values = np.log(area) - steepness * begins + is_power * np.log(self.start_d)
        # A power of age has no finite integral from 0, so such a class is taken at its middle.
        at_zero, middle = is_power & (from_d <= 0), self.age_scale(to_d / 2)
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
        return top + np.log(numbers @ shares.T), (numbers * np.nan_to_num(slopes)) @ shares.T / (
            numbers @ shares.T
        )


class HaulError(NamedTuple):
    """The covariance that the hauls show. With a `misfit`, they all depart from the curve in the same way."""

    covariance: Floats
    degrees_of_freedom: float
    misfit: bool


class Patchiness(NamedTuple):
    """What a survey's tows show, besides their covariance.

    Production's lower and upper limits at a `level` each have their own degrees of freedom, and `dispersion`
    scales the deviance.
    """

    lower_freedom: float
    upper_freedom: float
    level: float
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
    def _slopes(self) -> Floats:
        by_rate = self.model.in_classes(self.rate, self.classes)[1]
        return np.array([np.ones_like(by_rate), by_rate])

    @cached_property
    def _influence(self) -> Floats:
        """How each parameter (rows) moves with a relative error in each class."""
        slopes = self._slopes
        weighted = slopes * self.fitted / (self.classes.scale + self.classes.noise * self.fitted)
        return np.linalg.solve(weighted @ slopes.T, weighted)

    def covariance(self, classes: AgeClasses | None = None) -> Floats:
        """Return the covariance of `theta` for independent classes, with their variances or those given."""
        classes = classes or self.classes
        return self._influence * (classes.scale / self.fitted + classes.noise) @ self._influence.T

    def between_hauls(self, numbers: Floats) -> "HaulError":
        """Return the error of `theta` that the hauls show. `numbers` has a row for each haul.

        It is the jackknife over hauls, to first order. One that holds much of the catch draws the fit to
        itself, and leaves fewer degrees of freedom.
        """

        relative, count = numbers / self.fitted, len(numbers)
        moved = relative @ self._influence.T
        share = (
            numbers
            @ (weights := 1 / (self.classes.scale + self.classes.noise * self.fitted))
            / (numbers.sum(axis=0) @ weights)
        )
        moved = (moved - moved.mean(axis=0) * np.array([1, 0])) / np.maximum(1 - share, 0.05)[:, None]
        covariance = moved.T @ moved * (count - 1) / count
        squares = moved[:, 1] ** 2
        by_satterthwaite = 2 * squares.sum() ** 2 / max(count * float(squares.var()), 1e-300)
        freedom = max(min(1 / float(np.sum(share**2)) - 1, by_satterthwaite), 1.0)
        # The hauls also say how far the classes should scatter about the curve.
        misses = (relative - relative @ self._influence.T @ self._slopes) * np.sqrt(self.fitted * weights)
        misses -= np.outer(share, misses.sum(axis=0))
        expected = misses.T @ misses * count / (count - 1)
        if not self.degrees_of_freedom or np.trace(expected) <= 0:
            return HaulError(covariance, freedom, False)
        between = np.trace(expected) ** 2 / np.sum(expected**2)
        excess = self.dispersion * self.degrees_of_freedom / np.trace(expected)
        return HaulError(
            covariance,
            freedom,
            bool(self.dispersion > 1 and f_tail(excess, between, between * freedom) < _MISFIT_P),
        )

    def shared_error(self, log_errors: Floats) -> PropagatedError:
        """Return the error of `theta` due to errors that the classes share.

        `log_errors` has the error in ln number of each class, with a row for each resample of the net curves.
        """
        moved = log_errors @ self._influence.T
        return PropagatedError((moved - moved.mean(axis=0)) / np.sqrt(len(moved) - 1))


@nan_if_undefined
def _deviances(classes: AgeClasses, mean: Floats) -> Floats:
    """Return each class's negative binomial deviance, which tends to the Poisson one as `noise` goes to 0."""
    count, mean = classes.number / classes.scale, mean / classes.scale
    noise = np.maximum(classes.noise, 1e-100)
    own = np.where(count > 0, count * np.log(count / mean), 0)
    return 2 * (own - (count + 1 / noise) * (np.log1p(noise * count) - np.log1p(noise * mean)))


@nan_if_undefined
def fit_mortality(classes: AgeClasses, model: MortalityModel) -> MortalityFit:
    """Fit a catch curve by minimising the negative binomial deviance.

    The expected number in a class is the integral of daily production over its ages.

    Parameters
    ----------
    classes : AgeClasses
        The numbers of larvae in each class of age, in days.
    model : MortalityModel
        Constant mortality, or mortality that falls with age.

    Returns
    -------
    MortalityFit
        The fit, whose `rate` is z per day or beta. For confidence intervals, use `estimate_mortality`.

    Raises
    ------
    AnalysisError
        If the fit does not converge.
    """

    @nan_if_undefined
    def normal_equations(theta: Floats, _: Indices) -> NormalEquations:
        log_numbers, by_rate = model.in_classes(theta[1, 0], classes)
        mean, slopes = np.exp(theta[0, 0] + log_numbers), np.array([np.ones_like(by_rate), by_rate])
        spread, deviance = classes.scale + classes.noise * mean, _deviances(classes, mean).sum()
        gradient, curvature = slopes @ ((mean - classes.number) / spread), slopes * mean / spread @ slopes.T
        loss = np.array([deviance if np.isfinite(deviance) else np.inf])
        return NormalEquations(loss, gradient[None], curvature[None])

    level = np.log(classes.number.sum() / (classes.to_d - classes.from_d).sum())
    floor = 1e-15 * float((classes.number / classes.scale).sum())
    bounds = Bounds(np.full(2, -np.inf), np.full(2, np.inf), floor)
    found = levenberg_marquardt(normal_equations, bounds, np.array([[level], [0.0]]), 500, 1e-14)
    if not found.converged[0]:
        raise AnalysisError(f"The {model.name} model did not converge. Check the counts and their variances.")
    return MortalityFit(model, classes, found.theta[:, 0], max(float(found.rss[0]), 0.0))


@nan_if_undefined
def survival(model: MortalityModel, rate: float, age_d: Floats) -> Floats:
    """Return the share that lives from age 0 to each age. The power model counts no loss before its start."""
    return np.exp(-rate * np.maximum(model.age_scale(age_d), 0))


@nan_if_undefined
def split_variance(
    number: Floats, variance: Floats, usable: Mask, counting_scale: Floats | None
) -> tuple[Floats, Floats]:
    """Express the stated variances as `scale` and `noise`, which also hold where a class is empty.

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

    The covariance of ln P and the rate is `root @ root.T`. Limits lie `critical_value` standard errors to
    either side of them. Each estimate is given with its standard error, and its lower and upper limits.
    `shared` has the rate's error from each source that other catches share, such as the net curves. Those of
    the growth set come first. `hauls` is the error that the hauls show, if there are several.
    """

    fit: MortalityFit
    root: Floats
    critical_value: float
    known_variances: bool = True
    shared: Floats = field(default_factory=lambda: np.zeros(0))
    degrees_of_freedom: float = np.inf
    hauls: HaulError | None = None
    patchiness: Patchiness | None = None

    @property
    def design_effect(self) -> float:
        """The rate's variance between hauls, over that which the classes' own variances give."""
        return float(self.hauls.covariance[1, 1] / self.fit.covariance()[1, 1]) if self.hauls else 0.0

    @property
    def rate(self) -> Floats:
        """The estimate of z per day, or of beta, with its standard error and confidence limits."""
        se = float(np.linalg.norm(self.root[1]))
        half = self.critical_value * se
        return np.array([self.fit.rate, se, self.fit.rate - half, self.fit.rate + half])

    @property
    def mean_z(self) -> Floats:
        """The mean of z per day over the ages that were fitted."""
        return self.rate * self.fit.z_per_rate

    @nan_if_undefined
    def production(self, age_d: Floats) -> Floats:
        """Return the daily production at each age."""
        gradient = np.column_stack([np.ones_like(age_d), -self.fit.model.age_scale(age_d)])
        centre, se = np.exp(gradient @ self.fit.theta), PropagatedError.from_gradient(gradient, self.root).se
        if self.patchiness:
            return np.array([centre, centre * se, *patchy_limits(centre, se, *self.patchiness[:3])])
        factor = np.exp(self.critical_value * se)
        return np.array([centre, centre * se, centre / factor, centre * factor])


def estimate_mortality(
    classes: AgeClasses,
    model: MortalityModel,
    level: float,
    known_variances: bool = True,
    net_errors: Floats | None = None,
    moved_ages: Sequence[Perturbation[AgeClasses]] = (),
    by_haul: Floats | None = None,
) -> MortalityEstimate:
    """Fit a catch curve, with confidence intervals that carry every known error.

    Parameters
    ----------
    classes : AgeClasses
        The numbers of larvae in each class of age, in days.
    model : MortalityModel
        Constant mortality, or mortality that falls with age.
    level : float
        The confidence level of intervals, from 0.5 up to 1.
    known_variances : bool, optional
        Whether the variances are known in size, and not only in proportion.
    net_errors : ndarray, optional
        The error in ln number of each class (columns), in each resample of the net curves (rows).
    moved_ages : sequence of Perturbation, optional
        The classes, with the growth parameters moved along their errors.
    by_haul : ndarray, optional
        The number in each class (columns) from each haul (rows). The intervals then rest on the hauls.

    Returns
    -------
    MortalityEstimate
        The fit, with its rate, its daily production and their limits.

    References
    ----------
    Somerton and Kobayashi (1989) divide each class by its duration in the same way.
    """

    fit = fit_mortality(classes, model)
    normal, student = t_quantile(level, np.inf), t_quantile(level, fit.degrees_of_freedom)
    # The variances set a floor. Scatter beyond them widens the interval, as Student's t allows for it.
    scattered = not known_variances or student**2 * fit.dispersion > normal**2
    freedom = fit.degrees_of_freedom if scattered else np.inf
    covariance = fit.covariance() * (fit.dispersion if scattered else 1)
    # The classes' own noise already counts the net curves' error, as if it were independent.
    from_noise = fit.covariance() - fit.covariance(replace(classes, noise=0.0))
    if hauls := None if by_haul is None else fit.between_hauls(by_haul):
        floor = covariance if hauls.misfit else fit.covariance(replace(classes, noise=0.0)) * known_variances
        floor_freedom = freedom if hauls.misfit else np.inf
        widths = [t_quantile(level, df) ** 2 * one[1, 1] for one, df in (hauls[:2], (floor, floor_freedom))]
        covariance, freedom = hauls[:2] if widths[0] >= widths[1] else (floor, floor_freedom)
        hauls = hauls._replace(covariance=hauls.covariance if hauls.covariance[1, 1] > floor[1, 1] else floor)
        from_noise *= hauls.misfit and widths[0] < widths[1]
    critical_value = normal if freedom == np.inf else t_quantile(level, freedom)

    # These errors are known apart from the scatter, so they keep the normal critical value.
    of_growth = PropagatedError.by_differences(lambda moved: fit_mortality(moved, model).theta, moved_ages)
    outside, shared = of_growth.covariance, of_growth.components.reshape(-1, 2)[:, 1]
    if net_errors is not None:
        of_net = fit.shared_error(net_errors)
        outside, shared = outside + of_net.covariance - from_noise, np.r_[shared, of_net.components[:, 1]]
    root = covariance_root(covariance + outside * (normal / critical_value) ** 2)
    return MortalityEstimate(fit, root, critical_value, known_variances, shared, freedom, hauls)


def compare_by_qaic(estimates: Sequence[MortalityEstimate]) -> tuple[Floats, Floats]:
    """Return each fit's QAIC above the best, and its weight.

    All have two parameters, so only the scaled deviance differs.
    """
    fits, least = [one.fit for one in estimates], 1.0 if estimates[0].known_variances else 1e-12
    dispersion = min(
        (max(one.patchiness.dispersion, least) for one in estimates if one.patchiness), default=0
    ) or np.fmax(min(fit.dispersion for fit in fits), max(least, min(one.design_effect for one in estimates)))
    return akaike_weights([fit.deviance / dispersion for fit in fits])


def _patchy_variance(fit: MortalityFit) -> float:
    """Return the rate's variance if the excess scatter grows with the numbers, as it does with patches."""
    variance, squares = fit.classes.variance(fit.fitted), (fit.classes.number - fit.fitted) ** 2
    noise = 0.0
    # The squared CV that brings Pearson's statistic down to its degrees of freedom, by Newton's method.
    for _ in range(50 if fit.dispersion > 1 else 0):
        spread = variance + noise * fit.fitted**2
        noise += ((squares / spread).sum() - fit.degrees_of_freedom) / (
            squares * (fit.fitted / spread) ** 2
        ).sum()
    patchy = replace(fit.classes, noise=fit.classes.noise + noise)
    return float(fit.covariance(patchy)[1, 1])


def compare_rates(estimates: Sequence[MortalityEstimate]) -> FTest:
    """Test whether z, or beta, differs between independent catches, by Welch's (1951) weighted F test.

    Each rate's variance is widened by its own scatter, or is that between its hauls, since catches differ in
    how patchy they are. Errors that the catches share cancel as far as they move the rates alike.

    Parameters
    ----------
    estimates : sequence of MortalityEstimate
        Two or more, from one model, and from the same growth set and net curves if any.

    Returns
    -------
    FTest
        F with its degrees of freedom, and P. `df_within` is infinite if counting alone explains the scatter.
    """
    from scipy.special import chdtrc

    fits, count = [one.fit for one in estimates], len(estimates)
    freedom, scatter = np.array([(fit.degrees_of_freedom, fit.dispersion) for fit in fits]).T
    known = np.array([one.known_variances for one in estimates])
    squares, by_haul = np.nansum(freedom * scatter), [one.hauls for one in estimates]
    as_counted = (
        known.all()
        and not any(by_haul)
        and (not freedom.any() or chdtrc(freedom.sum(), squares) > _SCATTER_P)
    )
    # A catch of two classes shows no scatter of its own, and borrows that of the others.
    pooled = as_counted | (freedom == 0)
    scatter = np.where(pooled, squares / max(freedom.sum(), 1), scatter)
    freedom = np.where(pooled, freedom.sum(), freedom)
    shared = np.array([one.shared for one in estimates])
    own = np.array([fit.covariance()[1, 1] for fit in fits]) * np.maximum(scatter, np.where(known, 1, 1e-12))
    own = np.where(pooled, own, np.fmax(own, [_patchy_variance(fit) for fit in fits]))
    for at, hauls in enumerate(by_haul):
        if hauls:
            own[at], freedom[at] = max(hauls.covariance[1, 1], 1e-300), hauls.degrees_of_freedom
    rates, weights = np.array([fit.rate for fit in fits]), np.linalg.inv(np.diag(own) + shared @ shared.T)
    apart = rates - weights.sum(axis=0) @ rates / weights.sum()
    chi_square = max(float(apart @ weights @ apart), 0.0)
    if as_counted:
        return FTest(chi_square / (count - 1), count - 1, np.inf, float(chdtrc(count - 1, chi_square)))
    doubt = float(np.sum((1 - 1 / own / np.sum(1 / own)) ** 2 / np.maximum(freedom, 1)))
    f = chi_square / (count - 1) / (1 + 2 * (count - 2) / (count**2 - 1) * doubt)
    df_within = (count**2 - 1) / (3 * doubt)
    return FTest(f, count - 1, df_within, f_tail(f, count - 1, df_within))
