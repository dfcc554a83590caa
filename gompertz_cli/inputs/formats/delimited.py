"""Text tables, whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Labels
from gompertz_cli.core.threads import in_threads
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.formats.body import Body
from gompertz_cli.inputs.formats.cells import TEXT, looks_numeric, raw_width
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
_SPACED = ALIGNED, SPACES = "aligned", "spaces"
_QUOTED = r'"((?:[^"]|"")*)"(?!\S)'
_CELL = {
    ALIGNED: re.compile(rf"{_QUOTED}|(\S+(?: \S+)*)"),
    # A bracketed unit stays with its name, a time with its date, and a number with "Stage".
    SPACES: re.compile(
        rf"{_QUOTED}|([^\W\d]\S+(?: \([^()]*\)| \[[^][]*\])|(?i:temp)\S* °\S+"
        r"|\d+[-/.]\d+[-/.]\d+ \d+:\d\d\S*|(?i:stage) (?:\d+|[IVX]+)(?!\S)|\S+)"
    ),
}
_NAMED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|"}
_CHUNK_CHARACTERS = 400_000
# A chunk with a longer cell than this is left to the slower csv module.
_WIDEST = 200


def _split_spaced(line: str, style: str) -> list[tuple[str, range]]:
    """Split a line at spaces, and return each cell with the character positions that it covers."""
    hash_mark = re.match(r"\s*#+\s+", line)
    cells: list[tuple[str, range]] = []
    for match in _CELL[style].finditer(line, hash_mark.end() if hash_mark else 0):
        in_quotes, bare = match.groups()
        text = bare if in_quotes is None else in_quotes.replace('""', '"')
        cells.append((f"# {text}" if hash_mark and not cells else text, range(*match.span())))
    return cells


def _place_by_position(record: Record, header: Record, body: Body, style: str) -> Record:
    """Put each cell of a short row under the header above it, since spaces do not mark an empty cell."""
    if len(record.cells) >= body.width or record.is_blank or record.is_hashed:
        return record
    if not record.line.strip("-=_─ \t"):
        return Record(record.number, [])
    # A date and its time of day may each have a header.
    parted = [part for cell in record.cells for part in re.split(r"(?<=\d) (?=\d+:\d\d)", cell)]
    if len(parted) == body.width:
        return Record(record.number, parted, record.line)
    spans = [span for _, span in _split_spaced(header.line, style)]
    # A header that was inferred has no line, and so no positions.
    if 0 < len(spans) < body.width:
        spans.insert(0, range(spans[0].start))
    cells = [""] * body.width
    # Headers one space apart are a list, and their positions mean nothing.
    aligned = "  " in header.line.strip() or "  " in record.line
    for cell, span in _split_spaced(record.line, style):
        beneath = [
            column for column, head in enumerate(spans) if head.start < span.stop and span.start < head.stop
        ]
        if not aligned or len(beneath) != 1 or cells[beneath[0]]:
            raise InputError(
                f"{body.name}, row {record.number}: there are {len(record.cells)} cells for {body.width} "
                "columns, and the spacing does not show which is empty. Write NA in empty cells."
            )
        cells[beneath[0]] = cell
    return Record(record.number, cells, record.line)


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
    is_padded = " " in chunk or ("\t" in chunk and delimiter != "\t")
    columns = []
    for starts, size in zip((ends - sizes).reshape(-1, width).T, sizes.reshape(-1, width).T, strict=True):
        longest = raw_width(int(size.max()))
        from_each_byte = sliding_window_view(codes, longest).view(f"S{longest}")[:, 0]
        column = from_each_byte[starts]
        # Row n of the triangle keeps the first n bytes.
        column.view(np.uint8)[:] *= np.tri(longest + 1, longest, -1, np.uint8).take(size, axis=0).ravel()
        columns.append((np.strings.strip(column) if is_padded else column).view(f"V{longest}"))
    return columns


class _Cursor:
    """A place in the text, which moves on one record or one chunk at a time."""

    def __init__(self, name: str, text: str, delimiter: str) -> None:
        self.name = name
        self.text = text
        self.delimiter = delimiter
        self.position = 0
        self.number = 0

    def _end_of_line(self, start: int) -> int:
        end = self.text.find("\n", start)
        return len(self.text) if end < 0 else end

    def _lines(self) -> Iterator[str]:
        while self.position < len(self.text):
            start = self.position
            self.position = self._end_of_line(start) + 1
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
            start = self.position
            end = self._end_of_line(start)
            line = self.text[start:end]
            self.position = end + 1
            self.number += 1
            if self.delimiter in _SPACED:
                cells = [cell for cell, _ in _split_spaced(line, self.delimiter)]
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
                    cells = [line]
                    self.position = end + 1
            yield Record(self.number, cells, line)

    def _regular_columns(self, chunk: str, width: int) -> list[Labels] | None:
        """Split a chunk into trimmed columns. Return None if a line is a comment or not one full row."""
        if "#" in chunk and re.search(r"(?m)^ *#", chunk):
            return None
        is_plain = chunk.isascii() and '"' not in chunk and "\0" not in chunk
        columns = _plain_columns(chunk, self.delimiter, width) if is_plain else None
        if columns:
            return columns
        try:
            rows = list(self._csv_reader(chunk.split("\n"), strict=True))
        except csv.Error:
            return None
        if len(rows) != chunk.count("\n") + 1 or set(map(len, rows)) != {width}:
            return None
        return [np.array(list(map(str.strip, cells)), TEXT) for cells in zip(*rows, strict=True)]

    def fill(self, body: Body, header: Record) -> None:
        spaced = self.delimiter in _SPACED
        last = len(self.text) - self.text.endswith("\n")
        chunks = []
        start = self.position
        while start < last:
            chunks.append(slice(start, min(self._end_of_line(start + _CHUNK_CHARACTERS), last)))
            start = chunks[-1].stop + 1

        def split(chunk: slice) -> list[Labels] | None:
            return None if spaced else self._regular_columns(self.text[chunk], body.width)

        with Progress("Reading", last) as progress:
            for chunk, columns in zip(chunks, in_threads(split, chunks), strict=True):
                end = chunk.stop
                # A quoted cell of several lines may have run on into this chunk.
                if columns and self.position == chunk.start:
                    body.add_columns(self.number + 1 + np.arange(len(columns[0])), columns, padded=False)
                    self.position = end + 1
                    self.number += len(columns[0])
                elif spaced:
                    records = self.records(end)
                    body.add_records(_place_by_position(row, header, body, self.delimiter) for row in records)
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
    """How well a separator splits a file. Ranks compare as tuples, so earlier fields matter more.

    `is_fully_split` is false for a single column whose header still holds a separator. `is_separated` is true
    if a mark other than the space gives several columns.
    """

    wanted_columns: int
    is_fully_split: bool
    fits_most_rows: bool
    is_separated: bool
    fitting_rows: int
    width: int


class _Trial(NamedTuple):
    """The first rows of a file as one separator splits them. `cursor` stands at the first row of values."""

    rank: _Rank
    cursor: _Cursor
    layout: Layout
    sample: list[Record]

    @property
    def separates_every_row(self) -> bool:
        return self.rank.is_separated and self.rank.fitting_rows == len(self.layout.following)


def _rank(layout: Layout, delimiter: str) -> _Rank:
    width = len(layout.header.cells) + _has_row_names(layout, delimiter)
    spaced = delimiter in _SPACED
    # Spaces must give every row the full width, while with a real separator a row may omit its last cells.
    fitting = [
        len(row.cells) == width if spaced else min(width, 2) <= len(row.cells) and not any(row.cells[width:])
        for row in layout.following
    ]
    fits_most_rows = sum(fitting) > 0.5 * len(fitting)
    is_fully_split = width > 1 or not any(re.search(r"[,;\t|]", cell) for cell in layout.header.cells)
    return _Rank(
        layout.score.wanted_columns,
        is_fully_split,
        fits_most_rows,
        not spaced and width > 1,
        sum(fitting),
        width,
    )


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
    marks = [*(mark for mark in "\t;,|" if mark in head), *(_SPACED if " " in head else ())]
    return marks if "\t" in marks else [*marks, "\t"]


def _try_separator(cursor: _Cursor, wanted: Wanted, sample_size: int) -> _Trial | None:
    """Split the first rows with the cursor's separator. Return None if they have no header."""
    sample = []
    row_ends = {0: 0}
    for record in islice(cursor.records(len(cursor.text), forgiving=True), sample_size):
        sample.append(record)
        row_ends[record.number] = cursor.position
    layout = find_layout(sample, wanted)
    if layout is None:
        return None
    cursor.number = layout.last_row
    cursor.position = row_ends[layout.last_row]
    return _Trial(_rank(layout, cursor.delimiter), cursor, layout, sample)


def _is_worth_trying(delimiter: str, trials: Sequence[_Trial]) -> bool:
    """Return whether a separator could do better than those that have been tried."""
    successes = [trial for trial in trials if trial.rank.wanted_columns > 1]
    if delimiter in _SPACED:
        return not any(trial.separates_every_row for trial in successes)
    # A tab that comes late in the list is not in the text, and would leave it in one column.
    return delimiter != "\t" or not successes


def _best_trial(trials: Sequence[_Trial]) -> _Trial:
    """Return the trial with the best rank, leaving out those that a real separator discredits.

    Splitting at spaces, or not at all, can find a role's name in any text, so such a trial must also fit.
    """
    separated = [trial for trial in trials if trial.rank.is_separated]
    fitting = [trial.layout.header.number for trial in separated if trial.rank.fits_most_rows]
    # A separator that fits every row leaves no room for another table further down.
    complete = [
        trial.layout.header.number
        for trial in separated
        if trial.separates_every_row and trial.rank.fitting_rows > 1
    ]

    def is_credible(trial: _Trial) -> bool:
        header_row = trial.layout.header.number
        fits = trial.rank.fits_most_rows and trial.rank.is_fully_split
        comes_first = header_row < min(fitting, default=np.inf)
        return trial.rank.is_separated or (
            (fits or comes_first) and header_row <= min(complete, default=np.inf)
        )

    return max(filter(is_credible, trials), key=lambda trial: trial.rank)


def read_delimited(name: str, text: str, wanted: Wanted, delimiter: str | None) -> Body | None:
    """Read the text with the separator that best finds the wanted columns. Return None without a header."""
    csv.field_size_limit(limits.FIELD_CHARACTERS)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t ]*(?=\n)', text):
        delimiter = delimiter or declared[1]
        text = text[declared.end() :]
    sample_size = max(SAMPLE_ROWS, (wanted.header_row or 0) + 50)
    candidates = _candidates(text, delimiter)
    trials: list[_Trial] = []
    for candidate in candidates:
        if _is_worth_trying(candidate, trials):
            trial = _try_separator(_Cursor(name, text, candidate), wanted, sample_size)
            if trial:
                trials.append(trial)
    if wanted.roles and not any(trial.rank.wanted_columns for trial in trials):
        for candidate in candidates:
            records = _Cursor(name, text, candidate).records(len(text), forgiving=True)
            check_header_limit(name, islice(records, limits.ROWS_ABOVE_HEADER, None), wanted)
    if not trials:
        return None
    _, cursor, layout, sample = _best_trial(trials)
    most_rows = text.count("\n", cursor.position) + 1
    body = Body(name, layout, most_rows, wanted, sample, _has_row_names(layout, cursor.delimiter))
    if layout.units and layout.units.line and cursor.delimiter in _SPACED:
        body.units = _place_by_position(layout.units, layout.header, body, cursor.delimiter).cells
    cursor.fill(body, layout.header)
    if "'" in text:
        body.remove_formula_guards()
    return body
