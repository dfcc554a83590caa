"""A fish's earlier lengths from the radii of its rings. Arguments broadcast, and radii share any one unit."""

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats, as_floats, nan_if_undefined
from gompertz_cli.core.statistics import straight_lines

ALLOMETRIC, LINEAR, FRASER_LEE, DAHL_LEA = METHODS = ("allometric", "linear", "fraser-lee", "dahl-lea")


def _arrays(*values: ArrayLike) -> list[Floats]:
    names = ("radius", "capture_radius", "capture_mm", "intercept_radius", "intercept_mm")
    return [as_floats(value, name) for value, name in zip(values, names, strict=True)]


@nan_if_undefined
def linear_mm(
    radius: ArrayLike,
    capture_radius: ArrayLike,
    capture_mm: ArrayLike,
    intercept_radius: ArrayLike = 0,
    intercept_mm: ArrayLike = 0,
) -> Floats:
    """The line through the intercept and the fish at capture.

    An intercept radius of 0 makes it Fraser-Lee's method, and with an intercept length of 0 too, Dahl-Lea's.
    """
    ring, edge, edge_mm, start, start_mm = _arrays(
        radius, capture_radius, capture_mm, intercept_radius, intercept_mm
    )
    return start_mm + (edge_mm - start_mm) * ((ring - start) / (edge - start))


@nan_if_undefined
def allometric_mm(
    radius: ArrayLike,
    capture_radius: ArrayLike,
    capture_mm: ArrayLike,
    intercept_radius: ArrayLike,
    intercept_mm: ArrayLike,
) -> Floats:
    """`L = a R^b` through the same two points. Zenitani and Kono 2012, eqs. 1 to 3."""
    ring, edge, edge_mm, start, start_mm = _arrays(
        radius, capture_radius, capture_mm, intercept_radius, intercept_mm
    )
    return start_mm * (ring / start) ** (np.log(edge_mm / start_mm) / np.log(edge / start))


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
