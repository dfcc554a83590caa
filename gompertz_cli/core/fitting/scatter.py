"""Checks of how the residuals scatter: against the mean, between groups, and in their shape."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.distributions import t_tails
from gompertz_cli.core.fitting.findings import NOT_CHECKED, OK, SIGNIFICANCE, WARNING, Finding
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.regression import equal_slopes, shape_test
from gompertz_cli.core.statistics import straight_lines

_ROWS_FOR_NORMALITY, _SHAPE_P = 15, 0.001


@nan_if_undefined
def _spreads(fit: Fit, block: int) -> tuple[Floats, Floats, str]:
    """Return the means, the spread about each, and the name of the source of that spread."""
    part = fit.problem.blocks[block]
    data = part.data
    if isinstance(fit, MixedFit):
        return data.y, np.abs(fit.residuals) * (data.y if part.log_error else 1), "residuals"
    if data.sd is not None and (data.sd > 0).sum() >= 4:
        return data.y, data.sd, "the sd column"
    _, which = data.design_points()
    counts = np.bincount(which)
    if data.weights is None and (counts >= 3).sum() >= 4 and (counts[which] >= 3).mean() > 0.5:
        means = np.bincount(which, data.y) / counts
        sd = np.sqrt(np.bincount(which, (data.y - means[which]) ** 2) / (counts - 1))
        return means[counts >= 3], sd[counts >= 3], "replicates"
    fitted = fit.fitted(block)
    return fitted, np.abs(data.y - fitted) * part.root_weight * (not fit.is_exact), "residuals"


def _log_spreads(fit: Fit, block: int) -> tuple[Floats, Floats, Mask, str] | None:
    """Return ln mean, ln SD, which of the spreads those are, and their source, or None if they are few."""
    means, spreads, taken_from = _spreads(fit, block)
    usable = (means > 0) & (spreads > 0)
    x, y = np.log(means[usable]), np.log(spreads[usable])
    is_enough = len(x) >= (10 if taken_from == "residuals" else 4) and np.ptp(x) >= 0.2
    return (x, y, usable, taken_from) if is_enough else None


def check_spread(fit: Fit, block: int) -> Finding:
    """Check the error scale by the slope of ln SD on ln mean, as in Table 1 of Zweifel and Lasker (1976).

    A slope of 1 suits log error, and a slope of 0 suits additive error.
    """

    if (found := _log_spreads(fit, block)) is None:
        return Finding("spread", NOT_CHECKED, "There is too little to compare spread with the mean.")
    x, y, usable, taken_from = found
    intercept, slope, _ = map(float, straight_lines(x, y))
    se = max(float(np.sqrt(np.var(y - intercept - slope * x) / (len(x) - 2) / np.var(x))), 1e-12)
    if fit.sandwich and fit.problem.cluster is not None and taken_from == "residuals":
        cluster = fit.problem.cluster[fit.problem.rows[block]][usable]
        scores = np.bincount(cluster, (x - x.mean()) * (y - intercept - slope * x))
        se = max(se, float(np.linalg.norm(scores)) / (len(x) * float(np.var(x))))
    error = fit.problem.settings.error
    log_error = error == "log"
    p_value = t_tails((slope - log_error) / se, len(x) - 2)
    facts = f"ln SD on ln mean has slope {slope:.2f} ± {se:.2f}, from {taken_from}"
    if p_value >= SIGNIFICANCE or (slope > 0.5) == log_error:
        return Finding("spread", OK, f"The spread does not speak against {error} error ({facts}).")
    if log_error:
        problem = f"The spread does not grow with the mean ({facts}), but log error assumes a slope of 1."
        return Finding("spread", WARNING, f"{problem} Try additive error.")
    problem = f"The spread grows with the mean ({facts}), but additive error assumes a slope of 0."
    advice = " Try log error." if "log" in fit.problem.blocks[0].model.error_scales else ""
    return Finding("spread", WARNING, problem + advice)


def check_normality(fit: Fit, block: int) -> Finding:
    """Check the residuals' skewness and kurtosis, as Zweifel and Lasker (1976) did.

    Their measure of kurtosis is Geary's ratio of the mean absolute deviation to the SD, which is 0.7979 for a
    normal distribution.
    """
    residuals = fit.residuals[fit.problem.rows[block]]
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
    points = [found[:2] for part in parts if (found := _log_spreads(*part))]
    if (test := equal_slopes(points) if len(points) > 1 else None) is None:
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
