"""Tables laid out for a terminal. No number is cut short: a table that is too wide is shown in parts."""

import io
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from gompertz_cli.core.arrays import Labels
from gompertz_cli.inputs.formats.cells import is_missing, looks_numeric
from gompertz_cli.output.headings import folded, heading
from gompertz_cli.output.messages import printable, takes_escape_codes
from gompertz_cli.output.rounding import aligned, rounded_columns
from gompertz_cli.results.columns import PlainTable, is_numeric

# A longer table is shortened to its first and last rows.
_MOST_ROWS = 60
_FIRST_ROWS = 15
_LAST_ROWS = 5
_MOST_HEADING_LINES = 3
# The spaces between columns.
_GAP = 2
# Text wider than this may wrap.
_WRAP_WIDTH = 24
_RULE = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box(str(_RULE).replace("─", "-"), ascii=True)


@dataclass(frozen=True)
class Display:
    """How tables are shown. With `keeps_headers`, a column is headed by the name that Python knows it by."""

    shortens: bool = True
    digits: int | None = None
    keeps_headers: bool = False


@dataclass(frozen=True)
class ShownColumn:
    header: str
    cells: list[str]
    is_number: bool

    @cached_property
    def width(self) -> int:
        return max(map(cell_len, [*self.header.split("\n"), *self.cells]))

    @property
    def least_width(self) -> int:
        if self.is_number:
            return self.width
        longest_word = max((cell_len(word) for cell in self.cells for word in cell.split()), default=0)
        return min(self.width, max(_WRAP_WIDTH, min(longest_word, 40)))

    def with_heading_folded(self, most_lines: int) -> "ShownColumn":
        cell_width = max(map(cell_len, self.cells), default=0)
        return replace(self, header=folded(self.header, cell_width, most_lines))

    def cell_text(self, row: int) -> Text:
        """Return a cell. A padded number is set here, since rich would trim the spaces that line it up."""
        cell = self.cells[row]
        return (
            Text(cell.rjust(self.width), justify="left")
            if self.is_number and cell.endswith(" ")
            else Text(cell)
        )


def _text_cells(column: Labels) -> list[str]:
    if column.dtype == bool:
        return [{True: "yes", False: "no", None: ""}[flag] for flag in column.tolist()]
    return [printable(cell) for cell in column.tolist()]


def _as_footnotes(cells: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the cells with a number in place of each note, and the numbered notes."""
    notes_by_row = [list(filter(None, cell.split("; "))) for cell in cells]
    distinct = dict.fromkeys(note for notes in notes_by_row for note in notes)
    numbers = {note: str(number) for number, note in enumerate(distinct, 1)}
    marks = [",".join(numbers[note] for note in notes) for notes in notes_by_row]
    return marks, [f"{number}: {note}" for note, number in numbers.items()]


def shown_columns(table: PlainTable, display: Display) -> tuple[list[ShownColumn], list[str], int | None]:
    """Return the columns that hold anything, the notes as footnotes, and where any rows are cut out."""
    rows = np.arange(len(table))
    cut_at = None
    if display.shortens and len(table) > _MOST_ROWS and not table.whole:
        cut_at = _FIRST_ROWS
        rows = np.r_[rows[:_FIRST_ROWS], rows[-_LAST_ROWS:]]
    columns = {
        header: column[rows] for header, column in table.columns.items() if header not in table.implied
    }
    numbers = {header: column.astype(float) for header, column in columns.items() if is_numeric(column)}
    texts = {header: _text_cells(column) for header, column in columns.items() if header not in numbers}
    rows_differ = any(len(set(texts.get(header, ()))) > 1 for header in ("parameter", "quantity"))
    rounded = rounded_columns(numbers, table.decimals, rows_differ, display.digits)
    footnotes: list[str] = []
    if "note" in texts:
        texts["note"], footnotes = _as_footnotes(texts["note"])
    # The user's own headers stay as they are, as do the stages that head the columns of a matrix.
    kept = {*table.copied, *texts.get("to_stage", ()), *(columns if display.keeps_headers else ())}
    shown = []
    for header in columns:
        cells = aligned(rounded[header]) if header in rounded else texts[header]
        is_number = header in rounded or (
            header != "note" and all(looks_numeric(cell) or is_missing(cell) for cell in cells)
        )
        if any(cells) or not len(rows):
            shown.append(
                ShownColumn(printable(header if header in kept else heading(header)), cells, is_number)
            )
    return shown, footnotes, cut_at


def split_to_fit(columns: list[ShownColumn], width: int, gap: int) -> list[list[ShownColumn]]:
    """Fold the headings to fit a width, and if that is not enough, split the columns into parts that do.

    Every part starts with the table's first column, and with the second too if the first has the groups.
    """

    def fits(part: Sequence[ShownColumn]) -> bool:
        return sum(column.least_width + gap for column in part) - gap <= width

    for lines in range(1, _MOST_HEADING_LINES + 1):
        narrowed = [column.with_heading_folded(lines) for column in columns]
        if fits(narrowed):
            return [narrowed]
    keys = narrowed[: 2 if narrowed[0].header.lower() == "group" and fits(narrowed[:3]) else 1]
    parts = [narrowed[: len(keys) + 1]]
    for column in narrowed[len(keys) + 1 :]:
        if not fits([*parts[-1], column]):
            parts.append([*keys])
        parts[-1].append(column)
    return parts


def _print(console: Console, table: PlainTable, display: Display, advice: str) -> None:
    columns, notes, cut_at = shown_columns(table, display)
    size = len(columns[0].cells) if columns else 0
    console.print(Text(printable(table.title), style="bold"))
    gap = _GAP
    parts = split_to_fit(columns, console.width, gap)
    if len(parts) > 1:
        # One space is enough between headings that hold none, as in a grid of temperatures.
        tight = split_to_fit(columns, console.width, 1)
        if len(tight) == 1 and not any(" " in column.header for column in tight[0][1:]):
            parts = tight
            gap = 1
    for index, part in enumerate(parts):
        rule = _ASCII_RULE if console.options.ascii_only else _RULE
        grid = RichTable(
            box=rule, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0), header_style="cyan"
        )
        for column in part:
            wraps = column.least_width < column.width
            justify: JustifyMethod = "right" if column.is_number else "left"
            grid.add_column(Text(column.header), justify=justify, no_wrap=not wraps, overflow="fold")
        for row in range(size):
            if row == cut_at:
                grid.add_row(*(Text(":") for _ in part))
            grid.add_row(*(column.cell_text(row) for column in part))
        if index:
            console.print()
        console.print(grid)
    for note in notes:
        console.print(Text(note, style="dim"))
    if cut_at is not None:
        console.print(Text(f"Showing {size} of {len(table):,} rows. {advice}".strip(), style="dim"))


def terminal_text(tables: Sequence[PlainTable], on_terminal: bool, display: Display) -> Iterator[bytes]:
    """Lay the tables out as text. Only a real terminal gets colour and its own width."""
    encoding = sys.stdout.encoding if on_terminal else "utf-8"
    stream = io.TextIOWrapper(io.BytesIO(), encoding, errors="replace", newline="\n")
    width = shutil.get_terminal_size().columns if on_terminal or "COLUMNS" in os.environ else 80
    # The text is written as bytes later, so rich must not colour it through the Windows console's own calls.
    console = Console(
        file=stream,
        force_terminal=on_terminal and takes_escape_codes(),
        force_jupyter=False,
        legacy_windows=False,
        width=max(width, 40),
        height=25,
    )
    views = [(table.name, view) for table in tables for view in table.views or [table]]
    for index, (name, view) in enumerate(views):
        if index:
            console.print()
        advice = f"To get them all, add --table {name} -o FILE.csv." if on_terminal else ""
        _print(console, view, display, advice)
    stream.seek(0)
    yield stream.buffer.read()


def plain_text(tables: Sequence[PlainTable], keeps_headers: bool = False) -> str:
    """Lay the tables out for Python's prompt."""
    return b"".join(terminal_text(tables, False, Display(keeps_headers=keeps_headers))).decode().rstrip()
