"""A trait that is measured once, such as length at hatch."""

from collections.abc import Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric
from gompertz_cli.core.models.base import Data, Kernel, Model, Quantity
from gompertz_cli.core.models.variables import AGE, LENGTH, NO_PREDICTOR, TEMPERATURE


class Constant(Model):
    name = "constant"
    subject = "Mean length"
    description = "a constant mean"
    equation = "L = mean"
    parameters = (Quantity("mean", "mm", "mean length", effects="as error"),)
    x, y = NO_PREDICTOR, LENGTH
    optional = (AGE, TEMPERATURE)
    is_signed = True
    plot = "levels"
    uses_reml = True

    def mean(self, kernel: Kernel, data: Data) -> Numeric:
        return kernel[0] + np.zeros_like(data.x)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        return self.mean(kernel, data), [1.0]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return np.array([[data.y.mean()]])
