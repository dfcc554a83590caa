"""A paper's table: its printed values, how it is recomputed, and the verdict on each cell."""

import csv
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.parameter_kinds import report_caveats, shipped
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import Described
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.table import is_numeric, text_column

MATCH, ERRATUM, FAILURE = "match", "erratum", "failure"
# Errata are pinned to five significant digits.
_PIN = 1e-4


@dataclass(frozen=True)
class Tolerance:
    """An amount in `unit`, or a `percent` of the printed value. With neither, half its last digit."""

    amount: float = 0.0
    unit: str = ""
    percent: float = 0.0

    def __str__(self) -> str:
        if self.percent:
            return f"{self.percent:g}%"
        return f"{self.amount:g} {self.unit}".strip() if self.amount else "printed digit"

    def around(self, printed: str) -> float:
        return (
            self.amount
            or abs(float(printed)) * self.percent / 100
            or 0.5 * 10.0 ** -len(printed.partition(".")[2])
        )


@dataclass(frozen=True)
class Erratum:
    """A printed value that does not follow from the paper. `recomputed` does, and drift from it fails."""

    recomputed: float
    reason: str


@dataclass(frozen=True)
class Cell:
    label: str
    printed: str
    recomputed: float


@dataclass(frozen=True)
class Verdict:
    cell: Cell
    allowed: float
    status: str
    note: str = ""
    pinned: float = math.nan


def legible_cells(labels: Iterable[str], printed: Iterable[str], recomputed: Floats) -> list[Cell]:
    """Those that have a printed value."""
    return [Cell(*parts) for parts in zip(labels, printed, recomputed.tolist(), strict=True) if parts[1]]


def judge(cell: Cell, tolerance: Tolerance, errata: Mapping[str, Erratum]) -> Verdict:
    allowed = tolerance.around(cell.printed)
    if erratum := errata.get(cell.label):
        if abs(cell.recomputed / erratum.recomputed - 1) <= _PIN:
            return Verdict(cell, allowed, ERRATUM, erratum.reason, erratum.recomputed)
        drift = f"a known erratum, but no longer the pinned {erratum.recomputed:g}"
        return Verdict(cell, allowed, FAILURE, drift, erratum.recomputed)
    # The margin is for a value that lies exactly halfway, such as 3603231.5.
    if abs(cell.recomputed - float(cell.printed)) <= allowed * (1 + 1e-7):
        return Verdict(cell, allowed, MATCH)
    return Verdict(
        cell, allowed, FAILURE, "the set gives no value here" if math.isnan(cell.recomputed) else ""
    )


RECOMPUTED, OBSERVATIONS, PARAMETERS, UNPUBLISHED = "recomputed", "observations", "parameters", "unpublished"
Sheet = Mapping[str, Labels]


@dataclass(frozen=True)
class Recomputed:
    """A table in its paper's layout, with the cells to compare and the set that was `used` for them."""

    sheet: Sheet
    cells: Sequence[Cell] = ()
    figure: Callable[[], Figure] | None = None
    used: ParameterSet | Described | None = None


# Recomputes a table from a parameter set, which is given by its built-in name or as a file.
Recipe = Callable[[str | Source], Recomputed]


@dataclass(frozen=True)
class PaperTable:
    """One of a paper's tables, and how to check it.

    `params` is the built-in set that it is recomputed from, if any. `looser` gives another tolerance to
    the cells whose labels start with its keys.
    """

    number: str
    title: str
    kind: str
    recompute: Recipe | None
    params: str = ""
    tolerance: Tolerance = field(default_factory=Tolerance)
    errata: Mapping[str, Erratum] = field(default_factory=dict)
    looser: Mapping[str, Tolerance] = field(default_factory=dict)
    note: str = ""

    def tolerance_of(self, label: str) -> Tolerance:
        return next((own for start, own in self.looser.items() if label.startswith(start)), self.tolerance)


class Printed:
    """A transcription in `examples`. Its text keeps the digits as printed."""

    def __init__(self, name: str) -> None:
        with open(shipped("examples") / name, encoding="utf-8", newline="") as stream:
            header, *rows = csv.reader(stream)
        self.text: dict[str, Labels] = dict(
            zip(header, map(text_column, zip(*rows, strict=True)), strict=True)
        )

    def __getitem__(self, header: str) -> Floats:
        return np.array([float(cell or "nan") for cell in self.text[header]])

    def labels(self, pattern: str) -> list[str]:
        """Fill in a pattern, which has headers in braces, for each row."""
        return [
            pattern.format(**dict(zip(self.text, row, strict=True)))
            for row in zip(*self.text.values(), strict=True)
        ]


def as_printed(name: str) -> Recipe:
    return lambda _: Recomputed(Printed(name).text)


def pivot(down: Sheet, across: Labels, values: Sheet) -> dict[str, Labels]:
    """Make a row for each combination in `down`, and for each label in `across` a column of each of
    `values`.
    """
    row = numbered(map(repr, zip(*down.values(), strict=True)))[1]
    first = np.unique(row, return_index=True)[1]
    sheet = {header: column[first] for header, column in down.items()}
    for label in dict.fromkeys(across):
        for header, column in values.items():
            cells = np.full(len(first), np.nan if is_numeric(column) else "", column.dtype)
            cells[row[across == label]] = column[across == label]
            sheet[f"{header}_{label}"] = cells
    return sheet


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
    def note(self) -> str:
        used = self.recomputed.used if self.recomputed else None
        inferred = [f"Inferred: {text}" for text in used.inferred] if used else []
        return "; ".join(filter(None, [self.table.note, *inferred]))

    def count(self, status: str) -> int:
        return sum(verdict.status == status for verdict in self.verdicts)


def check_table(paper: str, table: PaperTable, params: Source | None = None) -> Check:
    """Recompute a table and judge its cells.

    `params` stands in for the table's built-in set, if it has one.
    """
    if table.recompute is None:
        return Check(paper, table)
    used = table.params and (params or table.params)
    try:
        recomputed = table.recompute(used)
    except InputError as error:
        raise InputError(f"{paper}:{table.number}: {error}") from None
    if recomputed.used:
        report_caveats((), recomputed.used.warnings)
    verdicts = [judge(cell, table.tolerance_of(cell.label), table.errata) for cell in recomputed.cells]
    return Check(paper, table, used if isinstance(used, str) else used.name, recomputed, verdicts)
