"""Mortality from the numbers of larvae in each age class, given steady spawning.

A class holds the integral of daily production over its ages. Its variance is `scale × mean + noise × mean²`,
so that weights follow the fitted numbers, and an empty class counts like any other.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Indices, Numeric, nan_if_undefined
from gompertz_cli.core.fitting.levenberg_marquardt import Bounds, NormalEquations, levenberg_marquardt
from gompertz_cli.errors import AnalysisError

EXPONENTIAL, POWER = MODELS = ("exponential", "power")


@dataclass(frozen=True)
class AgeClasses:
    """`scale` is what one counted larva stands for, and `noise` the squared CV of that."""

    from_d: Floats
    to_d: Floats
    number: Floats
    scale: Numeric = 1.0
    noise: Numeric = 0.0

    def variance(self, mean: Floats) -> Floats:
        return self.scale * mean + self.noise * mean**2


@dataclass(frozen=True)
class MortalityModel:
    """Production is `P exp(-z t)`, or `P (t / start_d)^-beta`. Parameters are ln P, and z or beta."""

    name: str
    start_d: float = 1.0

    def age_scale(self, age_d: Floats) -> Floats:
        """The function of age in which ln production is a straight line."""
        return age_d if self.name == EXPONENTIAL else np.log(age_d / self.start_d)

    @nan_if_undefined
    def log_numbers(self, rate: Numeric, from_d: Floats, to_d: Floats) -> tuple[Floats, Floats]:
        """ln of each class's number when P is 1, and its derivative by the rate."""
        is_power, begins = self.name == POWER, self.age_scale(from_d)
        steepness = rate - is_power
        area, _, by_rate = decay.integral_with_slopes(steepness, np.nan_to_num(self.age_scale(to_d) - begins))
        values = np.log(area) - steepness * begins + is_power * np.log(self.start_d)
        # A power of age has no finite integral from 0, so such a class is taken at its middle.
        at_zero, middle = is_power & (from_d <= 0), self.age_scale(to_d / 2)
        return np.where(at_zero, np.log(to_d) - rate * middle, values), np.where(
            at_zero, -middle, by_rate / area - begins
        )


@dataclass(frozen=True)
class MortalityFit:
    model: MortalityModel
    classes: AgeClasses
    theta: Floats
    deviance: float

    @property
    def rate(self) -> float:
        """z (per day), or beta."""
        return float(self.theta[1])

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.classes.number) - 2

    @nan_if_undefined
    def numbers(self, from_d: Floats, to_d: Floats) -> Floats:
        return np.exp(self.theta[0] + self.model.log_numbers(self.rate, from_d, to_d)[0])

    @cached_property
    def fitted(self) -> Floats:
        return np.maximum(self.numbers(self.classes.from_d, self.classes.to_d), 1e-200)

    @property
    def dispersion(self) -> float:
        """The scatter about the fit, relative to the variances. Pearson's estimate."""
        squares = (self.classes.number - self.fitted) ** 2 / self.classes.variance(self.fitted)
        return float(squares.sum()) / self.degrees_of_freedom

    @cached_property
    def _influence(self) -> Floats:
        """How each parameter (rows) moves with a relative error in each class."""
        by_rate = self.model.log_numbers(self.rate, self.classes.from_d, self.classes.to_d)[1]
        slopes = np.array([np.ones_like(by_rate), by_rate])
        weighted = slopes * self.fitted / (self.classes.scale + self.classes.noise * self.fitted)
        return np.linalg.solve(weighted @ slopes.T, weighted)

    def covariance(self, counts_only: bool = False) -> Floats:
        """With the classes' errors independent. `counts_only` leaves out their noise."""
        classes = replace(self.classes, noise=0.0) if counts_only else self.classes
        return self._influence * (classes.scale / self.fitted + classes.noise) @ self._influence.T

    def shared_covariance(self, log_errors: Floats) -> Floats:
        """From errors that classes share: a row of them for each resample of the net curves."""
        return np.cov(self._influence @ log_errors.T)


@nan_if_undefined
def _deviances(classes: AgeClasses, mean: Floats) -> Floats:
    """Of the negative binomial with that variance, which is the Poisson's as the noise goes to 0."""
    count, mean, noise = (
        classes.number / classes.scale,
        mean / classes.scale,
        np.maximum(classes.noise, 1e-100),
    )
    own = np.where(count > 0, count * np.log(count / mean), 0)
    return 2 * (own - (count + 1 / noise) * (np.log1p(noise * count) - np.log1p(noise * mean)))


@nan_if_undefined
def fit_mortality(classes: AgeClasses, model: MortalityModel) -> MortalityFit:
    @nan_if_undefined
    def normal_equations(theta: Floats, _: Indices) -> NormalEquations:
        log_numbers, by_rate = model.log_numbers(theta[1, 0], classes.from_d, classes.to_d)
        mean, slopes = np.exp(theta[0, 0] + log_numbers), np.array([np.ones_like(by_rate), by_rate])
        spread, deviance = classes.scale + classes.noise * mean, _deviances(classes, mean).sum()
        gradient, curvature = slopes @ ((mean - classes.number) / spread), slopes * mean / spread @ slopes.T
        return NormalEquations(
            np.array([deviance if np.isfinite(deviance) else np.inf]), gradient[None], curvature[None]
        )

    level = np.log(classes.number.sum() / (classes.to_d - classes.from_d).sum())
    floor = 1e-15 * float((classes.number / classes.scale).sum())
    found = levenberg_marquardt(
        normal_equations,
        Bounds(np.full(2, -np.inf), np.full(2, np.inf), floor),
        np.array([[level], [0.0]]),
        500,
        1e-14,
    )
    if not found.converged[0]:
        raise AnalysisError(f"The {model.name} model did not converge. Check the counts and their variances.")
    return MortalityFit(model, classes, found.theta[:, 0], max(float(found.rss[0]), 0.0))


@nan_if_undefined
def survival(model: MortalityModel, rate: float, age_d: Floats) -> Floats:
    """Return the share that lives from age 0 to each age. The power model counts no loss before its start."""
    return np.exp(-rate * np.maximum(model.age_scale(age_d), 0))
