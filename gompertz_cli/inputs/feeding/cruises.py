"""The cruises in a file that may have many rows for each."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.inputs.cells import label_key, numbered
from gompertz_cli.inputs.checks import refuse_rows, temperatures_c
from gompertz_cli.inputs.dates import read_dates
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify

LONGEST_CRUISE_D = 60


@dataclass(frozen=True)
class Cruises:
    """`which` is each row's cruise. `first_day` is NaT, and `temp_c` NaN, where the file is silent."""

    names: list[str]
    which: Indices
    first_day: Labels
    temp_c: Floats
    named: bool


@nan_if_undefined
def read_cruises(table: InputTable) -> Cruises:
    """Without a cruise column each date is a cruise, and with neither the whole file is one."""
    column, dates = table.find("cruise"), table.find("date")
    days = (
        read_dates(table, dates)[0].astype("datetime64[D]")
        if dates
        else np.full(len(table), "NaT", "datetime64[D]")
    )
    if column:
        refuse_rows(table, column, column.cells == "", "the cruise is missing. Repeat its name on every row.")
    elif dates:
        refuse_rows(
            table, dates, np.isnat(days), "the date is missing or unreadable. Write it like 2024-03-15."
        )
    labels = (
        column.cells.tolist()
        if column
        else np.datetime_as_string(days).tolist()
        if dates
        else ["1"] * len(table)
    )
    keys, which = numbered(map(label_key, labels))
    first_day = np.full(len(keys), "NaT", "datetime64[D]")
    np.fmin.at(first_day, which, days)
    late = days - first_day[which] > np.timedelta64(LONGEST_CRUISE_D, "D")
    refuse_rows(
        table,
        dates,
        late,
        f"{{}} is over {LONGEST_CRUISE_D} days after this cruise began. Give each cruise its own name.",
    )
    temp_c = np.full(len(keys), np.nan)
    if temps := table.find("temp"):
        temps_c = temperatures_c(table, temps)
        known = np.isfinite(temps_c)
        temp_c = np.bincount(which[known], temps_c[known], len(keys)) / np.bincount(
            which[known], minlength=len(keys)
        )
        if (np.abs(temps_c - temp_c[which])[known] > 1e-9).any():
            notify(f"{table.name}: each cruise's temperature is the mean of its rows.")
    names = [labels[row] for row in np.unique(which, return_index=True)[1]]
    return Cruises(names, which, first_day, temp_c, column is not None)
