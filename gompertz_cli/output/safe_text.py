"""Escaping a user's text, so that a terminal does not run it."""

import re

_ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[ -/]*[@-~]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Return the text on one line, without control codes that could move the cursor or alter a terminal."""
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else "?", _ESCAPE_SEQUENCE.sub("", text))
