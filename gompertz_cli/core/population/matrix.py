"""The eigenanalysis of any population projection matrix, including reducible and cyclic ones.

Entry [i, j] is the contribution of stage j in one step to stage i in the next.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
    newborn : int, optional
        The place, from 0, of a stage that offspring are born into. The default is the first.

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
    newborn: int = 0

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
        """The growth of the stages that lead back to the newborn. Others may outlast them and set lambda."""
        if self.known:
            return self.growth
        return next(float(moduli[0]) for stages, moduli in self._components if self.newborn in stages)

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


class Lifetime(NamedTuple):
    """R0, the mean age in steps at which a cohort has its offspring, and a stage that those are born into."""

    r0: float
    mean_age_steps: float
    newborn: int = 0


def lifetime(survival: Floats, births: Floats) -> Lifetime:
    """Follow a cohort through the matrices of survival U and of births F, which add up to the projection.

    R0 is the dominant eigenvalue of the next-generation matrix `F (I - U)^-1`. With several newborn stages,
    the mean age weights parents by their stable shares, and offspring by their reproductive values.
    """
    paths = reachability(survival)
    is_newborn = births.sum(axis=1) > 0
    counted = np.flatnonzero(paths[:, is_newborn].any(axis=1) & paths[births.any(axis=0)].any(axis=0))
    if not len(counted):
        return Lifetime(0.0, np.nan)
    survival = survival[np.ix_(counted, counted)]
    if Projection(survival).growth >= 1 - _TIE:
        return Lifetime(np.inf, np.inf, int(is_newborn.argmax()))
    newborn = counted[is_newborn[counted]]
    births = births[np.ix_(newborn, counted)]
    leaving = np.eye(len(counted)) - survival
    steps_in = np.linalg.solve(leaving, np.equal.outer(counted, newborn).astype(float))
    # Rounding must not link stages between which no fish moves.
    steps_in = np.where(paths[np.ix_(counted, newborn)], np.maximum(steps_in, 0), 0)
    generations = Projection(births @ steps_in)
    r0 = generations.growth
    if not r0:
        return Lifetime(0.0, np.nan)
    offspring_by_age = births @ np.linalg.solve(leaving, steps_in)
    mean_age_steps = float(np.sum(generations.sensitivities * offspring_by_age)) / r0
    return Lifetime(r0, mean_age_steps, int(newborn[generations.leading_stages[0]]))


@nan_if_undefined
def generation_steps(r0: float, mean_age_steps: float, growth: float) -> float:
    """Return the generation time `ln R0 / ln lambda` in steps. At R0 = 1 its limit is the mean age."""
    return mean_age_steps if abs(r0 - 1) < 1e-6 else float(np.log(r0) / np.log(growth))


def looks_transposed(matrix: Floats) -> bool:
    """Say whether the rows, and not the columns, hold the fate of each stage."""

    def in_stage_form(entries: Floats) -> bool:
        return not np.triu(entries[1:, 1:], 1).any() and entries[1:].sum(axis=0).max() <= MOST_SURVIVAL

    return len(matrix) > 1 and in_stage_form(matrix.T) and not in_stage_form(matrix)


def _is_by_age(matrix: Floats) -> bool:
    return len(matrix) > 2 and not np.diag(matrix)[1:-1].any()


def first_row_births(matrix: Floats) -> Floats:
    """Return the matrix of births, if they are the first row.

    Entry [0, 0] is read as survival within the first stage, unless the stages are age classes or the first
    column sums to more than survival could.
    """
    births = np.zeros_like(matrix)
    births[0] = matrix[0]
    if not _is_by_age(matrix) and matrix[:, 0].sum() <= MOST_SURVIVAL:
        births[0, 0] = 0
    return births


def possible_births(matrix: Floats) -> Mask:
    """Mark the entries below the first row that lead to an earlier stage, or are too large for survival."""
    possible: Mask = (np.triu(matrix, 1) > 0) | (matrix > MOST_SURVIVAL)
    possible[0] = False
    return possible


def possible_survival(matrix: Floats) -> Mask:
    """Mark the stages whose births in the first row may be survival, at least in part.

    If fish can stay in the first stage for several steps, they may also shrink back into it.
    """
    is_within_survival = matrix.sum(axis=0) <= MOST_SURVIVAL
    possible = np.zeros(len(matrix), bool)
    if len(matrix) > 2 and matrix[0, 0] > 0 and not _is_by_age(matrix):
        possible[0] = not is_within_survival[0]
        possible[1] = matrix[0, 1] > 0 and is_within_survival[1] and matrix[0, 2:].any()
    return possible
