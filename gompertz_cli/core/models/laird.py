"""The Laird-Gompertz growth models: one or two cycles, with or without temperature."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.curves import OneCycle, TwoCycle
from gompertz_cli.core.models.base import Data, GrowthModel, Kernel, Quantity, Values, q10
from gompertz_cli.core.models.laird_form import LairdForm, LairdReparameterization
from gompertz_cli.core.models.starting_values import laird_starts
from gompertz_cli.core.models.variables import TEMPERATURE
from gompertz_cli.core.temperature import CONSTANT, Factor, GompertzFactor
from gompertz_cli.errors import TooLittleData, listing


class LairdModel(GrowthModel):
    """Laird-Gompertz growth in length (mm) with age t (days).

    Without temperature, a cycle is `L = l0 exp(a0 (1 - exp(-alpha t)) / alpha)`, and any second cycle starts
    at the age t_star. With temperature, a cycle is `L = l0 exp(k (1 - exp(-alpha0 g(T) t)))`, where g is a
    `GompertzFactor`, and any second cycle starts at the length l_star.

    The kernel holds the parameters of `OneCycle` or `TwoCycle`, and then those of the temperature factor.

    Parameters
    ----------
    name : str
        The model's name.
    form : LairdForm
        The number of cycles, and the kind of temperature response.
    t_ref_c : float
        The reference temperature, in °C. Only a temperature response with no optimum uses it.

    References
    ----------
    Zweifel and Lasker (1976), eqs. 2 and 5b.
    Zweifel and Hunter (1983), eqs. 6 and 7.
    """

    def __init__(self, name: str, form: LairdForm, t_ref_c: float) -> None:
        self.name, self.form = name, form
        self.parameters, self.kernel_names = form.parameters, form.kernel_names
        self.covariates = (TEMPERATURE,) if form.thermal else ()
        self.has_corner = form.two_cycles or form.optimum
        if not self.has_corner:
            longer = "two-cycle-temperature" if form.thermal else "two-cycle"
            self.runs_advice = f"This suggests another growth cycle: try the model {longer}."
        self.t_ref_c = t_ref_c if form.thermal and not form.optimum else None
        self._curve_size = 6 if form.two_cycles else 3

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        form = self.form
        kernel = [np.log(values["l0"])]
        for size, alpha in form.cycles:
            kernel += [values[size] * values[alpha] if form.thermal else values[size], values[alpha]]
        if form.two_cycles:
            switch = values[form.switch]
            kernel.append(OneCycle(*kernel[:3]).thermal_d(switch) if form.thermal else switch)
        if form.thermal:
            kernel += [values["m"] * values["beta"], values["beta"]]
        return [*kernel, values["t_opt"]] if form.optimum else kernel

    @nan_if_undefined
    def values(self, kernel: Kernel) -> dict[str, Numeric]:
        form = self.form
        values = {"l0": np.exp(kernel[0])}
        for index, (size, alpha) in enumerate(form.cycles):
            rate, values[alpha] = kernel[1 + 2 * index], kernel[2 + 2 * index]
            values[size] = np.divide(rate, values[alpha]) if form.thermal else rate
        if form.two_cycles:
            values[form.switch] = OneCycle(*kernel[:3]).length_mm(kernel[5]) if form.thermal else kernel[5]
        if form.thermal:
            slope, values["beta"] = kernel[self._curve_size], kernel[self._curve_size + 1]
            values["m"] = np.divide(slope, values["beta"])
        if form.optimum:
            values["t_opt"] = kernel[-1]
        return {name: values[name] for name in self.names}

    def curve(self, kernel: Kernel) -> OneCycle | TwoCycle:
        return TwoCycle(*kernel[:6]) if self.form.two_cycles else OneCycle(*kernel[:3])

    def factor(self, kernel: Kernel) -> Factor:
        if not self.form.thermal:
            return CONSTANT
        slope, beta = kernel[self._curve_size], kernel[self._curve_size + 1]
        t_ref_c = kernel[-1] if self.form.optimum else self.t_ref_c
        return GompertzFactor(slope, beta, t_ref_c, self.form.optimum)

    def progression(self, kernel: Kernel, data: Data) -> Floats:
        """Return the thermal time of each observation."""
        return data.x * self.factor(kernel)(data.temp_c) if data.temp_c is not None else data.x

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, Iterator[Numeric]]:
        thermal_d, factor = self.progression(kernel, data), self.factor(kernel)
        log_length, by_time, by_curve = self.curve(kernel).log_gradient(thermal_d)

        # This is lazy, so that the temperature response's derivatives are not computed when it is fixed.
        def gradient() -> Iterator[Numeric]:
            yield from by_curve
            if isinstance(factor, GompertzFactor) and data.temp_c is not None:
                by_log_factor = by_time * thermal_d
                yield from (by_log_factor * column for column in factor.log_gradient(data.temp_c))

        return log_length, gradient()

    def reparameterization(self, data: Data, held: Collection[str]) -> LairdReparameterization:
        return LairdReparameterization(self.form, data, held, self.t_ref_c)

    def starts(self, data: Data, known: Mapping[str, float], rng: np.random.Generator) -> Floats:
        return laird_starts(self.form, data, known, self.t_ref_c, rng)

    def check(self, data: Data, fixed: Collection[str]) -> None:
        free = [name for name in self.form.temperature_names if name not in fixed]
        if free and data.temp_c is not None and np.ptp(data.temp_c) == 0:
            plain = "two-cycle" if self.form.two_cycles else "gompertz"
            raise TooLittleData(
                f"every row is at {data.temp_c[0]:g} °C, and {self.name} needs at least "
                f"{len(free) + 1} temperatures. Add some, use the model {plain}, or hold "
                f"{listing(free)} fixed.",
                free,
            )

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        form, curve = self.form, self.curve(kernel)
        last = curve.second if isinstance(curve, TwoCycle) else curve
        begins_d = curve.switch_d if isinstance(curve, TwoCycle) else 0.0
        derived: dict[Quantity, Numeric] = {}
        at, rate_factor = "", np.array(1.0)
        if data.temp_c is not None:
            typical_c = float(np.round(np.median(data.temp_c)))
            at, rate_factor = f" at {typical_c:g} °C", self.factor(kernel)(typical_c)
        else:
            for index, (size, alpha) in enumerate(form.cycles):
                name = "k" + size[1:].strip("0")
                meaning = f"{size} / {alpha}: the cycle's whole growth in ln length"
                ratio = np.divide(kernel[1 + 2 * index], kernel[2 + 2 * index])
                derived[Quantity(name, "", meaning, over=alpha)] = ratio
        levels_off = np.real(last.alpha) > 0
        asymptote = Quantity("asymptote", "mm", "length that the curve tends to", positive=True)
        derived[asymptote] = np.where(levels_off, last.asymptote_mm, np.nan)
        # Growth is fastest where the specific rate has decayed to alpha.
        k = np.divide(last.a, last.alpha)
        inflects = levels_off & (np.real(k) > 0)
        age = Quantity("inflection_age", "d", f"age of fastest growth{at}")
        derived[age] = np.where(inflects, (begins_d + np.log(k) / last.alpha) / rate_factor, np.nan)
        length = Quantity("inflection_length", "mm", "length at fastest growth", positive=True)
        derived[length] = np.where(inflects, last.asymptote_mm / np.e, np.nan)
        if form.two_cycles:
            feeding_age = Quantity("first_feeding_age", "d", f"age at first feeding{at}", positive=True)
            derived[feeding_age] = begins_d / rate_factor
            if not form.thermal:
                meaning = "length at first feeding"
                derived[Quantity("first_feeding_length", "mm", meaning, True)] = np.exp(last.ln_l0)
        if data.temp_c is not None and not form.optimum:
            derived |= q10(self.factor(kernel), data.temp_c)
        return derived

    def absent(self, kernel: Floats) -> set[str]:
        rate, alpha = kernel[3:5] if self.form.two_cycles else kernel[1:3]
        # With k under 1, growth only slows: the inflection would come before the cycle starts.
        return {"inflection_age", "inflection_length"} if rate < alpha else set()

    def corners(self, kernel: Kernel, data: Data) -> Numeric | None:
        if self.form.two_cycles:
            return self.progression(kernel, data) / kernel[5] - 1
        return (data.temp_c - kernel[-1]) / 10 if self.form.optimum else None

    def nearby(self, kernel: Floats, data: Data) -> Floats:
        if self.form.two_cycles:
            row, points = 5, self.progression(kernel, data)
        elif self.form.optimum and data.temp_c is not None:
            row, points = len(kernel) - 1, data.temp_c
        else:
            return super().nearby(kernel, data)
        positions = _midpoints_near(points, kernel[row])
        moved = np.repeat(kernel[:, None], len(positions), axis=1)
        moved[row] = positions
        return moved


def _midpoints_near(points: Floats, position: float, each_side: int = 4) -> Floats:
    """Return midpoints of the gaps between points: those nearest to `position`, and a few further off."""
    distinct = np.unique(points)
    middles = (distinct[1:] + distinct[:-1]) / 2
    steps = np.r_[np.arange(each_side), each_side * 2 ** np.arange(1, 8)]
    steps = steps[(steps < each_side) | (steps < len(middles) / 8)]
    chosen = np.searchsorted(middles, position) + np.r_[steps, -1 - steps]
    return middles[chosen[(chosen >= 0) & (chosen < len(middles))]]
