"""The time to a stage as a power of temperature, which covers the degree-day and Belehradek laws."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.models.base import (
    DEFAULT_T_REF_C,
    Data,
    Kernel,
    Quantity,
    Reparameterization,
    Values,
    q10,
)
from gompertz_cli.core.models.stage_times import (
    UNNAMED_STAGE,
    DevelopmentModel,
    require_temperatures,
    stage_members,
    stages_in_order,
)
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.core.temperature import PowerFactor

# As the threshold falls the curve tends to an exponential, and ln a grows. The search stops at this ln a.
_LARGEST_LN_A = 300.0


class PowerStages(DevelopmentModel):
    """With t0 = 0 this is a power law, and with b = 1 it counts degree-days above t0.

    Several stages share b and t0, and each has its own `a[STAGE]`.
    """

    name = "power"
    description = "a power law of development time against temperature"
    equation = "time = a (T - t0)^-b"

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        self.stages = tuple(stages) or (UNNAMED_STAGE,)
        scales = (
            Quantity(
                "a" if len(self.stages) == 1 else f"a[{name}]", "d", f"time to {name} at 1 °C above t0", True
            )
            for name in self.stages
        )
        self.parameters = (
            *scales,
            Quantity("b", "", "exponent, which is 1 for degree-days"),
            Quantity("t0", "°C", "threshold, at which development stops", effects="added"),
        )
        self.kernel_names = (*(f"ln_a[{name}]" for name in self.stages), "b", "t0")

    def for_data(self, data: Data) -> "PowerStages":
        return PowerStages(stages=stages_in_order(data.stage, data.x, data.y, data.weight))

    def saved_keys(self) -> dict[str, Any]:
        return {"stage_names": list(self.stages)}

    def factor(self, kernel: Kernel) -> PowerFactor:
        return PowerFactor(kernel[-2], kernel[-1])

    @nan_if_undefined
    def stage_times_d(self, kernel: Kernel) -> dict[str, float]:
        shift = kernel[-2] * np.log(self.factor(kernel).reference_c)
        return {name: float(np.exp(ln_a - shift)) for name, ln_a in zip(self.stages, kernel, strict=False)}

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        members = stage_members(data, self.stages)
        b, t0_c = kernel[-2:]
        ln_a = sum(value * rows for value, rows in zip(kernel, members, strict=False))
        above_c = data.x - t0_c
        return ln_a - b * np.log(above_c), [*members, -np.log(above_c), b / above_c]

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return _PowerReparameterization(self, data, held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        below_c = max(np.ptp(data.x), 1.0) * np.geomspace(0.01, 10, 12)
        t0_c = np.array([known["t0"]]) if "t0" in known else data.x.min() - below_c
        columns = [*stage_members(data, self.stages), -np.log(data.x - t0_c[:, None])]
        return np.vstack([linear_fits(columns, np.log(data.y), data.weight)[0], t0_c])

    def check(self, data: Data, fixed: Collection[str]) -> None:
        require_temperatures(self, data, [name for name in ("b", "t0") if name not in fixed])

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return q10(self.factor(kernel), data.x)


class _PowerReparameterization(Reparameterization):
    """Coordinates that give ln time, its slope and its curvature at the data's mean temperature."""

    def __init__(self, model: PowerStages, data: Data, held: Collection[str]) -> None:
        self._scales = model.names[:-2]
        self._middle_c = float(np.mean(data.x))
        columns = [(data.x - self._middle_c)[None, :], *stage_members(data, model.stages)]
        slope = abs(linear_fits(columns, np.log(np.maximum(data.y, 1e-9)), data.weight)[0][0, 0])
        # ln a is about slope × distance × ln distance, for the distance in °C down to the threshold.
        reach = _LARGEST_LN_A / np.clip(slope, 0.01, 1)
        nearest_c = max(self._middle_c - data.x.min(), 1e-3) * (1 + 1e-6)
        super().__init__(held, {"t0": (np.log(reach) / reach, 1 / nearest_c)})

    def kernel(self, coordinates: Values) -> Kernel:
        above_c = self._middle_c - coordinates["t0"] if "t0" in self.held else 1 / coordinates["t0"]
        b = coordinates["b"] * (1 if "b" in self.held else above_c)
        ln_a = [
            np.log(coordinates[name]) if name in self.held else coordinates[name] + b * np.log(above_c)
            for name in self._scales
        ]
        return [*ln_a, b, coordinates["t0"] if "t0" in self.held else self._middle_c - above_c]

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        b = kernel[-2]
        above_c = self._middle_c - kernel[-1]
        scales = {name: ln_a - b * np.log(above_c) for name, ln_a in zip(self._scales, kernel, strict=False)}
        return scales | {"b": b / above_c, "t0": 1 / above_c}
