"""Linear, von Bertalanffy, logistic and Richards growth, for comparison with the Laird-Gompertz models."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.advice import Fix
from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.curves import Curve, from_zero
from gompertz_cli.core.models.base import Data, GrowthModel, Kernel, LogReparameterization, Quantity
from gompertz_cli.core.statistics import linear_fits

_L_INF = Quantity("l_inf", "mm", "asymptotic length", positive=True)
# Data that never level off send the asymptote to infinity; the search stops at this multiple of them.
_FARTHEST = 1e4


@dataclass(frozen=True)
class StraightLine(Curve):
    l0_mm: Numeric
    rate_mm_d: Numeric

    def length_mm(self, thermal_d: Numeric) -> Floats:
        return self.l0_mm + self.rate_mm_d * np.asarray(thermal_d)

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        return from_zero((np.asarray(length_mm) - self.l0_mm) / self.rate_mm_d)


class Linear(GrowthModel):
    name = "linear"
    description = "a straight line of length against age"
    equation = "L = l0 + rate t"
    parameters = (
        Quantity("l0", "mm", "length at age 0", effects="added"),
        Quantity("rate", "mm/d", "growth in a day", effects="added"),
    )
    is_signed = True
    levels_off = False
    x_axis = "linear"
    runs_advice = f"Growth may not be linear: try {Fix('compare', 'linear,gompertz')}."

    def curve(self, kernel: Kernel) -> StraightLine:
        return StraightLine(*kernel)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        return self.mean(kernel, data), [1.0, data.x]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        line = linear_fits([1.0, data.x[None, :]], data.y, data.weight / data.y**2)[0]
        # Under log error the line must be above 0 at every age, as a level one is.
        mean_mm = data.y.mean()
        steepest_mm_d = data.y.max() / max(data.x.max(), 1e-9)
        return np.column_stack([line, [mean_mm, 0], [mean_mm, steepest_mm_d]])


class _Asymptotic(GrowthModel):
    def reparameterization(self, data: Data, held: Collection[str]) -> LogReparameterization:
        bounds = {"l_inf": (-np.inf, float(np.log(_FARTHEST * data.y.max()))), "nu": (-0.999, 50.0)}
        return LogReparameterization(self, held, bounds)


def _linearised_starts(data: Data, nus: Floats) -> Floats:
    """Return starting Richards kernels. Given l_inf and nu, a transform of length is linear in age."""
    gaps = np.geomspace(0.01, 5, 10)
    ln_l_inf, nu = (grid.reshape(-1, 1) for grid in np.meshgrid(np.log(data.y.max()) + gaps, nus))
    straight = np.log(decay.integral(-nu, ln_l_inf - np.log(data.y)))
    lines = [linear_fits([1.0, data.x[None, :]], row, data.weight)[0][:, 0] for row in straight]
    intercept, slope = np.array(lines).T
    return np.array([ln_l_inf[:, 0], -slope, -intercept / slope, nu[:, 0]])


@dataclass(frozen=True)
class VonBertalanffyCurve(Curve):
    ln_l_inf: Numeric
    k_per_d: Numeric
    t0_d: Numeric

    @nan_if_undefined
    def length_mm(self, thermal_d: Numeric) -> Floats:
        return -np.exp(self.ln_l_inf) * np.expm1(-self.k_per_d * (np.asarray(thermal_d) - self.t0_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        return from_zero(self.t0_d - np.log1p(-np.asarray(length_mm) / np.exp(self.ln_l_inf)) / self.k_per_d)


class VonBertalanffy(_Asymptotic):
    name = "von-bertalanffy"
    description = "a von Bertalanffy growth curve"
    equation = "L = l_inf (1 - exp(-k (t - t0)))"
    parameters = (
        _L_INF,
        Quantity("k", "1/d", "rate of approach to the asymptote", positive=True),
        Quantity("t0", "d", "age at length 0", effects="added"),
    )
    kernel_names = ("ln_l_inf", "k", "t0")

    def curve(self, kernel: Kernel) -> VonBertalanffyCurve:
        return VonBertalanffyCurve(*kernel)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        ln_l_inf, k_per_d, t0_d = kernel
        length_mm = self.mean(kernel, data)
        to_grow_mm = np.exp(ln_l_inf) - length_mm
        return length_mm, [length_mm, to_grow_mm * (data.x - t0_d), -to_grow_mm * k_per_d]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        ln_l_inf, k, t0_d, _ = _linearised_starts(data, np.array([-1.0]))
        span_d = max(float(np.ptp(data.x)), 1e-9)
        # Under log error the curve must be positive at the youngest age.
        early_d = np.minimum(np.where(k > 0, t0_d, -np.inf), data.x.min() - 0.02 * span_d)
        early_d = np.maximum(early_d, data.x.min() - 20 * span_d)
        return np.array([ln_l_inf, np.maximum(np.abs(k), 1e-6 / span_d), early_d])


@dataclass(frozen=True)
class RichardsCurve(Curve):
    """The shape `nu` is 1 for the logistic curve, and 0 for the Gompertz curve."""

    ln_l_inf: Numeric
    k_per_d: Numeric
    inflection_d: Numeric
    nu: Numeric = 1.0

    def terms(self, age_d: Numeric) -> tuple[Floats, Floats]:
        """Return `ln(l_inf / L)`, and the specific growth rate divided by k."""
        decayed = np.exp(-self.k_per_d * (np.asarray(age_d) - self.inflection_d))
        return decay.integral_inverse(-self.nu, decayed), decayed / (1 + self.nu * decayed)

    @nan_if_undefined
    def length_mm(self, thermal_d: Numeric) -> Floats:
        return np.exp(self.ln_l_inf - self.terms(thermal_d)[0])

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        decayed = decay.integral(-self.nu, self.ln_l_inf - np.log(length_mm))
        return from_zero(self.inflection_d - np.log(decayed) / self.k_per_d)


class Richards(_Asymptotic):
    name = "richards"
    description = "a Richards growth curve"
    equation = "L = l_inf (1 + nu exp(-k (t - t_i)))^(-1 / nu)"
    parameters: tuple[Quantity, ...] = (
        _L_INF,
        Quantity("k", "1/d", "rate of approach to the asymptote"),
        Quantity("t_i", "d", "age at the inflection", effects="added"),
        Quantity("nu", "", "shape: 1 is logistic, 0 Gompertz", effects="added"),
    )
    logarithmic = True

    def curve(self, kernel: Kernel) -> RichardsCurve:
        return RichardsCurve(*kernel)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        curve = self.curve(kernel)
        log_shortfall, relative_rate = curve.terms(data.x)
        _, by_shortfall, by_minus_nu = decay.integral_with_slopes(-curve.nu, log_shortfall)
        by_k = relative_rate * (data.x - curve.inflection_d)
        jacobian = [1.0, by_k, -relative_rate * curve.k_per_d, -by_minus_nu / by_shortfall]
        return curve.ln_l_inf - log_shortfall, jacobian[: len(kernel)]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return _linearised_starts(data, np.array([known["nu"]] if "nu" in known else [-0.5, 0.01, 1, 3, 8]))

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return {self.inflection_size: self.curve(kernel).length_mm(kernel[2])}


class Logistic(Richards):
    name = "logistic"
    description = "a logistic growth curve"
    equation = "L = l_inf / (1 + exp(-k (t - t_i)))"
    parameters = Richards.parameters[:3]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return _linearised_starts(data, np.array([1.0]))[:3]
