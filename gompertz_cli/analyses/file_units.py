"""Estimates and figures of rates and times, in the unit of time that the user's file has."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Panel
from gompertz_cli.results.table import Table

_IN_WORDS = {"1/d": "per day", "1/°C": "per °C", "d": "days", "h": "hours"}


def with_file_unit(table: Table, unit_of_rows: Sequence[str], of_file: Unit | None) -> Table:
    """Add the columns `file_estimate` to `file_unit` to a table of estimates, unless the file is in days.

    `unit_of_rows` has `1/d`, `d` or `h` for each row that can be converted.
    """
    if of_file is None or of_file.is_standard:
        return table
    per_day = of_file.from_standard(1.0)
    factors = {"1/d": 1 / per_day, "d": per_day, "h": per_day / 24}
    factor = np.array([factors.get(unit, np.nan) for unit in unit_of_rows])
    symbols = {"1/d": f"per {of_file.symbol}", "d": of_file.symbol, "h": of_file.symbol}
    converted = {header: table.columns[header] * factor for header in ("estimate", "se", "lower", "upper")}
    converted["unit"] = text_column(symbols.get(unit, "") for unit in unit_of_rows)
    keys = {header: table.columns[header] for header in ("group", "parameter") if header in table.columns}
    views = list(table.views or [table])
    rows = np.isfinite(converted["estimate"])
    if rows.any():
        shown = {header: column[rows] for header, column in (keys | converted).items()}
        views.append(Table("", "The same in the file's unit of time", shown))
    added = {f"file_{header}": column for header, column in converted.items()}
    return replace(table, columns={**table.columns, **added}, views=views)


def plural(unit: Unit) -> str:
    """Return a unit of time as it reads after a number, such as `years`."""
    return unit.phrase.removeprefix("in ")


def per_time(unit: Unit) -> str:
    return f"per {plural(unit).removesuffix('s')}"


def in_file_unit(unit: str, of_file: Unit | None) -> tuple[float, str]:
    """Return the factor that puts a value in the file's unit of time, and the unit in words."""
    if of_file is None or of_file.is_standard or unit not in ("d", "days", "1/d"):
        return 1.0, _IN_WORDS.get(unit, re.sub("/d$", " per day", unit))
    per_day = of_file.from_standard(1.0)
    return (1 / per_day, per_time(of_file)) if unit == "1/d" else (per_day, plural(of_file))


def with_ages_in(unit: Unit | None, panel: Panel) -> Panel:
    """Redraw a panel whose x is an age in days, in the unit of the user's file."""
    if unit is None or unit.is_standard or not panel.x_label.startswith("Age (days"):
        return panel
    per_day = unit.from_standard(1.0)
    series = [
        replace(line, x=line.x * per_day, x_end=None if line.x_end is None else line.x_end * per_day)
        for line in panel.series
    ]
    marks = {label: age_d * per_day for label, age_d in panel.marks.items()}
    return replace(panel, series=series, marks=marks, x_label=panel.x_label.replace("days", plural(unit), 1))
