"""Array types, the checks that turn arguments into them, and the treatment of floating-point exceptions."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import wraps
from numbers import Integral, Real
from types import GeneratorType
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gompertz_cli.errors import InputError, quoted

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Labels: TypeAlias = NDArray[Any]
# A number, or an array of them that broadcasts. Parameters are arrays when many fits are stepped at once.
Numeric: TypeAlias = Any

DEFAULT_SEED = 1983
_COMPLEX_STEP = 1e-30

_P = ParamSpec("_P")
_R = TypeVar("_R")


def nan_if_undefined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let overflow and undefined values give inf and NaN without a warning. Callers explain them."""

    @wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        result = function(*args, **kwargs)
        # A generator would otherwise run when warnings are back on.
        return cast(_R, iter(list(result))) if isinstance(result, GeneratorType) else result

    return np.errstate(all="ignore")(wrapper)


# For the few rows of one group, NumPy's `unique` and `median` take many times as long as these two.
def distinct(values: Floats) -> Floats:
    """Return the different values among some finite numbers, in order."""
    ordered = np.sort(values)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] > ordered[:-1]]])


def median(values: Floats) -> float:
    """Return the median of some finite numbers."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


@nan_if_undefined
def complex_step(function: Callable[[Numeric], Numeric], point: Floats) -> list[Floats | None]:
    """Differentiate each output of a function by each row of `point`, by the complex-step method.

    The derivatives are exact to rounding. An output that does not depend on the point gives None.
    """
    size = len(point)
    perturbations = _COMPLEX_STEP * 1j * np.eye(size).reshape(size, size, *[1] * (point.ndim - 1))
    return [
        np.imag(out) / _COMPLEX_STEP if np.iscomplexobj(out) else None
        for out in function(point[:, None] + perturbations)
    ]


@nan_if_undefined
def derivative(function: Callable[[Numeric], Numeric], point: Numeric) -> Floats:
    """Differentiate a function that works element by element, by the complex-step method."""
    return np.imag(function(point + _COMPLEX_STEP * 1j)) / _COMPLEX_STEP


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return a number, a list or a data frame's column as an array, or raise `InputError` naming it."""
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or a list or array of numbers.") from None


def as_number(value: Any, name: str) -> float:
    """Return one finite number, or raise `InputError` naming it."""
    if isinstance(value, bool) or not isinstance(value, (float, Real, Decimal)) or not math.isfinite(value):
        raise InputError(f"{name}: {quoted(value)} is not a finite number. Write it like 16 or 4.5.")
    return float(value)


def as_whole_number(value: Any, name: str, least: int = 0) -> int:
    """Return a whole number of at least `least`, or raise `InputError` naming it."""
    if not isinstance(value, Integral) and as_number(value, name) % 1:
        raise InputError(f"{name}: {value} is not a whole number.")
    if isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be {least} or more.")
    return int(value)


def as_span(ends: Any, name: str) -> tuple[float, float]:
    """Return a pair (low, high), in which None is an open end, or raise `InputError` naming it."""
    if np.shape(np.array(ends, dtype=object)) != (2,):
        raise InputError(f"{name} must be a pair (low, high), with None for an open end.")
    low, high = (
        open_end if end is None or end == open_end else as_number(end, name)
        for end, open_end in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if low > high:
        raise InputError(f"{name}: {low:g} to {high:g} runs backwards. Put the lower end first.")
    return low, high


def fill_gaps(values: Floats) -> Floats:
    """Replace each NaN by interpolating between its neighbours. If all are NaN, return ones."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.ones(len(values))
