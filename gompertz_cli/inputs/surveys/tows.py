"""The tows of a survey: which rows belong to each, and the values that each has one of."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.cells import TEXT, first_by_group, label_key, missing_rows, numbered
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, Sign, check_column, refuse_rows
from gompertz_cli.inputs.date_columns import hours_of_day, joined_date, read_dates
from gompertz_cli.inputs.dates import is_date
from gompertz_cli.inputs.joins import find_keys
from gompertz_cli.inputs.surveys.survey_roles import TOW_LABELS
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.unused_columns import mentions, names_taxa, varies_within
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.table import text_column


def combinations(columns: Sequence[Labels], size: int) -> Indices:
    """Number each row's combination of labels, in order of appearance. 7, 07 and 7.0 are one label."""
    code = np.zeros(size, np.intp)
    for cells in columns:
        texts, which = numbered(cells)
        keys, merged = numbered(map(label_key, texts))
        _, first, code = np.unique(code * len(keys) + merged[which], return_index=True, return_inverse=True)
        code = np.argsort(np.argsort(first))[code]
    return code


def date_columns(table: InputTable) -> list[Column]:
    """Return the columns of dates, including one that is called time but holds them."""
    return table.candidates("date") or [
        one for one in table.candidates("clock") if is_date(str(one.cells[0]))
    ]


def is_tow_label(table: InputTable, column: Column) -> bool:
    return not names_taxa(column) and (
        mentions(column, f"{TOW_LABELS} day date") or column in date_columns(table)
    )


def _keys(table: InputTable, row_is_tow: bool) -> list[Column]:
    """Return the columns that tell the tows of one table apart, or none if each row is a tow."""
    keys = table.candidates("haul") + table.candidates("station")
    if not keys and row_is_tow:
        return []
    places = ("latitude", "longitude", "haul_factor", "volume", "depth")
    keys = keys or [column for role in places for column in table.candidates(role)]
    labels = [
        one for one in table.columns if mentions(one, TOW_LABELS) and not one.ignored and not names_taxa(one)
    ]
    kept: list[Column] = []
    code = np.zeros(len(table), np.intp)
    for column in dict.fromkeys([*keys, *labels, *date_columns(table)]):
        if varies_within(column, code):
            kept.append(column)
            code = combinations([one.cells for one in kept], len(table))
    for column in kept[:1]:
        refuse_rows(
            table, column, column.cells == "", "the cell is empty. Repeat the tow's name on every row."
        )
    return kept or keys[:1] or [Column("", "", "", np.full(len(table), "1", TEXT))]


def _labels(keys: Sequence[Column], rows: Indices) -> Labels:
    return reduce(lambda labels, more: labels + " " + more, (column.cells[rows] for column in keys))


@dataclass
class Tows:
    """The tows, with each catch row's place among them. `table` has a row for each, if they have a file.

    `kept` marks those that no condition has removed. A bad cell of any other does not matter.
    """

    catch: InputTable
    table: InputTable | None
    labels: Labels
    of_row: Indices
    kept: Mask

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def tables(self) -> list[InputTable]:
        return [self.catch] if self.table is None else [self.table, self.catch]

    def rows_of(self, table: InputTable) -> Indices:
        return self.of_row if table is self.catch else np.arange(len(self))

    def holder(self, role: str) -> InputTable | None:
        """Return the table that has a role's column. The table of tows is preferred, unless --col says."""
        ranked = sorted(self.tables, key=lambda table: role not in table.options.columns)
        return next((table for table in ranked if table.find(role)), None)

    def one_each(
        self, table: InputTable, column: Column, values: Labels, known: Mask, blank: object
    ) -> Labels:
        """Return each tow's value from those of its rows, which must agree. Some of them may be empty."""
        rows = self.rows_of(table)
        first, differs = first_by_group(values, rows, known & self.kept[rows], len(self), blank)
        advice = (
            "{} differs from an earlier row of the same tow. Correct it, or name the column that tells "
            "the tows apart with --col haul=HEADER."
        )
        refuse_rows(table, column, differs, advice, quote=True)
        return first

    def numbers(self, role: str, sign: Sign = "non-negative") -> Floats | None:
        """Return a role's value for each tow, with NaN where it is missing, or None if no column has it."""
        if (table := self.holder(role)) is None:
            return None
        column, among = table.require(role), self.kept[self.rows_of(table)]
        found = check_column(table, column, table.roles[role], role.replace("_", " "), sign=sign, among=among)
        found.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
        return self.one_each(table, column, found.values, np.isfinite(found.values), np.nan)

    def texts(self, table: InputTable, column: Column) -> Labels:
        return self.one_each(table, column, column.cells, ~missing_rows(column.cells), "")

    def place(self, tow: int, role: str) -> str:
        table = self.holder(role) or self.tables[0]
        return table.place(int(np.argmax(self.rows_of(table) == tow)), table.find(role))


def tows_within(catch: InputTable, row_is_tow: bool) -> Tows:
    """Find the tows of a table that has their values beside their catches."""
    if keys := _keys(catch, row_is_tow):
        of_row = combinations([column.cells for column in keys], len(catch))
    else:
        of_row = np.arange(len(catch))
        keys = [
            one for one in catch.columns if mentions(one, "id") and len(set(one.cells.tolist())) == len(catch)
        ][:1]
    if row_is_tow and of_row.max() + 1 < len(catch):
        again = int(np.argmax(of_row[1:] <= np.maximum.accumulate(of_row)[:-1])) + 1
        warn(f"{catch.place(again)}: the tow's name comes again, and each such row is taken as another tow.")
        of_row = np.arange(len(catch))
        keys = [*keys, Column("row", "row", "", catch.row_numbers.astype(TEXT))]
    first = np.unique(of_row, return_index=True)[1]
    catch.consulted |= {column.label for column in keys}
    if len(first) > 1 and [one.label for one in keys] != ["haul"]:
        told = f"told apart by {listing(quoted(one.label) for one in keys)}" if keys else "one on each row"
        notify(f"{catch.name} has {len(first):,} tows, {told}.")
    labels = _labels(keys, first) if keys else catch.row_numbers.astype(TEXT)
    return Tows(catch, None, labels, of_row, np.ones(len(first), bool))


def _shared_keys(catch: InputTable, table: InputTable, on: Sequence[str]) -> list[tuple[Column, Column]]:
    keys = find_keys(catch, table, on, strict=True) if on else []
    if not keys:
        named = [*table.candidates("haul"), *table.candidates("station")]
        shared = find_keys(catch, table, ())
        keys = [pair for pair in shared if pair[1] in named or is_tow_label(table, pair[1])]
        if not any(pair[1] in named for pair in keys):
            roles = [
                role for role in ("haul", "station") if catch.candidates(role) and table.candidates(role)
            ]
            keys += [(catch.require(role), table.require(role)) for role in roles]
        keys = keys or shared
    if not keys:
        raise InputError(
            f"--tows: {catch.name} and {table.name} have no column of labels in common. Name the one that "
            "matches their rows with --on HEADER, or --on HEADER=HEADER if it has two names."
        )
    return keys


def tows_listed(catch: InputTable, table: InputTable, on: Sequence[str]) -> Tows:
    """Match each catch to its row in a table of tows. A row with no match gets the place -1."""
    ours, theirs = zip(*_shared_keys(catch, table, on), strict=True)
    both = [np.concatenate([tow.cells, own.cells]) for tow, own in zip(theirs, ours, strict=True)]
    code = combinations(both, len(table) + len(catch))
    names = listing(quoted(column.label) for column in theirs)
    advice = f"another row has the same {names}. Delete one, or add the column that tells them apart to --on."
    refuse_rows(
        table,
        theirs[0],
        ~np.isin(np.arange(len(table)), np.unique(code[: len(table)], return_index=True)[1]),
        advice,
    )
    catch.consulted |= {column.label for column in ours}
    table.consulted |= {column.label for column in theirs}
    notify(f"{table.name} has {len(table):,} tows, matched to the catches by {names}.")
    of_row = np.where(code[len(table) :] < len(table), code[len(table) :], -1)
    return Tows(catch, table, _labels(theirs, np.arange(len(table))), of_row, np.ones(len(table), bool))


def _date_texts(tows: Tows) -> Labels | None:
    """Return each tow's date and any time as ISO text. Dates that cannot be read stay as they are."""
    for table in tows.tables:
        if column := next(iter(date_columns(table)), None) or joined_date(table):
            table.consulted |= {column.label, *column.label.split(", ")}
            with suppress(InputError), held_back():
                times, timed, _ = read_dates(
                    table, column, with_clock=column not in table.candidates("clock")
                )
                seconds = tows.one_each(table, column, times.astype(float), ~np.isnat(times), np.nan)
                found = np.nan_to_num(seconds).astype("datetime64[s]")
                has_time = np.bincount(tows.rows_of(table), timed, len(tows)) > 0
                texts = np.where(
                    has_time, np.datetime_as_string(found, "m"), np.datetime_as_string(found, "D")
                )
                return np.where(np.isfinite(seconds), texts, "").astype(object)
            return tows.texts(table, column).astype(object)
    return None


def _time_texts(tows: Tows) -> Labels | None:
    """Return each tow's time of day as 21:30, if a column has it."""
    with suppress(InputError), held_back():
        if (table := tows.holder("clock")) and np.isfinite(hours := hours_of_day(table)).any():
            minutes = np.rint(
                60 * tows.one_each(table, table.require("clock"), hours, np.isfinite(hours), np.nan)
            )
            return text_column(
                "" if np.isnan(one) else f"{one // 60 % 24:02.0f}:{one % 60:02.0f}" for one in minutes
            )
    return None


def tow_columns(tows: Tows) -> dict[str, Labels]:
    """Return what later steps may need of each tow. No density rests on these, so they do not stop a run."""
    found: dict[str, Labels | None] = {"date": (dates := _date_texts(tows))}
    if dates is None or not any("T" in text for text in dates):
        found["time"] = _time_texts(tows)
    for role in ("latitude", "longitude", "temp", "tow_weight"):
        try:
            found[tows.catch.roles[role].column] = tows.numbers(role, "any")
        except InputError as error:
            if any(role in table.options.columns for table in tows.tables):
                raise
            warn(f"The tows' {tows.catch.roles[role].noun}s are not used. {error.message}")
    return {header: column for header, column in found.items() if column is not None}
