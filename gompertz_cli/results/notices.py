"""Notices and warnings: how any layer raises one, and how its wording changes from the shell to Python."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from gompertz_cli.advice import Fix, as_keywords, fixes_in


@dataclass(frozen=True)
class Notice:
    """A message about an analysis.

    Attributes
    ----------
    level : str
        "notice" says how the input was read. "warning" says that the answer may be wrong or incomplete.
        "error", which only `inspect` reports, is a doubt that would stop the analysis.
    text : str
        The message, in whole sentences.
    fixes : tuple of Fix
        The options that the message offers.
    """

    level: Literal["notice", "warning", "error"]
    text: str
    fixes: tuple[Fix, ...] = field(default=(), compare=False, repr=False)

    def __str__(self) -> str:
        return self.text if self.level == "notice" else f"{self.level}: {self.text}"

    def worded(self, wording: Callable[[str], str]) -> "Notice":
        """Return the notice for a reader, with its advice worded by `as_flags` or `as_keywords`."""
        return Notice(self.level, wording(self.text), self.fixes or fixes_in(self.text))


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


@contextmanager
def held_back() -> Iterator[list[Notice]]:
    """Collect the notices that are raised inside the block, so that the caller can reword or merge them."""
    notices: list[Notice] = []
    token = _listeners.set((notices.append,))
    try:
        yield notices
    finally:
        _listeners.reset(token)


def announce(notice: Notice) -> None:
    """Pass a notice to the listeners."""
    for listener in _listeners.get():
        listener(notice)
    if not _listeners.get():
        # A function such as `load_parameters` has no result to carry its warnings.
        import logging

        level = logging.INFO if notice.level == "notice" else logging.WARNING
        logging.getLogger("gompertz_cli").log(level, "%s", as_keywords(notice.text))


def notify(text: str, warning: bool = False) -> None:
    """Raise a notice, or a warning if `warning` is true."""
    announce(Notice("warning" if warning else "notice", text))


def warn(text: str) -> None:
    notify(text, warning=True)
