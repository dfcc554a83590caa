"""Parameters and derived values of a fit, with standard errors and Wald intervals."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, complex_step, nan_if_undefined
from gompertz_cli.core.delta_method import PropagatedError
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.problem import Block
from gompertz_cli.core.models.base import Quantity
from gompertz_cli.core.statistics import t_quantile

FIXED = "fixed"
UNDETERMINED = "no standard error: the data cannot determine it"
ON_BOUND = "no standard error: it lies on its bound"
AT_LIMIT = "no standard error: it ran to the limit of the search"
ABSENT = "this curve has none"


@dataclass(frozen=True)
class Estimate:
    """A parameter or derived value of one block, with its confidence interval. `note` explains any NaN."""

    quantity: Quantity
    block: int
    derived: bool
    value: float
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    note: str = ""
    bootstrap_se: float = np.nan

    @property
    def name(self) -> str:
        return self.quantity.name

    @property
    def varies(self) -> bool:
        return self.note not in (FIXED, ABSENT)


@nan_if_undefined
def quantities(block: Block, theta: Numeric) -> dict[Quantity, Numeric]:
    """Return every parameter, and then every derived value, at each point in `theta`."""
    kernel, model = block.kernel(theta), block.model
    values = {**model.values(kernel), **block.fixed}
    # A held coordinate is the parameter itself, so take it unrounded.
    for name, column in zip(block.free, block.columns, strict=True):
        if name in block.reparameterization.held:
            values[name] = theta[column]
    return {**{p: values[p.name] for p in model.parameters}, **model.derived(kernel, block.data)}


def gradients(fit: Fit, block: int) -> dict[Quantity, Floats]:
    """Return the derivatives of each quantity by the fit's coordinates."""
    at = partial(quantities, fit.problem.blocks[block])
    slopes = complex_step(lambda theta: at(theta).values(), fit.theta)
    filled = [np.zeros(len(fit.theta)) if slope is None else slope for slope in slopes]
    return dict(zip(at(fit.theta), filled, strict=True))


def limit_reached(theta: Floats, block: Block, name: str) -> bool:
    """Return whether a free parameter lies on a bound, or on a limit of the search."""
    if name not in block.free:
        return False
    coordinate = theta[block.columns[block.free.index(name)]]
    width = min(float(np.ptp(block.bounds[name])), max(abs(coordinate), 1e-6))
    return bool(min(abs(coordinate - edge) for edge in block.bounds[name]) <= 1e-6 * width)


def with_limits(estimate: Estimate, lower: float, upper: float) -> Estimate:
    """Return the estimate with another confidence interval, and a note if either end is open."""
    ends = [end for end, limit in (("lower", lower), ("upper", upper)) if not np.isfinite(limit)]
    notes = [estimate.note, f"the data set no {' or '.join(ends)} limit" if ends else ""]
    lower, upper = (limit if np.isfinite(limit) else np.nan for limit in (lower, upper))
    return replace(estimate, lower=lower, upper=upper, note="; ".join(filter(None, notes)))


@nan_if_undefined
def wald(fit: Fit, level: float = 0.95) -> list[Estimate]:
    """Return the estimates with Wald confidence intervals, `value ± t × se`.

    The standard errors come from the delta method, and t has the fit's residual degrees of freedom.

    Parameters
    ----------
    fit : Fit
        The fit.
    level : float, optional
        The confidence level, between 0 and 1.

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
    critical_value, estimates = t_quantile(level, fit.degrees_of_freedom), []
    for index, block in enumerate(fit.problem.blocks):
        slopes, absent = gradients(fit, index), block.model.absent(fit.kernel(index))
        for quantity, found in quantities(block, fit.theta).items():
            value, gradient = float(found), slopes[quantity]
            derived = quantity not in block.model.parameters
            se = float(PropagatedError.from_gradient(gradient, fit.covariance.root).se)
            if not derived and quantity.name in block.fixed:
                note = FIXED
            elif derived and (quantity.name in absent or not np.isfinite(value)):
                value, note = np.nan, ABSENT
            elif not derived and limit_reached(fit.theta, block, quantity.name):
                note = ON_BOUND if quantity.name in fit.problem.settings.bounds else AT_LIMIT
            elif not np.isfinite(se) or np.linalg.norm(fit.covariance.null_loadings(gradient)) > 1e-5:
                note = UNDETERMINED
            else:
                note = "" if gradient.any() or not derived else FIXED
            se = np.nan if note else se
            half = critical_value * se
            estimates.append(Estimate(quantity, index, derived, value, se, value - half, value + half, note))
    return estimates
