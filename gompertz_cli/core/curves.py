"""Growth curves of length (mm) against thermal time (days at the reference temperature).

For a model that ignores temperature, thermal time is simply age. Parameters may be arrays that broadcast.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined


class Curve(Protocol):
    """Length against thermal time, with its growth rate and its inverse."""

    @property
    def asymptote_mm(self) -> Numeric:
        """The length that the curve tends to, which is infinite or 0 if it never levels off."""

    def length_mm(self, thermal_d: ArrayLike) -> Floats: ...

    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate in mm per thermal day."""

    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the first thermal time, from 0 on, at which the curve has this length, or else NaN."""


def from_zero(thermal_d: Floats) -> Floats:
    """Replace infinite and negative times by NaN, but treat a rounding error below 0 as 0."""
    return np.where(np.isfinite(thermal_d) & (thermal_d > -1e-9), np.maximum(thermal_d, 0), np.nan)


@dataclass(frozen=True)
class OneCycle:
    """One cycle of Laird-Gompertz growth.

    `L = l0 exp(a (1 - exp(-alpha s)) / alpha)`, where s is thermal time. The k of the papers is `a / alpha`.

    Parameters
    ----------
    ln_l0 : float or ndarray
        The natural logarithm of the length in mm at s = 0.
    a : float or ndarray
        The specific growth rate at s = 0, per thermal day. It is negative in shrinking larvae.
    alpha : float or ndarray
        The rate at which the specific growth rate decays, per thermal day. It may be zero or negative.

    References
    ----------
    Zweifel and Lasker (1976), eq. 2.
    """

    ln_l0: Numeric
    a: Numeric
    alpha: Numeric

    @property
    @nan_if_undefined
    def asymptote_mm(self) -> Numeric:
        endless = np.where(np.real(self.a) > 0, np.inf, 0.0)
        return np.where(np.real(self.alpha) > 0, np.exp(self.ln_l0 + np.divide(self.a, self.alpha)), endless)

    def log_length(self, thermal_d: ArrayLike) -> Floats:
        return self.ln_l0 + self.a * decay.integral(self.alpha, np.asarray(thermal_d))

    @nan_if_undefined
    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        """Return the length, `L = l0 exp(a (1 - exp(-alpha s)) / alpha)`.

        Parameters
        ----------
        thermal_d : array_like
            Thermal time s, in days at the reference temperature.

        Returns
        -------
        ndarray
            Length, in mm.
        """
        return np.exp(self.log_length(thermal_d))

    @nan_if_undefined
    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate, `dL/ds = a L exp(-alpha s)`.

        Parameters
        ----------
        thermal_d : array_like
            Thermal time s, in days at the reference temperature.

        Returns
        -------
        ndarray
            Growth, in mm per thermal day.
        """
        return self.a * np.exp(self.log_length(thermal_d) - self.alpha * np.asarray(thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the thermal time at a length, `s = -ln(1 - alpha ln(L / l0) / a) / alpha`.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.

        Returns
        -------
        ndarray
            Thermal time, in days. It is NaN for a length that the curve does not reach from s = 0 on.

        References
        ----------
        Zweifel and Lasker (1976), eq. 7.
        """
        thermal_d = decay.integral_inverse(self.alpha, (np.log(length_mm) - self.ln_l0) / self.a)
        return from_zero(np.where(length_mm == self.asymptote_mm, np.nan, thermal_d))

    def log_gradient(self, thermal_d: Floats) -> tuple[Floats, Floats, list[Numeric]]:
        """Return ln L, its derivative by thermal time, and its derivatives by each parameter in order."""
        value, by_time, by_alpha = decay.integral_with_slopes(self.alpha, thermal_d)
        return self.ln_l0 + self.a * value, self.a * by_time, [1.0, value, self.a * by_alpha]


@dataclass(frozen=True)
class TwoCycle:
    """Two cycles of Laird-Gompertz growth, which switch at first feeding.

    Up to the switch at s*, the curve is `OneCycle`. From the length l_star that it has reached then,
    `L = l_star exp(a2 (1 - exp(-alpha2 (s - s*))) / alpha2)`.

    Parameters
    ----------
    ln_l0 : float or ndarray
        The natural logarithm of the length in mm at s = 0.
    a1, alpha1 : float or ndarray
        The first cycle's initial specific growth rate and its rate of decay, per thermal day.
    a2, alpha2 : float or ndarray
        The same for the second cycle. In starving larvae, a2 is negative.
    switch_d : float or ndarray
        The thermal time s* of the switch, in days.

    References
    ----------
    Zweifel and Hunter (1983), eqs. 7 to 7d.
    """

    ln_l0: Numeric
    a1: Numeric
    alpha1: Numeric
    a2: Numeric
    alpha2: Numeric
    switch_d: Numeric

    @property
    def first(self) -> OneCycle:
        return OneCycle(self.ln_l0, self.a1, self.alpha1)

    @property
    def second(self) -> OneCycle:
        """The second cycle, with its time counted from the switch."""
        return OneCycle(self.first.log_length(self.switch_d), self.a2, self.alpha2)

    @property
    def asymptote_mm(self) -> Numeric:
        return self.second.asymptote_mm

    def _cycle_at(self, thermal_d: ArrayLike) -> tuple[OneCycle, Floats]:
        """Return the cycle that each time falls in, and the time since that cycle began."""
        fed = np.asarray(thermal_d) >= self.switch_d
        pairs = zip(vars(self.second).values(), vars(self.first).values(), strict=True)
        return OneCycle(*(np.where(fed, *pair) for pair in pairs)), thermal_d - fed * self.switch_d

    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        """Return the length, from the cycle that each time falls in.

        Parameters
        ----------
        thermal_d : array_like
            Thermal time s, in days at the reference temperature.

        Returns
        -------
        ndarray
            Length, in mm.
        """
        return OneCycle.length_mm(*self._cycle_at(thermal_d))

    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate `dL/ds`. At the switch itself, it is that of the second cycle.

        Parameters
        ----------
        thermal_d : array_like
            Thermal time s, in days at the reference temperature.

        Returns
        -------
        ndarray
            Growth, in mm per thermal day.
        """
        return OneCycle.growth_mm_d(*self._cycle_at(thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the thermal time at which a length is first reached.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.

        Returns
        -------
        ndarray
            Thermal time, in days. It is NaN for a length that neither cycle reaches.
        """
        early_d, late_d = self.first.thermal_d(length_mm), self.second.thermal_d(length_mm)
        # The switch length belongs to the second cycle, however its first-cycle time rounds.
        in_first = (early_d <= self.switch_d) & ~(late_d < 1e-12)
        return np.where(in_first, early_d, self.switch_d + late_d)

    def log_gradient(self, thermal_d: Floats) -> tuple[Floats, Floats, list[Numeric]]:
        """Return ln L, its derivative by thermal time, and its derivatives by each parameter in order."""
        early_d = np.minimum(thermal_d, self.switch_d)
        fed = thermal_d > self.switch_d
        log_early, rate1, by_first = self.first.log_gradient(early_d)
        second = OneCycle(log_early, self.a2, self.alpha2)
        log_length, rate2, by_second = second.log_gradient(thermal_d - early_d)
        by_switch = (rate1 - rate2) * fed
        return log_length, rate1 - by_switch, [*by_first, *by_second[1:], by_switch]


@dataclass(frozen=True)
class VonBertalanffy:
    """Von Bertalanffy growth, `L = l_inf (1 - exp(-k (t - t0)))`.

    Parameters
    ----------
    ln_l_inf : float or ndarray
        The natural logarithm of the asymptotic length in mm.
    k : float or ndarray
        The rate of approach to the asymptote, per day.
    t0_d : float or ndarray
        The age at length 0, in days.
    """

    ln_l_inf: Numeric
    k: Numeric
    t0_d: Numeric

    @property
    def asymptote_mm(self) -> Numeric:
        return np.exp(self.ln_l_inf)

    @nan_if_undefined
    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        """Return the length, `L = l_inf (1 - exp(-k (t - t0)))`.

        Parameters
        ----------
        thermal_d : array_like
            Age t, in days.

        Returns
        -------
        ndarray
            Length, in mm.
        """
        return -self.asymptote_mm * np.expm1(-self.k * (np.asarray(thermal_d) - self.t0_d))

    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate, `dL/dt = k (l_inf - L)`.

        Parameters
        ----------
        thermal_d : array_like
            Age t, in days.

        Returns
        -------
        ndarray
            Growth, in mm per day.
        """
        return self.k * (self.asymptote_mm - self.length_mm(thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the age at a length, `t = t0 - ln(1 - L / l_inf) / k`.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.

        Returns
        -------
        ndarray
            Age, in days. It is NaN for a length that the curve does not reach from age 0 on.
        """
        return from_zero(self.t0_d - np.log1p(-np.asarray(length_mm) / self.asymptote_mm) / self.k)

    def gradient(self, age_d: Floats) -> tuple[Floats, list[Numeric]]:
        """Return L, and its derivatives by each parameter in order."""
        length_mm = self.length_mm(age_d)
        to_go_mm = self.asymptote_mm - length_mm
        return length_mm, [length_mm, to_go_mm * (age_d - self.t0_d), -to_go_mm * self.k]


@dataclass(frozen=True)
class StraightLine:
    """Growth at a constant rate, `L = l0 + rate t`, with L in mm and age t in days."""

    l0_mm: Numeric
    rate_mm_d: Numeric

    @property
    def asymptote_mm(self) -> Numeric:
        return np.where(np.real(self.rate_mm_d) > 0, np.inf, 0.0)

    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        return self.l0_mm + self.rate_mm_d * np.asarray(thermal_d)

    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        return self.rate_mm_d + 0.0 * np.asarray(thermal_d)

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        return from_zero((np.asarray(length_mm) - self.l0_mm) / self.rate_mm_d)


@dataclass(frozen=True)
class Richards:
    """Richards growth, `L = l_inf (1 + nu exp(-k (t - t_i))) ^ (-1 / nu)`.

    Parameters
    ----------
    ln_l_inf : float or ndarray
        The natural logarithm of the asymptotic length in mm.
    k : float or ndarray
        The rate of approach to the asymptote, per day.
    inflection_d : float or ndarray
        The age t_i at the inflection, in days.
    nu : float or ndarray, optional
        The shape. 1 gives the logistic curve, and 0 the Gompertz curve.
    """

    ln_l_inf: Numeric
    k: Numeric
    inflection_d: Numeric
    nu: Numeric = 1.0

    @property
    def asymptote_mm(self) -> Numeric:
        return np.where(np.real(self.k) > 0, np.exp(self.ln_l_inf), 0.0)

    def _terms(self, age_d: ArrayLike) -> tuple[Floats, Floats]:
        """Return `ln(l_inf / L)`, and the specific growth rate divided by k."""
        decayed = np.exp(-self.k * (np.asarray(age_d) - self.inflection_d))
        return decay.integral_inverse(-self.nu, decayed), decayed / (1 + self.nu * decayed)

    @nan_if_undefined
    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        """Return the length, `L = l_inf (1 + nu exp(-k (t - t_i))) ^ (-1 / nu)`.

        Parameters
        ----------
        thermal_d : array_like
            Age t, in days.

        Returns
        -------
        ndarray
            Length, in mm.
        """
        return np.exp(self.ln_l_inf - self._terms(thermal_d)[0])

    @nan_if_undefined
    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate, `dL/dt = k L (1 - (L / l_inf) ^ nu) / nu`.

        Parameters
        ----------
        thermal_d : array_like
            Age t, in days.

        Returns
        -------
        ndarray
            Growth, in mm per day.
        """
        return self.length_mm(thermal_d) * self.k * self._terms(thermal_d)[1]

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the age at a length, `t = t_i - ln(((l_inf / L) ^ nu - 1) / nu) / k`.

        Parameters
        ----------
        length_mm : array_like
            Length, in mm.

        Returns
        -------
        ndarray
            Age, in days. It is NaN for a length that the curve does not reach from age 0 on.
        """
        decayed = decay.integral(-self.nu, self.ln_l_inf - np.log(length_mm))
        return from_zero(self.inflection_d - np.log(decayed) / self.k)

    def log_gradient(self, age_d: Floats) -> tuple[Floats, list[Numeric]]:
        """Return ln L, and its derivatives by each parameter in order."""
        shortfall, relative_rate = self._terms(age_d)
        _, by_shortfall, by_minus_nu = decay.integral_with_slopes(-self.nu, shortfall)
        by_k = relative_rate * (age_d - self.inflection_d)
        return self.ln_l_inf - shortfall, [1.0, by_k, -relative_rate * self.k, -by_minus_nu / by_shortfall]
