"""The Laird-Gompertz growth models: one or two cycles, with or without temperature."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, distinct, median, nan_if_undefined
from gompertz_cli.core.curves import Curve, from_zero
from gompertz_cli.core.models.base import (
    DEFAULT_T_REF_C,
    Data,
    GrowthModel,
    Kernel,
    Quantity,
    Reparameterization,
    SearchBounds,
    Values,
    q10,
)
from gompertz_cli.core.models.starting_values import beta_limit, paper_starts
from gompertz_cli.core.models.variables import TEMPERATURE
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.core.temperature import CONSTANT, Factor, GompertzFactor
from gompertz_cli.core.threads import blockwise
from gompertz_cli.errors import TooLittleData, listing

_QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("l0", "mm", "length at age 0", positive=True),
        Quantity("a0", "1/d", "specific growth rate at age 0"),
        Quantity("a1", "1/d", "specific growth rate at age 0"),
        Quantity("a2", "1/d", "specific growth rate just after the switch"),
        Quantity("k", "", "ln(asymptote / l0)"),
        Quantity("k1", "", "ln(first asymptote / l0)"),
        Quantity("k2", "", "ln(second asymptote / l_star)"),
        Quantity("alpha", "1/d", "decay of the growth rate"),
        Quantity("alpha0", "1/d", "decay of the growth rate at t_ref"),
        Quantity("alpha_opt", "1/d", "decay of the growth rate at t_opt"),
        Quantity("alpha1", "1/d", "decay of the growth rate, first cycle"),
        Quantity("alpha2", "1/d", "decay of the growth rate, second cycle"),
        Quantity("t_star", "d", "age at the switch", positive=True),
        Quantity("l_star", "mm", "length at first feeding", positive=True),
        Quantity("m", "", "size of the temperature response"),
        Quantity("beta", "1/°C", "decay of the temperature response"),
        Quantity("t_opt", "°C", "temperature of fastest growth", effects="added"),
    )
}
_FACTOR = "g(T) = exp(m (1 - exp(-beta (T - t_ref))))"
# This slope is a Q10 of about 2.7. It only places the youngest observation and the search bounds.
_TYPICAL_SLOPE_PER_C = 0.1
_STRATA = 32


@dataclass(frozen=True)
class OneCycle(Curve):
    """One cycle of Laird-Gompertz growth.

    `L = l0 exp(a (1 - exp(-alpha s)) / alpha)`, with L in mm and thermal time s in days (Zweifel and Lasker
    1976, eq. 2). The specific growth rate starts at `a`, which is negative in shrinking larvae, and decays at
    the rate `alpha`, which may be zero or negative. The k of the papers is `a / alpha`.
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
        return np.exp(self.log_length(thermal_d))

    @nan_if_undefined
    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate, `dL/ds = a L exp(-alpha s)`."""
        return self.a * np.exp(self.log_length(thermal_d) - self.alpha * np.asarray(thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return `s = -ln(1 - alpha ln(L / l0) / a) / alpha`, which is eq. 7 of Zweifel and Lasker (1976)."""
        thermal_d = decay.integral_inverse(self.alpha, (np.log(length_mm) - self.ln_l0) / self.a)
        return from_zero(np.where(length_mm == self.asymptote_mm, np.nan, thermal_d))

    def log_gradient(self, thermal_d: Floats) -> tuple[Floats, Floats, list[Numeric]]:
        """Return ln L, its derivative by thermal time, and its derivatives by each parameter in order."""
        value, by_time, by_alpha = decay.integral_with_slopes(self.alpha, thermal_d)
        return self.ln_l0 + self.a * value, self.a * by_time, [1.0, value, self.a * by_alpha]


@dataclass(frozen=True)
class TwoCycle(Curve):
    """Two cycles of Laird-Gompertz growth, which switch at first feeding.

    Up to s*, which is `switch_d`, the curve is `OneCycle`. From the length l_star that it has reached then,
    `L = l_star exp(a2 (1 - exp(-alpha2 (s - s*))) / alpha2)`.
    In starving larvae, a2 is negative. These are eqs. 7 to 7d of Zweifel and Hunter (1983).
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

    @blockwise
    def length_mm(self, thermal_d: ArrayLike) -> Floats:
        return OneCycle.length_mm(*self._cycle_at(thermal_d))

    @blockwise
    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate `dL/ds`. At the switch itself, it is that of the second cycle."""
        return OneCycle.growth_mm_d(*self._cycle_at(thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the thermal time at which a length is first reached."""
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


class LairdModel(GrowthModel):
    """Laird-Gompertz growth in length (mm) with age t (days).

    The kernel holds the parameters of `OneCycle` or `TwoCycle`, and then those of any `GompertzFactor`.

    Attributes
    ----------
    cycles : tuple
        The names of each cycle's size and decay rate. As in the papers, the size is the initial rate a
        without temperature, and k = a / alpha with it.
    temperature_names : tuple of str
        The parameters of the response to temperature.

    References
    ----------
    Zweifel and Lasker (1976), eqs. 2 and 5b.
    Zweifel and Hunter (1983), eqs. 6 and 7.
    """

    cycles: tuple[tuple[str, str], ...]
    temperature_names: tuple[str, ...] = ()
    logarithmic = True

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        self.two_cycles = len(self.cycles) == 2
        self.thermal = bool(self.temperature_names)
        self.optimum = "t_opt" in self.temperature_names
        self.has_corner = self.two_cycles or self.optimum
        self.switch = "l_star" if self.thermal else "t_star"
        self.t_ref_c = t_ref_c if self.thermal and not self.optimum else None
        self._curve_size = 6 if self.two_cycles else 3
        names = ["l0", *(name for cycle in self.cycles for name in cycle)]
        if self.two_cycles:
            names.append(self.switch)
        divisors = {}
        if self.thermal:
            self.covariates = (TEMPERATURE,)
            self.subject += ", by temperature"
            divisors = {**dict(self.cycles), "m": "beta"}
        self.parameters = tuple(
            replace(_QUANTITIES[name], over=divisors.get(name, ""))
            for name in (*names, *self.temperature_names)
        )
        of_curve = ("a1", "alpha1", "a2", "alpha2", "s_star") if self.two_cycles else ("a", "alpha")
        self.kernel_names = ("ln_l0", *of_curve, *("slope", "beta", "t_opt")[: len(self.temperature_names)])

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        kernel = [np.log(values["l0"])]
        for size, alpha in self.cycles:
            kernel += [values[size] * values[alpha] if self.thermal else values[size], values[alpha]]
        if self.two_cycles:
            switch = values[self.switch]
            kernel.append(OneCycle(*kernel[:3]).thermal_d(switch) if self.thermal else switch)
        if self.thermal:
            kernel += [values["m"] * values["beta"], values["beta"]]
        return [*kernel, values["t_opt"]] if self.optimum else kernel

    @nan_if_undefined
    def values(self, kernel: Kernel) -> dict[str, Numeric]:
        values = {"l0": np.exp(kernel[0])}
        for index, (size, alpha) in enumerate(self.cycles):
            rate, values[alpha] = kernel[1 + 2 * index], kernel[2 + 2 * index]
            values[size] = np.divide(rate, values[alpha]) if self.thermal else rate
        if self.two_cycles:
            values[self.switch] = OneCycle(*kernel[:3]).length_mm(kernel[5]) if self.thermal else kernel[5]
        if self.thermal:
            slope = kernel[self._curve_size]
            values["beta"] = kernel[self._curve_size + 1]
            values["m"] = np.divide(slope, values["beta"])
        if self.optimum:
            values["t_opt"] = kernel[-1]
        return {name: values[name] for name in self.names}

    def curve(self, kernel: Kernel) -> OneCycle | TwoCycle:
        return TwoCycle(*kernel[:6]) if self.two_cycles else OneCycle(*kernel[:3])

    def factor(self, kernel: Kernel) -> Factor:
        if not self.thermal:
            return CONSTANT
        slope = kernel[self._curve_size]
        beta = kernel[self._curve_size + 1]
        t_ref_c = kernel[-1] if self.optimum else self.t_ref_c
        return GompertzFactor(slope, beta, t_ref_c, self.optimum)

    def progression(self, kernel: Kernel, data: Data) -> Floats:
        """Return the thermal time of each observation."""
        return data.x * self.factor(kernel)(data.temp_c) if data.temp_c is not None else data.x

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, Iterator[Numeric]]:
        thermal_d = self.progression(kernel, data)
        factor = self.factor(kernel)
        log_length, by_time, by_curve = self.curve(kernel).log_gradient(thermal_d)

        # This is lazy, so that the temperature response's derivatives are not computed when it is fixed.
        def gradient() -> Iterator[Numeric]:
            yield from by_curve
            if isinstance(factor, GompertzFactor) and data.temp_c is not None:
                by_log_factor = by_time * thermal_d
                yield from (by_log_factor * column for column in factor.log_gradient(data.temp_c))

        return log_length, gradient()

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return _LairdReparameterization(self, data, held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return _starts(self, data, known, rng)

    def check(self, data: Data, fixed: Collection[str]) -> None:
        free = [name for name in self.temperature_names if name not in fixed]
        if free and data.temp_c is not None and np.ptp(data.temp_c) == 0:
            plain = "two-cycle" if self.two_cycles else "gompertz"
            raise TooLittleData(
                f"every row is at {data.temp_c[0]:g} °C, and {self.name} needs at least {len(free) + 1} "
                f"temperatures. Add data at other temperatures, use the model {plain}, or hold "
                f"{listing(free)} fixed.",
                free,
            )

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        curve, y = self.curve(kernel), self.y
        last = curve.second if isinstance(curve, TwoCycle) else curve
        begins_d = curve.switch_d if isinstance(curve, TwoCycle) else 0.0
        derived: dict[Quantity, Numeric] = {}
        at_temperature = ""
        rate_factor = np.array(1.0)
        if data.temp_c is not None:
            typical_c = float(np.round(np.median(data.temp_c)))
            at_temperature = f" at {typical_c:g} °C"
            rate_factor = self.factor(kernel)(typical_c)
        else:
            for index, (size, alpha) in enumerate(self.cycles):
                name = "k" + size[1:].strip("0")
                meaning = f"{size} / {alpha}: the cycle's whole growth in ln {y.name}"
                ratio = np.divide(kernel[1 + 2 * index], kernel[2 + 2 * index])
                derived[Quantity(name, "", meaning, over=alpha)] = ratio
        levels_off = np.real(last.alpha) > 0
        asymptote = Quantity("asymptote", y.unit, f"{y.name} that the curve tends to", positive=True)
        derived[asymptote] = np.where(levels_off, last.asymptote_mm, np.nan)
        # Growth is fastest where the specific rate has decayed to alpha.
        k = np.divide(last.a, last.alpha)
        inflects = levels_off & (np.real(k) > 0)
        age = Quantity("inflection_age", "d", f"age of fastest growth{at_temperature}")
        derived[age] = np.where(inflects, (begins_d + np.log(k) / last.alpha) / rate_factor, np.nan)
        derived[self.inflection_size] = np.where(inflects, last.asymptote_mm / np.e, np.nan)
        if self.two_cycles:
            feeding_age = Quantity(
                "first_feeding_age", "d", f"age at first feeding{at_temperature}", positive=True
            )
            derived[feeding_age] = begins_d / rate_factor
            if not self.thermal:
                meaning = f"{y.name} at first feeding"
                derived[Quantity(f"first_feeding_{y.stem}", y.unit, meaning, True)] = np.exp(last.ln_l0)
        if data.temp_c is not None and not self.optimum:
            derived |= q10(self.factor(kernel), data.temp_c)
        return derived

    def absent(self, kernel: Floats) -> set[str]:
        rate, alpha = kernel[3:5] if self.two_cycles else kernel[1:3]
        # With k under 1, growth only slows: the inflection would come before the cycle starts.
        return {"inflection_age", self.inflection_size.name} if rate < alpha else set()

    def corners(self, kernel: Kernel, data: Data) -> Numeric | None:
        if self.two_cycles:
            return self.progression(kernel, data) / kernel[5] - 1
        return (data.temp_c - kernel[-1]) / 10 if self.optimum else None

    def nearby(self, kernel: Floats, data: Data) -> Floats:
        if self.two_cycles:
            row = 5
            points = self.progression(kernel, data)
        elif self.optimum and data.temp_c is not None:
            row, points = len(kernel) - 1, data.temp_c
        else:
            return super().nearby(kernel, data)
        positions = _midpoints_near(points, kernel[row])
        kernels = np.repeat(kernel[:, None], len(positions), axis=1)
        kernels[row] = positions
        return kernels


class Gompertz(LairdModel):
    name = "gompertz"
    description = "a Laird-Gompertz growth curve (Zweifel and Lasker 1976)"
    equation = "L = l0 exp(a0 (1 - exp(-alpha t)) / alpha)"
    cycles = (("a0", "alpha"),)
    runs_advice = "This suggests another growth cycle: try the model two-cycle."


class TwoCycleGompertz(LairdModel):
    name = "two-cycle"
    description = "a Laird-Gompertz growth curve of two cycles (Zweifel and Lasker 1976)"
    equation = (
        "L = l0 exp(a1 (1 - exp(-alpha1 t)) / alpha1) until age t_star, and then a second such curve with a2 "
        "and alpha2"
    )
    cycles = (("a1", "alpha1"), ("a2", "alpha2"))


class TemperatureGompertz(LairdModel):
    name = "temperature"
    description = "a Laird-Gompertz growth curve whose rates rise with temperature (Zweifel and Hunter 1983)"
    equation = f"L = l0 exp(k (1 - exp(-alpha0 g(T) t))), where {_FACTOR}"
    cycles = (("k", "alpha0"),)
    temperature_names = ("m", "beta")
    runs_advice = "This suggests another growth cycle: try the model two-cycle-temperature."


class OptimumGompertz(LairdModel):
    name = "optimum"
    description = "a Laird-Gompertz growth curve with an optimum temperature (Zweifel and Lasker 1976)"
    equation = "L = l0 exp(k (1 - exp(-alpha_opt g(T) t))), where g(T) = exp(m (1 - exp(beta |T - t_opt|)))"
    cycles = (("k", "alpha_opt"),)
    temperature_names = ("m", "beta", "t_opt")


class TwoCycleTemperatureGompertz(LairdModel):
    name = "two-cycle-temperature"
    description = (
        "a Laird-Gompertz growth curve of two cycles, whose rates rise with temperature (Zweifel and Hunter "
        "1983)"
    )
    equation = (
        "L = l0 exp(k1 (1 - exp(-alpha1 g(T) t))) until length l_star, and then a second such curve with k2 "
        f"and alpha2, where {_FACTOR}"
    )
    cycles = (("k1", "alpha1"), ("k2", "alpha2"))
    temperature_names = ("m", "beta")


def _midpoints_near(points: Floats, position: float, each_side: int = 4) -> Floats:
    """Return midpoints of the gaps between points: those nearest to `position`, and a few further off."""
    distinct = np.unique(points)
    middles = (distinct[1:] + distinct[:-1]) / 2
    steps = np.r_[np.arange(each_side), each_side * 2 ** np.arange(1, 8)]
    steps = steps[(steps < each_side) | (steps < len(middles) / 8)]
    chosen = np.searchsorted(middles, position) + np.r_[steps, -1 - steps]
    return middles[chosen[(chosen >= 0) & (chosen < len(middles))]]


class _LairdReparameterization(Reparameterization):
    """Coordinates that describe the curve at the youngest observation and the data's mean temperature.

    The published parameters describe age 0 at the reference temperature, often far from any observation, and
    l_star can lie within a micrometre of the first asymptote. So the switch is described by its age.
    """

    def __init__(self, model: LairdModel, data: Data, held: Collection[str]) -> None:
        self._model = model
        self._t_ref_c = model.t_ref_c
        ages_d, self._middle_c = data.x, 0.0
        if data.temp_c is not None:
            self._middle_c = float(np.mean(data.temp_c))
            ages_d = data.x * np.exp(_TYPICAL_SLOPE_PER_C * (data.temp_c - self._middle_c))
        self._anchor_d = 0.0 if "l0" in held else float(ages_d.min())
        # The age of the switch replaces l_star as a coordinate, or l0 or k1 if l_star is held.
        candidates = ("l_star", "l0", "k1") if model.thermal else ("t_star",)
        free = [name for name in candidates if name not in held] if model.two_cycles else []
        self._switch_coordinate = free[0] if free else None
        super().__init__(held, self._search_bounds(distinct(ages_d), data.temp_c))

    def _to_reference(self, beta: Numeric) -> Numeric:
        """Return the slope of ln g at the reference temperature, divided by that at the mean temperature."""
        return 1.0 if self._t_ref_c is None else np.exp(beta * (self._middle_c - self._t_ref_c))

    def _rate_factor(self, slope: Numeric, beta: Numeric) -> Numeric:
        """Return the thermal days that pass per day at the data's mean temperature."""
        return 1.0 if self._t_ref_c is None else GompertzFactor(slope, beta, self._t_ref_c)(self._middle_c)

    def kernel(self, coordinates: Values) -> Kernel:
        model, held = self._model, self.held
        response, rate_factor = [], 1.0
        if model.thermal:
            beta = coordinates["beta"]
            response = [coordinates["m"] * (beta if "m" in held else self._to_reference(beta)), beta]
            rate_factor = self._rate_factor(*response)
            if model.optimum:
                # With a negative slope, t_opt would be the slowest temperature.
                response[0] = np.where(np.real(response[0]) < 0, np.nan, response[0])
                response.append(coordinates["t_opt"])
        anchor_d = self._anchor_d * rate_factor
        cycles = []
        for (size, name), from_d in zip(model.cycles, (anchor_d, 0.0), strict=False):
            alpha = coordinates[name] if name in held else coordinates[name] / rate_factor
            if size in held:
                rate = coordinates[size] * alpha if model.thermal else coordinates[size]
            else:
                rate = coordinates[size] / rate_factor * np.exp(alpha * from_d)
            cycles += [rate, alpha]
        rate, alpha = cycles[:2]
        if "l0" in held:
            ln_l0 = np.log(coordinates["l0"])
        else:
            ln_l0 = coordinates["l0"] - rate * decay.integral(alpha, anchor_d)
        if model.two_cycles:
            if self._switch_coordinate:
                switch_d = coordinates[self._switch_coordinate] * rate_factor
            elif model.thermal:
                switch_d = decay.integral_inverse(alpha, (np.log(coordinates["l_star"]) - ln_l0) / rate)
            else:
                switch_d = coordinates["t_star"]
            if self._switch_coordinate == "l0":
                ln_l0 = np.log(coordinates["l_star"]) - rate * decay.integral(alpha, switch_d)
            elif self._switch_coordinate == "k1":
                cycles[0] = (np.log(coordinates["l_star"]) - ln_l0) / decay.integral(alpha, switch_d)
            cycles.append(switch_d)
        # Beyond this, l0 would overflow or underflow, and the fit could not be reported.
        return [np.where(np.abs(np.real(ln_l0)) < 700, ln_l0, np.nan), *cycles, *response]

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        model = self._model
        named = dict(zip(self._model.kernel_names, kernel, strict=True))
        coordinates, rate_factor = {}, 1.0
        if model.thermal:
            coordinates = {"m": named["slope"] / self._to_reference(named["beta"]), "beta": named["beta"]}
            coordinates |= {"t_opt": named["t_opt"]} if model.optimum else {}
            rate_factor = self._rate_factor(named["slope"], named["beta"])
        anchor_d = self._anchor_d * rate_factor
        coordinates["l0"] = OneCycle(*kernel[:3]).log_length(anchor_d)
        for index, (size, name) in enumerate(model.cycles):
            rate, alpha = kernel[1 + 2 * index], kernel[2 + 2 * index]
            coordinates[size] = rate * rate_factor * (1.0 if index else np.exp(-alpha * anchor_d))
            coordinates[name] = alpha * rate_factor
        if self._switch_coordinate:
            coordinates[self._switch_coordinate] = named["s_star"] / rate_factor
        return coordinates

    def _search_bounds(self, ages_d: Floats, temp_c: Floats | None) -> SearchBounds:
        oldest_d = max(float(ages_d[-1]), 1e-9)
        step_d = median(ages_d[1:] - ages_d[:-1]) if len(ages_d) > 1 else oldest_d
        first_step_d = float(ages_d[1] - ages_d[0]) if len(ages_d) > 1 else oldest_d
        fastest = 30 / min(step_d, first_step_d)
        bounds = {name: (-fastest, fastest) for _, name in self._model.cycles}
        if self._anchor_d > 0:
            # A faster decay than this puts l0 below the smallest floating-point number.
            bounds[self._model.cycles[0][1]] = (-fastest, min(fastest, 7 / self._anchor_d))
        if self._switch_coordinate:
            slack = 3.0 if self._model.thermal else 1.0
            earliest_d = max(float(ages_d[0]) / slack, 1e-6 * oldest_d)
            bounds[self._switch_coordinate] = (earliest_d, oldest_d * slack)
        if temp_c is not None:
            limit = beta_limit(temp_c, self._t_ref_c)
            bounds["beta"] = (-limit, limit)
            if self._model.optimum:
                bounds["m"] = (0.0, np.inf)
                # Beyond the data the optimum trades off exactly against alpha_opt and m.
                bounds["t_opt"] = (float(temp_c.min()) - 1e-9, float(temp_c.max()) + 1e-9)
        return bounds


def _responses(
    model: LairdModel,
    temp_c: Floats,
    known: Mapping[str, float],
    position: Floats,
    rng: "np.random.Generator",
) -> list[Floats]:
    """Draw random values of the temperature factor's slope, beta and optimum, each as a column."""
    shape = position.shape
    range_c = max(float(np.ptp(temp_c)), 1.0)
    limit = beta_limit(temp_c, model.t_ref_c)
    beta = np.clip(rng.normal(0.5, 1.5, shape) / range_c, -limit / 2, limit / 2)
    beta = np.full(shape, known["beta"]) if "beta" in known else beta
    # Most slopes give a Q10 that is usual in living things. The rest come from a much wider distribution.
    usual = rng.random(shape) < 0.7
    slope = np.where(usual, rng.uniform(0.0, 0.25, shape), rng.normal(0, 3, shape) / range_c)
    if model.t_ref_c is not None:
        slope = slope * np.exp(beta * (np.mean(temp_c) - model.t_ref_c))
    if model.optimum:
        slope = np.abs(slope)
    if "m" in known:
        beta = np.copysign(beta, known["m"]) if model.optimum and "beta" not in known else beta
        slope = known["m"] * beta
    if not model.optimum:
        return [slope, beta]
    optimum_c = temp_c.min() + position * np.ptp(temp_c)
    return [slope, beta, np.full(shape, known["t_opt"]) if "t_opt" in known else optimum_c]


def _decay_rates(span_d: Floats, rng: "np.random.Generator") -> Floats:
    """Draw decay rates that range from mildly accelerating growth to a curve that levels off at once."""
    return np.sinh(rng.uniform(-2.0, 3.8, span_d.shape)) / np.maximum(span_d, 1e-12)


def _starts(model: LairdModel, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
    """Return starting kernels, one per column, using any `known` values.

    Given the decay rates, the switch and the temperature response, ln L is linear in the other parameters.
    So many settings of the first kind are drawn, each is completed by linear regression, and the best are
    kept from every stratum of the switch point or optimum.
    """
    strata, per_stratum = (_STRATA, 48) if model.has_corner else (8, 48 if model.thermal else 8)
    count = strata * per_stratum
    position = ((np.arange(count) // per_stratum + rng.random(count)) / strata)[:, None]
    response: list[Floats] = []
    thermal_d: Numeric = np.broadcast_to(data.x, (count, len(data)))
    if data.temp_c is not None:
        response = _responses(model, data.temp_c, known, position, rng)
        reference_c = response[2] if model.optimum else model.t_ref_c
        thermal_d = data.x * GompertzFactor(response[0], response[1], reference_c, model.optimum)(data.temp_c)
    ordered_d = np.sort(thermal_d, axis=1)
    youngest_d = ordered_d[:, :1]
    oldest_d = ordered_d[:, -1:]
    switch_d = oldest_d
    if model.two_cycles:
        # Place the switch by rank among the distinct times, so that a densely sampled cycle gets its share.
        rank = np.cumsum(np.diff(ordered_d, axis=1) > 0, axis=1)
        above = np.minimum((rank <= position * rank[:, -1:]).sum(axis=1, keepdims=True) + 1, len(data) - 1)
        low_d, high_d = (np.take_along_axis(ordered_d, above - back, axis=1) for back in (1, 0))
        switch_d = low_d + rng.uniform(0.05, 0.95, position.shape) * (high_d - low_d)
        switch_d = np.full_like(switch_d, known["t_star"]) if "t_star" in known else switch_d
    alphas = [_decay_rates(switch_d - youngest_d, rng), _decay_rates(oldest_d - switch_d, rng) / 2]
    alphas[0] = np.minimum(alphas[0], 5 / np.maximum(youngest_d, 1e-12))
    # Seed some draws with Zweifel and Hunter's methods, applied to the last cycle.
    for row in range(0, count, max(per_stratum, count // 4)):
        last = thermal_d[row] >= (switch_d[row] if model.two_cycles else 0)
        for offset, start in enumerate(paper_starts(thermal_d[row][last], data.y[last])):
            alphas[model.two_cycles][row + offset] = start.alpha
    for index, (_, name) in enumerate(model.cycles):
        if name in known:
            alphas[index] = np.full_like(switch_d, known[name])

    early_d = np.minimum(thermal_d, switch_d)
    columns = [1.0, decay.integral(alphas[0], early_d - youngest_d)]
    if model.two_cycles:
        columns.append(decay.integral(alphas[1], thermal_d - early_d))
    (level, rate, *later), rss = linear_fits(columns, np.log(data.y), data.weight)
    alpha = alphas[0][:, 0]
    from_d = youngest_d[:, 0]
    rate = rate * np.exp(alpha * from_d)
    kernel = [level - rate * decay.integral(alpha, from_d), rate, alpha]
    if model.two_cycles:
        kernel += [later[0], alphas[1][:, 0], switch_d[:, 0]]
    kernels = np.array([*kernel, *(column[:, 0] for column in response)])
    ranked = np.argsort(np.nan_to_num(rss, nan=np.inf).reshape(strata, per_stratum), axis=1)
    best = ranked[:, : 3 if model.has_corner else 2]
    return kernels[:, (best + per_stratum * np.arange(strata)[:, None]).ravel()]
