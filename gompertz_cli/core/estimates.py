"""Estimates with their covariance and degrees of freedom, and the delta method that carries their error.

A covariance is kept as a square root, `covariance_root @ covariance_root.T`. Each column of the root is an
independent source of error, so errors combine by putting columns side by side.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.statistics import t_quantile

_Built = TypeVar("_Built")
_Mapped = TypeVar("_Mapped")
_STEP = 1e-5


class Perturbation(NamedTuple, Generic[_Built]):
    """Two copies of an object, with its parameters `step` standard errors above and below their estimates."""

    up: _Built
    down: _Built
    step: float

    def map(self, function: Callable[[_Built], _Mapped]) -> "Perturbation[_Mapped]":
        return Perturbation(function(self.up), function(self.down), self.step)


@nan_if_undefined
def central_differences(
    function: Callable[[_Built], Floats], perturbations: Iterable[Perturbation[_Built]]
) -> Floats:
    """Return how far one standard error of each source of error (rows) changes the function's values."""
    return np.array([(function(up) - function(down)) / (2 * step) for up, down, step in perturbations])


def square_root(covariance: Floats) -> Floats:
    """Return a square root of a covariance matrix, which may be singular."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0))


def resampled_root(resamples: Floats) -> Floats:
    """Return a square root of the covariance of some resamples (rows), with a column for each."""
    return (resamples - resamples.mean(axis=0)).T / np.sqrt(len(resamples) - 1)


def margin_of_error(se: Numeric, level: float, degrees_of_freedom: Numeric = np.inf) -> Floats:
    """Return half the width of a Wald interval. The degrees of freedom may differ between values."""
    if not np.ndim(degrees_of_freedom):
        return t_quantile(level, degrees_of_freedom) * se
    return np.array([t_quantile(level, df) for df in np.asarray(degrees_of_freedom).tolist()]) * se


def t_over_normal(level: float, degrees_of_freedom: float) -> float:
    """Return how much wider Student's t makes an interval than the normal distribution does."""
    return t_quantile(level, degrees_of_freedom) / t_quantile(level, np.inf)


@dataclass(frozen=True)
class Estimates:
    """Some estimated values, with their covariance and its degrees of freedom.

    Attributes
    ----------
    values : ndarray
        The estimates.
    covariance_root : ndarray
        A row for each value, and a column for each independent source of error.
    degrees_of_freedom : float or ndarray
        One number, or one for each value. It is infinite if the covariance is known.
    """

    values: Floats
    covariance_root: Floats
    degrees_of_freedom: Numeric = np.inf

    @property
    def covariance(self) -> Floats:
        return self.covariance_root @ self.covariance_root.T

    @property
    @nan_if_undefined
    def variance(self) -> Floats:
        return (self.covariance_root**2).sum(axis=-1)

    @property
    @nan_if_undefined
    def se(self) -> Floats:
        # The square of a very small or very large error would underflow or overflow.
        return np.hypot.reduce(self.covariance_root, axis=-1, initial=0)

    @nan_if_undefined
    def transform(self, values: Floats, jacobian: Floats | Iterable[Numeric]) -> "Estimates":
        """Return functions of these estimates, by the delta method.

        The `values` are those of the functions. The `jacobian` is a matrix with a row for each, or else its
        columns, which may be constants.
        """
        if not isinstance(jacobian, np.ndarray):
            jacobian = np.stack([np.broadcast_to(column, len(values)) for column in jacobian], axis=1)
        return Estimates(values, jacobian @ self.covariance_root, self.degrees_of_freedom)

    def perturbations(self, build: Callable[[Floats], _Built]) -> list[Perturbation[_Built]]:
        """Build an object on each side of the values, for the delta method where there is no Jacobian."""
        perturbations = []
        for column in np.moveaxis(self.covariance_root, -1, 0):
            # A barely determined parameter's standard error is far too long a step for a derivative.
            step = _STEP / max(float(np.nanmax(np.abs(column), initial=0)), 1.0)
            points = Perturbation(self.values + step * column, self.values - step * column, step)
            perturbations.append(points.map(build))
        return perturbations

    @nan_if_undefined
    def interval(self, level: float) -> Floats:
        """Return the lower and upper Wald limits, as two rows."""
        margin = margin_of_error(self.se, level, self.degrees_of_freedom)
        return np.array([self.values - margin, self.values + margin])

    def draw(self, count: int, rng: "np.random.Generator") -> Floats:
        """Return random values, with a column for each draw. Each source of error follows Student's t."""
        shape = self.covariance_root.shape[1], count
        is_normal = np.isinf(self.degrees_of_freedom)
        deviates = rng.standard_normal(shape) if is_normal else rng.standard_t(self.degrees_of_freedom, shape)
        return self.values[:, None] + self.covariance_root @ deviates
