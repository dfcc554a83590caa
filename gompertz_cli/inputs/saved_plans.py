"""A column plan as a YAML file, which `--inspect -o FILE.yaml` writes and `--columns` reads."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import yaml

from gompertz_cli.advice import Fix, as_flags
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.plan import FLAG_ROLES, GUESSED, SORTING_ROLES, Assignment
from gompertz_cli.inputs.plan_schema import (
    DECIMAL_MARKS,
    FILE_OPTIONS,
    HOW_TO_SAVE,
    PlanFile,
    SavedPlan,
    SavedTable,
)
from gompertz_cli.inputs.read_options import unit_named
from gompertz_cli.inputs.roles import Role, load_roles, resolved
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.yaml_file import KeyPath, read_yaml
from gompertz_cli.inputs.yaml_schema import validate
from gompertz_cli.results.notices import Notice

PLAN_FORMAT = 1
# Besides its own roles, any analysis may have these.
_SHARED_ROLES = resolved(
    load_roles("cluster within crossed random treatment origin occasion raw_count")
    + load_roles("year month day day_of_year hour minute second")
)
# Each fault is the path of a key in the plan, and what is wrong with it.
_Faults = Iterator[tuple[KeyPath, str]]


def read_plan(source: Source) -> SavedPlan:
    file = read_yaml(source)
    if not isinstance(file.content, dict) or file.content.keys() & {"model", "stages"}:
        raise InputError(f"{source.name} is not a column plan. {HOW_TO_SAVE}")
    return SavedPlan(source, file, validate(file, PlanFile, PLAN_FORMAT))


def known_roles(table: InputTable) -> dict[str, Role]:
    """Return the roles that a plan may give to the columns of this table."""
    return table.roles | _SHARED_ROLES


def _unknown_keys(saved: SavedTable, table: InputTable) -> _Faults:
    known = known_roles(table)
    if saved.stated.roles_if_named:
        yield ("roles_if_named",), "only a format has roles_if_named. Delete it, or add recognised_by."
    for section, names in (("roles", saved.stated.roles), ("units", saved.stated.units)):
        for name in names:
            if name not in known:
                hint = did_you_mean(name, known) or f" They are {listing(known)}."
                yield (section, name), f"{quoted(name)} is not one of the roles that are read here.{hint}"


def _role_faults(saved: SavedTable, table: InputTable) -> _Faults:
    known = known_roles(table)
    for name, headers in saved.stated.roles.items():
        if name in table.options.columns or name not in known:
            continue
        if not headers:
            yield ("roles", name), f"the role {name} has no column. Write its header, or delete the line."
        elif len(headers) > 1 and not known[name].several:
            yield ("roles", name), f"the role {name} takes one column, and has {len(headers)}. Keep one."
        for header in headers:
            if header in saved.stated.ignore and name not in SORTING_ROLES:
                yield ("ignore",), f"{quoted(header)} is ignored, and has the role {name}. Keep one."
            if header not in table.by_label:
                problem = f"{table.name} has no column {quoted(header)} for the role {name}"
                advice = (
                    f"Its columns are {listing(map(quoted, table.by_label))}. Correct the plan or the table."
                )
                yield ("roles", name), f"{problem}. {advice}"


def _shared_columns(saved: SavedTable, table: InputTable) -> _Faults:
    """Find the columns that the plan gives to two numeric roles."""
    first_role: dict[str, str] = {}
    for name, headers in saved.stated.roles.items():
        if name in table.roles and not known_roles(table)[name].text and name not in table.options.columns:
            for header in headers:
                earlier = first_role.setdefault(header, name)
                if earlier != name:
                    yield ("roles", name), f"{quoted(header)} has the roles {earlier} and {name}. Keep one."


def _unit_faults(saved: SavedTable, table: InputTable) -> _Faults:
    known = known_roles(table)
    for name, unit in saved.stated.units.items():
        if name in known and name not in table.options.units:
            try:
                unit_named(unit or "", known[name], "")
            except InputError as error:
                blank = f"the role {name} has no unit. Write one, or delete the line."
                yield ("units", name), error.message if unit else blank


def plan_doubts(saved: SavedTable, table: InputTable) -> Iterator[Notice]:
    """Stop if the plan does not fit the table, and warn of any column that it does not list."""
    for find_faults in (_unknown_keys, _role_faults, _shared_columns, _unit_faults):
        for path, problem in find_faults(saved, table):
            yield Notice("error", saved.error(path, problem).message)
    listed = {*saved.stated.unused, *saved.role_headers, *(column.label for column in table.named_by_col())}
    new = [
        column.label
        for column in table.columns
        if not (column.label in listed or column.ignored or column.expression)
    ]
    if new:
        yield Notice(
            "warning",
            f"{table.name}: {saved.file.name} does not list {listing(map(quoted, new), 'or')}, so it gets "
            f"no role. Give it a role in the plan or list it there as unused, or add {Fix('ignore', new)}.",
        )


def _scalar(text: str) -> str:
    """Write text bare if it is a plain word, and otherwise in quotes."""
    if re.fullmatch(r"[^\W\d][\w.]*", text) and text.lower() != "null":
        return text
    is_legible = " ".join(text.split()).isprintable() and "\u00a0" not in text
    return yaml.safe_dump(text, default_style='"', allow_unicode=is_legible, width=math.inf).strip()


def _listed(headers: Iterable[str]) -> str:
    return f"[{', '.join(map(_scalar, headers))}]"


def _comment(text: str) -> str:
    return "  # " + "".join(filter(str.isprintable, as_flags(text))) if text else ""


def _blank_lines(table: InputTable, errors: Sequence[Notice], keyword: str) -> dict[str, str]:
    """Return a line to fill in for each role whose column or unit an error asks for with this keyword."""
    lines: dict[str, str] = {}
    for error in errors:
        if table.name in error.text:
            for role in chain.from_iterable(fix.keywords.get(keyword, ()) for fix in error.fixes):
                lines.setdefault(role, f"{role}:{_comment(f'Fill in or delete. {error.text}')}")
    return lines


def _role_line(assignments: Sequence[Assignment]) -> str:
    first = assignments[0]
    headers = [assignment.label for assignment in assignments]
    guess = f"guessed from {first.basis}" if first.evidence == GUESSED else ""
    return f"{first.role}: {_listed(headers) if len(headers) > 1 else _scalar(first.label)}{_comment(guess)}"


def _unit_line(role: Role, assignments: Sequence[Assignment]) -> str | None:
    """Return the line for a role's unit, or None unless all its columns have the same one."""
    first = assignments[0]
    if first.unit is None or any(assignment.unit != first.unit for assignment in assignments):
        return None
    spellings = (spelling for spelling, unit in role.units.items() if unit == first.unit)
    symbol = first.unit.symbol or next(spellings, None)
    return (
        f"{first.role}: {_scalar(symbol)}{_comment('assumed' if first.unit_is_assumed else '')}"
        if symbol
        else None
    )


def _sections(
    table: InputTable, by_role: Mapping[str, Sequence[Assignment]], errors: Sequence[Notice]
) -> dict[str, list[str]]:
    """Return the lines under each key whose value is a mapping."""
    units = _blank_lines(table, errors, "unit")
    unit_columns = []
    for name, assignments in by_role.items():
        column = table.by_label[assignments[0].label]
        if column.unit_column:
            unit_columns.append(f"{_scalar(column.label)}: {_scalar(column.unit_column)}")
        elif line := _unit_line(table.role(name), assignments):
            units.setdefault(name, line)
    derived = [column for column in table.columns if column.expression]
    return {
        "across": [f"{role}: {_scalar(span)}" for role, span in table.across.items()],
        "derive": [f"{_scalar(column.label)}: {_scalar(column.expression)}" for column in derived],
        "roles": [*_blank_lines(table, errors, "col").values(), *map(_role_line, by_role.values())],
        "units": list(units.values()),
        "unit_columns": unit_columns,
        "layout": [f"{key}: {value}" for key, value in table.plan.layout.items()],
    }


def _lists(table: InputTable, by_role: Mapping[str, Sequence[Assignment]]) -> dict[str, list[str]]:
    """Return the items of each key whose value is a list."""
    used = {assignment.label for assignments in by_role.values() for assignment in assignments}
    keys = [
        f"{left.label}={right.label}" if left.label != right.label else left.label
        for join in table.joins
        for left, right in join.keys
    ]
    # A column that a format explains is saved as ignored, so that it raises no doubt once the plan replaces
    # the format. An empty one is saved as unused, since it may matter in the next file.
    ignored = [
        column.label
        for column in table.columns
        if column.ignored or (column.described_as and column.label not in used and not column.is_empty)
    ]
    return {
        "on": list(dict.fromkeys(keys)),
        "exclude": list(map(str, table.exclusions)),
        "ignore": ignored,
        "unused": [label for label in table.by_label if label not in used and label not in ignored],
    }


def _table_lines(table: InputTable, errors: Sequence[Notice]) -> Iterator[str]:
    """Yield a table's part of the file. A role or a unit that an error asks for is left blank."""
    left_out = {*FLAG_ROLES, *_blank_lines(table, errors, "col")}
    by_role = {name: assignments for name, assignments in table.plan.by_role.items() if name not in left_out}
    for key, lines in _sections(table, by_role, errors).items():
        if lines or key == "roles":
            yield f"{key}:"
            yield from (f"  {line}" for line in lines)
    for key, items in _lists(table, by_role).items():
        if items:
            yield f"{key}: {_listed(items)}"
    options = {name: getattr(table.options, name) for name in FILE_OPTIONS}
    options["decimal"] = {mark: word for word, mark in DECIMAL_MARKS.items()}.get(options["decimal"])
    for name, value in options.items():
        if value is not None:
            yield f"{name}: {value if isinstance(value, int) else _scalar(value)}"


def plan_text(command: str, tables: Sequence[InputTable], errors: Sequence[Notice]) -> str:
    """Return the plans of a command's tables as the text of one file."""
    lines = [
        f"# What each column means. Check it, edit it, and give it to gompertz {command} with `--columns "
        "FILE`.",
        f"format: {PLAN_FORMAT}",
        f"command: {command}",
        "tables:",
    ]
    for table in tables:
        if table.argument:
            lines += [f"  {table.argument}:", *(f"    {line}" for line in _table_lines(table, errors))]
    return "\n".join(lines) + "\n"
