"""Parameters and derived values of a fit, with standard errors and Wald intervals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, complex_step, nan_if_undefined
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.problem import Block
from gompertz_cli.core.models.base import Quantity
from gompertz_cli.core.statistics import check_level, t_quantile

FIXED = "fixed"
UNDETERMINED = "no standard error: the data cannot determine it"
ON_BOUND = "no standard error: it lies on its bound"
AT_LIMIT = "no standard error: it ran to the limit of the search"
ONE_CLUSTER = "no standard error: single clusters settle it, so their error cannot be seen"
ABSENT = "this curve has none"


@dataclass(frozen=True)
class Estimate:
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
def quantities(block: Block, theta: Numeric, derived: bool = True) -> dict[Quantity, Numeric]:
    """Return every parameter, and then any `derived` values, at each point in `theta`."""
    kernel, model = block.kernel(theta), block.model
    values = {**model.values(kernel), **block.fixed}
    # A held coordinate is the parameter itself, so take it unrounded.
    for name, column in zip(block.free, block.columns, strict=True):
        if name in block.reparameterization.held:
            values[name] = theta[column]
    return {
        **{p: values[p.name] for p in model.parameters},
        **(model.derived(kernel, block.data) if derived else {}),
    }


@lru_cache(maxsize=1)
def gradients(fit: Fit, block: int, derived: bool) -> dict[Quantity, Floats]:
    """Return the derivatives of each quantity by the fit's coordinates. Several checks ask in turn."""
    found: dict[Quantity, Numeric] = {}

    def values(theta: Numeric) -> Iterable[Numeric]:
        found.update(quantities(fit.problem.blocks[block], theta, derived))
        return found.values()

    slopes = complex_step(values, fit.theta)
    return {
        one: np.zeros(len(fit.theta)) if slope is None else slope
        for one, slope in zip(found, slopes, strict=True)
    }


def limit_reached(theta: Floats, block: Block, name: str) -> bool:
    """Return whether a free parameter lies on a bound, or on a limit of the search."""
    if name not in block.free:
        return False
    coordinate = theta[block.columns[block.free.index(name)]]
    width = min(block.bounds[name][1] - block.bounds[name][0], max(abs(coordinate), 1e-6))
    return bool(min(abs(coordinate - edge) for edge in block.bounds[name]) <= 1e-6 * width)


def with_limits(estimate: Estimate, lower: float, upper: float) -> Estimate:
    """Return the estimate with another confidence interval, and a note if either end is open."""
    ends = [end for end, limit in (("lower", lower), ("upper", upper)) if not np.isfinite(limit)]
    notes = [estimate.note, f"the data set no {' or '.join(ends)} limit" if ends else ""]
    lower, upper = (limit if np.isfinite(limit) else np.nan for limit in (lower, upper))
    return replace(estimate, lower=lower, upper=upper, note="; ".join(filter(None, notes)))


@nan_if_undefined
def wald(fit: Fit, level: float = 0.95, with_derived: bool = True) -> list[Estimate]:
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
    list of Estimate
        The parameters and then the derived values, each with `name`, `value`, `se`, `lower` and `upper` in
        its own unit. Where there is no standard error, `note` says why.

    Raises
    ------
    InputError
        If `level` is out of range.
    """
    level, estimates = check_level(level), []
    for index, block in enumerate(fit.problem.blocks):
        slopes, absent = gradients(fit, index, with_derived), block.model.absent(fit.kernel(index))
        for quantity, found in quantities(block, fit.theta, with_derived).items():
            value, gradient = float(found), slopes[quantity]
            derived = quantity not in block.model.parameters
            se, model_se = (math.hypot(*gradient @ root) for root in (fit.error_root, fit.covariance.root))
            if not derived and quantity.name in block.fixed:
                note = FIXED
            elif derived and (quantity.name in absent or not np.isfinite(value)):
                value, note = np.nan, ABSENT
            elif not derived and limit_reached(fit.theta, block, quantity.name):
                note = ON_BOUND if quantity.name in fit.problem.settings.bounds else AT_LIMIT
            elif not math.isfinite(se) or (
                fit.covariance.null.size and np.linalg.norm(fit.covariance.null_loadings(gradient)) > 1e-5
            ):
                note = UNDETERMINED
            elif fit.sandwich and fit.sandwich.is_unseen(gradient @ fit.covariance.basis):
                note = ONE_CLUSTER
            else:
                note = "" if gradient.any() or not derived else FIXED
            se, freedom = (np.nan, np.nan) if note else (se, fit.freedom_of(gradient))
            half = t_quantile(level, freedom) * se
            model_se = model_se if note in ("", ONE_CLUSTER) else np.nan
            limits = value - half, value + half
            estimates.append(
                Estimate(quantity, index, derived, value, se, *limits, note, np.nan, freedom, model_se)
            )
    return estimates


@nan_if_undefined
def fieller(fit: Fit, estimate: Estimate, level: float) -> Estimate:
    """Return a ratio, such as m or k, with limits that allow for the error of its divisor.

    They are the least and greatest values on the confidence ellipse of the ratio and its divisor, which is
    Fieller's method in the coordinates of the fit. If the divisor may be 0, there is no limit on either side.
    """
    block = fit.problem.blocks[estimate.block]
    slopes = gradients(fit, estimate.block, estimate.derived)
    divisor = next(quantity for quantity in slopes if quantity.name == estimate.quantity.over)
    if not slopes[divisor].any():
        return estimate
    plane = np.linalg.qr(np.array([slopes[one] @ fit.error_root for one in (divisor, estimate.quantity)]).T).Q
    angles = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
    circle = t_quantile(level, estimate.degrees_of_freedom) * np.array([np.cos(angles), np.sin(angles)])
    found = quantities(
        block, fit.theta[:, None] + fit.error_root @ plane @ circle[: plane.shape[1]], estimate.derived
    )
    values, below = found[estimate.quantity], found[divisor] < 0
    if not np.isfinite(values).any():
        return estimate
    if below.all() or not below.any():
        return replace(estimate, lower=float(np.nanmin(values)), upper=float(np.nanmax(values)))
    low, high = np.max(values[values < 0], initial=-np.inf), np.min(values[values > 0], initial=np.inf)
    # If the ellipse also crosses a ratio of 0, then every value fits.
    one_sign = len(np.unique(np.sign(values * found[divisor])[np.isfinite(values)])) == 1
    gap = f", but values from {low:.3g} to {high:.3g} do not fit" * (
        one_sign and bool(np.isfinite(high - low))
    )
    return replace(
        estimate, lower=np.nan, upper=np.nan, note=f"no limits, since {divisor.name} may be 0{gap}"
    )
