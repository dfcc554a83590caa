"""Work on arrays, shared between two threads. NumPy lets them run side by side."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from functools import wraps
from typing import Any, TypeVar

import numpy as np

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")
_Method = TypeVar("_Method", bound=Callable[..., Any])
THREADS = 2
# The arrays of this many rows stay in the processor's cache.
BLOCK_ROWS = 30_000


def in_threads(function: Callable[[_Item], _Found], items: Sequence[_Item]) -> Iterator[_Found]:
    """Yield the function's value for each item, in order. Only a few are worked out ahead, to save memory."""
    if len(items) < 2:
        yield from map(function, items)
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(THREADS) as pool:
        ahead = []
        for item in items:
            # The context carries NumPy's handling of floating-point errors.
            ahead.append(pool.submit(copy_context().run, function, item))
            if len(ahead) > THREADS:
                yield ahead.pop(0).result()
        yield from (future.result() for future in ahead)


def in_blocks(function: Callable[[Any], Any], rows: Any) -> Any:
    """Apply a function that works row by row to an array, a block at a time."""
    blocks = [rows[start : start + BLOCK_ROWS] for start in range(0, max(len(rows), 1), BLOCK_ROWS)]
    return np.concatenate(list(in_threads(function, blocks)))


def blockwise(method: _Method) -> _Method:
    """Make a curve's method take a long array in blocks, unless the curve's own parameters are arrays."""

    @wraps(method)
    def wrapper(curve: Any, *arguments: Any, **keywords: Any) -> Any:
        values = arguments[0] if arguments else None
        is_long = isinstance(values, np.ndarray) and values.ndim == 1 and len(values) > 4 * BLOCK_ROWS
        if is_long and not any(map(np.ndim, vars(curve).values())):
            return in_blocks(lambda block: method(curve, block), values)
        return method(curve, *arguments, **keywords)

    return wrapper  # type: ignore[return-value]
