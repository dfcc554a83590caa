"""The agencies' formats: plans that are recognised by their headers, and that fit any subset of columns.

A format gives roles to the columns that it lists. Any others are read as in every table.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, UNIT, Fix
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.formats.cells import is_missing
from gompertz_cli.inputs.plan import SORTING_ROLES, UNUSED
from gompertz_cli.inputs.read_options import ReadOptions, planned_exclusions
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.source import Source, shipped
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify

if TYPE_CHECKING:
    from gompertz_cli.inputs.plan_schema import SavedPlan, SavedTable

# A table has a format if it has this many of the headers by which that is recognised.
_LEAST_HEADERS = 2
# Two rules for one quantity agree if their usual ratio is under this.
_SAME_RULE = 1.15


@cache
def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("configs") / "formats").glob("*.yaml"))}


def format_names() -> list[str]:
    return list(_files())


@cache
def _load(name: str) -> "SavedPlan":
    from gompertz_cli.inputs.saved_plans import read_plan

    return read_plan(Source(name, _files()[name].read_bytes(), builtin=True))


def named_formats(name: str) -> list["SavedPlan"]:
    """Return a built-in format with its variants, whose names start with its own."""
    return [_load(variant) for variant in _files() if name.lower() in (variant, variant.partition("-")[0])]


@cache
def _distinctive_headers(name: str) -> list[str]:
    # Loading the YAML parser for every survey would add a fifth to a short run.
    listed = re.search(r"(?m)^recognised_by: *\[([^]]*)\]", _files()[name].read_text(encoding="utf-8"))
    return listed[1].split(",") if listed else []


def _key(header: str) -> str:
    return "".join(words(header))


def _recognised(tables: Sequence[InputTable], named: Sequence["SavedPlan"]) -> "SavedPlan | None":
    """Return the format that has the most of its distinctive headers in the tables."""
    present = {_key(label) for table in tables for label in table.by_label}

    def matches(headers: Iterable[str]) -> int:
        return len(present & set(map(_key, headers)))

    if not named:
        name = max(_files(), key=lambda name: matches(_distinctive_headers(name)))
        return _load(name) if matches(_distinctive_headers(name)) >= _LEAST_HEADERS else None
    plan = max(named, key=lambda plan: matches(plan.stated.recognised_by))
    if not matches(plan.stated.recognised_by):
        raise InputError(
            f"{FLAG.columns}: no header of {listing((table.name for table in tables), 'or')} is one of "
            f"{plan.source.name}'s, such as {listing(map(quoted, plan.stated.recognised_by[:3]), 'or')}. "
            "Leave the option out."
        )
    return plan


def _present(table: InputTable, headers: Iterable[str]) -> list[Column]:
    by_key = {_key(column.label): column for column in table.columns if not column.ignored}
    return [by_key[key] for key in map(_key, headers) if key in by_key]


def _overridden(table: InputTable, part: "SavedTable") -> set[str]:
    """Return the labels of the format's columns that --col passes over, or whose unit --unit changes."""
    return {
        column.label
        for role, headers in part.stated.roles.items()
        for column in _present(table, headers)
        if role in table.options.units
        or (role in table.options.columns and column not in table.given_columns(role))
    }


def _with_derived(table: InputTable, part: "SavedTable") -> InputTable:
    """Add the format's own columns, unless --col or --unit overrides one of their operands."""
    from gompertz_cli.inputs.expressions import derived_column

    for name, expression in part.stated.derive.items():
        if name in table.by_label:
            continue
        column = derived_column(table, name, expression, part.option("derive", name), is_lenient=True)
        if column and not column.is_empty and _overridden(table, part).isdisjoint(column.operands):
            table = table.part(columns=[*table.columns, column])
    return table


def _first_filled(table: InputTable, role: str, headers: Iterable[str]) -> list[Column]:
    """Return the columns of a role. Unless it only sorts the rows, its headers are alternatives."""
    columns = _present(table, headers)
    filled = [column for column in columns if not all(map(is_missing, column.levels[0]))]
    # A column with catches is preferred to one that holds only zeros.
    filled.sort(key=lambda column: column.is_numeric and not np.nan_to_num(plain_values(column)).any())
    return columns if role in SORTING_ROLES else filled[:1]


def _offer_format_rule(table: InputTable, name: str, role: str, used: Column, official: Column) -> None:
    """Say how far the column in use is from the one that the format gives when --columns names it."""
    with np.errstate(all="ignore"):
        ratios = np.abs(np.log(plain_values(used) / plain_values(official)))
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) and ratios.any():
        difference = float(np.exp(np.median(ratios)))
        notify(
            f"{table.name}: the {role} is {used.expression or quoted(used.label)}. The format's own rule, "
            f"{official.expression or quoted(official.label)}, differs by {difference - 1:.0%} in the "
            f"median row. {Fix('columns', name)} follows that rule.",
            warning=difference > _SAME_RULE,
        )


def _unit_in_column(table: InputTable, role: str, column: Column, unit_column: Column) -> str | None:
    """Return the density that a column of units gives a role's column, or None for a plain count."""
    texts = sorted(set(unit_column.cells[np.isfinite(plain_values(column))].tolist()) - {""})
    density = units.parse_density(texts[0]) if len(texts) == 1 else None
    if density:
        return units.density_unit(*density).symbol
    if all(units.is_plain_count(text) for text in texts):
        return None
    advice = Fix("unit", {role: UNIT})
    if len(texts) > 1:
        advice = Fix("where", f"{unit_column.label}={texts[0]}", advice)
    raise table.column_error(
        unit_column,
        f"{listing(map(quoted, texts), most=4)} does not give {quoted(column.label)} a single unit of "
        f"number or density. If the column has a single unit, such as per-m3, add {advice}.",
    )


def _with_unit_columns(table: InputTable, part: "SavedTable", role_of: Mapping[Column, str]) -> InputTable:
    """Give each role the unit that is written in a column of units, if the plan or format names one."""
    format_units = dict(table.format_units)
    columns = list(table.columns)
    unit_headers = {_key(header): unit_header for header, unit_header in part.stated.unit_columns.items()}
    by_key = {_key(column.label): column for column in table.columns}
    for column, role in role_of.items():
        unit_column = by_key.get(_key(unit_headers.get(_key(column.label), "")))
        if unit_column and _key(column.label) in unit_headers and role not in table.options.units:
            columns[columns.index(column)] = replace(column, unit_column=unit_column.label)
            if unit := _unit_in_column(table, role, column, unit_column):
                format_units[role] = unit
    return replace(table.part(columns=columns), format_units=format_units)


def _with_part(table: InputTable, part: "SavedTable", name: str, is_named: bool) -> InputTable:
    """Apply what a format says of one of its tables."""
    table = _with_derived(table, part)
    stated = part.stated
    listed = [*stated.unused, *stated.derive, *part.role_headers]
    described_as = {column.label: UNUSED for column in _present(table, listed) if not column.described_as}
    format_units = dict(table.format_units)
    role_of = {}
    for role, headers in (stated.roles | (stated.roles_if_named if is_named else {})).items():
        columns = [] if table.given_columns(role) else _first_filled(table, role, headers)
        described_as |= {column.label: role for column in columns}
        for column in columns[:1]:
            role_of[column.label] = role
            if unit := stated.units.get(role):
                format_units[role] = unit
            for official in _first_filled(table, role, stated.roles_if_named.get(role, ())):
                _offer_format_rule(table, name, role, column, official)
    exclusions = [
        exclusion
        for exclusion in planned_exclusions(part)
        if all(_present(table, [condition.name]) for condition in exclusion.conditions)
    ]
    columns = [
        replace(column, described_as=described_as.get(column.label, column.described_as))
        for column in table.columns
    ]
    table = replace(
        table.part(columns=columns),
        format_units=format_units,
        format_layout={**table.format_layout, **part.layout},
        exclusions=[*table.exclusions, *exclusions],
    )
    return _with_unit_columns(table, part, {table.by_label[label]: role for label, role in role_of.items()})


def _as_planned(table: InputTable) -> InputTable:
    """Read the units that a saved plan takes from other columns, since those may change from file to file."""
    if not (table.saved and table.saved.stated.unit_columns):
        return table
    role_of = {column: role for role in table.saved.stated.roles for column in table.given_columns(role)}
    return _with_unit_columns(table, table.saved, role_of)


def described(tables: list[InputTable], options: ReadOptions) -> list[InputTable]:
    """Return a survey's tables as their format describes them, if they have one."""
    is_survey = "haul_factor" in tables[0].roles
    if options.formats and not is_survey:
        raise InputError(
            f"{FLAG.columns}: a format describes a survey, for abundance or mortality. Leave it out."
        )
    plan = _recognised(tables, options.formats) if is_survey and not options.plan else None
    if plan is None:
        return list(map(_as_planned, tables))
    names = listing(table.name for table in tables)
    notify(f"{names}: read as {plan.stated.description or plan.source.name}.")
    # Every part is applied to every table, since an export may hold tows and catches side by side.
    for part in filter(None, map(plan.table, plan.stated.tables)):
        name = plan.source.name.partition("-")[0]
        tables = [_with_part(table, part, name, bool(options.formats)) for table in tables]
    return tables
