"""Notices and warnings: how any layer raises one, and how its wording changes from the shell to Python."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Literal

from gompertz_cli.advice import Fix, as_keywords, fixes_in
from gompertz_cli.errors import listing, quoted

# This starts each warning that a saved set keeps from its fit.
FROM_FIT = "From the fit: "
# The digits in a name, such as a0, are not a number.
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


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


def announce_for_groups(by_group: Mapping[str, Iterable[Notice]], labels: Collection[str]) -> None:
    """Raise each notice once, and name its groups unless it holds for all the `labels`.

    Warnings that differ only in their numbers count as one.
    """
    alike: dict[tuple[str, str], dict[str, Notice]] = defaultdict(dict)
    for label, notices in by_group.items():
        for notice in notices:
            shape = _NUMBER.sub("0", notice.text) if notice.level == "warning" else notice.text
            # Two such notices of one group are about different things.
            is_second = alike[notice.level, shape].get(label, notice) != notice
            alike[notice.level, notice.text if is_second else shape][label] = notice
    for raised in alike.values():
        first_label, first = next(iter(raised.items()))
        is_same = len(set(raised.values())) == 1
        groups = f"{'Groups' if len(raised) > 1 else 'Group'} {listing(map(quoted, raised), most=5)}"
        if not is_same:
            prefix = f"{groups} (the numbers are those of {quoted(first_label)}): "
        else:
            prefix = "" if raised.keys() >= set(labels) else f"{groups}: "
        announce(Notice(first.level, prefix + first.text))
