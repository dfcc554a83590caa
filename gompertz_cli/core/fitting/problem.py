"""A least-squares problem: models, data and constraints, seen as a function of free coordinates.

Points in those coordinates are called `theta`. Their first axis runs over coordinates, and their second over
the members of a batch, so that many starts or resamples are stepped together.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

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
from gompertz_cli.core.fitting.levenberg_marquardt import (
    Bounds,
    Equations,
    Minima,
    NormalEquations,
    levenberg_marquardt,
)
from gompertz_cli.core.models.base import Data, Kernel, Model, Quantity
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
    if stage := re.fullmatch(r"(?i)(y0|a)\[(.+)\]", name := str(name)):
        name = f"{stage[1]}[{stage_name(stage[2])}]"
    known = {parameter.name.lower(): parameter for model in models for parameter in model.parameters}
    if name.lower() not in known:
        owners = listing((model.name for model in models), "or")
        names = [parameter.name for parameter in known.values()]
        raise InputError(
            f"{label}: {quoted(name)} is not a parameter of {owners}.{did_you_mean(name, names)} There "
            f"are {listing(names)}."
        )
    found = known[name.lower()]
    units = {model.name: p.unit for model in models for p in model.parameters if p.name == found.name}
    if same_unit and len(set(units.values())) > 1:
        raise InputError(
            f"{label}: {found.name} is not the same quantity in {listing(units)}. Fit them one at a time, "
            "and compare the aicc in their summaries."
        )
    return found


def _values(
    given: Mapping[str, float], models: Sequence[Model], label: str, same_unit: bool
) -> dict[str, float]:
    values = {}
    for name, value in given.items():
        parameter = find_parameter(name, models, label, same_unit)
        values[parameter.name] = as_number(value, f"{label} {name}")
        if parameter.positive and value <= 0:
            raise InputError(f"{label}: {parameter.name} must be above 0.")
    return values


# A batch is linearised in chunks of about this many values, so that the work stays in the processor's cache.
_CHUNK_CELLS = 50_000


class Block:
    """One model on one data set. `columns` locates its free parameters among the problem's coordinates."""

    def __init__(self, model: Model, data: Data, settings: Settings, shared: Collection[str]) -> None:
        self.model, self.data, self.log_error = model, data, settings.error == "log"
        self.fixed = {name: settings.fixed[name] for name in model.names if name in settings.fixed}
        self.free = [name for name in model.names if name not in self.fixed]
        held = {*self.fixed, *settings.bounds, *shared} & set(model.names)
        self.reparameterization = model.reparameterization(data, held)
        self.columns: list[int] = []
        self.root_weight = np.sqrt(data.weight)
        self.target = np.log(data.y) if self.log_error else data.y
        self.bounds = {}
        for parameter in model.parameters:
            name = parameter.name
            if name in held:
                low, high = settings.bounds.get(name, (-np.inf, np.inf))
                self.bounds[name] = (max(low, 1e-300) if parameter.positive else low, high)
            else:
                self.bounds[name] = self.reparameterization.bounds.get(name, (-np.inf, np.inf))

    @nan_if_undefined
    def kernel(self, theta: Numeric) -> Kernel:
        return self._kernel([theta[column] for column in self.columns])

    def _kernel(self, own: Numeric) -> Kernel:
        return self.reparameterization.kernel({**self.fixed, **dict(zip(self.free, own, strict=True))})

    @nan_if_undefined
    def coordinates(self, kernels: Floats) -> Floats:
        """Return the free coordinates, within their bounds, that come nearest to each kernel."""
        coordinates, values = self.reparameterization.coordinates(kernels), self.model.values(kernels)
        rows = [
            np.clip((values if n in self.reparameterization.held else coordinates)[n], *self.bounds[n])
            for n in self.free
        ]
        return np.array(rows).reshape(len(rows), *kernels.shape[1:])

    def kernel_slopes(self, theta: Floats) -> list[Floats | None]:
        """Return each kernel entry's derivatives by the free coordinates, or None if it is constant."""
        return complex_step(self._kernel, theta[self.columns])

    def on_error_scale(self, value: Floats) -> tuple[Floats, Numeric]:
        """Convert the model's output to the error scale. Also return the derivative, or None if it is 1."""
        if self.log_error == self.model.logarithmic:
            return value, None
        if self.log_error:
            return np.log(value), 1 / value
        natural = np.exp(value)
        return natural, natural

    def linearise(
        self, kernel: Kernel, varying: list[int], target: Floats, out: Floats, rows: Indices | None = None
    ) -> None:
        """Fill `out` with the weighted derivatives by the `varying` kernel entries, then the residuals.

        `rows` gives each member its own rows of the data.
        """
        value, gradient = self.model.evaluate(kernel, self.data if rows is None else self.data.take(rows))
        fitted, slope = self.on_error_scale(value)
        columns = list(islice(gradient, max(varying, default=-1) + 1))
        for row, entry in enumerate(varying):
            out[:, row] = columns[entry]
        if slope is not None:
            out[:, :-1] *= slope[..., None, :]
        np.subtract(fitted, target if rows is None else target[rows], out=out[:, -1])
        if self.data.weights is not None:
            out *= self.root_weight if rows is None else self.root_weight[rows][:, None]


class Problem:
    """A least-squares problem with a block for each group. The `shared` parameters are common to all."""

    def __init__(
        self, parts: Sequence[tuple[Model, Data]], settings: Settings, shared: Collection[str] = ()
    ) -> None:
        self.settings, self.shared = settings, tuple(shared)
        self.blocks = [Block(model, data, settings, shared) for model, data in parts]
        columns: dict[tuple[int | None, str], int] = {}
        all_bounds = {}
        for index, block in enumerate(self.blocks):
            for name in block.free:
                column = columns.setdefault((None if name in shared else index, name), len(columns))
                block.columns.append(column)
                all_bounds[column] = block.bounds[name]
        self.size = len(columns)
        pairs = [all_bounds[column] for column in range(self.size)]
        self.lower, self.upper = np.array(pairs).reshape(-1, 2).T
        self.target = np.concatenate([block.target for block in self.blocks])
        self.root_weight = np.concatenate([block.root_weight for block in self.blocks])
        self.n = len(self.target)
        ends = np.cumsum([len(block.data) for block in self.blocks]).tolist()
        self.rows = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        # Each row's cluster, counted from 0. One cluster alone says nothing of how clusters differ.
        self.cluster: Indices | None = None
        if clusters := [block.data.cluster for block in self.blocks if block.data.cluster is not None]:
            labels, which = np.unique(np.concatenate(clusters), return_inverse=True)
            self.cluster = which if len(labels) > 1 else None
        # An RSS this small is rounding error: the curve passes through the data.
        self.rss_floor = 1e-29 * float(np.sum((np.maximum(np.abs(self.target), 1) * self.root_weight) ** 2))

    def coordinates(self, kernels: Sequence[Floats]) -> Floats:
        """Convert each block's kernels to coordinates. A shared parameter takes the last block's value."""
        theta = np.empty((self.size, *kernels[0].shape[1:]))
        for block, kernel in zip(self.blocks, kernels, strict=True):
            theta[block.columns] = block.coordinates(kernel)
        return theta

    def _chain(self, block: Block, theta: Floats) -> tuple[list[int], Floats]:
        """Return the kernel entries that vary, and each member's chain-rule matrix of their derivatives."""
        slopes = block.kernel_slopes(theta)
        varying = [entry for entry, slope in enumerate(slopes) if slope is not None]
        chain = np.zeros((theta.shape[1], len(block.columns) + 1, len(varying) + 1))
        for row, slope in enumerate(slope for slope in slopes if slope is not None):
            chain[:, :-1, row] = slope.T
        chain[:, -1, -1] = 1
        return varying, chain

    @nan_if_undefined
    def linearise(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the weighted residuals (fitted minus observed) at one point, and their Jacobian."""
        residuals, jacobian = np.empty(self.n), np.zeros((self.n, self.size))
        for block, rows in zip(self.blocks, self.rows, strict=True):
            varying, chain = self._chain(block, theta[:, None])
            stack = np.empty((1, len(varying) + 1, len(block.data)))
            block.linearise(block.kernel(theta[:, None, None]), varying, block.target, stack)
            residuals[rows] = stack[0, -1]
            jacobian[rows, block.columns] = (chain[0, :-1, :-1] @ stack[0, :-1]).T
        return residuals, jacobian

    @nan_if_undefined
    def normal_equations(
        self,
        theta: Floats,
        members: Indices | None = None,
        targets: Floats | None = None,
        own_rows: Indices | None = None,
    ) -> NormalEquations:
        """Return each member's normal equations.

        `members` picks rows of `targets` for resampled data, or of `own_rows` for groups within one block.
        """
        count = theta.shape[1]
        total = np.zeros((count, self.size + 1, self.size + 1))
        for block, rows in zip(self.blocks, self.rows, strict=True):
            varying, chain = self._chain(block, theta)
            kernel = block.kernel(theta[:, :, None])
            size = len(block.data) if own_rows is None else own_rows.shape[1]
            step = max(1, _CHUNK_CELLS // size)
            stack = np.empty((min(step, count), len(varying) + 1, size))
            products = np.empty((count, len(block.columns) + 1, len(block.columns) + 1))
            for start in range(0, count, step):
                part = slice(start, start + step)
                out = stack[: min(step, count - start)]
                target = block.target if targets is None or members is None else targets[members[part], rows]
                own = None if own_rows is None or members is None else own_rows[members[part]]
                block.linearise([q[part] if np.ndim(q) else q for q in kernel], varying, target, out, own)
                chained = chain[part] @ out
                # Without the copy, NumPy picks a routine for symmetric products that is slow on small ones.
                np.matmul(chained, chained.copy().transpose(0, 2, 1), out=products[part])
            if len(self.blocks) == 1:
                total = products
            else:
                places = np.array([*block.columns, self.size])
                total[:, places[:, None], places] += products
        usable = np.isfinite(total).all(axis=(1, 2))
        rss = np.where(usable, total[:, -1, -1], np.inf)
        return NormalEquations(rss, total[:, :-1, -1], total[:, :-1, :-1])

    def minimise(
        self,
        starts: Floats,
        iterations: int,
        tolerance: float,
        equations: Equations | None = None,
        damping: float = 1e-3,
    ) -> Minima:
        """Run Levenberg-Marquardt from each column of `starts`, on `equations` or else the problem's own."""
        bounds = Bounds(self.lower, self.upper, self.rss_floor)
        equations = equations or self.normal_equations
        return levenberg_marquardt(equations, bounds, starts, iterations, tolerance, damping)

    def penalized(self, function: Callable[[Numeric], Numeric], value: float, weight: float) -> Equations:
        """Return the normal equations with a penalty that pulls `function(theta)` towards `value`."""

        @nan_if_undefined
        def equations(theta: Floats, _: Indices) -> NormalEquations:
            plain, miss = self.normal_equations(theta), weight * (function(theta) - value)
            slopes = complex_step(lambda point: [function(point)], theta)[0]
            row = np.zeros_like(plain.gradient) if slopes is None else weight * slopes.T
            rss = np.where(np.isfinite(miss) & np.isfinite(row).all(axis=1), plain.rss + miss**2, np.inf)
            curvature = plain.curvature + row[:, :, None] * row[:, None, :]
            return NormalEquations(rss, plain.gradient + row * np.reshape(miss, (-1, 1)), curvature)

        return equations
