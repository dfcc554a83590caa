"""Life tables written as YAML, which is how the built-in ones are kept."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from gompertz_cli.inputs.cells import TEXT
from gompertz_cli.inputs.parameter_kinds import LIFE_TABLE, read_parameter_file
from gompertz_cli.inputs.population.rate_roles import LIFE_TABLE_ROLES, STEP_NAMES
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import resolved
from gompertz_cli.inputs.schema import FORMAT, Described, validate
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile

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
    """Return a column for each key of the stages, and what the file says besides.

    The format lets a key be any name that a spreadsheet's header could be, such as `Z (per year)`.
    """
    file = read_parameter_file(source, LIFE_TABLE)
    bare = isinstance(file.content, list)
    about, stages = (About(), file.content) if bare else (validate(file, About), file.content.get("stages"))
    if not stages or isinstance(stages, str):
        raise file.error(("stages",), f"there are no stages. {LIFE_TABLE.advice}")
    named, rows, lines = isinstance(stages, dict), [], []
    for key, stage in stages.items() if named else enumerate(stages):
        path = (key,) if bare else ("stages", key)
        rows.append(({"stage": str(key)} if named else {}) | _cells(file, path, stage))
        lines.append(file.lines[path])
    columns = [
        Column(key, key, "", np.array([row.get(key, "").strip() for row in rows], TEXT))
        for key in dict.fromkeys(key for row in rows for key in row)
    ]
    table = InputTable(
        source.name, np.array(lines), columns, options, resolved(LIFE_TABLE_ROLES), True, "stage at line"
    )
    return table, about
