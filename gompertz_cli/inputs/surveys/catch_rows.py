"""The rows of a survey's catches: their layout, their classes and their counts."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, check_column, refuse_rows
from gompertz_cli.inputs.column_signs import density_unit, mentions, plain_values, varies_within
from gompertz_cli.inputs.column_units import stated_unit
from gompertz_cli.inputs.formats.cells import TEXT, combinations
from gompertz_cli.inputs.numbered_columns import numbered_header, numbered_sets
from gompertz_cli.inputs.plan import Assignment
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import ROLES, STRONG, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn

_UNSTAGED = ("unstaged", "uns", "unknown", "dis", "disintegrated", "damaged", "unidentified")
_NO_CLASS = re.compile(
    rf"(n |no |eggs? |larvae )?({'|'.join(_UNSTAGED)}|(un|not |non )(staged|measured))( eggs?| larvae)?"
)
_UNMEASURED = (99, 99.9, 999, 999.9, 9999)


CLASS_ROLES = ("length", "stage", "age", "age_from")
# Counts of eggs are patchy. Values that vary by less than this share of their mean are measurements.
_LEAST_PATCHINESS = 0.25


def stage_sets(table: InputTable) -> dict[str, list[Column]]:
    """Return each set of columns that could hold counts by class, such as Mac1 to Mac5, by its stem."""
    others = [role for role in table.roles if role not in ("count", "total", "raising", "fraction")]
    named = {column for role in others for column in table.given_columns(role)}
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


def own_sorting(table: InputTable) -> Iterator[tuple[str, str, Column]]:
    """Yield the stem, role and column of each set's own factor or fraction, as MacFactor is Mac1's."""
    for stem, column in itertools.product(filter(None, stage_sets(table)), table.columns):
        for role in ("raising", "fraction") if column.header.lower().startswith(stem.lower()) else ():
            if match(column.header[len(stem) :], table.role(role)):
                yield stem, role, column


def _class_candidates(draft: Draft) -> dict[str, list[Column]]:
    """Return the filled columns that could sort the catch into classes. One called time or day could not."""
    columns = {
        role: [column for column in draft.candidates(role) if column not in draft.chosen("longitude")]
        for role in ("length", "stage", "age_from", "age")
    }
    if not (
        draft.is_named("age")
        or any(match(column.header, ROLES["age"]) >= STRONG for column in columns["age"])
    ):
        del columns["age"]
    return {role: found for role, found in columns.items() if not all(column.is_empty for column in found)}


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
    return (
        []
        if is_long or (has_count and not any(mentions(column, "stage") for column in in_sets))
        else list(sets)
    )


def _judge_stem(draft: Draft, stem: str, columns: Sequence[Column]) -> str:
    """Return what a guess that these columns are counts rests on, or nothing if their stem says so.

    The guess is a warning, or an error if the values are not like counts.
    """
    if not words(stem) or any(match(stem, draft.roles[role]) for role in ("stage", "length", "count")):
        return ""
    labels = listing((quoted(column.label) for column in columns), most=4)
    others = [column for column in draft.table.unread() if column not in columns and column.is_numeric]
    other = next(
        (column for column in others if not any(match(column.header, role) for role in draft.roles.values())),
        None,
    )
    counts = other.as_role("count") if other else Fix("col", {"count": HEADER})
    advice = f"If they are, add {Fix('stages', stem)}. If not, name the counts, as in {counts}."
    values = np.concatenate([plain_values(column) for column in columns])
    values = values[np.isfinite(values)]
    if (values < 0).any() or (np.any(values % 1) and values.std() < _LEAST_PATCHINESS * values.mean()):
        raise InputError(
            f"{draft.name}: {labels} are numbered like counts by stage, but their values are not like "
            f"counts. {advice}"
        )
    if all(owner != stem for owner, _, _ in own_sorting(draft.table)):
        warn(f"{draft.name}: {labels} are guessed to be counts by stage, and are added up. {advice}")
    return "numbered headers"


def choose_classes(draft: Draft, stages: str | None) -> None:
    """Find a column of counts for each stage or length, or else a column that gives each row's class."""
    sets = stage_sets(draft.table)
    stems = _stage_stems(draft, sets, stages)
    if len(stems) > 1:
        fixes = listing((Fix("stages", stem) for stem in stems), "or")
        raise InputError(f"{draft.name} has several sets of columns by stage. Pick one, with {fixes}.")
    role = likely_class_role(draft)
    if stems:
        stem, columns = stems[0], sets[stems[0]]
        unstaged = [
            column
            for column in draft.columns
            if _NO_CLASS.fullmatch(" ".join(word for word in words(column.header) if word not in words(stem)))
        ]
        if stages is not None:
            draft.give("count", [*columns, *unstaged])
        elif not draft.is_named("count"):
            draft.take("count", *columns, *unstaged, basis=_judge_stem(draft, stem, columns))
        is_length = match(stem, ROLES["length"]) >= STRONG or columns[0].header.endswith("mm")
        draft.choose("across", "length" if is_length else "stage")
        for owner, sorting, column in own_sorting(draft.table):
            if owner == stem and not draft.is_named("raising", "fraction"):
                draft.take(sorting, column, basis="")
        labels = listing((quoted(column.label) for column in draft.chosen("count")), most=4)
        verb = "is" if len(draft.chosen("count")) == 1 else "are"
        notify(f"{draft.name}: {labels} {verb} read as counts by {draft.layout['across']}.")
        role = "length" if role == "length" and not is_length else None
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
            f"{FLAG.stages}: the plan takes its counts from other columns of {draft.name}. Keep one of the "
            "two."
        )


def in_long_form(table: InputTable) -> tuple[InputTable, Indices]:
    """Give a table that has a column for each class a row for each. Also return each new row's old one."""
    columns, role = table.find_all("count"), table.plan.layout.get("across")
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
    in_sets = [
        column for members in stage_sets(table).values() for column in members if column in table.unused()
    ]
    rows = np.repeat(np.arange(len(table)), len(columns))
    others = [
        column.take(lambda cells: cells[rows])
        for column in table.columns
        if column not in (*columns, *in_sets) and column.label != role
    ]
    kept = {column.label for column in others}
    count, class_unit = table.plan.by_role["count"][0], None
    if role == "length":
        class_unit = stated_unit(
            table, replace(columns[0], header=headers[0].stem if headers[0] else ""), table.role(role)
        )
    assignments = (
        *(each for each in table.plan.assignments if each.label in kept),
        replace(count, label=label),
        Assignment(role, role, count.evidence, unit=class_unit),
    )
    long = replace(table.part(), columns=[*others, classes, counts], row_numbers=table.row_numbers[rows])
    return replace(long, plan=replace(table.plan, assignments=assignments)), rows


def class_role(table: InputTable) -> str | None:
    """Return the role that sorts the catch into classes: length, stage, age, a range of ages, or none."""
    return next(
        (role for role in CLASS_ROLES if table.find(role) or table.plan.layout.get("across") == role), None
    )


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
        others = values[~np.isin(values, _UNMEASURED) & (values > 0)]
        coded = (
            np.isin(values, _UNMEASURED) & (values > 1.5 * others.max(initial=0)) & bool(len(others))
        ) | np.isin(-values, (1, 9, *_UNMEASURED))
        if coded.any():
            notify(
                f"{table.place(int(coded.argmax()), column)}: {column.cells[coded][0]} is taken to mean "
                f"unmeasured, in {counted(coded.sum(), 'row')}.",
                warning="length_99" not in table.plan.layout,
            )
        is_edge = (values == 0).any() and np.min(others, initial=np.inf) <= np.min(
            np.diff(np.unique(others)), initial=0
        )
        measured &= ~coded & ((values != 0) | is_edge)
    return measured


class Counts(NamedTuple):
    """Each row's number as it stands, which is NaN if it was not counted. `unit` is that of a density."""

    values: Floats
    column: Column | None
    unit: tuple[int, float] | None
    total: Column | None


def choose_counts(draft: Draft, catch_keys: Sequence[Column] | None, has_effort: bool) -> None:
    """Find the counts or densities, and any total of each catch. With no `catch_keys`, a row is a catch."""
    table, total = draft.table, None
    totals = [column for column in draft.candidates("total") if not density_unit(column)]
    if class_role(table) and totals:
        cells = [column.cells for column in catch_keys or ()]
        catch = np.arange(len(table)) if catch_keys is None else combinations(cells, len(table))
        total = next(
            (
                column
                for column in totals
                if not varies_within(column, catch) and column not in draft.chosen("count")
            ),
            None,
        )
    if not (draft.chosen("count") or draft.is_pinned):
        draft.warn_of_labels()
        counts = [
            column for column in draft.candidates("count") if column is not total and not density_unit(column)
        ]
        counts = counts or [column for column in totals if column is not total]
        densities = {
            column: unit[0]
            for column in draft.columns
            if (unit := density_unit(column)) and column.is_numeric and not column.ignored
        }
        is_density = bool(densities) and not (has_effort and (counts or total))
        if is_density:
            counts, total = (
                [column for column in densities if densities[column] == min(densities.values())],
                None,
            )
        if len(counts) > 1:
            raise InputError(table.rival_columns("count", counts))
        draft.take("count", *counts, basis="" if is_density else None)
    draft.take("total", total)
    if not (draft.chosen("count") or class_role(table)):
        draft.stop(draft.table.missing_role("count"))
    for column in draft.chosen("count") if not table.given_unit("count") else ():
        # A density's header has numbers, such as the 10 of 10 m², that do not scale it.
        unit = density_unit(draft.chosen("count")[0])
        draft.state_unit("count", column, unit and units.density_unit(*unit))
    if draft.table.unit("count").symbol:
        draft.take("raw_count", *table.with_header("count")[:1])


def read_counts(
    table: InputTable, role: str | None, measured: Mask, among: Mask, uncounted: Callable[[Mask], Mask]
) -> Counts:
    """Read each row's number. `uncounted` picks the rows with none that say a taxon was there."""
    column, total = table.find("count"), table.find("total")
    if column is None:
        if role is None:
            table.require("count")
        return Counts(measured.astype(float), None, None, total)
    checked = check_column(table, column, table.role("count"), sign="non-negative", among=among, codes=False)
    checked.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
    values = checked.values.copy()
    is_stacked = "across" in table.plan.layout or column.stacked_from is not None
    present = uncounted(
        np.isnan(values) & (not is_stacked) & (np.isnan(plain_values(total)) if total else True)
    )
    if present.any():
        warn(
            f"{table.place(int(present.argmax()), column)}: {counted(present.sum(), 'row')} with a taxon and "
            "no count are taken as present but not counted, so those tows are left out of its mean. Write 0 "
            "where there were none."
        )
    blank = np.isnan(values) & among & measured & ~present
    if blank.any() and role in ("length", "age") and not is_stacked:
        refuse_rows(table, column, blank, "the count is missing. Fill it in, or delete the row.")
    if blank.any():
        stated = table.plan.layout.get("empty_counts")
        is_uncounted = stated == "uncounted" if stated else (values == 0).any()
        reading = "not counted" if stated else "not counted, since others hold 0"
        notify(
            f"{table.place(int(blank.argmax()), column)}: {counted(blank.sum(), 'empty cell')} "
            f"{'is' if blank.sum() == 1 else 'are'} taken as {reading if is_uncounted else 0}.",
            warning=not stated,
        )
        blank &= is_uncounted
    values[np.isnan(values) & ~blank & ~present] = 0
    return Counts(values, column, units.parse_density(checked.unit.symbol), total)
