"""Weight (mg) against length (mm)."""

from collections.abc import Collection, Mapping

import numpy as np

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.models.base import Data, Kernel, Model, Quantity, Reparameterization, Values
from gompertz_cli.core.models.variables import LENGTH, WEIGHT
from gompertz_cli.core.statistics import linear_fits


class _WeightModel(Model):
    subject = "Weight against length"
    x, y = LENGTH, WEIGHT
    logarithmic = True
    x_axis = "log"


class LengthWeight(_WeightModel):
    """Weight (mg) against length (mm), when both follow Gompertz curves in time.

    The reference length l0 is chosen, and not fitted.

    The unobserved time is scaled so that the specific growth rate in length starts at 1. The kernel holds the
    initial rate of weight and the two decay rates, so that it passes smoothly through the power law.

    References
    ----------
    Zweifel and Lasker (1976), eq. 4.
    """

    name = "length-weight"
    description = "a Gompertz curve of weight against length"
    equation = "ln W = ln w0 + k_w (1 - (1 - ln(L / l0) / k_l)^r)"
    parameters = (
        Quantity("w0", "mg", "weight at the reference length", positive=True),
        Quantity("k_w", "", "ln(asymptotic weight / w0)"),
        Quantity("k_l", "", "ln(asymptotic length / l0)"),
        Quantity("r", "", "decay rate of weight over that of length"),
        Quantity("l0", "mm", "reference length, never fitted", positive=True),
    )
    kernel_names = ("ln_w0", "exponent", "weight_decay", "length_decay", "ln_l0")

    def default_references(self, data: Data) -> dict[str, float]:
        return {"l0": float(data.x.min())}

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        weight_decay = np.divide(values["r"], values["k_l"])
        rates = [values["k_w"] * weight_decay, weight_decay, np.divide(1, values["k_l"])]
        return [np.log(values["w0"]), *rates, np.log(values["l0"])]

    @nan_if_undefined
    def values(self, kernel: Kernel) -> dict[str, Numeric]:
        ln_w0, exponent, weight_decay, length_decay, ln_l0 = kernel
        ratios = np.divide(exponent, weight_decay), np.divide(1, length_decay)
        values = (np.exp(ln_w0), *ratios, np.divide(weight_decay, length_decay), np.exp(ln_l0))
        return dict(zip(self.names, values, strict=True))

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        ln_w0, exponent, weight_decay, length_decay, ln_l0 = kernel
        time = decay.integral_inverse(length_decay, np.log(data.x) - ln_l0)
        _, length_rate, length_by_decay = decay.integral_with_slopes(length_decay, time)
        gain, weight_rate, gain_by_decay = decay.integral_with_slopes(weight_decay, time)
        slope = exponent * weight_rate / length_rate
        gradient = [1.0, gain, exponent * gain_by_decay, -slope * length_by_decay, -slope]
        return ln_w0 + exponent * gain, gradient

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        limit = 100 / max(float(np.ptp(np.log(data.x))), 1e-9)
        return _LengthWeightReparameterization(held, dict.fromkeys(("k_l", "r"), (-limit, limit)))

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        log_ratio = np.log(data.x / known["l0"])
        widest = max(float(np.abs(log_ratio).max()), 1e-9)
        grids = np.meshgrid([-2, -0.5, 0.1, 0.4, 0.7, 0.9], [-1, -0.3, 0.05, 0.3, 1])
        length_decay = grids[0].reshape(-1, 1) / widest
        if known.get("k_l"):
            length_decay = np.full_like(length_decay, 1 / known["k_l"])
        weight_decay = length_decay + grids[1].reshape(-1, 1) / widest
        gain = decay.integral(weight_decay, decay.integral_inverse(length_decay, log_ratio))
        solved, _ = linear_fits([1.0, gain], np.log(data.y), data.weight)
        return np.vstack([solved, weight_decay.T, length_decay.T, np.full(len(gain), np.log(known["l0"]))])

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return {Quantity("exponent", "", f"slope of ln {self.y.name} on ln length, at l0"): kernel[1]}


class _LengthWeightReparameterization(Reparameterization):
    def kernel(self, coordinates: Values) -> Kernel:
        length_decay = np.divide(1, coordinates["k_l"]) if "k_l" in self.held else coordinates["k_l"]
        weight_decay = coordinates["r"] * length_decay if "r" in self.held else coordinates["r"]
        exponent = coordinates["k_w"] * weight_decay if "k_w" in self.held else coordinates["k_w"]
        ln_w0 = np.log(coordinates["w0"]) if "w0" in self.held else coordinates["w0"]
        return [ln_w0, exponent, weight_decay, length_decay, np.log(coordinates["l0"])]

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        return dict(zip(("w0", "k_w", "r", "k_l"), kernel, strict=False))


class Allometric(_WeightModel):
    name = "allometric"
    description = "an allometric curve of weight against length"
    equation = "W = a L^b"
    parameters = (Quantity("a", "mg", "weight at 1 mm", positive=True), Quantity("b", "", "exponent"))

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        return kernel[0] + kernel[1] * np.log(data.x), [1.0, np.log(data.x)]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return linear_fits([1.0, np.log(data.x)[None, :]], np.log(data.y), data.weight)[0]
