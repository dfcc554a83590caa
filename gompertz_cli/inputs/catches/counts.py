"""The counts in a catch: by row, by haul and by class, with the fraction of each haul that was sorted."""

import re
from functools import reduce
from itertools import pairwise

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import VOLUMETRIC, Catch
from gompertz_cli.inputs.catches.catch_roles import NET_WORDS, STANDARD, TEST
from gompertz_cli.inputs.catches.classes import Binning, Classes, cut_by_where, read_classes
from gompertz_cli.inputs.catches.other_columns import (
    are_classes,
    check_catch,
    is_declared_density,
    is_one_of_several,
    sorting_flag,
)
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_checks import mixture
from gompertz_cli.inputs.column_signs import count_columns, ignoring, is_density, mentions, occasion_columns
from gompertz_cli.inputs.formats.cells import first_by_group, looks_numeric, numbered
from gompertz_cli.inputs.resolver import Draft, settle
from gompertz_cli.inputs.roles import WORDS, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.agreement import ROUNDING
from gompertz_cli.inputs.value_checks.repeats import check_single_larvae
from gompertz_cli.inputs.value_checks.residuals import check_mixed_catch
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import refusal

# Larger numbers cannot be resampled, and exceed all the larvae in the sea.
_MOST_COUNTED = 1e18
_TRUE = ("true", "t", "yes", "y", "1")
_FALSE = ("false", "f", "no", "n", "0")


def haul_labels(table: InputTable) -> Labels | None:
    """Return each row's haul, or None. It includes the station, since each may number its hauls afresh."""
    for role in ("station", "haul"):
        if len(table.find_all(role)) == 1:
            column = table.require(role)
            refuse_rows(table, column, column.cells == "", "the cell is empty. Repeat the name on every row.")
    cells = [column.cells for column in table.find_all("station", "haul")]
    return reduce(lambda labels, more: labels + " " + more, cells) if cells else None


def choose_net(draft: Draft) -> Column | None:
    """Find the column of nets. Of several, such as gear and mesh, it is the one that varies."""
    columns = draft.candidates("net")
    return draft.find("net", among=[column for column in columns if column.varies] or columns[:1])


def choose_sorting(draft: Draft) -> None:
    """Find the fraction sorted and the raising factor, which must agree unless --col picks the factor."""
    if draft.is_named("fraction") or not draft.is_named("raising"):
        draft.find("fraction")
    draft.find("raising")


def choose_catch(draft: Draft, class_role: str, asked: Binning) -> None:
    """Find the columns of a catch whose hauls are pooled. Every column of hauls helps to tell them apart."""
    draft.need(class_role, f" or {Fix('col', {'age': HEADER})}" if "corrected" in draft.roles else "")
    is_tabulated = draft.find("count") or draft.chosen("corrected")
    if class_role == "length" and is_tabulated and not asked.width:
        draft.find("width")
    choose_net(draft)
    for role in ("station", "haul"):
        draft.take(role, *draft.candidates(role))
    choose_sorting(draft)
    draft.find("volume")


def net_of(label: str, standard: str | None) -> str | None:
    """Return the net that a label means, or None. If the `standard` one is named, any other is a test net."""
    if standard is not None:
        return STANDARD if label == standard or words(label) == words(standard) != () else TEST
    label_words = set(words(label))
    is_standard = not label_words.isdisjoint([*NET_WORDS[STANDARD].split(), "day", "s"])
    is_test = not label_words.isdisjoint([*NET_WORDS[TEST].split(), "t"])
    if "night" in label_words or (is_test and not is_standard):
        return TEST
    return STANDARD if is_standard and not is_test else None


def row_counts(
    table: InputTable,
    classes: Classes,
    role: str | None,
    rows: Mask,
    blank_is_0: bool = False,
    usable: Mask | bool = True,
) -> Floats:
    """Return each row's count, which is 0 outside `rows`. With no count column, a measured larva is 1."""
    measured = classes.which >= 0
    if role is None:
        if unmeasured := int(np.count_nonzero(rows & ~measured)):
            warn(f"{table.name}: rows with no length or age ({unmeasured}) are not counted as larvae.")
        return (rows & measured).astype(float)
    needed = rows & measured & (not blank_is_0)
    counts = np.nan_to_num(amounts(table, role, "count", needed, among=usable)) * (rows & usable)
    advice = "the count is {}, which is too many. Correct it."
    refuse_rows(table, table.find(role), counts > _MOST_COUNTED, advice)
    advice = "the count has no length or age. Fill it in, or delete the row."
    refuse_rows(table, None, (counts > 0) & ~measured, advice)
    return counts


def _fractions(table: InputTable, role: str, rows: Mask) -> Floats:
    column = table.require(role)
    count = table.find("count")
    if count and (is_density(count) or is_declared_density(table)) and not table.is_given(role):
        raise table.column_error(
            column,
            f"{quoted(count.label)} seems to allow for this subsampling already, and would be scaled up "
            f"twice. If it does, add {ignoring([column])}. If it does not, add {sorting_flag(column)}.",
        )
    if role.startswith("raising"):
        factors = amounts(table, role, "raising factor", False, among=rows)
        refuse_rows(table, column, rows & (factors < 1), "the raising factor is {}. It must be 1 or more.")
        return 1 / np.where(rows, factors, 1)
    splits = (re.fullmatch(r"(\d{1,9}) ?[/:] ?([1-9]\d{0,8})", text) for text in set(column.cells.tolist()))
    decimals = {split[0]: f"{int(split[1]) / int(split[2]):.15e}" for split in splits if split}
    as_decimals = decimals and column.with_cells(decimals.get(text, text) for text in column.cells.tolist())
    fractions = amounts(table, role, "fraction", False, column=as_decimals or None, among=rows)
    flag = column.as_role(role.replace("fraction", "raising"))
    advice = f"the fraction is {{}}. Write a quarter as 0.25, 1/4 or 25%. If it is a multiplier, add {flag}."
    if np.nanmax(fractions, initial=0) == 100:
        advice = f"the fraction is {{}}. If these are percentages, add {Fix('unit', {role: 'percent'})}."
    refuse_rows(table, column, rows & ((fractions == 0) | (fractions > 1)), advice)
    return fractions


def row_fractions(table: InputTable, catch: Indices, rows: Mask, suffix: str = "") -> Floats | None:
    """Return the fraction of the catch that was sorted for each row, or None if no column gives it.

    A catch may state it on its first row only. One that never states it was sorted whole.
    """
    names = (f"fraction{suffix}", f"raising{suffix}", "fraction", "raising")
    role = next(filter(table.find, names), None)
    if role is None:
        return None
    fractions = np.where(rows, _fractions(table, role, rows), 1.0)
    inverse = role.replace("fraction", "raising")
    if inverse != role and table.find(inverse):
        advice = (
            f"it is not the inverse of {quoted(table.require(role).label)}. Keep one of them, for example "
            f"with {ignoring([table.require(inverse)])}."
        )
        disagrees = np.abs(_fractions(table, inverse, rows) / fractions - 1) > ROUNDING
        refuse_rows(table, table.find(inverse), rows & disagrees, advice)
    unstated = np.setdiff1d(catch[rows], catch[rows & np.isfinite(fractions)])
    if 0 < len(unstated) < len(np.unique(catch[rows])):
        place = table.place(int(np.argmax(rows & np.isin(catch, unstated))), table.find(role))
        warn(
            f"{place}: {counted(len(unstated), 'haul')} with no value here "
            f"{'is' if len(unstated) == 1 else 'are'} taken as fully sorted."
        )
    first, is_later = first_by_group(np.arange(len(table)), catch, rows, catch.max() + 1, 0)
    is_stated_by_row = np.bincount(catch, is_later & np.isfinite(fractions))[catch] > 0
    fractions = np.where(rows & ~is_stated_by_row, np.nan_to_num(fractions[first[catch]], nan=1.0), fractions)
    advice = (
        "the fraction is missing, but other rows of this catch have one. Fill it in: 1 means that the whole "
        "catch was sorted."
    )
    refuse_rows(table, table.find(role), np.isnan(fractions), advice)
    return fractions


# A class with no row is taken as empty if a neighbouring class has no more larvae than this.
_FEW = 5


def _standard_rows(table: InputTable, standard: str | None) -> Mask:
    column = table.find("net")
    if column is None:
        return np.ones(len(table), bool)
    labels, which = column.levels
    if len(labels) == 1:
        if net_of(labels[0], None) == TEST:
            warn(f"{table.name}: the net is {quoted(labels[0])}, and is taken to be the standard one.")
        return np.ones(len(table), bool)
    rows = np.array([net_of(label, standard) == STANDARD for label in labels])[which]
    if not rows.any():
        settle(table, [mixture(table, column, "several nets")])
        return ~rows
    notify(f"{table.name}: only the standard net's rows are used.")
    return rows


def _volumes_m3(table: InputTable, haul: Indices, rows: Mask) -> Floats:
    """Return the volume of each row's haul, or NaN. Rows can be added up only if their effort is equal."""
    column = table.find("volume")
    if column is None:
        return np.full(len(table), np.nan)
    volume = amounts(table, "volume", "volume", False)
    by_haul, differs = first_by_group(volume, haul, rows & np.isfinite(volume), haul.max() + 1)
    advice = (
        "the volume changes within one catch. Name the column of hauls with "
        f"{Fix('col', {'haul': HEADER})}, give the counts per unit of volume, or add {ignoring([column])}."
    )
    refuse_rows(table, column, differs, advice)
    return np.where(by_haul > 0, by_haul, np.nan)[haul]


def _known_classes(table: InputTable, classes: Classes, listed: Mask, count: Floats, tabulated: bool) -> Mask:
    """Return the classes that are `listed`, and those between them that can be taken as empty."""
    known = listed.copy()
    is_gap = np.zeros(len(listed), bool)
    for before, after in pairwise(np.flatnonzero(listed)):
        is_gap[before + 1 : after] = True
        known[before + 1 : after] = not tabulated or min(count[before], count[after]) <= _FEW
    for unlisted, treatment in (
        (is_gap & known & tabulated, "are taken as empty"),
        (is_gap & ~known, "are left out. List them with 0 if they were empty"),
    ):
        if unlisted.any():
            names = listing((f"{name:g}" for name in classes.as_written[unlisted]), most=5)
            warn(f"{table.name}: classes with no row ({names}) {treatment}.")
    return known


@nan_if_undefined
def read_catch(
    table: InputTable,
    role: str,
    asked: Binning,
    count_role: str = "count",
    standard: str | None = None,
    may_bin: bool = True,
    usable: Mask | bool = True,
) -> Catch:
    """Read a plain table of counts by class of `role`, which is length or age, as one tow.

    Rows that are not `usable` count as 0, whatever they hold.
    """
    tabulated = table.find(count_role) is not None
    settle(table, check_catch(table, table.find_all(count_role), role))
    rows = _standard_rows(table, standard)
    hauls = haul_labels(table)
    haul = np.zeros(len(table), np.intp) if hauls is None else numbered(hauls)[1]
    fractions = row_fractions(table, haul, rows)
    classes = read_classes(table, role, asked, tabulated, may_bin)
    if not tabulated:
        settle(table, check_single_larvae(table, role, haul, True, are_classes(table, role, classes)))
        settle(table, check_mixed_catch(table, role, np.flatnonzero(rows), haul))
    measured = rows & (classes.which >= 0)
    # A table with a column of counts for each year or station leaves its zeros out.
    has_blanks = tabulated and bool((table.require(count_role).cells[measured] == "").any())
    blank_is_0 = has_blanks and is_one_of_several(table, count_role)
    if blank_is_0:
        warn(f"{table.name}: empty cells in {quoted(table.require(count_role).label)} are read as 0.")
    counts = row_counts(table, classes, count_role if tabulated else None, rows, blank_is_0, usable)
    if not counts.any():
        raise InputError(f"{table.name} holds no larvae: every count is 0.")
    volumes_m3 = _volumes_m3(table, haul, measured)
    if haul.any():
        occasions = (column.levels[1] for column in occasion_columns(table))
        pooled = len(np.unique(np.column_stack([haul, *occasions]), axis=0))
        notify(f"{table.name}: the {pooled} hauls are pooled.")
    by_row = {"count": counts, "raised": counts if fractions is None else counts / fractions}
    by_row[VOLUMETRIC] = 1000 * by_row["raised"] / volumes_m3
    if fractions is not None:
        by_row["raising"] = np.where(rows, 1 / fractions, np.nan)
    known = _known_classes(table, classes, classes.sums(rows) > 0, classes.sums(counts), tabulated)
    cut = cut_by_where(table, role, classes)
    if cut.any():
        warn(
            f"{table.name}: {FLAG.where} keeps only part of the class at "
            f"{listing(f'{value:g}' for value in classes.as_written[cut])}, so it is left out."
        )
    tows = {"haul": np.array(["all"], object), "note": np.array([""], object)}
    notes = refusal(~known | cut, "some larvae of this class are not in the table")
    tow = np.zeros(len(table), np.intp)
    return Catch(table, tows, by_row, tow, classes.which, role, classes.middle, classes, "raised", notes)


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
            f"column that has each row's total number of larvae with {Fix('col', {'count': HEADER})}."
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
