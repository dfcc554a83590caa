"""Notices, warnings and errors, on standard error. Every layer sends them through `logging`."""

import logging
import os
import shutil
import sys
import textwrap
from contextlib import suppress

from gompertz_cli.output.safe_text import printable

_LABELS = {logging.WARNING: ("warning:", 33), logging.ERROR: ("error:", 31)}
_package_log = logging.getLogger("gompertz_cli")


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        label, colour = _LABELS.get(record.levelno, ("", 0))
        text = f"{label} {printable(record.getMessage())}".lstrip()
        if text in self._said or sys.stderr is None:
            return
        self._said.add(text)
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns
            text = textwrap.fill(
                text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
            if label and not os.environ.get("NO_COLOR"):
                text = f"\x1b[1;{colour}m{label}\x1b[0m{text[len(label) :]}"
        with suppress(OSError):
            # In one write, so that the lines of parallel jobs do not run together.
            print(f"{text}\n", end="", file=sys.stderr, flush=True)


def start_messages() -> None:
    _package_log.handlers, _package_log.propagate = [_Handler()], False
    _package_log.setLevel(logging.INFO)


def only_errors() -> None:
    _package_log.setLevel(logging.ERROR)
