"""The groups of rows that --by makes from one column or several."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Indices, Mask
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import is_missing, looks_numeric, numbered, spelling_key
from gompertz_cli.inputs.roles import ROLES, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import warn


def _labels(table: InputTable, column: Column) -> tuple[list[str], Indices]:
    """Return a column's labels in order, and each row's place among them, or -1 if it has none.

    The order is that of the file, or of value if the labels are numbers.
    """
    texts, which = numbered(column.cells)
    is_stage = match(column.header, ROLES["stage"])
    # A treatment may well be called "none".
    names = {
        text: stage_name(text) if is_stage else text
        for text in texts
        if not is_missing(text) or (text.lower() == "none" and not is_stage)
    }
    keys: dict[str, object] = dict(names)
    if all(
        looks_numeric(name) and name.count(",") + name.count(".") < 2 and name.isascii()
        for name in names.values()
    ):
        names = dict(sorted(names.items(), key=lambda item: float(item[1].replace(",", "."))))
        # 16 and 16.0 are one temperature, though 07 and 7 may be two tanks.
        if any(role.units and match(column.header, role) for role in ROLES.values()):
            keys = {text: float(name.replace(",", ".")) for text, name in names.items()}
    first: dict[object, str] = {}
    for text, name in names.items():
        first.setdefault(keys[text], name)
    spellings = Counter(spelling_key(name) for name in first.values())
    if alike := [name for name in first.values() if spellings[spelling_key(name)] > 1]:
        warn(
            f"{table.name}: the groups {listing(map(quoted, alike))} differ only in case or punctuation, "
            "and are fitted apart."
        )
    place = {key: at for at, key in enumerate(first)}
    return list(first.values()), np.array([place[keys[text]] if text in names else -1 for text in texts])[
        which
    ]


def group_rows(
    table: InputTable, columns: Sequence[Column], among: Mask | bool = True
) -> tuple[dict[str, Indices], Mask]:
    """Return the rows of each group by its label, such as `sprat, 2020`, and the rows that lack a label."""
    labels, places = zip(*(_labels(table, column) for column in columns), strict=True)
    unlabelled = np.min(places, axis=0) < 0
    rows = np.flatnonzero(among & ~unlabelled)
    combinations, which = np.unique(np.array(places).T[rows], axis=0, return_inverse=True)
    if len(combinations) > limits.GROUPS:
        names = listing(quoted(column.label) for column in columns)
        raise InputError(
            f"{FLAG.by}: {names} has {len(combinations):,} groups, and the limit is {limits.GROUPS:,}."
        )
    groups: dict[str, Indices] = {}
    for at, combination in enumerate(combinations.tolist()):
        label = ", ".join(own[place] for own, place in zip(labels, combination, strict=True))
        # Labels that hold commas could otherwise give two groups one name.
        while label in groups:
            label += "'"
        groups[label] = rows[which.ravel() == at]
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
