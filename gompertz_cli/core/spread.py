"""The spread of length between larvae of one age, and its estimate from a growth fit."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.fitting.families import Gamma

_KNOTS = (1, 2, 3, 5)
_ROWS_PER_KNOT = 10


@dataclass(frozen=True)
class Spread:
    """The standard deviation of larvae about a growth curve, at some lengths on that curve.

    Under log `error` it is the SD of ln length, which is nearly the CV. Under additive error it is in mm. Its
    logarithm runs straight between the lengths, on a log scale, and is level beyond them.
    """

    error: str
    length_mm: tuple[float, ...]
    sd: tuple[float, ...]
    degrees_of_freedom: float = np.inf

    @classmethod
    def from_cv(cls, cv: float) -> "Spread":
        """Return the log-normal spread that has one coefficient of variation at every length."""
        return cls("log", (1.0,), (float(np.sqrt(np.log1p(cv**2))),))

    def scaled(self, factor: float) -> "Spread":
        return replace(self, sd=tuple(factor * sd for sd in self.sd))

    @nan_if_undefined
    def at(self, median_mm: Numeric) -> Floats:
        if len(self.sd) == 1:
            return np.full(np.shape(median_mm), self.sd[0])
        return np.exp(
            np.interp(np.log(np.maximum(median_mm, 1e-300)), np.log(self.length_mm), np.log(self.sd))
        )

    @nan_if_undefined
    def distance(self, length_mm: Numeric, median_mm: Numeric) -> Floats:
        """Return how far lengths lie from the curve's, on the scale of `sd`."""
        if self.error == "log":
            return np.log(length_mm) - np.log(np.maximum(median_mm, 1e-300))
        return length_mm - median_mm

    def length_at(self, median_mm: Numeric, deviate: Numeric) -> Floats:
        """Return the length that lies so many standard deviations from the curve's."""
        shift = deviate * self.at(median_mm)
        return median_mm * np.exp(shift) if self.error == "log" else median_mm + shift

    def percentile(
        self, median_mm: Floats, growth_mm_d: Floats, percentile: Numeric
    ) -> tuple[Floats, Floats]:
        """Return the length and the growth rate at percentiles, from 0 to 100, given those of the curve."""
        levels, which = np.unique(percentile, return_inverse=True)
        deviate = np.array([NormalDist().inv_cdf(level / 100) for level in levels])[which]
        below_mm, length_mm, above_mm = (
            self.length_at(median_mm * (1 + step), deviate) for step in (-1e-6, 0, 1e-6)
        )
        return length_mm, growth_mm_d * (above_mm - below_mm) / (2e-6 * median_mm)

    def cv(self, median_mm: Numeric) -> Floats:
        sd = self.at(median_mm)
        return np.sqrt(np.expm1(sd**2)) if self.error == "log" else sd / median_mm


def _smoothed(position: Floats, squares: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """Fit ln variance as straight lines between knots, by a gamma regression. Return it there and by row."""
    matrix = np.array([np.interp(position, knots, unit) for unit in np.eye(len(knots))])
    start = np.full(len(knots), np.log(squares.mean()))
    log_variance = Gamma(squares).fit(lambda theta: (theta.T @ matrix, matrix[None]), start).theta[:, 0]
    return log_variance, log_variance @ matrix


def estimate_spread(error: str, median_mm: Floats, squares: Floats, degrees_of_freedom: float) -> Spread:
    """Estimate the spread from each row's mean squared distance of its larvae from the curve.

    It is the same at every length, unless the BIC of a gamma regression prefers more knots. Rows that are not
    independent have fewer `degrees_of_freedom`, and count for less in that choice.
    """
    position = np.log(np.maximum(median_mm, 1e-3 * median_mm.max()))
    fits = []
    for count in _KNOTS:
        knots = np.unique(np.quantile(position, np.linspace(0.02, 0.98, count) if count > 1 else [0.5]))
        if count == 1 or (
            len(knots) == count and np.ptp(knots) > 0.05 and len(squares) >= _ROWS_PER_KNOT * count
        ):
            fits.append((knots, *_smoothed(position, squares, knots)))
    scatter = max(float(np.var(squares * np.exp(-fits[-1][2]))), 0.05) * max(
        len(squares) / degrees_of_freedom, 1
    )

    def criterion(fit: tuple[Floats, Floats, Floats]) -> float:
        return float(
            2 * np.sum(squares * np.exp(-fit[2]) + fit[2]) / scatter + len(fit[0]) * np.log(len(squares))
        )

    knots, log_variance, _ = min(fits, key=criterion)
    sd = np.exp(log_variance / 2)
    return Spread(
        error,
        tuple(np.exp(knots).tolist()),
        tuple(sd.tolist()),
        max(float(degrees_of_freedom) / len(knots), 1.0),
    )
