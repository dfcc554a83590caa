"""What any projection matrix implies, reducible and cyclic ones included. Columns are this step's stages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, as_floats, nan_if_undefined
from gompertz_cli.errors import InputError

_TIE = 1e-12

# Published entries are rounded, so survivals may sum to a little over 1.
MOST_SURVIVAL = 1.005


def reachability(matrix: Floats) -> Mask:
    """Element [i, j] says whether stage j leads to stage i in any number of steps, none included."""
    paths = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    while ((longer := paths.astype(np.float32) @ paths.astype(np.float32) > 0) != paths).any():
        paths = longer
    return paths


def _vector(matrix: Floats, growth: float, pivot: int, reached: Mask) -> Floats:
    """The eigenvector that is 1 at `pivot`. A linear solve keeps zeros exact and tiny entries accurate."""
    vector, rest = np.zeros(len(matrix)), np.flatnonzero(reached & (np.arange(len(matrix)) != pivot))
    vector[pivot] = 1
    shifted = growth * np.eye(len(rest)) - matrix[np.ix_(rest, rest)]
    vector[rest] = np.linalg.solve(shifted, matrix[rest, pivot])
    return np.maximum(vector, 0)


@dataclass(frozen=True)
class Projection:
    """If separate groups of stages tie for the fastest growth, only `growth` is defined. The rest is NaN.

    `known` is lambda with its right and left eigenvectors, for a matrix whose form gives them exactly.
    """

    matrix: Floats
    known: tuple[float, Floats, Floats] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", matrix := as_floats(self.matrix, "matrix"))
        if matrix.ndim != 2 or not 0 < len(matrix) == len(matrix.T):
            raise InputError("matrix must be square, with a row and a column for each stage.")
        if not (np.isfinite(matrix) & (matrix >= 0)).all():
            raise InputError("matrix must hold finite numbers of 0 or more.")

    @cached_property
    def paths(self) -> Mask:
        return reachability(self.matrix)

    @cached_property
    def _components(self) -> list[tuple[Indices, Floats]]:
        """Each group of stages that lead to one another, and the sizes of its eigenvalues, largest first."""
        leaders = (self.paths & self.paths.T).argmax(axis=0)
        groups = [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders.tolist()))]
        sizes = [-np.sort(-np.abs(np.linalg.eigvals(self.matrix[np.ix_(g, g)]))) for g in groups]
        return sorted(zip(groups, sizes, strict=True), key=lambda component: -component[1][0])

    @property
    def growth(self) -> float:
        """lambda, the dominant eigenvalue."""
        return self.known[0] if self.known else float(self._components[0][1][0])

    @property
    def leading_stages(self) -> Indices:
        """The stages that set lambda."""
        return self._components[0][0]

    @property
    def newborn_growth(self) -> float:
        """The growth of the stages that lead back to the first. Below lambda if others outlast them."""
        own = next(float(sizes[0]) for stages, sizes in self._components if stages[0] == 0)
        return self.growth if self.known else own

    @property
    def is_tied(self) -> bool:
        if self.known or len(self._components) < 2:
            return False
        return self._components[1][1][0] >= self.growth * (1 - _TIE)

    @cached_property
    def period(self) -> int:
        """The steps after which the stage structure repeats: 1 unless the matrix is cyclic."""
        links = self.matrix[np.ix_(self.leading_stages, self.leading_stages)] > 0
        depth = np.where(np.arange(len(links)) == 0, 0, -1)
        while (depth < 0).any():
            depth[(depth < 0) & links[:, depth == depth.max()].any(axis=1)] = depth.max() + 1
        to, start = np.nonzero(links)
        return max(int(np.gcd.reduce(depth[start] + 1 - depth[to])), 1)

    @property
    def damping_ratio(self) -> float:
        """lambda over the size of the next eigenvalue. NaN if there is none."""
        sizes = np.sort(np.concatenate([sizes for _, sizes in self._components]))[:-1]
        if not len(sizes) or sizes[-1] == 0:
            return np.nan
        return 1.0 if self.period > 1 else max(self.growth / float(sizes[-1]), 1.0)

    @cached_property
    def _vectors(self) -> tuple[Floats, Floats]:
        if self.known:
            return self.known[1:]
        if self.is_tied:
            return np.full(len(self.matrix), np.nan), np.full(len(self.matrix), np.nan)
        block, weight = self.matrix[np.ix_(self.leading_stages, self.leading_stages)], 1.0
        for side in (block, block.T):
            values, vectors = np.linalg.eig(side)
            weight = weight * np.abs(vectors[:, values.real.argmax()])
        # Without the stage that matters most, the rest falls furthest short of lambda, and solves best.
        pivot = int(self.leading_stages[np.argmax(weight)])
        right = _vector(self.matrix, self.growth, pivot, self.paths[:, pivot])
        left = _vector(self.matrix.T, self.growth, pivot, self.paths[pivot])
        return right, left

    @property
    def stable_fractions(self) -> Floats:
        return self._vectors[0] / self._vectors[0].sum()

    @property
    def reproductive_values(self) -> Floats:
        """Relative to the first stage that has any."""
        values = self._vectors[1]
        return values / values[np.argmax(values > 0)]

    @property
    def sensitivities(self) -> Floats:
        """d lambda by each entry, zero entries included."""
        stable, values = self._vectors
        return np.outer(values, stable) / (values @ stable)

    @property
    def elasticities(self) -> Floats:
        return self.sensitivities * self.matrix / self.growth

    @nan_if_undefined
    def numbers(self, start: Floats, steps: int) -> Floats:
        """The numbers in each stage at steps 0 to `steps`, a row each. Eq. 1."""
        numbers = np.empty((steps + 1, len(start)))
        numbers[0] = start
        for step in range(steps):
            numbers[step + 1] = self.matrix @ numbers[step]
        return numbers


def lifetime(survival: Floats, births: Floats) -> tuple[float, float]:
    """R0, and the mean age (steps) at which a cohort has its offspring. All are born into the first stage."""
    paths = reachability(survival)
    counted = np.flatnonzero(paths[:, 0] & paths[births > 0].any(axis=0))
    if not len(counted):
        return 0.0, np.nan
    survival = survival[np.ix_(counted, counted)]
    if Projection(survival).growth >= 1 - _TIE:
        return np.inf, np.inf
    leaving = np.eye(len(counted)) - survival
    steps_in = np.linalg.solve(leaving, np.eye(len(counted))[0])
    r0 = float(births[counted] @ steps_in)
    return r0, float(births[counted] @ np.linalg.solve(leaving, steps_in)) / r0 if r0 else np.nan


@nan_if_undefined
def generation_steps(r0: float, mean_age_steps: float, growth: float) -> float:
    """`ln R0 / ln lambda`: the time in which the population grows R0-fold. At rest, its limit."""
    return mean_age_steps if abs(r0 - 1) < 1e-6 else float(np.log(r0) / np.log(growth))


def looks_transposed(matrix: Floats) -> bool:
    """Say whether the rows, and not the columns, hold the fate of each stage."""

    def in_stage_form(entries: Floats) -> bool:
        return not np.triu(entries[1:, 1:], 1).any() and entries[1:].sum(axis=0).max() <= MOST_SURVIVAL

    return len(matrix) > 1 and in_stage_form(matrix.T) and not in_stage_form(matrix)


def survival_and_births(matrix: Floats) -> tuple[Floats, Floats]:
    """Split a matrix into survival and its first row of births.

    The first entry is taken as staying in the first stage, if the stages are not ages and it could be that.
    """
    births, survival = matrix[0].copy(), matrix.copy()
    by_age = len(matrix) > 2 and not np.diag(matrix)[1:-1].any()
    if not by_age and matrix[:, 0].sum() <= MOST_SURVIVAL:
        births[0] = 0
    survival[0] -= births
    return survival, births
