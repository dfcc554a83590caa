"""Columns of a catch that have no role, but would change its numbers: counts, fractions, effort and kinds."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices
from gompertz_cli.errors import InputError, listing, pasteable, quoted
from gompertz_cli.inputs.catches.catch_roles import NET_WORDS, NETS
from gompertz_cli.inputs.catches.classes import Classes
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.roles import COUNT, ROLES, STRONG, WORDS, load_role, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.unused_columns import (
    check_taxa,
    col_flag,
    count_columns,
    ignore_flag,
    is_named_count,
    mentions,
    plain_values,
    refuse_mixture,
    varies_within,
)
from gompertz_cli.results.notices import notify, warn

_PER_WATER = {"per", "density", "abundance", "cpue", "raised", "standardized", "standardised"}
# Hauls whose effort is within this ratio are as good as equal.
_SAME_EFFORT = 1.1


def is_density(column: Column) -> bool:
    """Return whether a column of counts is already scaled to the whole haul, or to the water filtered."""
    own = words(column.label)
    return "/" in column.label or not _PER_WATER.isdisjoint(own) or own[-2:] in (("m", "2"), ("m", "3"))


def _is_effort(column: Column) -> bool:
    is_haul_factor = mentions(column, "haul") and mentions(column, "factor fctr")
    is_volume = words(column.label)[-2:] == ("m", "3") and not is_named_count(column)
    return (mentions(column, WORDS["effort"]) or is_haul_factor or is_volume) and column.is_numeric


def _header_shape(column: Column) -> str:
    return re.sub(r"\d+", "#", column.label)


def _may_hold_counts(column: Column) -> bool:
    """Return whether the values could be counts. A running number or a station only goes up."""
    values = plain_values(column.take(lambda cells: cells[:1000]))
    known = values[np.isfinite(values)]
    return column.is_numeric and bool(
        (known >= 0).all() and (np.any(np.diff(known) < 0) or len(known) < len(values))
    )


def is_one_of_several(table: InputTable, role: str) -> bool:
    """Return whether --col picked the counts from among several such columns, as for years or stations."""
    column = table.require(role)
    return role in table.options.columns and any(
        _header_shape(other) == _header_shape(column)
        or (not is_named_count(column) and _may_hold_counts(other))
        for other in table.unused()
    )


def refuse_classes_across(table: InputTable) -> None:
    """Stop if the classes themselves are columns, as in age1, age2 and age3."""
    by_class = [*table.candidates("age"), *table.candidates("length")]
    numbered_columns = [
        one for one in by_class or table.columns if re.search(r"\d", one.header) and one.is_numeric
    ]
    if len(numbered_columns) > 2 and len(numbered_columns) >= len(by_class):
        ends = listing((quoted(one.label) for one in (numbered_columns[0], numbered_columns[-1])), "to")
        labels = listing((quoted(one.label) for one in table.columns), most=8)
        other = (
            "" if by_class else f" Or if one of {labels} holds the classes, name it with --col length=HEADER."
        )
        raise InputError(
            f"{table.name}: the counts seem to be spread across the columns {ends}, one for each class. Give "
            f"it a row for each class instead, with the columns count and age or length.{other}"
        )


def check_single_larvae(table: InputTable, role: str, catch: Indices, classes: Classes) -> None:
    """Check that a table with no count column lists single larvae, and not counts under other headers."""
    values = table.require(role).cells.tolist()
    times = Counter(zip(catch.tolist(), values, strict=True))
    like_table = len(set(times.values())) == 1 and len(set(values)) <= len(classes.middle)
    measures = [role for role in ROLES.values() if role.units]
    unused = [
        column
        for column in table.unused()
        if column.label not in table.consulted
        and not mentions(column, f"{WORDS['surroundings']} lower upper curve")
        and not any(match(column.header, role) >= STRONG for role in measures)
    ]
    across = [
        column
        for column in unused
        if column.is_numeric and re.fullmatch(r"X?[#./_ -]+", _header_shape(column))
    ]
    suspects = list(dict.fromkeys([*count_columns(table), *across, *filter(_may_hold_counts, unused)]))
    if not suspects:
        notify(f"{table.name} has no count column, so each row is one larva.")
        return
    advice = (
        f"If {listing((quoted(one.label) for one in suspects), 'or', 4)} holds counts, name it, as in "
        f"{col_flag('count', suspects[0])}."
    )
    if like_table or len(across) > 1:
        every = pasteable(",".join(one.label for one in suspects))
        raise InputError(
            f"{table.name} has no count column, but reads like a table of classes. {advice} If each row "
            f"is one larva, add --ignore {every}."
        )
    warn(f"{table.name} has no count column, so each row is one larva. {advice}")


def _repeats_down_hauls(column: Column, catch: Indices, counts: Floats) -> bool:
    return bool(np.bincount(catch, counts > 1).max() > 2) and not varies_within(column, catch)


def _check_counts(table: InputTable, used: Column | None, catch: Indices, counts: Floats) -> None:
    """Look for a second column of counts, and for a haul's total that is more than its rows add up to."""
    if used and "count" not in table.options.columns and _repeats_down_hauls(used, catch, counts):
        if others := [one for one in table.unused() if _may_hold_counts(one) and varies_within(one, catch)]:
            raise table.rivals_error(COUNT, [used, *others])
        warn(
            f"{table.name}: {quoted(used.label)} is the same in every class of a haul, as its total would "
            "be, but is taken as the count in each."
        )
    for column in count_columns(table):
        values = plain_values(column)
        if used and np.array_equal(values, plain_values(used), equal_nan=True):
            continue
        if varies_within(column, catch):
            if used and "count" not in table.options.columns:
                raise table.rivals_error(COUNT, [used, column])
        elif (
            not (is_density(column) or (used and is_density(used)))
            and (values > np.bincount(catch, counts)[catch]).any()
        ):
            warn(
                f"{table.name}: {quoted(column.label)} is more than its haul's rows add up to. If only "
                "some larvae were measured, add a column called fraction. If not, add "
                f"{ignore_flag([column])}."
            )


def _looks_like_split(values: Floats) -> bool:
    """Return whether the values are simple shares, or the powers of 2 that a plankton splitter gives."""
    shares = (
        values.max() <= 1
        and (
            np.isclose(1 / values, np.rint(1 / values), 0.02) | np.isclose(20 * values, np.rint(20 * values))
        ).all()
    )
    halvings = np.log2(values / 100 if values.max() == 100 else values)
    return bool(shares or (np.allclose(halvings, np.rint(halvings)) and np.ptp(halvings) > 1))


def _net_of(column: Column) -> str | None:
    """Return the net whose name is in a header, even when it is run together with more, as in `qcover`."""
    text = "".join(words(column.label))
    return next(
        (
            net
            for net, names in NET_WORDS.items()
            for name in names.replace("cover", "cover cov").split()
            if name in words(column.label) or (len(name) > 3 and name in text)
        ),
        None,
    )


def sorting_flag(column: Column, net: str | None = None) -> str:
    """Return the option that makes a column the fraction sorted or its inverse, as the values suggest."""
    values = plain_values(column)
    if mentions(column, "splits"):
        return "a column called fraction, which is 1/2^n after n splits"
    if mentions(column, "ml cc"):
        return "a column called fraction, which is the aliquot's volume over the sample's"
    is_share = not (values > 1).any() or "%" in column.label or mentions(column, "percent pct")
    role = ("fraction" if is_share else "raising") + (f"_{net}" if net else "")
    return col_flag(role, column)


def _sorting_evidence(column: Column, net: str | None) -> str:
    """Return "likely" or "possible" if a column could be the fraction sorted, or else nothing."""
    if set(column.cells.tolist()) <= {"", "1", "1.0", "100%"} or _is_effort(column) or is_named_count(column):
        return ""
    is_ratio = all(
        re.fullmatch(r"1 ?/ ?\d+|1|", cell) for cell in column.cells[:1000].tolist()
    ) and not mentions(column, "date")
    has_digits = any(map(str.isdigit, "".join(column.cells[:100].tolist())))
    if (is_ratio or mentions(column, WORDS["sorting"])) and has_digits and not mentions(column, "id date by"):
        return "likely" if column.varies or net else "possible"
    values = plain_values(column)
    if (
        not column.is_numeric
        or not len(values := values[values > 0])
        or mentions(column, WORDS["surroundings"])
    ):
        return ""
    if net and values.max() <= 1:
        return "likely"
    return "possible" if net or mentions(column, WORDS["scaling"]) or _looks_like_split(values) else ""


def check_sorting(table: InputTable, by_net: bool, wide: bool) -> None:
    """Look for the fraction of the catch that was sorted, or its inverse, under a header that has no role."""
    nets = {
        one: _net_of(one) if by_net else None for one in table.unused() if one.label not in table.consulted
    }
    evidence = {column: _sorting_evidence(column, net) for column, net in nets.items()}

    def flag(column: Column) -> str:
        # With a column of counts for each net, a fraction that both shared would change nothing.
        own = NETS[::-1] if wide and not nets[column] else [nets[column]]
        return listing(dict.fromkeys(sorting_flag(column, net) for net in own), "or")

    if likely := [column for column in nets if evidence[column] == "likely"]:
        flags = " ".join(map(flag, {nets[one]: one for one in likely[::-1]}.values()))
        raise InputError(
            f"{table.name}: {listing(quoted(one.label) for one in likely)} may say how much of the "
            f"catch was sorted. If so, add {flags}. If the counts already allow for that, add "
            f"{ignore_flag(likely)}."
        )
    for column in filter(evidence.get, nets):
        warn(
            f"{table.name}: the counts are not scaled by {quoted(column.label)}. If it says how much of "
            f"the catch was sorted, add {flag(column)}. If not, add "
            f"{ignore_flag([column])}."
        )


def _check_effort(table: InputTable, in_trials: bool) -> None:
    """Warn of hauls that differ in effort. Trials use a column of volumes, and a pooled catch does not."""
    volume = table.assigned.get("volume")
    if in_trials and any(name.startswith("volume") for name in table.assigned):
        return
    others = sorted(
        filter(_is_effort, table.unused()), key=lambda one: not mentions(one, "volume vol distance")
    )
    for column in [volume] if volume else others:
        values = plain_values(column)
        if (values := values[values > 0]).size and (
            values.max() > _SAME_EFFORT * values.min() or (in_trials and _net_of(column))
        ):
            role = "volume" + (f"_{net}" if (net := _net_of(column)) else "")
            fix = (
                f"To scale the catches by it, add {col_flag(role, column)}"
                if in_trials
                else "A haul that filtered more water therefore has more weight. To weight them alike, "
                "give numbers per unit of volume"
            )
            warn(
                f"{table.name}: the hauls differ in "
                f"{'volume' if column is volume else quoted(column.label)} ({values.min():g} to "
                f"{values.max():g}), and their counts are taken as they are. {fix}. To accept it, add "
                f"{ignore_flag([column])}."
            )
            if not in_trials:
                return


def scaling_columns(table: InputTable, used: Column | None) -> list[Column]:
    """Return the columns besides `used` that vary, and are named like counts, fractions or volumes."""
    named = (
        []
        if used and is_density(used)
        else [
            one
            for one in table.unused()
            if mentions(one, f"{WORDS['sorting']} volume vol") and one.is_numeric
        ]
    )
    return [one for one in dict.fromkeys(count_columns(table) + named) if one is not used and one.varies]


def _check_kinds(table: InputTable, catch: Indices, repeated: bool) -> None:
    """Look for rows of several taxa, gears or other kinds that are being added up."""
    check_taxa(table, can_group=True, stop=True)
    for column in (one for one in table.unused() if one.varies):
        if column.header == "group" or match(column.header, load_role("net")):
            refuse_mixture(table, column, "several groups" if column.header == "group" else "several nets")
    names = [
        column
        for column in table.unused()
        if (mentions(column, WORDS["populations"]) or (repeated and not column.is_numeric))
        and varies_within(column, catch)
        and np.mean(column.cells != "") > 0.9
        and len(numbered(column.cells)[0]) <= len(table) / 2
        and not mentions(column, "stage note notes comment comments remarks date time")
    ]
    if names:
        refuse_mixture(table, names[0], "several values", stop=False)
    elif repeated:
        warn(
            f"{table.name}: some classes come more than once, and are added up. To keep kinds of row "
            "apart, use --by."
        )


def check_other_columns(
    table: InputTable,
    used: Sequence[Column],
    catch: Indices,
    counts: Floats,
    in_trials: bool = False,
    repeated: bool = False,
) -> None:
    """Stop or warn if a column with no role would change the catch.

    `used` are the columns of counts, and `catch` numbers each row's haul and net. `repeated` says that a
    class has several rows in one catch.
    """
    _check_kinds(table, catch, repeated)
    if "corrected" in table.assigned:
        return
    if len(used) < 2:
        _check_counts(table, next(iter(used), None), catch, counts)
    if not any(map(is_density, used)):
        check_sorting(table, in_trials, len(used) > 1)
        _check_effort(table, in_trials)
