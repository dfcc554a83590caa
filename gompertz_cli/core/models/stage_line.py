"""The time to every egg stage from its number, so that stages which were never observed can be aged."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.models.base import DEFAULT_T_REF_C, Data, Kernel, Quantity, Reparameterization, Values
from gompertz_cli.core.models.stage_times import (
    DevelopmentModel,
    GompertzStages,
    StageReparameterization,
    require_temperatures,
)
from gompertz_cli.core.stages import HATCH, numeral, stage_numbers
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.core.temperature import GompertzFactor
from gompertz_cli.errors import InputError, TooLittleData, quoted


class StageLine(DevelopmentModel):
    """The hours to stage number S, `(a + b S) / g(T)`, or `exp(a + b S) / g(T)` if `is_log`.

    A range such as VIII-IX counts as its middle, and hatch as the number `hatch_stage`. The `stages` are
    those that the model gives times for.

    References
    ----------
    Zweifel and Hunter (1983), eq. 4 and footnote 3.
    """

    name = "stage-line"
    description = (
        "a Gompertz curve of development time, linear in the number of the stage (Zweifel and Hunter 1983, "
        "eq. 4)"
    )
    equation = f"{GompertzStages.equation}, where y0 = a + b S hours for stage S"
    is_log = False
    runs_advice = (
        f"The stages may not be evenly spaced: try {Fix('compare', 'stages,stage-line,stage-log-line')}."
    )
    t_ref_c: float

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        self.t_ref_c = t_ref_c
        self.hatch_stage = hatch_stage
        self.stages = tuple(stages)
        self._temperature = GompertzStages(t_ref_c)
        unit, what = ("", "ln hours") if self.is_log else ("h", "hours")
        self.parameters = (
            Quantity(
                "a", unit, f"intercept of {what} at {t_ref_c:g} °C on the stage's number", effects="added"
            ),
            Quantity("b", unit, f"{what} from one stage to the next, at {t_ref_c:g} °C", effects="added"),
            *self._temperature.response,
        )
        if hatch_stage:
            self.stages = (*map(numeral, range(1, int(np.ceil(hatch_stage)))), HATCH)

    def _number(self, stage: str) -> float:
        if stage == HATCH and self.hatch_stage:
            return self.hatch_stage
        if numbers := stage_numbers(stage):
            return float(np.mean(numbers))
        fix = (
            f"Give its number with {FLAG.hatch_stage}"
            if stage == HATCH
            else f"Leave it out with {Fix('where', f'stage!={stage}')}"
        )
        raise InputError(f"{self.name} needs numbered stages, and {quoted(stage)} has no number. {fix}.")

    def _numbers(self, data: Data) -> Floats:
        names, which = np.unique(np.asarray(data.stage, str), return_inverse=True)
        return np.array([self._number(str(name)) for name in names])[which]

    def for_data(self, data: Data) -> "StageLine":
        if data.stage is None:
            raise InputError(
                f"{self.name} needs a column of stages. Name it with {Fix('col', {'stage': HEADER})}."
            )
        last = int(np.ceil(self._numbers(data).max()))
        if last > limits.STAGES:
            raise InputError(f"there is a stage {last}, and the limit is {limits.STAGES}.")
        return type(self)(self.t_ref_c, map(numeral, range(1, last + 1)), self.hatch_stage)

    def saved_keys(self) -> dict[str, Any]:
        return {"hatch_stage": self.hatch_stage} if self.hatch_stage else {"stage_names": list(self.stages)}

    def factor(self, kernel: Kernel) -> GompertzFactor:
        return self._temperature.factor(kernel[2:])

    def stage_times_d(self, kernel: Kernel) -> dict[str, float]:
        lines = {name: float(kernel[0] + kernel[1] * self._number(name)) for name in self.stages}
        # A straight line may put the first stage before fertilization.
        return {
            name: (math.exp(line) if self.is_log else line) / 24
            for name, line in lines.items()
            if self.is_log or line > 0
        }

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        number, factor = self._numbers(data), self.factor(kernel)
        line = kernel[0] + kernel[1] * number
        log_hours, slope = (line, 1.0) if self.is_log else (np.log(line), 1 / line)
        by_response = [-column for column in factor.log_gradient(data.x)]
        return log_hours - np.log(24 * factor(data.x)), [slope, slope * number, *by_response]

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return _LineReparameterization(self, data, held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        free = GompertzStages(self.t_ref_c).for_data(data)
        kernels = free.starts(data, known, rng)
        number = np.array(list(map(self._number, free.stages)))
        hours = 24 * np.exp(kernels[2:].T)
        weights = np.ones(len(number)) if self.is_log else np.nan_to_num(np.nanmedian(hours, axis=0) ** -2.0)
        targets = np.log(hours) if self.is_log else hours
        lines = np.hstack([linear_fits([1.0, number[None, :]], target, weights)[0] for target in targets])
        # A line through the origin is above 0 at every stage.
        through_origin = np.array([np.zeros(len(hours)), (hours / np.maximum(number, 0.5)).mean(axis=1)])
        fallbacks = lines if self.is_log else through_origin
        return np.vstack([np.hstack([lines, fallbacks]), np.tile(kernels[:2], 2)])

    def check(self, data: Data, fixed: Collection[str]) -> None:
        if np.ptp(self._numbers(data)) == 0 and not {"a", "b"} & set(fixed):
            raise TooLittleData(
                f"{self.name} needs two or more stages. For a single stage, use the model stages."
            )
        require_temperatures(self, data, [name for name in ("a0", "alpha") if name not in fixed])

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return self._temperature.derived(kernel[2:], data)


class StageLogLine(StageLine):
    name = "stage-log-line"
    description = (
        "a Gompertz curve of development time, log-linear in the number of the stage (Zweifel and Hunter "
        "1983)"
    )
    equation = f"{GompertzStages.equation}, where y0 = exp(a + b S) hours for stage S"
    is_log = True


class _LineReparameterization(Reparameterization):
    """Coordinates that give the line, and the slope of ln g, at the data's mean temperature."""

    def __init__(self, model: StageLine, data: Data, held: Collection[str]) -> None:
        self._response = StageReparameterization(GompertzStages(model.t_ref_c), data.x, held)
        super().__init__(held, self._response.bounds)
        self._model = model
        self._middle_c = float(np.mean(data.x))

    def _line(self, a: Numeric, b: Numeric, factor: Numeric) -> dict[str, Numeric]:
        return {"a": a + np.log(factor), "b": b} if self._model.is_log else {"a": a * factor, "b": b * factor}

    def kernel(self, coordinates: Values) -> Kernel:
        response = self._response.kernel(coordinates)
        line = self._line(
            coordinates["a"], coordinates["b"], self._model.factor([0, 0, *response])(self._middle_c)
        )
        return [*((coordinates if name in self.held else line)[name] for name in "ab"), *response]

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        line = self._line(kernel[0], kernel[1], 1 / self._model.factor(kernel)(self._middle_c))
        return line | self._response.coordinates(kernel[2:])
