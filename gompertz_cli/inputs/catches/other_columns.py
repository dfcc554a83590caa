"""Columns of a catch that have no role, but would change its numbers: counts, fractions, effort and kinds."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from gompertz_cli.advice import HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.statistics import log_choose
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.catch_roles import EXPERIMENT_WORDS, NET_WORDS, NETS
from gompertz_cli.inputs.catches.classes import Classes
from gompertz_cli.inputs.column_checks import check_taxa, mixture
from gompertz_cli.inputs.column_signs import (
    count_columns,
    ignoring,
    is_density,
    is_logarithm,
    is_named_count,
    mentions,
    numbered_header,
    plain_values,
    states_unit,
    varies_within,
)
from gompertz_cli.inputs.formats.cells import combinations
from gompertz_cli.inputs.roles import WORDS, load_role, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.agreement import larger_totals
from gompertz_cli.inputs.value_checks.repeats import check_added_rows, repeated_totals
from gompertz_cli.results.notices import Notice

# Hauls whose effort is within this ratio are as good as equal.
_SAME_EFFORT = 1.1
_SAMPLED_ROWS = 5000
# A net's column whose values all exceed this is more likely its effort than its raising factor.
_MOST_RAISED = 64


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
    return table.is_given(role) and any(
        _header_shape(unread) == _header_shape(column)
        or (not is_named_count(column) and _may_hold_counts(unread))
        for unread in table.unread()
    )


def refuse_classes_across(table: InputTable) -> None:
    """Stop if the classes themselves are columns, as in age1, age2 and age3."""
    by_class = [*table.candidates("age"), *table.candidates("length")]
    headers = filter(None, map(numbered_header, by_class or table.columns))
    across = [header.column for header in headers if header.number[0].isdigit() and header.column.is_numeric]
    if len(across) > 2 and len(across) >= len(by_class):
        first, last = across[0].label, across[-1].label
        roles = [role for role in ("age", "length") if table.candidates(role) or not by_class]
        advice = f"If so, add {listing((Fix('across', {role: f'{first}:{last}'}) for role in roles), 'or')}."
        if not by_class:
            labels = listing((quoted(column.label) for column in table.columns), most=8)
            advice += (
                f" Or if one of {labels} holds the classes, name it with {Fix('col', {'length': HEADER})}."
            )
        raise InputError(
            f"{table.name}: the counts seem to be spread across the columns {quoted(first)} to "
            f"{quoted(last)}, one for each class. {advice}"
        )


def are_classes(table: InputTable, role: str, classes: Classes) -> bool:
    """Return whether the lengths or ages are written as coarsely as the classes that they are put in."""
    return len(table.require(role).levels[0]) <= len(classes.middle)


def is_declared_density(table: InputTable) -> bool:
    return "count" in table.roles and bool(table.unit("count").symbol)


def _check_counts(table: InputTable, used: Column | None, catch: Indices) -> Iterator[Notice]:
    """Look for a second column of counts, and for a haul's total that is more than its rows add up to."""
    if used and not table.is_given("count"):
        if len(repeated_totals(used, catch)):
            rivals = [
                column
                for column in table.unread()
                if _may_hold_counts(column) and varies_within(column, catch)
            ]
            if rivals:
                yield Notice("error", table.rival_columns("count", [used, *rivals]))
                return
            yield Notice(
                "warning",
                f"{table.name}: {quoted(used.label)} is the same in every class of a haul, as its total "
                "would be, but is taken as the count of each class.",
            )
        for column in count_columns(table):
            is_copy = np.array_equal(plain_values(column), plain_values(used), equal_nan=True)
            if not (is_copy or is_logarithm(column, used)) and varies_within(column, catch):
                yield Notice("error", table.rival_columns("count", [used, column]))
    if not (is_declared_density(table) or (used and is_density(used))):
        advice = "If only some larvae were measured, add a column called fraction."
        for column in larger_totals(table, catch, plain_values(used) if used else np.ones(len(table))):
            problem = f"{quoted(column.label)} is larger than the sum of the counts in its haul"
            yield Notice("warning", f"{table.name}: {problem}. {advice} If not, add {ignoring([column])}.")


def _chance_of_ones(shares: Floats) -> float:
    """Return roughly the probability of so many shares of exactly 1, among random ones as finely rounded."""
    steps = (0.5, 0.25, 0.1, 0.05, 0.01)
    step = next((step for step in steps if np.allclose(shares / step, np.rint(shares / step))), 0.005)
    whole = int(np.sum(shares == 1))
    return math.exp(min(log_choose(len(shares), whole) + whole * math.log(step), 0))


def _looks_like_split(values: Floats, by_net: bool) -> bool:
    """Return whether the values, one for each catch, look like fractions sorted or like raising factors.

    A splitter gives halves, quarters and so on. Any other way leaves the small catches whole, at exactly 1.
    """
    values = values / 100 if values.max() == 100 and values.min() > 1 else values
    distinct = np.unique(values)
    if distinct[0] <= 0 or distinct[0] < 1 < distinct[-1]:
        return False
    if len(distinct) == 1:
        # Many a net is 0.5 m wide, or has a mesh of 0.2 mm.
        return distinct[0] in (1 / 4, 1 / 8, 1 / 16) or (by_net and distinct[0] in (1 / 2, 1 / 5, 1 / 10))
    if distinct[-1] <= 1:
        return np.allclose(1 / distinct, np.rint(1 / distinct), 0.01) or _chance_of_ones(values) < 0.001
    if np.any(distinct % 1):
        return _chance_of_ones(1 / values) < 0.001
    # A code or a small count would take the value 3 too, unless there are few.
    is_split = np.all(12_800 % distinct == 0) and distinct[0] <= 2 and distinct[-1] >= 4
    return bool(is_split and (len(values) >= 10 or distinct[-1] >= 8))


def _has_word(column: Column, word: str) -> bool:
    """Return whether a header has a word, even when it is run together with more, as cover is in `qcover`."""
    return word in words(column.label) or (len(word) > 3 and word in "".join(words(column.label)))


def net_of_column(table: InputTable, column: Column) -> str | None:
    """Return the net that a column describes, such as the test net for `sampling_control`.

    The headers of the nets' own counts come first, since --col may have made one called test the standard.
    """
    counted = {
        net: {
            word
            for counts in table.find_all(net, *(f"{kind}_{net}" for kind in EXPERIMENT_WORDS))
            for word in words(counts.label)
            if word not in table.role(net).qualifiers.split()
        }
        for net in NETS
    }
    by_counts = {net: counted[net] - counted[partner] for net, partner in (NETS, NETS[::-1])}
    by_name = {net: set(names.replace("cover", "cover cov").split()) for net, names in NET_WORDS.items()}
    for names in (by_counts, by_name):
        for net in NETS:
            if any(_has_word(column, word) for word in names[net]):
                return net
    return None


def sorting_flag(column: Column, net: str | None = None) -> Fix | str:
    """Return the option that makes a column the fraction sorted or its inverse, as the values suggest."""
    if mentions(column, "splits"):
        return "a column called fraction, which is 1/2^n after n splits"
    if mentions(column, "ml cc"):
        return "a column called fraction, which is the aliquot's volume over the sample's"
    is_share = not (plain_values(column) > 1).any() or "%" in column.label or mentions(column, "percent pct")
    return column.as_role(("fraction" if is_share else "raising") + (f"_{net}" if net else ""))


def _evidence_of_values(column: Column, net: str | None, catch: Indices, by_net: bool) -> str:
    """Judge as `_sorting_evidence` does, but by the column's distinct values in each catch."""
    sampled = column.take(lambda cells: cells[: len(catch)])
    values = plain_values(sampled)[np.unique(level_codes(catch, sampled.level_codes), return_index=True)[1]]
    values = values[np.isfinite(values)]
    if not len(values):
        return ""
    if net and 0 < values.min() <= values.max() <= 1:
        return "likely"
    may_raise = (net and values.min() <= _MOST_RAISED) or mentions(column, "factor fctr rf")
    is_factor = may_raise and values.min() >= 1
    return "possible" if is_factor or (_looks_like_split(values, by_net) and not states_unit(column)) else ""


def _sorting_evidence(column: Column, net: str | None, catch: Indices, by_net: bool) -> str:
    """Return "likely" or "possible" if a column could be the fraction sorted, or else nothing."""
    first_cells = column.cells[:1000].tolist()
    is_ratio = all(re.fullmatch(r"1 ?[/:] ?[1-9]\d*|1|", cell) for cell in first_cells)
    is_named = mentions(column, WORDS["sorting"]) and not mentions(column, "id by")
    says_sorting = (is_ratio or is_named) and not mentions(column, "date")
    if not (column.is_numeric or says_sorting) or _is_effort(column) or is_named_count(column):
        return ""
    if not column.varies and set(first_cells) <= {"", "1", "1.0", "100%"}:
        return ""
    if says_sorting and any(map(str.isdigit, "".join(column.cells[:100].tolist()))):
        return "likely" if column.varies or net else "possible"
    return _evidence_of_values(column, net, catch, by_net)


def check_sorting(
    table: InputTable, columns: Sequence[Column], by_net: bool = False, wide: bool = False
) -> Iterator[Notice]:
    """Look among unused columns for the fraction of the catch that was sorted, or its inverse."""
    nets = {column: net_of_column(table, column) if by_net else None for column in columns}
    # A value that repeats down the rows of one catch is seen once.
    keys = [column.cells[:_SAMPLED_ROWS] for column in table.find_all("station", "haul", "tow", "net")]
    size = min(len(table), _SAMPLED_ROWS)
    catch = combinations(keys, size) if keys and columns else np.arange(size)
    evidence = {column: _sorting_evidence(column, net, catch, by_net) for column, net in nets.items()}

    def ways(column: Column) -> str:
        # With a column of counts for each net, a fraction that both shared would change nothing.
        owners = NETS[::-1] if wide and not nets[column] else [nets[column]]
        return listing(dict.fromkeys(str(sorting_flag(column, net)) for net in owners), "or")

    if likely := [column for column in nets if evidence[column] == "likely"]:
        first_of_net = list({nets[column]: column for column in likely[::-1]}.values())
        advice = " and ".join(map(ways, first_of_net))
        fixes = [sorting_flag(column, nets[column]) for column in first_of_net if nets[column]]
        roles = [fix.value for fix in fixes if isinstance(fix, Fix)]
        if len(roles) > 1:
            advice = str(Fix("col", roles[0] | roles[1]))
        yield Notice(
            "error",
            f"{table.name}: {listing(quoted(column.label) for column in likely)} may say how much of the "
            f"catch was sorted. If so, add {advice}. If the counts already allow for that, add "
            f"{ignoring(likely)}.",
        )
    for column in nets:
        if evidence[column] == "possible":
            yield Notice(
                "warning",
                f"{table.name}: the counts are not scaled by {quoted(column.label)}. If it says how much of "
                f"the catch was sorted, add {ways(column)}. If not, add {ignoring([column])}.",
            )


def _check_effort(table: InputTable, in_trials: bool) -> Iterator[Notice]:
    """Warn of hauls that differ in effort. Trials use a column of volumes, and a pooled catch does not."""
    volume = table.assigned.get("volume")
    if in_trials and any(name.startswith("volume") for name in table.assigned):
        return
    efforts = list(filter(_is_effort, table.unread()))
    efforts.sort(key=lambda column: not mentions(column, "volume vol distance"))
    for column in [volume] if volume else efforts:
        values = plain_values(column)
        values = values[values > 0]
        net = net_of_column(table, column) if in_trials else None
        if not len(values) or not (net or values.max() > _SAME_EFFORT * values.min()):
            continue
        fix = (
            f"To scale the catches by it, add {column.as_role(f'volume_{net}' if net else 'volume')}"
            if in_trials
            else (
                "A haul that filtered more water therefore has more weight. To weight the hauls equally, "
                "give numbers per unit of volume"
            )
        )
        yield Notice(
            "warning",
            f"{table.name}: the hauls differ in {'volume' if column is volume else quoted(column.label)} "
            f"({values.min():g} to {values.max():g}), and their counts are not adjusted for that. {fix}. To "
            f"accept the counts as they are, add {ignoring([column])}.",
        )
        if not in_trials:
            return


def _check_kinds(table: InputTable) -> Iterator[Notice]:
    """Stop at rows of several taxa, nets or groups of an earlier result, which would be added up."""
    yield from check_taxa(table, can_group=True, stop=True)
    # A mesh that only describes each net of a trial mixes nothing.
    net = combinations([column.cells for column in table.find_all("net", "experiment")], len(table))
    for column in (column for column in table.unread() if column.varies):
        if column.header == "group":
            yield mixture(table, column, "several groups")
        elif match(column.header, load_role("net")) and varies_within(column, net):
            yield mixture(table, column, "several nets")


def check_catch(
    table: InputTable, counts: Sequence[Column], class_role: str | None = None
) -> Iterator[Notice]:
    """Doubt the unused columns that would change a catch, whose columns of `counts` are given.

    Net trials have no `class_role`, since a class comes once for each net.
    """
    keys = [column.cells for column in table.find_all("station", "haul", "net", "experiment")]
    catch = combinations(keys, len(table))
    in_trials = class_role is None
    mixtures = list(_check_kinds(table))
    yield from mixtures
    classes = table.find(class_role or "length")
    if counts and classes and not mixtures:
        sorting = [column.level_codes for column in table.find_all("fraction", "raising")]
        key = level_codes(catch, classes.level_codes, *sorting)
        units = ["station" if table.find("haul") else "haul"]
        alike = f"of one {class_role or 'length'} in one catch"
        yield from check_added_rows(table, key, classes.level_codes >= 0, alike, units, always=not in_trials)
    if table.find("corrected"):
        return
    if len(counts) < 2:
        yield from _check_counts(table, next(iter(counts), None), catch)
    if not (is_declared_density(table) or any(map(is_density, counts))):
        yield from check_sorting(table, table.unexplained(), in_trials, len(counts) > 1)
        yield from _check_effort(table, in_trials)
