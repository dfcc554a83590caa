"""Work on arrays, shared between two threads. NumPy lets them run side by side."""

from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from typing import TypeVar

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")
THREADS = 2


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
