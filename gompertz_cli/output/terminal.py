"""Tables for people. A number is never cut short: a table too wide for the window is shown in parts."""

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
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from gompertz_cli.core.arrays import Labels
from gompertz_cli.inputs.cells import is_missing, looks_numeric
from gompertz_cli.output.safe_text import printable
from gompertz_cli.results.table import Table, is_numeric, texts

_MOST_ROWS, _HEAD_ROWS, _TAIL_ROWS = 500, 30, 10
# Text wider than this may wrap.
_WRAP_WIDTH = 24
_RULE = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box(str(_RULE).replace("─", "-"), ascii=True)


@dataclass
class _Shown:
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


def _significant(value: float) -> str:
    if value % 1 == 0 and abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:.5g}"


def _numbers(values: Labels, decimals: int | None) -> list[str]:
    def shown(value: float) -> str:
        if not math.isfinite(value):
            return ""
        return (
            _significant(value + 0.0) if decimals is None or abs(value) >= 1e9 else f"{value:z.{decimals}f}"
        )

    return [shown(value) for value in values.tolist()]


def _columns(table: Table, rows: Labels) -> tuple[list[_Shown], list[str]]:
    """The columns that hold anything, and the notes, which become numbered footnotes."""
    shown, notes = [], []
    for header, column in table.columns.items():
        if header in table.implied:
            continue
        if is_numeric(column):
            cells, is_number = _numbers(column[rows], table.decimals.get(header)), True
        else:
            cells = [printable(cell) for cell in texts(column[rows])]
            is_number = all(looks_numeric(cell) or is_missing(cell) for cell in cells)
        if header == "note" and not is_numeric(column):
            notes = list(dict.fromkeys(note for cell in cells for note in cell.split("; ") if note))
            number = {note: str(at) for at, note in enumerate(notes, 1)}
            cells = [",".join(number[note] for note in cell.split("; ") if note) for cell in cells]
        if any(cells) or not len(rows):
            shown.append(_Shown(printable(header), cells, is_number))
    return shown, notes


def _parts(columns: list[_Shown], width: int) -> tuple[list[list[_Shown]], int]:
    """Runs of columns that fit the window, each led by the first, and the gap to leave between columns."""

    def fits(run: Sequence[_Shown], gap: int) -> bool:
        return sum(column.least_width + gap for column in run) - gap <= width

    if not fits(columns, 1):
        for column in columns:
            if column.is_number:
                column.header = column.header.replace("_", "_\n", 1)
    if fits(columns, 1):
        return [columns], 2 if fits(columns, 2) else 1
    parts = [columns[:2]]
    for column in columns[2:]:
        if not fits([*parts[-1], column], 2):
            parts.append([columns[0]])
        parts[-1].append(column)
    return parts, 2


def _print(console: Console, table: Table, shorten: bool) -> None:
    rows, cut = np.arange(len(table)), shorten and len(table) > _MOST_ROWS
    if cut:
        rows = np.r_[rows[:_HEAD_ROWS], rows[-_TAIL_ROWS:]]
    columns, notes = _columns(table, rows)
    console.print(Text(printable(table.title), style="bold"))
    parts, gap = _parts(columns, console.width)
    for index, part in enumerate(parts):
        rule = _ASCII_RULE if console.options.ascii_only else _RULE
        grid = RichTable(
            box=rule, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0), header_style="cyan"
        )
        for column in part:
            wraps = column.least_width < column.width
            justify = "right" if column.is_number else "left"
            grid.add_column(Text(column.header), justify=justify, no_wrap=not wraps, overflow="fold")  # type: ignore[arg-type]
        for at in range(len(rows)):
            if cut and at == _HEAD_ROWS:
                grid.add_row(*(Text(":") for _ in part))
            grid.add_row(*(Text(column.cells[at]) for column in part))
        if index:
            console.print()
        console.print(grid)
    for number, note in enumerate(notes, 1):
        console.print(Text(f"{number}: {note}", style="dim"))
    if cut:
        console.print(
            Text(f"Showing {len(rows)} of {len(table):,} rows. -o FILE.csv writes them all.", style="dim")
        )


def terminal_text(tables: Sequence[Table], on_terminal: bool) -> Iterator[bytes]:
    """Only a real terminal gets colour, its own width, and long tables shortened."""
    encoding = sys.stdout.encoding if on_terminal else "utf-8"
    stream = io.TextIOWrapper(io.BytesIO(), encoding, errors="replace", newline="\n")
    width = shutil.get_terminal_size().columns if on_terminal or "COLUMNS" in os.environ else 80
    console = Console(file=stream, force_terminal=on_terminal, width=max(width, 40), height=25)
    for index, view in enumerate(view for table in tables for view in table.views or [table]):
        if index:
            console.print()
        _print(console, view, on_terminal)
    stream.seek(0)
    yield stream.buffer.read()
