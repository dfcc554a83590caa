"""What is known of a paper's table, and the transcriptions that hold its printed values."""

import csv
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.parameter_kinds import shipped
from gompertz_cli.inputs.schema import Described
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.cells import Cell, Erratum, Tolerance
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.table import is_numeric, text_column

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
