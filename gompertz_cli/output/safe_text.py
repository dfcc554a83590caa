"""Escaping a user's text, so that neither a terminal nor a spreadsheet runs it."""

import re

_ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[ -/]*[@-~]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# Signed numbers and the dashes that mark a missing value are not formulas.
_FORMULA = re.compile(r"\s*(?![-+]?[\d.,]+(?:[eE][-+]?\d+)?$|-+$|\+$)[-+=@\t\r]", re.ASCII)


def printable(text: str) -> str:
    """Return the text on one line, without control codes that could move the cursor or alter a terminal."""
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else "?", _ESCAPE_SEQUENCE.sub("", text))


def without_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return "'" + text if _FORMULA.match(text) else text
