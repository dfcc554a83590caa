"""The number of larvae that each row stands for, by which spawning dates are weighted."""

import numpy as np

from gompertz_cli.advice import HEADER, Fix
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.column_signs import count_columns, is_density, mentions
from gompertz_cli.inputs.formats.cells import looks_numeric
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import WORDS
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify, warn

_TRUE = ("true", "t", "yes", "y", "1")
_FALSE = ("false", "f", "no", "n", "0")


def reliable_rows(table: InputTable, among: Mask | bool = True) -> Mask:
    column = table.find("reliable")
    if column is None:
        return np.ones(len(table), bool)
    texts = [cell.lower() for cell in column.cells.tolist()]
    advice = "'{}' is neither true nor false. Write one of those."
    refuse_rows(table, column, ~np.isin(texts, _TRUE + _FALSE) & among, advice)
    return np.isin(texts, _TRUE)


def _warn_of_unused(table: InputTable) -> None:
    """Warn of other counts, and of any fractions or volumes by which the counts should have been scaled."""
    unused = count_columns(table)
    if not any(map(is_density, table.find_all("count"))):
        scaling = f"{WORDS['sorting']} volume vol"
        unused += [column for column in table.unread() if mentions(column, scaling) and column.is_numeric]
    if labels := [quoted(column.label) for column in dict.fromkeys(unused) if column.varies]:
        warn(
            f"{table.name}: the spawning dates take no account of {listing(labels, 'or', 5)}. Name the "
            f"column that has each row's whole number with {Fix('col', {'count': HEADER})}."
        )


def choose_row_numbers(draft: Draft) -> None:
    """Find the counts. Those that `net-correct` or `abundance` has corrected are preferred."""
    table = draft.table
    if not (draft.is_named("count") or draft.is_pinned):
        draft.warn_of_labels()
        densities = [*table.with_header("per_10m2"), *table.with_header("per_1000m3")]
        corrected = table.candidates("corrected") or [column for column in densities if not column.is_empty]
        for column in (corrected or table.candidates("count"))[:1]:
            if any(map(looks_numeric, column.cells[:1000].tolist())):
                draft.take("count", column, basis="" if corrected else None)
        if not corrected:
            _warn_of_unused(draft.table)
    for column in draft.chosen("count"):
        # The numbers are only weights, so nothing in their header can scale them.
        draft.state_unit("count", column, None)
        draft.find("reliable")


def stated_numbers(table: InputTable) -> Floats | None:
    """Return the number of larvae that each row stands for, or None if no column gives it.

    The number is 0 in a row that is marked unreliable, and NaN where the cell cannot be used.
    """
    column = table.find("count")
    if column is None:
        return None
    reliable = reliable_rows(table)
    numbers = table.numbers(column).values
    which_rows = "" if reliable.all() else ", in the reliable rows"
    notify(f"Spawning dates are weighted by {quoted(column.label)}{which_rows}.")
    return np.where(reliable, np.where(numbers >= 0, numbers, np.nan), 0)
