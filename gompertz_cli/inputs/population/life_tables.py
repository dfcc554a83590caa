"""A life table from a built-in name, a spreadsheet or YAML, checked for biological sense."""

import os
import re
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_cycle import Rules
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY, MORTALITY, STEPS, LifeTable, Step
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.formats.cells import TEXT, is_missing, looks_numeric, plus_group
from gompertz_cli.inputs.parameter_kinds import LIFE_TABLE, is_yaml, parameter_source, read_parameter_file
from gompertz_cli.inputs.population.rate_columns import (
    LIFE_TABLE_ROLES,
    STEP_NAMES,
    RateColumns,
    age_gaps,
    check_rates,
    choose_rates,
)
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_table, selected
from gompertz_cli.inputs.resolver import Draft, accept, describe_unused
from gompertz_cli.inputs.roles import ROLES, resolved
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile
from gompertz_cli.inputs.yaml_schema import FORMAT, Described, NonNegative, validate
from gompertz_cli.results.notices import notify, warn

_SUFFIXES = {"min": "_min", "best": "", "max": "_max"}


def _unit_name(value: object) -> object:
    return STEP_NAMES.get(value.lower(), value) if isinstance(value, str) else value


_TimeUnit = Annotated[Literal["hour", "day", "week", "month", "year"], _unit_name]


class About(Described):
    """The keys of a YAML life table other than its rates."""

    format: int = FORMAT
    time_unit: _TimeUnit | None = None
    temp_c: float | None = None
    temp_stages: list[str] = []
    census_hours: NonNegative = 0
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


def _read_yaml_table(source: Source, options: ReadOptions) -> tuple[InputTable, About]:
    """Return a YAML life table's stages as a table with a column for each key, and the file's other keys.

    A stage's key may be any name that a spreadsheet's header could be, such as `Z (per year)`.
    """
    file = read_parameter_file(source, LIFE_TABLE)
    bare = isinstance(file.content, list)
    about, stages = (About(), file.content) if bare else (validate(file, About), file.content.get("stages"))
    if not stages or isinstance(stages, str):
        raise file.error(("stages",), f"there are no stages. {LIFE_TABLE.advice}")
    named = isinstance(stages, dict)
    rows, lines = [], []
    for key, stage in stages.items() if named else enumerate(stages):
        path = (key,) if bare else ("stages", key)
        rows.append(({"stage": str(key)} if named else {}) | _cells(file, path, stage))
        lines.append(file.lines[path])
    columns = [
        Column(key, key, "", np.array([row.get(key, "").strip() for row in rows], TEXT))
        for key in dict.fromkeys(key for row in rows for key in row)
    ]
    roles = ROLES | resolved(LIFE_TABLE_ROLES)
    table = InputTable(
        source.name, np.array(lines), columns, options, roles, True, "stage at line", source.argument
    )
    return selected([table], options)[0], about


@dataclass(frozen=True)
class LifeTableFile:
    """A life table, with the file that it was read from. `columns` locates each rate for messages."""

    name: str
    table: LifeTable
    about: About
    columns: RateColumns
    source: Source

    def rules(self, census_hours: float | None = None) -> Rules:
        """Return the file's rules for building its matrix. `census_hours` overrides its time of census."""
        step = self.table.step
        hours = self.about.census_hours if census_hours is None else census_hours
        if not 0 <= hours <= 24 * step.days:
            raise InputError(
                f"The census cannot come {hours:g} hours after spawning. It falls within the same "
                f"{step.name}, so give {'census_hours' if census_hours is None else FLAG.census_hours} from "
                f"0 to {24 * step.days:g}."
            )
        return Rules(census_steps=hours / 24 / step.days, post_breeding=self.about.post_breeding)


def _stage_names(table: InputTable) -> list[str]:
    """Return the stages' names, or else 1, 2, 3."""
    column = table.find("stage")
    if len(table) > limits.MATRIX_STAGES:
        raise InputError(
            f"{table.name} has {len(table):,} stages, and the limit is {limits.MATRIX_STAGES:,}."
        )
    if column is None:
        return [str(number) for number in range(1, len(table) + 1)]
    names: list[str] = column.cells.tolist()
    for row, name in enumerate(names):
        if not name:
            raise InputError(f"{table.place(row, column)}: the stage has no name. Give it one.")
        if name.lower() in map(str.lower, names[:row]):
            raise InputError(
                f"{table.place(row, column)}: the stage {quoted(name)} is repeated. A life table has one "
                f"row for each stage of one population. Keep one population with {FLAG.where}."
            )
    return names


def _fill_blanks(columns: RateColumns, stages: list[str], rates: Floats, open_ended: bool) -> None:
    """Fill the empty cells that have a clear meaning, in place, and raise `InputError` for any other.

    An empty fecundity before maturity is 0, and an empty last duration makes that stage open-ended.
    """
    best = rates[0]
    immature = np.cumsum(best[FECUNDITY] > 0) == 0
    best[FECUNDITY, np.isnan(best[FECUNDITY]) & immature & ~(rates[2, FECUNDITY] > 0)] = 0
    if open_ended or np.isinf(best[DURATION, -1]) or np.isnan(rates[:, DURATION, -1]).all():
        last = quoted(stages[-1])
        notify(f"{columns.table.name}: the last stage, {last}, is open-ended: fish leave it only by dying.")
        rates[:, DURATION, -1] = np.inf, np.nan, np.nan
    mortality_kind = "mortality" if "mortality" in columns.columns else "survival"
    advice = {mortality_kind: "Fill it in", "duration": "Only the last stage can be open-ended"}
    advice["fecundity"] = "Fill it in, with 0 for a stage that does not breed"
    for rate, (kind, fix) in enumerate(advice.items()):
        lacking = np.isnan(best[rate])
        if rate == DURATION:
            lacking[:-1] |= np.isinf(best[rate, :-1])
        for row in np.flatnonzero(lacking)[:1]:
            raise columns.error(row, kind, f"{quoted(stages[row])} has no {kind}. {fix}.")
    for row in np.flatnonzero(np.isinf(rates[1:, DURATION]).any(axis=0))[:1]:
        raise columns.error(row, None, f"a bound on the duration of {quoted(stages[row])} must be a number.")


def _ends_in_plus_group(table: InputTable, stages: list[str], duration: Floats) -> bool:
    """Return whether the last stage is named like `3+`, so that it has no end whatever its duration says."""

    def is_plus(name: str) -> bool:
        return bool(plus_group(name) or re.search(r"(?i)\d ?\+(?! ?\d)|plus[ _-]?gr|\+ ?gp", name))

    labels = [stages, *(column.cells.tolist() for column in table.candidates("age"))]
    names = next((names for names in labels if is_plus(names[-1])), None)
    if names is None or not np.isfinite(duration[-1]):
        return False
    # In 0+, 1+, 2+, every class is one year long, and the sign does not show whether the last has an end.
    if len(names) > 1 and (is_plus(names[-2]) or duration[-1] > duration[-2]):
        raise InputError(
            f"{table.place(len(table) - 1)}: {quoted(names[-1])} may be a plus group, which has no end, but "
            f"it is given a duration. If it is a plus group, add {FLAG.open_ended}. If not, take the + out "
            "of its name."
        )
    warn(f"{table.name}: {quoted(names[-1])} is a plus group, so it has no end and its duration is not used.")
    return True


def _choose(unstated: Step | None, step: Step | None, draft: Draft) -> None:
    if not draft.candidates("duration") and age_gaps(next(iter(draft.candidates("age")), None)):
        ages = draft.find("age")
        draft.take("stage", draft.find("stage") or ages)
        notify(f"{draft.name} has no durations, so each age lasts until the next.")
    first = draft.columns[0]
    if not draft.find("stage") and not (first.ignored or any(map(looks_numeric, first.cells.tolist()))):
        draft.take("stage", first, basis="its being the first column and holding text")
    choose_rates(draft, unstated, step)
    if not any(map(draft.candidates, ("mortality", "survival", "survivors"))):
        is_square = len(draft.columns) - len(draft.table) in (0, 1) and not draft.chosen("duration")
        hint = f". If this is a projection matrix, add {Fix('matrix', True)}" if is_square else ""
        draft.need("mortality", f" or {Fix('col', {'survival': HEADER})}{hint}")
    if not age_gaps(next(iter(draft.chosen("age")), None)):
        draft.need("duration", ". For age classes, add a column of ages, or of 1s")
    draft.need("fecundity")


def _read_stages(source: Source, options: ReadOptions) -> tuple[InputTable, About, Step | None]:
    """Return a file's stages as a table, its other keys, and the unit of time that it states, if any."""
    if not is_yaml(source):
        return read_table(source, LIFE_TABLE_ROLES, options), About(), None
    table, about = _read_yaml_table(source, options)
    return table, about, STEPS.get(about.time_unit or "")


def read_rates(source: Source, options: ReadOptions, step: Step) -> RateColumns:
    """Read a table of rates that replace some of a life table's."""
    table, _, unstated = _read_stages(source, options)

    def choose(draft: Draft) -> None:
        if not draft.find("stage") and not draft.candidates("stage"):
            draft.stop(
                f"{FLAG.rates}: {draft.name} has no column called stage. Add one, to say which stage each "
                "rate is for."
            )
        choose_rates(draft, unstated, step)

    table = accept(table, choose, check_rates, describe=[describe_unused])
    return RateColumns(table, _stage_names(table), unstated, step)


def read_life_table(
    given: str | os.PathLike[str] | Source,
    options: ReadOptions | None = None,
    step: Step | None = None,
    open_ended: bool = False,
) -> LifeTableFile:
    """Read a life table. `step` is that of the matrix, and the unit of a table that states none."""
    source = parameter_source(given, LIFE_TABLE)
    file, about, unstated = _read_stages(source, options or ReadOptions())
    describe = [] if source.builtin else [describe_unused]
    file = accept(file, partial(_choose, unstated, step), check_rates, describe=describe)
    stages = _stage_names(file)
    columns = RateColumns(file, stages, unstated, step)
    rates = columns.rates()
    _fill_blanks(columns, stages, rates, open_ended or _ends_in_plus_group(file, stages, rates[0, DURATION]))
    if not source.builtin:
        columns.report()
    mortality = columns.columns.get("mortality")
    by_survival = mortality is None or all(map(is_missing, mortality.cells.tolist()))
    table = LifeTable(tuple(stages), rates[0], rates[1], rates[2], columns.step, by_survival)
    return LifeTableFile(source.name, table, about, columns, source)


def check_renewal(file: LifeTableFile, table: LifeTable) -> None:
    """Refuse a population that has no births, or in which no fish survives to a breeding stage."""
    stages = table.stages
    breeding = np.flatnonzero(table.best[FECUNDITY] > 0)
    if not len(breeding):
        raise InputError(
            f"{file.name}, column {quoted(file.columns.columns['fecundity'].label)}: no stage has any "
            "fecundity, so the population can only die out. Give the breeding stages their female eggs per "
            "female."
        )
    if len(stages) > 1 and breeding[0] == 0 and breeding[-1] < len(stages) - 1:
        warn(
            f"{file.name}: the first stage, {quoted(stages[0])}, breeds and the last does not. Offspring "
            "enter the first stage, so list the youngest first."
        )
    log_loss = table.best[MORTALITY, : breeding[-1]] * table.best[DURATION, : breeding[-1]]
    # Above 700, survival through the stage rounds to 0.
    for row in np.flatnonzero(log_loss > 700)[:1]:
        unreached = stages[breeding[breeding > row][0]]
        raise file.columns.error(
            row,
            "survival" if table.by_survival else "mortality",
            f"no fish survives the stage {quoted(stages[row])}, so none reaches the breeding stage "
            f"{quoted(unreached)}. Check the value, and that its unit of time is the {table.step.name}.",
        )


def load_life_table(name_or_path: str | os.PathLike[str]) -> LifeTable:
    """Load a built-in life table by name, or one from a spreadsheet, text table or YAML file.

    Parameters
    ----------
    name_or_path : str or path-like
        The name of a built-in table, such as ``"sardine"``, or the path of a file that gives each stage's
        mortality or survival, duration and fecundity.

    Returns
    -------
    LifeTable
        The rates of each stage, with any bounds. Their time step is the shortest unit of time that the file
        states, or a day if it states none.

    Raises
    ------
    InputError
        If there is no such table or file, a rate is missing or impossible, no stage breeds, or no fish
        survives to a breeding stage.
    """
    file = read_life_table(name_or_path)
    check_renewal(file, file.table)
    return file.table
