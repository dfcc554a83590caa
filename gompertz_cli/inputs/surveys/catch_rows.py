"""The rows of a survey's catches: their layout, their classes and their counts."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.catch_roles import CLASS_ROLES
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_signs import (
    density_unit,
    mentions,
    numbered_header,
    numbered_sets,
    plain_values,
    varies_within,
)
from gompertz_cli.inputs.formats.cells import TEXT, combinations, first_by_group
from gompertz_cli.inputs.plan import Assignment
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import ROLES, STRONG, match, words
from gompertz_cli.inputs.surveys.tows import Tows
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.zeros import uncounted_rows
from gompertz_cli.results.notices import notify, warn

_UNSTAGED = ("unstaged", "uns", "unknown", "dis", "disintegrated", "damaged", "unidentified")
_NO_CLASS = re.compile(
    rf"(n |no |eggs? |larvae )?({'|'.join(_UNSTAGED)}|(un|not |non )(staged|measured))( eggs?| larvae)?"
)
# Agencies write these codes as the length of larvae that were counted but not measured.
_UNMEASURED = (99, 99.9, 999, 999.9, 9999)
# Counts of eggs are patchy. Values that vary by less than this share of their mean are measurements.
_LEAST_PATCHINESS = 0.25


def stage_sets(table: InputTable) -> dict[str, list[Column]]:
    """Return each set of columns that could hold counts by class, such as Mac1 to Mac5, by its stem."""
    other_roles = [role for role in table.roles if role not in ("count", "total", "raising", "fraction")]
    named = {column for role in other_roles for column in table.given_columns(role)}
    sets = {}
    for headers in numbered_sets(table.columns).values():
        # Where V3 is named as the volume, V1 and V2 are mere names too.
        if any(header.column in named for header in headers):
            continue
        stem = headers[0].stem
        columns = [
            column
            for column, _, number, suffix in headers
            if not suffix
            and (column.is_numeric or column.is_empty)
            and not density_unit(replace(column, label=f"{stem} {number}"))
        ]
        if len(columns) > 1 and not any(match(stem, table.role(role)) for role in ("temp", "depth")):
            sets[stem] = columns
    return sets


def sorting_of_sets(table: InputTable) -> Iterator[tuple[str, str, Column]]:
    """Yield the stem, role and column of a set's raising factor or fraction, such as MacFactor for Mac1."""
    for stem, column in itertools.product(filter(None, stage_sets(table)), table.columns):
        for role in ("raising", "fraction") if column.header.lower().startswith(stem.lower()) else ():
            if match(column.header[len(stem) :], table.role(role)):
                yield stem, role, column


def _class_candidates(draft: Draft) -> dict[str, list[Column]]:
    """Return the filled columns that could sort the catch into classes, but not a time or a day as ages."""
    columns = {
        role: [column for column in draft.candidates(role) if column not in draft.chosen("longitude")]
        for role in ("length", "stage", "age_from", "age")
    }
    has_ages = any(match(column.header, ROLES["age"]) >= STRONG for column in columns["age"])
    if not (has_ages or draft.is_named("age")):
        del columns["age"]
    return {role: columns[role] for role in columns if not all(column.is_empty for column in columns[role])}


def likely_class_role(draft: Draft) -> str | None:
    roles = _class_candidates(draft)
    return next((role for role in roles if draft.is_named(role)), next(iter(roles), None))


def _stage_stems(draft: Draft, sets: Mapping[str, list[Column]], stages: str | None) -> list[str]:
    """Return the stems of the sets that may hold the counts."""
    if stages is not None:
        if stems := [stem for stem in sets if words(stem) == words(stages)]:
            return stems
        known = f"It has {listing(map(quoted, sets))}." if sets else "They must differ only by a number."
        raise InputError(
            f"{FLAG.stages}: {draft.name} has no columns such as {quoted(f'{stages}1')}. {known}"
        )
    if draft.is_named("count"):
        return [stem for stem, columns in sets.items() if set(draft.chosen("count")) & set(columns)]
    in_sets = {column for columns in sets.values() for column in columns}
    role = likely_class_role(draft)
    is_long = role is not None and not in_sets.issuperset(draft.candidates(role))
    has_count = any(
        column not in in_sets and not mentions(column, "total tot") for column in draft.candidates("count")
    )
    names_stages = any(mentions(column, "stage") for column in in_sets)
    return [] if is_long or (has_count and not names_stages) else list(sets)


def _basis_of_guess(draft: Draft, stem: str, columns: Sequence[Column]) -> str:
    """Return what a guess that these columns are counts rests on, or nothing if their stem says so.

    The guess is a warning, or an error if the values are not like counts.
    """
    if not words(stem) or any(match(stem, draft.roles[role]) for role in ("stage", "length", "count")):
        return ""
    labels = listing((quoted(column.label) for column in columns), most=4)
    rivals = [
        column
        for column in draft.table.unread()
        if column not in columns and column.is_numeric
        if not any(match(column.header, role) for role in draft.roles.values())
    ]
    counts = Fix("col", {"count": rivals[0].label if rivals else HEADER})
    advice = f"If they are, add {Fix('stages', stem)}. If not, name the counts, as in {counts}."
    values = np.concatenate([plain_values(column) for column in columns])
    values = values[np.isfinite(values)]
    if (values < 0).any() or (np.any(values % 1) and values.std() < _LEAST_PATCHINESS * values.mean()):
        raise InputError(
            f"{draft.name}: {labels} are numbered like counts by stage, but their values are not like "
            f"counts. {advice}"
        )
    if all(owner != stem for owner, _, _ in sorting_of_sets(draft.table)):
        warn(f"{draft.name}: {labels} are guessed to be counts by stage, and are added up. {advice}")
    return "numbered headers"


def _choose_stage_set(draft: Draft, stem: str, columns: Sequence[Column], is_asked: bool) -> str:
    """Take a set of columns as the counts, with any unstaged ones. Return the role of their classes."""
    unstaged = [
        column
        for column in draft.columns
        if _NO_CLASS.fullmatch(" ".join(word for word in words(column.header) if word not in words(stem)))
    ]
    if is_asked:
        draft.give("count", [*columns, *unstaged])
    elif not draft.is_named("count"):
        draft.take("count", *columns, *unstaged, basis=_basis_of_guess(draft, stem, columns))
    role = "length" if match(stem, ROLES["length"]) >= STRONG or columns[0].header.endswith("mm") else "stage"
    draft.choose("across", role)
    for owner, sorting, column in sorting_of_sets(draft.table):
        if owner == stem and not draft.is_named("raising", "fraction"):
            draft.take(sorting, column, basis="")
    labels = listing((quoted(column.label) for column in draft.chosen("count")), most=4)
    verb = "is" if len(draft.chosen("count")) == 1 else "are"
    notify(f"{draft.name}: {labels} {verb} read as counts by {role}.")
    return role


def choose_classes(draft: Draft, stages: str | None) -> None:
    """Find a column of counts for each stage or length, or else a column that gives each row's class."""
    sets = stage_sets(draft.table)
    stems = _stage_stems(draft, sets, stages)
    if len(stems) > 1:
        fixes = listing((Fix("stages", stem) for stem in stems), "or")
        raise InputError(f"{draft.name} has several sets of columns by stage. Pick one, with {fixes}.")
    role = likely_class_role(draft)
    if stems:
        across = _choose_stage_set(draft, stems[0], sets[stems[0]], stages is not None)
        # Beside counts by stage, only a column of lengths can divide the catch further.
        role = "length" if (role, across) == ("length", "stage") else None
    if role:
        draft.find(role, among=_class_candidates(draft)[role])
    if draft.candidates("age_from") and draft.candidates("age_to"):
        draft.find("age_from")
        draft.find("age_to")


def check_stages(draft: Draft, stages: str) -> None:
    """Stop if --stages asks for other columns than a saved plan has."""
    sets = stage_sets(draft.table)
    if not set(draft.chosen("count")) >= set(sets[_stage_stems(draft, sets, stages)[0]]):
        raise InputError(
            f"{FLAG.stages}: the plan takes its counts from other columns of {draft.name}. Use either the "
            "plan or this option."
        )


def in_long_form(table: InputTable) -> tuple[InputTable, Indices]:
    """Give a table that has a column for each class a row for each. Also return each new row's old one."""
    columns = table.find_all("count")
    role = table.plan.layout.get("across")
    if role is None or not columns:
        if len(columns) > 1:
            raise InputError(
                f"{table.name}: the plan has several columns of counts. Keep one, or add `across: stage` to "
                "its layout."
            )
        return table, np.arange(len(table))
    headers = [numbered_header(column) for column in columns]
    names = np.array([header.number if header else "" for header in headers], TEXT)
    label = f"{columns[0].label} to {columns[-1].label}" if len(columns) > 1 else columns[0].label
    counts = Column("count", label, "", np.stack([column.cells for column in columns], axis=1).ravel())
    classes = Column(role, role, "", np.tile(names, len(table)))
    in_sets = {column for members in stage_sets(table).values() for column in members}
    dropped = {*columns, *in_sets.intersection(table.unused())}
    rows = np.repeat(np.arange(len(table)), len(columns))
    kept = {
        column.label: column.take(lambda cells: cells[rows])
        for column in table.columns
        if column not in dropped and column.label != role
    }
    stem = replace(columns[0], header=headers[0].stem if headers[0] else "")
    class_unit = table.stated_unit(stem, table.role(role)) if role == "length" else None
    count = table.plan.by_role["count"][0]
    assignments = (
        *(assignment for assignment in table.plan.assignments if assignment.label in kept),
        replace(count, label=label),
        Assignment(role, role, count.evidence, unit=class_unit),
    )
    long = replace(
        table.part(), columns=[*kept.values(), classes, counts], row_numbers=table.row_numbers[rows]
    )
    return replace(long, plan=replace(table.plan, assignments=assignments)), rows


def class_role(table: InputTable) -> str | None:
    """Return the role that sorts the catch into classes: length, stage, age, a range of ages, or none."""
    return next(
        (role for role in CLASS_ROLES if table.find(role) or table.plan.layout.get("across") == role), None
    )


def class_columns(table: InputTable) -> list[Column]:
    """Return the columns of length, stage or age. One called time or day is not among them."""
    roles = ("length", "stage", "age_from", "age_to")
    columns = [*(column for role in roles for column in table.candidates(role)), *table.find_all("age")]
    return [column for column in columns if column not in table.find_all("longitude")]


def measured_rows(table: InputTable, role: str | None) -> Mask:
    """Return the rows that have a class. The others were counted, but not measured or staged."""
    if role is None:
        return np.ones(len(table), bool)
    column = table.require(role)
    measured = column.level_codes >= 0
    if role == "stage":
        texts, which = column.levels
        return measured & ~np.isin([stage_name(text) for text in texts], _UNSTAGED)[which]
    if role == "length":
        values = plain_values(column)
        is_nines = np.isin(values, _UNMEASURED)
        lengths = values[~is_nines & (values > 0)]
        coded = np.isin(-values, (1, 9, *_UNMEASURED))
        if len(lengths):
            coded |= is_nines & (values > 1.5 * lengths.max())
        if coded.any():
            notify(
                f"{table.place(int(coded.argmax()), column)}: {column.cells[coded][0]} is taken to mean "
                f"unmeasured, in {counted(coded.sum(), 'row')}.",
                warning="length_99" not in table.plan.layout,
            )
        measured &= ~coded & (values != 0)
    return measured


def _total_column(draft: Draft, totals: Sequence[Column], keys: Sequence[Column] | None) -> Column | None:
    """Return the first of the `totals` that has one value in each catch, and is not the counts."""
    size = len(draft.table)
    catch = np.arange(size) if keys is None else combinations([column.cells for column in keys], size)
    columns = (column for column in totals if column not in draft.chosen("count"))
    return next((column for column in columns if not varies_within(column, catch)), None)


def _density_columns(draft: Draft) -> list[Column]:
    """Return the columns of numbers under an area, or else those of numbers in a volume."""
    by_dimension: dict[int, list[Column]] = {2: [], 3: []}
    for column in draft.columns:
        unit = density_unit(column)
        if unit and column.is_numeric and not column.ignored:
            by_dimension[unit[0]].append(column)
    return by_dimension[2] or by_dimension[3]


def _choose_count_unit(draft: Draft) -> None:
    """Take the unit of any density from its header, and find the raw counts that may stand beside it."""
    table, columns = draft.table, draft.chosen("count")
    if columns and not table.given_unit("count"):
        # A density's header has numbers, such as the 10 of 10 m², that do not scale it.
        unit = density_unit(columns[0])
        for column in columns:
            draft.state_unit("count", column, unit and units.density_unit(*unit))
    if draft.table.unit("count").symbol:
        draft.take("raw_count", *table.with_header("count")[:1])


def _choose_count_column(
    draft: Draft, totals: Sequence[Column], total: Column | None, has_effort: bool
) -> None:
    """Find the counts and their `total`, or else the densities if no effort can scale any counts."""
    draft.warn_of_labels()
    counts = [column for column in draft.candidates("count") if not (column is total or density_unit(column))]
    counts = counts or [column for column in totals if column is not total]
    densities = [] if has_effort and (counts or total) else _density_columns(draft)
    columns = densities or counts
    if len(columns) > 1:
        raise InputError(draft.table.rival_columns("count", columns))
    draft.take("count", *columns, basis="" if densities else None)
    draft.take("total", None if densities else total)


def choose_counts(draft: Draft, catch_keys: Sequence[Column] | None, has_effort: bool) -> None:
    """Find the counts or densities, and any total of each catch. With no `catch_keys`, a row is a catch."""
    has_classes = class_role(draft.table) is not None
    totals = [column for column in draft.candidates("total") if not density_unit(column)]
    total = _total_column(draft, totals, catch_keys) if has_classes and totals else None
    if draft.chosen("count") or draft.is_pinned:
        draft.take("total", total)
    else:
        _choose_count_column(draft, totals, total, has_effort)
    if not (draft.chosen("count") or has_classes):
        draft.stop(draft.table.missing_role("count"))
    _choose_count_unit(draft)


@dataclass(frozen=True)
class CatchRows:
    """The rows of a survey's catches, in long form, with a class of the `role` on each.

    A catch is what one tow caught of one kind, such as a taxon. The columns `kinds` tell those apart, and
    `catch` numbers each row's. --where and --exclude keep the catches of the `kept` rows. Of those, they
    keep the classes of the `chosen` rows. Rows that have a class are `measured`.
    """

    tows: Tows
    role: str | None
    kinds: Sequence[Column]
    catch: Indices
    kept: Mask
    chosen: Mask
    measured: Mask

    @property
    def table(self) -> InputTable:
        return self.tows.catch

    def sums(self, values: Floats) -> Floats:
        """Sum the known values of the kept rows for each catch."""
        return np.bincount(self.catch, np.nan_to_num(values) * self.kept).astype(float)

    def firsts(self, values: Floats, known: Mask | bool = True) -> Floats:
        """Return each catch's value on the first of its rows that is kept and `known`."""
        return first_by_group(values, self.catch, self.kept & known, self.catch.max() + 1)[0]


def _present_only(rows: CatchRows, is_blank: Mask) -> Mask:
    """Find the rows with no count or total that only say that a taxon was present, and warn of them."""
    table = rows.table
    if total := table.find("total"):
        is_blank = is_blank & np.isnan(plain_values(total))
    picking = [column for column in table.find_all("where") if column not in class_columns(table)]
    picking = [column for column in picking if varies_within(column, rows.tows.of_row)]
    present = uncounted_rows(rows.tows, [*rows.kinds, *picking], is_blank, rows.kept)
    if present.any():
        warn(
            f"{table.place(int(present.argmax()), table.find('count'))}: {counted(present.sum(), 'row')} "
            "with a taxon and no count are taken as present but not counted, so those tows are left out of "
            "that taxon's mean. Write 0 where there were none."
        )
    return present


def read_counts(rows: CatchRows) -> Floats:
    """Return each row's number as it is written, or NaN if it was not counted."""
    table = rows.table
    if rows.role and not table.find("count"):
        return rows.measured.astype(float)
    column = table.require("count")
    values = amounts(table, "count", "count", False, among=rows.kept)
    is_stacked = "across" in table.plan.layout or column.stacked_from is not None
    uncounted = np.zeros(len(table), bool) if is_stacked else _present_only(rows, np.isnan(values))
    blank = np.isnan(values) & rows.kept & rows.measured & ~uncounted
    if rows.role in ("length", "age") and not is_stacked:
        refuse_rows(table, column, blank, "the count is missing. Fill it in, or delete the row.")
    if blank.any():
        stated = table.plan.layout.get("empty_counts")
        reading = "0"
        if stated == "uncounted" or (not stated and (values == 0).any()):
            reading = "not counted" if stated else "not counted, since other cells hold 0"
            uncounted |= blank
        notify(
            f"{table.place(int(blank.argmax()), column)}: {counted(blank.sum(), 'empty cell')} "
            f"{'is' if blank.sum() == 1 else 'are'} taken as {reading}.",
            warning=not stated,
        )
    return np.where(np.isnan(values) & ~uncounted, 0, values)
