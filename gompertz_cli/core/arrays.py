"""Array types, and the one way the core treats floating-point exceptions."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Labels: TypeAlias = NDArray[Any]
# A number, or an array of them that broadcasts. Parameters are arrays when many fits are stepped at once.
Numeric: TypeAlias = Any

DEFAULT_SEED = 1983

_P = ParamSpec("_P")
_R = TypeVar("_R")


def nan_if_undefined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let overflow and undefined values give inf and NaN without a warning. Callers explain them."""

    @wraps(function)
    def wrapper(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


@nan_if_undefined
def complex_step(function: Callable[[Numeric], Numeric], point: Floats) -> list[Floats | None]:
    """Derivatives of each output of a function by each row of `point`, exact to rounding.

    An output that does not depend on the point gives None.
    """
    size, step = len(point), 1e-30
    perturbations = step * 1j * np.eye(size).reshape(size, size, *[1] * (point.ndim - 1))
    return [
        np.imag(out) / step if np.iscomplexobj(out) else None
        for out in function(point[:, None] + perturbations)
    ]
