"""Checks of a fit, each with a finding in plain words."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask, distinct, nan_if_undefined
from gompertz_cli.core.fitting.estimates import (
    AT_LIMIT,
    ON_BOUND,
    ONE_CLUSTER,
    UNDETERMINED,
    ParameterEstimate,
    gradients,
)
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.variables import NO_PREDICTOR
from gompertz_cli.core.regression import equal_slopes, lack_of_fit, regress, shape_test
from gompertz_cli.core.sandwich import cluster_sums
from gompertz_cli.core.stages import disorder
from gompertz_cli.core.statistics import t_tails
from gompertz_cli.errors import listing

OK, WARNING, NOT_CHECKED = "ok", "warning", "not checked"
# A check that fails is only noted if another has warned of the same fault.
NOTED = "noted"
SIGNIFICANCE = 0.01
_ROWS_FOR_NORMALITY = 15
_SHAPE_P = 0.001
# A parameter is poorly determined if its standard error is this share of its estimate.
_LOOSE = 0.5
_LEAST_REPLICATES = 3
_LEAST_SPREADS = 4
_CORRELATION = 0.99
# With many replicates, a misfit that is too slight to matter is still significant. So F must be large too.
_LACK_OF_FIT_P, _LACK_OF_FIT_F = 0.001, 3

# Fewer clusters than this have too few patterns of sign to reach the significance level.
_CLUSTERS_FOR_RUNS, _SIGN_CHANGES = 8, 999
_FEW_CLUSTERS, _FEW_DEGREES_OF_FREEDOM = 5, 2
# The parameters that are most often known from elsewhere, and so the first to fix.
_FIX_FIRST = ("l0", "beta", "m", "t_opt", "nu", "k_l", "l_star", "t_star", "alpha", "alpha1")


class Finding(NamedTuple):
    """The outcome of one check of a fit. `fix` names parameters that it would help to hold fixed."""

    check: str
    status: str
    message: str
    fix: Sequence[str] = ()


_SEPARATED = Finding("separation", OK, "The data separate the parameters.")


def _first_to_fix(estimates: Sequence[ParameterEstimate]) -> list[ParameterEstimate]:
    rank = {name: index for index, name in enumerate(_FIX_FIRST)}
    return sorted(estimates, key=lambda estimate: rank.get(estimate.name, len(rank)))


def _undetermined(fit: Fit, block: int, free: Sequence[ParameterEstimate]) -> list[Finding]:
    unknown = [estimate for estimate in free if estimate.note == UNDETERMINED]
    if not unknown:
        return []
    slopes = gradients(fit, block, False)
    # Suggest the fewest parameters whose fixing removes every undetermined direction.
    chosen: list[ParameterEstimate] = []
    for estimate in _first_to_fix(unknown):
        loadings = np.nan_to_num(
            [fit.decomposition.null_loadings(slopes[e.quantity]) for e in (*chosen, estimate)]
        )
        if loadings.size and np.linalg.matrix_rank(loadings, 1e-6) > len(chosen):
            chosen.append(estimate)
    names = listing(e.name for e in unknown)
    fix = [e.name for e in chosen or _first_to_fix(unknown)[:1]]
    verb, values = ("separate", "sets of values") if len(unknown) > 1 else ("determine", "values")
    problem = f"The data cannot {verb} {names}: many {values} fit equally well."
    return [
        Finding(
            "separation", WARNING, f"{problem} Fix {listing(fix)} at what is known from other studies.", fix
        )
    ]


@nan_if_undefined
def _separation(fit: Fit, block: int, free: Sequence[ParameterEstimate]) -> list[Finding]:
    findings = _undetermined(fit, block, free)
    known = [estimate for estimate in free if estimate.se > 0]
    if all(estimate.se < _LOOSE * abs(estimate.value) for estimate in known):
        return findings or [_SEPARATED]
    slopes = gradients(fit, block, False)
    spread = np.array([slopes[e.quantity] @ fit.estimates.covariance_root for e in known], ndmin=2)
    spread /= np.hypot.reduce(spread, axis=1, initial=0, keepdims=True)
    correlation = np.abs(spread @ spread.T)
    named = set()
    for index, estimate in enumerate(known):
        if estimate.se < _LOOSE * abs(estimate.value) or estimate.name in named:
            continue
        tied = [rival for rival, r in zip(known, correlation[index], strict=True) if r > _CORRELATION]
        if len(tied) > 1:
            named |= {rival.name for rival in tied}
            first = _first_to_fix(tied)[0]
            least = correlation[index][correlation[index] > _CORRELATION].min()
            message = (
                f"The data can barely separate {listing(e.name for e in tied)} (correlation at least "
                f"{math.floor(least * 1e3) / 1e3:g}). The curve can be trusted within the data, but "
                f"not these separate values. Fix {first.name} if its value is known."
            )
            findings.append(Finding("separation", WARNING, message, [first.name]))
        elif estimate.quantity.positive and estimate.se > estimate.value:
            problem = f"{estimate.name} is poorly determined: its standard error exceeds its estimate."
            message = f"{problem} Fix it if its value is known."
            findings.append(Finding("separation", WARNING, message, [estimate.name]))
    return findings or [_SEPARATED]


def _bounds(free: Sequence[ParameterEstimate]) -> list[Finding]:
    findings = []
    for estimate in free:
        name, value = estimate.name, estimate.value
        if estimate.note == ON_BOUND:
            problem = f"{name} lies on its bound, {value:g}, and the data would take it further."
            findings.append(Finding("bounds", WARNING, f"{problem} Widen the bound, or fix it.", [name]))
        elif estimate.note == AT_LIMIT:
            problem = f"{name} ran to the limit of the search, {value:.4g}, so the data do not determine it."
            advice = "Fix it at a known value, or choose a simpler model."
            findings.append(Finding("bounds", WARNING, f"{problem} {advice}", [name]))
    return findings or [Finding("bounds", OK, "No estimate lies on a bound.")]


def _outgrown(progression: Floats, length_mm: Floats, limit_mm: float) -> bool:
    """Return whether the fish grow past the asymptote, and do not just scatter about it or shrink to it."""
    by_age = length_mm[np.argsort(progression, kind="stable")]
    third = max(len(by_age) // 3, 2)
    youngest = by_age[:third]
    oldest = by_age[-third:]
    return bool(
        np.mean(oldest > limit_mm) > 0.85 and np.median(oldest) > max(1.05 * limit_mm, np.median(youngest))
    )


def _asymptote(fit: Fit, block: int) -> list[Finding]:
    part = fit.problem.blocks[block]
    curve = part.model.curve(fit.kernel(block))
    if curve is None or not part.model.levels_off:
        return []
    y = part.model.y
    limit = float(curve.asymptote_mm)
    least = part.data.y.min()
    most = part.data.y.max()
    asymptote = f"The asymptote, {y.amount(limit)},"
    if not 0 < limit < np.inf:
        message = "The curve does not level off, so it has no asymptote. Do not use it beyond the oldest age."
        if y.is_response and limit == 0:
            return [Finding("asymptote", OK, f"The {y.name} falls towards 0.")]
    elif limit < most and _outgrown(part.model.progression(fit.kernel(block), part.data), part.data.y, limit):
        message = (
            f"{asymptote} is below the size of the oldest fish, and {np.mean(part.data.y > limit):.0%} of "
            f"all {y.plural} exceed it. Those {y.plural} cannot be aged. Free the asymptote, or try another "
            "model."
        )
    elif limit > 2 * most or limit < least / 2:
        message = (
            f"{asymptote} is far beyond the data ({least:.4g} to {y.amount(most)}). "
            "It shapes the curve, but is not a size that these fish will reach."
        )
    else:
        return [Finding("asymptote", OK, f"{asymptote} is near the data.")]
    return [Finding("asymptote", WARNING, message)]


def _order(fit: Fit, block: int) -> list[Finding]:
    fault = disorder(fit.problem.blocks[block].model.stage_times_d(fit.kernel(block)))
    return [Finding("order", WARNING, f"{fault} Check their labels and times.")] if fault else []


@lru_cache(maxsize=1024)
def runs_p_value(above: int, below: int, runs: int) -> float:
    """Return the exact one-sided P of the Wald-Wolfowitz test, the chance of this many runs or fewer."""
    log_factorial = np.array([math.lgamma(n + 1) for n in range(above + below + 1)])

    def log_choose(n: int, k: Indices) -> Floats:
        return np.where(k <= n, log_factorial[n] - log_factorial[k] - log_factorial[np.abs(n - k)], -np.inf)

    counts = np.arange(2, runs + 1)
    first = np.concatenate([counts // 2, counts - counts // 2])
    ways = log_choose(above - 1, first - 1) + log_choose(below - 1, np.tile(counts, 2) - first - 1)
    return float(np.exp(ways - log_choose(above + below, np.array(above))).sum())


def _clustered_runs(fit: Fit, block: int, orders: Sequence[Indices]) -> Finding:
    """Look for a misfit that the clusters share, since each cluster alone stays on one side of the curve.

    The residuals are summed along the curve, and compared with the sums when whole clusters change sign at
    random (Lin, Wei and Ying 2002).
    """
    assert fit.sandwich and fit.problem.cluster is not None
    rows = fit.problem.blocks[block].rows
    part = fit.problem.blocks[block]
    labels, cluster = np.unique(fit.problem.cluster[rows], return_inverse=True)
    if len(labels) < _CLUSTERS_FOR_RUNS:
        return Finding(
            "runs", NOT_CHECKED, "There are too few clusters to tell lack of fit from their own variation."
        )
    # Residuals from each cluster's own curve have lost more than refitting would take from them.
    basis = np.zeros((len(cluster), 1)) if isinstance(fit, MixedFit) else fit.row_basis[rows]
    residuals = (
        fit.residuals
        if isinstance(fit, MixedFit)
        else fit.sandwich.adjusted_residuals(fit.row_basis, fit.residuals, fit.problem.cluster)
    )
    scores = cluster_sums(basis * residuals[rows, None], cluster, len(labels))
    signs = np.random.default_rng(fit.problem.settings.seed).choice([-1.0, 1.0], (_SIGN_CHANGES, len(labels)))
    p_values = []
    for which in orders:
        count = min(int(which.max()) + 1, 50)
        step = which * count // (which.max() + 1)
        by_cluster = np.bincount(
            cluster * count + step, residuals[rows] * part.sqrt_weights, len(labels) * count
        )
        refitted = scores @ cluster_sums(basis * part.sqrt_weights[:, None], step, count).T
        sums = np.cumsum(by_cluster.reshape(-1, count) - refitted, axis=1)
        seen = np.sum(np.cumsum(np.bincount(step, fit.residuals[rows] * part.sqrt_weights)) ** 2)
        as_large = ((signs @ sums) ** 2).sum(axis=1) >= seen * (
            1 - 1e-9
        ) - fit.problem.bounds.deviance_floor * 1e9
        p_values.append((1 + as_large.sum()) / (1 + _SIGN_CHANGES))
    p_value = min(min(p_values) * len(p_values), 1.0)
    facts = f"{len(labels):,} clusters; p = {p_value:.2g}"
    if p_value >= SIGNIFICANCE:
        return Finding("runs", OK, f"The clusters share no departure from the curve ({facts}).")
    return Finding(
        "runs",
        WARNING,
        f"The clusters depart from the curve in the same way ({facts}). {part.model.runs_advice}",
    )


def _runs(fit: Fit, block: int) -> Finding:
    part = fit.problem.blocks[block]
    # Order the residuals along the whole curve, and also by temperature or stage. Replicates count once.
    progression = part.model.progression(fit.kernel(block), part.data)
    orders = [distinct(progression).searchsorted(progression)]
    if any(column is not None for column in (part.data.temp_c, part.data.stage, part.data.condition)):
        orders.append(part.data.design_points()[1])
    if fit.sandwich:
        return _clustered_runs(fit, block, orders)
    tests = []
    for which in orders:
        signs = np.bincount(which, fit.residuals[fit.problem.blocks[block].rows] * part.sqrt_weights) > 0
        above = int(signs.sum())
        below = int((~signs).sum())
        runs = 1 + int((signs[1:] != signs[:-1]).sum())
        if min(above, below) >= 4 and not fit.is_exact:
            tests.append((runs_p_value(above, below, runs), runs, 1 + 2 * above * below / len(signs)))
    if not tests:
        return Finding("runs", NOT_CHECKED, "There are too few residuals of each sign to look for runs.")
    p_value, runs, expected = min(tests)
    p_value = min(p_value * len(tests), 1.0)
    facts = f"{runs} runs, where chance gives {expected:.0f}; p = {p_value:.2g}"
    if p_value >= SIGNIFICANCE:
        return Finding(
            "runs", OK, f"The residuals pass the runs test at the {SIGNIFICANCE:.0%} level ({facts})."
        )
    problem = f"The residuals stay on one side of the curve for too long ({facts})."
    return Finding("runs", WARNING, f"{problem} {part.model.runs_advice} The intervals are too narrow.")


def _lack_of_fit(fit: Fit, block: int, runs: Finding | None) -> list[Finding]:
    """Check the curve against replicates, which show how far a true curve would lie from their means."""
    part = fit.problem.blocks[block]
    rows = fit.problem.blocks[block].rows
    if isinstance(fit, MixedFit) or fit.is_exact or len(set(part.data.x.tolist())) == len(part.data):
        return []
    cluster = fit.problem.cluster[rows] if fit.sandwich and fit.problem.cluster is not None else None
    point = part.data.design_points()[1]
    test = lack_of_fit(fit.residuals[rows], part.sqrt_weights, point, fit.row_basis[rows], cluster)
    if test is None:
        return []
    facts = f"F({test.df_between}, {test.df_within:.3g}) = {test.f:.3g}, p = {test.p_value:.2g}"
    if test.p_value >= _LACK_OF_FIT_P or test.f < _LACK_OF_FIT_F:
        return [Finding("lack_of_fit", OK, f"The replicates show no lack of fit ({facts}).")]
    if runs and runs.status == WARNING:
        return [
            Finding("lack_of_fit", NOTED, f"The replicates confirm the misfit that the runs show ({facts}).")
        ]
    problem = f"The curve misses the means of the replicates by more than they differ (lack of fit: {facts})."
    advice = f"Look at {FLAG.plot}, and try other models with {FLAG.compare}."
    if part.model.is_binomial:
        advice = f"Look at {FLAG.plot}. The model's window is symmetric, and the real one may not be."
    if cluster is None:
        advice += f" If the replicates share a tank or a sample, name it with {FLAG.cluster}."
    return [Finding("lack_of_fit", WARNING, f"{problem} {advice}")]


def _clusters(fit: Fit, block: int, free: Sequence[ParameterEstimate]) -> list[Finding]:
    """Say what too few clusters leave unknown."""
    data = fit.problem.blocks[block].data
    if data.cluster is None:
        return []
    count = len(np.unique(data.cluster))
    unknown = [estimate.name for estimate in free if estimate.note == ONE_CLUSTER]
    weak = [estimate.name for estimate in free if estimate.degrees_of_freedom < _FEW_DEGREES_OF_FREEDOM]
    if count == 1 and not unknown:
        message = (
            "The rows are all of one cluster, so how much clusters differ cannot be known. Intervals and "
            "tests describe this cluster alone, and are too narrow for any other."
        )
    elif unknown and fit.problem.design.matrices:
        # The warning about the tests of the terms names the treatments.
        return [Finding("clusters", NOTED, f"The error of {listing(unknown)} rests on single clusters.")]
    elif unknown:
        message = (
            f"There are too few clusters ({count}) to know the error of {listing(unknown)}: each rests on a "
            "single cluster, as when each temperature has one tank. Limits of the curve are too narrow. Add "
            "replicates, or hold some of them fixed."
        )
    elif fit.sandwich and (count < _FEW_CLUSTERS or weak):
        intervals = f"intervals of {listing(weak)}" if weak else "intervals"
        message = (
            f"With {count} clusters, their variation is poorly estimated. The {intervals} are rough. "
            "More clusters would help more than more rows."
        )
        if narrow := [estimate.name for estimate in free if estimate.se < estimate.model_se / 2]:
            message += f" The error of {listing(narrow)} is under half of model_se, which may be chance."
    else:
        return [Finding("clusters", OK, f"The {count:,} clusters are enough to show how much they differ.")]
    return [Finding("clusters", WARNING, message)]


def _pooling(fit: Fit, block: int) -> list[Finding]:
    """Check whether the clusters that reach the oldest ages can stand for the others, as pooling assumes."""
    part = fit.problem.blocks[block]
    if isinstance(fit, MixedFit) or not fit.sandwich or not part.model.has_curve or part.data.cluster is None:
        return []
    labels, cluster = np.unique(part.data.cluster, return_inverse=True)
    age = part.model.progression(fit.kernel(block), part.data)
    youngest = np.full(len(labels), np.inf)
    oldest = np.full(len(labels), -np.inf)
    np.minimum.at(youngest, cluster, age)
    np.maximum.at(oldest, cluster, age)
    if len(labels) < _FEW_CLUSTERS or np.mean(oldest > youngest) < 0.5 or fit.design_effect < 1.5:
        return []
    reaching = int(np.sum(oldest >= age.min() + 0.75 * np.ptp(age)))
    # Compare the clusters at the ages that most of them reach.
    common = age <= np.median(oldest)
    known = np.bincount(cluster, common) > 0
    level = (
        np.bincount(cluster, fit.residuals[fit.problem.blocks[block].rows] * common)[known]
        / np.bincount(cluster, common)[known]
    )
    varies = known.sum() > 3 and np.ptp(oldest[known]) > 0.25 * np.ptp(age) and part.data.temp_c is None
    if varies and regress(oldest[known], level, 0).p_value < SIGNIFICANCE:
        problem = "The clusters that reach the oldest ages differed from the others while young"
    elif reaching < len(labels) / 4 and part.data.temp_c is None:
        problem = f"Only {reaching} of {len(labels):,} clusters reach the last quarter of the ages"
    else:
        return [Finding("pooling", OK, "The clusters at the oldest ages are like the others.")]
    advice = f"so one curve through all the rows may mislead. Try {Fix('random', ','.join(part.free[:2]))}."
    return [Finding("pooling", WARNING, f"{problem}, {advice}")]


@nan_if_undefined
def _spreads(fit: Fit, block: int) -> tuple[Floats, Floats, str]:
    """Return the means, the spread about each, and the name of the source of that spread."""
    part = fit.problem.blocks[block]
    data = part.data
    if isinstance(fit, MixedFit):
        return data.y, np.abs(fit.residuals) * (data.y if part.log_error else 1), "residuals"
    if data.sd is not None and (data.sd > 0).sum() >= _LEAST_SPREADS:
        return data.y, data.sd, "the sd column"
    if data.weights is None and len(data) >= _LEAST_REPLICATES * _LEAST_SPREADS:
        _, which = data.design_points()
        counts = np.bincount(which)
        is_replicated = counts >= _LEAST_REPLICATES
        if is_replicated.sum() >= _LEAST_SPREADS and is_replicated[which].mean() > 0.5:
            means = np.bincount(which, data.y) / counts
            sd = np.sqrt(np.bincount(which, (data.y - means[which]) ** 2) / (counts - 1))
            return means[is_replicated], sd[is_replicated], "replicates"
    fitted = fit.fitted(block)
    return fitted, np.abs(data.y - fitted) * part.sqrt_weights * (not fit.is_exact), "residuals"


def _log_spreads(fit: Fit, block: int) -> tuple[Floats, Floats, Mask, str] | None:
    """Return ln mean, ln SD, which of the spreads those are, and their source, or None if they are few."""
    means, spreads, taken_from = _spreads(fit, block)
    usable = (means > 0) & (spreads > 0)
    x, y = np.log(means[usable]), np.log(spreads[usable])
    is_enough = len(x) >= (10 if taken_from == "residuals" else _LEAST_SPREADS) and x.max() - x.min() >= 0.2
    return (x, y, usable, taken_from) if is_enough else None


def _check_spread(fit: Fit, block: int) -> Finding:
    """Check the error scale by the slope of ln SD on ln mean, as in Table 1 of Zweifel and Lasker (1976).

    A slope of 1 suits log error, and a slope of 0 suits additive error.
    """
    log_spreads = _log_spreads(fit, block)
    if log_spreads is None:
        return Finding("spread", NOT_CHECKED, "There is too little to compare spread with the mean.")
    x, y, usable, taken_from = log_spreads
    dx = x - x.sum() / len(x)
    sum_of_squares = float(dx @ dx)
    slope = float(dx @ y) / sum_of_squares
    residuals = y - y.sum() / len(y) - slope * dx
    se = max(math.sqrt(residuals @ residuals / (len(x) - 2) / sum_of_squares), 1e-12)
    if fit.sandwich and fit.problem.cluster is not None and taken_from == "residuals":
        cluster = fit.problem.cluster[fit.problem.blocks[block].rows][usable]
        se = max(se, float(np.linalg.norm(np.bincount(cluster, dx * residuals))) / sum_of_squares)
    error = fit.problem.settings.error
    log_error = error == "log"
    p_value = t_tails((slope - log_error) / se, len(x) - 2)
    facts = f"ln SD on ln mean has slope {slope:.2f} ± {se:.2f}, from {taken_from}"
    if p_value >= SIGNIFICANCE or (slope > 0.5) == log_error:
        return Finding("spread", OK, f"The spread is consistent with {error} error ({facts}).")
    if log_error:
        problem = f"The spread does not grow with the mean ({facts}), but log error assumes a slope of 1."
        return Finding("spread", WARNING, f"{problem} Try additive error.")
    problem = f"The spread grows with the mean ({facts}), but additive error assumes a slope of 0."
    advice = " Try log error." if "log" in fit.problem.blocks[0].model.error_scales else ""
    return Finding("spread", WARNING, problem + advice)


def _check_normality(fit: Fit, block: int) -> Finding:
    """Check the residuals' skewness and kurtosis, as Zweifel and Lasker (1976) did.

    Their measure of kurtosis is Geary's ratio of the mean absolute deviation to the SD, which is 0.7979 for a
    normal distribution.
    """
    residuals = fit.residuals[fit.problem.blocks[block].rows]
    # Rows of one cluster say less than as many independent ones.
    n = len(residuals) / fit.design_effect
    if n < _ROWS_FOR_NORMALITY or fit.is_exact or not residuals.std() > 0:
        return Finding("normality", NOT_CHECKED, "There are too few residuals to judge their distribution.")
    skewness, geary, p_values = shape_test(residuals, n)
    facts = (
        f"skewness {skewness:.2f}, p = {p_values[0]:.2g}; Geary's kurtosis {geary:.3f} against 0.798, p = "
        f"{p_values[1]:.2g}"
    )
    is_skewed = p_values[0] < _SHAPE_P and abs(skewness) > 0.5
    has_tails = p_values[1] < _SHAPE_P and geary < 0.72
    if not (is_skewed or has_tails):
        return Finding("normality", OK, f"The residuals are near enough to normal ({facts}).")
    problem = "are skewed" if is_skewed else "have heavy tails"
    return Finding(
        "normality",
        WARNING,
        f"The residuals {problem} ({facts}). Look for outliers in {Fix('table', 'residuals')}. Limits for "
        "one observation may be wrong.",
    )


def spread_slopes(parts: Sequence[tuple[Fit, int]]) -> Finding:
    """Test whether the slope of ln SD on ln mean differs between groups, as in Zweifel and Lasker's Table 1.

    It is an analysis of covariance. `parts` has each group's fit, and its block in that fit.
    """
    points = [spreads[:2] for spreads in (_log_spreads(*part) for part in parts) if spreads]
    test = equal_slopes(points) if len(points) > 1 else None
    if test is None:
        return Finding(
            "spread_slopes", NOT_CHECKED, "Fewer than two groups show how spread goes with the mean."
        )
    facts = (
        f"F = {test.f:.3g} on {test.df_between} and {test.df_within:g} degrees of freedom, p = "
        f"{test.p_value:.2g}"
    )
    if test.p_value >= SIGNIFICANCE:
        return Finding(
            "spread_slopes", OK, f"The slope of ln SD on ln mean is alike in the groups ({facts})."
        )
    problem = f"The slope of ln SD on ln mean differs between the groups ({facts})"
    return Finding("spread_slopes", WARNING, f"{problem}, so one error scale may not suit them all.")


def diagnose(fit: Fit, estimates: Sequence[ParameterEstimate], block: int = 0) -> list[Finding]:
    """Run every check on one block of a fit. `estimates` are the fit's Wald estimates."""
    free = [
        estimate
        for estimate in estimates
        if estimate.block == block and estimate.varies and not estimate.derived
    ]
    of_parameters = [
        *_separation(fit, block, free),
        *_bounds(free),
        *_asymptote(fit, block),
        *_order(fit, block),
    ]
    of_clusters = [*_clusters(fit, block, free), *_pooling(fit, block)]
    part = fit.problem.blocks[block]
    if not part.family.has_sigma:
        is_window = part.model.is_binomial and part.data.end_d is None and part.model.x != NO_PREDICTOR
        return [*of_parameters, *of_clusters, *(_lack_of_fit(fit, block, None) if is_window else [])]
    of_residuals = [_check_spread(fit, block), _check_normality(fit, block)]
    if part.model.x == NO_PREDICTOR:
        return [*of_parameters, *of_residuals, *of_clusters]
    runs = _runs(fit, block)
    return [*of_parameters, runs, *of_residuals, *of_clusters, *_lack_of_fit(fit, block, runs)]
