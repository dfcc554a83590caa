"""Life tables written as YAML, which is how the built-in ones are kept."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gompertz_cli.inputs.body import Body
from gompertz_cli.inputs.layout import Layout, Record, Score
from gompertz_cli.inputs.population.rate_roles import LIFE_TABLE_ROLES, STEP_NAMES
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import resolved
from gompertz_cli.inputs.schema import FORMAT, Described, validate
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile, read_yaml

_SUFFIXES = {"min": "_min", "best": "", "max": "_max"}


def _unit_name(value: object) -> object:
    return STEP_NAMES.get(value.lower(), value) if isinstance(value, str) else value


class About(Described):
    """What a YAML life table says besides its rates."""

    format: int = FORMAT
    time_unit: (
        Annotated[Literal["hour", "day", "week", "month", "year"], BeforeValidator(_unit_name)] | None
    ) = None
    temp_c: float | None = None
    temp_stages: list[str] = Field(default=[])
    census_hours: Annotated[float, Field(ge=0)] = 0
    post_breeding: bool = False
    stages: Any = None


def is_yaml(source: Source) -> bool:
    by_content = re.search(rb"(?m)^(stages:\s*(\[.*|#.*)?$|- +\{? *(stage|name): )", source.content[:100_000])
    return not source.is_workbook and (source.name.lower().endswith((".yaml", ".yml")) or bool(by_content))


def _cells(file: YamlFile, path: KeyPath, stage: Any) -> dict[str, str]:
    if not isinstance(stage, dict):
        raise file.error(path, "each stage must hold `key: value` lines, such as `mortality: 0.2`.")
    cells: dict[str, str] = {}
    for key, value in stage.items():
        for part, cell in value.items() if isinstance(value, dict) else [("best", value)]:
            if part not in _SUFFIXES or isinstance(cell, list | dict):
                raise file.error((*path, key), f"{key} must be a number, or {{min: 1, best: 2, max: 3}}.")
            if key + _SUFFIXES[part] in cells:
                raise file.error((*path, key), f"{key}{_SUFFIXES[part]} is given twice. Keep one.")
            cells[key + _SUFFIXES[part]] = cell or ""
    return cells


def read_yaml_table(source: Source, options: ReadOptions) -> tuple[InputTable, About]:
    """The stages as a table, so that keys are read as a CSV's headers are."""
    file = read_yaml(source)
    bare = not isinstance(file.content, dict)
    if not bare and "model" in file.content:
        raise file.error((), "this is a growth set. A life table, with stages, is needed here.")
    about, stages = (
        (About(), file.content) if bare else (validate(file, About, "sardine"), file.content.get("stages"))
    )
    if not stages or isinstance(stages, str):
        raise file.error(
            ("stages",), "there are no stages. `gompertz params show sardine` prints a file to copy."
        )
    named, rows, lines = isinstance(stages, dict), [], []
    for key, stage in stages.items() if named else enumerate(stages):
        path = (key,) if bare else ("stages", key)
        rows.append(({"stage": str(key)} if named else {}) | _cells(file, path, stage))
        lines.append(file.lines[path])
    headers = list(dict.fromkeys(key for row in rows for key in row))
    body = Body(source.name, Layout(Record(0, headers), None, [], Score()), len(rows))
    body.add_records(
        Record(line, [row.get(h, "") for h in headers]) for line, row in zip(lines, rows, strict=True)
    )
    return InputTable(body, options, True, resolved(LIFE_TABLE_ROLES), "stage at line"), about
