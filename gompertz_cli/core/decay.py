"""The integral of a decaying rate, from which every Laird-Gompertz equation is built.

Growth with age and development with temperature share it. Each function holds at alpha = 0
and for negative alpha.
"""

import numpy as np

from gompertz_cli.core.arrays import Numeric


def _nonzero(alpha: Numeric) -> Numeric:
    # expm1 and log1p are exact for so small a value, which gives the limit with no branch.
    return alpha + np.float64(1e-150) * (alpha == 0)


def integral(alpha: Numeric, x: Numeric) -> Numeric:
    """Return `(1 - exp(-alpha x)) / alpha`, which is the integral of `exp(-alpha u)` from 0 to x."""
    minus_alpha = -_nonzero(alpha)
    return np.expm1(minus_alpha * x) / minus_alpha


def integral_inverse(alpha: Numeric, value: Numeric) -> Numeric:
    """Return the x at which `integral` equals `value`. It is infinite at 1 / alpha, and NaN beyond."""
    minus_alpha = -_nonzero(alpha)
    z = minus_alpha * value
    if not np.iscomplexobj(z):
        return np.log1p(z) / minus_alpha
    # For a complex step, NumPy's log1p would lose small values and would not give NaN past the limit.
    step = np.imag(z) / (1 + np.real(z))
    return (np.log1p(np.real(z)) + step * (step / 2 + 1j)) / minus_alpha


def integral_with_slopes(alpha: Numeric, x: Numeric) -> tuple[Numeric, Numeric, Numeric]:
    """Return `integral`, and its derivatives by x and by alpha."""
    alpha = _nonzero(alpha)
    # These are the largest arrays of a bootstrap, so each is made once and then changed in place.
    by_x = np.expm1(-alpha * x)
    value = by_x / -alpha
    by_x += 1
    by_alpha = x * by_x
    by_alpha -= value
    by_alpha /= alpha
    # The difference above cancels as alpha goes to 0, where the series takes over.
    if (np.abs(alpha * x[..., -1:]) < 1e-5).any():
        small = np.abs(alpha) * np.abs(x).max(axis=-1, keepdims=True) < 1e-5
        by_alpha = np.where(small, x * x * (alpha * x / 3 - 0.5), by_alpha)
    return value, by_x, by_alpha
