"""A paper's table: its printed values, how it is recomputed, and the verdict on each cell."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.inputs.parameter_kinds import report_caveats
from gompertz_cli.inputs.source import Source, shipped
from gompertz_cli.inputs.yaml_schema import Described
from gompertz_cli.results.columns import is_numeric, text_column
from gompertz_cli.results.figure import Panel

STATUSES = ("match", "erratum", "not reproduced", "failure")
MATCH, ERRATUM, NOT_REPRODUCED, FAILURE = STATUSES
# The recomputed value of each known miss is recorded to five significant digits.
_PIN = 1e-4


@dataclass(frozen=True)
class Tolerance:
    """How far a recomputed value may lie from the printed one.

    It is an `amount` in `unit`, or a `percent` of the printed value. With neither, it is half a unit in the
    last printed digit.
    """

    amount: float = 0.0
    unit: str = ""
    percent: float = 0.0

    def __str__(self) -> str:
        if self.percent:
            return f"{self.percent:g}%"
        return f"{self.amount:g} {self.unit}".strip() if self.amount else "printed digit"

    def around(self, printed: str) -> float:
        half_digit = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        return self.amount or abs(float(printed)) * self.percent / 100 or half_digit


@dataclass(frozen=True)
class Miss:
    """A printed value that the recomputation is known not to give.

    It is an erratum only if it is a slip that can be shown, and is otherwise not reproduced.
    `recomputed` is the value that does follow. The check fails if the recomputation drifts away from it.
    """

    recomputed: float
    reason: str
    status: str = NOT_REPRODUCED


@dataclass(frozen=True)
class Cell:
    label: str
    printed: str
    recomputed: float

    def is_within(self, allowed: float) -> bool:
        # The margin is for a value that lies exactly halfway, such as 3603231.5.
        return abs(self.recomputed - float(self.printed)) <= allowed * (1 + 1e-7)


@dataclass(frozen=True)
class Verdict:
    cell: Cell
    allowed: float
    status: str
    note: str = ""
    pinned: float = math.nan

    @property
    def is_exact(self) -> bool:
        """Whether it matches to the printed digit."""
        return self.status == MATCH and self.cell.is_within(Tolerance().around(self.cell.printed))

    @property
    def explanation(self) -> str:
        cell = self.cell
        values = f"printed {cell.printed}, recomputed {cell.recomputed:.6g}, tolerance {self.allowed:.3g}"
        return f"{values}; {self.note}" if self.note else values


def judge(cell: Cell, tolerance: Tolerance, known_misses: Mapping[str, Miss]) -> Verdict:
    """Return whether a cell matches the print, is a known miss, or fails."""
    allowed = tolerance.around(cell.printed)
    if miss := known_misses.get(cell.label):
        if abs(cell.recomputed / miss.recomputed - 1) <= _PIN:
            return Verdict(cell, allowed, miss.status, miss.reason, miss.recomputed)
        kind = "erratum" if miss.status == ERRATUM else "miss"
        drift = f"a known {kind}, but no longer the pinned {miss.recomputed:g}"
        return Verdict(cell, allowed, FAILURE, drift, miss.recomputed)
    if cell.is_within(allowed):
        return Verdict(cell, allowed, MATCH)
    note = "the set gives no value here" if math.isnan(cell.recomputed) else ""
    return Verdict(cell, allowed, FAILURE, note)


# The kinds of table. Only the first has cells to compare.
RECOMPUTED = "recomputed"
OBSERVATIONS = "observations"
PARAMETERS = "parameters"
UNPUBLISHED = "unpublished"

Sheet = Mapping[str, Labels]


@dataclass(frozen=True)
class Recomputed:
    """A table in its paper's layout, with the cells to compare and the panels of its figure.

    `used` is the parameter set that it was recomputed from, and `groups_title` heads the figure's legend.
    """

    sheet: Sheet
    cells: Sequence[Cell] = ()
    panels: Sequence[Panel] = ()
    used: ParameterSet | Described | None = None
    groups_title: str = ""


# A recipe recomputes a table from a parameter set, which is given by its built-in name or as a file.
Recipe = Callable[[str | Source], Recomputed]


@dataclass(frozen=True)
class PaperTable:
    """One of a paper's tables, and how to check it.

    `params` is the built-in set that it is recomputed from, if any. `known_misses` is keyed by the label of
    a cell. `looser` gives another tolerance to the cells whose labels start with its keys.
    """

    number: str
    title: str
    recompute: Recipe | None = None
    params: str = ""
    tolerance: Tolerance = field(default_factory=Tolerance)
    known_misses: Mapping[str, Miss] = field(default_factory=dict)
    looser: Mapping[str, Tolerance] = field(default_factory=dict)
    kind: str = RECOMPUTED
    note: str = ""

    def tolerance_of(self, label: str) -> Tolerance:
        for prefix, tolerance in self.looser.items():
            if label.startswith(prefix):
                return tolerance
        return self.tolerance


class Printed:
    """A table transcribed from a paper, read from `examples`. `text` keeps the digits as printed."""

    def __init__(self, name: str) -> None:
        with open(shipped("examples") / name, encoding="utf-8", newline="") as stream:
            header, *rows = csv.reader(stream)
        columns = map(text_column, zip(*rows, strict=True))
        self.text: dict[str, Labels] = dict(zip(header, columns, strict=True))

    def __getitem__(self, header: str) -> Floats:
        return np.array([float(cell or "nan") for cell in self.text[header]])

    def labels(self, pattern: str) -> list[str]:
        """Fill in a pattern, which has headers in braces, for each row."""
        rows = zip(*self.text.values(), strict=True)
        return [pattern.format(**dict(zip(self.text, row, strict=True))) for row in rows]

    def cells(self, labels: Iterable[str], header: str, recomputed: Floats) -> list[Cell]:
        """Pair a printed column with its recomputed values, leaving out the rows that are blank in print."""
        rows = zip(labels, self.text[header], recomputed.tolist(), strict=True)
        return [Cell(label, printed, value) for label, printed, value in rows if printed]

    def pivot(self, down: Sequence[str], across: Labels, values: Sheet) -> dict[str, Labels]:
        """Lay `values` out as a wide table, as the papers do.

        It has a row for each combination of the columns named in `down`. For each label in `across`, it has
        a column of each of `values`.
        """
        row = numbered(map(repr, zip(*(self.text[header] for header in down), strict=True)))[1]
        first = np.unique(row, return_index=True)[1]
        sheet = {header: self.text[header][first] for header in down}
        for label in dict.fromkeys(across):
            for header, column in values.items():
                cells = np.full(len(first), np.nan if is_numeric(column) else "", column.dtype)
                cells[row[across == label]] = column[across == label]
                sheet[f"{header}_{label}"] = cells
        return sheet


def as_printed(name: str) -> Recipe:
    """Return the recipe for a table that is only transcribed, and has nothing to recompute."""
    return lambda _: Recomputed(Printed(name).text)


@dataclass(frozen=True)
class Check:
    """The verdicts on one table. `recomputed` is None if there was nothing to compare."""

    paper: str
    table: PaperTable
    params: str = ""
    recomputed: Recomputed | None = None
    verdicts: Sequence[Verdict] = ()

    @property
    def name(self) -> str:
        return f"{self.paper}:{self.table.number}"

    @property
    def inferred(self) -> Sequence[str]:
        """The values that the table rests on, and that were inferred from the print."""
        return self.recomputed.used.inferred if self.recomputed and self.recomputed.used else ()

    @property
    def note(self) -> str:
        return "; ".join(filter(None, [self.table.note, *(f"Inferred: {text}" for text in self.inferred)]))

    def count(self, status: str) -> int:
        return sum(verdict.status == status for verdict in self.verdicts)


def check_table(paper: str, table: PaperTable, params: Source | None = None) -> Check:
    """Recompute a table and judge its cells.

    `params` stands in for the table's built-in set, if it has one.
    """
    if table.recompute is None:
        return Check(paper, table)
    used = params if params and table.params else table.params
    try:
        recomputed = table.recompute(used)
    except InputError as error:
        raise InputError(f"{paper}:{table.number}: {error.message}") from None
    if recomputed.used:
        report_caveats((), recomputed.used.warnings)
    verdicts = [judge(cell, table.tolerance_of(cell.label), table.known_misses) for cell in recomputed.cells]
    return Check(paper, table, used if isinstance(used, str) else used.name, recomputed, verdicts)


def in_text(cells: Sequence[Cell]) -> Recomputed:
    """Return figures that a paper gives in its text, laid out as a table."""
    sheet = {
        "figure": text_column(cell.label for cell in cells),
        "printed": text_column(cell.printed for cell in cells),
    }
    return Recomputed(sheet | {"estimated": np.array([cell.recomputed for cell in cells])}, cells)
