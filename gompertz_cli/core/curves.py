"""A growth curve: length (mm) against thermal time (days at the reference temperature).

For a model that ignores temperature, thermal time is simply age. Parameters may be arrays that broadcast.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats, Numeric, derivative, nan_if_undefined
from gompertz_cli.core.roots import bisect

# The search for the time at a length goes up to about 270 years.
_LONGEST_D = 1e5


def from_zero(thermal_d: Floats) -> Floats:
    """Replace infinite and negative times by NaN, but treat a rounding error below 0 as 0."""
    return np.where(np.isfinite(thermal_d) & (thermal_d > -1e-9), np.maximum(thermal_d, 0), np.nan)


class Curve(ABC):
    """Length against thermal time. Only `length_mm` is needed, and the rest may be given in closed form."""

    @abstractmethod
    def length_mm(self, thermal_d: Numeric) -> Floats: ...

    @property
    @nan_if_undefined
    def asymptote_mm(self) -> Numeric:
        """The length that the curve tends to, which is infinite or 0 if it never levels off."""
        return np.fmax(self.length_mm(np.array(np.inf)), 0)

    @nan_if_undefined
    def growth_mm_d(self, thermal_d: ArrayLike) -> Floats:
        """Return the growth rate in mm per thermal day."""
        thermal_d = np.asarray(thermal_d, float)
        return np.where(np.isnan(self.length_mm(thermal_d)), np.nan, derivative(self.length_mm, thermal_d))

    @nan_if_undefined
    def thermal_d(self, length_mm: ArrayLike) -> Floats:
        """Return the thermal time, from 0 on, at which the curve has this length, or else NaN.

        This default finds it by bisection, so the curve must only rise or only fall.
        """
        length_mm = np.asarray(length_mm, float)
        first_mm, last_mm = (self.length_mm(np.array(end_d)) for end_d in (0.0, _LONGEST_D))
        direction = np.sign(last_mm - first_mm)

        def to_grow_mm(log_time: Numeric) -> Floats:
            return direction * (length_mm - self.length_mm(np.expm1(log_time)))

        first, last = np.zeros(length_mm.shape), np.full(length_mm.shape, np.log1p(_LONGEST_D))
        is_reached = (to_grow_mm(first) >= -1e-12 * abs(first_mm)) & (to_grow_mm(last) < 0)
        log_time = bisect(lambda log_time: to_grow_mm(log_time) > 0, first, last, 60)
        return np.where(is_reached, np.expm1(log_time), np.nan)
