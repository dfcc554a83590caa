"""The counts in a catch: by row, by haul and by class, with the fraction of each haul that was sorted."""

import re
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, fill_gaps, nan_if_undefined
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch_roles import NET_WORDS, STANDARD, TEST
from gompertz_cli.inputs.catches.classes import Binning, Classes, cut_by_where, read_classes
from gompertz_cli.inputs.catches.other_columns import (
    check_other_columns,
    check_single_larvae,
    is_density,
    is_one_of_several,
    scaling_columns,
    sorting_flag,
)
from gompertz_cli.inputs.cells import first_by_group, looks_numeric, numbered
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.roles import resolved, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.unused_columns import col_flag, ignore_flag, occasion_columns, refuse_mixture
from gompertz_cli.results.notices import notify, warn

_TRUE, _FALSE = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")


def haul_labels(table: InputTable, pooled: bool = False) -> Labels | None:
    """Return each row's haul, or None. It includes the station, since each may number its hauls afresh.

    Hauls that are `pooled` need only be told apart, so all of several columns for a role can serve.
    """
    columns: list[Column] = []
    for role in ("station", "haul"):
        if pooled and len(several := table.candidates(role)) > 1:
            table.claim(role, several[0])
            table.consulted |= {column.label for column in several}
            columns += several
        elif column := table.find(role):
            refuse_rows(table, column, column.cells == "", "the cell is empty. Repeat the name on every row.")
            columns.append(column)
    return (
        reduce(lambda labels, more: labels + " " + more, (column.cells for column in columns))
        if columns
        else None
    )


def net_column(table: InputTable) -> Column | None:
    """Return the column of nets. Of several, such as gear and mesh, it is the one that varies."""
    columns = table.candidates("net")
    if len(columns) > 1 and len(varying := [column for column in columns if column.varies]) < 2:
        table.claim("net", (varying or columns)[0])
    return table.find("net")


def net_of(label: str, standard: str | None) -> str | None:
    """Return the net that a label means, or None. If the `standard` one is named, any other is a test net."""
    if standard is not None:
        return STANDARD if label == standard or words(label) == words(standard) != () else TEST
    names = {
        STANDARD: {*NET_WORDS[STANDARD].split(), "day", "s"},
        TEST: {*NET_WORDS[TEST].split(), "night", "t"},
    }
    found = [net for net, known in names.items() if known & set(words(label))]
    return TEST if "night" in words(label) else found[0] if len(found) == 1 else None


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
            warn(f"{table.name}: rows with no length or age ({unmeasured}) count as no larva.")
        return (rows & measured).astype(float)
    needed = rows & measured & (not blank_is_0)
    counts = np.nan_to_num(amounts(table, role, "count", needed, among=usable)) * (rows & usable)
    advice = "the count has no length or age. Fill it in, or delete the row."
    refuse_rows(table, None, (counts > 0) & ~measured, advice)
    return counts


def reliable_rows(table: InputTable) -> Mask:
    if (column := table.find("reliable")) is None:
        return np.ones(len(table), bool)
    texts = [cell.lower() for cell in column.cells.tolist()]
    advice = "'{}' is neither true nor false. Write one of those."
    refuse_rows(table, column, ~np.isin(texts, _TRUE + _FALSE), advice)
    return np.isin(texts, _TRUE)


def stated_numbers(table: InputTable) -> Floats | None:
    """Return the number of larvae that each row stands for, or None if no column gives it.

    The number is 0 in a row that is marked unreliable, and NaN where the cell cannot be used.
    """
    table.roles = table.roles | resolved(["corrected", "reliable", "count"])
    corrected = [] if "count" in table.options.columns else table.candidates("corrected")
    # The output of `abundance` allows for each tow's effort.
    standardised = (
        []
        if "count" in table.options.columns
        else table.with_header("per_10m2") + table.with_header("per_1000m3")
    )
    corrected = corrected or [one for one in standardised if (one.cells != "").any()]
    columns = corrected or table.candidates("count")
    used = columns[0] if columns and any(map(looks_numeric, columns[0].cells[:1000].tolist())) else None
    if not corrected and "count" not in table.options.columns and (others := scaling_columns(table, used)):
        warn(
            f"{table.name}: the spawning dates take no account of "
            f"{listing((quoted(one.label) for one in others), 'or', 5)}. Name the column that has each "
            "row's whole number with --col count=HEADER."
        )
    if used is None:
        return None
    reliable, numbers = reliable_rows(table), table.numbers(used).values
    which_rows = "" if reliable.all() else ", in the reliable rows"
    notify(f"Spawning dates are weighted by {quoted(used.label)}{which_rows}.")
    return np.where(reliable, np.where(numbers >= 0, numbers, np.nan), 0)


def _fractions(table: InputTable, role: str) -> Floats:
    column = table.require(role)
    # A table of tows has no counts.
    count = table.find("count") if "count" in table.roles else None
    if count and is_density(count) and role not in table.options.columns:
        raise table.column_error(
            column,
            f"{quoted(count.label)} seems to allow for this already, and would be raised twice. If it "
            f"does, add {ignore_flag([column])}. If it does not, add {sorting_flag(column)}.",
        )
    if role.startswith("raising"):
        factors = amounts(table, role, "raising factor", False)
        refuse_rows(table, column, factors < 1, "the raising factor is {}. It must be 1 or more.")
        return 1 / factors
    splits = (re.fullmatch(r"(\d{1,9}) ?/ ?([1-9]\d{0,8})", text) for text in set(column.cells.tolist()))
    decimals = {split[0]: f"{int(split[1]) / int(split[2]):.15e}" for split in splits if split}
    as_decimals = column.with_cells(decimals.get(text, text) for text in column.cells.tolist())
    fractions = amounts(table, role, "fraction", False, column=as_decimals)
    flag = col_flag(role.replace("fraction", "raising"), column)
    advice = f"the fraction is {{}}. Write a quarter as 0.25, 1/4 or 25%. If it is a multiplier, add {flag}."
    refuse_rows(table, column, (fractions == 0) | (fractions > 1), advice)
    return fractions


def row_fractions(table: InputTable, catch: Indices, rows: Mask, suffix: str = "") -> Floats | None:
    """Return the fraction of the catch that was sorted for each row, or None if no column gives it.

    A catch may state it on its first row only. One that never states it was sorted whole.
    """
    names = (f"fraction{suffix}", f"raising{suffix}", "fraction", "raising")
    role = next(filter(table.find, sorted(names, key=lambda name: name not in table.options.columns)), None)
    if role is None:
        return None
    fractions = np.where(rows, _fractions(table, role), 1.0)
    if role.startswith("fraction") and table.find(inverse := role.replace("fraction", "raising")):
        advice = (
            f"it is not the inverse of {quoted(table.require(role).label)}. Keep one of them, as with "
            f"{ignore_flag([table.require(inverse)])}."
        )
        refuse_rows(
            table,
            table.find(inverse),
            rows & (np.abs(_fractions(table, inverse) / fractions - 1) > 0.02),
            advice,
        )
    unstated = np.setdiff1d(catch[rows], catch[rows & np.isfinite(fractions)])
    if 0 < len(unstated) < len(np.unique(catch[rows])):
        place = table.place(int(np.argmax(rows & np.isin(catch, unstated))), table.find(role))
        warn(
            f"{place}: {counted(len(unstated), 'haul')} with no value here "
            f"{'is' if len(unstated) == 1 else 'are'} taken as sorted whole."
        )
    own, size = np.flatnonzero(rows), catch.max() + 1
    first = np.zeros(size, np.intp)
    first[catch[own][::-1]] = own[::-1]
    later = np.bincount(catch[own], np.isfinite(fractions[own]) & (own != first[catch[own]]), size) > 0
    fractions = np.where(rows & ~later[catch], np.nan_to_num(fractions[first[catch]], nan=1.0), fractions)
    advice = "the fraction is missing, but other rows of this catch have one. Fill it in: 1 means all."
    refuse_rows(table, table.find(role), np.isnan(fractions), advice)
    return fractions


# A class with no row is taken as empty if a neighbouring class has no more larvae than this.
_FEW = 5


@dataclass(frozen=True)
class CatchSample:
    """One catch, as counts by class.

    `raised` is the count scaled up to the whole catch, and `scale` is its variance over its mean. `known` is
    false for a class that the table omits although larvae would be expected in it.
    """

    classes: Classes
    count: Floats
    raised: Floats
    scale: Floats
    known: Mask
    subsampled: bool
    raised_by_row: Floats


def _standard_rows(table: InputTable, standard: str | None) -> Mask:
    column = net_column(table)
    labels, which = numbered(column.cells.tolist() if column else [""] * len(table))
    if len(labels) == 1:
        if net_of(labels[0], None) == TEST:
            warn(f"{table.name}: the net is {quoted(labels[0])}, and is taken to be the standard one.")
        return np.ones(len(table), bool)
    rows = np.array([net_of(label, standard) == STANDARD for label in labels])[which]
    if not rows.any():
        assert column is not None
        refuse_mixture(table, column, "several nets")
        return ~rows
    notify(f"{table.name}: only the standard net's rows are used.")
    return rows


def _check_volumes(table: InputTable, haul: Indices, rows: Mask) -> None:
    """Check that the rows can be added up, which needs equal effort for every class."""
    if column := table.find("volume"):
        volume = amounts(table, "volume", "volume", False)
        differs = first_by_group(volume, haul, rows & np.isfinite(volume), haul.max() + 1)[1]
        advice = (
            "the volume changes within one catch. Name the column of hauls with --col haul=HEADER, give "
            f"the counts per unit of volume, or add {ignore_flag([column])}."
        )
        refuse_rows(table, column, differs, advice)


@nan_if_undefined
def read_catch(
    table: InputTable,
    role: str,
    asked: Binning,
    count_role: str = "count",
    standard: str | None = None,
    may_bin: bool = True,
    usable: Mask | bool = True,
) -> CatchSample:
    """Read one catch as counts by class of `role`, which is length or age.

    Hauls are pooled. Rows that are not `usable` count as 0, whatever they hold.
    """
    tabulated = table.find(count_role) is not None
    rows = _standard_rows(table, standard)
    hauls = haul_labels(table, pooled=True)
    haul = np.zeros(len(table), np.intp) if hauls is None else numbered(hauls)[1]
    fractions = row_fractions(table, haul, rows)
    classes = read_classes(table, role, asked, tabulated, may_bin)
    if not tabulated:
        check_single_larvae(table, role, haul, classes)
    measured = rows & (classes.which >= 0)
    # A table with a column of counts for each year or station leaves its zeros out.
    has_blanks = tabulated and bool((table.require(count_role).cells[measured] == "").any())
    if blank_is_0 := has_blanks and is_one_of_several(table, count_role):
        warn(f"{table.name}: empty cells in {quoted(table.require(count_role).label)} are read as 0.")
    counts = row_counts(table, classes, count_role if tabulated else None, rows, blank_is_0, usable)
    if not counts.any():
        raise InputError(f"{table.name} holds no larvae: every count is 0.")
    _check_volumes(table, haul, measured)
    keys = list(zip(haul[measured].tolist(), table.require(role).cells[measured].tolist(), strict=True))
    used = [table.require(count_role)] if tabulated else []
    check_other_columns(table, used, haul, counts, repeated=tabulated and len(set(keys)) < len(keys))
    if haul.any():
        occasions = (numbered(column.cells)[1] for column in occasion_columns(table))
        pooled = len(np.unique(np.column_stack([haul, *occasions]), axis=0))
        notify(f"{table.name}: the {pooled} hauls are pooled.")
    sorted_share = 1.0 if fractions is None else fractions
    count, raised, squares = (classes.sums(counts / sorted_share**power) for power in range(3))
    listed = classes.sums(rows) > 0
    scale = np.where(count > 0, squares / raised, classes.sums(rows / sorted_share) / classes.sums(rows))
    at = np.flatnonzero(listed)
    beside = np.minimum(count[at[:-1]], count[at[1:]])
    known = listed.copy()
    for first, last, fewest in zip(at[:-1], at[1:], beside, strict=True):
        known[first + 1 : last] = not tabulated or fewest <= _FEW
    for unlisted, treatment in (
        (known & ~listed & tabulated, "are taken as empty"),
        (~known, "are left out. List them with 0 if they were empty"),
    ):
        if (unlisted := unlisted[at[0] : at[-1]]).any():
            middles = listing((f"{value:g}" for value in classes.middle[at[0] : at[-1]][unlisted]), most=5)
            warn(f"{table.name}: classes with no row ({middles}) {treatment}.")
    if (cut := cut_by_where(table, role, classes)).any():
        warn(
            f"{table.name}: --where keeps only part of the class at "
            f"{listing(f'{value:g}' for value in classes.middle[cut])}, so it is left out."
        )
    return CatchSample(
        classes, count, raised, fill_gaps(scale), known & ~cut, fractions is not None, counts / sorted_share
    )
