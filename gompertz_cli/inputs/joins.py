"""Adding to a table the columns of another that has one row for each fish, haul or tank."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix, mention
from gompertz_cli.core.arrays import Indices, Mask
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import loose_key
from gompertz_cli.inputs.roles import STRONG, match, words
from gompertz_cli.inputs.table import Column, InputTable, Join, Keys
from gompertz_cli.results.notices import notify, warn

# A row's text in each of the key columns.
_Key = tuple[str, ...]


def _named_keys(table: InputTable, on: Sequence[str]) -> list[tuple[str, str]]:
    """Split --on into the name of each key in the two tables."""
    return [(item.partition("=")[0], item.rpartition("=")[2]) for item in table.split_names(on)]


def find_keys(table: InputTable, joining: InputTable, on: Sequence[str], strict: bool = False) -> Keys:
    """Return the pairs of columns to join on: those of `on` that both tables have, or all if `strict`.

    Without `on`, they are the columns of labels that have the same header in both.
    """
    if on:
        return [
            (table.named(left, FLAG.on, or_role=True), joining.named(right, FLAG.on, or_role=True))
            for left, right in _named_keys(table, on)
            if strict or (table.called(left) and joining.called(right))
        ]
    labels = [
        column
        for column in joining.columns
        if not any(role.units and match(column.header, role) >= STRONG for role in table.roles.values())
    ]
    namesakes = {column: table.with_header(column.label) for column in labels}
    keys = [(matches[0], column) for column, matches in namesakes.items() if len(matches) == 1]
    if strict and not keys:
        raise InputError(
            f"{FLAG.join}: {table.name} and {joining.name} have no column of labels in common. Name the "
            f"column that matches their rows with {Fix('on', HEADER)}, or {mention('on', 'HEADER=HEADER')} "
            "if it has two names."
        )
    return keys


def _key_texts(columns: Sequence[Column]) -> list[_Key]:
    """Return each row's key. A stage is the same in any spelling, since `abundance` writes 3 as III."""
    cells = [
        list(map(cache(stage_name), column.cells.tolist()))
        if words(column.header) == ("stage",)
        else column.cells.tolist()
        for column in columns
    ]
    return list(zip(*cells, strict=True))


def _shown(key: Sequence[str]) -> str:
    return quoted(", ".join(key))


def _key_names(keys: Keys) -> str:
    return listing(quoted(left.label) for left, _ in keys)


def _first_rows(
    table: InputTable, joining: InputTable, key_texts: Sequence[_Key], offered: Mask, needed: Collection[_Key]
) -> dict[_Key, int]:
    """Return the first row of the joining table with each key, preferring the rows that --where keeps.

    A repeated key is an error if its rows differ, --where keeps them, and the main table needs the key.
    """
    first: dict[_Key, int] = {}
    for row in np.argsort(~offered, kind="stable").tolist():
        key = key_texts[row]
        earlier = first.setdefault(key, row) if all(key) else row
        if earlier == row or not offered[row] or key not in needed:
            continue
        for column in joining.columns:
            if column.cells[row] != column.cells[earlier]:
                raise InputError(
                    f"{joining.place(row, column)}: {_shown(key)} is also in row "
                    f"{joining.row_numbers[earlier]}, with another value, so {FLAG.join} would repeat rows "
                    f"of {table.name}. Delete one row, add the column that tells them apart to {FLAG.on}, "
                    f"or keep one with {FLAG.where}."
                )
        notify(f"{joining.name}: rows that repeat an earlier one in full are joined once.")
    return first


def _spelling_hint(unmatched: Iterable[_Key], available: Iterable[_Key]) -> str:
    """Return a sentence on the first key that is only spelt differently, as 7 and 007 are, or nothing."""
    spellings = {tuple(map(loose_key, key)): key for key in available}
    for key in unmatched:
        if similar := spellings.get(tuple(map(loose_key, key))):
            return f" Keys are compared as text, so {_shown(key)} is not {_shown(similar)}."
    return ""


def _matches(table: InputTable, joining: InputTable, keys: Keys, wanted: Mask, offered: Mask) -> Indices:
    """Return the row of the joining table for each row of the main one, or -1."""
    left_texts, right_texts = (_key_texts(side) for side in zip(*keys, strict=True))
    first = _first_rows(
        table, joining, right_texts, offered, {left_texts[row] for row in np.flatnonzero(wanted)}
    )
    rows = np.array([first.get(key, -1) for key in left_texts])
    unmatched_rows = np.flatnonzero(wanted & (rows < 0))
    if not len(unmatched_rows):
        return rows
    unmatched = list(dict.fromkeys(left_texts[row] for row in unmatched_rows))
    hint = _spelling_hint(unmatched, first)
    if len(unmatched_rows) == wanted.sum():
        raise InputError(
            f"{FLAG.join}: no row of {table.name} matches {joining.name} on {_key_names(keys)}. The first "
            f"has {listing(map(_shown, unmatched), most=3)}, and the second "
            f"{listing(map(_shown, first), most=3) or 'nothing'}.{hint or f' Check {FLAG.on}.'}"
        )
    warn(
        f"{table.name}, {row_list(table.row_numbers[unmatched_rows].tolist())}: {joining.name} has no "
        f"{_key_names(keys)} of {listing(map(_shown, unmatched), 'or', 5)}, so its columns are empty "
        f"there.{hint}"
    )
    return rows


def joined(table: InputTable, joining: InputTable, keys: Keys, wanted: Mask, offered: Mask) -> InputTable:
    """Return every row of the table, once and in order, with the joining table's columns beside its own.

    `wanted` and `offered` are the rows of each that --where will keep.
    """
    rows = _matches(table, joining, keys, wanted, offered)
    matched = rows >= 0
    spare = int(offered.sum()) - len(np.unique(rows[wanted & matched & offered[rows]]))
    more = f" The joined table also has {counted(spare, 'row')} with no match." if spare else ""
    notify(f"{table.name}: joined {joining.name} on {_key_names(keys)}.{more}")
    columns = list(table.columns)
    for column in joining.columns:
        if any(column is right for _, right in keys):
            continue
        cells = np.where(matched, column.cells[rows], "")
        original = column.original[rows] if column.original is not None and matched.all() else None
        taken = {column.label: column.cells for column in columns}
        if column.label in taken and np.array_equal(taken[column.label][matched], cells[matched]):
            continue
        label = column.label
        while label in taken:
            label = f"{label or 'column'}_joined"
        if label != column.label:
            notify(
                f"Both tables have {quoted(column.label)}, so the column from {joining.name} is renamed "
                f"{quoted(label)}."
            )
        numbers = np.where(matched, joining.row_numbers[rows], 0)
        columns.append(
            replace(column, label=label, cells=cells, original=original, file=joining, row_numbers=numbers)
        )
    if len(columns) == len(table.columns):
        sheet = f" For another sheet of a workbook, write {mention('join', 'FILE#SHEET')}."
        advice = sheet if joining.name == table.name else ""
        warn(f"{FLAG.join}: {joining.name} has no column that {table.name} lacks.{advice}")
    return replace(table.part(columns=columns), joins=[*table.joins, Join(joining, keys)])
