"""A column plan as a YAML file, which `--inspect -o FILE.yaml` writes and `--columns` reads."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any, Literal

import yaml
from pydantic import BeforeValidator, Field

from gompertz_cli.advice import FLAG, Fix, as_flags
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.inputs.formats.cells import label_key
from gompertz_cli.inputs.plan import FLAG_ROLES, GUESSED, SORTING_ROLES
from gompertz_cli.inputs.read_options import (
    ACROSS_ROLES,
    FILE_OPTIONS,
    Exclusion,
    parse_conditions,
    unit_named,
)
from gompertz_cli.inputs.roles import load_roles, resolved
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.yaml_file import KeyPath, Section, YamlFile, read_yaml, validate
from gompertz_cli.results.notices import Notice

PLAN_FORMAT = 1
# Besides its own roles, any analysis may have these.
_SHARED_ROLES = resolved(
    load_roles("cluster within origin occasion raw_count year month day day_of_year hour minute second")
)
_MARKS = {"point": ".", "comma": ","}
_HOW_TO_SAVE = f"{FLAG.inspect} with -o FILE.yaml writes one."


def _unwrapped(header: str) -> str:
    return " ".join(header.split())


def _as_list(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, str) else value


_Headers = Annotated[list[str], BeforeValidator(_as_list)]
_OrEmpty = BeforeValidator(lambda value: {} if value is None else value)


class _Layout(Section):
    across: Literal["stage", "length"] | None = None
    design: Literal["tows", "pooled"] | None = None
    rings: Literal["daily", "yearly"] | None = None
    numbered_from: Literal["core", "edge"] | None = None
    first_row: Literal["names", "entries"] | None = None
    total: Literal["counted", "raised"] | None = None
    length_99: Literal["unmeasured"] | None = None
    empty_counts: Literal["zero", "uncounted"] | None = None


class _Table(Section):
    roles: Annotated[dict[str, _Headers], _OrEmpty]
    units: Annotated[dict[str, str | None], _OrEmpty] = Field(default={})
    layout: Annotated[_Layout, _OrEmpty] = Field(default_factory=_Layout)
    on: _Headers = Field(default=[])
    across: Annotated[dict[Literal[ACROSS_ROLES], str], _OrEmpty, Field(max_length=1)] = Field(default={})  # type: ignore[valid-type]
    derive: Annotated[dict[str, str], _OrEmpty] = Field(default={})
    exclude: _Headers = Field(default=[])
    unit_columns: Annotated[dict[str, str], _OrEmpty] = Field(default={})
    roles_if_named: Annotated[dict[str, _Headers], _OrEmpty] = Field(default={})
    ignore: _Headers = Field(default=[])
    unused: _Headers = Field(default=[])
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None


class _PlanFile(Section):
    format: int
    command: str | None = None
    description: str = ""
    recognised_by: list[str] = Field(default=[])
    tables: dict[str, _Table]


@dataclass(frozen=True)
class SavedTable:
    """What a saved plan says of the table that one `argument` names, such as `data` or `tows`."""

    file: YamlFile
    argument: str
    stated: _Table

    def error(self, path: KeyPath, message: str) -> InputError:
        return self.file.error(("tables", self.argument, *path), message)

    @property
    def layout(self) -> dict[str, str]:
        return self.stated.layout.model_dump(exclude_none=True)

    @property
    def exclusions(self) -> list[Exclusion]:
        option = self.error(("exclude",), "exclude").message
        return [Exclusion(parse_conditions(text, option), is_typed=False) for text in self.stated.exclude]

    @property
    def file_options(self) -> dict[str, Any]:
        options = self.stated.model_dump(include=set(FILE_OPTIONS), exclude_none=True)
        return {name: _MARKS[value] if name == "decimal" else value for name, value in options.items()}

    def usable_roles(self, table: InputTable) -> list[str]:
        return [name for name in self.stated.roles if name in table.roles or name in _SHARED_ROLES]

    def _faults(self, table: InputTable) -> Iterator[tuple[KeyPath, str]]:
        known = table.roles | _SHARED_ROLES
        if self.stated.roles_if_named:
            yield ("roles_if_named",), "only a format has roles_if_named. Delete it, or add recognised_by."
        for section, names in (("roles", self.stated.roles), ("units", self.stated.units)):
            for name in [name for name in names if name not in known]:
                hint = did_you_mean(name, known) or f" They are {listing(known)}."
                yield (section, name), f"{quoted(name)} is not one of the roles that are read here.{hint}"
        for name, headers in self.stated.roles.items():
            if name in table.options.columns or name not in known:
                continue
            if not headers:
                yield ("roles", name), f"the role {name} has no column. Write its header, or delete the line."
            elif len(headers) > 1 and not known[name].several:
                yield ("roles", name), f"the role {name} takes one column, and has {len(headers)}. Keep one."
            for header in headers:
                if header in self.stated.ignore and name not in SORTING_ROLES:
                    yield ("ignore",), f"{quoted(header)} is ignored, and has the role {name}. Keep one."
                if header not in table.by_label:
                    labels = listing(map(quoted, table.by_label))
                    problem = f"{table.name} has no column {quoted(header)} for the role {name}"
                    yield (
                        ("roles", name),
                        f"{problem}. Its columns are {labels}. Correct the plan or the table.",
                    )
        first_role: dict[str, str] = {}
        for name, headers in self.stated.roles.items():
            is_amount = name in table.roles and not known[name].text and name not in table.options.columns
            for header in headers if is_amount else ():
                if (earlier := first_role.setdefault(header, name)) != name:
                    yield ("roles", name), f"{quoted(header)} has the roles {earlier} and {name}. Keep one."
        for name, unit in self.stated.units.items():
            if name in known and name not in table.options.units:
                try:
                    unit_named(unit or "", known[name], "")
                except InputError as error:
                    blank = f"the role {name} has no unit. Write one, or delete the line."
                    yield ("units", name), error.message if unit else blank

    def doubts(self, table: InputTable) -> Iterator[Notice]:
        """Stop if the plan does not fit the table, and warn of any column that it does not know."""
        for path, problem in self._faults(table):
            yield Notice("error", self.error(path, problem).message)
        listed = {
            *self.stated.unused,
            *(header for headers in self.stated.roles.values() for header in headers),
        }
        listed |= {
            column.label for header in table.options.columns.values() for column in table.with_header(header)
        }
        listed |= {column.label for column in table.columns if column.expression}
        if new := [
            column.label for column in table.columns if not (column.label in listed or column.ignored)
        ]:
            yield Notice(
                "warning",
                f"{table.name}: {self.file.name} does not list {listing(map(quoted, new), 'or')}, so it "
                f"gets no role. Give it one there or list it as unused, or add {Fix('ignore', new)}.",
            )


@dataclass(frozen=True)
class SavedPlan:
    source: Source
    file: YamlFile
    stated: _PlanFile

    def check_command(self, command: str) -> None:
        """Refuse another command's plan, which would leave unused some columns that this one needs."""
        if self.stated.command not in (None, command):
            message = f"the plan is for {self.stated.command}, and {command} needs its own. {_HOW_TO_SAVE}"
            raise self.file.error(("command",), message)

    def table(self, argument: str, labels: Collection[str] = ()) -> SavedTable | None:
        """Return a table's part. A header also finds one of the `labels` in another case or spacing."""
        if (stated := self.stated.tables.get(argument)) is None:
            return None
        listed = {*stated.ignore, *stated.unused, *chain.from_iterable(stated.roles.values())}

        def as_spelt(header: str) -> str:
            key = label_key(_unwrapped(header))
            alike = [label for label in labels if label not in listed and label_key(_unwrapped(label)) == key]
            return alike[0] if len(alike) == 1 else header

        def respelt(headers: Iterable[str]) -> list[str]:
            return [header if header in labels else as_spelt(header) for header in headers]

        roles = {name: respelt(headers) for name, headers in stated.roles.items()}
        update = {"roles": roles, "ignore": respelt(stated.ignore), "unused": respelt(stated.unused)}
        return SavedTable(self.file, argument, stated.model_copy(update=update))


def read_plan(source: Source) -> SavedPlan:
    file = read_yaml(source)
    if not isinstance(file.content, dict) or file.content.keys() & {"model", "stages"}:
        raise InputError(f"{source.name} is not a column plan. {_HOW_TO_SAVE}")
    return SavedPlan(source, file, validate(file, _PlanFile, PLAN_FORMAT))


def _scalar(text: str) -> str:
    """Write text bare if it is a plain word, and otherwise in quotes."""
    if re.fullmatch(r"[^\W\d][\w.]*", text) and text.lower() != "null":
        return text
    is_legible = _unwrapped(text).isprintable() and "\u00a0" not in text
    return yaml.safe_dump(text, default_style='"', allow_unicode=is_legible, width=math.inf).strip()


def _listed(headers: Iterable[str]) -> str:
    return f"[{', '.join(map(_scalar, headers))}]"


def _comment(text: str) -> str:
    return "  # " + "".join(filter(str.isprintable, as_flags(text))) if text else ""


def _table_lines(table: InputTable, errors: Sequence[Notice]) -> Iterator[str]:
    """Yield a table's part of the file. A role or a unit that an error asks for is left blank."""
    blanks: dict[str, dict[str, str]] = {"col": {}, "unit": {}}
    for error in (error for error in errors if table.name in error.text):
        for keyword, value in (item for fix in error.fixes for item in fix.keywords.items()):
            for role in value if keyword in blanks else ():
                blanks[keyword].setdefault(role, f"{role}:{_comment(f'Fill in or delete. {error.text}')}")
    roles, units, listed = dict(blanks["col"]), dict(blanks["unit"]), set[str]()
    unit_columns = []
    for name, assignments in table.plan.by_role.items():
        if name in FLAG_ROLES or name in blanks["col"]:
            continue
        first, headers = assignments[0], [assignment.label for assignment in assignments]
        listed.update(headers)
        guess = f"guessed from {first.basis}" if first.evidence == GUESSED else ""
        roles[name] = f"{name}: {_listed(headers) if headers[1:] else _scalar(first.label)}{_comment(guess)}"
        spellings = {unit: spelling for spelling, unit in reversed(list(table.role(name).units.items()))}
        unit = first.unit and (first.unit.symbol or spellings.get(first.unit))
        if unit_column := table.by_label[first.label].unit_column:
            unit_columns.append(f"{_scalar(first.label)}: {_scalar(unit_column)}")
        elif unit and len({assignment.unit for assignment in assignments}) == 1:
            units.setdefault(
                name, f"{name}: {_scalar(unit)}{_comment('assumed' if first.unit_is_assumed else '')}"
            )
    layout = [f"{key}: {value}" for key, value in table.plan.layout.items()]
    sections = {
        "across": [f"{role}: {_scalar(span)}" for role, span in table.across.items()],
        "derive": [
            f"{_scalar(column.label)}: {_scalar(column.expression)}"
            for column in table.columns
            if column.expression
        ],
        "roles": [*roles.values()],
        "units": [*units.values()],
        "unit_columns": unit_columns,
        "layout": layout,
    }
    for section, lines in sections.items():
        if lines or section == "roles":
            yield f"{section}:"
            yield from (f"  {line}" for line in lines)
    keys = [
        f"{ours.label}={theirs.label}" if ours.label != theirs.label else ours.label
        for join in table.joins
        for ours, theirs in join.keys
    ]
    # What a format explains must not be doubted when the plan takes its place. But a column that is
    # empty here may matter in the next file.
    ignored = [
        column.label
        for column in table.columns
        if column.ignored or (column.described_as and column.label not in listed and not column.is_empty)
    ]
    unused = [label for label in table.by_label if label not in listed and label not in ignored]
    exclusions = list(map(str, table.exclusions))
    lists = {"on": list(dict.fromkeys(keys)), "exclude": exclusions, "ignore": ignored, "unused": unused}
    for key, headers in lists.items():
        if headers:
            yield f"{key}: {_listed(headers)}"
    options = {name: getattr(table.options, name) for name in FILE_OPTIONS}
    options["decimal"] = next((word for word, mark in _MARKS.items() if mark == options["decimal"]), None)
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
