"""The keys of a saved column plan or an agency's format. `saved_plans.py` reads and writes the file."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any, Literal

from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.formats.cells import label_key
from gompertz_cli.inputs.plan import ACROSS_ROLES
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile
from gompertz_cli.inputs.yaml_schema import Limits, Section

FILE_OPTIONS = ("sheet", "encoding", "delimiter", "decimal", "date_order", "header_row")
DECIMAL_MARKS = {"point": ".", "comma": ","}
HOW_TO_SAVE = f"{FLAG.inspect} with -o FILE.yaml writes one."


def _header_key(header: str) -> str:
    return label_key(" ".join(header.split()))


def _as_list(value: Any) -> Any:
    return [] if value is None else [value] if isinstance(value, str) else value


def _or_empty(value: Any) -> Any:
    return {} if value is None else value


_Headers = Annotated[list[str], _as_list]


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
    roles: Annotated[dict[str, _Headers], _or_empty]
    units: Annotated[dict[str, str | None], _or_empty] = {}
    layout: Annotated[_Layout, _or_empty] = _Layout()
    on: _Headers = []
    across: Annotated[dict[Literal[ACROSS_ROLES], str], _or_empty, Limits(most=1)] = {}  # type: ignore[valid-type]
    derive: Annotated[dict[str, str], _or_empty] = {}
    exclude: _Headers = []
    unit_columns: Annotated[dict[str, str], _or_empty] = {}
    roles_if_named: Annotated[dict[str, _Headers], _or_empty] = {}
    ignore: _Headers = []
    unused: _Headers = []
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    header_row: Annotated[int, Limits(least=0)] | None = None


class PlanFile(Section):
    format: int
    command: str | None = None
    description: str = ""
    recognised_by: list[str] = []
    tables: dict[str, _Table]


@dataclass(frozen=True)
class SavedTable:
    """What a saved plan says of the table that one `argument` names, such as `data` or `tows`."""

    file: YamlFile
    argument: str
    stated: _Table

    def error(self, path: KeyPath, message: str) -> InputError:
        return self.file.error(("tables", self.argument, *path), message)

    def option(self, *path: str) -> str:
        """Return a key of the plan with its line, for a message that would otherwise name a flag."""
        return self.error(path, path[-1]).message

    @property
    def layout(self) -> dict[str, str]:
        return self.stated.layout.as_dict()

    @property
    def role_headers(self) -> list[str]:
        return list(chain.from_iterable(self.stated.roles.values()))

    @property
    def file_options(self) -> dict[str, Any]:
        options = {name: value for name, value in self.stated.as_dict().items() if name in FILE_OPTIONS}
        return {name: DECIMAL_MARKS[value] if name == "decimal" else value for name, value in options.items()}


@dataclass(frozen=True)
class SavedPlan:
    source: Source
    file: YamlFile
    stated: PlanFile

    def check_command(self, command: str) -> None:
        """Refuse another command's plan, which would leave unused some columns that this one needs."""
        if self.stated.command not in (None, command):
            message = f"the plan is for {self.stated.command}, and {command} needs its own. {HOW_TO_SAVE}"
            raise self.file.error(("command",), message)

    def table(self, argument: str, labels: Collection[str] = ()) -> SavedTable | None:
        """Return a table's part, with its headers respelt to match `labels` in another case or spacing."""
        stated = self.stated.tables.get(argument)
        if stated is None:
            return None
        listed = {*stated.ignore, *stated.unused, *chain.from_iterable(stated.roles.values())}

        def as_spelt(header: str) -> str:
            key = _header_key(header)
            alike = [label for label in labels if label not in listed and _header_key(label) == key]
            return alike[0] if len(alike) == 1 else header

        def respelt(headers: Iterable[str]) -> list[str]:
            return [header if header in labels else as_spelt(header) for header in headers]

        roles = {name: respelt(headers) for name, headers in stated.roles.items()}
        update = {"roles": roles, "ignore": respelt(stated.ignore), "unused": respelt(stated.unused)}
        return SavedTable(self.file, argument, stated.replace(**update))
