"""Notices and warnings, which any layer can raise and the running analysis collects."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Notice:
    """A message about an analysis.

    Attributes
    ----------
    level : str
        "notice" says how the input was read. "warning" says that the answer may be wrong or incomplete.
    text : str
        The message, in whole sentences.
    """

    level: Literal["notice", "warning"]
    text: str

    def __str__(self) -> str:
        return f"warning: {self.text}" if self.level == "warning" else self.text


Listener = Callable[[Notice], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Pass every notice that is raised inside the block to `listener`."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


def notify(text: str, warning: bool = False) -> None:
    """Raise a notice, or a warning if `warning` is true."""
    for listener in _listeners.get():
        listener(Notice("warning" if warning else "notice", text))
    if not _listeners.get():
        # A function such as `load_parameters` has no result to carry its warnings.
        import logging

        logging.getLogger("gompertz_cli").log(logging.WARNING if warning else logging.INFO, "%s", text)


def warn(text: str) -> None:
    notify(text, warning=True)
