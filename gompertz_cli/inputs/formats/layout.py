"""Finding the header, and the units row under it, among titles and notes.

A logger's file may have no header row, and its columns are then named from its values and its notes.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, islice, zip_longest
from typing import NamedTuple

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.formats.cells import is_missing, is_spreadsheet_error, looks_numeric
from gompertz_cli.inputs.roles import ROLES, STRONG, Role, header_origin, is_measurement, match, words
from gompertz_cli.inputs.units import find_unit

SAMPLE_ROWS = limits.ROWS_ABOVE_HEADER + 50
# The search stops once a header has this many rows of values under it.
_ENOUGH_ROWS = 60
_SEARCHED_PAST_LIMIT = 20_000
# Data servers such as ERDDAP write these in a row of units, where a ratio such as salinity has a power of 10.
_SERVER_UNIT = re.compile(r"UTC|degrees?_\w+|\w+ since \d{4}-.*")
_PURE_NUMBER_UNIT = re.compile(r"1(?:\.0)?(?:[eE][-+]?\d+)?|0\.0*1")
# Star-Oddi's notes list the channels, as in `#9 Channel 1: Temperature(°C) ...` or `## Series 0 Temp(°C)`.
_CHANNEL = re.compile(r"#[#\d]*[\s;,]+(?:Channel|Series)[\s;,]+(\d+):?[\s;,]+([^\t;,()]+\([^()]*\))")
# Sea-Bird's notes list every column, as in `# name 1 = timeK: Time, Instrument [seconds]`.
_NAMED_CHANNEL = re.compile(r"# name \d+ = ([^:]+): *([^\[]*)(?:\[(.*)\])?")
_START_TIME = re.compile(r"# start_time = (\w+ \d+ (\d{4}) [\d:]+)")
# What each of Sea-Bird's clocks counts, and from when.
_CLOCKS = {
    **dict.fromkeys(("timeK", "timeQ"), "seconds since 2000-01-01"),
    **dict.fromkeys(("timeY", "timeN"), "seconds since 1970-01-01"),
    **dict.fromkeys(("timeJ", "timeJV2", "timeSCP"), "days since {year_before}-12-31"),
    **{f"time{unit[0].upper()}": unit + " since {start}" for unit in ("seconds", "minutes", "hours")},
}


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

    @property
    def filled_cells(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


@dataclass(frozen=True)
class Wanted:
    """What a command is looking for: roles, and headers that the user named.

    Options such as --sheet describe only the main file. Any other file has a `second_path`, for advice.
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

    def is_named_in(self, row: Record) -> bool:
        """Return whether any cell of a row, other than a number, would match as a header."""
        return any(self.meaning(cell) for cell in row.cells if not looks_numeric(cell))


class Score(NamedTuple):
    """How well a row serves as the header. Scores compare as tuples, so earlier fields matter more."""

    wanted_columns: int = 0
    without_numbers: bool = False
    uncommented: bool = False
    above_values: bool = False
    above_numbers: bool = False
    filled_cells: int = 0


@dataclass(frozen=True)
class Layout:
    """A header, any row of units, and some of the rows after them. `warning` says what was guessed."""

    header: Record
    units: Record | None
    following: Sequence[Record]
    score: Score
    warning: str = ""

    @property
    def last_row(self) -> int:
        """The number of the last row above the values."""
        return (self.units or self.header).number


def _is_unit(cell: str) -> bool:
    is_known = any(find_unit(cell, role.units) for role in ROLES.values()) or header_origin(cell) is not None
    return is_known or cell.strip(" ()[]") == "%" or _SERVER_UNIT.fullmatch(cell.strip()) is not None


def _may_be_unit(cell: str) -> bool:
    """Return whether a cell is a unit, is missing, or is a word or a bracket that may be meant as a unit."""
    is_offered = re.fullmatch(r"[(\[].*[)\]]|[^\W\d]+|\w+ since .*", cell.strip())
    return bool(is_offered) or is_missing(cell) or _is_unit(cell)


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
    has_row_name = len(row.cells) == len(header.cells) + 1 and not row.cells[0].strip()
    cells = row.cells[1:] if has_row_name else row.cells
    under_measurements = (
        cell for cell, name in zip(cells, header.cells, strict=False) if is_measurement(name)
    )
    return all(map(_may_be_unit, under_measurements)) and not names_columns(row)


def names_columns(row: Record) -> bool:
    """Return whether a row looks like a header and not like values."""
    if row.has_numbers or any(stage_numbers(stage_name(cell)) for cell in row.cells):
        return False
    return any(
        match(cell, role) >= STRONG and not _is_unit(cell) for cell in row.cells for role in ROLES.values()
    )


def _is_value(cell: str) -> bool:
    return bool(re.search(r"\d", cell) or stage_numbers(stage_name(cell)) or "hatch" in cell.lower())


def _with_bounds(header: Record, row: Record) -> Record | None:
    """Join a header to a row of Min, Best and Max below it. Return None if the row is not of that kind."""
    below = [" ".join(words(cell)) for cell in row.cells]
    if row.has_numbers or not ({"min", "minimum"} & set(below) and {"max", "maximum"} & set(below)):
        return None
    cells = []
    name = ""
    for above, bound in zip_longest(header.cells, row.cells, fillvalue=""):
        name = above.strip() or (name if bound.strip() else "")
        cells.append(f"{name} {bound.strip()}".strip())
    return Record(header.number, cells, header.line)


def _as_header(header: Record, below: Sequence[Record], wanted: Wanted) -> Layout:
    """Return the layout that takes a row as the header, with its score. `below` are the rows after it."""
    following = [row for row in below[: _ENOUGH_ROWS - 1] if not row.is_hashed]
    joined = _with_bounds(header, following[0]) if following else None
    units = None
    warning = ""
    if joined:
        header = joined
        units = Record(following.pop(0).number, [])
    elif len(following) > 1 and _is_dashes(following[0]):
        units = Record(following.pop(0).number, [])
        warning = f"row {units.number} has only dashes, so it is skipped"
    elif following and _is_units_row(following[0], header):
        units = following.pop(0)
    return Layout(header, units, following, _score(header, following, wanted), warning)


def _score(header: Record, following: Sequence[Record], wanted: Wanted) -> Score:
    meanings = set()
    for column, cell in enumerate(header.cells):
        meaning = None if looks_numeric(cell) else wanted.meaning(cell)
        # R leaves its row names out of the header, and # may stand before it, so look to either side.
        beneath = (value for row in following for value in row.cells[max(column - 1, 0) : column + 2])
        if meaning and any(map(_is_value, beneath)):
            meanings.add(meaning)
    above_values = not following or not names_columns(following[0])
    return Score(
        wanted_columns=len(meanings) if above_values else 0,
        without_numbers=not header.has_numbers,
        uncommented=not header.is_hashed,
        above_values=above_values,
        above_numbers=bool(following) and following[0].has_numbers,
        filled_cells=header.filled_cells,
    )


def _or_blank_header(best: Layout | None, rows: Sequence[Record]) -> Layout | None:
    """Return `best` if it is a header for the first row of numbers, or else a blank header above that row."""
    values = list(dropwhile(lambda row: not row.has_numbers, (row for row in rows if not row.is_hashed)))
    if not values:
        return best
    first = values[0]
    if best and best.header.number < first.number and best.header.filled_cells >= first.filled_cells - 1:
        return best
    return Layout(Record(first.number - 1, [""] * len(first.cells)), None, values[:_ENOUGH_ROWS], Score())


def _listed_channels(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Return the header and the unit of each column that Sea-Bird's notes list."""
    start = next(filter(None, map(_START_TIME.match, lines)), None)
    channels: list[tuple[str, str]] = []
    for name, meaning, unit in (parts.groups("") for parts in map(_NAMED_CHANNEL.match, lines) if parts):
        headers = [header for header, _ in channels]
        clock = _CLOCKS.get(name, "")
        if clock and "date" not in headers and (start or "{" not in clock):
            epoch = clock.format(start=start[1], year_before=int(start[2]) - 1) if start else clock
            channels.append(("date", epoch))
        elif meaning.strip() == "Temperature" and "temp" not in headers:
            channels.append(("temp", unit.rpartition(",")[2].strip()))
        else:
            channels.append((name, ""))
    return channels


def _sea_bird_layout(rows: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Return the layout that Sea-Bird's notes list, or None if no list fits the readings."""
    channels = _listed_channels([row.line for row in rows])
    if not channels:
        return None
    readings = list(dropwhile(lambda row: not all(map(looks_numeric, row.cells)), rows))
    if not readings or len(readings[0].cells) != len(channels):
        return None
    headers, unit_texts = map(list, zip(*channels, strict=True))
    layout = _as_header(Record(readings[0].number - 1, headers), readings, wanted)
    return replace(layout, units=Record(layout.header.number, unit_texts))


def _first_dated_reading(rows: Sequence[Record]) -> tuple[int, int] | None:
    """Return the index of the first row that has a date with numbers after it, and of the date's column."""
    from gompertz_cli.inputs.formats.dates import is_date, is_unix_time

    for index, row in enumerate(rows):
        if row.is_hashed:
            continue
        for column, cell in enumerate(map(str.strip, row.cells[:4])):
            may_be_date = cell[:1].isdigit() and any(map(looks_numeric, row.cells[column + 1 :]))
            if may_be_date and (is_date(cell) or is_unix_time([cell])):
                return index, column
    return None


def _inferred_headers(cells: Sequence[str], date_column: int, notes: Sequence[str]) -> tuple[list[str], str]:
    """Return headers for a row of readings, and a warning if the temperature had to be guessed."""
    headers = [f"column_{number}" for number in range(1, len(cells) + 1)]
    headers[date_column] = "date"
    first_value = date_column + 1
    if re.match(r"\s*\d\d?(:\d\d|\.\d\d\.)", cells[first_value]):
        headers[first_value] = "time"
        first_value += 1
    channels = {int(parts[1]): parts[2] for parts in map(_CHANNEL.match, notes) if parts}
    filled = [column for column in range(first_value, len(cells)) if cells[column].strip()]
    if channels:
        for column, number in zip(filled, sorted(channels), strict=False):
            headers[column] = channels[number]
    elif len(filled) == 1:
        headers[filled[0]] = "temp"
        return headers, f"no row names the columns, so column {filled[0] + 1} is taken as the temperature"
    return headers, ""


def _is_logger_note(header: Record, wanted: Wanted) -> bool:
    """Return whether a row that names a role is only a note, such as `#0 Date-time: 20.05.24`."""
    has_value = any(cell.strip()[:1].isdigit() for cell in header.cells)
    names_only_station = set(map(wanted.meaning, header.cells)) <= {"station", None}
    return header.is_hashed and (has_value or header.filled_cells < 2 or names_only_station)


def _or_logger_header(best: Layout | None, rows: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Return `best` if it is a header for the first dated readings, or else one that is inferred for them."""
    if listed := _sea_bird_layout(rows, wanted):
        return listed
    if best and best.score.wanted_columns:
        if not _is_logger_note(best.header, wanted):
            return best
        best = None
    position = _first_dated_reading(rows)
    if position is None:
        return best
    index, date_column = position
    first = rows[index]
    is_above = best and best.header.number < first.number and not best.header.is_hashed
    if best and is_above and best.header.filled_cells >= first.filled_cells:
        return best
    notes = [row.line or "\t".join(row.cells) for row in rows[:index]]
    headers, warning = _inferred_headers(first.cells, date_column, notes)
    return replace(_as_header(Record(first.number - 1, headers), rows[index:], wanted), warning=warning)


def _has_number_in(row: Record, column: int) -> bool:
    return column < len(row.cells) and looks_numeric(row.cells[column])


def _continues_table(row: Record, above: Record, best: Layout | None) -> bool:
    """Return whether a row with numbers is one more row of values, though a word in it names a role."""
    if best is None or best.header.is_hashed or best.header.number >= above.number:
        return False
    numeric = [column for column, cell in enumerate(row.cells) if looks_numeric(cell)]
    is_as_wide = best.header.filled_cells >= row.filled_cells
    return is_as_wide and all(_has_number_in(above, column) for column in numeric)


def _heads_numbers(row: Record, below: Sequence[Record]) -> bool:
    """Return whether a row with numbers, such as years, has a word over a column of numbers."""
    return bool(below) and any(
        re.search(r"[^\W\d]", cell)
        and not (is_missing(cell) or is_spreadsheet_error(cell))
        and all(_has_number_in(later, column) for later in below)
        for column, cell in enumerate(row.cells)
    )


def _best_header(rows: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Return the layout with the best score, taking the earliest of equals."""
    best = None
    value_rows = 0
    for index, row in enumerate(rows):
        # A row of words may be the header even if none of them is known.
        is_like_header = not (row.has_numbers or row.is_hashed)
        if row.has_numbers and not row.is_hashed:
            value_rows += 1
            if (
                best
                and best.score.wanted_columns
                and best.score.without_numbers
                and value_rows > _ENOUGH_ROWS
            ):
                break
            if wanted.roles and value_rows == 1:
                is_like_header = _heads_numbers(row, rows[index + 1 : index + 4])
            if not (is_like_header or wanted.is_named_in(row)) or _continues_table(
                row, rows[index - 1], best
            ):
                continue
        layout = _as_header(row, rows[index + 1 : index + _ENOUGH_ROWS], wanted)
        if (layout.score.wanted_columns or is_like_header) and (not best or layout.score > best.score):
            best = layout
            value_rows = 0
    return best


def find_layout(records: Sequence[Record], wanted: Wanted) -> Layout | None:
    """Return the layout under the header row that was named, or else under the best one, or None."""
    rows = [record for record in records if not record.is_blank]
    if wanted.header_row is not None:
        rows = list(dropwhile(lambda row: row.number != wanted.header_row, rows))
        return _as_header(rows[0], rows[1:], wanted) if rows else None
    best = _best_header(rows, wanted)
    if wanted.is_series:
        return _or_logger_header(best, rows, wanted)
    return best if wanted.roles else _or_blank_header(best, rows)


def check_header_limit(name: str, later: Iterable[Record], wanted: Wanted) -> None:
    """Stop if the header lies among the `later` rows, which are too far down to have been searched."""
    if wanted.header_row is not None:
        return
    for row in islice(later, _SEARCHED_PAST_LIMIT):
        if names_columns(row) and wanted.is_named_in(row):
            check_rows_above(name, row, wanted)


def check_rows_above(name: str, header: Record, wanted: Wanted) -> None:
    """Stop if a header that the user did not name has too many rows above it."""
    if wanted.header_row is None and header.number > limits.ROWS_ABOVE_HEADER + 1:
        pointer = wanted.advice(f", or point to it with {Fix('header_row', header.number)}")
        raise InputError(
            f"{name}: the header seems to be row {header.number}, and the limit is "
            f"{limits.ROWS_ABOVE_HEADER:,} rows above it. Delete some of them{pointer}."
        )
