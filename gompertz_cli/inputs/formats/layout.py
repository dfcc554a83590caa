"""Finding the header, and the units row under it, among titles and notes."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import NamedTuple

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.formats.cells import is_missing, is_spreadsheet_error, looks_numeric
from gompertz_cli.inputs.formats.logger_columns import date_position, inferred_headers, listed_channels
from gompertz_cli.inputs.roles import ROLES, STRONG, Role, header_origin, match, words
from gompertz_cli.inputs.units import find_unit

SAMPLE_ROWS = limits.ROWS_ABOVE_HEADER + 50
# With this many rows of values under a header, nothing further down can be the real one.
_ENOUGH_ROWS = 60
_SEARCHED_PAST_LIMIT = 20_000
# Data servers such as ERDDAP write these in a row of units, where a ratio such as salinity has a power of 10.
_SERVER_UNIT = re.compile(r"UTC|degrees?_\w+|\w+ since \d{4}-.*")
_PURE_NUMBER_UNIT = re.compile(r"1(?:\.0)?(?:[eE][-+]?\d+)?|0\.0*1")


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
    """What a command is looking for: roles, and headers that the user named.

    The options that describe a file are for the main one. So advice for any other uses its `second_path`.
    """

    roles: Collection[Role]
    headers: Collection[str] = ()
    header_row: int | None = None
    second_path: str | None = None

    def advice(self, clause: str) -> str:
        """Return a clause that offers an option for describing the file, unless this file cannot take it."""
        return clause if self.second_path is None else ""

    @property
    def sheet_option(self) -> str:
        return FLAG.sheet if self.second_path is None else quoted(f"{self.second_path}#SHEET", 300)

    @property
    def is_series(self) -> bool:
        """Whether the table is one of temperatures over time, and not one of eggs or larvae."""
        names = {role.name for role in self.roles}
        return "temp" in names and names <= {"temp", "date", "time", "clock", "station", "quality"}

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
    """A header, any row of units, and some of the rows after them. `warning` says what was guessed."""

    header: Record
    units: Record | None
    following: Sequence[Record]
    score: Score
    warning: str = ""


def _is_unit(cell: str) -> bool:
    is_known = any(find_unit(cell, role.units) for role in ROLES.values()) or header_origin(cell) is not None
    return is_known or _SERVER_UNIT.fullmatch(cell.strip()) is not None


def _is_dashes(row: Record) -> bool:
    """Return whether a row is a rule under the header, or one of units that are all left as dashes."""
    filled = [cell.strip() for cell in row.cells if cell.strip()]
    return len(filled) > 1 and all(re.fullmatch(r"[(\[:]?[-–—=]+[)\]:]?", cell) for cell in filled)


def _is_units_row(row: Record, header: Record) -> bool:
    numbers = [cell.strip() for cell in row.cells if looks_numeric(cell)]
    if not all(map(_PURE_NUMBER_UNIT.fullmatch, numbers)) or not any(map(_is_unit, row.cells)):
        return False
    if numbers and not any(map(_SERVER_UNIT.fullmatch, row.cells)):
        return False
    # Under a measurement there must be a unit, or something in brackets that is offered as one.
    offset = len(row.cells) == len(header.cells) + 1 and not row.cells[0].strip()
    return all(
        _is_unit(cell)
        or is_missing(cell)
        or re.fullmatch(r"[(\[].*[)\]]|[^\W\d]+|\w+ since .*", cell.strip())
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
    warning = ""
    if following and (joined := _with_bounds(header, following[0])):
        header, units = joined, Record(following.pop(0).number, [])
    elif len(following) > 1 and _is_dashes(following[0]):
        units = Record(following.pop(0).number, [])
        warning = f"row {units.number} has only dashes, so it is skipped"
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
    return Layout(header, units, following, score, warning)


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


def _or_logger_header(best: Layout | None, rows: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Return `best` if it is a header for the first dated readings, or else one that is inferred for them."""
    if best and best.header.is_hashed and best.score.wanted_columns:
        # A note such as `#0 Date-time: 20.05.24` names a role too, but has a value beside it.
        has_value = any(cell.strip()[:1].isdigit() for cell in best.header.cells)
        if (
            has_value
            or best.score.filled < 2
            or set(map(wanted.meaning, best.header.cells)) <= {"station", None}
        ):
            best = None
    if listed := listed_channels([row.line for row in rows]):
        # The list is followed by a line that ends the notes, and then by the readings.
        at = next((at for at, row in enumerate(rows) if all(map(looks_numeric, row.cells))), None)
        if at is not None and len(rows[at].cells) == len(listed):
            headers, unit_texts = map(list, zip(*listed, strict=True))
            layout = _as_header(
                0, [Record(rows[at].number - 1, headers), *rows[at : at + _ENOUGH_ROWS]], wanted
            )
            return replace(layout, units=Record(layout.header.number, unit_texts))
    readings = ((at, date_position(row.cells)) for at, row in enumerate(rows) if not row.is_hashed)
    at, date_at = next((one for one in readings if one[1] is not None), (0, None))
    if date_at is None:
        return best
    filled = sum(bool(cell.strip()) for cell in rows[at].cells)
    if best and best.score.wanted_columns:
        return best
    if (
        best
        and best.header.number < rows[at].number
        and best.score.uncommented
        and best.score.filled >= filled
    ):
        return best
    notes = [row.line or "\t".join(row.cells) for row in rows[:at]]
    headers, warning = inferred_headers(rows[at].cells, date_at, notes)
    layout = _as_header(0, [Record(rows[at].number - 1, headers), *rows[at : at + _ENOUGH_ROWS]], wanted)
    return replace(layout, warning=warning)


def _continues_table(row: Record, above: Record, best: Layout | None) -> bool:
    """Return whether a row with numbers is one more row of values, though a word in it names a role."""
    if best is None or best.header.is_hashed or best.header.number >= above.number:
        return False
    numbers = [at for at, cell in enumerate(row.cells) if looks_numeric(cell)]
    is_as_wide = best.score.filled >= sum(bool(cell.strip()) for cell in row.cells)
    return is_as_wide and all(at < len(above.cells) and looks_numeric(above.cells[at]) for at in numbers)


def _heads_numbers(row: Record, below: Sequence[Record]) -> bool:
    """Return whether a row with numbers, such as years, has a word over a column of numbers."""
    return any(
        re.search(r"[^\W\d]", cell)
        and not (is_missing(cell) or is_spreadsheet_error(cell))
        and all(at < len(other.cells) and looks_numeric(other.cells[at]) for other in below)
        for at, cell in enumerate(row.cells if below else ())
    )


def find_layout(records: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Find the row that works best as the header, taking the earliest of equals. Return None if none does."""
    rows = [record for record in records if not record.is_blank]
    if wanted.header_row is not None:
        chosen = [at for at, row in enumerate(rows) if row.number == wanted.header_row]
        return _as_header(chosen[0], rows, wanted) if chosen else None
    best, values_seen = None, 0
    for at, row in enumerate(rows):
        may_be_unknown = not (row.has_numbers or row.is_hashed)
        if row.has_numbers and not row.is_hashed:
            values_seen += 1
            if best and best.score.wanted_columns and best.score.wordy and values_seen > _ENOUGH_ROWS:
                break
            may_be_unknown = (
                bool(wanted.roles) and values_seen == 1 and _heads_numbers(row, rows[at + 1 : at + 4])
            )
            names_role = any(wanted.meaning(cell) for cell in row.cells if not looks_numeric(cell))
            if not (may_be_unknown or names_role) or _continues_table(row, rows[at - 1], best):
                continue
        layout = _as_header(at, rows, wanted)
        if (layout.score.wanted_columns or may_be_unknown) and (not best or layout.score > best.score):
            best, values_seen = layout, 0
    if wanted.is_series:
        return _or_logger_header(best, rows, wanted)
    return best if wanted.roles else _or_blank_header(best, rows)


def check_header_limit(name: str, later: Iterable[Record], wanted: Wanted) -> None:
    """Stop if the rows that come after those searched for a header have one, since none was found before."""
    for row in islice(later, _SEARCHED_PAST_LIMIT if wanted.header_row is None else 0):
        if not row.has_numbers and names_columns(row) and any(map(wanted.meaning, row.cells)):
            pointer = wanted.advice(f", or point to it with {Fix('header_row', row.number)}")
            raise InputError(
                f"{name}: the header seems to be row {row.number}, and the limit is "
                f"{limits.ROWS_ABOVE_HEADER:,} rows above it. Delete some of them{pointer}."
            )
