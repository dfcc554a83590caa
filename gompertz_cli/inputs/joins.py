"""Adding to a table the columns of another that has one row for each fish, haul or tank."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix, mention
from gompertz_cli.core.arrays import Indices, Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import loose_key
from gompertz_cli.inputs.roles import STRONG, match
from gompertz_cli.inputs.table import Column, InputTable, Join, Keys
from gompertz_cli.results.notices import notify, warn


def _named_keys(table: InputTable, on: Sequence[str]) -> list[tuple[str, str]]:
    """Split --on into the name of each key in the two tables."""
    return [(item.partition("=")[0], item.rpartition("=")[2]) for item in table.split_names(on)]


def find_keys(table: InputTable, other: InputTable, on: Sequence[str], strict: bool = False) -> Keys:
    """Return the pairs of columns to join on: those of `on` that both tables have, or all if `strict`.

    Without `on`, they are the columns of labels that have the same header in both.
    """
    if on:
        return [
            (table.named(left, FLAG.on, or_role=True), other.named(right, FLAG.on, or_role=True))
            for left, right in _named_keys(table, on)
            if strict or (table.called(left) and other.called(right))
        ]
    labels = [
        column
        for column in other.columns
        if not any(role.units and match(column.header, role) >= STRONG for role in table.roles.values())
    ]
    keys = [(own[0], column) for column in labels if len(own := table.with_header(column.label)) == 1]
    if strict and not keys:
        raise InputError(
            f"{FLAG.join}: {table.name} and {other.name} have no column of labels in common. Name the one "
            f"that matches their rows with {Fix('on', HEADER)}, or {mention('on', 'HEADER=HEADER')} if it "
            "has two names."
        )
    return keys


def _key_texts(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells.tolist() for column in columns), strict=True))


def _shown(key: Sequence[str]) -> str:
    return quoted(", ".join(key))


def _matches(table: InputTable, other: InputTable, keys: Keys, wanted: Mask, offered: Mask) -> Indices:
    """Return the row of `other` for each row of the table, or -1. Only rows that --where keeps can clash."""
    ours, theirs = (_key_texts(side) for side in zip(*keys, strict=True))
    needed = {ours[row] for row in np.flatnonzero(wanted)}
    first: dict[tuple[str, ...], int] = {}
    for row in np.argsort(~offered, kind="stable").tolist():
        key = theirs[row]
        earlier = first.setdefault(key, row) if all(key) else row
        if earlier != row and offered[row] and key in needed:
            for column in (column for column in other.columns if column.cells[row] != column.cells[earlier]):
                raise InputError(
                    f"{other.place(row, column)}: {_shown(key)} is also in row "
                    f"{other.row_numbers[earlier]}, with another value, so {FLAG.join} would repeat rows of "
                    f"{table.name}. Delete one, add the column that tells them apart to {FLAG.on}, or keep "
                    f"one with {FLAG.where}."
                )
            notify(f"{other.name}: rows that repeat an earlier one in full are joined once.")
    found = np.array([first.get(key, -1) for key in ours])
    if len(lost := np.flatnonzero(wanted & (found < 0))):
        names = list(dict.fromkeys(ours[row] for row in lost))
        spelt = {tuple(map(loose_key, key)): key for key in first}
        near = [(key, spelt[loose]) for key in names if (loose := tuple(map(loose_key, key))) in spelt]
        hint = " Keys are compared as text, so {} is not {}.".format(*map(_shown, near[0])) if near else ""
        key_names = listing(quoted(own.label) for own, _ in keys)
        if len(lost) == wanted.sum():
            raise InputError(
                f"{FLAG.join}: no row of {table.name} matches {other.name} on {key_names}. The first has "
                f"{listing(map(_shown, names), most=3)}, and the second "
                f"{listing(map(_shown, first), most=3) or 'nothing'}.{hint or f' Check {FLAG.on}.'}"
            )
        warn(
            f"{table.name}, {row_list(table.row_numbers[lost].tolist())}: {other.name} has no {key_names} of "
            f"{listing(map(_shown, names), 'or', 5)}, so its columns are empty there.{hint}"
        )
    return found


def joined(table: InputTable, other: InputTable, keys: Keys, wanted: Mask, offered: Mask) -> InputTable:
    """Return every row of the table, once and in order, with the other table's columns beside its own.

    `wanted` and `offered` are the rows of each that --where will keep.
    """
    found = _matches(table, other, keys, wanted, offered)
    matched, columns = found >= 0, list(table.columns)
    spare = int(offered.sum()) - len(np.unique(found[wanted & matched & offered[found]]))
    notify(
        f"{table.name}: joined {other.name} on {listing(quoted(own.label) for own, _ in keys)}."
        + f" It has {counted(spare, 'row')} more, with no match." * bool(spare)
    )
    for column in (column for column in other.columns if all(column is not theirs for _, theirs in keys)):
        cells = np.where(matched, column.cells[found], "")
        original = column.original[found] if column.original is not None and matched.all() else None
        taken = {column.label: column.cells for column in columns}
        if column.label in taken and np.array_equal(taken[column.label][matched], cells[matched]):
            continue
        label = column.label
        while label in taken:
            label = f"{label or 'column'}_joined"
        if label != column.label:
            notify(
                f"Both tables have {quoted(column.label)}, so that of {other.name} is called {quoted(label)}."
            )
        numbers = np.where(matched, other.row_numbers[found], 0)
        columns.append(
            replace(column, label=label, cells=cells, original=original, file=other, row_numbers=numbers)
        )
    if len(columns) == len(table.columns):
        sheet = f" For another sheet of a workbook, write {mention('join', 'FILE#SHEET')}." * (
            other.name == table.name
        )
        warn(f"{FLAG.join}: {other.name} has no column that {table.name} lacks.{sheet}")
    return replace(table.part(columns=columns), joins=[*table.joins, Join(other, keys)])
