"""What a saved fit knows of its treatments, and the curve that any of them has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Numeric, derivative, nan_if_undefined
from gompertz_cli.core.effects import Conditions, FittedEffects, multipliers, parameters_of_effect
from gompertz_cli.core.links import ADDITIVE
from gompertz_cli.core.models.base import Model

_BLOCK_CELLS = 2_000_000


class Treatment(NamedTuple):
    """A treatment of a fit: its level of each factor, and the value at which each slope is reported.

    It has the `degrees_of_freedom` of its own curve, and the range of the ages that it was measured at.
    """

    values: Mapping[str, str | float]
    degrees_of_freedom: float | None = None
    age_d: tuple[float, float] | None = None


def treatment_words(values: Mapping[str, str | float]) -> str:
    """Write a treatment as --treatment takes it."""
    return ",".join(
        f"{column}={value if isinstance(value, str) else f'{value:.12g}'}" for column, value in values.items()
    )


@dataclass(frozen=True)
class TreatmentEffects:
    """The `fitted` effects, with each factor's levels, each slope's range, and the treatments of the data."""

    fitted: FittedEffects
    levels: Mapping[str, Sequence[str]]
    slope_ranges: Mapping[str, tuple[float, float]]
    treatments: Sequence[Treatment]

    @property
    def columns(self) -> list[str]:
        return [*self.levels, *self.slope_ranges]

    @cached_property
    def settings(self) -> Conditions:
        """The values of the treatments, by column."""
        return {
            column: np.array(
                [treatment.values[column] for treatment in self.treatments],
                object if column in self.levels else float,
            )
            for column in self.columns
        }

    def nearest(self, conditions: Conditions) -> Indices:
        """Return the treatment that has each row's levels and the nearest slopes, or else -1."""
        size = len(conditions[self.columns[0]])
        nearest = np.full(size, -1, np.intp)
        least = np.full(size, np.inf)
        for index, treatment in enumerate(self.treatments):
            distance = np.zeros(size)
            for factor in self.levels:
                distance[conditions[factor] != treatment.values[factor]] = np.inf
            for slope, (low, high) in self.slope_ranges.items():
                distance += np.abs(conditions[slope] - self.settings[slope][index]) / (high - low)
            nearest[distance < least] = index
            least = np.fmin(least, distance)
        return nearest

    def _kernels(self, model: Model, fixed: Mapping[str, float], matrix: Floats, values: Numeric) -> Numeric:
        linear: dict[str, Numeric] = {}
        for (name, _), column, value in zip(self.fitted.coefficients, matrix.T, values, strict=True):
            for parameter in parameters_of_effect(name, model):
                linear[parameter] = linear.get(parameter, 0.0) + column * value
        free = {name: self.fitted.links.get(name, ADDITIVE).inverse(sum_) for name, sum_ in linear.items()}
        return np.array(np.broadcast_arrays(*model.kernel({**fixed, **free})))

    @nan_if_undefined
    def kernels(
        self, model: Model, fixed: Mapping[str, float], conditions: Conditions
    ) -> tuple[Floats, Floats]:
        """Return the kernel in each row (the second axis), and the root of its covariance (along a third).

        `fixed` holds the parameters that have no coefficient.
        """
        estimates = self.fitted.estimates
        matrix = multipliers((coefficient for _, coefficient in self.fitted.coefficients), conditions)
        kernels, covariance_roots = [], []
        for block in np.array_split(matrix, matrix.size // _BLOCK_CELLS + 1):

            def perturbed(step: Numeric, block: Floats = block) -> Numeric:
                values = estimates.values[:, None, None] + step * estimates.covariance_root[:, :, None]
                return self._kernels(model, fixed, block, values)

            kernels.append(self._kernels(model, fixed, block, estimates.values))
            # A kernel needs no more sources of error than it has entries.
            covariance_roots.append(np.moveaxis(np.linalg.qr(derivative(perturbed, 0.0).T).R, -1, 0))
        return np.hstack(kernels), np.hstack(covariance_roots)
