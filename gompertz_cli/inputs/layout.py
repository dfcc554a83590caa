"""Finding the header, and the units row under it, among titles and notes."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from gompertz_cli import limits
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.inputs.cells import is_missing, is_spreadsheet_error, looks_numeric
from gompertz_cli.inputs.roles import ROLES, STRONG, Role, header_origin, match, words
from gompertz_cli.inputs.units import find_unit

SAMPLE_ROWS = limits.ROWS_ABOVE_HEADER + 50
# With this many rows of values under a header, nothing further down can be the real one.
_ENOUGH_ROWS = 60


@dataclass(frozen=True)
class Record:
    """One row of a file, numbered as a spreadsheet would. `line` is its raw text, if it had any."""

    number: int
    cells: list[str]
    line: str = ""

    @property
    def is_blank(self) -> bool:
        return not any(cell.strip() for cell in self.cells)

    @property
    def is_hashed(self) -> bool:
        """Whether the row starts with an unquoted #, and so may be a comment."""
        first = self.cells[0] if self.cells else ""
        return (self.line or first).lstrip(" ").startswith("#") and not is_spreadsheet_error(first)

    @property
    def has_numbers(self) -> bool:
        return any(map(looks_numeric, self.cells))


@dataclass(frozen=True)
class Wanted:
    """What a command is looking for: roles, and headers that the user named."""

    roles: Collection[Role]
    headers: Collection[str] = ()
    header_row: int | None = None

    def meaning(self, cell: str) -> str | None:
        """Return the role or the user-named header that a cell would match as a header, or None."""
        if any(words(cell) == words(header) != () for header in self.headers):
            return cell
        return next((role.name for role in self.roles if match(cell, role)), None)


class Score(NamedTuple):
    """How well a row serves as the header. Scores compare as tuples, so earlier fields matter more."""

    wanted_columns: int = 0
    wordy: bool = False
    uncommented: bool = False
    leads_values: bool = False
    above_numbers: bool = False
    filled: int = 0


@dataclass(frozen=True)
class Layout:
    header: Record
    units: Record | None
    following: Sequence[Record]
    score: Score


def _is_unit(cell: str) -> bool:
    return any(find_unit(cell, role.units) for role in ROLES.values()) or header_origin(cell) is not None


def _is_units_row(row: Record, header: Record) -> bool:
    if row.has_numbers or not any(map(_is_unit, row.cells)):
        return False
    # Under a measurement there must be a unit, or something in brackets that is offered as one.
    offset = len(row.cells) == len(header.cells) + 1 and not row.cells[0].strip()
    return all(
        _is_unit(cell) or is_missing(cell) or re.fullmatch(r"[(\[].*[)\]]|[^\W\d]+", cell.strip())
        for cell, name in zip(row.cells[offset:], header.cells, strict=False)
        if any(role.units and match(name, role) for role in ROLES.values())
    ) and not names_columns(row)


def names_columns(row: Record) -> bool:
    """Return whether a row looks like a header and not like values."""
    if row.has_numbers or any(stage_numbers(stage_name(cell)) for cell in row.cells):
        return False
    return any(match(c, role) >= STRONG and not _is_unit(c) for c in row.cells for role in ROLES.values())


def _is_value(cell: str) -> bool:
    return bool(re.search(r"\d", cell) or stage_numbers(stage_name(cell)) or "hatch" in cell.lower())


def _with_bounds(header: Record, row: Record) -> Record | None:
    """Join a header to a row of Min, Best and Max below it. Return None if the row is not of that kind."""
    below = [" ".join(words(cell)) for cell in row.cells]
    if row.has_numbers or not ({"min", "minimum"} & set(below) and {"max", "maximum"} & set(below)):
        return None
    cells, name = [], ""
    for above, bound in zip_longest(header.cells, row.cells, fillvalue=""):
        name = above.strip() or (name if bound.strip() else "")
        cells.append(f"{name} {bound.strip()}".strip())
    return Record(header.number, cells, header.line)


def _as_header(at: int, rows: Sequence[Record], wanted: Wanted) -> Layout:
    header = rows[at]
    following = [row for row in rows[at + 1 : at + _ENOUGH_ROWS] if not row.is_hashed]
    units: Record | None
    if following and (joined := _with_bounds(header, following[0])):
        header, units = joined, Record(following.pop(0).number, [])
    else:
        units = following.pop(0) if following and _is_units_row(following[0], header) else None
    meanings = {
        meaning
        for column, cell in enumerate(header.cells)
        if not looks_numeric(cell)
        and (meaning := wanted.meaning(cell))
        # R leaves its row names out of the header, and # may stand before it, so look to either side.
        and any(_is_value(value) for row in following for value in row.cells[max(column - 1, 0) : column + 2])
    }
    leads_values = not following or not names_columns(following[0])
    filled = sum(bool(cell.strip()) for cell in header.cells)
    plain = not header.has_numbers
    tabular = bool(following) and following[0].has_numbers
    score = Score(len(meanings) * leads_values, plain, not header.is_hashed, leads_values, tabular, filled)
    return Layout(header, units, following, score)


def _or_blank_header(best: Layout | None, rows: Sequence[Record]) -> Layout | None:
    """Return `best` if it is a header for the first row of numbers, or else a blank header above that row."""
    rows = [row for row in rows if not row.is_hashed]
    at = next((at for at, row in enumerate(rows) if row.has_numbers), None)
    if at is None:
        return best
    filled = sum(bool(cell.strip()) for cell in rows[at].cells)
    if best and best.header.number < rows[at].number and best.score.filled >= filled - 1:
        return best
    header = Record(rows[at].number - 1, [""] * len(rows[at].cells))
    return Layout(header, None, rows[at : at + _ENOUGH_ROWS], Score())


def find_layout(records: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Find the row that works best as the header, taking the earliest of equals. Return None if none does."""
    rows = [record for record in records if not record.is_blank]
    if wanted.header_row is not None:
        chosen = [at for at, row in enumerate(rows) if row.number == wanted.header_row]
        return _as_header(chosen[0], rows, wanted) if chosen else None
    best, values_seen = None, 0
    for at, row in enumerate(rows):
        if row.has_numbers and not row.is_hashed:
            values_seen += 1
            if best and best.score.wanted_columns and best.score.wordy and values_seen > _ENOUGH_ROWS:
                break
            if not any(wanted.meaning(cell) for cell in row.cells if not looks_numeric(cell)):
                continue
        layout = _as_header(at, rows, wanted)
        could_be_header = layout.score.wanted_columns or not (row.has_numbers or row.is_hashed)
        if could_be_header and (not best or layout.score > best.score):
            best, values_seen = layout, 0
    return best if wanted.roles else _or_blank_header(best, rows)
