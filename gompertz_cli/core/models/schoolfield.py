"""Development that speeds up with temperature, and slows again in warm water."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.models.base import (
    DEFAULT_T_REF_C,
    Data,
    Kernel,
    Quantity,
    Reparameterization,
    Values,
)
from gompertz_cli.core.models.stage_times import (
    UNNAMED_STAGE,
    DevelopmentModel,
    require_temperatures,
    stage_members,
    stages_in_order,
)
from gompertz_cli.core.models.variables import Variable
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.core.temperature import SchoolfieldFactor

RATE = Variable("rate", "rate_per_d", "Rate from {origin} (per day)", "per day", "rates")
OPTIMUM = Quantity("t_opt", "°C", "temperature at which development is fastest")
_RESPONSE = (
    Quantity("e", "eV", "activation energy, which sets the rise with temperature", positive=True),
    Quantity("eh", "eV", "deactivation energy, which sets the fall in warm water", positive=True),
    Quantity("th", "°C", "temperature at which heat halves the rate", effects="added"),
)
# The limits of the search. At the most energy, the rate falls about 500 times in one degree.
_LEAST_EV = 0.001
_MOST_EV = 50.0
_LEAST_SHARE = 1e-4
_BEYOND_DATA_C = 30.0


class Schoolfield(DevelopmentModel):
    """The Sharpe-Schoolfield law, with inactivation by heat and not by cold.

    It gives times, or else their reciprocals once it is made `for_response(RATE)`. Several stages share e, eh
    and th, and each has its own `r[STAGE]`.

    References
    ----------
    Schoolfield, Sharpe and Magnuson (1981), without the factor T / t_ref.
    """

    name = "schoolfield"
    description = "a Sharpe-Schoolfield curve of development, which slows again in warm water"
    equation = (
        "rate = 1 / time = r exp(e / k (1 / t_ref - 1 / T)) / (1 + exp(eh / k (1 / th - 1 / T))), with "
        "temperatures in kelvin and k = 8.62e-5 eV per K"
    )
    within_data = (OPTIMUM.name,)
    t_ref_c: float

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        self.t_ref_c = t_ref_c
        self.stages = tuple(stages) or (UNNAMED_STAGE,)
        rates = (
            Quantity(
                "r" if len(self.stages) == 1 else f"r[{name}]",
                "1/d",
                f"1 / time to {name} at {t_ref_c:g} °C, before any slowing by heat",
                positive=True,
            )
            for name in self.stages
        )
        self.parameters = (*rates, *_RESPONSE)
        self.kernel_names = (*(f"ln_r[{name}]" for name in self.stages), "e", "eh", "th")

    @property
    def _sign(self) -> int:
        """The factor that turns ln rate into ln y."""
        return 1 if self.y == RATE else -1

    def for_response(self, response: Variable) -> Self:
        model = copy.copy(self)
        model.y = response
        model.subject = "Development rate against temperature"
        return model

    def for_data(self, data: Data) -> "Schoolfield":
        if self.y != RATE:
            return Schoolfield(self.t_ref_c, stages_in_order(data.stage, data.x, data.y, data.weight))
        # A rate near 0 says little about the order of the stages.
        weight = data.weight * np.maximum(data.y, 1e-9) ** 2
        fastest_first = stages_in_order(data.stage, data.x, data.y, weight)[::-1]
        return Schoolfield(self.t_ref_c, fastest_first).for_response(RATE)

    def saved_keys(self) -> dict[str, Any]:
        return {"stage_names": list(self.stages), "fitted_to": self.y.plural}

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        """Convert parameters to a kernel. Unless eh is above e, the curve has no optimum and is undefined."""
        e_ev = values["e"]
        eh_ev = values["eh"]
        ln_rates = [np.log(values[name]) for name in self.names[:-3]]
        return [*ln_rates, e_ev, np.where(np.real(eh_ev) > np.real(e_ev), eh_ev, np.nan), values["th"]]

    def factor(self, kernel: Kernel) -> SchoolfieldFactor:
        return SchoolfieldFactor(kernel[-3], kernel[-2], kernel[-1], self.t_ref_c)

    def stage_times_d(self, kernel: Kernel) -> dict[str, float]:
        return {name: float(np.exp(-ln_r)) for name, ln_r in zip(self.stages, kernel, strict=False)}

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        members = stage_members(data, self.stages)
        factor = self.factor(kernel)
        ln_r = sum(value * rows for value, rows in zip(kernel, members, strict=False))
        gradient = [*members, *factor.log_gradient(data.x)]
        return self._sign * (ln_r + factor.log(data.x)), [self._sign * column for column in gradient]

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return _SchoolfieldReparameterization(self, data.x, held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        """Try a grid of eh and th. At each point, one regression gives e and every ln r."""
        places = np.array([0.2, 0.5, 0.7, 0.85, 0.95, 1.05, 1.4])
        th_grid_c = [known["th"]] if "th" in known else data.x.min() + max(np.ptp(data.x), 1.0) * places
        eh_grid_ev = [known["eh"]] if "eh" in known else known.get("e", 0) + np.array([1.5, 3, 7, 18])
        eh_ev, th_c = (grid.reshape(-1, 1) for grid in np.meshgrid(eh_grid_ev, th_grid_c))
        slowing = SchoolfieldFactor(0.0, eh_ev, th_c, self.t_ref_c)
        unslowed = self._sign * np.log(data.y) - slowing.log(data.x)
        by_e = slowing.log_gradient(data.x)[0]
        members = stage_members(data, self.stages)
        e_ev = np.array([linear_fits([by_e[None, :], *members], y, data.weight)[0][0] for y in unslowed])
        e_ev = np.full_like(eh_ev, known["e"]) if "e" in known else np.clip(e_ev, 0.01 * eh_ev, 0.9 * eh_ev)
        at_reference = unslowed - e_ev * by_e
        ln_rates = [at_reference @ (data.weight * rows) / (data.weight @ rows or 1) for rows in members]
        return np.vstack([*ln_rates, e_ev.T, eh_ev.T, th_c.T])

    def check(self, data: Data, fixed: Collection[str]) -> None:
        require_temperatures(self, data, [p.name for p in _RESPONSE if p.name not in fixed])

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return {OPTIMUM: self.factor(kernel).optimum_c}


class _SchoolfieldReparameterization(Reparameterization):
    """Coordinates that give each ln rate at the data's mean temperature, and that keep eh above e.

    The coordinate of eh is its place from e (0) to the limit of the search (1), on a logarithmic scale. If eh
    is held, that of e is its share of eh.
    """

    def __init__(self, model: Schoolfield, temp_c: Floats, held: Collection[str]) -> None:
        bounds = {
            "e": (_LEAST_SHARE, 1 - _LEAST_SHARE) if "eh" in held else (_LEAST_EV, _MOST_EV / 2),
            "eh": (_LEAST_SHARE, 1.0),
            "th": (temp_c.min() - _BEYOND_DATA_C, temp_c.max() + _BEYOND_DATA_C),
        }
        super().__init__(held, bounds)
        self._model = model
        self._rates = model.names[:-3]
        self._middle_c = float(np.mean(temp_c))

    def kernel(self, coordinates: Values) -> Kernel:
        e_ev, eh_ev, th_c = (coordinates[parameter.name] for parameter in _RESPONSE)
        if "eh" not in self.held:
            eh_ev = e_ev * (_MOST_EV / e_ev) ** eh_ev
        elif "e" not in self.held:
            e_ev = e_ev * eh_ev
        ln_factor = self._model.factor([e_ev, eh_ev, th_c]).log(self._middle_c)
        rates = {
            name: coordinates[name] if name in self.held else np.exp(coordinates[name] - ln_factor)
            for name in self._rates
        }
        return self._model.kernel({**rates, "e": e_ev, "eh": eh_ev, "th": th_c})

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        e_ev, eh_ev, th_c = kernel[-3:]
        ln_factor = self._model.factor(kernel).log(self._middle_c)
        ln_rates = {name: ln_r + ln_factor for name, ln_r in zip(self._rates, kernel, strict=False)}
        e_coordinate = e_ev / eh_ev if "eh" in self.held else e_ev
        eh_coordinate = np.log(eh_ev / e_ev) / np.log(_MOST_EV / e_ev)
        return ln_rates | {"e": e_coordinate, "eh": eh_coordinate, "th": th_c}
