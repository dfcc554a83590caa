"""Sets of columns whose headers differ only by a number, such as r1 to r9 or Mac1 to Mac5."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.table import Column

_NUMBERED = re.compile(
    r"(?P<stem>.*?)[ _.-]*"
    r"(?P<number>\d+(?:\.\d+)?(?:[A-Ca-c](?![A-Za-z]))?|(?<![A-Z])[IVX]+[A-Ca-c]?(?![A-Za-z]))"
    r"(?:[ _(]+(?:per[ _])?\d*m[23²³]\)?|(?P<suffix>\D*))"
)


class Numbered(NamedTuple):
    """A column, with the text of its header before its number, and the words after it other than a unit."""

    column: Column
    stem: str
    number: str
    suffix: tuple[str, ...]

    @property
    def shared_words(self) -> tuple[str, ...]:
        return (*(word for word in words(self.stem) if word not in units.LENGTH), *self.suffix)


def numbered_header(column: Column) -> Numbered | None:
    """Split a header at its one number, which may be a stage's, as in `IIIa`."""
    parts = _NUMBERED.fullmatch(column.header[:200])
    if parts is None:
        return None
    suffix = tuple(word for word in words(parts["suffix"] or "") if word not in units.LENGTH)
    return Numbered(column, parts["stem"], parts["number"], suffix)


def numbered_sets(columns: Iterable[Column]) -> dict[tuple[str, ...], list[Numbered]]:
    """Return the numbered columns by the words that their headers share."""
    sets: dict[tuple[str, ...], list[Numbered]] = {}
    for numbered in filter(None, map(numbered_header, columns)):
        sets.setdefault(numbered.shared_words, []).append(numbered)
    return sets
