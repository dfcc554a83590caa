"""Exponential growth, in which the specific growth rate is constant."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.curves import Curve
from gompertz_cli.core.models.base import Data, GrowthModel, Kernel, Quantity
from gompertz_cli.core.statistics import linear_fits


@dataclass(frozen=True)
class ExponentialCurve(Curve):
    ln_l0: Numeric
    a0_per_d: Numeric

    @nan_if_undefined
    def length_mm(self, thermal_d: Numeric) -> Floats:
        return np.exp(self.ln_l0 + self.a0_per_d * thermal_d)


class Exponential(GrowthModel):
    name = "exponential"
    description = "an exponential growth curve"
    equation = "L = l0 exp(a0 t)"
    parameters = (
        Quantity("l0", "mm", "length at age 0", positive=True),
        Quantity("a0", "1/d", "specific growth rate"),
    )
    levels_off = False
    runs_advice = f"The specific growth rate may change: try {Fix('compare', 'exponential,gompertz')}."

    def curve(self, kernel: Kernel) -> Curve:
        return ExponentialCurve(*kernel)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        """Regress ln length on age."""
        return linear_fits([1.0, data.x[None, :]], np.log(data.y), data.weight)[0]
