"""Tables laid out for a terminal. No number is cut short: a table that is too wide is shown in parts."""

import io
import math
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from gompertz_cli.core.arrays import Indices
from gompertz_cli.inputs.formats.cells import is_missing, looks_numeric
from gompertz_cli.output.messages import printable, takes_escape_codes
from gompertz_cli.results.columns import PlainTable, is_numeric, texts

# A longer table is shortened to its first and last rows.
_TERMINAL_ROWS = 100
REPORT_ROWS = 60
_HEAD_ROWS = 30
# Text wider than this may wrap.
_WRAP_WIDTH = 24
_RULE = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box(str(_RULE).replace("─", "-"), ascii=True)


@dataclass
class ShownColumn:
    header: str
    cells: list[str]
    is_number: bool

    @property
    def width(self) -> int:
        return max(map(cell_len, [*self.header.split("\n"), *self.cells]))

    @property
    def least_width(self) -> int:
        if self.is_number:
            return self.width
        longest_word = max((cell_len(word) for cell in self.cells for word in cell.split()), default=0)
        return min(self.width, max(_WRAP_WIDTH, min(longest_word, 40)))


def _number_text(value: float, decimals: int | None) -> str:
    """Format a number with these decimals, or else with at least five significant digits."""
    if not math.isfinite(value):
        return ""
    if abs(value) >= 1e9:
        return f"{value:.5g}"
    if decimals is not None:
        return f"{value:z.{decimals}f}"
    return f"{value:z.0f}" if value % 1 == 0 or abs(value) >= 1e5 else f"{value:.5g}"


def _shown_column(table: PlainTable, header: str, rows: Indices) -> ShownColumn:
    column = table.columns[header][rows]
    if is_numeric(column):
        cells = [_number_text(value, table.decimals.get(header)) for value in column.tolist()]
        return ShownColumn(printable(header), cells, is_number=True)
    cells = [printable(cell) for cell in texts(column)]
    is_number = all(looks_numeric(cell) or is_missing(cell) for cell in cells)
    return ShownColumn(printable(header), cells, is_number)


def _as_footnotes(cells: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the cells with a number in place of each note, and the numbered notes."""
    notes_by_row = [list(filter(None, cell.split("; "))) for cell in cells]
    distinct = dict.fromkeys(note for notes in notes_by_row for note in notes)
    numbers = {note: str(number) for number, note in enumerate(distinct, 1)}
    marks = [",".join(numbers[note] for note in notes) for notes in notes_by_row]
    return marks, [f"{number}: {note}" for note, number in numbers.items()]


def shown_columns(table: PlainTable, most_rows: float) -> tuple[list[ShownColumn], list[str], int | None]:
    """Return the columns that hold anything, the notes as footnotes, and where any rows are cut out."""
    rows = np.arange(len(table))
    cut_at = None
    if len(table) > most_rows and not table.whole:
        cut_at = int(min(_HEAD_ROWS, most_rows / 4))
        rows = np.r_[rows[:cut_at], rows[-cut_at // 3 :]]
    shown = []
    footnotes: list[str] = []
    for header in table.columns:
        if header in table.implied:
            continue
        column = _shown_column(table, header, rows)
        if header == "note" and not is_numeric(table.columns[header]):
            column.cells, footnotes = _as_footnotes(column.cells)
        if any(column.cells) or not len(rows):
            shown.append(column)
    return shown, footnotes, cut_at


def split_to_fit(
    columns: list[ShownColumn], width: int, gaps: Sequence[int] = (1, 2)
) -> tuple[list[list[ShownColumn]], int]:
    """Split the columns into groups that fit a width, and return them with the widest gap that fits.

    Every group starts with the table's first column.
    """

    def fits(run: Sequence[ShownColumn], gap: int) -> bool:
        return sum(column.least_width + gap for column in run) - gap <= width

    least = min(gaps)
    most = max(gaps)
    if not fits(columns, least):
        for column in columns:
            if column.is_number:
                column.header = column.header.replace("_", "_\n", 1)
    if fits(columns, least):
        return [columns], most if fits(columns, most) else least
    parts = [columns[:2]]
    for column in columns[2:]:
        if not fits([*parts[-1], column], most):
            parts.append([columns[0]])
        parts[-1].append(column)
    return parts, most


def _print(console: Console, table: PlainTable, most_rows: float, advice: str) -> None:
    columns, notes, cut_at = shown_columns(table, most_rows)
    size = len(columns[0].cells) if columns else 0
    console.print(Text(printable(table.title), style="bold"))
    parts, gap = split_to_fit(columns, console.width)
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
            grid.add_row(*(Text(column.cells[row]) for column in part))
        if index:
            console.print()
        console.print(grid)
    for note in notes:
        console.print(Text(note, style="dim"))
    if cut_at is not None:
        console.print(Text(f"Showing {size} of {len(table):,} rows.{advice}", style="dim"))


def terminal_text(
    tables: Sequence[PlainTable], on_terminal: bool, most_rows: float = math.inf
) -> Iterator[bytes]:
    """Lay the tables out as text. Only a real terminal gets colour, its own width and shortened tables."""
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
    advice = " -o FILE.csv writes them all." if on_terminal else ""
    for index, view in enumerate(view for table in tables for view in table.views or [table]):
        if index:
            console.print()
        _print(console, view, _TERMINAL_ROWS if on_terminal else most_rows, advice)
    stream.seek(0)
    yield stream.buffer.read()


def plain_text(tables: Sequence[PlainTable]) -> str:
    """Lay the tables out for Python's prompt."""
    return b"".join(terminal_text(tables, False, REPORT_ROWS)).decode().rstrip()
