"""Checks of the columns that have no role, in case one of them would change the answer.

These look at every word of a header and at the values, and so catch far more than the roles do.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices
from gompertz_cli.errors import InputError, listing, pasteable, quoted
from gompertz_cli.inputs.cells import first_by_group, is_missing, is_running_number, missing_rows, numbered
from gompertz_cli.inputs.column_units import stated_unit
from gompertz_cli.inputs.numbers import parse_numbers
from gompertz_cli.inputs.roles import COUNT, ROLES, STRONG, WEAK, WORDS, Role, header_units, match, words
from gompertz_cli.inputs.units import Unit, find_unit
from gompertz_cli.results.notices import warn

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable

# These mark a statistic of a quantity, or a value worked out from it, and not a second measurement.
DERIVED = WORDS["derived"]
# These name a role when nothing else does, but more often mean something else.
_LOOSE_NAMES = {"day", "time", "year", "age", "no", "eggs", "inc", "increment", "edge"}
_LATIN_WORD = r"[a-z]{2,}(?:us|a|um|is|es|ae|i|x|ops|on|ns|as|os|ys)"
_TAXON_NAME = re.compile(
    rf"[A-Z](?:{_LATIN_WORD}|\.)[ _](?:{_LATIN_WORD}|spp?\.?)\b.*|[A-Z][a-z]+idae"
    r"|(?i:(?:\w+ )?(?:anchovy|sardine|pilchard|sprat|herring|menhaden|cod|haddock|hake|whiting|pollock"
    r"|mackerel|tuna|plaice|sole|flounder|dab|turbot|halibut|goby|blenny|sandeel|capelin|smelt|bass|bream"
    r"|perch|trout|salmon|pike|roach|carp|rockfish|snapper|grouper))"
)


def mentions(column: Column, names: str) -> bool:
    """Return whether a column's header has one of these words. A long one may be part of a word."""
    own = words(column.label)
    run_together = "".join(own)
    return any(
        name in own or ((len(name) > 5 or not name.isascii()) and name in run_together)
        for name in names.split()
    )


def ignore_flag(columns: Iterable[Column]) -> str:
    """Return the option that settles a doubt about these columns, for a message."""
    return " ".join(f"--ignore {pasteable(column.label)}" for column in columns)


def col_flag(role_name: str, column: Column) -> str:
    """Return the option that gives a column a role, for a message."""
    return f"--col {pasteable(f'{role_name}={column.label}')}"


def plain_values(column: Column) -> Floats:
    """Return a column's numbers as they are written, with NaN for any other cell. No cell can stop this."""
    commas = any("," in cell for cell in column.cells[:1000].tolist())
    return parse_numbers(column.cells, None, Unit(""), "," if commas else ".", commas, False)[0]


def varies_within(column: Column, group: Indices | None) -> bool:
    """Return whether some group's rows have more than one value in the column, apart from missing ones."""
    which, known = numbered(column.cells)[1], ~missing_rows(column.cells)
    group = np.zeros(len(which), np.intp) if group is None else group
    return bool(first_by_group(which, group, known, group.max() + 1, -1)[1].any())


def occasion_columns(table: InputTable, dates: bool = True) -> list[Column]:
    """Return the columns of cruises, and of `dates` of capture, on each of which hauls may start from 1."""
    names = [("cruise",), ("survey",), *[("year",)] * dates]
    return [
        column
        for column in table.columns
        if tuple(word for word in words(column.label) if word not in ("id", "no", "name", "code")) in names
        or (dates and match(column.label, ROLES["date"]) == STRONG)
    ]


def _agrees(table: InputTable, columns: list[Column], role: Role) -> bool:
    with suppress(InputError):
        return table.agree(columns, role)
    return False


def _is_alike(one: Column, other: Column) -> bool:
    """Return whether two columns' values are close enough in size to be of the same quantity."""
    first, second = (np.abs(plain_values(column.take(lambda cells: cells[:2000]))) for column in (one, other))
    both = (first > 0) & (second > 0)
    return bool(both.any() and 2 / 3 < np.median(first[both] / second[both]) < 3 / 2)


def _rivalry(table: InputTable, role: Role, used: Column, other: Column) -> str:
    """Return "likely" or "possible" if another column could hold the role's quantity, or else nothing."""
    own = words(other.header)
    if mentions(other, DERIVED) or (role.name == COUNT.name and is_running_number(other.cells)):
        return ""
    if match(other.header, role) == WEAK:
        names = role.lesser_words & set(own)
        has_unit = header_units(" ".join(word for word in own if word not in names), role)
        is_likely = has_unit or any(len(word) > 1 for word in names - _LOOSE_NAMES)
    # A header with an unknown word, such as `temp_logger`, is a rival only if its values are of like size.
    elif role.name in ROLES and not match(other.header, role) and set(role.strong.split()) & set(own):
        if is_named_count(other) or not _is_alike(used, other):
            return ""
        is_likely = False
    else:
        return ""
    if not other.is_numeric or _agrees(table, [used, other], role):
        return ""
    return "likely" if is_likely else "possible"


def _check_unit_column(table: InputTable, role: Role, used: Column, unused: list[Column]) -> None:
    """Stop if a column such as `length_unit` names a unit other than the one that was assumed."""
    columns = [column for column in unused if mentions(column, "unit units")]
    if not (columns and role.name in ROLES and role.units) or stated_unit(table, used, role):
        return
    for column in columns:
        for label in numbered(column.cells)[0]:
            if (unit := find_unit(label, role.units)) and not unit.is_standard:
                rows = f" --where {pasteable(f'{column.label}={label}')}" * column.varies
                raise table.column_error(
                    column,
                    f"it gives the unit {quoted(label)}, which {quoted(used.label)} does not state. "
                    f"Add{rows} --unit {role.name}={unit.suffix.lstrip('°')}, or {ignore_flag([column])}.",
                )


def check_rivals(table: InputTable) -> None:
    """Stop if an unused column could hold a quantity that was read from another. Warn if it only might."""
    unused = table.unused()
    for column in (one for one in unused if mentions(one, "plus plusgr") and (one.cells == "+").any()):
        warn(
            f"{table.name}: {quoted(column.label)} marks plus groups, which are taken as single ages. "
            f"Leave them out with --where {pasteable(f'{column.label}!=+')}."
        )
    for name, used in table.assigned.items():
        role = table.roles[name]
        _check_unit_column(table, role, used, unused)
        is_quantity = (role.units or name == COUNT.name) and not role.needs
        for column in unused if is_quantity and name not in table.options.columns else ():
            if (rivalry := _rivalry(table, role, used, column)) == "likely":
                raise table.rivals_error(role, [used, column])
            if rivalry:
                warn(
                    f"{table.name}: the {name} is taken from {quoted(used.label)}, not "
                    f"{quoted(column.label)}. Use {col_flag(name, column)} to change "
                    f"that, or {ignore_flag([column])} to confirm it."
                )


def names_taxa(column: Column) -> bool:
    if mentions(column, WORDS["taxon"]) and not mentions(column, "count n number gravity"):
        return True
    names = {cell for cell in column.cells[:2000].tolist() if not is_missing(cell) and len(cell) < 80}
    taxa = sum(map(bool, map(_TAXON_NAME.fullmatch, names)))
    return taxa > 1 and taxa >= len(names) / 2


def refuse_mixture(
    table: InputTable, column: Column, what: str, can_group: bool = True, stop: bool = True
) -> None:
    """Stop, or warn, because a column shows rows of several kinds being taken as one."""
    labels = [label for label in numbered(column.cells)[0] if not is_missing(label)]
    ways = [f"Keep one with --where {pasteable(f'{column.label}={labels[0]}')}"]
    ways += [f"take each in turn with --by {pasteable(column.label)}"] * can_group
    ways += [f"take them as one with {ignore_flag([column])}"]
    error = table.column_error(
        column, f"the rows mix {what}: {listing(map(quoted, labels), most=5)}. {listing(ways, 'or')}."
    )
    # Those who list several values in --where know that there are several.
    listed = any(one.operator == "=" and table.called(one.name) == [column] for one in table.selected_by)
    if stop and not listed:
        raise error
    warn(error.message)


def check_taxa(
    table: InputTable, group: Indices | None = None, can_group: bool = False, stop: bool = False
) -> None:
    """Warn, or stop, if the rows of the table or of one `group` are of several taxa."""
    columns = [
        column for column in table.columns if column not in table.assigned.values() and names_taxa(column)
    ]
    # A name and a code for it often come together, so ignoring one settles both.
    if not any(column.ignored for column in columns):
        for column in [column for column in columns if varies_within(column, group)][:1]:
            refuse_mixture(table, column, "several taxa", can_group, stop)


def is_named_count(column: Column) -> bool:
    """Return whether a header suggests numbers of fish, as `tow_number` and `total_weight` do not."""
    is_label = (
        mentions(column, WORDS["labels"])
        and mentions(column, "n nb num number")
        and len(words(column.label)) < 3
    )
    is_other = is_label or mentions(column, f"{DERIVED} {WORDS['measures']}")
    return bool(match(column.header, COUNT)) or (mentions(column, WORDS["tallies"]) and not is_other)


def count_columns(table: InputTable) -> list[Column]:
    """Return the unused columns whose headers and values suggest numbers of fish."""
    return [
        one
        for one in table.unused()
        if is_named_count(one) and one.is_numeric and not is_running_number(one.cells)
    ]
