"""The tows of a survey: which rows belong to each, and the values that each has one of."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, Sign, check_column, refuse_rows
from gompertz_cli.inputs.column_signs import mentions, taxon_columns, varies_within
from gompertz_cli.inputs.date_columns import (
    choose_clock,
    choose_date_parts,
    date_column,
    hours_of_day,
    read_dates,
)
from gompertz_cli.inputs.formats.cells import (
    TEXT,
    combinations,
    first_by_group,
    label_places,
    missing_rows,
    numbered,
)
from gompertz_cli.inputs.formats.dates import is_date
from gompertz_cli.inputs.joins import find_keys
from gompertz_cli.inputs.resolver import Draft, settle
from gompertz_cli.inputs.surveys.survey_roles import TOW_LABELS
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import check_rows_as_tows
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.table import text_column

_CARRIED = ("latitude", "longitude", "temp", "tow_weight")


def date_columns(table: InputTable) -> list[Column]:
    """Return the columns of dates, including one that is called time but holds them."""
    return table.candidates("date") or [
        column for column in table.candidates("clock") if is_date(str(column.cells[0]))
    ]


def is_tow_label(table: InputTable, column: Column) -> bool:
    return column not in taxon_columns(table) and (
        mentions(column, f"{TOW_LABELS} day date") or column in date_columns(table)
    )


def row_is_tow(table: InputTable) -> bool:
    """Return whether each row is a whole tow's catch, and not that of one class or taxon."""
    has_classes = any(map(table.find, ("length", "stage", "age", "age_from")))
    return not any(column.varies for column in table.find_all("taxon")) and (
        "across" in table.plan.layout or not has_classes
    )


def choose_tow_names(draft: Draft) -> None:
    """Find the columns that tell apart the tows of a table that has their values beside their catches."""
    table = draft.table
    keys = draft.candidates("haul") + draft.candidates("station") + table.given_columns("tow")
    if not keys and row_is_tow(table):
        ids = [column for column in draft.columns if mentions(column, "id")]
        draft.take("tow", *[column for column in ids if len(set(column.cells.tolist())) == len(table)][:1])
        return
    places = ("latitude", "longitude", "haul_factor", "volume", "depth")
    keys = keys or [column for role in places for column in draft.candidates(role)]
    not_labels = [*taxon_columns(table), *(column for column in draft.columns if column.described_as)]
    labels = [
        column
        for column in draft.columns
        if mentions(column, TOW_LABELS) and not column.ignored and column not in not_labels
    ]
    labels += [column for column in draft.columns if column.described_as == "tow"]
    keys = list(dict.fromkeys([*keys, *labels, *date_columns(table)]))
    if all(len(draft.candidates(role)) < 2 for role in ("haul", "station")):
        named = [draft.find("haul"), draft.find("station")]
        keys = [column for column in keys if column not in named]
    draft.take("tow", *keys)


def choose_shared_names(catch: Draft, tows: Draft, on: Sequence[str]) -> None:
    """Find the columns that match each catch to its row in a table of tows."""
    ours, theirs = catch.table, tows.table
    if on:
        for draft, keys in zip(
            (catch, tows), zip(*find_keys(ours, theirs, on, strict=True), strict=True), strict=True
        ):
            draft.give("tow", keys)
        return
    named, shared = [*tows.candidates("haul"), *tows.candidates("station")], find_keys(ours, theirs, ())
    pairs = [pair for pair in shared if pair[1] in named or is_tow_label(theirs, pair[1])]
    if not any(pair[1] in named for pair in pairs):
        for role in ("haul", "station"):
            if (
                catch.candidates(role)
                and tows.candidates(role)
                and (left := catch.find(role))
                and (right := tows.find(role))
            ):
                pairs.append((left, right))
    pairs = pairs or shared
    # Any other column that both have is a key too, if it tells apart tows that would share a name.
    for pair in [pair for pair in shared if pair not in pairs]:
        distinct = [
            combinations([key.cells for _, key in keys], len(theirs)).max()
            for keys in (pairs, [*pairs, pair])
        ]
        if distinct[1] > distinct[0]:
            pairs.append(pair)
    is_by_haul = pairs == [(*catch.candidates("haul"), *tows.candidates("haul"))]
    for draft, keys in zip((catch, tows), zip(*pairs, strict=True), strict=False):
        draft.take("haul" if is_by_haul else "tow", *keys)


def _labels(keys: Sequence[Column], rows: Indices) -> Labels:
    return reduce(lambda labels, more: labels + " " + more, (column.cells[rows] for column in keys))


@dataclass(frozen=True)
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
        """Return the table that has a role's column."""
        return next((table for table in self.tables if table.find(role)), None)

    def one_each(
        self, table: InputTable, column: Column, values: Labels, known: Mask, blank: object
    ) -> Labels:
        """Return each tow's value from those of its rows, which must agree. Some of them may be empty."""
        rows = self.rows_of(table)
        first, differs = first_by_group(values, rows, known & self.kept[rows], len(self), blank)
        advice = (
            "{} differs from an earlier row of the same tow. Correct it, or name the column that tells "
            f"the tows apart with {Fix('col', {'haul': HEADER})}."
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


def _names_within(catch: InputTable) -> list[Column]:
    return list(dict.fromkeys(catch.find_all("haul", "station", "tow")))


def shared_names(table: InputTable) -> list[Column]:
    """Return the columns on which catches are matched to a table of tows."""
    return table.find_all("tow") or table.find_all("haul")


def tows_within(catch: InputTable) -> Tows:
    """Find the tows of a table that has their values beside their catches."""
    keys, of_row, is_whole = list[Column](), np.zeros(len(catch), np.intp), row_is_tow(catch)
    for column in _names_within(catch):
        if varies_within(column, of_row):
            keys.append(column)
            of_row = combinations([key.cells for key in keys], len(catch))
    keys = keys or _names_within(catch)[:1]
    if is_whole and of_row.max() + 1 < len(catch):
        if keys:
            settle(catch, check_rows_as_tows(catch, of_row, "the tow's name comes again", always=True))
        elif efforts := catch.find_all("volume", "haul_factor", "distance", "revolutions", "flow_end"):
            same_effort = efforts[0].level_codes if efforts[0].varies else np.full(len(catch), -1)
            alike = f"{quoted(efforts[0].label)} is the same as in an earlier row"
            settle(catch, check_rows_as_tows(catch, same_effort, alike, always=False))
        of_row = np.arange(len(catch))
        names = [*keys, Column("row", "row", "", catch.row_numbers.astype(TEXT))]
    else:
        names = keys or [Column("", "", "", (catch.row_numbers if is_whole else of_row + 1).astype(TEXT))]
    first = np.unique(of_row, return_index=True)[1]
    if len(first) > 1 and [column.label for column in names] != ["haul"]:
        told = (
            f"told apart by {listing(quoted(column.label) for column in names)}"
            if keys
            else "one on each row"
        )
        notify(f"{catch.name} has {len(first):,} tows, {told}.")
    return Tows(catch, None, _labels(names, first), of_row, np.ones(len(first), bool))


def tows_listed(catch: InputTable, table: InputTable) -> Tows:
    """Match each catch to its first row in a table of tows. A row with no match gets the place -1."""
    ours, theirs = shared_names(catch), shared_names(table)
    if not ours or len(ours) != len(theirs):
        raise InputError(
            f"{FLAG.tows}: {catch.name} and {table.name} have no column of labels in common. Name the one "
            f"that matches their rows with {Fix('on', HEADER)}, or with both its names and = between them."
        )
    both = []
    for of_catch, of_tow in zip(ours, theirs, strict=True):
        labels, which = numbered(of_catch.cells)
        names = numbered(of_tow.cells)[0]
        respelt = [
            label if place < 0 else names[place]
            for label, place in zip(labels, label_places(labels, names), strict=True)
        ]
        both.append(np.concatenate([of_tow.cells, np.array(respelt, TEXT)[which]]))
    code = combinations(both, len(table) + len(catch))
    first = np.append(np.unique(code[: len(table)], return_index=True)[1], -1)
    notify(
        f"{table.name} has {len(table):,} tows, matched to the catches by "
        f"{listing(quoted(column.label) for column in theirs)}."
    )
    of_row = first[np.minimum(code[len(table) :], len(first) - 1)]
    return Tows(
        catch,
        table,
        _labels(theirs, np.arange(len(table))),
        of_row,
        np.ones(len(table), bool),
    )


def without_tows(tows: Tows, excluded: Mask) -> Tows:
    """Drop some tows. If one shares its name with a tow that stays, the catches of that name go to that."""
    of_row = tows.of_row
    if tows.table and excluded.any():
        name = combinations([column.cells for column in shared_names(tows.table)], len(tows))
        staying = first_by_group(np.arange(len(tows)), name, ~excluded, name.max() + 1, -1)[0][name]
        for tow in np.flatnonzero(excluded & (staying >= 0))[:1]:
            notify(
                f"{tows.table.place(tow)}: this tow is excluded and another has its name, so the catches of "
                "that name are taken as the other's. So are any like it.",
                warning=any(exclusion.is_typed for table in tows.tables for exclusion in table.exclusions),
            )
        of_row = np.where((of_row >= 0) & (staying[of_row] >= 0), staying[of_row], of_row)
    return replace(tows, of_row=of_row, kept=tows.kept & ~excluded)


def check_names(tows: Tows, excluded: Mask) -> None:
    """Stop if a tow that is kept has no name, or has the name of another that is not `excluded`."""
    if tows.table is None:
        for column in [column for column in _names_within(tows.catch) if column.varies][:1]:
            unnamed = (column.cells == "") & tows.kept[tows.of_row]
            refuse_rows(tows.catch, column, unnamed, "the cell is empty. Repeat the tow's name on every row.")
        return
    keys = shared_names(tows.table)
    code = combinations([column.cells for column in keys], len(tows))
    is_later = first_by_group(np.arange(len(tows)), code, ~excluded, code.max() + 1, -1)[1]
    advice = (
        f"another row has the same {listing(quoted(column.label) for column in keys)}. Delete one, or add "
        f"the column that tells them apart to {FLAG.on}. The catches need it too."
    )
    refuse_rows(tows.table, keys[0], is_later & (np.bincount(code, tows.kept) > 0)[code], advice)


def choose_tow_values(drafts: Sequence[Draft]) -> None:
    """Find what later steps may need of each tow, in the table of tows or else beside the catches."""
    for draft in drafts:
        if dates := date_columns(draft.table)[:1]:
            draft.take("date", *dates, basis="")
            choose_clock(draft, dates[0], optional=True)
        if dates or choose_date_parts(draft):
            break
    else:
        choose_clock(holding(drafts, "clock"), None, optional=True)
    for role in _CARRIED:
        draft = holding(drafts, role)
        draft.find_if_plain(role, warning=f"The tows' {draft.roles[role].noun}s are not used.")


def holding(drafts: Sequence[Draft], role: str) -> Draft:
    """Return the draft in which to look for a role: the one that it is given in, or the first that has it."""
    given = [draft for draft in drafts if draft.chosen(role)]
    return next((draft for draft in given or drafts if draft.candidates(role)), drafts[0])


def _date_texts(tows: Tows) -> Labels | None:
    """Return each tow's date and any time as ISO text. Dates that cannot be read stay as they are."""
    for table in tows.tables:
        if column := date_column(table):
            with suppress(InputError), held_back():
                times, timed, _ = read_dates(table, column)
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
                "" if np.isnan(minute) else f"{minute // 60 % 24:02.0f}:{minute % 60:02.0f}"
                for minute in minutes
            )
    return None


def tow_columns(tows: Tows) -> dict[str, Labels]:
    """Return what later steps may need of each tow. No density rests on these, so they do not stop a run."""
    found: dict[str, Labels | None] = {"date": (dates := _date_texts(tows))}
    if dates is None or not any("T" in text for text in dates):
        found["time"] = _time_texts(tows)
    for role in _CARRIED:
        try:
            found[tows.catch.roles[role].column] = tows.numbers(role, "any")
        except InputError as error:
            if any(role in table.options.columns for table in tows.tables):
                raise
            warn(f"The tows' {tows.catch.roles[role].noun}s are not used. {error.message}")
    return {header: column for header, column in found.items() if column is not None}
