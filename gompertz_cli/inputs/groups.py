"""The groups of rows that --by makes from one column or several."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Indices, Mask
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import is_missing, looks_numeric, spelling_key
from gompertz_cli.inputs.roles import ROLES, is_measurement, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import warn


def _as_number(label: str) -> float | None:
    is_plain = looks_numeric(label) and label.isascii() and label.count(",") + label.count(".") < 2
    return float(label.replace(",", ".")) if is_plain else None


def _warn_of_near_twins(table: InputTable, names: Sequence[str]) -> None:
    spellings = Counter(map(spelling_key, names))
    if alike := [name for name in names if spellings[spelling_key(name)] > 1]:
        warn(
            f"{table.name}: the groups {listing(map(quoted, alike))} differ only in case or punctuation, "
            "and are fitted separately."
        )


def column_labels(table: InputTable, column: Column) -> tuple[list[str], Indices]:
    """Return a column's labels in order, and each row's place among them, or -1 if it has none.

    The order is that of the file, or of value if the labels are numbers.
    """
    texts, which = column.levels
    is_stage = match(column.header, ROLES["stage"])
    # A treatment may well be called "none".
    names = {
        text: stage_name(text) if is_stage else text
        for text in texts
        if not is_missing(text) or (text.lower() == "none" and not is_stage)
    }
    keys: Mapping[str, object] = names
    values = {text: _as_number(name) for text, name in names.items()}
    if None not in values.values():
        names = {text: names[text] for text in sorted(names, key=lambda text: values[text] or 0)}
        # 16 and 16.0 are one temperature, though 07 and 7 may be two tanks.
        if is_measurement(column.header) or column in table.find_all("treatment"):
            keys = values
    first: dict[object, str] = {}
    for text, name in names.items():
        first.setdefault(keys[text], name)
    labels = list(first.values())
    _warn_of_near_twins(table, labels)
    place = {key: index for index, key in enumerate(first)}
    places = np.array([place[keys[text]] if text in names else -1 for text in texts])
    return labels, places[which]


def group_rows(
    table: InputTable, columns: Sequence[Column], among: Mask | bool = True
) -> tuple[dict[str, Indices], Mask]:
    """Return the rows of each group by its label, such as `sprat, 2020`, and the rows that lack a label."""
    labels, places = zip(*(column_labels(table, column) for column in columns), strict=True)
    unlabelled = np.min(places, axis=0) < 0
    rows = np.flatnonzero(among & ~unlabelled)
    combinations, which = np.unique(np.array(places).T[rows], axis=0, return_inverse=True)
    if len(combinations) > limits.GROUPS:
        names = listing(quoted(column.label) for column in columns)
        raise InputError(
            f"{FLAG.by}: {names} has {len(combinations):,} groups, and the limit is {limits.GROUPS:,}."
        )
    groups: dict[str, Indices] = {}
    for index, combination in enumerate(combinations.tolist()):
        label = ", ".join(of_column[place] for of_column, place in zip(labels, combination, strict=True))
        # Labels that hold commas could otherwise give two groups one name.
        while label in groups:
            label += "'"
        groups[label] = rows[which.ravel() == index]
    return groups, unlabelled


def group_tables(table: InputTable, columns: Sequence[Column]) -> dict[str, InputTable]:
    """Split a table into one for each group. Rows with no label are left out, with a warning."""
    groups, unlabelled = group_rows(table, columns)
    names = listing((quoted(column.label) for column in columns), "or")
    if not groups:
        raise InputError(f"{FLAG.by}: no row of {table.name} has a value in {names}. Fill it in.")
    if unlabelled.any():
        warn(
            f"{table.name}, {row_list(table.row_numbers[unlabelled].tolist())}: left out, with no value "
            f"in {names}."
        )
    return {label: table.part(rows) for label, rows in groups.items()}


def each_group(table: InputTable) -> list[InputTable]:
    """Return the table of each group under --by, or else the whole table."""
    columns = table.find_all("group")
    return list(group_tables(table, columns).values()) if columns else [table]
