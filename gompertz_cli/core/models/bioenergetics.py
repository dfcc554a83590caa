"""Mass-specific growth (per day) against length, temperature and the food available."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.feeding import Budget
from gompertz_cli.core.models.base import Data, Kernel, LogReparameterization, Model, Quantity
from gompertz_cli.core.models.variables import AVAILABILITY, GROWTH, LENGTH, TEMPERATURE
from gompertz_cli.errors import InputError


class Bioenergetics(Model):
    """Specific growth as assimilated food less metabolism, `G = assimilation p Cc / W - U`.

    This is eq. 32 of Zenitani and Kono (2012). The carbon `budget` supplies every constant but p and Q10.
    """

    name = "bioenergetics"
    subject = "Growth from food and temperature"
    description = "the bioenergetics model of Zenitani and Kono (2012)"
    equation = (
        "growth = assimilation × p × availability - metabolism, where metabolism rises q10-fold in 10 °C"
    )
    x, y = LENGTH, GROWTH
    covariates = (TEMPERATURE, AVAILABILITY)
    # Growth may be negative, and Zenitani and Kono use likelihood-ratio intervals.
    error_scales = ("additive",)
    default_intervals = "likelihood-ratio"
    plot = "agreement"
    reports_variance = True
    parameters = (
        Quantity("p", "", "share of the available food that is eaten", positive=True),
        Quantity("q10", "", "rise in metabolism over 10 °C", positive=True),
    )
    kernel_names = ("p", "q10")

    def __init__(self, budget: Budget) -> None:
        self._budget = budget

    def for_data(self, data: Data) -> "Model":
        if data.food_per_d is None or not (data.food_per_d >= 0).all():
            raise InputError("bioenergetics needs a food availability of 0 or more for each row.")
        return self

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        assert data.temp_c is not None and data.food_per_d is not None
        budget = replace(self._budget, p=kernel[0], q10=kernel[1])
        by_q10 = -budget.metabolism_per_d(data.x, data.temp_c) * budget.decades(data.temp_c) / budget.q10
        by_p = budget.assimilation * data.food_per_d
        return budget.growth_per_d(data.x, data.temp_c, data.food_per_d), [by_p, by_q10]

    def reparameterization(self, data: Data, held: Collection[str]) -> LogReparameterization:
        return LogReparameterization(self, held, {"p": (-20, 20), "q10": (-7, 7)})

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return np.array(np.meshgrid([0.01, 0.5, 20], [0.3, 1, 2.2, 8])).reshape(2, -1)
