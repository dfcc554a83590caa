"""The eigenanalysis of any population projection matrix, including reducible and cyclic ones.

Entry [i, j] is the contribution of stage j in one step to stage i in the next.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, as_floats, nan_if_undefined
from gompertz_cli.errors import InputError

_TIE = 1e-12

# Published entries are rounded, so survivals may sum to a little over 1.
MOST_SURVIVAL = 1.005


def reachability(matrix: Floats) -> Mask:
    """Return a matrix whose entry [i, j] says whether stage j leads to stage i in zero or more steps."""
    paths = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    while True:
        longer: Mask = paths.astype(np.float32) @ paths.astype(np.float32) > 0
        if (longer == paths).all():
            return longer
        paths = longer


def _vector(matrix: Floats, growth: float, pivot: int, reached: Mask) -> Floats:
    """Return the eigenvector that is 1 at `pivot`, by a linear solve that keeps tiny entries accurate."""
    vector = np.zeros(len(matrix))
    rest = np.flatnonzero(reached & (np.arange(len(matrix)) != pivot))
    vector[pivot] = 1
    shifted = growth * np.eye(len(rest)) - matrix[np.ix_(rest, rest)]
    vector[rest] = np.linalg.solve(shifted, matrix[rest, pivot])
    return np.maximum(vector, 0)


@dataclass(frozen=True)
class Projection:
    """A population projection matrix A, for which `n(t + 1) = A n(t)`, and its eigenanalysis.

    If separate groups of stages tie for the fastest growth, the eigenvectors are not unique. Everything that
    follows from them is then NaN.

    Parameters
    ----------
    matrix : array_like
        A square matrix, such as a Leslie or Lefkovitch matrix. Entry [i, j] is the contribution of stage j to
        stage i over one step.
    known : tuple, optional
        Lambda with its right and left eigenvectors, for a matrix whose form gives them exactly.

    Raises
    ------
    InputError
        If the matrix is not square, or has an entry that is negative or not finite.

    References
    ----------
    Butler, Smith and Lo (1993), eq. 1.
    """

    matrix: Floats
    known: tuple[float, Floats, Floats] | None = None

    def __post_init__(self) -> None:
        matrix = as_floats(self.matrix, "matrix")
        object.__setattr__(self, "matrix", matrix)
        if matrix.ndim != 2 or not 0 < len(matrix) == len(matrix.T):
            raise InputError("matrix must be square, with a row and a column for each stage.")
        if not (np.isfinite(matrix) & (matrix >= 0)).all():
            raise InputError("matrix must hold finite numbers of 0 or more.")

    @cached_property
    def paths(self) -> Mask:
        return reachability(self.matrix)

    @cached_property
    def _components(self) -> list[tuple[Indices, Floats]]:
        """Each strongly connected group of stages with the moduli of its eigenvalues, largest first."""
        leaders = (self.paths & self.paths.T).argmax(axis=0)
        groups = [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders.tolist()))]
        moduli = [-np.sort(-np.abs(np.linalg.eigvals(self.matrix[np.ix_(g, g)]))) for g in groups]
        return sorted(zip(groups, moduli, strict=True), key=lambda component: -component[1][0])

    @property
    def growth(self) -> float:
        """The dominant eigenvalue lambda, which is the factor by which the population grows in a step."""
        return self.known[0] if self.known else float(self._components[0][1][0])

    @property
    def leading_stages(self) -> Indices:
        """The stages that set lambda."""
        return self._components[0][0]

    @property
    def newborn_growth(self) -> float:
        """The growth of the stages that lead back to the first. It is below lambda if others outlast them."""
        if self.known:
            return self.growth
        return next(float(moduli[0]) for stages, moduli in self._components if stages[0] == 0)

    @property
    def is_tied(self) -> bool:
        if self.known or len(self._components) < 2:
            return False
        return self._components[1][1][0] >= self.growth * (1 - _TIE)

    @cached_property
    def period(self) -> int:
        """The number of steps after which the stage structure repeats, which is 1 unless it is cyclic."""
        links = self.matrix[np.ix_(self.leading_stages, self.leading_stages)] > 0
        depth = np.where(np.arange(len(links)) == 0, 0, -1)
        while (depth < 0).any():
            depth[(depth < 0) & links[:, depth == depth.max()].any(axis=1)] = depth.max() + 1
        to, start = np.nonzero(links)
        return max(int(np.gcd.reduce(depth[start] + 1 - depth[to])), 1)

    @property
    def damping_ratio(self) -> float:
        """Lambda divided by the modulus of the next largest eigenvalue, or NaN if there is none."""
        moduli = np.sort(np.concatenate([moduli for _, moduli in self._components]))[:-1]
        if not len(moduli) or moduli[-1] == 0:
            return np.nan
        return 1.0 if self.period > 1 else max(self.growth / float(moduli[-1]), 1.0)

    @cached_property
    def _vectors(self) -> tuple[Floats, Floats]:
        if self.known:
            return self.known[1:]
        if self.is_tied:
            return np.full(len(self.matrix), np.nan), np.full(len(self.matrix), np.nan)
        block = self.matrix[np.ix_(self.leading_stages, self.leading_stages)]
        weight = 1.0
        for side in (block, block.T):
            values, vectors = np.linalg.eig(side)
            weight = weight * np.abs(vectors[:, values.real.argmax()])
        # Pivot on the stage that lambda is most sensitive to, which leaves the best-conditioned system.
        pivot = int(self.leading_stages[np.argmax(weight)])
        right = _vector(self.matrix, self.growth, pivot, self.paths[:, pivot])
        left = _vector(self.matrix.T, self.growth, pivot, self.paths[pivot])
        return right, left

    @property
    def stable_fractions(self) -> Floats:
        """The stable stage distribution, which is the right eigenvector w scaled to sum to 1."""
        return self._vectors[0] / self._vectors[0].sum()

    @property
    def reproductive_values(self) -> Floats:
        """The left eigenvector v, scaled to 1 in the first stage that has any reproductive value."""
        values = self._vectors[1]
        return values / values[np.argmax(values > 0)]

    @property
    def sensitivities(self) -> Floats:
        """The derivative of lambda by each entry, `v_i w_j / (v · w)`, including the entries that are 0."""
        stable, values = self._vectors
        return np.outer(values, stable) / (values @ stable)

    @property
    def elasticities(self) -> Floats:
        """The proportional sensitivity of lambda to each entry, `sensitivity × a_ij / lambda`."""
        return self.sensitivities * self.matrix / self.growth

    @nan_if_undefined
    def numbers(self, start: Floats, steps: int) -> Floats:
        """Project the numbers in each stage from `start`, with a row for each step from 0 to `steps`."""
        numbers = np.empty((steps + 1, len(start)))
        numbers[0] = start
        for step in range(steps):
            numbers[step + 1] = self.matrix @ numbers[step]
        return numbers


def lifetime(survival: Floats, births: Floats) -> tuple[float, float]:
    """Return the net reproductive rate R0, and the mean age in steps at which a cohort has its offspring.

    All offspring are born into the first stage.
    """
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
    """Return the generation time `ln R0 / ln lambda` in steps. At R0 = 1 its limit is the mean age."""
    return mean_age_steps if abs(r0 - 1) < 1e-6 else float(np.log(r0) / np.log(growth))


def looks_transposed(matrix: Floats) -> bool:
    """Say whether the rows, and not the columns, hold the fate of each stage."""

    def in_stage_form(entries: Floats) -> bool:
        return not np.triu(entries[1:, 1:], 1).any() and entries[1:].sum(axis=0).max() <= MOST_SURVIVAL

    return len(matrix) > 1 and in_stage_form(matrix.T) and not in_stage_form(matrix)


def survival_and_births(matrix: Floats) -> tuple[Floats, Floats]:
    """Split a matrix into survival and its first row of births.

    Entry [0, 0] is read as survival within the first stage, unless the stages are age classes or the first
    column sums to more than survival could.
    """
    births, survival = matrix[0].copy(), matrix.copy()
    by_age = len(matrix) > 2 and not np.diag(matrix)[1:-1].any()
    if not by_age and matrix[:, 0].sum() <= MOST_SURVIVAL:
        births[0] = 0
    survival[0] -= births
    return survival, births
