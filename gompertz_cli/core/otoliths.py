"""Back-calculation of a fish's earlier lengths from the radii of its otolith increments.

Arguments broadcast. Radii may be in any unit, as long as all are in the same one.
"""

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
    """Back-calculate length along the straight line through an intercept and the fish at capture.

    `L = L0 + (Lc - L0) (R - R0) / (Rc - R0)`. With R0 = 0 this is the Fraser-Lee method, and with L0 = 0 as
    well it is the Dahl-Lea method.

    Parameters
    ----------
    radius : array_like
        The otolith radius R at an increment.
    capture_radius, capture_mm : array_like
        The radius Rc and the length Lc (mm) at capture.
    intercept_radius, intercept_mm : array_like, optional
        The radius R0 and the length L0 (mm) at the intercept.

    Returns
    -------
    ndarray
        The length when the increment formed, in mm.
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
    """Back-calculate length along the power curve through an intercept and the fish at capture.

    `L = L0 (R / R0)^b`, where `b = ln(Lc / L0) / ln(Rc / R0)`.

    Parameters
    ----------
    radius : array_like
        The otolith radius R at an increment.
    capture_radius, capture_mm : array_like
        The radius Rc and the length Lc (mm) at capture.
    intercept_radius, intercept_mm : array_like
        The radius R0 and the length L0 (mm) at the biological intercept, such as the first increment.

    Returns
    -------
    ndarray
        The length when the increment formed, in mm.

    References
    ----------
    Zenitani and Kono (2012), eqs. 1 to 3.
    """
    ring, edge, edge_mm, start, start_mm = _arrays(
        radius, capture_radius, capture_mm, intercept_radius, intercept_mm
    )
    return start_mm * (ring / start) ** (np.log(edge_mm / start_mm) / np.log(edge / start))


def regression_intercept_mm(capture_radius: Floats, capture_mm: Floats) -> float:
    """Return the Fraser-Lee intercept (mm), from the regression of length on otolith radius at capture.

    It is NaN with fewer than three fish, or if all radii are equal.
    """
    if len(capture_radius) < 3 or np.ptp(capture_radius) == 0:
        return np.nan
    return float(straight_lines(capture_radius, capture_mm)[0])


@nan_if_undefined
def specific_growth_per_d(
    length_mm: Floats, later_mm: Floats, span_d: float, weight_exponent: float
) -> Floats:
    """Return the gain in weight, per unit of starting weight per day, between two lengths `span_d` apart.

    `G = ((L2 / L1)^b - 1) / span`, where b is the exponent of weight on length (Zenitani and Kono 2012, eq.
    5).
    """
    return ((later_mm / length_mm) ** weight_exponent - 1) / span_d
