"""The rows under a header, gathered into columns, without comments, totals or notes at the foot."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Indices, Labels, Mask
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.core.threads import in_threads
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.formats.cells import TEXT, looks_numeric, unguarded
from gompertz_cli.inputs.formats.layout import Layout, Record, Wanted, check_rows_above
from gompertz_cli.inputs.roles import is_measurement
from gompertz_cli.inputs.table import Column
from gompertz_cli.results.notices import notify, warn

_AFTER = r"(?: ?[(±].*)?[.:]*"
_SUMMARY = re.compile(
    rf"(?im)^(?:\w+ ){{0,2}}(?:(?:sub)?totals?|sum|means?|average|avg|median|stdev|std\.? ?dev){_AFTER}$"
)
# These could also name a site or an observer, so they count only next to a row that matches _SUMMARY.
_STATISTIC = re.compile(
    r"(?i)(?:s\.?[de]|sem|st(?:d|andard)\.? ?(?:dev\w*|err\w*)?|var(?:iance)?|cv ?%?|(?:95 ?% ?)?ci"
    rf"|n|count|min(?:imum)?|max(?:imum)?|range){_AFTER}"
)
_MOST_UNDECODED = 200
_MOST_FOOTNOTES = 30


def _footnote_rows(columns: list[Labels], rows: Indices, numbers: Indices) -> Indices:
    """Return the last rows, if they are lines of prose that a blank line sets off from the table."""
    start = len(rows)
    for index in range(len(rows) - 1, max(len(rows) - _MOST_FOOTNOTES, 0), -1):
        cells = [column[rows[index]] for column in columns if column[rows[index]]]
        has_values = any(re.match(r"[-+.]?\d", cell) or stage_numbers(stage_name(cell)) for cell in cells)
        if has_values or " " not in cells[0] or len(cells) >= len(columns):
            break
        if numbers[rows[index]] > numbers[rows[index - 1]] + 1:
            start = index
    return rows[start:]


def _labelled_as_summary(columns: list[Labels], rows: Indices) -> Indices:
    """Return the rows whose first filled cell is Total, Mean or the like.

    If most rows have such a label, it describes the data, and none is returned.
    """
    matches = [rows[:0]]
    empty_so_far = np.zeros(len(columns[0]), bool)
    empty_so_far[rows] = True
    for column in columns:
        worded = np.flatnonzero(empty_so_far & (column >= "A"))
        labels = set(_SUMMARY.findall("\n".join(column[worded].tolist())))
        if labels:
            matches.append(worded[[cell in labels for cell in column[worded].tolist()]])
        empty_so_far &= ~column.astype(bool)
        if not empty_so_far.any():
            break
    labelled = np.sort(np.concatenate(matches))
    return labelled if len(labelled) <= len(rows) / 2 else rows[:0]


def _trailing_statistics(columns: list[Labels], rows: Indices) -> Indices:
    """Return the last rows that are each labelled with a statistic's name that appears nowhere above."""
    for index in range(len(rows) - 1, 0, -1):
        column = next(column for column in columns if column[rows[index]])
        label = column[rows[index]]
        if not (_SUMMARY.fullmatch(label) or _STATISTIC.fullmatch(label)) or label in column[: rows[index]]:
            return rows[index + 1 :]
    return rows[1:]


def _footers(columns: list[Labels], rows: Indices, numbers: Indices) -> Iterator[tuple[Indices, bool, str]]:
    """Yield each group of `rows` that seems not to be data, whether to skip it, and the warning to give."""
    footnotes = _footnote_rows(columns, rows, numbers)
    yield footnotes, True, "skipped as a note under the table"
    rows = rows[: len(rows) - len(footnotes)]
    labelled = _labelled_as_summary(columns, rows)
    foot = _trailing_statistics(columns, rows)
    skipped = foot if np.isin(foot, labelled).any() else foot[:0]
    yield skipped, True, "skipped as a summary of the rows above"
    advice = "labelled like a summary, but read as data. Delete it if it is one"
    yield np.array(sorted({*labelled, *foot} - {*skipped}), np.intp), False, advice


def row_list(numbers: Iterable[int]) -> str:
    """Name rows for a message, as in `row 4` or `rows 4, 9 and 12`."""
    numbers = list(dict.fromkeys(numbers))
    return f"{'rows' if len(numbers) > 1 else 'row'} {listing(numbers, most=5)}"


def _report_skipped(name: str, above: Sequence[Record], layout: Layout, wanted: Wanted) -> None:
    """Say which row is the header when others stand above it, and warn if those look like data."""
    if layout.warning:
        warn(f"{name}: {layout.warning}.")
    skipped = [record for record in above if not (record.is_blank or record.is_hashed)]
    if skipped:
        like_data = any(sum(map(looks_numeric, record.cells)) > 1 for record in skipped)
        notify(
            f"{name}: the header is row {layout.header.number}, so {counted(len(skipped), 'row')} above it "
            f"{'was' if len(skipped) == 1 else 'were'} skipped."
            + wanted.advice(f" {FLAG.header_row} picks another."),
            warning=like_data,
        )


class Body:
    """Collects up to `most_rows` rows into columns, in file order.

    `name` is what messages call the file. `sample` holds its first rows, of which those above the header
    become the `preamble`. With `row_names`, the first column has no header.
    """

    def __init__(
        self,
        name: str,
        layout: Layout,
        most_rows: int,
        wanted: Wanted,
        sample: Sequence[Record] = (),
        row_names: bool = False,
    ) -> None:
        self.name = name
        check_rows_above(name, layout.header, wanted)
        above = [record for record in sample if record.number < layout.header.number]
        _report_skipped(name, above, layout, wanted)
        self.preamble = [" ".join(record.cells) for record in above]
        self._delimiter_advice = wanted.advice(f", or name the separator with {FLAG.delimiter}")
        self.headers = [cell.strip() for cell in layout.header.cells]
        if row_names:
            self.headers.insert(0, "")
        if layout.header.is_hashed:
            self.headers[0] = re.sub(r"^#+\s+", "", self.headers[0])
        self.width = len(self.headers)
        if self.width > limits.COLUMNS:
            raise InputError(f"{name} has {self.width:,} columns, and the limit is {limits.COLUMNS:,}.")
        units = layout.units.cells if layout.units else []
        if row_names and len(units) < self.width:
            units = ["", *units]
        self.units = [cell.strip() for cell in self._padded(units)]
        self._named_width = max(
            (number for number, header in enumerate(self.headers, 1) if header), default=0
        )
        self._starts_with_measurement = is_measurement(self.headers[0])
        if most_rows * self.width > limits.TABLE_CELLS:
            raise InputError(f"{name} has more than the limit of {limits.TABLE_CELLS:,} cells. Split it.")
        self._count = 0
        self._numbers = np.empty(most_rows, np.intp)
        self._columns: list[Labels] = [np.empty(most_rows, TEXT) for _ in self.headers]
        self._undecoded: list[tuple[Labels, Labels]] = []
        self._rows_by_warning: dict[str, list[int]] = {}

    def add_columns(
        self, numbers: Indices, columns: Iterable[Sequence[str] | Labels], padded: bool = True
    ) -> None:
        """Add rows that are known to be complete and not comments. If `padded`, the cells are trimmed."""
        rows = slice(self._count, self._count + len(numbers))
        self._numbers[rows] = numbers
        self._count = rows.stop
        for header, column, cells in zip(self.headers, self._columns, columns, strict=True):
            if isinstance(cells, np.ndarray) and cells.dtype.kind == "V":
                # Cells that come as raw bytes are all short.
                self._undecoded.append((column[rows], cells))
            else:
                column[rows] = list(map(str.strip, cells)) if padded else cells
                self._refuse_long_cells(header, column[rows], numbers)
        if len(self._undecoded) > _MOST_UNDECODED:
            self._decode()

    def _decode(self) -> None:
        """Turn the raw bytes into text. This is the slowest step of reading, so both threads share it."""
        list(in_threads(lambda pair: np.copyto(*pair, casting="unsafe"), self._undecoded))
        self._undecoded.clear()

    def _refuse_long_cells(self, header: str, cells: Labels, numbers: Indices) -> None:
        sizes = np.strings.str_len(cells)
        if sizes.max(initial=0) > limits.FIELD_CHARACTERS:
            raise InputError(
                f"{self.name}, row {numbers[sizes.argmax()]}, column {quoted(header)}: the cell "
                f"is longer than the limit of {limits.FIELD_CHARACTERS:,} characters."
            )

    def add_records(self, records: Iterable[Record]) -> None:
        kept = [record for record in records if not record.is_blank and not self._is_comment(record)]
        if kept:
            rows = [self._cells_to_width(record) for record in kept]
            self.add_columns(np.array([record.number for record in kept]), zip(*rows, strict=True))

    def remove_formula_guards(self) -> None:
        """Take off the apostrophe that CSV output puts before a cell such as `-20m`."""
        self._decode()
        self.headers = list(map(unguarded, self.headers))
        for column in self._columns:
            rows = np.flatnonzero(np.strings.startswith(column[: self._count], "'"))
            column[rows] = list(map(unguarded, column[rows].tolist()))

    def _add_warning(self, text: str, number: int) -> None:
        self._rows_by_warning.setdefault(text, []).append(number)

    def _is_comment(self, record: Record) -> bool:
        if not record.is_hashed:
            return False
        if len(record.cells) < self._named_width or not any(map(looks_numeric, record.cells[1:])):
            return True
        if self._starts_with_measurement or re.match(r"\s*#+(\s|$)", record.cells[0]):
            self._add_warning("skipped as commented out with #", record.number)
            return True
        text = "read as data, taking # as part of a name (to comment out, put a space after #)"
        self._add_warning(text, record.number)
        return False

    def _padded(self, cells: list[str]) -> list[str]:
        """Return the cells padded or cut to the table's width."""
        return cells if len(cells) == self.width else (cells + [""] * self.width)[: self.width]

    def _cells_to_width(self, record: Record) -> list[str]:
        cells = record.cells
        if len(cells) < self._named_width:
            text = "fewer cells than the header, so the last ones are taken as empty"
            self._add_warning(text, record.number)
        elif extra := [cell for cell in cells[self.width :] if cell.strip()]:
            raise InputError(
                f"{self.name}, row {record.number}: there are {len(cells)} cells but {self.width} columns, "
                f"and {quoted(extra[0])} has no header. Put quotes around any cell that holds the separator, "
                f"such as a decimal comma{self._delimiter_advice}."
            )
        return self._padded(cells)

    def finish(self, keep_blank_rows: bool = False) -> tuple[Indices, list[Column]]:
        """Return the row numbers and the columns, without blank rows, repeats of the header or footers."""
        self._decode()
        numbers = self._numbers[: self._count]
        columns = [column[: self._count] for column in self._columns]
        keep: Mask = np.zeros(len(numbers), bool)
        for column in columns:
            keep |= column.astype(bool)
        blank = ~keep
        for heading in filter(any, (self.headers, self.units)):
            repeats = np.flatnonzero(keep & (columns[-1] == heading[-1]))
            for cell, column in zip(heading, columns, strict=True):
                repeats = repeats[column[repeats] == cell]
            for row in repeats:
                self._add_warning("skipped as a repeat of the header", int(numbers[row]))
            keep[repeats] = False
        for footer, skipped, text in _footers(columns, np.flatnonzero(keep), numbers):
            for row in footer:
                self._add_warning(text, int(numbers[row]))
            keep[footer] = not skipped
        for text, rows in self._rows_by_warning.items():
            warn(f"{self.name}, {row_list(rows)}: {text}.")
        keep |= blank & keep_blank_rows
        if not keep.all():
            numbers = numbers[keep]
            columns = [column[keep] for column in columns]
        return numbers, self._labelled(columns)

    def _labelled(self, all_cells: list[Labels]) -> list[Column]:
        """Give each column a unique label, and drop those with neither a header nor a value."""
        columns = []
        taken: set[str] = set()
        for header, unit_text, cells in zip(self.headers, self.units, all_cells, strict=True):
            if header or (cells != "").any():
                label = header
                copy = 1
                while label in taken or (copy > 1 and label in self.headers):
                    copy += 1
                    label = f"{header or 'column'}_{copy}"
                taken.add(label)
                columns.append(Column(header, label, unit_text, cells))
        return columns
