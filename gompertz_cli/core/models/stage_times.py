"""Models of the time to reach each stage, against temperature: `time = y0[stage] / g(T)`."""

from abc import abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Labels, Numeric, nan_if_undefined
from gompertz_cli.core.models.base import (
    DEFAULT_T_REF_C,
    Data,
    Kernel,
    Model,
    Quantity,
    Reparameterization,
    Values,
    q10,
)
from gompertz_cli.core.models.starting_values import beta_limit, paper_starts
from gompertz_cli.core.models.variables import STAGE, TEMPERATURE, TIME
from gompertz_cli.core.stages import HATCH
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.core.temperature import ArrheniusFactor, GompertzFactor
from gompertz_cli.errors import InputError, TooLittleData, listing

GAS_CONSTANT_KJ = 8.314462618e-3
UNNAMED_STAGE = "event"


def stages_in_order(stage: Labels | None, temp_c: Floats, time_d: Floats, weight: Floats) -> list[str]:
    """Return the stages with the earliest first, judged by parallel regressions of ln time on temperature."""
    if stage is None:
        return [UNNAMED_STAGE]
    if len(names := sorted(set(stage.tolist()))) > limits.STAGES:
        raise InputError(f"there are {len(names):,} different stages, and the limit is {limits.STAGES}.")
    columns = [(temp_c - np.average(temp_c, weights=weight))[None, :], *(stage == name for name in names)]
    intercepts = linear_fits(columns, np.log(np.maximum(time_d, 1e-9)), weight)[0][1:, 0]
    return [names[index] for index in np.argsort(intercepts, kind="stable")]


def stage_members(data: Data, stages: Iterable[str]) -> list[Any]:
    """Return the rows of each stage."""
    return [np.ones(data.x.shape, bool) if data.stage is None else data.stage == name for name in stages]


def require_temperatures(model: Model, data: Data, free: list[str]) -> None:
    """Raise `TooLittleData` if some of a temperature response is `free`, and no stage shows the response."""
    stages = [UNNAMED_STAGE] if data.stage is None else set(data.stage.tolist())
    temp_c = data.x if data.temp_c is None else data.temp_c
    if free and all(np.ptp(temp_c[rows]) == 0 for rows in stage_members(data, stages)):
        raise TooLittleData(
            f"no stage was timed at more than one temperature, and {model.name} needs at least "
            f"{len(free) + 1} temperatures. Add data at other temperatures, or hold {listing(free)} fixed.",
            free,
        )


class DevelopmentModel(Model):
    """A model of the time (days) to each stage against temperature (°C)."""

    subject = "Development time against temperature"
    x, y = TEMPERATURE, TIME
    optional = (STAGE,)
    logarithmic = True
    has_stages = True
    x_axis = "linear"


class StageModel(DevelopmentModel):
    """The time to each stage as `y0[stage] / g(T)`, where g is 1 at the reference temperature.

    The kernel holds the parameters of the temperature `response`, and then ln y0 for each stage.
    """

    response: tuple[Quantity, ...]
    t_ref_c: float

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        self.t_ref_c = t_ref_c
        self.stages = tuple(stages)
        times = (Quantity(f"y0[{s}]", "d", f"time to {s} at {t_ref_c:g} °C", True) for s in self.stages)
        self.parameters = (*self.response, *times)

    @abstractmethod
    def factor(self, kernel: Kernel) -> GompertzFactor | ArrheniusFactor: ...

    def _response_gradient(self, kernel: Kernel, temp_c: Floats) -> list[Floats]:
        return [-column for column in self.factor(kernel).log_gradient(temp_c)]

    def _response_starts(self, data: Data, known: Mapping[str, float]) -> Floats:
        """Return trial values of the response's parameters after the first, with a column for each trial."""
        return np.empty((0, 1))

    def for_data(self, data: Data) -> "StageModel":
        return type(self)(self.t_ref_c, stages_in_order(data.stage, data.x, data.y, data.weight))

    def stage_times_d(self, kernel: Kernel) -> dict[str, float]:
        return dict(zip(self.stages, np.exp(kernel[len(self.response) :]).tolist(), strict=True))

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        members = stage_members(data, self.stages)
        log_y0 = sum(value * rows for value, rows in zip(kernel[len(self.response) :], members, strict=True))
        log_time = log_y0 - np.log(self.factor(kernel)(data.x))
        return log_time, [*self._response_gradient(kernel, data.x), *members]

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return StageReparameterization(self, data.x, held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        shapes = self._response_starts(data, known)
        unit_response = np.log(self.factor([np.ones((shapes.shape[1], 1)), *shapes[:, :, None]])(data.x))
        # The first parameter scales ln g, so one regression gives it and every y0.
        solved, _ = linear_fits(
            [-unit_response, *stage_members(data, self.stages)], np.log(data.y), data.weight
        )
        return np.vstack([solved[:1], shapes, solved[1:]])

    def check(self, data: Data, fixed: Collection[str]) -> None:
        require_temperatures(self, data, [p.name for p in self.response if p.name not in fixed])

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return q10(self.factor(kernel), data.x)


class StageReparameterization(Reparameterization):
    """Coordinates that give each stage's ln time, and the slope of ln g, at the data's mean temperature."""

    def __init__(self, model: StageModel, temp_c: Floats, held: Collection[str]) -> None:
        limit = beta_limit(temp_c, model.t_ref_c)
        super().__init__(held, {"alpha": (-limit, limit)})
        self._model = model
        self._middle_c = float(np.mean(temp_c))
        self._size = len(model.response)

    def _to_reference(self, coordinates: Values) -> Numeric:
        if "alpha" not in coordinates or "a0" in self.held:
            return 1.0
        return np.exp(coordinates["alpha"] * (self._middle_c - self._model.t_ref_c))

    def kernel(self, coordinates: Values) -> Kernel:
        names = self._model.names
        response = [coordinates[name] for name in names[: self._size]]
        response[0] = response[0] * self._to_reference(coordinates)
        log_factor = np.log(self._model.factor(response)(self._middle_c))
        return response + [
            np.log(coordinates[name]) if name in self.held else coordinates[name] + log_factor
            for name in names[self._size :]
        ]

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        names = self._model.names
        log_factor = np.log(self._model.factor(kernel)(self._middle_c))
        coordinates = dict(zip(names, kernel, strict=True))
        coordinates[names[0]] = coordinates[names[0]] / self._to_reference(coordinates)
        return coordinates | {name: coordinates[name] - log_factor for name in names[self._size :]}


class GompertzStages(StageModel):
    """Model [2] of Zweifel and Hunter (1983)."""

    name = "stages"
    description = "a Gompertz curve of development time against temperature (Zweifel and Hunter 1983)"
    equation = "time = y0 exp(-a0 (1 - exp(-alpha (T - t_ref))) / alpha)"
    response: tuple[Quantity, ...] = (
        Quantity("a0", "1/°C", "slope of ln rate on temperature, at t_ref"),
        Quantity("alpha", "1/°C", "decay of that slope"),
    )

    def factor(self, kernel: Kernel) -> GompertzFactor:
        return GompertzFactor(kernel[0], kernel[1], self.t_ref_c)

    def _response_starts(self, data: Data, known: Mapping[str, float]) -> Floats:
        if "alpha" in known:
            return np.array([[known["alpha"]]])
        widest = max(stage_members(data, self.stages), key=lambda rows: len(np.unique(data.x[rows])))
        from_paper = [start.alpha for start in paper_starts(data.x[widest], data.y[widest])]
        limit = beta_limit(data.x, self.t_ref_c)
        return np.clip([[*from_paper, *(limit * np.linspace(-0.4, 0.6, 11))]], -limit, limit)

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        m = Quantity("m", "", "a0 / alpha: the m of the growth models, whose beta is alpha", over="alpha")
        return {m: np.divide(kernel[0], kernel[1]), **super().derived(kernel, data)}


class LogLinearStages(StageModel):
    name = "log-linear"
    description = "a log-linear curve of development time against temperature"
    equation = "time = y0 exp(b (T - t_ref))"
    response = (Quantity("b", "1/°C", "slope of ln time on temperature"),)

    def factor(self, kernel: Kernel) -> GompertzFactor:
        return GompertzFactor(-kernel[0], 0.0, self.t_ref_c)

    def _response_gradient(self, kernel: Kernel, temp_c: Floats) -> list[Floats]:
        return self.factor(kernel).log_gradient(temp_c)[:1]


class ArrheniusStages(StageModel):
    name = "arrhenius"
    description = "an Arrhenius curve of development time"
    equation = "time = y0 exp(b (1 / T - 1 / t_ref)), with temperatures in kelvin"
    response = (Quantity("b", "K", "slope of ln time on 1 / absolute temperature"),)

    def factor(self, kernel: Kernel) -> ArrheniusFactor:
        return ArrheniusFactor(kernel[0], self.t_ref_c)

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        energy = Quantity("activation_energy", "kJ/mol", "b times the gas constant")
        return {energy: kernel[0] * GAS_CONSTANT_KJ, **super().derived(kernel, data)}


class Incubation(GompertzStages):
    """The model `stages` for hatch alone, so that published parameters can be stored as they were printed.

    To fit such data, use `stages`.

    References
    ----------
    Zweifel and Lasker (1976), Table 4, in which t_ref is 0 °C.
    """

    name = "incubation"
    description = "a Gompertz curve of incubation time against temperature (Zweifel and Lasker 1976)"
    equation = "hours = i0 exp(m (1 - exp(-beta (T - t_ref))))"
    kernel_names = ("a0", "alpha", "ln_y0[hatch]")

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        super().__init__(t_ref_c, [HATCH])
        self.parameters = (
            Quantity("i0", "h", "time to hatch at t_ref", positive=True),
            Quantity("m", "", "size of the temperature response"),
            Quantity("beta", "1/°C", "decay of the temperature response"),
        )

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        return [-values["m"] * values["beta"], values["beta"], np.log(values["i0"] / 24)]

    @nan_if_undefined
    def values(self, kernel: Kernel) -> dict[str, Numeric]:
        return {"i0": 24 * np.exp(kernel[2]), "m": -np.divide(kernel[0], kernel[1]), "beta": kernel[1]}
