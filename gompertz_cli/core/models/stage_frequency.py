"""The share of eggs in each stage, in samples that were taken at fixed times and temperatures."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.fitting.families import Family, Multinomial
from gompertz_cli.core.models.base import DEFAULT_T_REF_C, Data, Kernel, Quantity, Reparameterization, Values
from gompertz_cli.core.models.stage_times import (
    GompertzStages,
    StageReparameterization,
    require_temperatures,
    stage_members,
    stages_in_order,
)
from gompertz_cli.core.models.variables import SHARE, TEMPERATURE, TIME
from gompertz_cli.core.stages import stage_numbers
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.errors import InputError, TooLittleData


class StageFrequency(GompertzStages):
    """Eggs whose thermal time to enter each stage is log-normal.

    The share that has entered stage S by time t is `Φ(ln(t g(T) / y0[S]) / sigma)`, which is an ordered
    probit. Eggs start in the first of the `stages`, so that has no y0. `x` is the time in days, `y` the share
    of a sample in a stage, and `n` the eggs in the sample.
    """

    name = "stage-frequency"
    subject = "Egg stages through incubation"
    description = "a model in which each egg's time to enter a stage is log-normal"
    equation = f"median {GompertzStages.equation}, with an SD of sigma in ln time"
    x, y = TIME, SHARE
    covariates = (TEMPERATURE,)
    error_scales = ("additive",)
    logarithmic = False
    plot = "shares"
    scatter_parameter = "sigma"
    response = (
        *GompertzStages.response,
        Quantity("sigma", "", "SD of ln time to a stage, between eggs", True),
    )

    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        self.first_stage, *later = tuple(stages) or (None,)
        super().__init__(t_ref_c, filter(None, later))
        entries = (
            replace(time, meaning=time.meaning.replace("time to", "median time to enter"))
            for time in self.parameters[3:]
        )
        self.parameters = (*self.response, *entries)

    def for_data(self, data: Data) -> "StageFrequency":
        if data.stage is None or data.temp_c is None or data.n is None:
            raise InputError(
                f"{self.name} needs the stage, the temperature and the sample's size in each row."
            )
        names = stages_in_order(data.stage, data.temp_c, data.x, data.y * data.n + 1e-12)
        numbered = iter(sorted(filter(stage_numbers, names), key=stage_numbers))
        return StageFrequency(
            self.t_ref_c, [next(numbered) if stage_numbers(name) else name for name in names]
        )

    def saved_keys(self) -> dict[str, Any]:
        return {"first_stage": self.first_stage}

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        from scipy.special import ndtr

        factor = self.factor(kernel)
        sigma = np.exp(kernel[2])
        ln_y0 = kernel[3:]
        members = stage_members(data, (str(self.first_stage), *self.stages))
        ln_age = np.log(data.x * factor(np.asarray(data.temp_c)))

        def deviate(rows_of_boundaries: list[Numeric]) -> Floats:
            ln_boundary = sum(value * rows for value, rows in zip(ln_y0, rows_of_boundaries, strict=True))
            return (ln_age - ln_boundary) / sigma

        # The first stage has no start, and the last no end.
        entered = np.where(members[0], 40, deviate(members[1:]))
        left = np.where(members[-1], -40, deviate(members[:-1]))
        into, out = (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) for z in (entered, left))
        by_response = [
            (into - out) / sigma * column for column in factor.log_gradient(np.asarray(data.temp_c))
        ]
        by_entry = [(out * before - into * rows) / sigma for before, rows in pairwise(members)]
        return ndtr(entered) - ndtr(left), [*by_response, out * left - into * entered, *by_entry]

    def family(self, data: Data, error: str) -> Family:
        return Multinomial(data.y, data.n)

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return _FrequencyReparameterization(self, np.asarray(data.temp_c), held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        """Regress ln time on temperature for the eggs of the inner stages, and then place boundaries."""
        temp_c = np.asarray(data.temp_c)
        members = stage_members(data, (str(self.first_stage), *self.stages))
        alpha = np.array([known["alpha"]] if "alpha" in known else [0, 0.04, 0.08, 0.15])
        unit_response = np.log(self.factor([1.0, alpha[:, None]])(temp_c))
        is_open = (members[0] | members[-1]) & (len(members) > 2)
        weights = data.y * np.where(is_open, 1e-3, 1)
        a0 = linear_fits([-unit_response, *members], np.log(data.x), weights)[0][0]
        # Samples at the same times in every temperature hide the response from that regression.
        usual = 0.12 * np.exp(alpha * (temp_c.mean() - self.t_ref_c))
        slopes = np.array([known["a0"] + 0 * a0] if "a0" in known else [a0, usual])
        kernels = []
        for slope, decay in zip(slopes.ravel(), np.resize(alpha, slopes.size), strict=True):
            ln_age = np.log(data.x * self.factor([slope, decay])(temp_c))
            # Each boundary has as many eggs before it in age as before it in stage.
            order = np.argsort(ln_age)
            shares = np.cumsum([data.y @ rows for rows in members])[:-1]
            ln_y0 = np.interp(shares, np.cumsum(data.y[order]), ln_age[order]) + 1e-3 * np.arange(len(shares))
            kernels += [[slope, decay, np.log(sigma), *ln_y0] for sigma in (0.07, 0.3)]
        return np.array(kernels).T

    def check(self, data: Data, fixed: Collection[str]) -> None:
        if not self.stages:
            raise TooLittleData(f"every egg is in one stage, and {self.name} needs two or more.")
        require_temperatures(self, data, [name for name in ("a0", "alpha") if name not in fixed])

    def progression(self, kernel: Kernel, data: Data) -> Floats:
        return data.x * self.factor(kernel)(np.asarray(data.temp_c))

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return super().derived(kernel, Data(np.asarray(data.temp_c), data.y))


class _FrequencyReparameterization(StageReparameterization):
    def __init__(self, model: StageFrequency, temp_c: Floats, held: Collection[str]) -> None:
        super().__init__(model, temp_c, held)
        self.bounds = {**self.bounds, "sigma": (np.log(1e-3), np.log(3.0))}

    def kernel(self, coordinates: Values) -> Kernel:
        sigma = coordinates["sigma"]
        return super().kernel({**coordinates, "sigma": np.log(sigma) if "sigma" in self.held else sigma})
