"""Text tables, whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.formats.body import Body, preamble, report_skipped
from gompertz_cli.inputs.formats.cells import TEXT, looks_numeric
from gompertz_cli.inputs.formats.layout import (
    SAMPLE_ROWS,
    Layout,
    Record,
    Wanted,
    check_header_limit,
    find_layout,
)
from gompertz_cli.progress import Progress

# In ALIGNED text, two spaces separate cells and a cell may hold single ones. In SPACES text, any space does.
ALIGNED, SPACES = "aligned", "spaces"
_QUOTED = r'"((?:[^"]|"")*)"(?!\S)'
_CELL = {
    ALIGNED: re.compile(rf"{_QUOTED}|(\S+(?: \S+)*)"),
    # A bracketed unit stays with its name, a time with its date, and a number with "Stage".
    SPACES: re.compile(
        rf"{_QUOTED}|([^\W\d]\S+(?: \([^()]*\)| \[[^][]*\])|(?i:temp)\S* °\S+"
        r"|\d+[-/.]\d+[-/.]\d+ \d+:\d\d\S*|(?i:stage) (?:\d+|[IVX]+)(?!\S)|\S+)"
    ),
}


def split_spaced(line: str, style: str) -> list[tuple[str, range]]:
    """Split a line at spaces, and return each cell with the character positions that it covers."""
    hash_mark = re.match(r"\s*#+\s+", line)
    cells = _CELL[style].finditer(line, hash_mark.end() if hash_mark else 0)
    found = [(m[2] if m[1] is None else m[1].replace('""', '"'), range(*m.span())) for m in cells]
    if hash_mark and found:
        found[0] = (f"# {found[0][0]}", found[0][1])
    return found


def place_by_position(record: Record, header: Record, body: Body, style: str) -> Record:
    """Put each cell of a short row under the header above it, since spaces do not mark an empty cell."""
    if len(record.cells) >= body.width or record.is_blank or record.is_hashed:
        return record
    if not record.line.strip("-=_─ \t"):
        return Record(record.number, [])
    # A date and its time of day may each have a header.
    parted = [part for cell in record.cells for part in re.split(r"(?<=\d) (?=\d+:\d\d)", cell)]
    if len(parted) == body.width:
        return Record(record.number, parted, record.line)
    spans = [span for _, span in split_spaced(header.line, style)]
    if len(spans) < body.width:
        spans.insert(0, range(spans[0].start))
    cells = [""] * body.width
    # Headers one space apart are a list, and their positions mean nothing.
    aligned = "  " in header.line.strip() or "  " in record.line
    for cell, span in split_spaced(record.line, style):
        beneath = [at for at, head in enumerate(spans) if head.start < span.stop and span.start < head.stop]
        if not aligned or len(beneath) != 1 or cells[beneath[0]]:
            raise InputError(
                f"{body.name}, row {record.number}: there are {len(record.cells)} cells for {body.width} "
                "columns, and the spacing does not show which is empty. Write NA in empty cells."
            )
        cells[beneath[0]] = cell
    return Record(record.number, cells, record.line)


_NAMED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|"}
_CHUNK_CHARACTERS, _WIDEST = 400_000, 200


def _plain_columns(chunk: str, delimiter: str, width: int) -> list[Labels] | None:
    """Cut ASCII text with no quotes into columns of bytes, without making a Python string of each cell."""
    codes = np.frombuffer(chunk.encode() + b"\n" + bytes(_WIDEST), np.uint8)
    is_line_end = codes == ord("\n")
    ends = np.flatnonzero(is_line_end | (codes == ord(delimiter)))
    sizes = np.diff(ends, prepend=-1) - 1
    if (
        len(ends) != width * is_line_end.sum()
        or not is_line_end[ends[width - 1 :: width]].all()
        or sizes.max() > _WIDEST
    ):
        return None
    columns, is_padded = [], " " in chunk or ("\t" in chunk and delimiter != "\t")
    for starts, size in zip((ends - sizes).reshape(-1, width).T, sizes.reshape(-1, width).T, strict=True):
        longest = max(int(size.max()), 1)
        cells = sliding_window_view(codes, longest)[starts] * (np.arange(longest) < size[:, None])
        column = cells.view(f"S{longest}")[:, 0]
        columns.append(np.strings.strip(column) if is_padded else column)
    return columns


class _Cursor:
    """A place in the text, which moves on one record or one chunk at a time."""

    def __init__(self, name: str, text: str, delimiter: str) -> None:
        self.name, self.text, self.delimiter = name, text, delimiter
        self.position, self.number = 0, 0

    def _end_of_line(self, start: int) -> int:
        end = self.text.find("\n", start)
        return len(self.text) if end < 0 else end

    def _lines(self) -> Iterator[str]:
        while self.position < len(self.text):
            start, self.position = self.position, self._end_of_line(self.position) + 1
            yield self.text[start : self.position - 1] + "\n"

    def _csv_reader(self, lines: Iterable[str], strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

    def _across_lines(self, line: str, start: int) -> list[str]:
        """Read a record whose quoted cell spans several lines. Raise `InputError` for a stray quote."""
        stray = InputError(
            f'{self.name}, row {self.number}: a quote (") opens a cell and swallows the rows after it. '
            f"Remove or close it. A cell can hold at most {limits.FIELD_CHARACTERS:,} characters."
        )
        self.position = start
        try:
            cells = next(self._csv_reader(self._lines(), strict=True))
        except csv.Error:
            raise stray from None
        first = line.split(self.delimiter)
        for later in self.text[start : self.position - 1].split("\n")[1:]:
            parts = later.split(self.delimiter)
            alike = any(looks_numeric(a) and looks_numeric(b) for a, b in zip(first, parts, strict=False))
            if alike and len(parts) == len(first):
                raise stray
        return cells

    def records(self, until: int, forgiving: bool = False) -> Iterator[Record]:
        """Yield the records that start before the position `until`.

        If `forgiving`, a line with a stray quote becomes one cell, because notes above a header may have one.
        """
        while self.position < until:
            start, end = self.position, self._end_of_line(self.position)
            line = self.text[start:end]
            self.position, self.number = end + 1, self.number + 1
            if self.delimiter in (ALIGNED, SPACES):
                cells = [cell for cell, _ in split_spaced(line, self.delimiter)]
            elif '"' not in line:
                cells = line.split(self.delimiter)
            else:
                try:
                    cells = next(self._csv_reader([line + "\n"], strict=False))
                    if cells[-1].endswith("\n") and not line.lstrip().startswith("#"):
                        cells = self._across_lines(line, start)
                except csv.Error:
                    raise InputError(
                        f"{self.name}, row {self.number}: a cell is longer than the limit of "
                        f"{limits.FIELD_CHARACTERS:,} characters."
                    ) from None
                except InputError:
                    if not forgiving:
                        raise
                    cells, self.position = [line], end + 1
            yield Record(self.number, cells, line)

    def _regular_columns(self, chunk: str, width: int) -> list[Labels] | None:
        """Split a chunk into trimmed columns. Return None if a line is a comment or not one full row."""
        if "#" in chunk and re.search(r"(?m)^ *#", chunk):
            return None
        if (
            chunk.isascii()
            and '"' not in chunk
            and "\0" not in chunk
            and (found := _plain_columns(chunk, self.delimiter, width))
        ):
            return found
        try:
            rows = list(self._csv_reader(chunk.split("\n"), strict=True))
        except csv.Error:
            return None
        if len(rows) != chunk.count("\n") + 1 or set(map(len, rows)) != {width}:
            return None
        return [np.array(list(map(str.strip, cells)), TEXT) for cells in zip(*rows, strict=True)]

    def fill(self, body: Body, header: Record) -> None:
        spaced = self.delimiter in (ALIGNED, SPACES)
        last = len(self.text) - self.text.endswith("\n")
        with Progress("Reading", last) as progress:
            while self.position < last:
                end = min(self._end_of_line(self.position + _CHUNK_CHARACTERS), last)
                chunk = self.text[self.position : end]
                columns = None if spaced else self._regular_columns(chunk, body.width)
                if columns:
                    body.add_columns(self.number + 1 + np.arange(len(columns[0])), columns, padded=False)
                    self.position, self.number = end + 1, self.number + len(columns[0])
                elif spaced:
                    records = self.records(end)
                    body.add_records(place_by_position(r, header, body, self.delimiter) for r in records)
                else:
                    body.add_records(self.records(end))
                progress.update(self.position)


def _has_row_names(layout: Layout, delimiter: str) -> bool:
    """Return whether the rows start with a name that has no header, as R's `write.table` writes them."""
    rows = layout.following
    if not rows or any(len(row.cells) != len(layout.header.cells) + 1 for row in rows):
        return False
    # With commas, an unquoted decimal comma would look the same.
    marked = delimiter != "," or all(row.line.startswith('"') for row in rows)
    distinct = len({row.cells[0] for row in rows}) == len(rows)
    named = all(re.fullmatch(r"\d+|\D.*", row.cells[0].strip()) for row in rows)
    return marked and distinct and named and any(row.cells[-1].strip() for row in rows)


class _Rank(NamedTuple):
    """How well a separator splits a file. Ranks compare as tuples, so earlier fields matter more."""

    wanted_columns: int
    whole: bool
    even: bool
    separated: bool
    fitting_rows: int
    width: int


def _rank(layout: Layout, delimiter: str) -> _Rank:
    width = len(layout.header.cells) + _has_row_names(layout, delimiter)
    spaced = delimiter in (ALIGNED, SPACES)
    # Spaces must give every row the full width, while with a real separator a row may omit its last cells.
    fitting = [
        len(row.cells) == width if spaced else min(width, 2) <= len(row.cells) and not any(row.cells[width:])
        for row in layout.following
    ]
    even = sum(fitting) > 0.5 * len(fitting)
    whole = width > 1 or not any(re.search(r"[,;\t|]", cell) for cell in layout.header.cells)
    return _Rank(layout.score.wanted_columns, whole, even, not spaced and width > 1, sum(fitting), width)


def _candidates(text: str, delimiter: str | None) -> list[str]:
    if delimiter is not None:
        if delimiter.lower() in ("space", "spaces", " "):
            return [ALIGNED, SPACES]
        chosen = _NAMED.get(delimiter.lower(), delimiter)
        if len(chosen) != 1 or chosen in '"\r\n':
            raise InputError(f"{FLAG.delimiter}: {quoted(delimiter)} is not one character, tab or space.")
        return [chosen]
    head = text[:_CHUNK_CHARACTERS]
    # The tab is always tried, so that a single column of decimal commas can be read unsplit.
    marks = [*(mark for mark in "\t;,|" if mark in head), *((ALIGNED, SPACES) if " " in head else ())]
    return marks if "\t" in marks else [*marks, "\t"]


def read_delimited(name: str, text: str, wanted: Wanted, delimiter: str | None) -> Body | None:
    """Read the text with the separator that best finds the wanted columns. Return None without a header."""
    csv.field_size_limit(limits.FIELD_CHARACTERS)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t ]*(?=\n)', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    sample_size = max(SAMPLE_ROWS, (wanted.header_row or 0) + 50)
    readings: list[tuple[_Rank, _Cursor, Layout, list[Record]]] = []
    for candidate in _candidates(text, delimiter):
        # A file that is left in one column cannot do better than one that has two wanted columns.
        if candidate == "\t" and any(one[0].wanted_columns > 1 for one in readings):
            continue
        # Nor can one that is split at spaces, if a separator finds them and fits every row.
        if candidate in (ALIGNED, SPACES) and any(
            rank.wanted_columns > 1 and rank.separated and rank.fitting_rows == len(found.following)
            for rank, _, found, _ in readings
        ):
            continue
        cursor, sample, ends = _Cursor(name, text, candidate), [], {0: 0}
        for record in islice(cursor.records(len(text), forgiving=True), sample_size):
            sample.append(record)
            ends[record.number] = cursor.position
        if layout := find_layout(sample, wanted):
            cursor.number = (layout.units or layout.header).number
            cursor.position = ends[cursor.number]
            readings.append((_rank(layout, candidate), cursor, layout, sample))
    if not any(rank.wanted_columns for rank, *_ in readings) and wanted.roles:
        for candidate in _candidates(text, delimiter):
            later = _Cursor(name, text, candidate).records(len(text), forgiving=True)
            check_header_limit(name, islice(later, sample_size, None), wanted)
    if not readings:
        return None
    # Splitting at spaces, or not at all, can find a role's name in any text, so prefer a separator that fits.
    parted = [layout.header.number for rank, _, layout, _ in readings if rank.even and rank.separated]
    first = min(parted, default=np.inf)
    readings = [
        r for r in readings if (r[0].even and r[0].whole) or r[0].separated or r[2].header.number < first
    ]
    # One that fits every row leaves no room for another table further down.
    full = [
        r[2].header.number
        for r in readings
        if r[0].separated and r[0].fitting_rows == len(r[2].following) > 1
    ]
    readings = [r for r in readings if r[0].separated or r[2].header.number <= min(full, default=np.inf)]
    _, cursor, layout, sample = max(readings, key=lambda reading: reading[0])
    report_skipped(name, sample, layout, wanted)
    body = Body(
        name, layout, text.count("\n", cursor.position) + 1, wanted, _has_row_names(layout, cursor.delimiter)
    )
    if layout.units and layout.units.line and cursor.delimiter in (ALIGNED, SPACES):
        body.units = place_by_position(layout.units, layout.header, body, cursor.delimiter).cells
    body.preamble = preamble(sample, layout)
    cursor.fill(body, layout.header)
    if "'" in text:
        body.remove_formula_guards()
    return body
