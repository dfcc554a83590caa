"""The rows of the data that a fit can use, and an account of those that it cannot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import SD, STAGE, TEMPERATURE
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import roles
from gompertz_cli.inputs.body import row_list
from gompertz_cli.inputs.cells import is_missing, looks_numeric
from gompertz_cli.inputs.checks import (
    CODE,
    IMPOSSIBLE,
    MISSING,
    NOT_A_NUMBER,
    Sign,
    check_column,
    refuse_rows,
)
from gompertz_cli.inputs.feeding import feeding_roles
from gompertz_cli.inputs.feeding.feeding_roles import check_per_body
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.read_options import ReadOptions, water_temperature_c
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import text_column

# This is wide enough for any egg, larva or juvenile, and is only used to spot another unit.
_USUAL_MM = (0.8, 1500.0)
_PER_BODY = {role.name: role for role in (feeding_roles.GROWTH, feeding_roles.AVAILABILITY)}
# Other ways to supply a covariate, for the message that it is missing.
_OTHERWISE = {"temp": ", or give one value with --temp", "availability": ", or fit the output of food-ratio"}
_WEIGHT = Role("weights", "weight", "")


@dataclass(frozen=True)
class Sample:
    """The data to fit.

    `groups` maps each label to its rows, and has one empty label if there are no groups.
    """

    source: Source
    name: str
    data: Data
    row_numbers: Indices
    groups: dict[str, Indices]
    origin: str | None
    left_out: int
    y_unit: Unit


class _Reader:
    """Reads columns, and keeps an account of the rows that are left out for want of a value."""

    def __init__(self, table: InputTable) -> None:
        self.table = table
        self.usable: Mask = np.ones(len(table), bool)
        self.reasons: list[str] = []

    def leave_out(self, rows: Mask, why: str) -> None:
        if (rows := rows & self.usable).any():
            self.reasons.append(
                f"{rows.sum():,} with {why} ({row_list(self.table.row_numbers[rows].tolist())})"
            )
            self.usable &= ~rows

    def labels(self, column: Column, as_stages: bool) -> Labels:
        texts = column.cells.tolist()
        names = {text: stage_name(text) if as_stages else text for text in set(texts)}
        # A treatment may well be called "none".
        names |= {text: "" for text in names if is_missing(text) and (as_stages or text.lower() != "none")}
        labels = text_column(map(names.__getitem__, texts))
        self.leave_out(labels == "", f"no value in {quoted(column.label)}")
        return labels

    def numbers(self, column: Column, role: Role, sign: Sign, noun: str | None = None) -> Floats:
        found = check_column(
            self.table, column, role, noun, sign=sign, expected=_USUAL_MM if role.name == "length" else None
        )
        found.stop_at(NOT_A_NUMBER)
        self.leave_out(found.rows(MISSING), f"no value in {quoted(column.label)}")
        code = "".join(column.cells[found.rows(CODE)][:1].tolist())
        self.leave_out(
            found.rows(CODE), f"a code for a missing value, such as {code}, in {quoted(column.label)}"
        )
        found.stop_at(IMPOSSIBLE, among=self.usable)
        too_large = (np.abs(found.values) > 1e15) & self.usable
        refuse_rows(
            self.table, column, too_large, "{} is too large to be a measurement. Correct it.", quote=True
        )
        if role.name in _PER_BODY:
            check_per_body(self.table, column)
        return found.values

    def report(self, strict: bool) -> None:
        name, left_out, reasons = self.table.name, int((~self.usable).sum()), listing(self.reasons)
        if not self.usable.any():
            raise InputError(f"{name} has no row that can be fitted: {reasons}.")
        if left_out and strict:
            raise InputError(
                f"{name} has rows that cannot be fitted: {reasons}. Mend them, or leave --strict out."
            )
        if left_out:
            warn(f"{name}: left out {left_out:,} of {counted(len(self.table), 'row')}: {reasons}.")


def _stages(reader: _Reader, time_column: Column) -> Labels | None:
    """Read each row's stage, from its own column or from a header such as `days_to_hatch`."""
    table = reader.table
    if column := table.find("stage"):
        stages = reader.labels(column, as_stages=True)
        counts = Counter(stages[reader.usable].tolist())
        lone = [name for name, count in counts.items() if count == 1]
        if 0 < len(lone) <= len(counts) / 2:
            warn(
                f"{table.name}, "
                f"{row_list(table.row_numbers[np.isin(stages, lone) & reader.usable].tolist())}: no other "
                f"row has the stage {listing(map(quoted, lone), 'or', most=5)}, so the curve passes through "
                "it exactly. Check the spelling."
            )
        return stages
    if event := roles.header_event(time_column.header):
        return np.full(len(table), event, dtype=object)
    notify(
        f"{table.name} has no stage column, so its rows are taken as one stage. --col stage=HEADER names "
        "one.",
        warning=len(table.columns) > 2,
    )
    return None


def _groups(reader: _Reader, column: Column, labels: Labels) -> dict[str, Indices]:
    """Return the rows of each group, in the order of the file, or by value if the labels are numbers."""
    names = list(dict.fromkeys(labels.tolist()))
    if len(names) > limits.GROUPS:
        raise InputError(
            f"--by: {quoted(column.label)} has {len(names):,} groups, and the limit is {limits.GROUPS:,}."
        )
    keys: dict[str, object] = {name: name for name in names}
    if all(
        looks_numeric(name) and name.count(",") + name.count(".") < 2 and name.isascii() for name in names
    ):
        names.sort(key=lambda name: float(name.replace(",", ".")))
        # 16 and 16.0 are one temperature, though 07 and 7 may be two tanks.
        if any(role.units and roles.match(column.header, role) for role in ROLES.values()):
            keys = {name: float(name.replace(",", ".")) for name in names}
    first: dict[object, str] = {}
    for name in names:
        first.setdefault(keys[name], name)
    alike = [
        name for name in first.values() if sum(name.lower() == other.lower() for other in first.values()) > 1
    ]
    if alike:
        warn(
            f"{reader.table.name}: the groups {listing(map(quoted, alike))} differ only in case, and are "
            "fitted apart."
        )
    merged = text_column(first[keys[label]] for label in labels.tolist())
    return {name: np.flatnonzero(merged == name) for name in first.values()}


def _spread_column(table: InputTable) -> Floats | None:
    """Read standard deviations if the file plainly has them.

    A fit does not need them, so they never stop it.
    """
    columns = table.candidates("sd")
    try:
        return table.numbers(columns[0], ROLES["sd"]).values if len(columns) == 1 else None
    except InputError:
        if "sd" in table.options.columns:
            raise
        return None


def _notice_ignored_temperature(table: InputTable, model: Model, by: Column | None) -> None:
    if (
        len(found := table.candidates("temp")) == 1
        and found[0] is not by
        and len(np.unique(found[0].cells)) > 1
    ):
        label = quoted(found[0].label)
        notify(
            f"The model {model.name} ignores the column {label}. To use it, add --by {label} or choose a "
            "model with temperature."
        )


def read_sample(
    source: Source,
    reading: ReadOptions,
    models: Sequence[Model],
    *,
    error: str,
    temp: float | None,
    origin: str | None,
    by: str | None,
    weights: str | None,
    strict: bool,
) -> Sample:
    """Read the columns that the models declare. The other arguments are those of `fit`."""
    model, covariates = models[0], list(dict.fromkeys(one for each in models for one in each.covariates))
    role_of = {one: (ROLES | _PER_BODY)[one.role] for one in (model.x, model.y, *covariates, *model.optional)}
    sought = [role for one, role in role_of.items() if one != SD]
    reader = _Reader(table := read_table(source, sought, reading.checked_for(role_of.values())))
    columns = {one: table.require(one.role, origin=origin) for one in (model.x, model.y)}
    if columns[model.x] is columns[model.y]:
        raise InputError(
            f"{table.name}: {quoted(columns[model.x].label)} cannot be both the {model.x.role} and the "
            f"{model.y.role}. Check --col."
        )
    y = reader.numbers(columns[model.y], role_of[model.y], "any")
    x = reader.numbers(columns[model.x], role_of[model.x], model.x.sign)

    if temp is not None and (TEMPERATURE not in covariates or table.candidates("temp")):
        why = (
            f"{table.name} has its own temperatures"
            if TEMPERATURE in covariates
            else f"{model.name} takes no single temperature"
        )
        raise InputError(f"--temp: {why}. Leave the option out.")
    others: dict[str, Labels | None] = {}
    for one in covariates:
        if one == TEMPERATURE and temp is not None:
            others[one.field] = np.full(len(table), water_temperature_c(temp, "--temp", reading))
        else:
            others[one.field] = reader.numbers(
                table.require(one.role, _OTHERWISE.get(one.role, "")), role_of[one], one.sign
            )
    if STAGE in model.optional:
        others[STAGE.field] = _stages(reader, columns[model.y])
    if SD in model.optional:
        others[SD.field] = _spread_column(table)

    by_column = None if by is None else table.named(by, "--by")
    labels = (
        reader.labels(by_column, bool(roles.match(by_column.header, ROLES["stage"]))) if by_column else None
    )
    if weights is not None:
        # Weights are relative, so nothing in their header can scale them.
        column = replace(table.named(weights, "--weights"), header="", unit_text="")
        others["weights"] = row_weights = reader.numbers(column, _WEIGHT, "non-negative", "weight")
        reader.leave_out(row_weights == 0, "a weight of 0")
    if TEMPERATURE in model.optional and TEMPERATURE not in covariates:
        _notice_ignored_temperature(table, model, by_column)
    if error == "log":
        advice = (
            f"log error needs a positive {model.y.role}. Correct it, leave the cell empty, or use --error "
            "additive."
        )
        refuse_rows(
            table,
            columns[model.y],
            (y <= 0) & reader.usable,
            f"{{}} is not above 0, and {advice}",
            quote=True,
        )
    table.report_columns()
    reader.report(strict)

    keep = reader.usable
    data = Data(x, y, **others).take(keep)
    groups = (
        _groups(reader, by_column, labels[keep])
        if by_column and labels is not None
        else {"": np.arange(len(data))}
    )
    stated = stated_origin(origin, columns[model.timed] if model.timed else None, table)
    y_unit = table.numbers(columns[model.y], role_of[model.y]).unit
    return Sample(
        source, table.name, data, table.row_numbers[keep], groups, stated, int((~keep).sum()), y_unit
    )
