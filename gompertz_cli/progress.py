"""A progress bar for long work, shown only when standard error is a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import TracebackType
from typing import Any, Self

_DELAY_S = 0.5
_shown = ContextVar("progress_shown", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    """Allow progress bars inside the block. Only the command line does, since a function prints nothing."""
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


class Progress:
    """A progress bar that appears once the work has lasted half a second, and is erased at the end."""

    def __init__(self, description: str, total: int) -> None:
        self._description = description
        self._total = total
        self._wanted = _shown.get() and sys.stderr is not None and sys.stderr.isatty()
        self._started_s = time.monotonic()
        self._bar: Any = None
        self._done = 0

    def __enter__(self) -> Self:
        return self

    def advance(self) -> None:
        self.update(self._done + 1)

    def update(self, done: int) -> None:
        self._done = done
        if self._bar is None and self._wanted and time.monotonic() - self._started_s >= _DELAY_S:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task(self._description, total=self._total, completed=done)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done)

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if self._bar is not None:
            self._bar.stop()
