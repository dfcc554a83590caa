"""Linear mixed models with nested and crossed random terms: the likelihood, its maximum and its profiles.

The rows have the covariance `sigma² V`, with `V = I + Σ Z G Z'` summed over the terms. Each term's G is
`factor @ factor.T`, which may be singular. That factor is the relative covariance factor of R's lme4.

V is never formed. Rows fall into independent *sets* that no term joins, such as the tanks of a nested design,
and all the sets are solved at once. In each, the term with the most clusters is eliminated cluster by
cluster, and the other terms together. So the cost grows linearly with nested clusters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple, TypeAlias

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Numeric
from gompertz_cli.core.estimates import square_root
from gompertz_cli.core.fitting.optimiser import bfgs
from gompertz_cli.core.sandwich import ModelErrors, cluster_products
from gompertz_cli.errors import InputError

# There is one for each term.
Factors: TypeAlias = list[Floats]
# A change in the deviance that is smaller than this does not matter.
TOLERANCE = 1e-5


def _independent_sets(clusters: Sequence[Indices]) -> Indices:
    """Number the sets of rows that are joined by no cluster of any term."""
    lowest = clusters[0]
    while True:
        before = lowest
        for cluster in clusters:
            of_cluster = np.full(cluster.max() + 1, len(cluster))
            np.minimum.at(of_cluster, cluster, lowest)
            lowest = of_cluster[cluster]
        if np.array_equal(lowest, before):
            return np.unique(lowest, return_inverse=True)[1]


class Layout:
    """The place of each term's clusters within the independent sets.

    A term's values are arrays by set, slot and effect. Every set has as many slots as the largest needs, and
    the spare ones hold zeros.

    Attributes
    ----------
    set : ndarray
        Each row's independent set.
    shapes : list of tuple
        The shape of each term's values.
    slots, places : list of ndarray
        For each term, each row's slot, and that slot's place among those of all the sets.
    inner, outer : int, and list of int
        The term with the most clusters, and the others.
    """

    def __init__(self, clusters: Sequence[Indices], sizes: Sequence[int]) -> None:
        self.set = _independent_sets(clusters)
        self.counts = [int(cluster.max()) + 1 for cluster in clusters]
        self.slots = []
        for cluster, count in zip(clusters, self.counts, strict=True):
            set_of_cluster = np.empty(count, np.intp)
            set_of_cluster[cluster] = self.set
            order = np.argsort(set_of_cluster, kind="stable")
            slot = np.empty(count, np.intp)
            slot[order] = np.arange(count) - np.searchsorted(set_of_cluster[order], set_of_cluster[order])
            self.slots.append(slot[cluster])
        sets = int(self.set.max()) + 1
        self.shapes = [
            (sets, int(slot.max()) + 1, size) for slot, size in zip(self.slots, sizes, strict=True)
        ]
        self.places = [self.set * (slot.max() + 1) + slot for slot in self.slots]
        widths = [slots * size for _, slots, size in self.shapes]
        self.inner = int(np.argmax(widths))
        self.outer = [term for term in range(len(sizes)) if term != self.inner]
        ends = np.cumsum([0, *(widths[term] for term in self.outer)]).tolist()
        self.spans = {term: slice(*ends[index : index + 2]) for index, term in enumerate(self.outer)}
        self.outer_width = ends[-1]
        if self.outer_width > limits.CROSSED_EFFECTS:
            raise InputError(
                f"beside the term with the most clusters, the random terms join {self.outer_width:,} "
                f"effects, and the limit is {limits.CROSSED_EFFECTS:,}. Leave a term out."
            )

    def by_row(self, term: int, values: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """Return a term's values for the cluster of each row."""
        return values.reshape(-1, *values.shape[2:])[self.places[term][rows]]


class Solution(NamedTuple):
    """Products with the inverse of V. The last column of X is the response.

    `fixed` is `X' V⁻¹ X`. For each term, `crossed` has `Z' V⁻¹ X` by set and slot, and `information` has the
    sum of `Z' V⁻¹ Z` over its clusters.
    """

    log_determinant: float
    fixed: Floats
    crossed: list[Floats]
    information: list[Floats]


class Deviance(NamedTuple):
    """-2 ln likelihood but for a constant, with its derivatives by each term's G and by ln sigma²."""

    value: float
    slopes: list[Floats]
    by_log_variance: float
    variance: float
    covariance: Floats


@dataclass(frozen=True)
class LinearMixedModel:
    """A linear mixed model. The last `fixed` column is the response, and `random` has each term's Z.

    The residuals of counts have a `known_variance`.
    """

    layout: Layout
    fixed: Floats
    random: Sequence[Floats]
    known_variance: float | None = None

    def _with(self, term: int, columns: Floats) -> Floats:
        """Return the products of a term's Z with some columns, by set and slot."""
        sets, slots, size = self.layout.shapes[term]
        products = cluster_products(self.random[term], columns, self.layout.places[term], sets * slots)
        return products.reshape(sets, slots, size, -1)

    def _with_outer_and_fixed(self, term: int) -> Floats:
        layout = self.layout
        sets, slots, size = layout.shapes[term]
        parts = []
        for outer in layout.outer:
            outer_slots = layout.shapes[outer][1]
            pair = layout.places[term] * outer_slots + layout.slots[outer]
            products = cluster_products(
                self.random[term], self.random[outer], pair, sets * slots * outer_slots
            )
            parts.append(products.reshape(sets, slots, outer_slots, size, -1).swapaxes(2, 3))
        parts = [part.reshape(sets, slots, size, -1) for part in parts]
        return np.concatenate([*parts, self._with(term, self.fixed)], axis=3)

    @cached_property
    def _inner_products(self) -> Floats:
        inner = self.layout.inner
        return np.concatenate([self._with(inner, self.random[inner]), self._with_outer_and_fixed(inner)], 3)

    @cached_property
    def _outer_products(self) -> Floats:
        parts = [self._with_outer_and_fixed(term) for term in self.layout.outer]
        return np.concatenate([part.reshape(len(part), -1, part.shape[3]) for part in parts], axis=1)

    @cached_property
    def _fixed_products(self) -> Floats:
        return self.fixed.T @ self.fixed

    def solve(self, factors: Factors) -> Solution:
        layout, products = self.layout, self._inner_products
        sets, slots, size = layout.shapes[layout.inner]
        width = layout.outer_width
        covariance = factors[layout.inner] @ factors[layout.inner].T
        inflation = np.eye(size) + products[..., :size] @ covariance
        solved: Numeric = products / inflation if size == 1 else np.linalg.solve(inflation, products)
        log_determinant = np.log(inflation).sum() if size == 1 else np.linalg.slogdet(inflation)[1].sum()
        crossed = solved[..., size:].reshape(sets, slots * size, -1)
        effects = (covariance @ products[..., size:]).reshape(crossed.shape)
        fixed = self._fixed_products - np.tensordot(effects[..., width:], crossed[..., width:], ([0, 1],) * 2)
        information = solved[..., :size].sum(axis=(0, 1))
        if not width:
            return Solution(float(log_determinant), fixed, [solved[..., size:]], [information])

        outer = self._outer_products - effects[..., :width].swapaxes(1, 2) @ crossed
        covariance = np.zeros((width, width))
        for term, span in layout.spans.items():
            covariance[span, span] = np.kron(np.eye(layout.shapes[term][1]), factors[term] @ factors[term].T)
        inflation = np.eye(width) + outer[..., :width] @ covariance
        solved = np.linalg.solve(inflation, outer)
        effects = covariance @ solved
        fixed = fixed - np.tensordot(outer[..., width:], effects[..., width:], ([0, 1],) * 2)
        with_outer = crossed[..., :width]
        through_outer = with_outer @ (covariance - effects[..., :width] @ covariance)
        information = information - np.einsum(
            "cam,cbm->ab", through_outer.reshape(-1, size, width), with_outer.reshape(-1, size, width)
        )
        by_term = {layout.inner: (crossed[..., width:] - with_outer @ effects[..., width:], information)}
        for term, span in layout.spans.items():
            of_term = solved[:, span, span].reshape(*layout.shapes[term], *layout.shapes[term][1:])
            by_term[term] = solved[:, span, width:], np.einsum("gsasb->ab", of_term)
        return Solution(
            float(log_determinant + np.linalg.slogdet(inflation)[1].sum()),
            fixed,
            [by_term[term][0].reshape(*shape, -1) for term, shape in enumerate(layout.shapes)],
            [by_term[term][1] for term in range(len(factors))],
        )

    def weighted(self, factors: Factors) -> Floats:
        """Return `V⁻¹ X`."""
        weighted = self.fixed.copy()
        for term, (factor, crossed) in enumerate(zip(factors, self.solve(factors).crossed, strict=True)):
            effects = self.layout.by_row(term, factor @ factor.T @ crossed)
            weighted -= np.einsum("na,nab->nb", self.random[term], effects)
        return weighted

    def deviance(self, factors: Factors, restricted: bool, variance: float | None = None) -> Deviance:
        """Return the deviance at the best coefficients, and at the best sigma² unless that is given.

        If it is `restricted`, it is that of the residuals, as REML takes it.
        """
        solution = self.solve(factors)
        fixed = solution.fixed
        scale = 1 / np.sqrt(np.maximum(np.diag(fixed)[:-1], 1e-300))
        matrix = fixed[:-1, :-1] * np.outer(scale, scale) + 1e-10 * np.eye(len(scale))
        inverse = np.linalg.inv(matrix) * np.outer(scale, scale)
        to_residuals = np.append(-inverse @ fixed[:-1, -1], 1)
        rss = max(float(to_residuals @ fixed @ to_residuals), 1e-14 * self._fixed_products[-1, -1])
        count = len(self.fixed) - len(scale) * restricted
        variance = self.known_variance or variance or rss / count
        value = solution.log_determinant + count * np.log(variance) + rss / variance
        explained = np.outer(to_residuals, to_residuals) / variance
        if restricted:
            value += np.linalg.slogdet(matrix)[1] - 2 * np.log(scale).sum()
            explained[:-1, :-1] += inverse
        slopes = [
            information - np.tensordot(crossed @ explained, crossed, ([0, 1, 3],) * 2)
            for crossed, information in zip(solution.crossed, solution.information, strict=True)
        ]
        return Deviance(float(value), slopes, count - rss / variance, variance, variance * inverse)

    def typical_information(self, factors: Factors, term: int) -> Floats:
        """Return what the rows of an average cluster say of its effects, given the other terms."""
        without_term = [0 * factor if index == term else factor for index, factor in enumerate(factors)]
        return self.solve(without_term).information[term] / self.layout.counts[term]

    def noise(self, factors: Factors, term: int) -> Floats:
        """Return the relative SDs that are as large as the errors of a cluster's measured effects."""
        return np.maximum(np.diag(self.typical_information(factors, term)), 1e-100) ** -0.5

    def best_factors(self, start: Factors, restricted: bool) -> Factors:
        """Maximise the likelihood. An effect that adds nothing to it gets a variance of exactly 0."""
        units, triangles = [], []
        for term, factor in enumerate(start):
            # In these units a factor near 1 makes a cluster's effects as uncertain as its residuals do.
            typical = self.typical_information(start, term)
            cholesky = np.linalg.cholesky(typical + np.diag(1e-8 * np.diag(typical) + 1e-100)).T
            scaled = cholesky @ factor
            # A factor of 0 is always a stationary point, so the search starts away from it. From 1, the
            # first step of the search would land on it exactly.
            offset = (0.04 if factor.any() else 0.64) + 1e-12 * np.sum(scaled**2)
            triangle = np.linalg.cholesky(scaled @ scaled.T + offset * np.eye(len(factor)))
            sizes = np.maximum(np.linalg.norm(triangle, axis=1), 1)
            units.append(np.linalg.inv(cholesky) * sizes)
            triangles.append(triangle / sizes[:, None])

        def objective(factors: Factors) -> tuple[float, list[Floats]]:
            return self.deviance(factors, restricted)[:2]

        factors = _minimise(objective, units, triangles, 1e-5 * TOLERANCE)
        value = objective(factors)[0]
        for term, effect in self.effects:
            without = _with_row(factors, term, effect, 0.0)
            value_without = objective(without)[0]
            if value_without < value + 0.1 * TOLERANCE:
                factors, value = without, value_without
        return factors

    @property
    def effects(self) -> list[tuple[int, int]]:
        """Each random effect, as its term and its place in that term."""
        return [(term, effect) for term, shape in enumerate(self.layout.shapes) for effect in range(shape[2])]

    def model_errors(self, factors: Factors, basis: Floats, single: Floats) -> ModelErrors:
        """Return the errors of a REML fit with one effect in each term, in the coordinates of a `basis`.

        `single` has the directions that rest on one cluster.
        """
        varying = [term for term, factor in enumerate(factors) if factor.any()]
        best = self.deviance(factors, True)
        to_basis = np.linalg.pinv(basis)
        step = 1e-4

        def slopes_and_covariance(shifts: Floats) -> tuple[Floats, Floats]:
            """Move each ln G, and then ln sigma²."""
            shifted = list(factors)
            for term, shift in zip(varying, shifts, strict=False):
                shifted[term] = factors[term] * np.exp(shift / 2)
            deviance = self.deviance(shifted, True, best.variance * np.exp(shifts[-1]))
            slopes = [(deviance.slopes[term] * shifted[term] ** 2).item() for term in varying]
            return np.array([*slopes, deviance.by_log_variance]), to_basis @ deviance.covariance @ to_basis.T

        above, below = (
            [slopes_and_covariance(shifts) for shifts in sign * step * np.eye(len(varying) + 1)]
            for sign in (1, -1)
        )
        hessian, changes = (
            np.array([up[part] - down[part] for up, down in zip(above, below, strict=True)]) / (2 * step)
            for part in (0, 1)
        )
        errors_of_variances = square_root(np.linalg.pinv((hessian + hessian.T) / 4, 1e-10, hermitian=True))
        covariance_root = square_root(to_basis @ best.covariance @ to_basis.T)
        return ModelErrors(covariance_root, list(np.tensordot(errors_of_variances.T, changes, 1)), single)

    def sd_limits(self, factors: Factors, level: float) -> list[tuple[float, float]]:
        """Return the profile limits of each effect's SD, given the factors that REML finds best."""
        critical = NormalDist().inv_cdf((1 + level) / 2)
        return [_SdProfile(self, factors, *effect).limits(critical) for effect in self.effects]


def _with_row(factors: Factors, term: int, effect: int, row: Floats | float) -> Factors:
    changed = [factor.copy() for factor in factors]
    changed[term][effect] = row
    return changed


def _minimise(
    objective: Callable[[Factors], tuple[float, list[Floats]]],
    units: Sequence[Floats],
    triangles: Sequence[Floats],
    tolerance: float,
) -> Factors:
    """Minimise over factors of the form `unit @ triangle`, given the derivatives by each term's G."""
    is_free = [np.tri(len(triangle), dtype=bool) for triangle in triangles]
    ends = np.cumsum([free.sum() for free in is_free]).tolist()

    def factors_of(entries: Floats) -> Factors:
        factors = []
        for unit, free, start, end in zip(units, is_free, [0, *ends], ends, strict=False):
            triangle = np.zeros(free.shape)
            triangle[free] = entries[start:end]
            factors.append(unit @ triangle)
        return factors

    def of_entries(entries: Floats) -> tuple[float, Floats]:
        factors = factors_of(entries)
        value, slopes = objective(factors)
        parts = zip(units, slopes, factors, is_free, strict=True)
        return value, np.concatenate(
            [2 * (unit.T @ slope @ factor)[free] for unit, slope, factor, free in parts]
        )

    start = np.concatenate([triangle[free] for triangle, free in zip(triangles, is_free, strict=True)])
    return factors_of(bfgs(of_entries, start, tolerance))


class _SdProfile:
    """The restricted deviance as a function of one effect's SD, with every other variance refitted."""

    def __init__(self, model: LinearMixedModel, factors: Factors, term: int, effect: int) -> None:
        self._model, self._factors, self._term, self._effect = model, factors, term, effect
        best = model.deviance(factors, True)
        self._least = best.value
        self._sigma = float(np.sqrt(best.variance))
        self._noise = [model.noise(factors, index) for index in range(len(factors))]

    def _signed_root(self, sd: float) -> float:
        """Return the square root of the rise in the deviance at this SD, which must be above 0."""
        term, effect, model = self._term, self._effect, self._model
        row = self._factors[term][effect]
        direction = row / np.linalg.norm(row) if row.any() else np.eye(len(row))[effect]
        units, triangles = [], []
        for index, factor in enumerate(_with_row(self._factors, term, effect, direction * sd / self._sigma)):
            # The effect comes first, so that its SD is a single entry. With the SD held, that sets sigma.
            order = np.roll(np.arange(len(factor)), -effect if index == term else 0)
            sizes = np.hypot(np.linalg.norm(factor, axis=1), self._noise[index])[order]
            offsets = 0.01 * sizes**2 * ~factor[order].any(axis=1) + 1e-6 * np.sum(factor[order] ** 2, axis=1)
            triangle = np.linalg.cholesky(factor[order] @ factor[order].T + np.diag(offsets))
            # In these units, each entry has a standard error of about 1.
            sizes /= np.sqrt(2 * model.layout.counts[index])
            if index == term:
                sizes[0] = triangle[0, 0] * (
                    1e-9 if model.known_variance else 0.5 / np.sqrt(len(model.fixed))
                )
            units.append(np.eye(len(factor))[:, order] * sizes)
            triangles.append(triangle / sizes[:, None])

        def objective(factors: Factors) -> tuple[float, list[Floats]]:
            relative_variance = float(np.sum(factors[term][effect] ** 2))
            deviance = model.deviance(factors, True, sd**2 / relative_variance)
            if not model.known_variance:
                deviance.slopes[term][effect, effect] -= deviance.by_log_variance / relative_variance
            return deviance[:2]

        return float(
            np.sqrt(max(objective(_minimise(objective, units, triangles, 1e-4))[0] - self._least, 0))
        )

    def limits(self, critical: float) -> tuple[float, float]:
        """Return the SDs at which the root reaches a `critical` value. The upper one may be infinite."""
        noise = self._sigma * self._noise[self._term][self._effect]
        estimate = self._sigma * float(np.linalg.norm(self._factors[self._term][self._effect]))
        # The root is nearly linear in this, the logarithm of the SD of the clusters' measured effects.
        start = np.log(np.hypot(estimate, noise))
        floor = np.log(noise) + 1e-6

        def sd_at(log_sd: float) -> float:
            return float(noise * np.sqrt(np.expm1(2 * (log_sd - np.log(noise)))))

        def limit(sign: int) -> float:
            inside, outside = (start, 0.0), None
            log_sd = start + sign * critical / np.sqrt(2 * self._model.layout.counts[self._term])
            for _ in range(30):
                log_sd = max(log_sd, floor)
                deviate = self._signed_root(sd_at(log_sd))
                if deviate < critical and (log_sd == floor or log_sd > start + 15):
                    return 0.0 if sign < 0 else np.inf
                previous = inside if outside is None or deviate > critical else outside
                slope = (deviate - previous[1]) / (log_sd - previous[0])
                if deviate < critical:
                    inside = log_sd, deviate
                else:
                    outside = log_sd, deviate
                step = (critical - deviate) / slope if sign * slope > 0 else sign * np.inf
                log_sd += float(np.clip(step, -3, 3))
                if abs(deviate - critical) < 0.01:
                    break
            return sd_at(max(log_sd, floor))

        return limit(-1) if start > floor else 0.0, limit(1)
