"""The tows of a survey: which catch rows belong to each, and its date, place, temperature and stratum."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.catch_roles import CLASS_ROLES
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, Sign, amounts, check_column, refuse_rows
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
from gompertz_cli.inputs.formats.dates import clock_time, heading_offset_h, is_date
from gompertz_cli.inputs.joins import find_keys
from gompertz_cli.inputs.resolver import Draft, settle
from gompertz_cli.inputs.roles import WORDS, words
from gompertz_cli.inputs.table import Column, InputTable, Keys
from gompertz_cli.inputs.value_checks.repeats import check_rows_as_tows, repeats_earlier_row
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import held_back, notify, warn

# These values of a tow go into the result, for later commands to use.
_CARRIED = ("latitude", "longitude", "temp", "tow_weight")
# `abundance` writes these, so only its own headers give them.
_AREAS = ("tow_area", "stratum_area")
_LABEL_WORDS = WORDS["tow_labels"]


def _date_columns(table: InputTable) -> list[Column]:
    """Return the columns of dates, including one that is called time but holds them."""
    return table.candidates("date") or [
        column for column in table.candidates("clock") if is_date(str(column.cells[0]))
    ]


def is_tow_label(table: InputTable, column: Column) -> bool:
    is_label = mentions(column, f"{_LABEL_WORDS} day date") or column in _date_columns(table)
    return is_label and column not in taxon_columns(table)


def row_is_tow(table: InputTable) -> bool:
    """Return whether each row is a whole tow's catch, and not that of one class or taxon."""
    has_rows_by_class = table.find_all(*CLASS_ROLES) and "across" not in table.plan.layout
    return not (has_rows_by_class or any(column.varies for column in table.find_all("taxon")))


def tow_names(table: InputTable) -> list[Column]:
    """Return the columns that name the tows."""
    return list(dict.fromkeys(table.find_all("haul", "station", "tow", "pool")))


def shared_names(table: InputTable) -> list[Column]:
    """Return the columns on which catches are matched to a table of tows."""
    return table.find_all("tow") or table.find_all("haul")


def draft_for(drafts: Sequence[Draft], role: str) -> Draft:
    """Return the draft in which to look for a role: the one that it is given in, or the first that has it."""
    given = [draft for draft in drafts if draft.chosen(role)]
    return next((draft for draft in given or drafts if draft.candidates(role)), drafts[0])


def label_columns(table: InputTable) -> list[Column]:
    """Return the columns, such as a cruise or a date, that may help to tell tows apart."""
    taxa = taxon_columns(table)
    by_header = [
        column
        for column in table.columns
        if mentions(column, _LABEL_WORDS) and not (column.ignored or column.described_as or column in taxa)
    ]
    by_format = [column for column in table.columns if column.described_as == "tow"]
    return [*by_header, *by_format, *_date_columns(table)]


def choose_tow_names(draft: Draft) -> None:
    """Find the columns that tell apart the tows of a table that has their values beside their catches."""
    table = draft.table
    keys = draft.candidates("haul") + draft.candidates("station") + table.given_columns("tow")
    if not keys and row_is_tow(table):
        ids = [column for column in draft.columns if mentions(column, "id")]
        draft.take("tow", *[column for column in ids if len(column.levels[0]) == len(table)][:1])
        return
    places = ("latitude", "longitude", "haul_factor", "volume", "depth")
    keys = keys or [column for role in places for column in draft.candidates(role)]
    named = []
    if all(len(draft.candidates(role)) < 2 for role in ("haul", "station")):
        named = [draft.find("haul"), draft.find("station")]
    keys = list(dict.fromkeys([*keys, *label_columns(table)]))
    draft.take("tow", *(column for column in keys if column not in named))


def _naming_keys(catches: Draft, tows: Draft, shared: Keys) -> Keys:
    """Return the pairs of columns that name the tows in both tables, by a `shared` header or by a role."""
    table = tows.table
    names = [*tows.candidates("haul"), *tows.candidates("station")]
    pairs = [
        (of_catch, of_tow) for of_catch, of_tow in shared if of_tow in names or is_tow_label(table, of_tow)
    ]
    if not any(of_tow in names for _, of_tow in pairs):
        for role in ("haul", "station"):
            of_catches = catches.find(role) if catches.candidates(role) and tows.candidates(role) else None
            of_tows = of_catches and tows.find(role)
            if of_catches and of_tows:
                pairs.append((of_catches, of_tows))
    return pairs


def choose_shared_names(catches: Draft, tows: Draft, on: Sequence[str]) -> None:
    """Find the columns that match each catch to its row in a table of tows."""
    if on:
        pairs = find_keys(catches.table, tows.table, on, strict=True)
        catches.give("tow", (of_catch for of_catch, _ in pairs))
        tows.give("tow", (of_tow for _, of_tow in pairs))
        return
    shared = find_keys(catches.table, tows.table, ())
    pairs = _naming_keys(catches, tows, shared) or shared

    def distinct_tows(keys: Keys) -> int:
        return combinations([of_tow.cells for _, of_tow in keys], len(tows.table)).max() + 1

    # Any other column that both have is a key too, if it tells apart tows that would share a name.
    for pair in shared:
        if pair not in pairs and distinct_tows([*pairs, pair]) > distinct_tows(pairs):
            pairs.append(pair)
    role = "haul" if pairs == [(*catches.candidates("haul"), *tows.candidates("haul"))] else "tow"
    catches.take(role, *(of_catch for of_catch, _ in pairs))
    tows.take(role, *(of_tow for _, of_tow in pairs))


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

    def having(self, rows: Mask | None = None, table: InputTable | None = None) -> Mask:
        """Return the tows that have any catch row, or any of these `rows` of the catches or of a `table`."""
        # A catch whose tow is not listed has the place -1.
        return np.bincount(self.rows_of(table or self.catch) + 1, rows, len(self) + 1)[1:] > 0

    def table_of(self, role: str) -> InputTable | None:
        """Return the table that has a role's column."""
        return next((table for table in self.tables if table.find(role)), None)

    def per_tow(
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
        table = self.table_of(role)
        if table is None:
            return None
        column = table.require(role)
        among = self.kept[self.rows_of(table)]
        read = check_column(table, column, table.roles[role], role.replace("_", " "), sign=sign, among=among)
        read.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
        return self.per_tow(table, column, read.values, np.isfinite(read.values), np.nan)

    def texts(self, table: InputTable, column: Column) -> Labels:
        return self.per_tow(table, column, column.cells, ~missing_rows(column.cells), "")

    def refuse(self, faulty: Mask, role: str, message: str) -> None:
        """Raise `InputError` at a role's cell for the first faulty tow, if there is one."""
        if faulty.any():
            table = self.table_of(role) or self.tables[0]
            row = int(np.argmax(self.rows_of(table) == faulty.argmax()))
            raise InputError(f"{table.place(row, table.find(role))}: {message}")


def _check_row_per_tow(catch: InputTable, keys: Sequence[Column], of_row: Indices) -> None:
    """Doubt rows that are taken as separate tows although they share a name, or else an effort."""
    efforts = catch.find_all("volume", "haul_factor", "distance", "revolutions", "flow_end")
    if keys:
        settle(catch, check_rows_as_tows(catch, of_row, "the tow's name is repeated", always=True))
    elif efforts and efforts[0].varies:
        alike = f"{quoted(efforts[0].label)} is the same as in an earlier row"
        settle(catch, check_rows_as_tows(catch, efforts[0].level_codes, alike, always=False))


def tows_within(catch: InputTable) -> Tows:
    """Find the tows of a table that has their values beside their catches."""
    keys: list[Column] = []
    of_row = np.zeros(len(catch), np.intp)
    for column in tow_names(catch):
        if varies_within(column, of_row):
            keys.append(column)
            of_row = combinations([key.cells for key in keys], len(catch))
    keys = keys or tow_names(catch)[:1]
    is_whole = row_is_tow(catch)
    if is_whole and of_row.max() + 1 < len(catch):
        _check_row_per_tow(catch, keys, of_row)
        of_row = np.arange(len(catch))
        names = [*keys, Column("row", "row", "", catch.row_numbers.astype(TEXT))]
    else:
        names = keys or [Column("", "", "", (catch.row_numbers if is_whole else of_row + 1).astype(TEXT))]
    first = np.unique(of_row, return_index=True)[1]
    headers = [column.label for column in names]
    if len(first) > 1 and headers != ["haul"]:
        how = f"told apart by {listing(map(quoted, headers))}" if keys else "one on each row"
        notify(f"{catch.name} has {len(first):,} tows, {how}.")
    return Tows(catch, None, _labels(names, first), of_row, np.ones(len(first), bool))


def tows_listed(catch: InputTable, table: InputTable) -> Tows:
    """Match each catch to its first row in a table of tows. A row with no match gets the place -1."""
    catch_keys, tow_keys = shared_names(catch), shared_names(table)
    if not catch_keys or len(catch_keys) != len(tow_keys):
        raise InputError(
            f"{FLAG.tows}: {catch.name} and {table.name} have no column of labels in common. Name the "
            f"column that matches their rows with {Fix('on', HEADER)}. If it has a different header in each "
            "table, give both with = between them."
        )
    stacked = []
    for of_catch, of_tow in zip(catch_keys, tow_keys, strict=True):
        labels, which = of_catch.levels
        names = of_tow.levels[0]
        respelt = [
            label if place < 0 else names[place]
            for label, place in zip(labels, label_places(labels, names), strict=True)
        ]
        stacked.append(np.concatenate([of_tow.cells, np.array(respelt, TEXT)[which]]))
    code = combinations(stacked, len(table) + len(catch))
    first = np.append(np.unique(code[: len(table)], return_index=True)[1], -1)
    notify(
        f"{table.name} has {len(table):,} tows, matched to the catches by "
        f"{listing(quoted(column.label) for column in tow_keys)}."
    )
    of_row = first[np.minimum(code[len(table) :], len(first) - 1)]
    return Tows(catch, table, _labels(tow_keys, np.arange(len(table))), of_row, np.ones(len(table), bool))


def without_tows(tows: Tows, excluded: Mask) -> Tows:
    """Drop some tows. If one shares its name with a tow that stays, the catches of that name go to that."""
    of_row = tows.of_row
    if tows.table and excluded.any():
        name = combinations([column.cells for column in shared_names(tows.table)], len(tows))
        staying = first_by_group(np.arange(len(tows)), name, ~excluded, name.max() + 1, -1)[0][name]
        is_replaced = excluded & (staying >= 0)
        if is_replaced.any():
            tow = int(is_replaced.argmax())
            notify(
                f"{tows.table.place(tow)}: this tow is excluded and another tow has the same name, so the "
                "catches of that name go to the other tow. The same goes for any similar pair.",
                warning=any(exclusion.is_typed for table in tows.tables for exclusion in table.exclusions),
            )
        of_row = np.where((of_row >= 0) & (staying[of_row] >= 0), staying[of_row], of_row)
    return replace(tows, of_row=of_row, kept=tows.kept & ~excluded)


def check_names(tows: Tows, excluded: Mask) -> None:
    """Stop if a tow that is kept has no name, or has the name of another that is not `excluded`."""
    if tows.table is None:
        for column in [column for column in tow_names(tows.catch) if column.varies][:1]:
            unnamed = (column.cells == "") & tows.kept[tows.of_row]
            refuse_rows(tows.catch, column, unnamed, "the cell is empty. Repeat the tow's name on every row.")
        return
    keys = shared_names(tows.table)
    code = combinations([column.cells for column in keys], len(tows))
    is_later = first_by_group(np.arange(len(tows)), code, ~excluded, code.max() + 1, -1)[1]
    advice = (
        f"another row has the same {listing(quoted(column.label) for column in keys)}. Delete one, or add "
        f"the column that tells them apart to {FLAG.on}. The table of catches needs that column too."
    )
    refuse_rows(tows.table, keys[0], is_later & (np.bincount(code, tows.kept) > 0)[code], advice)


def choose_tow_values(drafts: Sequence[Draft]) -> None:
    """Find what later steps may need of each tow, in the table of tows or else beside the catches."""
    for draft in drafts:
        if dates := _date_columns(draft.table):
            draft.take("date", dates[0], basis="")
            choose_clock(draft, dates[0], optional=True)
        if dates or choose_date_parts(draft):
            break
    else:
        choose_clock(draft_for(drafts, "clock"), None, optional=True)
    for role in _CARRIED:
        draft = draft_for(drafts, role)
        draft.find_if_plain(role, warning=f"The tows' {draft.roles[role].noun}s are not used.")
    for role in _AREAS:
        drafts[0].take(role, *drafts[0].table.with_header(drafts[0].roles[role].column)[:1], basis="")


def _zone_texts(offset_h: Floats) -> Labels:
    """Return each offset from UTC as the end of an ISO time, or nothing if it is not known."""
    offsets_h, which = np.unique(offset_h, return_inverse=True)
    texts = []
    for offset in offsets_h.tolist():
        hours, minutes = divmod(round(abs(np.nan_to_num(offset)) * 60), 60)
        text = f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "Z"
        texts.append("" if np.isnan(offset) else text)
    return np.array(texts, object)[which]


def _date_texts(tows: Tows) -> Labels | None:
    """Return each tow's date and any time as ISO text. Dates that cannot be read stay as they are."""
    for table in tows.tables:
        if column := date_column(table):
            with suppress(InputError), held_back():
                times, timed, offset_h = read_dates(table, column)
                offset_h = tows.per_tow(table, column, offset_h, np.isfinite(offset_h), np.nan)
                times = tows.per_tow(table, column, times, ~np.isnat(times), "NaT")
                to_minute, to_day = (np.datetime_as_string(times, unit) for unit in ("m", "D"))
                texts = np.where(tows.having(timed, table), to_minute + _zone_texts(offset_h), to_day)
                return np.where(np.isnat(times), "", texts).astype(object)
            return tows.texts(table, column).astype(object)
    return None


def _time_texts(tows: Tows) -> Labels | None:
    """Return each tow's time of day as 21:30, if a column has it."""
    table = tows.table_of("clock")
    if table is None:
        return None
    with suppress(InputError), held_back():
        hours = hours_of_day(table)
        if np.isfinite(hours).any():
            column = table.require("clock")
            hours = tows.per_tow(table, column, hours, np.isfinite(hours), np.nan)
            cells, which = numbered(tows.texts(table, column))
            offset_h = np.array([clock_time(cell)[1] for cell in cells])[which]
            zones = _zone_texts(np.where(np.isnan(offset_h), heading_offset_h(column.heading), offset_h))
            return text_column(
                "" if np.isnan(minute) else f"{minute // 60 % 24:02.0f}:{minute % 60:02.0f}{zone}"
                for minute, zone in zip(np.rint(60 * hours), zones, strict=True)
            )
    return None


def tow_columns(tows: Tows, needs_positions: bool) -> dict[str, Labels]:
    """Return what later steps may need of each tow. A fault in one that is not needed is only a warning."""
    dates = _date_texts(tows)
    columns = {"haul": tows.labels.astype(object), "date": dates}
    if dates is None or not any("T" in text for text in dates):
        columns["time"] = _time_texts(tows)
    for role in (*_CARRIED, *_AREAS):
        try:
            columns[tows.catch.roles[role].column] = tows.numbers(role, "any")
        except InputError as error:
            is_needed = needs_positions and role in ("latitude", "longitude")
            if is_needed or any(role in table.options.columns for table in tows.tables):
                raise
            warn(f"The tows' {tows.catch.roles[role].noun}s are not used. {error.message}")
    for role, side in (("latitude", "south"), ("longitude", "west")):
        table, degrees = tows.table_of(role), columns.get(role)
        if table and degrees is not None and not (degrees < 0).any():
            column = table.require(role)
            if not {side, side[0]}.isdisjoint(words(column.heading)):
                notify(f"{table.name}: {quoted(column.label)} is in degrees {side}, so it is made negative.")
                columns[role] = -degrees
    return {header: column for header, column in columns.items() if column is not None}


def choose_strata(strata: Draft, drafts: Sequence[Draft]) -> None:
    """Find each stratum's name and area, and the tows' column of those names, whatever it is called."""
    area = strata.need("area")
    shared = [
        column
        for column in strata.columns
        if column is not area and any(draft.table.with_header(column.label) for draft in drafts)
    ]
    if not strata.candidates("stratum"):
        strata.take("stratum", *shared[:1], basis="a header that the tows have too")
    if names := strata.need("stratum"):
        tows = draft_for(drafts, "stratum")
        if not tows.candidates("stratum"):
            tows = next((draft for draft in drafts if draft.table.with_header(names.label)), tows)
            namesakes = tows.table.with_header(names.label)
            tows.take("stratum", *namesakes[:1], basis="a header that the strata have too")
        tows.need("stratum")


def read_strata(strata: InputTable, tows: Tows) -> tuple[Labels, dict[str, float]]:
    """Return each tow's stratum, as the table of strata spells it, and the area of each in km²."""
    names = strata.require("stratum")
    table = tows.table_of("stratum") or tows.tables[0]
    labels = tows.texts(table, table.require("stratum"))
    fix = Fix("where", f"{table.require('stratum').label}!=")
    advice = f"the tow has no stratum. Give it one, or leave such tows out with {fix}."
    tows.refuse(tows.kept & (labels == ""), "stratum", advice)
    areas_km2 = amounts(strata, "area", "area", False)
    is_repeat = repeats_earlier_row(combinations([names.cells], len(strata)))
    refuse_rows(strata, names, is_repeat, "{} is listed twice. Keep one.", quote=True)
    areas = {str(name): float(area) for name, area in zip(names.cells, areas_km2, strict=True) if area > 0}
    texts, which = numbered(labels)
    places = label_places(texts, list(areas))
    if lacking := numbered(labels[tows.kept & (places[which] < 0)])[0]:
        raise InputError(
            f"{strata.name} has no area for the stratum {listing(map(quoted, lacking), 'or', 8)}. Give each "
            "one an area above 0."
        )
    return np.array([*areas, ""], object)[places][which], areas
