"""Residuals: an unused column that explains what a fit leaves, holds its counts, or is a better predictor."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Indices, nan_if_undefined
from gompertz_cli.core.regression import (
    NO_EFFECT,
    FactorTest,
    clustered_factor_test,
    correlation,
    factor_test,
    level_codes,
    level_means,
    rank_correlation,
    ranks,
    regress,
)
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.catches.catch_roles import NETS
from gompertz_cli.inputs.column_signs import (
    holds_whole_numbers,
    ignoring,
    is_like_labels,
    is_other_measure,
    naming_column,
    plain_values,
    separating,
    varies_within,
)
from gompertz_cli.inputs.formats.cells import is_running_number
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import excluding
from gompertz_cli.results.notices import Notice

# This is the family-wise level, for all the columns of a table together.
_SIGNIFICANCE = 0.01
_SAMPLED_ROWS = 5000
_LEAST_ROWS = 8
# A factor must explain this share of the variance, or have several levels and this F ratio.
_LEAST_SHARE = 0.05
_LEAST_F = 3
_LEAST_COVARIATE_SHARE = 0.25
# Numbers with decimals are labels, such as the temperatures of tanks, only if they have this few values.
_MOST_NUMERIC_LEVELS = 24
_SHUFFLES = 1999
# Every pair is tried only among this many columns, so that the cost stays linear.
_MOST_PAIRED = 12


def sample_of(size: int) -> Indices:
    """Return a sorted random sample of the indices below `size`. Some thousands are ample for these tests."""
    if size <= _SAMPLED_ROWS:
        return np.arange(size)
    return np.sort(np.random.default_rng(DEFAULT_SEED).choice(size, _SAMPLED_ROWS, replace=False))


def _sampled(column: Column, rows: Indices) -> Column:
    return column.take(lambda cells: cells[rows])


@dataclass(frozen=True)
class Scatter:
    """The residuals of a fit in some `rows` of a table, on its error scale.

    Rows that share a `point` have the same predictors. `group` is the group of --by, and `cluster` any unit
    that the intervals allow for already.
    """

    rows: Indices
    residuals: Floats
    fitted: Floats
    point: Indices
    group: Indices
    cluster: Indices | None

    def take(self, places: Indices) -> "Scatter":
        if len(places) == len(self.rows):
            return self
        return Scatter(
            self.rows[places],
            self.residuals[places],
            self.fitted[places],
            self.point[places],
            self.group[places],
            None if self.cluster is None else self.cluster[places],
        )

    @cached_property
    def stratum(self) -> Indices:
        """Rows in which any misfit of the curve is alike: replicates, or else neighbours along the curve."""
        point = level_codes(self.group, self.point)
        # Each stratum costs a degree of freedom, which pairs of replicates cannot spare.
        if np.median(np.bincount(point)[point]) > 5:
            return point
        count = int(np.clip(len(point) // (10 * len(np.unique(self.group))), 1, 20))
        return level_codes(self.group, (ranks(self.fitted) * count // len(point)).astype(np.intp))

    @cached_property
    def clipped(self) -> Floats:
        """The residuals about their stratum's mean, clipped at 3 SD so that no outlier decides a test."""
        centred = self.residuals - level_means(self.residuals, self.stratum)
        return np.clip(centred, -3 * centred.std(), 3 * centred.std())


class Explanation(NamedTuple):
    """How well a column explains the scatter. A factor has each row's `level`, and a covariate has none."""

    column: Column
    test: FactorTest
    level: Indices | None


def _follows_size(scatter: Scatter, level: Indices) -> bool:
    """Return whether levels are classes of the measurement itself, as stages of development are.

    Such a level holds the large fish of young ages, and the small fish of older ones.
    """
    level_fitted = level_means(scatter.fitted, level)
    is_ordered = np.var(level_fitted) > 0.5 * np.var(scatter.fitted)
    return bool(is_ordered and regress(level_fitted - scatter.fitted, scatter.clipped, 0).t > 2)


def _as_factor(scatter: Scatter, column: Column, values: Floats | None) -> Explanation | None:
    known = np.flatnonzero(column.level_codes >= 0)
    if len(known) < len(scatter.rows) / 2:
        # A column that marks only some rows, as "damaged" would, has the others as one more level.
        known = np.arange(len(scatter.rows))
    part = scatter.take(known)
    level = level_codes(column.level_codes[known])
    count = level.max() + 1
    if count < 2 or count > 0.67 * len(known):
        return None
    if values is not None and count > _MOST_NUMERIC_LEVELS and np.any(values % 1 > 0):
        return None
    # Larvae may be numbered in order of size.
    is_serial = is_running_number(column.cells)
    if values is not None and is_serial and abs(rank_correlation(values, scatter.clipped)) > 0.6:
        return None
    level = level_codes(part.group, level)
    point = level_codes(part.group, part.point)
    # A column that only restates the design, as a date does the age, is left to the test of lack of fit.
    if np.mean(np.bincount(point)[point] > 1) > 0.8 and level_codes(point, level).max() == point.max() > 0:
        return None
    if part.cluster is None:
        test = factor_test(part.clipped, level, part.stratum)
    else:
        test = clustered_factor_test(part.clipped, level, part.stratum, part.cluster)
    matters = test.share >= _LEAST_SHARE or (count > 4 and test.f >= _LEAST_F)
    if not matters or (test.p_value < _SIGNIFICANCE and _follows_size(part, level)):
        test = NO_EFFECT
    return Explanation(column, test, column.level_codes)


def _as_covariate(scatter: Scatter, column: Column, values: Floats) -> Explanation | None:
    """Test a column of measurements, unless it rises along the curve as another measure of size does."""
    known = np.flatnonzero(np.isfinite(values))
    if len(np.unique(values[known])) < _LEAST_ROWS or is_running_number(column.cells):
        return None
    part = scatter.take(known)
    ranked = ranks(values[known])
    share = correlation(ranked, part.clipped) ** 2
    if share < _LEAST_COVARIATE_SHARE or abs(rank_correlation(ranked, part.fitted)) > 0.3:
        return Explanation(column, NO_EFFECT, None)
    line = regress(ranked, part.clipped, 0, part.cluster)
    return Explanation(column, FactorTest(line.t**2, np.nan_to_num(line.p_value, nan=1), share), None)


def _explanations(scatter: Scatter, columns: Sequence[Column], covariates: bool) -> list[Explanation]:
    tried = []
    for column in columns:
        sampled = _sampled(column, scatter.rows)
        values = plain_values(sampled) if sampled.is_numeric else None
        tried.append(_as_factor(scatter, sampled, values))
        if covariates and values is not None:
            tried.append(_as_covariate(scatter, sampled, values))
    return [explanation for explanation in tried if explanation]


@nan_if_undefined
def _best_explanation(
    table: InputTable, scatter: Scatter, known: Sequence[Column] = (), covariates: bool = True
) -> Explanation | None:
    """Return the unused column that best explains the scatter, if any does so beyond chance.

    Columns that are ignored, or `known` to matter, are not tried. Their effects are removed first.
    """
    columns = [column for column in table.unexplained() if not (column in known or is_other_measure(column))]
    if not columns or len(scatter.rows) < _LEAST_ROWS:
        return None
    accepted = [column for column in table.columns if column.ignored or column in known]
    for explanation in _explanations(scatter, accepted, covariates=False):
        if explanation.level is not None and explanation.test.p_value < _SIGNIFICANCE:
            level = level_codes(scatter.group, explanation.level)
            scatter = replace(scatter, residuals=scatter.clipped - level_means(scatter.clipped, level))
    tried = _explanations(scatter, columns, covariates)
    significant = [trial for trial in tried if trial.test.p_value * len(tried) < _SIGNIFICANCE]
    best = min(significant, key=lambda trial: (trial.test.p_value, -trial.test.share), default=None)
    factors = {trial.column: trial for trial in significant if trial.level is not None}
    return best and factors.get(naming_column(best.column, factors), best)


def check_residuals(
    table: InputTable,
    scatter: Scatter,
    known: Sequence[Column],
    covariates: bool,
    effect: Callable[[Indices], str],
) -> Iterator[Notice]:
    """Warn of a tank, a treatment or a covariate among the unused columns of a fit.

    `effect` takes each row's level of a factor, and says how much the intervals would change as clusters.
    """
    explanation = _best_explanation(table, scatter, known, covariates)
    if explanation is None:
        return
    column, test, level = explanation
    problem = (
        f"it is not used, but explains {test.share:.0%} of the residual variance (p = "
        f"{max(test.p_value, 1e-99):.1g})."
    )
    advice = []
    if level is None or not is_like_labels(column):
        advice.append(
            f"If it is the temperature, choose a model with temperature and name it with {FLAG.col}."
        )
    if level is not None and np.mean(level < 0) > 0.5:
        advice.append(f"If it marks faulty rows, leave them out with {excluding(column, level >= 0)}.")
    elif level is not None:
        advice.append(f"If it marks tanks or fish, add {Fix('cluster', column.label)}{effect(level)}.")
        as_effects = "" if table.find_all("treatment", "covariate") else f", or test them with {FLAG.effects}"
        advice.append(
            f"If it marks treatments, tell them apart with {separating(table, column)}{as_effects}."
        )
    yield table.doubt(
        column, f"{problem} {' '.join(advice)} If it does not matter, add {ignoring([column])}."
    )


@nan_if_undefined
def check_mixed_catch(table: InputTable, role: str, rows: Indices, catch: Indices) -> Iterator[Notice]:
    """Warn of an unused column that sorts the larvae of one catch by size, as hauls or taxa would.

    A column that all but fixes the size is a stage or another measurement, and says nothing new.
    """
    rows = rows[sample_of(len(rows))]
    sizes = plain_values(_sampled(table.require(role), rows))
    known = np.isfinite(sizes)
    rows = rows[known]
    one_group = np.zeros(len(rows), np.intp)
    scatter = Scatter(rows, ranks(sizes[known]), np.zeros(len(rows)), catch[rows], one_group, None)
    explanation = _best_explanation(table, scatter, covariates=False)
    if explanation and explanation.test.share < 0.6:
        column = explanation.column
        yield table.doubt(
            column,
            f"it is not used, but explains {explanation.test.share:.0%} of the variance in {role} among "
            f"larvae that are taken as one catch. If it names the hauls, add {column.as_role('haul')}. If it "
            f"holds taxa or years, take each in turn with {Fix('by', column.label)}. If it does not matter, "
            f"add {ignoring([column])}.",
        )


def _are_tabulated(values: Floats, point: Indices) -> bool:
    """Return whether the values at each point are listed in order, or at even steps, as inspections are."""
    listed = np.diff(values)[np.diff(point) == 0]
    order = np.lexsort((values, point))
    steps = np.diff(values[order])[np.diff(point[order]) == 0].round(9)
    alike = np.unique(steps[steps > 0], return_counts=True)[1]
    return bool(len(alike) and (np.mean(listed > 0) > 0.75 or alike.max() > 0.6 * alike.sum()))


@nan_if_undefined
def frequency_column(table: InputTable, values: Floats, point: Indices) -> Column | None:
    """Return an unused column that counts how many had each of the `values`, such as eggs hatched by a day.

    Weighting by such counts narrows the spread of the values at each design point, since the small counts
    lie in the tails. Unrelated numbers, or those of tanks, do not. A permutation test confirms it.
    """
    columns = [column for column in table.unexplained() if holds_whole_numbers(column)]
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < _LEAST_ROWS:
        return None
    rows = rows[sample_of(len(rows))]
    rows = rows[np.argsort(point[rows], kind="stable")]
    values = values[rows]
    point = level_codes(point[rows])
    if not _are_tabulated(values, point):
        return None

    def spread(counts: Floats) -> float:
        totals = np.bincount(point, counts)
        means = np.nan_to_num(np.bincount(point, counts * values) / totals)
        return float(counts @ (values - means[point]) ** 2 / totals.sum())

    unweighted = spread(np.ones(len(rows)))
    random = np.random.default_rng(DEFAULT_SEED)
    for column in columns:
        counts = np.nan_to_num(plain_values(_sampled(column, rows)))
        weighted = spread(counts)
        of_small = spread((counts <= np.quantile(counts, 0.3)).astype(float))
        if not weighted < min(0.7 * unweighted, 0.4 * of_small):
            continue
        as_narrow = 0
        for _ in range(_SHUFFLES):
            as_narrow += spread(counts[np.argsort(point + random.random(len(rows)))]) <= weighted
            if as_narrow > 1:
                break
        else:
            return column
    return None


def are_running_totals(counts: Floats, values: Floats, point: Indices) -> bool:
    """Return whether counts only rise, or only fall, with the values at each design point."""
    order = np.lexsort((values, point))
    steps = np.diff(counts[order])[np.diff(point[order]) == 0]
    return not ((steps > 0).any() and (steps < 0).any())


def better_predictor(
    table: InputTable, role: str, partner: Floats, rows: Indices, gain: float
) -> Column | None:
    """Return an unused column that correlates far better with the `partner` quantity than a role's column.

    In these `rows`, it must cut the unexplained variance of the partner's ranks by a factor of `gain`.
    """

    def unexplained(values: Floats) -> float:
        return 1 - rank_correlation(values, partner) ** 2

    rivals = {
        column: unexplained(plain_values(_sampled(column, rows)))
        for column in table.unexplained()
        if column.is_numeric and not (is_running_number(column.cells) or is_other_measure(column, role))
    }
    best = min(rivals, key=rivals.__getitem__, default=None)
    in_use = unexplained(table.numbers(table.require(role), table.role(role)).values[rows])
    return best if best and rivals[best] < in_use / gain else None


@nan_if_undefined
def check_predictor(table: InputTable, role: str, scatter: Scatter, measured: Floats) -> Iterator[Notice]:
    """Warn if an unused column is a far better predictor of the `measured` values than a role's column.

    A weight or a second length also correlates with the length, so a column that scales as the length or
    its cube is never offered. If the fit is good, the column must hold whole numbers of a similar range.
    """
    if len(measured) < 2 * _LEAST_ROWS:
        return
    column = better_predictor(table, role, measured, scatter.rows, gain=4)
    if column is None:
        return
    values = plain_values(_sampled(column, scatter.rows))
    power = regress(np.log(measured), np.log(values), 0)
    is_size = 2.5 < power.slope < 4.2 or (abs(power.slope - 1) < 0.15 and power.r_squared > 0.95)
    share = 1 - np.var(scatter.residuals) / np.var(scatter.residuals + scatter.fitted)
    in_use = plain_values(_sampled(table.require(role), scatter.rows))
    span = np.nanmax(values) - np.nanmin(values)
    is_like_age = holds_whole_numbers(column) and span <= 1.5 * np.ptp(in_use)
    if not is_size and (share < 0.5 or is_like_age):
        yield table.doubt(
            column,
            f"it is not used, but explains {rank_correlation(values, measured) ** 2:.0%} of the variance, "
            f"against {max(share, 0):.0%} for the curve on {quoted(table.require(role).label)}. If it is the "
            f"{table.role(role).noun}, add {column.as_role(role)}. If not, add {ignoring([column])}.",
        )


class NetHauls(NamedTuple):
    """The hauls of one experiment with two nets, and their residuals from the selectivity curves.

    `excess` is ln of the standard net's catch over the test net's, less what the curves give, with its
    counting `variance`. `haul_of_row` has a row for each net, with each table row's haul, or -1. If the
    nets' fishing power `is_fitted`, only differences between the hauls say anything.
    """

    excess: Floats
    variance: Floats
    haul_of_row: Indices
    is_fitted: bool


def _log_means(column: Column, haul: Indices, hauls: int) -> Floats:
    """Return the mean logarithm of a column in each haul, or NaN where it has no value above 0."""
    logs = np.log(plain_values(column))
    rows = (haul >= 0) & ~np.isnan(logs)
    return np.bincount(haul[rows], logs[rows], hauls) / np.bincount(haul[rows], minlength=hauls)


def _effort_readings(
    columns: Sequence[Column], haul: Indices, is_wide: bool
) -> Iterator[tuple[str, dict[str, Column]]]:
    """Yield each role that columns could have in scaling the nets' catches, with its column for each net.

    In a wide table, the two nets' columns must be adjacent, or else have one value for each `haul`.
    """
    pairs = list(zip(columns, columns, strict=True))
    if is_wide:
        of_hauls = [column for column in columns if not varies_within(column, haul + 1)][:_MOST_PAIRED]
        pairs = [*pairwise(columns), *pairwise(columns[::-1]), *permutations(of_hauls, 2)]
    choices = [dict(zip(NETS, pair, strict=True)) for pair in dict.fromkeys(pairs)]
    if is_wide:
        choices += [{net: column} for column in columns for net in NETS]
    least = {column: np.nanmin(plain_values(column)) for column in columns}
    most = {column: np.nanmax(plain_values(column)) for column in columns}
    for by_net in choices:
        if all(least[column] >= 1 for column in by_net.values()):
            yield "raising", by_net
        if all(most[column] <= 1 for column in by_net.values()):
            yield "fraction", by_net
        elif len(by_net) > 1:
            yield "volume", by_net


def positive_columns(table: InputTable) -> list[Column]:
    """Return the unused columns of numbers that are all above 0, as efforts and raising factors are."""
    numeric = [column for column in table.unexplained() if column.is_numeric]
    return [column for column in numeric if np.nanmin(plain_values(column), initial=np.inf) > 0]


@nan_if_undefined
def check_net_effort(table: InputTable, hauls: NetHauls) -> Iterator[Notice]:
    """Warn of unused columns that would explain the nets' catches as their efforts or raising factors."""
    known = np.isfinite(hauls.excess)
    is_wide = bool(np.any(hauls.haul_of_row.min(axis=0) >= 0))

    def misfit(log_ratio: Floats) -> float:
        residuals = (hauls.excess - log_ratio)[known]
        weights = 1 / hauls.variance[known]
        if hauls.is_fitted:
            residuals -= np.average(residuals, weights=weights)
        return float(weights @ residuals**2)

    @cache
    def log_means(column: Column | None, net: str) -> Floats:
        haul = hauls.haul_of_row[NETS.index(net)]
        return _log_means(column, haul, len(known)) if column else np.zeros(len(known))

    def log_ratio(role: str, by_net: dict[str, Column]) -> Floats:
        standard, test = (log_means(by_net.get(net), net) for net in NETS)
        return test - standard if role == "raising" else standard - test

    as_read = misfit(np.zeros(len(known))) if known.any() else 0
    degrees_of_freedom = int(known.sum()) - hauls.is_fitted
    if degrees_of_freedom < 1 or not overdispersed(as_read / 3, degrees_of_freedom):
        return
    readings = list(_effort_readings(positive_columns(table), hauls.haul_of_row.max(axis=0), is_wide))
    misfits = np.nan_to_num([misfit(log_ratio(*reading)) for reading in readings], nan=np.inf)
    # With few hauls, one of many readings would fit fairly well by chance.
    gain = max(5, (len(readings) / _SIGNIFICANCE) ** (2 / degrees_of_freedom) / 20)
    if not len(readings) or misfits.min() > as_read / min(gain, 50):
        return
    role, by_net = readings[int(misfits.argmin())]
    columns = list(dict.fromkeys(by_net.values()))
    roles = {f"{role}_{net}" if is_wide else role: column.label for net, column in by_net.items()}
    factor = np.exp(np.abs(log_ratio(role, by_net)[known]).max())
    noun = {"raising": "raising factors", "fraction": "fractions sorted", "volume": "volumes"}[role]
    yield Notice(
        "warning",
        f"{table.name}: the catches are not scaled by "
        f"{listing(quoted(column.label) for column in columns)}, but if used as {noun}, those columns "
        f"explain {1 - misfits.min() / as_read:.0%} of the misfit between the nets, and change the catch "
        f"ratio by up to {factor:.3g} times. If they are {noun}, add {Fix('col', roles)}. If not, add "
        f"{ignoring(columns)}.",
    )
