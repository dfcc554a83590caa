"""The rows of a file that a fit can use, and an account of those it cannot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gompertz_cli import limits
from gompertz_cli.commands.fit.request import ModelOptions
from gompertz_cli.commands.shared.options import Reading, parse_temperature_c
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import roles
from gompertz_cli.inputs.body import row_list
from gompertz_cli.inputs.cells import is_missing, looks_numeric
from gompertz_cli.inputs.checks import LIVING_WATER_C, impossible_temperatures, missing_codes, unit_hint
from gompertz_cli.inputs.feeding.feeding_roles import AVAILABILITY, GROWTH, check_per_body
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.source import Source, read_source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import text_column

# Wide enough for any egg, larva or juvenile. Only used to spot another unit.
_USUAL = {"temp": LIVING_WATER_C, "length": (0.8, 1500.0)}


@dataclass(frozen=True)
class Sample:
    """`groups` maps each label to its rows of `data`. Without `--by` the one label is empty."""

    source: Source
    name: str
    data: Data
    row_numbers: Indices
    groups: dict[str, Indices]
    origin: str | None
    left_out: int
    y_unit: Unit


class _Reader:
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

    def refuse(self, rows: Mask, column: Column, problem: str) -> None:
        if (found := np.flatnonzero(rows & self.usable)).size:
            more = f" The column has {len(found):,} such cells." if len(found) > 1 else ""
            raise InputError(
                f"{self.table.place(found[0], column)}: {quoted(column.cells[found[0]])} {problem}{more}"
            )

    def numbers(self, column: Column, role: str | None) -> Floats:
        read = self.table.clean_numbers(column, self.table.roles[role] if role else None)
        self.leave_out(np.isnan(read.values), f"no value in {quoted(column.label)}")
        codes = missing_codes(read.values, read.unit)
        code = column.cells[codes][:1].tolist()
        self.leave_out(
            codes, f"a code for a missing value, such as {''.join(code)}, in {quoted(column.label)}"
        )
        self.refuse(np.abs(read.values) > 1e15, column, "is too large to be a measurement. Correct it.")
        hint = (
            unit_hint(read.values[~codes], self.table.roles[role], _USUAL[role])
            if role in _USUAL and read.unit.is_standard
            else ""
        )
        if role == "temp":
            advice = hint or "Correct it, or give the column's unit with --unit temp=F or temp=K."
            self.refuse(
                impossible_temperatures(read.values), column, f"is not a water temperature in °C. {advice}"
            )
        if hint:
            warn(
                f"{self.table.name}: the values in {quoted(column.label)} are unusual in "
                f"{read.unit.symbol}. {hint}"
            )
        return read.values

    def labels(self, column: Column, as_stages: bool) -> Labels:
        texts = column.cells.tolist()
        names = {text: stage_name(text) if as_stages else text for text in set(texts)}
        # A treatment may well be called "none".
        names |= {text: "" for text in names if is_missing(text) and (as_stages or text.lower() != "none")}
        labels = text_column(map(names.__getitem__, texts))
        self.leave_out(labels == "", f"no value in {quoted(column.label)}")
        return labels


def _stages(reader: _Reader, time_column: Column) -> Labels | None:
    """Each row's stage, from its own column or from a header such as `days_to_hatch`."""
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
    """In the order of the file, or of their values if the labels are numbers."""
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


def read_sample(
    path: str,
    reading: Reading,
    options: ModelOptions,
    models: Sequence[Model],
    temp: str | None,
    origin: str | None,
    strict: bool,
) -> Sample:
    """`temp_c` and `origin` are what the user gave as options."""
    x_role, y_role = models[0].x.role, models[0].y.role
    thermal = any(model.needs_temperature for model in models)
    extra = {"length": ["temp", "sd"], "time": ["stage"], "weight": [], "growth": ["temp", "availability"]}[
        y_role
    ]
    source = read_source(path)
    own = {role.name: role for role in (GROWTH, AVAILABILITY)}
    wanted = [own.get(role, role) for role in (x_role, y_role, *extra)]
    table = read_table(source, [role for role in wanted if role != "sd"], reading.options(wanted))
    reader = _Reader(table)
    x_column, y_column = table.require(x_role, origin=origin), table.require(y_role, origin=origin)
    if x_column is y_column:
        raise InputError(
            f"{table.name}: {quoted(x_column.label)} cannot be both the {x_role} and the {y_role}. "
            "Check --col."
        )
    x, y = reader.numbers(x_column, x_role), reader.numbers(y_column, y_role)
    temps_c = stages = weights = sd = labels = by = food = None
    if temp is not None and (not thermal or table.candidates("temp")):
        why = (
            f"{table.name} has its own temperatures"
            if thermal
            else f"{models[0].name} takes no single temperature"
        )
        raise InputError(f"--temp: {why}. Leave the option out.")
    if temp is not None:
        temps_c = np.full(len(table), parse_temperature_c(temp, "--temp", table.options))
    elif thermal:
        temps_c = reader.numbers(table.require("temp", ", or give one value with --temp"), "temp")
    if y_role == "time":
        stages = _stages(reader, y_column)
    if options.by is not None:
        by = table.named(options.by, "--by")
        labels = reader.labels(by, as_stages=bool(roles.match(by.header, ROLES["stage"])))
    if options.weights is not None:
        weight_column = table.named(options.weights, "--weights")
        weights = reader.numbers(weight_column, None)
        reader.refuse(weights < 0, weight_column, "is a negative weight. Correct it.")
        reader.leave_out(weights == 0, "a weight of 0")
    if y_role == "length":
        reader.refuse(x < 0, x_column, "is a negative age. Correct it, or count from an earlier origin.")
        sd = _spread_column(table)
        if (
            not thermal
            and len(others := table.candidates("temp")) == 1
            and others[0] is not by
            and len(np.unique(others[0].cells)) > 1
        ):
            notify(
                f"The model {models[0].name} ignores the column {quoted(others[0].label)}. To use it, add "
                f"--by {quoted(others[0].label)} or choose a model with temperature."
            )
    if y_role == "growth":
        food_column = table.require(
            "availability", ", or pipe `gompertz food-ratio --prey` into this command"
        )
        food = reader.numbers(food_column, "availability")
        reader.refuse(food < 0, food_column, "is a negative availability. Correct it.")
        for column in (food_column, y_column):
            check_per_body(table, column)
    if x_role == "length":
        reader.refuse(
            x <= 0, x_column, "is not above 0, as a length must be. Correct it, or leave the cell empty."
        )
    if options.error_scale == "log":
        reader.refuse(
            y <= 0,
            y_column,
            f"is not above 0, and log error needs a positive {y_role}. Correct it, leave the cell "
            "empty, or use --error additive.",
        )

    table.report_columns()
    keep, left_out = reader.usable, int((~reader.usable).sum())
    if not keep.any():
        raise InputError(f"{table.name} has no row that can be fitted: {listing(reader.reasons)}.")
    if left_out and strict:
        raise InputError(
            f"{table.name} has rows that cannot be fitted: {listing(reader.reasons)}. Mend them, or "
            "leave --strict out."
        )
    if left_out:
        warn(
            f"{table.name}: left out {left_out:,} of {counted(len(table), 'row')}: {listing(reader.reasons)}."
        )
    data = Data(x, y, temps_c, stages, weights, sd, food).take(keep)
    groups = {"": np.arange(len(data))} if by is None or labels is None else _groups(reader, by, labels[keep])
    stated = stated_origin(origin, {"length": x_column, "time": y_column}.get(y_role), table)
    y_unit = table.numbers(y_column, table.roles[y_role]).unit
    return Sample(source, table.name, data, table.row_numbers[keep], groups, stated, left_out, y_unit)


def _spread_column(table: InputTable) -> Floats | None:
    """Standard deviations, if the file plainly has them. They never stop a fit, which does not need them."""
    columns = table.candidates("sd")
    try:
        return table.numbers(columns[0], ROLES["sd"]).values if len(columns) == 1 else None
    except InputError:
        if "sd" in table.options.columns:
            raise
        return None
