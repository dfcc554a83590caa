"""The checks that any table gets: its guesses, units and labels, and unused columns that rival a used one.

A check is a function of a table and its plan. It yields doubts, and assigns nothing.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, UNIT, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.regression import rank_correlation
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.column_signs import (
    holds_taxon_names,
    ignoring,
    is_named_count,
    mentions,
    plain_values,
    separating,
    taxon_columns,
    varies_within,
)
from gompertz_cli.inputs.formats.cells import is_missing, is_running_number, label_key, loose_key, numbered
from gompertz_cli.inputs.plan import WEAK_WORD
from gompertz_cli.inputs.roles import ROLES, WEAK, WORDS, Role, header_units, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit, find_unit
from gompertz_cli.inputs.value_checks.residuals import better_predictor, sample_of
from gompertz_cli.results.notices import Notice

# These name a role when nothing else does, but more often mean something else.
_LOOSE_NAMES = {"day", "time", "year", "age", "no", "eggs", "inc", "increment", "edge"}
_SAMPLED_ROWS = 2000
_BESIDE_A_NAME = {"sp", "spp", "larva", "larvae", "egg", "eggs"}
# A taxon under such a header is what the fish ate.
_OF_FOOD = "prey diet food feed"
# Codes are numbers, or are written in capitals with no space.
_IS_NAME = re.compile(r"[^\W\dA-Z_]|[A-Z] [A-Z]")
# A guessed quantity is supported if it has this rank correlation with another that is in use.
_LEAST_CORRELATION = 0.5
# This is the advice to declare that counts are densities.
DENSITY_FIXES = listing((Fix("unit", {"count": density}) for density in ("per-10m2", "per-m3")), "or")


def _support_and_rival(table: InputTable, role: Role, column: Column) -> tuple[bool, Column | None]:
    """Return whether the values support a guessed quantity, and any unused column that would do better."""
    rows = sample_of(len(table))
    values = table.numbers(column, role).values[rows]
    partners = [
        table.numbers(assigned, table.role(name)).values[rows]
        for name, assigned in table.assigned.items()
        if assigned is not column and (table.role(name).units or name in ("count", "response"))
    ]
    if not partners:
        return False, None
    partner = max(partners, key=lambda partner: abs(rank_correlation(values, partner)))
    if rival := better_predictor(table, role.name, partner, rows, gain=2):
        return False, rival
    correlation = abs(rank_correlation(values, partner))
    known = values[np.isfinite(values)]
    # Ages run up from near 0, and days of the year do not.
    is_calendar = role.name in ("age", "time") and bool(len(known)) and known.min() > known.max() / 2
    return correlation >= _LEAST_CORRELATION and not is_calendar, None


def _values_support(role: Role, values: Floats) -> bool:
    """Return whether values support a guess of counts or of a subsample, or make the guess harmless."""
    values = values[np.isfinite(values)]
    if role.name == "count":
        return not np.any(values % 1)
    return bool(np.all(values <= 1 if role.name.startswith("fraction") else values == 1))


def check_guesses(table: InputTable) -> Iterator[Notice]:
    """Warn of a role that rests on a weak word and changes a number, unless the values support it."""
    for assignment in table.plan.assignments:
        column = table.by_label[assignment.label]
        role = table.role(assignment.role)
        if assignment.basis != WEAK_WORD or role.text:
            continue
        rival = None
        if role.name in ROLES:
            is_supported, rival = _support_and_rival(table, role, column)
            otherwise = f"If it is not, name the right column with {Fix('col', {role.name: HEADER})}."
        else:
            is_supported = _values_support(role, plain_values(column))
            otherwise = f"If it is not, add {ignoring([column])}."
        if is_supported:
            continue
        if rival:
            otherwise = (
                f"But the values of {quoted(rival.label)} look more likely. To use them, add "
                f"{rival.as_role(role.name)}."
            )
        noun = "raising factor of the counts" if role.name.startswith("raising") else role.noun
        yield table.doubt(
            column, f"it is guessed to be the {noun}. If it is, add {column.as_role(role.name)}. {otherwise}"
        )


def check_labels(table: InputTable, roles: Sequence[str] = ("cluster", "haul")) -> Iterator[Notice]:
    """Warn of labels such as 007 and 7, which are different as text but may have been meant as one."""
    for column in dict.fromkeys(table.find_all(*roles)):
        first_spelling: dict[str, str] = {}
        labels = numbered(column.cells[: 50 * _SAMPLED_ROWS])[0]
        for label in (label for label in labels if label[:1].isdigit()):
            earlier = first_spelling.setdefault(loose_key(label), label)
            if label_key(earlier) != label_key(label):
                yield table.doubt(
                    column,
                    f"labels are text, so {quoted(earlier)} and {quoted(label)} are taken as different. If "
                    "they are the same, write them alike.",
                )
                break


def _agrees(table: InputTable, columns: list[Column], role: Role) -> bool:
    with suppress(InputError):
        return table.agree(columns, role)
    return False


def _is_alike(used: Column, rival: Column) -> bool:
    """Return whether two columns' values are close enough in size to be of the same quantity."""
    first, second = (np.abs(plain_values(column.head(_SAMPLED_ROWS))) for column in (used, rival))
    positive = (first > 0) & (second > 0)
    return bool(positive.any() and 2 / 3 < np.median(first[positive] / second[positive]) < 3 / 2)


def _rivalry(table: InputTable, role: Role, used: Column, rival: Column) -> str:
    """Return "likely" or "possible" if another column could hold the role's quantity, or else nothing."""
    header_words = words(rival.header)
    if mentions(rival, WORDS["derived"]) or (role.name == "count" and is_running_number(rival.cells)):
        return ""
    if match(rival.header, role) == WEAK:
        names = role.lesser_words & set(header_words)
        has_unit = header_units(" ".join(word for word in header_words if word not in names), role)
        is_likely = has_unit or any(len(word) > 1 for word in names - _LOOSE_NAMES)
    # A header with an unknown word, such as `temp_logger`, is a rival only if its values are of like size.
    elif (
        role.name in ROLES and not match(rival.header, role) and set(role.strong.split()) & set(header_words)
    ):
        if is_named_count(rival) or not _is_alike(used, rival):
            return ""
        is_likely = False
    else:
        return ""
    if not rival.is_numeric or _agrees(table, [used, rival], role):
        return ""
    return "likely" if is_likely else "possible"


def _check_unit_column(table: InputTable, role: Role, used: Column) -> Iterator[Notice]:
    """Stop if a column such as `length_unit` names another unit, and neither the header nor --unit does."""
    # A saved plan's unit does not settle this, since next year's file may name another.
    is_stated = role.name in table.options.units or header_units(used.heading, role)
    if is_stated or role.name not in ROLES or not role.units:
        return
    for column in table.unread():
        labels = column.levels[0] if mentions(column, "unit units") else []
        for label in labels:
            unit = find_unit(label, role.units)
            if unit and unit != table.unit(role.name):
                fix = unit_fix(role, unit)
                if column.varies:
                    fix = Fix("where", f"{column.label}={label}", fix)
                problem = (
                    f"it gives the unit {quoted(label)}, but the header {quoted(used.label)} does not state "
                    "that unit"
                )
                yield table.doubt(column, f"{problem}. Add {fix}, or {ignoring([column])}.", stop=True)
                break


def check_rivals(table: InputTable, besides: str = "") -> Iterator[Notice]:
    """Stop if an unused column could hold a quantity that was read from another. Warn if it only might."""
    unread = table.unread()
    for column in unread:
        if mentions(column, "plus plusgr") and (column.cells == "+").any():
            fix = Fix("where", f"{column.label}!=+")
            yield table.doubt(
                column, f"it marks plus groups, which are taken as single ages. Leave them out with {fix}."
            )
    for name, used in table.assigned.items():
        role = table.role(name)
        yield from _check_unit_column(table, role, used)
        is_quantity = (role.units or name == "count") and not role.needs and name != besides
        if not is_quantity or table.is_given(name):
            continue
        for column in unread:
            rivalry = _rivalry(table, role, used, column)
            if rivalry == "likely":
                yield Notice("error", table.rival_columns(name, [used, column]))
            elif rivalry:
                yield Notice(
                    "warning",
                    f"{table.name}: the {name} is taken from {quoted(used.label)}, not "
                    f"{quoted(column.label)}. Use {column.as_role(name)} to change that, or "
                    f"{ignoring([column])} to confirm it.",
                )


def mixture(
    table: InputTable, column: Column, what: str, can_group: bool = True, stop: bool = True
) -> Notice:
    """Return the doubt that a column shows rows of several kinds being taken as one."""
    labels = [label for label in column.levels[0] if not is_missing(label)]
    ways = [f"Keep one with {Fix('where', f'{column.label}={labels[0]}')}"]
    if can_group:
        ways.append(f"take each in turn with {separating(table, column)}")
    ways.append(f"take them as one with {ignoring([column])}")
    # A user who lists several values in --where knows of the mixture, so it is only a warning.
    is_listed = any(
        condition.operator == "="
        and [named.label for named in table.called(condition.name)] == [column.label]
        for condition in table.selected_by
    )
    problem = f"the rows mix {what}: {listing(map(quoted, labels), most=5)}"
    return table.doubt(column, f"{problem}. {listing(ways, 'or')}.", stop and not is_listed)


def check_taxa(
    table: InputTable, group: Indices | None = None, can_group: bool = False, stop: bool = False
) -> Iterator[Notice]:
    """Doubt a table whose rows, or those of one `group`, are of several taxa."""
    columns = [column for column in taxon_columns(table) if column not in table.assigned.values()]
    # A name and a code for it often come together, so ignoring one settles both.
    if any(column.ignored for column in columns):
        return
    mixed = next((column for column in columns if varies_within(column, group)), None)
    if mixed:
        yield mixture(table, mixed, "several taxa", can_group, stop)


def _is_of_species(label: str, common: Sequence[str], latin: Sequence[str]) -> bool:
    """Return whether a label may mean a species: by its names, a part of them, or their abbreviations."""
    named = [word for word in words(label) if word.isalpha() and word not in _BESIDE_A_NAME]
    genus, epithet = latin
    # The epithet is not enough, since species of other genera may have it too.
    if set(common) <= set(named) or (epithet in named and any(map(genus.startswith, named))):
        return True
    code = "".join(named)
    is_joined = any(genus.startswith(code[:cut]) and epithet.startswith(code[cut:]) for cut in (2, 3, 4))
    species_names = [*common, *latin, genus.removesuffix("is") + "idae"]
    is_part = all(any(name.startswith(word) for name in species_names) for word in named)
    return len(code) > 2 and (is_joined or is_part)


def _species_columns(table: InputTable) -> list[Column]:
    """Return the columns that say what the fish are, even by one name under an unknown header."""
    columns = [*taxon_columns(table), *(column for column in table.columns if column.described_as == "taxon")]
    columns = columns or [column for column in table.columns if holds_taxon_names(column, least=1)]
    return [column for column in columns if not mentions(column, _OF_FOOD)]


def check_species(
    table: InputTable, name: str, description: str, among: Mask | None = None
) -> Iterator[Notice]:
    """Doubt a default set if the table names another species than the one that its description starts with.

    A code cannot be matched with a name, so it is doubted too, unless a name beside it agrees.
    """
    species = description.partition(",")[0]
    common, latin = (words(part) for part in re.split(r"[()]", species)[:2])
    columns = _species_columns(table)
    if any(column.ignored for column in columns):
        return
    others = {}
    for column in columns:
        cells = column.cells if among is None else column.cells[among]
        if labels := [label for label in numbered(cells)[0] if not is_missing(label)]:
            others[column] = [label for label in labels if not _is_of_species(label, common, latin)]
    codes = [column for column, labels in others.items() if not any(map(_IS_NAME.search, labels))]
    named = [column for column in others if column not in codes]
    # A name that agrees settles the codes beside it, but a genus that agrees does not settle a species.
    doubted = named or (codes if all(others.values()) else [])
    if doubted:
        yield table.doubt(
            doubted[0],
            f"it names {listing(map(quoted, others[doubted[0]]), most=3)}, and the default set is for "
            f"{species}. For another species, give a set for that species with {FLAG.params}. To keep the "
            f"default set, add {Fix('params', name)}.",
        )


def unit_fix(role: Role, unit: Unit) -> Fix:
    """Return the advice to give a role a unit."""
    return Fix("unit", {role.name: unit.symbol.replace("per ", "per-").replace("µ", "u").lstrip("°")})


def _implausible(table: InputTable, column: Column, role: Role, unit: Unit) -> str:
    """Return a message if the unit in a header gives absurd values, or else nothing."""
    low, high = units.PLAUSIBLE.get(role.standard_unit.symbol, (-np.inf, np.inf))
    values = table.numbers(column, role).values
    known = values[np.isfinite(values) & (values != 0)][:10_000]
    middle = float(np.median(known)) if len(known) else low
    if low <= middle <= high:
        return ""
    return (
        f"when it is read {unit.phrase}, its median is {middle:,.5g} {role.standard_unit.symbol}, which is "
        f"not plausible. Say which unit it has, as in {unit_fix(role, role.standard_unit)} or "
        f"{unit_fix(role, unit)}."
    )


def _is_unclear(column: Column, role: Role) -> bool:
    """Return whether the unit in a header is damaged, or may not be a unit at all."""
    return bool(roles.damaged_unit(column.header, role)) or roles.has_bare_unit(column.header, role)


def _contradicted(table: InputTable, column: Column, role: Role, unit: Unit) -> str:
    """Return a message if the heading clearly states another unit than the one given, or else nothing."""
    stated = roles.header_units(column.heading, role)
    is_clear = not (_is_unclear(column, role) or roles.header_multiple(column.header, role))
    if not (stated and is_clear and unit.symbol) or unit in stated:
        return ""
    giver = FLAG.unit if role.name in table.options.units else "the plan"
    return f"it is read in {unit.symbol}, as {giver} says, not in {stated[0].symbol}."


def _unknown_word(column: Column, role: Role, assumed: Unit) -> str:
    """Return a message if the header ends in a word that may be a unit, or else nothing."""
    word = roles.unknown_unit_word(column.header, role)
    if not word:
        return ""
    meant = [unit for spelling, unit in role.units.items() if spelling.startswith(word)]
    fix = unit_fix(role, meant[0]) if meant else Fix("unit", {role.name: UNIT})
    return (
        f"the word {quoted(word)} is not known, so the {role.noun} is taken {assumed.phrase}. If the word "
        f"is a unit, add {fix}. If not, add {unit_fix(role, assumed)}."
    )


def check_unit(table: InputTable) -> Iterator[Notice]:
    """Doubt a unit that the heading contradicts, that gives absurd values, or that may have been missed."""
    for assignment in table.plan.assignments:
        column = table.by_label[assignment.label]
        role = table.role(assignment.role)
        unit = assignment.unit
        if not (role.units and unit):
            continue
        problem = ""
        stop = False
        if table.given_unit(role.name):
            problem = _contradicted(table, column, role, unit)
        elif assignment.unit_is_assumed:
            problem = _unknown_word(column, role, unit)
        elif not unit.is_standard and unit in roles.header_units(column.heading, role):
            problem = _implausible(table, column, role, unit)
            stop = _is_unclear(column, role)
        if problem:
            yield table.doubt(column, problem, stop)
