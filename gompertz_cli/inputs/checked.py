"""Columns for analyses that need every row: one bad cell stops the command, and is named."""

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs.column import Column
from gompertz_cli.inputs.plausibility import impossible_temperatures, missing_codes
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.units import Unit


def refuse_rows(table: InputTable, column: Column | None, rows: Mask, message: str) -> None:
    """Stop at the first of `rows`. In the message, {} stands for the cell."""
    if (count := int(np.count_nonzero(rows))) > 0:
        row = int(np.argmax(rows))
        text = message.replace("{}", str(column.cells[row])) if column else message
        others = f" The same goes for {counted(count - 1, 'other row')}." if count > 1 else ""
        raise InputError(f"{table.place(row, column)}: {text}{others}")


def amounts(
    table: InputTable, role: str, noun: str, needed: Mask | bool = True, unstated: Unit | None = None
) -> Floats:
    """A role's numbers, none negative, and none missing where `needed`."""
    column = table.require(role)
    read = table.clean_numbers(column, table.roles[role], unstated)
    refuse_rows(
        table,
        column,
        np.isnan(read.values) & needed,
        f"the {noun} is missing. Fill it in, or delete the row.",
    )
    refuse_rows(table, column, read.values < 0, f"the {noun} is {{}}, and cannot be below 0. Correct it.")
    return read.values


def temperatures_c(table: InputTable, column: Column) -> Floats:
    """NaN where a value is missing, or is a code for that."""
    read = table.clean_numbers(column, table.roles["temp"])
    temps_c = np.where(missing_codes(read.values, read.unit), np.nan, read.values)
    advice = "no fish lives at {} °C. For Fahrenheit, add --unit temp=F."
    refuse_rows(table, column, impossible_temperatures(temps_c), advice)
    return temps_c
