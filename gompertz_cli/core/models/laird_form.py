"""The forms of the Laird-Gompertz model, and the well-conditioned coordinates in which they are fitted.

The published parameters describe age 0 at the reference temperature, often far from any observation,
and l_star can lie within a micrometre of the first asymptote. The fit describes the same curve by its
length and rates at the youngest observation, at the data's own middle temperature, and by the age of
the switch.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.curves import OneCycle
from gompertz_cli.core.models.base import Data, Kernel, Quantity, Reparameterization, SearchBounds, Values
from gompertz_cli.core.temperature import GompertzFactor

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
        Quantity("t_opt", "°C", "temperature of fastest growth"),
    )
}


@dataclass(frozen=True)
class LairdForm:
    """Which variant of the Laird-Gompertz model is meant, and the names of its parameters.

    As in the papers, a cycle's parameters are (a, alpha) without temperature, and (k, alpha) with it.
    """

    two_cycles: bool = False
    thermal: bool = False
    optimum: bool = False

    @property
    def cycles(self) -> tuple[tuple[str, str], ...]:
        """For each cycle, the names of its size (a or k) and its decay rate."""
        size = "k" if self.thermal else "a"
        if self.two_cycles:
            return (f"{size}1", "alpha1"), (f"{size}2", "alpha2")
        if self.thermal:
            return (("k", "alpha_opt" if self.optimum else "alpha0"),)
        return (("a0", "alpha"),)

    @property
    def switch(self) -> str:
        return "l_star" if self.thermal else "t_star"

    @property
    def temperature_names(self) -> tuple[str, ...]:
        return ("m", "beta", "t_opt")[: 2 * self.thermal + self.optimum]

    @property
    def parameters(self) -> tuple[Quantity, ...]:
        names = ["l0", *(name for cycle in self.cycles for name in cycle)]
        names += [self.switch] * self.two_cycles
        over = {**dict(self.cycles), "m": "beta"} if self.thermal else {}
        names += self.temperature_names
        return tuple(replace(_QUANTITIES[name], over=over.get(name, "")) for name in names)

    @property
    def kernel_names(self) -> tuple[str, ...]:
        curve = ("a1", "alpha1", "a2", "alpha2", "s_star") if self.two_cycles else ("a", "alpha")
        return ("ln_l0", *curve, *("slope", "beta", "t_opt")[: len(self.temperature_names)])


# This slope is a Q10 of about 2.7. It only places the youngest observation and the search bounds.
TYPICAL_SLOPE_PER_C = 0.1


def beta_limit(temp_c: Floats, t_ref_c: float | None) -> float:
    """Return the bound on |beta|, beyond which the response is a step, or overflows at t_ref."""
    distance_c = 0.0 if t_ref_c is None else abs(float(np.mean(temp_c)) - t_ref_c)
    return 1 / max(float(np.ptp(temp_c)) / 16, distance_c / 6, 0.25)


class LairdReparameterization(Reparameterization):
    """Coordinates that describe the curve at the youngest observation and the data's mean temperature."""

    def __init__(self, form: LairdForm, data: Data, held: Collection[str], t_ref_c: float | None) -> None:
        self._form, self._t_ref_c = form, t_ref_c
        ages_d, self._middle_c = data.x, 0.0
        if data.temp_c is not None:
            self._middle_c = float(np.mean(data.temp_c))
            ages_d = data.x * np.exp(TYPICAL_SLOPE_PER_C * (data.temp_c - self._middle_c))
        self._anchor_d = 0.0 if "l0" in held else float(ages_d.min())
        # The age of the switch replaces l_star as a coordinate, or l0 or k1 if l_star is held.
        candidates = ("l_star", "l0", "k1") if form.thermal else ("t_star",)
        free = [name for name in candidates if name not in held] if form.two_cycles else []
        self._switch_coordinate = free[0] if free else None
        super().__init__(held, self._search_bounds(np.unique(ages_d), data.temp_c))

    def _to_reference(self, beta: Numeric) -> Numeric:
        """Return the slope of ln g at the reference temperature, divided by that at the mean temperature."""
        return 1.0 if self._t_ref_c is None else np.exp(beta * (self._middle_c - self._t_ref_c))

    def _rate_factor(self, slope: Numeric, beta: Numeric) -> Numeric:
        """Return the thermal days that pass per day at the data's mean temperature."""
        return 1.0 if self._t_ref_c is None else GompertzFactor(slope, beta, self._t_ref_c)(self._middle_c)

    def kernel(self, coordinates: Values) -> Kernel:
        form, held = self._form, self.held
        response, rate_factor = [], 1.0
        if form.thermal:
            beta = coordinates["beta"]
            response = [coordinates["m"] * (beta if "m" in held else self._to_reference(beta)), beta]
            rate_factor = self._rate_factor(*response)
            if form.optimum:
                # With a negative slope, t_opt would be the slowest temperature.
                response[0] = np.where(np.real(response[0]) < 0, np.nan, response[0])
                response.append(coordinates["t_opt"])
        anchor_d = self._anchor_d * rate_factor
        cycles = []
        for (size, name), from_d in zip(form.cycles, (anchor_d, 0.0), strict=False):
            alpha = coordinates[name] if name in held else coordinates[name] / rate_factor
            if size in held:
                rate = coordinates[size] * alpha if form.thermal else coordinates[size]
            else:
                rate = coordinates[size] / rate_factor * np.exp(alpha * from_d)
            cycles += [rate, alpha]
        rate, alpha = cycles[:2]
        if "l0" in held:
            ln_l0 = np.log(coordinates["l0"])
        else:
            ln_l0 = coordinates["l0"] - rate * decay.integral(alpha, anchor_d)
        if form.two_cycles:
            if self._switch_coordinate:
                switch_d = coordinates[self._switch_coordinate] * rate_factor
            elif form.thermal:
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
        form, named = self._form, dict(zip(self._form.kernel_names, kernel, strict=True))
        coordinates, rate_factor = {}, 1.0
        if form.thermal:
            coordinates = {"m": named["slope"] / self._to_reference(named["beta"]), "beta": named["beta"]}
            coordinates |= {"t_opt": named["t_opt"]} if form.optimum else {}
            rate_factor = self._rate_factor(named["slope"], named["beta"])
        anchor_d = self._anchor_d * rate_factor
        coordinates["l0"] = OneCycle(*kernel[:3]).log_length(anchor_d)
        for index, (size, name) in enumerate(form.cycles):
            rate, alpha = kernel[1 + 2 * index], kernel[2 + 2 * index]
            coordinates[size] = rate * rate_factor * (1.0 if index else np.exp(-alpha * anchor_d))
            coordinates[name] = alpha * rate_factor
        if self._switch_coordinate:
            coordinates[self._switch_coordinate] = named["s_star"] / rate_factor
        return coordinates

    def _search_bounds(self, ages_d: Floats, temp_c: Floats | None) -> SearchBounds:
        oldest_d = max(float(ages_d[-1]), 1e-9)
        step_d = float(np.median(np.diff(ages_d))) if len(ages_d) > 1 else oldest_d
        first_step_d = float(ages_d[1] - ages_d[0]) if len(ages_d) > 1 else oldest_d
        fastest = 30 / min(step_d, first_step_d)
        bounds = {name: (-fastest, fastest) for _, name in self._form.cycles}
        if self._anchor_d > 0:
            # A faster decay than this puts l0 below the smallest floating-point number.
            bounds[self._form.cycles[0][1]] = (-fastest, min(fastest, 7 / self._anchor_d))
        if self._switch_coordinate:
            slack = 3.0 if self._form.thermal else 1.0
            earliest_d = max(float(ages_d[0]) / slack, 1e-6 * oldest_d)
            bounds[self._switch_coordinate] = (earliest_d, oldest_d * slack)
        if temp_c is not None:
            limit = beta_limit(temp_c, self._t_ref_c)
            bounds["beta"] = (-limit, limit)
            if self._form.optimum:
                bounds["m"] = (0.0, np.inf)
                # Beyond the data the optimum trades off exactly against alpha_opt and m.
                bounds["t_opt"] = (float(temp_c.min()) - 1e-9, float(temp_c.max()) + 1e-9)
        return bounds
