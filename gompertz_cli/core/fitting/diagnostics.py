"""Checks of a fit, each with a finding in plain words."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.fitting.estimates import (
    AT_LIMIT,
    ON_BOUND,
    ONE_CLUSTER,
    UNDETERMINED,
    Estimate,
    gradients,
)
from gompertz_cli.core.fitting.findings import NOT_CHECKED, NOTED, OK, SIGNIFICANCE, WARNING, Finding
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.fitting.scatter import check_normality, check_spread
from gompertz_cli.core.models.variables import SHARE
from gompertz_cli.core.regression import lack_of_fit, regress
from gompertz_cli.core.sandwich import cluster_sums
from gompertz_cli.core.stages import disorder
from gompertz_cli.errors import listing

_CORRELATION = 0.99
# With many replicates, a misfit that is too slight to matter is still significant. So F must be large too.
_LACK_OF_FIT_P, _LACK_OF_FIT_F = 0.001, 3

# Fewer clusters than this have too few patterns of sign to reach the significance level.
_CLUSTERS_FOR_RUNS, _SIGN_CHANGES = 8, 999
_FEW_CLUSTERS, _FEW_DEGREES_OF_FREEDOM = 5, 2
# The parameters that are most often known from elsewhere, and so the first to fix.
_FIX_FIRST = ("l0", "beta", "m", "t_opt", "nu", "k_l", "l_star", "t_star", "alpha", "alpha1")


def _first_to_fix(estimates: Sequence[Estimate]) -> list[Estimate]:
    rank = {name: at for at, name in enumerate(_FIX_FIRST)}
    return sorted(estimates, key=lambda estimate: rank.get(estimate.name, len(rank)))


def _undetermined(fit: Fit, block: int, free: Sequence[Estimate]) -> list[Finding]:
    if not (lost := [estimate for estimate in free if estimate.note == UNDETERMINED]):
        return []
    slopes = gradients(fit, block, False)
    # Suggest the fewest parameters whose fixing removes every undetermined direction.
    chosen: list[Estimate] = []
    for estimate in _first_to_fix(lost):
        loadings = np.nan_to_num(
            [fit.covariance.null_loadings(slopes[e.quantity]) for e in (*chosen, estimate)]
        )
        if loadings.size and np.linalg.matrix_rank(loadings, 1e-6) > len(chosen):
            chosen.append(estimate)
    names, fix = listing(e.name for e in lost), [e.name for e in chosen or _first_to_fix(lost)[:1]]
    verb, values = ("separate", "sets of values") if len(lost) > 1 else ("determine", "values")
    problem = f"The data cannot {verb} {names}: many {values} fit equally well."
    return [Finding("separation", WARNING, f"{problem} Fix {listing(fix)} from what you know.", fix)]


@nan_if_undefined
def _separation(fit: Fit, block: int, free: Sequence[Estimate]) -> list[Finding]:
    findings = _undetermined(fit, block, free)
    known, slopes = [estimate for estimate in free if estimate.se > 0], gradients(fit, block, False)
    spread = np.array([slopes[e.quantity] @ fit.error_root / e.se for e in known], ndmin=2)
    correlation, named = np.abs(spread @ spread.T), set()
    for at, estimate in enumerate(known):
        if estimate.se < 0.5 * abs(estimate.value) or estimate.name in named:
            continue
        tied = [other for other, r in zip(known, correlation[at], strict=True) if r > _CORRELATION]
        if len(tied) > 1:
            named |= {other.name for other in tied}
            first, least = _first_to_fix(tied)[0], correlation[at][correlation[at] > _CORRELATION].min()
            message = (
                f"The data can barely separate {listing(e.name for e in tied)} (correlation at least "
                f"{math.floor(least * 1e3) / 1e3:g}). The curve can be trusted within the data, but "
                f"not these values one by one. Fix {first.name} if you know it."
            )
            findings.append(Finding("separation", WARNING, message, [first.name]))
        elif estimate.quantity.positive and estimate.se > estimate.value:
            problem = f"The data say little of {estimate.name}: its standard error exceeds it."
            message = f"{problem} Fix it if you know it."
            findings.append(Finding("separation", WARNING, message, [estimate.name]))
    return findings or [Finding("separation", OK, "The data separate the parameters.")]


def _bounds(free: Sequence[Estimate]) -> list[Finding]:
    findings = []
    for estimate in free:
        name, value = estimate.name, estimate.value
        if estimate.note == ON_BOUND:
            problem = f"{name} lies on its bound, {value:g}, and the data would take it further."
            findings.append(Finding("bounds", WARNING, f"{problem} Widen the bound, or fix it.", [name]))
        elif estimate.note == AT_LIMIT:
            problem = f"{name} ran to the limit of the search, {value:.4g}, so the data do not determine it."
            advice = "Fix it from what you know, or choose a simpler model."
            findings.append(Finding("bounds", WARNING, f"{problem} {advice}", [name]))
    return findings or [Finding("bounds", OK, "No estimate lies on a bound.")]


def _outgrown(progression: Floats, length_mm: Floats, limit_mm: float) -> bool:
    """Return whether the fish grow past the asymptote, and do not just scatter about it or shrink to it."""
    by_age = length_mm[np.argsort(progression, kind="stable")]
    youngest, oldest = by_age[: (third := max(len(by_age) // 3, 2))], by_age[-third:]
    return bool(
        np.mean(oldest > limit_mm) > 0.85 and np.median(oldest) > max(1.05 * limit_mm, np.median(youngest))
    )


def _asymptote(fit: Fit, block: int) -> list[Finding]:
    part = fit.problem.blocks[block]
    curve = part.model.curve(fit.kernel(block))
    if curve is None or not part.model.levels_off:
        return []
    limit_mm, least_mm, most_mm = float(curve.asymptote_mm), part.data.y.min(), part.data.y.max()
    if not 0 < limit_mm < np.inf:
        message = "The curve does not level off, so it has no asymptote. Do not use it beyond the oldest age."
    elif _outgrown(part.model.progression(fit.kernel(block), part.data), part.data.y, limit_mm):
        message = (
            f"The asymptote, {limit_mm:.4g} mm, is below the oldest fish, and "
            f"{np.mean(part.data.y > limit_mm):.0%} of all lengths exceed it. Those lengths can be given "
            "no age. Free the asymptote, or try another model."
        )
    elif limit_mm > 2 * most_mm or limit_mm < least_mm / 2:
        message = (
            f"The asymptote, {limit_mm:.4g} mm, is far beyond the data ({least_mm:.4g} to {most_mm:.4g} mm). "
            "It shapes the curve, but is not a size that these fish will reach."
        )
    else:
        return [Finding("asymptote", OK, f"The asymptote, {limit_mm:.4g} mm, is near the data.")]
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
    rows, part = fit.problem.rows[block], fit.problem.blocks[block]
    labels, cluster = np.unique(fit.problem.cluster[rows], return_inverse=True)
    if len(labels) < _CLUSTERS_FOR_RUNS:
        return Finding(
            "runs", NOT_CHECKED, "There are too few clusters to tell a misfit from their own differences."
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
        own = np.bincount(cluster * count + step, residuals[rows] * part.root_weight, len(labels) * count)
        refitted = scores @ cluster_sums(basis * part.root_weight[:, None], step, count).T
        sums = np.cumsum(own.reshape(-1, count) - refitted, axis=1)
        seen = np.sum(np.cumsum(np.bincount(step, fit.residuals[rows] * part.root_weight)) ** 2)
        as_large = ((signs @ sums) ** 2).sum(axis=1) >= seen * (1 - 1e-9) - fit.problem.rss_floor * 1e9
        p_values.append((1 + as_large.sum()) / (1 + _SIGN_CHANGES))
    facts = f"{len(labels):,} clusters; p = {(p_value := min(min(p_values) * len(p_values), 1.0)):.2g}"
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
    orders = [np.unique(part.model.progression(fit.kernel(block), part.data), return_inverse=True)[1]]
    if part.data.temp_c is not None or part.data.stage is not None:
        orders.append(part.data.design_points()[1])
    if fit.sandwich:
        return _clustered_runs(fit, block, orders)
    tests = []
    for which in orders:
        signs = np.bincount(which, fit.residuals[fit.problem.rows[block]] * part.root_weight) > 0
        above, below, runs = int(signs.sum()), int((~signs).sum()), 1 + int((signs[1:] != signs[:-1]).sum())
        if min(above, below) >= 4 and not fit.is_exact:
            tests.append((runs_p_value(above, below, runs), runs, 1 + 2 * above * below / len(signs)))
    if not tests:
        return Finding("runs", NOT_CHECKED, "There are too few residuals of each sign to look for runs.")
    p_value, runs, expected = min(tests)
    p_value = min(p_value * len(tests), 1.0)
    facts = f"{runs} runs, where chance gives {expected:.0f}; p = {p_value:.2g}"
    if p_value >= SIGNIFICANCE:
        return Finding("runs", OK, f"The residuals change sign as chance would have them ({facts}).")
    problem = f"The residuals stay on one side of the curve for too long ({facts})."
    return Finding("runs", WARNING, f"{problem} {part.model.runs_advice} The intervals are too narrow.")


def _lack_of_fit(fit: Fit, block: int, runs: Finding) -> list[Finding]:
    """Check the curve against replicates, which show how far a true curve would lie from their means."""
    part, rows = fit.problem.blocks[block], fit.problem.rows[block]
    if isinstance(fit, MixedFit) or fit.is_exact or len(set(part.data.x.tolist())) == len(part.data):
        return []
    cluster = fit.problem.cluster[rows] if fit.sandwich and fit.problem.cluster is not None else None
    point = part.data.design_points()[1]
    test = lack_of_fit(fit.residuals[rows], part.root_weight, point, fit.row_basis[rows], cluster)
    if test is None:
        return []
    facts = f"F({test.df_between}, {test.df_within:.3g}) = {test.f:.3g}, p = {test.p_value:.2g}"
    if test.p_value >= _LACK_OF_FIT_P or test.f < _LACK_OF_FIT_F:
        return [
            Finding(
                "lack_of_fit", OK, f"The curve lies about as near the replicates as they allow ({facts})."
            )
        ]
    if runs.status == WARNING:
        return [
            Finding("lack_of_fit", NOTED, f"The replicates confirm the misfit that the runs show ({facts}).")
        ]
    problem = f"The curve misses the means of the replicates by more than they differ (lack of fit: {facts})."
    advice = f"Look at {FLAG.plot}, and try other models with {FLAG.compare}."
    if cluster is None:
        advice += f" If the replicates share a tank or a sample, name it with {FLAG.cluster}."
    return [Finding("lack_of_fit", WARNING, f"{problem} {advice}")]


def _clusters(fit: Fit, block: int, free: Sequence[Estimate]) -> list[Finding]:
    """Say what too few clusters leave unknown."""
    data = fit.problem.blocks[block].data
    if data.cluster is None:
        return []
    count = len(np.unique(data.cluster))
    lost = [one.name for one in free if one.note == ONE_CLUSTER]
    weak = [one.name for one in free if one.degrees_of_freedom < _FEW_DEGREES_OF_FREEDOM]
    if count == 1 and not lost:
        message = (
            "The rows are all of one cluster, so how much clusters differ cannot be known. Intervals and "
            "tests describe this cluster alone, and are too narrow for any other."
        )
    elif lost:
        message = (
            f"There are too few clusters ({count}) to know the error of {listing(lost)}: single clusters "
            "settle them, as when each temperature has one tank. Limits of the curve are too narrow. Add "
            "replicates, or hold some of them fixed."
        )
    elif fit.sandwich and (count < _FEW_CLUSTERS or weak):
        message = (
            f"With {count} clusters, how much they differ can barely be known. The "
            f"intervals{f' of {listing(weak)}' * bool(weak)} are rough. More clusters would "
            "help more than more rows."
        )
        if narrow := [one.name for one in free if one.se < one.model_se / 2]:
            message += f" The error of {listing(narrow)} is under half of model_se, which may be chance."
    else:
        return [Finding("clusters", OK, f"The {count:,} clusters are enough to show how much they differ.")]
    return [Finding("clusters", WARNING, message)]


def _pooling(fit: Fit, block: int) -> list[Finding]:
    """Check whether the clusters that reach the oldest ages can stand for the others, as pooling assumes."""

    part = fit.problem.blocks[block]
    if not (fit.sandwich and part.model.has_curve and part.data.cluster is not None) or isinstance(
        fit, MixedFit
    ):
        return []
    labels, cluster = np.unique(part.data.cluster, return_inverse=True)
    age = part.model.progression(fit.kernel(block), part.data)
    youngest, oldest = np.full(len(labels), np.inf), np.full(len(labels), -np.inf)
    np.minimum.at(youngest, cluster, age)
    np.maximum.at(oldest, cluster, age)
    if len(labels) < _FEW_CLUSTERS or np.mean(oldest > youngest) < 0.5 or fit.design_effect < 1.5:
        return []
    reaching = int(np.sum(oldest >= age.min() + 0.75 * np.ptp(age)))
    # Compare the clusters at the ages that most of them reach.
    common = age <= np.median(oldest)
    known = np.bincount(cluster, common) > 0
    level = (
        np.bincount(cluster, fit.residuals[fit.problem.rows[block]] * common)[known]
        / np.bincount(cluster, common)[known]
    )
    varies = known.sum() > 3 and np.ptp(oldest[known]) > 0.25 * np.ptp(age) and part.data.temp_c is None
    if varies and regress(oldest[known], level, 0).p_value < SIGNIFICANCE:
        problem = "The clusters that reach the oldest ages differed from the others while young"
    elif reaching < len(labels) / 4 and part.data.temp_c is None:
        problem = f"Only {reaching} of {len(labels):,} clusters reach the last quarter of the ages"
    else:
        return [Finding("pooling", OK, "The clusters at the oldest ages can stand for the others.")]
    advice = f"so one curve through all the rows may mislead. Try {Fix('random', ','.join(part.free[:2]))}."
    return [Finding("pooling", WARNING, f"{problem}, {advice}")]


def diagnose(fit: Fit, estimates: Sequence[Estimate], block: int = 0) -> list[Finding]:
    """Run every check on one block of a fit. `estimates` are the fit's Wald estimates."""
    free = [one for one in estimates if one.block == block and one.varies and not one.derived]
    of_parameters = [
        *_separation(fit, block, free),
        *_bounds(free),
        *_asymptote(fit, block),
        *_order(fit, block),
    ]
    of_clusters = [*_clusters(fit, block, free), *_pooling(fit, block)]
    if fit.problem.blocks[block].model.y == SHARE:
        return [*of_parameters, *of_clusters]
    runs = _runs(fit, block)
    of_residuals = [runs, check_spread(fit, block), check_normality(fit, block)]
    return [*of_parameters, *of_residuals, *of_clusters, *_lack_of_fit(fit, block, runs)]
