"""Parameters and derived values of a fit, with standard errors and Wald intervals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, complex_step, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import heavy_tailed
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.problem import Block
from gompertz_cli.core.models.base import Quantity
from gompertz_cli.core.statistics import check_level

FIXED = "fixed"
UNDETERMINED = "no standard error: the data cannot determine it"
ON_BOUND = "no standard error: it lies on its bound"
AT_LIMIT = "no standard error: it ran to the limit of the search"
ONE_CLUSTER = "no standard error: it rests on single clusters, whose error cannot be estimated"
ABSENT = "this curve has none"


@dataclass(frozen=True)
class ParameterEstimate:
    """A parameter or derived value of one block, with its confidence interval. `note` explains any NaN.

    `model_se` is the standard error that the model's own assumptions give, and `se` allows for any clusters.
    """

    quantity: Quantity
    block: int
    derived: bool
    value: float
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    note: str = ""
    bootstrap_se: float = np.nan
    degrees_of_freedom: float = np.nan
    model_se: float = np.nan

    @property
    def name(self) -> str:
        return self.quantity.name

    @property
    def varies(self) -> bool:
        return self.note not in (FIXED, ABSENT)


@nan_if_undefined
def quantities(
    block: Block, theta: Numeric, derived: bool = True, kernel: Numeric = None
) -> dict[Quantity, Numeric]:
    """Return every parameter, and then any `derived` values, at each point in `theta`.

    The `kernel` at theta may be given, if it is already known.
    """
    kernel = block.kernel(theta) if kernel is None else kernel
    model = block.model
    values = {**model.values(kernel), **block.fixed}
    # A held coordinate is the parameter itself, so take it unrounded.
    if held := block.reparameterization.held:
        values |= {name: value for name, value in block.free_coordinates(theta).items() if name in held}
    return {
        **{p: values[p.name] for p in model.parameters},
        **(model.derived(kernel, block.data) if derived else {}),
    }


@lru_cache(maxsize=1)
def gradients(fit: Fit, block: int, derived: bool) -> dict[Quantity, Floats]:
    """Return the derivatives of each quantity by the fit's coordinates. Several checks ask in turn."""
    stepped: dict[Quantity, Numeric] = {}

    def values(theta: Numeric) -> Iterable[Numeric]:
        stepped.update(quantities(fit.problem.blocks[block], theta, derived))
        return stepped.values()

    slopes = complex_step(values, fit.theta)
    return {
        quantity: np.zeros(len(fit.theta)) if slope is None else slope
        for quantity, slope in zip(stepped, slopes, strict=True)
    }


def limit_reached(theta: Floats, block: Block, name: str) -> bool:
    """Return whether a free parameter lies on a bound, or on a limit of the search."""
    if name not in block.free or block.bounds[name] == (-np.inf, np.inf):
        return False
    coordinate = block.free_coordinates(theta)[name]
    width = min(block.bounds[name][1] - block.bounds[name][0], max(abs(coordinate), 1e-6))
    return bool(min(abs(coordinate - edge) for edge in block.bounds[name]) <= 1e-6 * width)


def with_limits(estimate: ParameterEstimate, lower: float, upper: float) -> ParameterEstimate:
    """Return the estimate with another confidence interval, and a note if either end is open."""
    ends = [end for end, limit in (("lower", lower), ("upper", upper)) if not np.isfinite(limit)]
    notes = [estimate.note, f"the data set no {' or '.join(ends)} limit" if ends else ""]
    lower, upper = (limit if np.isfinite(limit) else np.nan for limit in (lower, upper))
    return replace(estimate, lower=lower, upper=upper, note="; ".join(filter(None, notes)))


def why_no_error(fit: Fit, gradient: Floats, se: float) -> str:
    """Return the note that explains why a quantity has no standard error, or "" if it has one."""
    if not (math.isfinite(se) and fit.determines(gradient)):
        return UNDETERMINED
    if fit.sandwich and fit.errors.rests_on_single_clusters(gradient @ fit.decomposition.basis):
        return ONE_CLUSTER
    return ""


def _is_on_ridge(fit: Fit, gradient: Floats) -> bool:
    """Return whether a parameter trades off exactly against others, so that it only drifted to its limit."""
    directions = fit.decomposition.null_space
    is_involved = np.abs(directions).max(axis=1, initial=0) > 1e-3
    return not fit.determines(gradient) and bool(is_involved.sum() > directions.shape[1])


def _note(fit: Fit, block: Block, quantity: Quantity, gradient: Floats, se: float) -> str:
    is_parameter = quantity in block.model.parameters
    if is_parameter and quantity.name in block.fixed:
        return FIXED
    if is_parameter and limit_reached(fit.theta, block, quantity.name):
        if quantity.name in fit.problem.settings.bounds:
            return ON_BOUND
        return UNDETERMINED if _is_on_ridge(fit, gradient) else AT_LIMIT
    return why_no_error(fit, gradient, se) or ("" if is_parameter or gradient.any() else FIXED)


def _upper_limit_of_scatter(fit: Fit, sigma: float, gradient: Floats, level: float) -> float:
    """Return a wider upper limit for a sigma that includes the differences between a few clusters.

    The fitted medians take up some of those differences, and what is left rests on the few largest.
    """
    if fit.is_mixed or not fit.sandwich:
        return sigma
    direction = gradient @ fit.decomposition.basis / sigma
    of_all = float(np.sum(fit.errors.covariance_root**2))
    of_medians = max(of_all - fit.errors.variance(direction / np.linalg.norm(direction)), 0)
    events = fit.problem.data.y @ fit.problem.data.trials
    df = min(
        fit.errors.degrees_of_freedom(direction),
        max(heavy_tailed(fit.sandwich.adjusted_scores @ direction), 1),
    )
    margin = margin_of_error(np.sqrt(fit.errors.variance(direction)), level, df)
    return float(sigma * np.sqrt(1 + of_medians / events) * np.exp(margin))


@nan_if_undefined
def wald(fit: Fit, level: float = 0.95, with_derived: bool = True) -> list[ParameterEstimate]:
    """Return the estimates with Wald confidence intervals, `value ± t × se`.

    The standard errors come from the delta method, and t has the fit's residual degrees of freedom. If the
    data have clusters, both come from the cluster-robust sandwich.

    Parameters
    ----------
    fit : Fit
        The fit.
    level : float, optional
        The confidence level, between 0 and 1.
    with_derived : bool, optional
        Whether to give the derived values too.

    Returns
    -------
    list of ParameterEstimate
        The parameters and then the derived values, each with `name`, `value`, `se`, `lower` and `upper` in
        its own unit. Where there is no standard error, `note` says why.

    Raises
    ------
    InputError
        If `level` is out of range.
    """
    check_level(level)
    estimates = []
    for index, block in enumerate(fit.problem.blocks):
        slopes = gradients(fit, index, with_derived)
        kernel = fit.kernel(index)
        values = np.array([*quantities(block, fit.theta, with_derived, kernel).values()], float)
        jacobian = np.array([*slopes.values()])
        errors = model_errors = fit.standard_errors(jacobian).tolist()
        if fit.estimates is not fit.model_estimates:
            model_errors = fit.model_estimates.transform(values, jacobian).se.tolist()
        absent = block.model.absent(kernel) if with_derived else set()
        for (quantity, gradient), value, se, model_se in zip(
            slopes.items(), values.tolist(), errors, model_errors, strict=True
        ):
            derived = quantity not in block.model.parameters
            if derived and (quantity.name in absent or not np.isfinite(value)):
                estimates.append(ParameterEstimate(quantity, index, derived, np.nan, note=ABSENT))
            elif note := _note(fit, block, quantity, gradient, se):
                model_se = model_se if note == ONE_CLUSTER else np.nan
                estimates.append(
                    ParameterEstimate(quantity, index, derived, value, note=note, model_se=model_se)
                )
            else:
                df = fit.degrees_of_freedom_of(gradient)
                margin = float(margin_of_error(se, level, df))
                lower, upper = value - margin, value + margin
                if link := quantity.link:
                    margins = np.array([-margin, margin]) / link.slope(value)
                    lower, upper = link.inverse(link.of(value) + margins).tolist()
                if quantity.name == block.model.scatter_parameter:
                    upper = max(upper, _upper_limit_of_scatter(fit, value, gradient, level))
                estimates.append(
                    ParameterEstimate(
                        quantity,
                        index,
                        derived,
                        value,
                        se,
                        lower,
                        upper,
                        degrees_of_freedom=df,
                        model_se=model_se,
                    )
                )
    return estimates


@nan_if_undefined
def fieller(fit: Fit, estimate: ParameterEstimate, level: float) -> ParameterEstimate:
    """Return a ratio, such as m or k, with limits that allow for the error of its divisor.

    They are the least and greatest values on the confidence ellipse of the ratio and its divisor, which is
    Fieller's method in the coordinates of the fit. If the divisor may be 0, there is no limit on either side.
    """
    block = fit.problem.blocks[estimate.block]
    slopes = gradients(fit, estimate.block, estimate.derived)
    divisor = next(quantity for quantity in slopes if quantity.name == estimate.quantity.over)
    if not slopes[divisor].any():
        return estimate
    covariance_root = fit.estimates.covariance_root
    if len(fit.sandwiches) > 1:
        # The covariance of crossed clusters is a little above the ratio's own variance.
        covariance_root = (
            covariance_root * estimate.se / np.linalg.norm(slopes[estimate.quantity] @ covariance_root)
        )
    plane = np.linalg.qr((np.array([slopes[divisor], slopes[estimate.quantity]]) @ covariance_root).T).Q
    angles = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
    circle = margin_of_error(np.array([np.cos(angles), np.sin(angles)]), level, estimate.degrees_of_freedom)
    ellipse = fit.theta[:, None] + covariance_root @ plane @ circle[: plane.shape[1]]
    on_ellipse = quantities(block, ellipse, estimate.derived)
    ratios = on_ellipse[estimate.quantity]
    divisors = on_ellipse[divisor]
    if not np.isfinite(ratios).any():
        return estimate
    if (divisors < 0).all() or not (divisors < 0).any():
        return replace(estimate, lower=float(np.nanmin(ratios)), upper=float(np.nanmax(ratios)))
    note = f"no limits, since {divisor.name} may be 0"
    low = np.max(ratios[ratios < 0], initial=-np.inf)
    high = np.min(ratios[ratios > 0], initial=np.inf)
    # If the ellipse also crosses a ratio of 0, then every value fits.
    has_one_sign = len(np.unique(np.sign(ratios * divisors)[np.isfinite(ratios)])) == 1
    if has_one_sign and np.isfinite(high - low):
        note += f", but values from {low:.3g} to {high:.3g} do not fit"
    return replace(estimate, lower=np.nan, upper=np.nan, note=note)
