"""The factor g(T) by which temperature scales every rate. Thermal time is `g(T) × age`.

Temperatures are in °C. Parameters may be arrays, which broadcast.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.roots import bisect
from gompertz_cli.core.threads import blockwise

ZERO_CELSIUS_K = 273.15
_BOLTZMANN_EV_PER_K = 8.62e-5
# No fish egg or larva lives outside this range, so a value beyond it is a typo or in another unit.
WATER_RANGE_C = (-3.0, 45.0)


class Factor(Protocol):
    """Rates at a temperature, relative to those at a reference temperature."""

    def __call__(self, temp_c: ArrayLike) -> Floats:
        """Return g(T), the rate of development relative to that at the reference temperature."""

    def temperatures_c(self, factor: ArrayLike) -> tuple[Floats, Floats]:
        """Return the temperature with this factor, and a second beyond any optimum. NaN stands for none."""


@dataclass(frozen=True)
class GompertzFactor:
    """A temperature factor that is a Gompertz curve, `g(T) = exp(m (1 - exp(-beta (T - t_ref))))`.

    Parameters
    ----------
    slope : float or ndarray
        `m × beta`, the slope of ln g at t_ref, per °C. Unlike m, it stays finite as beta goes to 0.
    beta : float or ndarray
        The rate at which that slope decays, per °C.
    t_ref_c : float or ndarray
        The reference temperature, at which g is 1, in °C.
    optimum : bool, optional
        If true, rates are highest at `t_ref_c`, and `T - t_ref` becomes `-|T - t_ref|`.

    References
    ----------
    Zweifel and Hunter (1983), eq. 6.
    Zweifel and Lasker (1976), eq. 5b, for the optimum. Its printed sign is corrected here.
    """

    slope: Numeric
    beta: Numeric
    t_ref_c: Numeric
    optimum: bool = False

    def _offset_c(self, temp_c: ArrayLike) -> Floats:
        offset_c = np.asarray(temp_c) - self.t_ref_c
        # This avoids abs, which would break differentiation by complex step.
        return -offset_c * np.sign(offset_c.real) if self.optimum else offset_c

    @blockwise
    @nan_if_undefined
    def __call__(self, temp_c: ArrayLike) -> Floats:
        return np.exp(self.slope * decay.integral(self.beta, self._offset_c(temp_c)))

    @nan_if_undefined
    def temperatures_c(self, factor: ArrayLike) -> tuple[Floats, Floats]:
        """Return `T = t_ref - ln(1 - ln(g) / m) / beta`, and its mirror image above any optimum."""
        offset_c = decay.integral_inverse(self.beta, np.log(factor) / self.slope)
        offset_c = np.where(np.isfinite(offset_c), offset_c, np.nan)
        if not self.optimum:
            return self.t_ref_c + offset_c, np.full_like(offset_c, np.nan)
        # Rounding must not put the optimum itself out of reach.
        offset_c = np.where(offset_c <= 1e-9, np.minimum(offset_c, 0), np.nan)
        return self.t_ref_c + offset_c, self.t_ref_c - offset_c

    def log_gradient(self, temp_c: Floats) -> list[Floats]:
        """Return the derivatives of ln g by slope, by beta, and by the optimum temperature if any."""
        value, by_offset, by_beta = decay.integral_with_slopes(self.beta, self._offset_c(temp_c))
        gradient = [value, self.slope * by_beta]
        if self.optimum:
            gradient.append(self.slope * by_offset * np.sign(temp_c - self.t_ref_c))
        return gradient


@dataclass(frozen=True)
class ArrheniusFactor:
    """The Arrhenius temperature factor, `g(T) = exp(b (1 / t_ref - 1 / T))`, with T and t_ref in kelvin.

    `b_k` is the activation energy divided by the gas constant, in kelvin. The factor is 1 at `t_ref_c`.
    """

    b_k: Numeric
    t_ref_c: float

    def _inverse_offset(self, temp_c: ArrayLike) -> Floats:
        return 1 / (np.asarray(temp_c) + ZERO_CELSIUS_K) - 1 / (self.t_ref_c + ZERO_CELSIUS_K)

    @blockwise
    @nan_if_undefined
    def __call__(self, temp_c: ArrayLike) -> Floats:
        return np.exp(-self.b_k * self._inverse_offset(temp_c))

    @nan_if_undefined
    def temperatures_c(self, factor: ArrayLike) -> tuple[Floats, Floats]:
        """Solve `1 / T = 1 / t_ref - ln(g) / b`. There is no optimum, so the second solution is NaN."""
        temp_k = 1 / (1 / (self.t_ref_c + ZERO_CELSIUS_K) - np.log(factor) / self.b_k)
        temp_c = np.where(np.isfinite(temp_k) & (temp_k > 0), temp_k - ZERO_CELSIUS_K, np.nan)
        return temp_c, np.full_like(temp_c, np.nan)

    def log_gradient(self, temp_c: Floats) -> list[Floats]:
        """Return the derivative of ln g by b."""
        return [-self._inverse_offset(temp_c)]


@dataclass(frozen=True)
class PowerFactor:
    """A temperature factor in proportion to `(T - t0)^b`, where b is 1 for degree-days.

    It is 0 at and below the threshold t0, the biological zero. It is 1 in the warmest water that is accepted,
    which is the one temperature that is above any threshold.
    """

    b: Numeric
    t0_c: Numeric

    @property
    def reference_c(self) -> Numeric:
        """The degrees above the threshold at which the factor is 1."""
        return WATER_RANGE_C[1] - self.t0_c

    @blockwise
    @nan_if_undefined
    def __call__(self, temp_c: ArrayLike) -> Floats:
        above_c = np.asarray(temp_c) - self.t0_c
        return np.where(above_c.real <= 0, 0, (above_c / self.reference_c) ** self.b)

    @nan_if_undefined
    def temperatures_c(self, factor: ArrayLike) -> tuple[Floats, Floats]:
        temp_c = self.t0_c + self.reference_c * np.asarray(factor) ** np.divide(1, self.b)
        return np.where(np.isfinite(temp_c), temp_c, np.nan), np.full_like(temp_c, np.nan)


def _coldness_per_ev(temp_c: ArrayLike) -> Floats:
    """Return `1 / (k T)`, with T in kelvin."""
    return 1 / (_BOLTZMANN_EV_PER_K * (np.asarray(temp_c) + ZERO_CELSIUS_K))


def _softplus(x: Floats) -> Floats:
    """Return `ln(1 + exp(x))` without overflow. Unlike `np.logaddexp`, it takes a complex step."""
    is_positive = x.real > 0
    return np.where(is_positive, x, 0) + np.log1p(np.exp(np.where(is_positive, -x, x)))


@dataclass(frozen=True)
class SchoolfieldFactor:
    """An Arrhenius factor that heat slows again, with temperatures in kelvin and Boltzmann's constant k.

    `g(T) = exp(e / k (1 / t_ref - 1 / T)) / (1 + exp(eh / k (1 / th - 1 / T)))`. The numerator is 1 at
    `t_ref_c`, and the denominator is 2 at `th_c`. The energies are in eV, and `eh_ev` is above `e_ev`.
    """

    e_ev: Numeric
    eh_ev: Numeric
    th_c: Numeric
    t_ref_c: float
    optimum = True

    @property
    @nan_if_undefined
    def optimum_c(self) -> Floats:
        """The temperature of the highest rate, where `1 / T = 1 / th + k ln(eh / e - 1) / eh`."""
        coldness = _coldness_per_ev(self.th_c) + np.log(np.divide(self.eh_ev, self.e_ev) - 1) / self.eh_ev
        return np.where(coldness.real > 0, 1 / (_BOLTZMANN_EV_PER_K * coldness) - ZERO_CELSIUS_K, np.nan)

    def log(self, temp_c: ArrayLike) -> Floats:
        """Return ln g."""
        coldness = _coldness_per_ev(temp_c)
        rise = self.e_ev * (_coldness_per_ev(self.t_ref_c) - coldness)
        return rise - _softplus(self.eh_ev * (_coldness_per_ev(self.th_c) - coldness))

    @blockwise
    @nan_if_undefined
    def __call__(self, temp_c: ArrayLike) -> Floats:
        return np.exp(self.log(temp_c))

    @nan_if_undefined
    def temperatures_c(self, factor: ArrayLike) -> tuple[Floats, Floats]:
        """Return the temperatures with this factor below and above the optimum, within `WATER_RANGE_C`."""
        target = np.log(factor)
        fastest_c = np.clip(np.nan_to_num(self.optimum_c, nan=np.inf), *WATER_RANGE_C) + np.zeros_like(target)
        # Rounding must not put the optimum itself out of reach.
        is_reached = self.log(fastest_c) >= target - 1e-12

        def towards(end_c: float) -> Floats:
            ends_c = np.full_like(fastest_c, end_c)
            temp_c = bisect(lambda trial_c: self.log(trial_c) >= target, fastest_c, ends_c, 50)
            return np.where(is_reached & (self.log(end_c) <= target), temp_c, np.nan)

        return towards(WATER_RANGE_C[0]), towards(WATER_RANGE_C[1])

    def log_gradient(self, temp_c: Floats) -> list[Floats]:
        """Return the derivatives of ln g by e, eh and th."""
        coldness = _coldness_per_ev(temp_c)
        half_coldness = _coldness_per_ev(self.th_c)
        heat = half_coldness - coldness
        inactive_share = np.exp(-_softplus(-self.eh_ev * heat))
        by_th = inactive_share * self.eh_ev * _BOLTZMANN_EV_PER_K * half_coldness**2
        return [_coldness_per_ev(self.t_ref_c) - coldness, -inactive_share * heat, by_th]


@dataclass(frozen=True)
class ConstantFactor:
    """The factor of a model that ignores temperature. It is 1, even where the temperature is unknown."""

    def __call__(self, temp_c: ArrayLike) -> Floats:
        return np.ones(np.shape(temp_c))

    def temperatures_c(self, factor: ArrayLike) -> tuple[Floats, Floats]:
        nowhere = np.full(np.shape(factor), np.nan)
        return nowhere, nowhere


CONSTANT = ConstantFactor()
