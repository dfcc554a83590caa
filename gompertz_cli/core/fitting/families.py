"""Response families: how observations scatter about their mean, and so what a fit minimises.

A family holds the observations. Given a mean, it returns each one's deviance, score and information, which is
all that the optimiser needs. Rows are on the last axis, and any axis before that is the members of a batch.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Numeric, nan_if_undefined
from gompertz_cli.core.fitting.optimiser import (
    Bounds,
    Equations,
    Minima,
    NormalEquations,
    levenberg_marquardt,
)

# The mean at some points (columns), by member and row, and its Jacobian, by member, parameter and row.
Predictor = Callable[[Floats], tuple[Floats, Floats]]


class Terms(NamedTuple):
    """Each row's deviance, half the derivative of that by the mean, and its Fisher information."""

    deviance: Floats
    score: Floats
    information: Numeric


class Family(ABC):
    """A distribution of the `observed` values, with prior `weights`.

    Attributes
    ----------
    logarithmic : bool
        Whether `terms` takes the logarithm of the mean.
    has_sigma : bool
        Whether the scatter is a parameter of its own, so that residuals can be checked as in a regression.
        The variance of a count follows from its mean.
    method : str
        The name of the method of fitting, for a report.
    """

    logarithmic = False
    has_sigma = False
    method = "maximum likelihood"

    def __init__(self, observed: Floats, weights: Numeric = 1.0) -> None:
        self.observed = observed
        self.weights = weights

    @abstractmethod
    def terms(self, mean: Floats) -> Terms: ...

    def working_weights(self, mean: Floats) -> Floats:
        """Return the weights of the least-squares fit that is equal to this one at its minimum."""
        weights: Floats = self.terms(mean).information
        return weights

    def statistics(self, mean: Floats, parameters: int) -> dict[str, float]:
        """Return the figures that sum up a fit with so many free parameters."""
        return {"free_parameters": parameters, "deviance": float(self.terms(mean).deviance.sum())}

    def take(self, index: Indices) -> Self:
        """Return the family with each of its arrays indexed, to pick rows or members of a batch."""
        taken = copy.copy(self)
        vars(taken).update({name: value[index] for name, value in vars(self).items() if np.ndim(value)})
        return taken

    def normal_equations(
        self, mean: Floats, jacobian: Floats, chain: Floats | None = None
    ) -> NormalEquations:
        """Sum the terms over the rows. The deviance is infinite where anything is undefined.

        With a `chain`, the Jacobian by the parameters is `chain @ jacobian`.
        """
        jacobian = jacobian if chain is None else chain @ jacobian
        deviance, score, weights = self.terms(mean)
        weighted = jacobian * (weights[..., None, :] if np.ndim(weights) else weights)
        information = weighted @ jacobian.transpose(0, 2, 1)
        score = (jacobian @ score[..., None])[..., 0]
        deviance = deviance.sum(axis=-1) + np.zeros(len(jacobian))
        is_defined = np.isfinite(deviance + score.sum(axis=1) + information.sum(axis=(1, 2)))
        return NormalEquations(np.where(is_defined, deviance, np.inf), score, information)

    def equations(self, predictor: Predictor) -> Equations:
        """Return the equations of a fit. If the family holds several resamples, each member fits its own."""
        is_resampled = self.observed.ndim > 1 and len(self.observed) > 1

        @nan_if_undefined
        def equations(theta: Floats, members: Indices) -> NormalEquations:
            return (self.take(members) if is_resampled else self).normal_equations(*predictor(theta))

        return equations

    @nan_if_undefined
    def fit(self, predictor: Predictor, start: Floats) -> Minima:
        """Minimise the deviance from one start, for a model that has no bounds and only one minimum."""
        equations = self.equations(predictor)
        bounds = Bounds(deviance_floor=1e-15 * float(np.sum(self.weights * self.observed)))
        minimum = levenberg_marquardt(equations, bounds, start[:, None], 500, 1e-14, damping=1e-9)
        if not minimum.converged[0]:
            return minimum
        # The deviance shows only half of the digits. Plain scoring gives the rest, for the delta method.
        last_gain = 1e-10 * abs(minimum.deviance[0]) + 1e3 * bounds.deviance_floor
        for _ in range(10):
            _, (score,), (information,) = equations(minimum.theta, np.zeros(1, np.intp))
            step = np.linalg.lstsq(information, score, 1e-14)[0]
            if not 1e-9 * bounds.deviance_floor < step @ score < last_gain:
                break
            minimum.theta[:, 0] -= step
            last_gain = step @ score
        return minimum


class Gaussian(Family):
    """Normal scatter, which gives least squares. If `logarithmic`, the observations are of ln y."""

    has_sigma = True
    method = "least squares"

    def __init__(self, observed: Floats, weights: Floats | None = None, logarithmic: bool = False) -> None:
        super().__init__(observed, 1.0 if weights is None else weights)
        self.logarithmic = logarithmic

    def terms(self, mean: Floats) -> Terms:
        residuals = mean - self.observed
        return Terms(self.weights * residuals**2, self.weights * residuals, self.weights)

    def normal_equations(
        self, mean: Floats, jacobian: Floats, chain: Floats | None = None
    ) -> NormalEquations:
        """With the residuals as a last row of the Jacobian, one matrix product gives all three sums."""
        chain = np.eye(jacobian.shape[1]) if chain is None else chain
        augmented = np.empty((len(jacobian), chain.shape[-2] + 1, jacobian.shape[2]))
        np.subtract(mean, self.observed, out=augmented[:, -1])
        if np.ndim(self.weights):
            sqrt_weights = np.sqrt(self.weights)
            augmented[:, -1] *= sqrt_weights
            jacobian = jacobian * sqrt_weights[..., None, :]
        np.matmul(chain, jacobian, out=augmented[:, :-1])
        # Without the copy, NumPy picks a routine for symmetric products that is slow on small ones.
        sums = augmented @ augmented.copy().transpose(0, 2, 1)
        deviance = np.where(np.isfinite(sums).all(axis=(1, 2)), sums[:, -1, -1], np.inf)
        return NormalEquations(deviance, sums[:, :-1, -1], sums[:, :-1, :-1])


class Gamma(Family):
    """Positive values with a constant coefficient of variation, on a log link. A value may be 0.

    It gives the observed information, with which the fit converges quickly even if the tails are heavy.
    """

    logarithmic = True

    def terms(self, mean: Floats) -> Terms:
        ratio = self.observed * np.exp(-mean)
        log_observed = np.log(np.where(self.observed > 0, self.observed, self.observed.mean()))
        deviance = 2 * (ratio - 1 + mean - log_observed)
        return Terms(self.weights * deviance, self.weights * (1 - ratio), self.weights * ratio)


@nan_if_undefined
def _log_ratio_terms(count: Floats, mean: Floats) -> Floats:
    return np.where(count > 0, count * np.log(count / mean), 0)


class Poisson(Family):
    """Counts or densities whose variance is in proportion to their mean, on a log link."""

    logarithmic = True

    def terms(self, mean: Floats) -> Terms:
        expected = np.exp(mean)
        excess = expected - self.observed
        deviance = 2 * (_log_ratio_terms(self.observed, expected) + excess)
        return Terms(self.weights * deviance, self.weights * excess, self.weights * expected)


class NegativeBinomial(Family):
    """Numbers with the variance `mean / weights + squared_cv × mean²`, on a log link."""

    logarithmic = True

    def __init__(self, observed: Floats, weights: Numeric, squared_cv: Numeric) -> None:
        super().__init__(observed, weights)
        self.squared_cv = squared_cv

    def terms(self, mean: Floats) -> Terms:
        count = self.weights * self.observed
        expected = self.weights * np.exp(mean)
        # The deviance tends to the Poisson one as the CV goes to 0.
        squared_cv = np.maximum(self.squared_cv, 1e-100)
        of_dispersion = (count + 1 / squared_cv) * (
            np.log1p(squared_cv * count) - np.log1p(squared_cv * expected)
        )
        dispersion = 1 + self.squared_cv * expected
        deviance = 2 * (_log_ratio_terms(count, expected) - of_dispersion)
        return Terms(deviance, (expected - count) / dispersion, expected / dispersion)


class Binomial(Family):
    """The `observed` successes among `weights` trials. The logit is the mean plus an `offset`."""

    @nan_if_undefined
    def __init__(self, observed: Floats, weights: Floats, offset: Numeric = 0.0) -> None:
        super().__init__(observed, weights)
        self._offset = offset
        self._saturated = _log_ratio_terms(observed, weights) + _log_ratio_terms(weights - observed, weights)

    def terms(self, mean: Floats) -> Terms:
        logit = np.minimum(mean + self._offset, 300)
        odds = np.exp(logit)
        total = 1 + odds
        expected = self.weights * odds / total
        deviance = 2 * (self._saturated - self.observed * logit + self.weights * np.log(total))
        return Terms(deviance, expected - self.observed, expected / total)


class Proportions(Family):
    """The `observed` shares of `weights` trials that were successes. The mean is the chance of one."""

    @nan_if_undefined
    def terms(self, mean: Floats) -> Terms:
        chance = np.clip(mean, 1e-100, 1 - 1e-15)
        deviance = _log_ratio_terms(self.observed, chance) + _log_ratio_terms(1 - self.observed, 1 - chance)
        information = self.weights / (chance * (1 - chance))
        return Terms(2 * self.weights * deviance, information * (chance - self.observed), information)

    def working_weights(self, mean: Floats) -> Floats:
        return super().working_weights(np.clip(mean, 1e-12, 1 - 1e-12))

    def log_likelihood(self, mean: Floats) -> float:
        """Return the log likelihood of the individuals' fates, which has no binomial coefficients."""
        chance = np.clip(mean, 1e-100, 1 - 1e-15)
        return float(
            self.weights @ (self.observed * np.log(chance) + (1 - self.observed) * np.log1p(-chance))
        )

    def statistics(self, mean: Floats, parameters: int) -> dict[str, float]:
        """Sum up a fit. Its `dispersion` is near 1 if the rows differ only as the binomial has them."""
        # Only a row that could well have both outcomes tells anything of the scatter.
        is_likely = self.weights * np.minimum(mean, 1 - mean) > 0.5
        squares = (self.working_weights(mean) * (self.observed - mean) ** 2)[is_likely]
        degrees_of_freedom = len(squares) - parameters
        return {
            "events": round(float(self.weights @ self.observed)),
            "rows": len(mean),
            "free_parameters": parameters,
            "dispersion": float(squares.sum()) / degrees_of_freedom if degrees_of_freedom > 0 else np.nan,
        }


class Multinomial(Family):
    """The shares of each sample that fall in several classes. The `weights` are the samples' sizes."""

    # This is added to every share, so that one arrested or mis-staged egg cannot rule a fit.
    _STRAY_SHARE = 0.001

    def terms(self, mean: Floats) -> Terms:
        observed = self.observed + self._STRAY_SHARE
        expected = mean + self._STRAY_SHARE
        deviance = 2 * self.weights * (observed * np.log(observed / expected) - observed + expected)
        information = self.weights / expected
        return Terms(deviance, information * (mean - self.observed), information)

    @nan_if_undefined
    def statistics(self, mean: Floats, parameters: int) -> dict[str, float]:
        """Sum up a fit. Its `dispersion` is near 1 if the members of a sample are independent."""
        share = np.maximum(mean, 1e-300)
        count = self.weights * self.observed
        expected = self.weights * share
        samples = round(float(self.observed.sum()))
        # Only a class that a sample could well hold tells anything of the scatter.
        is_likely = expected > 0.5
        degrees_of_freedom = is_likely.sum() - samples - parameters
        chi_square = np.sum((count - expected)[is_likely] ** 2 / expected[is_likely])
        return {
            "n": round(float(count.sum())),
            "samples": samples,
            "free_parameters": parameters,
            "log_likelihood": float(count @ np.log(share)),
            "dispersion": float(chi_square / degrees_of_freedom) if degrees_of_freedom > 0 else np.nan,
        }
