"""The rows of the data that a fit can use, and an account of those that it cannot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import SD, STAGE, TEMPERATURE
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, pasteable, quoted
from gompertz_cli.inputs import roles
from gompertz_cli.inputs.body import row_list
from gompertz_cli.inputs.cells import is_missing, is_running_number, numbered
from gompertz_cli.inputs.checks import (
    CODE,
    IMPOSSIBLE,
    MISSING,
    NOT_A_NUMBER,
    PLUS_GROUP,
    Sign,
    check_column,
    missing_codes,
    refuse_rows,
)
from gompertz_cli.inputs.clusters import Clusters, read_clusters
from gompertz_cli.inputs.feeding import feeding_roles
from gompertz_cli.inputs.feeding.feeding_roles import check_per_body
from gompertz_cli.inputs.groups import group_columns, group_rows
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.read_options import ReadOptions, water_temperature_c
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.roles import ROLES, Role, load_roles, match
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.inputs.unused_columns import (
    check_taxa,
    col_flag,
    count_columns,
    ignore_flag,
    mentions,
    plain_values,
    varies_within,
)
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import text_column

# This is wide enough for any egg, larva or juvenile, and is only used to spot another unit.
_USUAL_MM = (0.8, 1500.0)
_PER_BODY = {role.name: role for role in (feeding_roles.GROWTH, feeding_roles.AVAILABILITY)}
# Other ways to supply a covariate, for the message that it is missing.
_OTHERWISE = {"temp": ", or give one value with --temp", "availability": ", or fit the output of food-ratio"}
# A ball of water weighs this much for each cubic mm of its length.
_DENSEST_MG_MM3 = 0.53
_SE, _N, _WEIGHT = load_roles("fit.se fit.n weights")
_NOT_MEASURED = "min max median range tank replicate id year"
_LARGEST_CV = 0.4


class SampleOptions(NamedTuple):
    """The arguments of `fit` that say how its data are to be read."""

    error: str
    temp: float | None
    origin: str | None
    stage: str | None
    by: Sequence[str] | None
    weights: str | None
    cluster: Sequence[str] | None
    random: bool
    strict: bool


@dataclass(frozen=True)
class Sample:
    """The data to fit.

    `groups` maps each label to its rows, and has one empty label if there are no groups. `file_units` has the
    file's unit in place of each standard one, such as years for `d`. `of_larvae` says that the rows show how
    single larvae vary: they are single larvae, or means with their SDs.
    """

    source: Source
    name: str
    data: Data
    row_numbers: Indices
    groups: dict[str, Indices]
    origin: str | None
    left_out: int
    y_unit: Unit
    file_units: dict[str, Unit]
    clusters: Clusters | None
    of_larvae: bool


class RowReader:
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

    def stages(self, column: Column) -> Labels:
        texts, which = numbered(column.cells)
        labels = text_column("" if is_missing(text) else stage_name(text) for text in texts)[which]
        self.leave_out(labels == "", f"no value in {quoted(column.label)}")
        return labels

    def groups(self, columns: Sequence[Column]) -> dict[str, Indices]:
        """Return each group's places among the usable rows. Read the groups last, when those are known."""
        if not columns:
            return {"": np.arange(self.usable.sum())}
        groups, unlabelled = group_rows(self.table, columns, self.usable)
        self.leave_out(unlabelled, f"no value in {listing((quoted(one.label) for one in columns), 'or')}")
        place = np.cumsum(self.usable) - 1
        return {label: place[rows] for label, rows in groups.items()}

    def numbers(self, column: Column, role: Role, sign: Sign, noun: str | None = None) -> Floats:
        found = check_column(
            self.table,
            column,
            role,
            noun,
            sign=sign,
            expected=_USUAL_MM if role.name == "length" else None,
            plus_groups=True,
        )
        found.stop_at(NOT_A_NUMBER)
        self.leave_out(
            found.rows(PLUS_GROUP), f"a plus group, which has no single value, in {quoted(column.label)}"
        )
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


def _stages(reader: RowReader, time_column: Column, named: str | None) -> Labels | None:
    """Read each row's stage, from its own column, from --stage or from a header such as `days_to_hatch`."""
    table = reader.table
    if column := table.find("stage"):
        if named is not None:
            raise InputError(f"--stage: {table.name} has its own stages. To fit one, use --where.")
        stages = reader.stages(column)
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
    if event := stage_name(named or "") or roles.header_event(time_column.header):
        return np.full(len(table), event, dtype=object)
    notify(
        f"{table.name} has no stage column, so its rows are taken as one stage. Name the stage, as in "
        "--stage hatch, or its column, with --col stage=HEADER.",
        warning=len(table.columns) > 2,
    )
    return None


def _of_lengths(table: InputTable, role: str, lengths: Column) -> list[Column]:
    """Return the columns of SDs or SEs of the lengths. A bare `SD` is of the quantity before it."""
    found = table.candidates(role)
    if role in table.options.columns:
        return found
    passed = [
        one
        for one in table.columns
        if any(match(one.header, r) for r in (ROLES["sd"], _SE, _N, ROLES["age"]))
    ]
    owners: dict[Column, Column] = {}
    for column in found:
        before = [
            one
            for one in table.columns[: table.columns.index(column)]
            if one.is_numeric and one not in passed
        ]
        is_bare = not (
            mentions(column, "length sl tl")
            or roles.header_units(f"{column.header} {column.unit_text}", ROLES["sd"])
        )
        owners[column] = (
            before[-1] if is_bare and before and not mentions(before[-1], _NOT_MEASURED) else lengths
        )
    own = [column for column in found if owners[column] is lengths]
    if found and not own:
        warn(
            f"{table.name}: {quoted(found[0].label)} follows {quoted(owners[found[0]].label)}, so it is "
            f"not taken to be of the lengths. If it is, add {col_flag(role, found[0])}."
        )
    return own


def _optional_numbers(
    table: InputTable, role: str, columns: Sequence[Column], unstated: Unit | None = None
) -> Floats | None:
    """Read a column if the file plainly has it. A fit does not need it, so it never stops one."""
    try:
        read = table.numbers(columns[0], table.roles[role], unstated) if len(columns) == 1 else None
    except InputError:
        if role in table.options.columns:
            raise
        return None
    if read is None:
        return None
    values = np.where((read.values >= 0) & ~missing_codes(read.values, read.unit), read.values, np.nan)
    return values if np.isfinite(values).any() else None


def _sample_spreads(table: InputTable, lengths: Column) -> tuple[Floats | None, Floats | None]:
    """Return the SD and the number of larvae behind each mean. An SD with no unit has that of the lengths."""
    unit = table.numbers(lengths, ROLES["length"]).unit
    sd, se = (
        _optional_numbers(table, role, _of_lengths(table, role, lengths), unit) for role in ("sd", "se")
    )
    n = _optional_numbers(
        table, "n", [one for one in table.candidates("n") if not is_running_number(one.cells)]
    )
    if se is not None and n is not None:
        sd = se * np.sqrt(n) if sd is None else np.where(np.isnan(sd), se * np.sqrt(n), sd)
    elif se is not None and sd is None:
        notify(
            f"{table.name}: without a column n, its standard errors do not give the spread between larvae."
        )
    length_mm = table.numbers(lengths, ROLES["length"]).values
    if sd is not None and np.sum(sd > _LARGEST_CV * length_mm) > np.isfinite(sd).sum() / 2:
        warn(
            f"{table.name}: most SDs are over {_LARGEST_CV:.0%} of their mean length, which is far more "
            "than larvae of one age differ. Check the column and its unit."
        )
    return sd, n


def _are_means(table: InputTable, lengths: Column, weights: str | None) -> bool:
    """Return whether each row seems to stand for several larvae, even by a column that is ignored."""
    counts = [one for one in table.columns if match(one.label, _N) and not is_running_number(one.cells)]
    several = any((plain_values(one) > 1).any() for one in counts)
    return several or bool(weights or table.candidates("se") or mentions(lengths, "mean avg average median"))


def _check_unused(reader: RowReader, model: Model, data: Data, group: Indices, weighted: bool) -> None:
    """Say where a column that the model does not read would change the fit."""
    table, usable = reader.table, reader.usable
    check_taxa(table, group, can_group=True)
    if TEMPERATURE in model.optional and data.temp_c is None:
        for column in [one for one in table.candidates("temp") if varies_within(one, group)][:1]:
            warn(
                f"The model {model.name} ignores the column {quoted(column.label)}. To use it, add --by "
                f"{quoted(column.label)} or choose a model with temperature."
            )
    counts = [] if weighted else [column for column in count_columns(table) if column.varies]
    times = [*zip(group[usable], data.x, data.y, strict=True)] if counts and data.stage is not None else []
    if (
        times
        and data.stage is not None
        and len(set(times)) < 0.8 * len({*zip(times, data.stage, strict=True)})
    ):
        raise table.column_error(
            counts[0],
            "these look like stage frequencies: the eggs in each stage at fixed times. The model "
            f"{model.name} needs the time at which each stage is reached. Use --model stage-frequency. Or "
            f"to fit the mean time at which each was seen, add --weights {pasteable(counts[0].label)}.",
        )
    if counts:
        warn(
            f"{table.name}: every row has the same weight, whatever its {quoted(counts[0].label)}. Add "
            f"--weights {pasteable(counts[0].label)} to weight by it, or {ignore_flag(counts[:1])} to "
            "leave it so."
        )
    if model.y.role == "weight" and np.median(data.y / data.x**3) > _DENSEST_MG_MM3:
        warn(
            f"{table.name}: no fish is as heavy for its length as these. Check the units, as in --unit "
            "weight=ug."
        )


def read_sample(
    source: Source, reading: ReadOptions, models: Sequence[Model], asked: SampleOptions
) -> Sample:
    """Read the columns that the models declare."""
    error, temp, origin, stage, by, weights, cluster, random, strict = asked
    model, covariates = models[0], list(dict.fromkeys(one for each in models for one in each.covariates))
    role_of = {one: (ROLES | _PER_BODY)[one.role] for one in (model.x, model.y, *covariates, *model.optional)}
    sought = [role for one, role in role_of.items() if one != SD]
    of_means = (_SE, _N) if SD in model.optional else ()
    reader = RowReader(
        table := read_table(source, sought, reading.checked_for([*role_of.values(), *of_means]))
    )
    table.roles = table.roles | {role.name: role for role in (_SE, _N)}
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
        others[STAGE.field] = _stages(reader, columns[model.y], stage)
    elif stage is not None:
        raise InputError(f"--stage: {model.name} is not a model of stage times. Leave it out.")
    if SD in model.optional:
        others[SD.field], others["n"] = _sample_spreads(table, columns[model.y])

    if weights is not None:
        # Weights are relative, so nothing in their header can scale them.
        column = replace(table.named(weights, "--weights"), header="", unit_text="")
        others["weights"] = row_weights = reader.numbers(column, _WEIGHT, "non-negative", "weight")
        reader.leave_out(row_weights == 0, "a weight of 0")
    groups = reader.groups(group_columns(table, by))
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
    # A row that is left out is a group of its own, so that it mixes with no other.
    group, kept = len(groups) + np.arange(len(table)), np.flatnonzero(keep)
    for at, rows in enumerate(groups.values()):
        group[kept[rows]] = at
    time = np.zeros(len(data)) if model.x == TEMPERATURE else data.x
    if clusters := read_clusters(table, cluster, keep, group[keep], time, parents=not random):
        data = replace(data, cluster=clusters.which.astype(float))
    spreads = [*table.candidates("sd"), *(table.candidates("se") if data.sd is not None else ())]
    table.report_unused([*spreads, *(table.with_header(weights) if weights else ())])
    _check_unused(reader, model, data, group, weights is not None)
    stated = stated_origin(origin, columns[model.timed] if model.timed else None, table)
    read = {one: table.numbers(column, role_of[one]).unit for one, column in columns.items()}
    file_units = {role_of[one].standard_unit.symbol: unit for one, unit in read.items()}
    return Sample(
        source,
        table.name,
        data,
        table.row_numbers[keep],
        groups,
        stated,
        int((~keep).sum()),
        read[model.y],
        file_units,
        clusters,
        data.sd is not None or not _are_means(table, columns[model.y], weights),
    )
