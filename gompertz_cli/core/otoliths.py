"""A fish's earlier lengths from the radii of its rings. Arguments broadcast, and radii share any one unit."""

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.statistics import straight_lines

ALLOMETRIC, LINEAR, FRASER_LEE, DAHL_LEA = METHODS = ("allometric", "linear", "fraser-lee", "dahl-lea")


@nan_if_undefined
def linear_mm(
    radius: Numeric,
    capture_radius: Numeric,
    capture_mm: Numeric,
    intercept_radius: Numeric = 0,
    intercept_mm: Numeric = 0,
) -> Floats:
    """The line through the intercept and the fish at capture.

    An intercept radius of 0 makes it Fraser-Lee's method, and with an intercept length of 0 too, Dahl-Lea's.
    """
    share = np.subtract(radius, intercept_radius) / np.subtract(capture_radius, intercept_radius)
    return intercept_mm + np.subtract(capture_mm, intercept_mm) * share


@nan_if_undefined
def allometric_mm(
    radius: Numeric,
    capture_radius: Numeric,
    capture_mm: Numeric,
    intercept_radius: Numeric,
    intercept_mm: Numeric,
) -> Floats:
    """`L = a R^b` through the same two points. Zenitani and Kono 2012, eqs. 1 to 3."""
    b = np.log(np.divide(capture_mm, intercept_mm)) / np.log(np.divide(capture_radius, intercept_radius))
    return intercept_mm * np.divide(radius, intercept_radius) ** b


def regression_intercept_mm(capture_radius: Floats, capture_mm: Floats) -> float:
    """Fraser-Lee's intercept, of length on radius at capture. NaN with under three fish or one radius."""
    if len(capture_radius) < 3 or np.ptp(capture_radius) == 0:
        return np.nan
    return float(straight_lines(capture_radius, capture_mm)[0])


@nan_if_undefined
def specific_growth_per_d(
    length_mm: Floats, later_mm: Floats, span_d: float, weight_exponent: float
) -> Floats:
    """The gain in weight per unit of starting weight per day. Eq. 5."""
    return ((later_mm / length_mm) ** weight_exponent - 1) / span_d
