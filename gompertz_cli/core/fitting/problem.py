"""What a fit minimises: models, data, a design and constraints, seen as a function of free coordinates.

Points in those coordinates are called `theta`. Their first axis runs over coordinates, and their second over
the members of a batch, so that many starts or resamples are stepped together.
"""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np

from gompertz_cli.core.arrays import (
    DEFAULT_SEED,
    Floats,
    Indices,
    Numeric,
    as_number,
    as_span,
    as_whole_number,
    complex_step,
    nan_if_undefined,
)
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.families import Gaussian
from gompertz_cli.core.fitting.optimiser import (
    Bounds,
    Equations,
    Minima,
    NormalEquations,
    levenberg_marquardt,
)
from gompertz_cli.core.links import ADDITIVE, LOGIT, Link
from gompertz_cli.core.models.base import Data, Kernel, Model, Quantity
from gompertz_cli.core.sandwich import outermost
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, choose, did_you_mean, listing, quoted

ERROR_SCALES = ("log", "additive")


@dataclass(frozen=True)
class Settings:
    """The options of a fit.

    Parameters
    ----------
    error : {"log", "additive"}, optional
        Whether to minimise the squared error in ln y, or in y.
    fixed : mapping of str to float, optional
        Parameters to hold at these values, by name and in their own units.
    start : mapping of str to float, optional
        Starting values to try, besides the automatic ones.
    bounds : mapping of str to (float, float), optional
        The lower and upper bounds of parameters, with None for an open end.
    seed : int, optional
        The seed of the random starting points and of the bootstrap.
    max_iterations : int, optional
        The most iterations that one descent may take.

    Raises
    ------
    InputError
        If an option has the wrong type or is out of range. `fit_model` checks the names of parameters.
    """

    error: str = "log"
    fixed: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seed: int = DEFAULT_SEED
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        object.__setattr__(self, "error", choose(self.error, ERROR_SCALES, "error"))
        as_whole_number(self.seed, "seed")
        as_whole_number(self.max_iterations, "max_iterations", 1)
        for name in ("fixed", "start", "bounds"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dict, keyed by the names of parameters.")

    def checked_for(
        self, models: Sequence[Model], labels: tuple[str, str, str] = ("fixed", "start", "bounds")
    ) -> "Settings":
        """Return the settings with each name spelt as the models do, or raise `InputError`.

        `labels` are what messages call `fixed`, `start` and `bounds`.
        """
        fixed = _values(self.fixed, models, labels[0], same_unit=True)
        start = _values(self.start, models, labels[1], same_unit=False)
        bounds = {}
        for name, ends in self.bounds.items():
            parameter = find_parameter(name, models, labels[2], same_unit=True)
            low, high = as_span(ends, f"{labels[2]} {name}")
            if low == high or (parameter.positive and high <= 0):
                raise InputError(
                    f"{labels[2]} {name}: {low:g} to {high:g} leaves no room. Widen it, or use {labels[0]}."
                )
            bounds[parameter.name] = (low, high)
        for name, value in {**start, **fixed}.items():
            if name in fixed and name in start:
                raise InputError(f"{name} has both {labels[0]} and {labels[1]}. Keep one.")
            if name in bounds and not bounds[name][0] <= value <= bounds[name][1]:
                raise InputError(
                    f"{name} is given as {value:g}, which is outside its {labels[2]}. Change one."
                )
        return replace(self, fixed=fixed, start=start, bounds=bounds)


def find_parameter(name: str, models: Sequence[Model], label: str, same_unit: bool = False) -> Quantity:
    """Return the parameter that a user named, in any letter case. Messages start with `label`."""
    name = str(name)
    if stage := re.fullmatch(r"(?i)(y0|a|r)\[(.+)\]", name):
        name = f"{stage[1]}[{stage_name(stage[2])}]"
    known = {parameter.name.lower(): parameter for model in models for parameter in model.parameters}
    if name.lower() not in known:
        owners = listing((model.name for model in models), "or")
        names = [parameter.name for parameter in known.values()]
        raise InputError(
            f"{label}: {quoted(name)} is not a parameter of {owners}.{did_you_mean(name, names)} There "
            f"are {listing(names)}."
        )
    named = known[name.lower()]
    units = {model.name: p.unit for model in models for p in model.parameters if p.name == named.name}
    if same_unit and len(set(units.values())) > 1:
        raise InputError(
            f"{label}: {named.name} is not the same quantity in {listing(units)}. Fit them one at a time, "
            "and compare the aicc in their summaries."
        )
    return named


def _values(
    given: Mapping[str, float], models: Sequence[Model], label: str, same_unit: bool
) -> dict[str, float]:
    values = {}
    for name, value in given.items():
        parameter = find_parameter(name, models, label, same_unit)
        values[parameter.name] = as_number(value, f"{label} {name}")
        if parameter.positive and value <= 0:
            raise InputError(f"{label}: {parameter.name} must be above 0.")
        if parameter.link == LOGIT and not 0 < value < 1:
            raise InputError(f"{label}: {parameter.name} must be between 0 and 1.")
    return values


_MOST_REMEMBERED = 100
# A batch is linearised in chunks of about this many values, so that the work stays in the processor's cache.
_CHUNK_CELLS = 50_000
_UNBOUNDED = (-np.inf, np.inf)


class Block:
    """One model on one group's data.

    Attributes
    ----------
    family, objective : Family
        The model's family, and the one whose deviance is minimised. They differ for counts that carry working
        weights, which are fitted by weighted least squares.
    rows, columns
        The place of its rows among the problem's, and of its coefficients among the problem's coordinates.
    matrix : ndarray or None
        What turns those coefficients into a coordinate for each `free` parameter. None is the identity.
    links : mapping of str to Link
        The scale of each held parameter that has effects. Its coordinate is on that scale.
    """

    def __init__(self, model: Model, data: Data, settings: Settings, design: Design, first_row: int) -> None:
        self.model = model
        self.take_rows(data, slice(first_row, first_row + len(data)), settings.error)
        self.fixed = {name: settings.fixed[name] for name in model.names if name in settings.fixed}
        self.free = [name for name in model.names if name not in self.fixed]
        held = {*self.fixed, *settings.bounds, *design.shared} & set(model.names)
        self.reparameterization = model.reparameterization(data, held)
        self.columns: list[int] = []
        self.matrix: Floats | None = None
        self.links: Mapping[str, Link] = {}
        self.bounds = {}
        for parameter in model.parameters:
            name = parameter.name
            if name in held:
                low, high = settings.bounds.get(name, _UNBOUNDED)
                if parameter.link == LOGIT:
                    low, high = max(low, 1e-12), min(high, 1 - 1e-12)
                self.bounds[name] = (max(low, 1e-300) if parameter.positive else low, high)
            else:
                self.bounds[name] = self.reparameterization.bounds.get(name, _UNBOUNDED)

    def take_rows(self, data: Data, rows: slice, error: str) -> None:
        self.data, self.rows = data, rows
        self.family = self.objective = self.model.family(data, error)
        if data.weights is not None:
            self.objective = Gaussian(self.family.observed, data.weights, self.family.logarithmic)
        self.sqrt_weights = np.sqrt(data.weight)

    @property
    def log_error(self) -> bool:
        return self.family.logarithmic

    def _by_name(self, coordinates: Numeric) -> dict[str, Numeric]:
        pairs = zip(self.free, coordinates, strict=True)
        return {
            name: self.links[name].inverse(value) if name in self.links else value for name, value in pairs
        }

    def _coordinates_of(self, coefficients: Numeric) -> Numeric:
        return coefficients if self.matrix is None else np.tensordot(self.matrix, coefficients, 1)

    def kernel_of(self, coordinates: Numeric) -> Kernel:
        """Return the kernel, given a coordinate for each free parameter."""
        return self.reparameterization.kernel({**self.fixed, **self._by_name(coordinates)})

    def _kernel(self, coefficients: Numeric) -> Kernel:
        if coefficients.size > _MOST_REMEMBERED:
            return self.kernel_of(self._coordinates_of(coefficients))
        return list(_kernel_at(self, coefficients.tobytes(), coefficients.dtype, coefficients.shape))

    def free_coordinates(self, theta: Numeric) -> dict[str, Numeric]:
        """Return the coordinate of each free parameter in this group. A held one is the parameter itself."""
        return self._by_name(self._coordinates_of(theta[self.columns]))

    @nan_if_undefined
    def kernel(self, theta: Numeric) -> Kernel:
        return self._kernel(theta[self.columns])

    def kernels(self, theta: Floats) -> Floats:
        """Return the kernel at each point, as one array."""
        return np.array(
            [np.broadcast_to(entry, theta.shape[1:]) for entry in self.kernel(theta)], dtype=float
        )

    @nan_if_undefined
    def coordinates(self, kernels: Floats) -> Floats:
        """Return the free coordinates, within their bounds, that come nearest to each kernel."""
        coordinates = self.reparameterization.coordinates(kernels)
        values = self.model.values(kernels)
        rows = []
        for name in self.free:
            row = (values if name in self.reparameterization.held else coordinates)[name]
            low, high = self.bounds[name]
            rows.append(self.links.get(name, ADDITIVE).of(np.minimum(np.maximum(row, low), high)))
        return np.array(rows).reshape(len(rows), *kernels.shape[1:])

    def kernel_slopes(self, theta: Floats) -> list[Floats | None]:
        """Return each kernel entry's derivatives by the coefficients, or None if it is constant."""
        return complex_step(self._kernel, theta[self.columns])

    def on_error_scale(self, mean: Floats) -> tuple[Floats, Numeric]:
        """Convert the model's mean to the family's scale. Also return the derivative, or None if it is 1."""
        if self.log_error == self.model.logarithmic:
            return mean, None
        if self.log_error:
            return np.log(mean), 1 / mean
        natural = np.exp(mean)
        return natural, natural

    def predict(
        self, kernel: Kernel, varying: list[int], data: Data, members: int = 1
    ) -> tuple[Floats, Floats]:
        """Return the mean on the family's scale, and its Jacobian by member, `varying` entry and row."""
        mean, derivatives = self.model.evaluate(kernel, data)
        mean, slope = self.on_error_scale(mean)
        by_entry = list(islice(derivatives, max(varying, default=-1) + 1))
        jacobian = np.empty((members, len(varying), data.x.shape[-1]))
        for row, entry in enumerate(varying):
            jacobian[:, row] = by_entry[entry]
        if slope is not None:
            jacobian *= slope[..., None, :]
        return mean, jacobian

    def predict_by_unit(
        self, kernel_of: Callable[[Numeric], Kernel], points: Floats, unit: Indices
    ) -> tuple[Floats, Floats]:
        """Return the mean where each `unit` of rows has its own kernel, and the Jacobian by its point.

        The `points` are by coordinate, member and unit, and the Jacobian by member, coordinate and row.
        """
        slopes = complex_step(kernel_of, points)
        varying = [entry for entry, slope in enumerate(slopes) if slope is not None]
        kernel = [entry.take(unit, -1) if np.ndim(entry) else entry for entry in kernel_of(points)]
        mean, by_kernel = self.predict(kernel, varying, self.data, points.shape[1])
        jacobian = np.zeros((*points.shape[:2], len(unit)))
        for row, slope in enumerate(slope for slope in slopes if slope is not None):
            moves = np.flatnonzero(slope.any(axis=(1, 2)))
            jacobian[moves] += slope[moves].take(unit, -1) * by_kernel[:, row]
        return mean, jacobian.swapaxes(0, 1)

    def linearise(self, kernel: Kernel, varying: list[int]) -> tuple[Floats, Floats]:
        """Return the weighted residuals (observed minus fitted), and the weighted Jacobian by the kernel."""
        mean, jacobian = self.predict(kernel, varying, self.data)
        return np.ravel((self.family.observed - mean) * self.sqrt_weights), jacobian[0] * self.sqrt_weights

    def normal_equations(
        self, theta: Floats, members: Indices, resamples: Floats | None, member_rows: Indices | None
    ) -> NormalEquations:
        """Return this block's part of `Problem.normal_equations`."""
        varying, chain = chain_rule(self.kernel_slopes(theta), theta[self.columns].shape)
        kernel = self.kernel(theta[:, :, None])

        def of_chunk(chunk: slice) -> NormalEquations:
            data, objective = self.data, self.objective
            if member_rows is not None:
                rows = member_rows[members[chunk]]
                data, objective = data.take(rows), objective.take(rows)
            if resamples is not None:
                objective = copy.copy(objective)
                objective.observed = resamples[members[chunk], self.rows]
            entries = [entry[chunk] if np.ndim(entry) else entry for entry in kernel]
            mean, jacobian = self.predict(entries, varying, data, len(members[chunk]))
            return objective.normal_equations(mean, jacobian, chain[chunk])

        return in_chunks(
            of_chunk, len(members), len(self.data) if member_rows is None else member_rows.shape[1]
        )


@lru_cache(maxsize=2)
def _kernel_at(block: Block, coefficients: bytes, dtype: Any, shape: tuple[int, ...]) -> Kernel:
    """Return a block's kernel. A fit's residuals, errors and checks all ask for it at the same point."""
    return block.kernel_of(block._coordinates_of(np.frombuffer(coefficients, dtype).reshape(shape)))


def in_chunks(equations: Callable[[slice], NormalEquations], members: int, rows: int) -> NormalEquations:
    """Return the equations of a batch, given those of any slice of its members."""
    step = max(1, _CHUNK_CELLS // rows)
    parts = [equations(slice(start, start + step)) for start in range(0, max(members, 1), step)]
    return parts[0] if len(parts) == 1 else NormalEquations(*map(np.concatenate, zip(*parts, strict=True)))


def chain_rule(slopes: Sequence[Floats | None], shape: tuple[int, ...]) -> tuple[list[int], Floats]:
    """Return the kernel entries that vary, and their derivatives by member, coefficient and entry.

    The `slopes` are those of `complex_step`, at coefficients of this `shape`.
    """
    varying = [entry for entry, slope in enumerate(slopes) if slope is not None]
    stacked = np.reshape([slope for slope in slopes if slope is not None], (len(varying), *shape))
    return varying, np.ascontiguousarray(stacked.T)


def clusterings(data: Data) -> list[Indices]:
    """Return each row's cluster and then its place in each of the groupings, all counted from 0."""
    columns = [] if data.cluster is None else [data.cluster]
    columns += [] if data.groupings is None else list(data.groupings.T)
    return [np.unique(column, return_inverse=True)[1] for column in columns]


class Problem:
    """A deviance to minimise, with a block for each group. The `design` ties their parameters together."""

    def __init__(
        self, parts: Sequence[tuple[Model, Data]], settings: Settings, design: Design | None = None
    ) -> None:
        self.settings = settings
        self.design = design or Design(len(parts))
        self.blocks: list[Block] = []
        self.n = 0
        for model, data in parts:
            self.blocks.append(Block(model, data, settings, self.design, self.n))
            self.n += len(data)
        lower, upper = np.reshape(self._number_coefficients(), (-1, 2)).T
        self.size = len(lower)
        self.observed = np.concatenate([block.family.observed for block in self.blocks])
        self.sqrt_weights = np.concatenate([block.sqrt_weights for block in self.blocks])
        # A deviance this small is rounding error: the curve passes through the data.
        sizes = (block.objective.weights * np.maximum(block.family.observed**2, 1) for block in self.blocks)
        self.bounds = Bounds(lower, upper, 1e-29 * float(sum(size.sum() for size in sizes)))

    def _number_coefficients(self) -> list[tuple[float, float]]:
        """Give each block its `columns`, and return the bounds of each coefficient."""
        columns: dict[tuple[str, int], int] = {}
        bounds: dict[tuple[str, int], tuple[float, float]] = {}
        for group, block in enumerate(self.blocks):
            keys = [(name, 0 if name in self.design.shared else group) for name in block.free]
            block.columns = [columns.setdefault(key, len(columns)) for key in keys]
            bounds |= {key: block.bounds[key[0]] for key in keys}
        return [bounds[key] for key in columns]

    @property
    def parts(self) -> list[Block]:
        """The blocks that hold each row once, in order."""
        return self.blocks

    @cached_property
    def data(self) -> Data:
        return self.parts[0].data if len(self.parts) == 1 else Data.concatenate([p.data for p in self.parts])

    @cached_property
    def clusters(self) -> list[Indices]:
        """Each row's cluster, in each of the ways of clustering that lies within no other."""
        return outermost(clusterings(self.data))

    @property
    def cluster(self) -> Indices | None:
        """Each row's cluster, counted from 0. Of crossed clusters, these are the fewest."""
        return self.clusters[0] if self.clusters else None

    @property
    def is_least_squares(self) -> bool:
        return isinstance(self.blocks[0].objective, Gaussian)

    def coordinates(self, kernels: Sequence[Floats]) -> Floats:
        """Convert each block's kernels to coordinates. A shared parameter gets the mean of its values."""
        coordinates = [block.coordinates(kernel) for block, kernel in zip(self.blocks, kernels, strict=True)]
        if not self.design.is_joint:
            return np.concatenate(coordinates)
        belongs = np.arange(self.size)[:, None] == [column for b in self.blocks for column in b.columns]
        return belongs / belongs.sum(axis=1, keepdims=True) @ np.concatenate(coordinates)

    def _working_data(self, theta: Floats) -> list[Data]:
        mean = self.observed - self.linearise(theta)[0] / self.sqrt_weights
        return [replace(b.data, weights=b.family.working_weights(mean[b.rows])) for b in self.parts]

    def as_least_squares(self, theta: Floats) -> "Problem":
        """Return the weighted least-squares problem that has the same minimum, which is at `theta`."""
        models = (block.model for block in self.blocks)
        return Problem(list(zip(models, self._working_data(theta), strict=True)), self.settings, self.design)

    def by_condition(self, theta: Floats) -> Floats:
        """Return the coordinates of a one-block problem's parameters, with a last axis of its conditions."""
        return theta[..., None]

    def by_coefficient(self, by_coordinate: Floats) -> Floats:
        """Convert each row's derivatives by those coordinates to its derivatives by theta."""
        return by_coordinate

    @nan_if_undefined
    def linearise(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the weighted residuals (observed minus fitted) at one point, and the weighted Jacobian."""
        residuals = np.empty(self.n)
        jacobian = np.zeros((self.n, self.size))
        for block in self.blocks:
            varying, chain = chain_rule(block.kernel_slopes(theta), (len(block.columns),))
            residuals[block.rows], by_kernel = block.linearise(block.kernel(theta), varying)
            jacobian[block.rows, block.columns] = (chain @ by_kernel).T
        return residuals, jacobian

    @nan_if_undefined
    def normal_equations(
        self,
        theta: Floats,
        members: Indices | None = None,
        resamples: Floats | None = None,
        member_rows: Indices | None = None,
    ) -> NormalEquations:
        """Return the normal equations at each column of `theta`, which belong to these `members` of a batch.

        Each member may have its own row of `resamples` as the observations, or use only its `member_rows`.
        """
        count = theta.shape[1]
        members = np.arange(count) if members is None else members
        if len(self.blocks) == 1:
            return self.blocks[0].normal_equations(theta, members, resamples, member_rows)
        total = NormalEquations(
            np.zeros(count), np.zeros((count, self.size)), np.zeros((count, self.size, self.size))
        )
        for block in self.blocks:
            part = block.normal_equations(theta, members, resamples, member_rows)
            columns = np.array(block.columns, int)
            total.deviance[:] += part.deviance
            total.score[:, columns] += part.score
            total.information[:, columns[:, None], columns] += part.information
        return total

    def deviance(self, theta: Floats) -> float:
        return float(self.normal_equations(theta[:, None]).deviance[0])

    def minimise(
        self,
        starts: Floats,
        iterations: int,
        tolerance: float,
        equations: Equations | None = None,
        damping: float = 1e-3,
    ) -> Minima:
        """Run Levenberg-Marquardt from each column of `starts`, on `equations` or else the problem's own."""
        equations = equations or self.normal_equations
        return levenberg_marquardt(equations, self.bounds, starts, iterations, tolerance, damping)

    def penalized(self, function: Callable[[Numeric], Numeric], value: float, weight: float) -> Equations:
        """Return the normal equations with a penalty that pulls `function(theta)` towards `value`."""

        @nan_if_undefined
        def equations(theta: Floats, _: Indices) -> NormalEquations:
            plain = self.normal_equations(theta)
            residual = weight * (function(theta) - value)
            slopes = complex_step(lambda point: [function(point)], theta)[0]
            row = np.zeros_like(plain.score) if slopes is None else weight * slopes.T
            is_defined = np.isfinite(residual) & np.isfinite(row).all(axis=1)
            return NormalEquations(
                np.where(is_defined, plain.deviance + residual**2, np.inf),
                plain.score + row * np.reshape(residual, (-1, 1)),
                plain.information + row[:, :, None] * row[:, None, :],
            )

        return equations
