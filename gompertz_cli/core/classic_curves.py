"""The growth curves that the Laird-Gompertz curve is usually compared with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.curves import from_zero


@dataclass(frozen=True)
class VonBertalanffy:
    """`L = l_inf (1 - exp(-k (t - t0)))`."""

    ln_l_inf: Numeric
    k: Numeric
    t0_d: Numeric

    @property
    def asymptote_mm(self) -> Numeric:
        return np.exp(self.ln_l_inf)

    @nan_if_undefined
    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        return -self.asymptote_mm * np.expm1(-self.k * (np.asarray(thermal_d) - self.t0_d))

    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        return self.k * (self.asymptote_mm - self.length_mm(thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        return from_zero(self.t0_d - np.log1p(-np.asarray(length_mm) / self.asymptote_mm) / self.k)

    def gradient(self, age_d: Floats) -> tuple[Floats, list[Numeric]]:
        """L, and its derivatives by the fields in order."""
        length_mm = self.length_mm(age_d)
        to_go_mm = self.asymptote_mm - length_mm
        return length_mm, [length_mm, to_go_mm * (age_d - self.t0_d), -to_go_mm * self.k]


@dataclass(frozen=True)
class Richards:
    """`L = l_inf (1 + nu exp(-k (t - t_i))) ^ (-1 / nu)`, which inflects at t_i.

    nu = 1 is the logistic curve, and nu = 0 the Gompertz.
    """

    ln_l_inf: Numeric
    k: Numeric
    inflection_d: Numeric
    nu: Numeric = 1.0

    @property
    def asymptote_mm(self) -> Numeric:
        return np.where(np.real(self.k) > 0, np.exp(self.ln_l_inf), 0.0)

    def _terms(self, age_d: ArrayLike) -> tuple[Floats, Floats]:
        """`ln(l_inf / L)`, and the specific growth rate over k."""
        decayed = np.exp(-self.k * (np.asarray(age_d) - self.inflection_d))
        return decay.integral_inverse(-self.nu, decayed), decayed / (1 + self.nu * decayed)

    @nan_if_undefined
    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        return np.exp(self.ln_l_inf - self._terms(thermal_d)[0])

    @nan_if_undefined
    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        return self.length_mm(thermal_d) * self.k * self._terms(thermal_d)[1]

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        decayed = decay.integral(-self.nu, self.ln_l_inf - np.log(length_mm))
        return from_zero(self.inflection_d - np.log(decayed) / self.k)

    def log_gradient(self, age_d: Floats) -> tuple[Floats, list[Numeric]]:
        """ln L, and its derivatives by the fields in order."""
        shortfall, rate_factor = self._terms(age_d)
        _, by_shortfall, by_minus_nu = decay.integral_with_slopes(-self.nu, shortfall)
        by_k = rate_factor * (age_d - self.inflection_d)
        return self.ln_l_inf - shortfall, [1.0, by_k, -rate_factor * self.k, -by_minus_nu / by_shortfall]
