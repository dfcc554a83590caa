"""What a terminal is sent: notices and errors, with no control codes from a user's text."""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from gompertz_cli.advice import as_flags
from gompertz_cli.progress import showing_progress
from gompertz_cli.results.notices import FROM_FIT, Notice, listening

_ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[ -/]*[@-~]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_EARLIER_WARNINGS = Notice(
    "notice",
    "The fit of these parameters gave warnings. The parameter file lists them, and so "
    "does a report (-o FILE.html).",
)
_COLOURS = {"warning": 33, "error": 31}


def printable(text: str) -> str:
    """Return the text on one line, without control codes that could move the cursor or alter a terminal."""
    return _CONTROL.sub(lambda match: " " if match[0].isspace() else "?", _ESCAPE_SEQUENCE.sub("", text))


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and not stream.closed and stream.isatty()


def takes_escape_codes() -> bool:
    """Return whether the terminal understands colour codes. Windows' old console prints them as `←[1m`."""
    if sys.platform == "win32":
        from rich.console import detect_legacy_windows

        if detect_legacy_windows():
            return False
    return os.environ.get("TERM", "").lower() not in ("dumb", "unknown")


def print_message(level: str, message: str) -> None:
    """Print a notice, a warning or an error. A terminal gets it wrapped, with a coloured label."""
    if sys.stderr is None:
        return
    label = f"{level}:" if level in _COLOURS else ""
    text = f"{label} {printable(as_flags(message))}".lstrip()
    if is_terminal(sys.stderr):
        width = shutil.get_terminal_size().columns
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
        if label and takes_escape_codes() and not os.environ.get("NO_COLOR"):
            text = f"\x1b[1;{_COLOURS[level]}m{label}\x1b[0m{text[len(label) :]}"
    with suppress(OSError, ValueError):
        # The newline goes in the same write, so that the lines of parallel jobs do not run together.
        print(f"{text}\n", end="", file=sys.stderr, flush=True)


@contextmanager
def printing_messages(quiet: bool) -> Iterator[None]:
    """Print each notice once, as it is raised, and show progress bars. If `quiet`, do neither.

    A fit has printed its own warnings, so each later step of a pipeline only points to them.
    """
    printed: set[Notice] = set()

    def print_once(notice: Notice) -> None:
        if notice.text.startswith(FROM_FIT):
            notice = _EARLIER_WARNINGS
        if not quiet and notice not in printed:
            printed.add(notice)
            print_message(notice.level, notice.text)

    with listening(print_once), showing_progress(not quiet):
        yield
