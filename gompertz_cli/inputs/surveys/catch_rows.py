"""The rows of a survey's catches: their layout, their classes and their counts."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, pasteable, quoted
from gompertz_cli.inputs.cells import TEXT, missing_rows, numbered
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, check_column, refuse_rows
from gompertz_cli.inputs.roles import ROLES, STRONG, match, words
from gompertz_cli.inputs.surveys.survey_roles import density_unit
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.unused_columns import mentions, plain_values, varies_within
from gompertz_cli.results.notices import notify, warn

_NUMBERED = re.compile(
    r"(?P<stem>.*?)[ _.-]*(?P<number>\d+(?:\.\d+)?[A-Ca-c]?|(?<![A-Z])[IVX]+[A-Ca-c]?)"
    r"(?P<unit>[ _(]+(?:per[ _])?\d*m[23²³]\)?|[ _]?mm)?"
)
_UNSTAGED = ("unstaged", "uns", "unknown", "dis", "disintegrated", "damaged", "unidentified")
_NO_CLASS = re.compile(
    rf"(n |no |eggs? |larvae )?({'|'.join(_UNSTAGED)}|(un|not |non )(staged|measured))( eggs?| larvae)?"
)
_UNMEASURED = (99, 99.9, 999, 999.9, 9999)


def stage_families(table: InputTable) -> dict[str, dict[str, Column]]:
    """Return the sets of columns that differ only by a number, such as Mac1 to Mac5, by stem and number."""
    families: dict[str, dict[str, Column]] = {}
    for column in table.columns:
        found = _NUMBERED.fullmatch(column.header)
        if (
            found
            and not density_unit(replace(column, label=found["stem"] + " " + found["number"]))
            and (column.is_numeric or not column.cells.astype(bool).any())
        ):
            families.setdefault(found["stem"], {})[found["number"]] = column
    measures = [ROLES["temp"], table.roles["depth"]]
    return {
        stem: own
        for stem, own in families.items()
        if len(own) > 1 and not any(match(stem, role) for role in measures)
    }


def _claim_factor(table: InputTable, stem: str, families: Sequence[str]) -> None:
    """Use the raising factor or fraction that has the same stem as the counts, as MacFactor has for Mac1."""
    is_chosen = {"raising", "fraction"} & set(table.options.columns)
    for column, owner, role in itertools.product(
        table.columns, filter(None, families), ("raising", "fraction")
    ):
        own, size = words(column.header), len(words(owner))
        if own[:size] == words(owner) and match(" ".join(own[size:]), table.roles[role]):
            table.consulted.add(column.label)
            if owner == stem and not is_chosen:
                table.options = replace(table.options, columns={**table.options.columns, role: column.label})


def in_long_form(table: InputTable, stages: str | None) -> tuple[InputTable, Indices]:
    """Give a table that has a column for each stage a row for each. Also return each new row's old one."""
    families = stage_families(table)
    picked = table.candidates("count") if "count" in table.options.columns else []
    if stages is not None:
        chosen = [stem for stem in families if words(stem) == words(stages)]
        if not chosen:
            known = (
                f"It has {listing(map(quoted, families))}."
                if families
                else "They must differ only by a number."
            )
            raise InputError(f"--stages: {table.name} has no columns such as {quoted(f'{stages}1')}. {known}")
    elif picked:
        chosen = [stem for stem, own in families.items() if picked[0] in own.values()]
        families |= {
            stem: {key: one for key, one in families[stem].items() if one is picked[0]} for stem in chosen
        }
    else:
        in_family = [one for own in families.values() for one in own.values()]
        is_long = (role := class_role(table)) and any(one not in in_family for one in table.candidates(role))
        has_count = any(
            one not in in_family and not mentions(one, "total tot") for one in table.candidates("count")
        )
        chosen = (
            []
            if is_long or (has_count and not any(mentions(one, "stage") for one in in_family))
            else list(families)
        )
    if len(chosen) > 1:
        flags = listing((f"--stages {pasteable(stem)}" for stem in chosen), "or")
        raise InputError(f"{table.name} has several sets of columns by stage. Pick one, with {flags}.")
    if not chosen:
        return table, np.arange(len(table))
    stem, members = chosen[0], families[chosen[0]]
    _claim_factor(table, stem, list(families))
    first = next(iter(members.values()))
    header = (
        stem
        if match(stem, ROLES["length"]) >= STRONG
        else "length"
        if first.header.endswith("mm")
        else "stage"
    )
    apart = [one for own in stage_families(table).values() for one in own.values()]
    for column in table.columns if not picked else ():
        if _NO_CLASS.fullmatch(" ".join(word for word in words(column.header) if word not in words(stem))):
            # More spaces keep the keys apart, and each still reads as a missing class.
            members, apart = {**members, " " * len(members): column}, [*apart, column]
    notify(
        f"{table.name}: {listing((quoted(one.label) for one in members.values()), most=4)} "
        f"{'is' if len(members) == 1 else 'are'} read as counts by {header}."
    )
    rows = np.repeat(np.arange(len(table)), len(members))
    others = [one for one in table.columns if one not in apart]
    long = table.part(rows, others or [Column("", "", "", np.full(len(table), "", TEXT))])
    label = f"{first.label} to {list(members.values())[-1].label}" if len(members) > 1 else first.label
    counts = Column("count", label, "", np.stack([one.cells for one in members.values()], axis=1).ravel())
    long.columns = [
        *long.columns,
        Column(header, header, "", np.tile(np.array(list(members), TEXT), len(table))),
        counts,
    ]
    long.options = replace(long.options, columns={**long.options.columns, "count": label})
    return long, rows


def class_role(table: InputTable) -> str | None:
    """Return the role that sorts the catch into classes: length, stage, age, a range of ages, or none."""
    roles = [
        role
        for role in ("length", "stage", "age_from", "age")
        if any(one.cells.astype(bool).any() for one in table.candidates(role))
    ]
    if "age" in roles and not (
        "age" in table.options.columns
        or any(match(one.header, ROLES["age"]) >= STRONG for one in table.candidates("age"))
    ):
        roles.remove("age")
    return next((role for role in roles if role in table.options.columns), roles[0] if roles else None)


def measured_rows(table: InputTable, role: str | None) -> Mask:
    """Return the rows that have a class. The others were counted, but not measured or staged."""
    if role is None:
        return np.ones(len(table), bool)
    column = table.require(role)
    measured = ~missing_rows(column.cells)
    if role == "stage":
        texts, which = numbered(column.cells)
        return measured & ~np.isin([stage_name(text) for text in texts], _UNSTAGED)[which]
    if role == "length":
        values = plain_values(column)
        others = values[~np.isin(values, _UNMEASURED) & (values > 0)]
        coded = (
            np.isin(values, _UNMEASURED) & (values > 1.5 * others.max(initial=0)) & bool(len(others))
        ) | np.isin(-values, (1, 9, *_UNMEASURED))
        if coded.any():
            warn(
                f"{table.place(int(coded.argmax()), column)}: {column.cells[coded][0]} is taken to mean "
                f"unmeasured, in {counted(coded.sum(), 'row')}."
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


def _count_column(
    table: InputTable, catch: Indices, role: str | None, has_effort: bool
) -> tuple[Column | None, Column | None]:
    """Return the column of counts or densities, and any column of each catch's total."""
    total = next(
        (
            one
            for one in table.candidates("total")
            if role and not varies_within(one, catch) and not density_unit(one)
        ),
        None,
    )
    if "count" in table.options.columns:
        return table.require("count"), None if total is table.require("count") else total
    counts = [one for one in table.candidates("count") if one is not total and not density_unit(one)]
    counts = counts or [
        one for one in table.candidates("total") if one is not total and not density_unit(one)
    ]
    densities = [one for one in table.columns if density_unit(one) and one.is_numeric and not one.ignored]
    if densities and not (has_effort and (counts or total)):
        least = min(density_unit(one) or (3, 1) for one in densities)[0]
        counts, total = [one for one in densities if (density_unit(one) or (3, 1))[0] == least], None
    if len(counts) > 1:
        raise table.rivals_error(table.roles["count"], counts)
    if not counts and role is None:
        table.claim("count", None)
        table.require("count")
    return (counts[0] if counts else None), total


def read_counts(
    table: InputTable, catch: Indices, role: str | None, measured: Mask, among: Mask, has_effort: bool
) -> Counts:
    column, total = _count_column(table, catch, role, has_effort)
    table.claim("count", column)
    table.claim("total", total)
    if column is None:
        notify(f"{table.name} has no count column, so each row is one egg or larva.")
        return Counts(measured.astype(float), None, None, total)
    # A density's header has numbers, such as the 10 of 10 m², that do not scale it.
    found = check_column(
        table,
        replace(column, header="count", unit_text=""),
        table.roles["count"],
        sign="non-negative",
        among=among,
        codes=False,
    )
    found.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
    values, blank = found.values.copy(), np.isnan(found.values) & among & measured
    if blank.any() and role in ("length", "age") and not mentions(column, "to"):
        refuse_rows(table, column, blank, "the count is missing. Fill it in, or delete the row.")
    if blank.any():
        has_zeros = (values == 0).any()
        reading = "not counted, since others hold 0" if has_zeros else "0"
        warn(
            f"{table.place(int(blank.argmax()), column)}: {counted(blank.sum(), 'empty cell')} "
            f"{'is' if blank.sum() == 1 else 'are'} taken as {reading}."
        )
        blank &= has_zeros
    values[np.isnan(values) & ~blank] = 0
    if (unit := density_unit(column)) and column.header not in ("per_10m2", "per_1000m3"):
        notify(
            f"{table.name}: {quoted(column.label)} is read as the number per {unit[1]:g} "
            f"m{'²³'[unit[0] - 2]}."
        )
    return Counts(values, column, unit, total)
