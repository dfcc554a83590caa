"""What a terminal is sent: no control codes from a user's text, and colour only if it can show it."""

import os
import re
import sys
from typing import TextIO

_ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[ -/]*[@-~]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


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
