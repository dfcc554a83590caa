"""The rows of the data that a fit can use, and an account of those that it cannot."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.analyses.fitting.response import choose_response, with_response
from gompertz_cli.analyses.fitting.treatments import (
    Treatments,
    check_slopes,
    choose_treatments,
    cluster_terms,
    control_levels,
    read_treatments,
)
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.fitting.design import RandomTerm
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import (
    LENGTH,
    NO_PREDICTOR,
    RESPONSE,
    SD,
    STAGE,
    TEMPERATURE,
    WEIGHT,
    Variable,
)
from gompertz_cli.core.stages import stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import roles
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
from gompertz_cli.inputs.clusters import (
    Clusters,
    choose_clusters,
    outermost_clusters,
    read_clusters,
    read_groupings,
)
from gompertz_cli.inputs.column_checks import check_taxa
from gompertz_cli.inputs.column_signs import (
    count_columns,
    holds_whole_numbers,
    ignoring,
    mentions,
    plain_values,
    separating,
    varies_within,
)
from gompertz_cli.inputs.feeding.feeding_roles import check_per_body
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import combinations, is_missing, is_running_number, numbered
from gompertz_cli.inputs.groups import column_labels, group_rows
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept
from gompertz_cli.inputs.roles import ROLES, Role, load_roles, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.terms import ColumnTerm
from gompertz_cli.inputs.units import Unit
from gompertz_cli.inputs.value_checks.nature import GROWTH, INCUBATION, are_egg_stages, check_nature
from gompertz_cli.inputs.value_checks.residuals import are_running_totals, frequency_column
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import Notice, notify, warn

_PER_BODY = ("growth", "availability")
# Other ways to supply a column, for the message that it is missing.
_OTHERWISE = {
    "length": f", or fit another column with {FLAG.response}",
    "temp": f", or give one value with {FLAG.temp}",
    "availability": ", or fit the output of food-ratio",
}
_SE, _N = load_roles("fit.se fit.n")
_NOT_MEASURED = "min max median range tank replicate id year"
_LARGEST_CV = 0.4
# If more rows than this have a count of 0, the rows are inspections and not observations.
_MOST_EMPTY = 0.1


@dataclass(frozen=True)
class Sample:
    """The data to fit.

    `groups` maps each label to its rows, and has one empty label if there are no groups. `file_units` has the
    file's unit in place of each standard one, such as years for `d`. `of_larvae` says that the rows show how
    single larvae vary: they are single larvae, or means with their SDs. `table_rows` has each row's place in
    the `table` that was read. If it `is_counts`, its rows were made from the table's, and are not the same.
    `response` is what was measured, if that is not the models' own `y`. With effects, the groups are the
    `treatments`. `groupings` has any clusters besides the main ones, in the order of the data's. Counts name
    the `event` that they count, such as hatch, and `methods` says how they were read, for a report.
    `series` numbers the batches that were followed from one inspection to the next.
    """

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
    table: InputTable
    table_rows: Indices
    is_counts: bool = False
    response: Variable | None = None
    treatments: Treatments | None = None
    groupings: Mapping[ColumnTerm, Clusters] = field(default_factory=dict)
    event: str = ""
    methods: Sequence[str] = ()
    series: Indices | None = None

    @property
    def units(self) -> list[Clusters]:
        """The independent units that the errors allow for. There are several if they are crossed."""
        return outermost_clusters([self.clusters, *self.groupings.values()]) if self.clusters else []

    @property
    def cluster_name(self) -> str:
        return "+".join(unit.name for unit in self.units)

    def clusters_of(self, term: RandomTerm) -> Clusters:
        clusters = self.clusters if term.grouping is None else list(self.groupings.values())[term.grouping]
        assert clusters
        return clusters


class RowReader:
    """Reads columns, and keeps an account of the rows that are left out for want of a value."""

    def __init__(self, table: InputTable, options: FitOptions) -> None:
        self.table = table
        self.options = options
        self.usable: Mask = np.ones(len(table), bool)
        self.reasons: list[str] = []
        self.treatments: Treatments | None = None

    def leave_out(self, rows: Mask, why: str) -> None:
        rows = rows & self.usable
        if rows.any():
            self.reasons.append(
                f"{rows.sum():,} with {why} ({row_list(self.table.row_numbers[rows].tolist())})"
            )
            self.usable &= ~rows

    def stages(self, column: Column) -> Labels:
        texts, which = numbered(column.cells)
        labels = text_column("" if is_missing(text) else stage_name(text) for text in texts)[which]
        self.leave_out(labels == "", f"no value in {quoted(column.label)}")
        return labels

    def groups(self) -> dict[str, Indices]:
        """Return each group's places among the usable rows. Read the groups last, when those are known."""
        if self.table.find_all("treatment", "covariate"):
            return self._treatment_groups()
        if not (columns := self.table.find_all("group")):
            return {"": np.arange(self.usable.sum())}
        groups, unlabelled = group_rows(self.table, columns, self.usable)
        self.leave_out(
            unlabelled, f"no value in {listing((quoted(column.label) for column in columns), 'or')}"
        )
        place = np.cumsum(self.usable) - 1
        return {label: place[rows] for label, rows in groups.items()}

    def _treatment_groups(self) -> dict[str, Indices]:
        table = self.table
        slopes = {
            column: self.numbers("covariate", "any", column=column) for column in table.find_all("covariate")
        }
        factors = {column: column_labels(table, column) for column in table.find_all("treatment")}
        for column, (_, places) in factors.items():
            self.leave_out(places < 0, f"no value in {quoted(column.label)}")
        if not self.usable.any():
            return {}
        controls = control_levels(self.options, table)
        self.treatments = read_treatments(table, factors, slopes, self.usable, controls)
        return self.treatments.groups

    def clusters(
        self, options: FitOptions, groups: Mapping[str, Indices], time: Floats
    ) -> tuple[Clusters | None, dict[ColumnTerm, Clusters]]:
        """Return the main clusters of the usable rows, and any others. `time` has those rows' ages."""
        table = self.table
        # A cluster may lie in several treatments, as a tank with both sexes does.
        group = places_of_groups({} if self.treatments else groups, len(time))
        clusters = read_clusters(table, self.usable, group, bool(options.cluster))
        return clusters, read_groupings(table, cluster_terms(options, table), self.usable, group, time)

    def numbers(
        self, role_name: str, sign: Sign, noun: str | None = None, column: Column | None = None
    ) -> Floats:
        column, role = column or self.table.require(role_name), self.table.role(role_name)
        checked = check_column(self.table, column, role, noun, sign=sign, plus_groups=True)
        checked.stop_at(NOT_A_NUMBER)
        self.leave_out(
            checked.rows(PLUS_GROUP), f"a plus group, which has no single value, in {quoted(column.label)}"
        )
        self.leave_out(checked.rows(MISSING), f"no value in {quoted(column.label)}")
        code = "".join(column.cells[checked.rows(CODE)][:1].tolist())
        self.leave_out(
            checked.rows(CODE), f"a code for a missing value, such as {code}, in {quoted(column.label)}"
        )
        checked.stop_at(IMPOSSIBLE, among=self.usable)
        too_large = (np.abs(checked.values) > 1e15) & self.usable
        refuse_rows(
            self.table, column, too_large, "{} is too large to be a measurement. Correct it.", quote=True
        )
        if role.name in _PER_BODY:
            check_per_body(self.table, column)
        return checked.values

    def temperatures_c(self, options: FitOptions) -> Floats:
        if options.temp is None:
            return self.numbers("temp", "any")
        return np.full(len(self.table), water_temperature_c(options.temp, FLAG.temp, options.reading))

    def report(self, strict: bool) -> None:
        name = self.table.name
        left_out = int((~self.usable).sum())
        reasons = listing(self.reasons)
        if not self.usable.any():
            raise InputError(f"{name} has no row that can be fitted: {reasons}.")
        if left_out and strict:
            raise InputError(
                f"{name} has rows that cannot be fitted: {reasons}. Correct them, or leave {FLAG.strict} out."
            )
        if left_out:
            warn(f"{name}: left out {left_out:,} of {counted(len(self.table), 'row')}: {reasons}.")


def _stages(reader: RowReader, time_column: Column, named: str | None) -> Labels | None:
    """Read each row's stage, from its own column, from --stage or from a header such as `days_to_hatch`."""
    table = reader.table
    if column := table.find("stage"):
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
        f"{Fix('stage', 'hatch')}, or its column, with {Fix('col', {'stage': HEADER})}.",
        warning=len(table.columns) > 2,
    )
    return None


def _of_measured(table: InputTable, role: str, y: Variable) -> list[Column]:
    """Return the columns of SDs or SEs of what is fitted. A bare `SD` is of the quantity before it."""
    candidates = table.candidates(role)
    if table.is_given(role):
        return candidates
    fitted = table.require(y.role)
    not_measured = (ROLES["sd"], _SE, _N, ROLES["age"], table.role("sd"), table.role("se"))
    measured = [
        c for c in table.columns if c.is_numeric and not any(match(c.header, r) for r in not_measured)
    ]

    def names_it(column: Column) -> bool:
        if y.is_response:
            return set(words(y.name)) <= set(words(column.header))
        return mentions(column, "length sl tl") or bool(roles.header_units(column.heading, ROLES["sd"]))

    def subject_of(column: Column) -> Column:
        before = [c for c in table.columns[: table.columns.index(column)] if c in measured]
        return fitted if names_it(column) or not before or mentions(before[-1], _NOT_MEASURED) else before[-1]

    of_fitted = [column for column in candidates if subject_of(column) is fitted]
    if candidates and not of_fitted:
        first = candidates[0]
        warn(
            f"{table.name}: {quoted(first.label)} comes after the column {quoted(subject_of(first).label)}, "
            f"so it is taken to describe that column and not the {y.plural}. If it does describe the "
            f"{y.plural}, add {first.as_role(role)}."
        )
    return of_fitted


def _optional_numbers(table: InputTable, role: str) -> Floats | None:
    """Read a column that a fit can do without, leaving out any value that cannot be right."""
    if (column := table.find(role)) is None:
        return None
    read = table.numbers(column, table.role(role))
    values = np.where((read.values >= 0) & ~missing_codes(read.values, read.unit), read.values, np.nan)
    return values if np.isfinite(values).any() else None


def _sample_spreads(table: InputTable, model: Model, means: Floats) -> tuple[Floats | None, Floats | None]:
    """Return the SD and the number of larvae behind each mean."""
    sd, se, n = (_optional_numbers(table, role) for role in ("sd", "se", "n"))
    if se is not None and n is not None:
        sd = se * np.sqrt(n) if sd is None else np.where(np.isnan(sd), se * np.sqrt(n), sd)
    elif se is not None and sd is None:
        notify(
            f"{table.name}: without a column n, its standard errors do not give the spread between larvae."
        )

    if model.y == LENGTH and sd is not None and np.sum(sd > _LARGEST_CV * means) > np.isfinite(sd).sum() / 2:
        warn(
            f"{table.name}: most SDs are over {_LARGEST_CV:.0%} of their mean length, which is far more "
            "than larvae of one age differ. Check the column and its unit."
        )
    return sd, n


def _are_means(table: InputTable, lengths: Column, weights: str | None) -> bool:
    """Return whether each row seems to stand for several larvae, even by a column that is ignored."""
    counts = [
        column for column in table.columns if match(column.label, _N) and not is_running_number(column.cells)
    ]
    several = any((plain_values(column) > 1).any() for column in counts)
    return several or bool(weights or table.candidates("se") or mentions(lengths, "mean avg average median"))


def group_codes(table: InputTable) -> Indices:
    """Number each row's group under --by, or its conditions under --effects."""
    columns = table.find_all("group", "treatment", "covariate")
    return combinations([column.cells for column in columns], len(table))


def _check_unused(model: Model, table: InputTable) -> Iterator[Notice]:
    """Say where a column that the model does not read would change the fit."""
    group = group_codes(table)
    yield from check_taxa(table, group, can_group=True)
    if TEMPERATURE in model.optional and TEMPERATURE not in model.covariates and model.x != TEMPERATURE:
        for column in [column for column in table.candidates("temp") if varies_within(column, group)][:1]:
            readings = plain_values(column)
            # Readings that drift within a degree are of one temperature.
            if len(column.levels[0]) > 3 and 0 < np.ptp(np.nan_to_num(readings, nan=readings[0])) <= 1:
                continue
            yield Notice(
                "warning",
                f"The model {model.name} ignores the column {quoted(column.label)}. To use it, add "
                f"{separating(table, column)} or choose a model with temperature.",
            )
    if model.x == NO_PREDICTOR:
        ages = [column for column in table.candidates("age") if column in table.unused()]
        for column in [column for column in ages if varies_within(column, group)][:1]:
            yield Notice(
                "warning",
                f"The model {model.name} ignores the column {quoted(column.label)}, and so pools all ages. "
                f"Add {separating(table, column)}, or choose a growth model.",
            )


def _check_units(table: InputTable) -> Iterator[Notice]:
    yield from check_nature(table, *GROWTH, *([INCUBATION] if are_egg_stages(table) else []))


def _columns_of_counts(
    model: Model, table: InputTable, y: Floats, point: Indices
) -> tuple[list[Column], Column | None]:
    """Return the columns that may count the individuals of each row, and any that plainly does."""
    frequencies = frequency_column(table, y, point)
    # A number that several larvae of one sample share, such as the survivors in their tank, is not theirs.
    is_replicated = model.y.role != "time" and np.median(np.bincount(point)) > 3
    named = [column for column in _named_counts(table) if not is_replicated or varies_within(column, point)]
    return ([frequencies, *named] if frequencies else named), frequencies


def _named_counts(table: InputTable) -> list[Column]:
    return [column for column in [*table.find_all("n"), *count_columns(table)] if column.varies]


def _axes(model: Model) -> list[str]:
    """Return the roles of a model's predictor, if it has one, and of what it fits."""
    return [variable.role for variable in (model.x, model.y) if variable != NO_PREDICTOR]


def _check_counts(model: Model, table: InputTable) -> Iterator[Notice]:
    """Say where rows that each stand for a number of eggs or larvae are all given the same weight."""
    if table.find("weights") or not all(map(table.find, _axes(model))):
        return
    if not (_named_counts(table) or any(map(holds_whole_numbers, table.unexplained()))):
        return
    y = table.numbers(table.require(model.y.role), table.role(model.y.role)).values
    predictors = table.find_all(model.x.role, "temp", "stage", "group", "treatment", "covariate", "cluster")
    point = combinations([column.cells for column in predictors], len(table))
    counts, frequencies = _columns_of_counts(model, table, y, point)
    if not counts:
        return
    weighting = Fix("weights", counts[0].label)
    if stages := table.find("stage"):
        sample = [
            table.require(model.x.role).cells,
            table.require(model.y.role).cells,
            group_codes(table).astype(str),
        ]
        samples, staged = (
            combinations(cells, len(table)).max() + 1 for cells in (sample, [*sample, stages.cells])
        )
        if samples < 0.8 * staged:
            yield table.doubt(
                counts[0],
                "these look like stage frequencies: the eggs in each stage at fixed times. The model "
                f"{model.name} needs the time at which each stage is reached. Use "
                f"{Fix('model', 'stage-frequency')}. Or to fit the mean time at which each was seen, add "
                f"{weighting}.",
                stop=True,
            )
            return
    empty = np.mean(plain_values(frequencies) == 0) if frequencies else 0
    if frequencies and empty > _MOST_EMPTY:
        advice = f"If so, add {weighting}."
        if are_running_totals(plain_values(frequencies), y, point):
            advice = (
                "The counts are running totals, so give the number that is new in each row as the weights."
            )
        yield table.doubt(
            frequencies,
            f"it seems to count the eggs or larvae at each {model.y.name}, but every row would have the "
            f"same weight in the fit, even the {empty:.0%} with a count of 0. {advice} If it holds "
            f"something else, add {ignoring([frequencies])}.",
            stop=True,
        )
        return
    yield Notice(
        "warning",
        f"{table.name}: every row has the same weight, whatever its {quoted(counts[0].label)}. Add "
        f"{weighting} to weight by it, or {ignoring(counts[:1])} to leave it so.",
    )


def _choose_spreads(draft: Draft, y: Variable) -> None:
    """Take the SD, standard error and number behind each mean. With no unit, they have the means' own."""
    table = draft.table
    for role in ("sd", "se"):
        draft.assume_unit(role, table.unit(y.role))
        if not draft.is_pinned:
            draft.find_if_plain(role, _of_measured(table, role, y))
    draft.find_if_plain(
        "n", [column for column in draft.candidates("n") if not is_running_number(column.cells)]
    )


def choose_design(draft: Draft, options: FitOptions, time_role: str | None, size_role: str | None) -> None:
    """Choose the treatments, and then the clusters of the rows that have all that the fit needs."""
    choose_treatments(draft, options)
    table = draft.table
    values = {
        name: table.numbers(column, table.role(name)).values
        for name, column in table.assigned.items()
        if name in (time_role, size_role, "temp")
    }
    among = np.all([np.ones(len(table), bool), *map(np.isfinite, values.values())], axis=0)
    time = values.get(time_role or "", np.zeros(len(table)))
    choose_clusters(draft, cluster_terms(options, table), among, time, values.get(size_role or ""))


def _covariates(models: Sequence[Model]) -> list[Variable]:
    return list(dict.fromkeys(covariate for model in models for covariate in model.covariates))


def refuse_single_values(options: FitOptions, draft: Draft) -> None:
    """Refuse one temperature or stage for all rows, if the model has no use for it or the table has one."""
    model = options.models[0]
    if options.temp is not None and TEMPERATURE not in _covariates(options.models):
        draft.stop(f"{FLAG.temp}: {model.name} takes no single temperature. Leave the option out.")
    elif options.temp is not None and draft.candidates("temp"):
        draft.stop(f"{FLAG.temp}: {draft.name} has its own temperatures. Leave the option out.")
    if STAGE in model.optional and draft.find("stage") and options.stage is not None:
        draft.stop(f"{FLAG.stage}: {draft.name} has its own stages. To fit one, use {FLAG.where}.")
    elif STAGE not in model.optional and options.stage is not None:
        draft.stop(f"{FLAG.stage}: {model.name} is not a model of stage times. Leave it out.")


def _choose(options: FitOptions, model: Model, draft: Draft) -> None:
    """Find the columns that the models declare."""
    draft.give_named("group", options.by, FLAG.by)
    if options.weights is not None:
        with draft.noting_errors():
            weights = draft.table.named(options.weights, FLAG.weights)
            draft.give("weights", [weights])
            # Weights are relative, so nothing in their header can scale them.
            draft.state_unit("weights", weights, None)
    if model.y.is_response:
        choose_response(draft, model.y)
    x = None if model.x == NO_PREDICTOR else draft.need(model.x.role, origin=options.origin)
    y = draft.need(model.y.role, _OTHERWISE["length"] if model.y == LENGTH else "", options.origin)
    if x and x is y:
        draft.stop(
            f"{draft.name}: {quoted(x.label)} cannot be both the {model.x.role} and the {model.y.role}. "
            f"Check {FLAG.col}."
        )
    refuse_single_values(options, draft)
    for covariate in _covariates(options.models):
        if covariate != TEMPERATURE or options.temp is None:
            draft.need(covariate.role, _OTHERWISE.get(covariate.role, ""))
    if SD in model.optional and y:
        _choose_spreads(draft, model.y)
    if model.timed:
        choose_origin(draft)
    time_role = None if model.x in (TEMPERATURE, NO_PREDICTOR) else model.x.role
    choose_design(draft, options, time_role, model.y.role)


def read_measurements(options: FitOptions, also: Sequence[Role] = ()) -> tuple[InputTable, Model]:
    """Read the table, and return it with the first model, as a model of whatever column is to be fitted.

    `also` are the roles of another layout that the table may have.
    """
    model = options.models[0]
    variables = (model.x, model.y, *_covariates(options.models), *model.optional)
    sought = [variable.role for variable in variables if variable not in (SD, NO_PREDICTOR)]
    reading = options.reading
    if options.response is not None:
        reading = replace(reading, columns={**reading.columns, RESPONSE: options.response})
    # With no predictor, the weights may be all that shows where the header is.
    weight = [WEIGHT.role] if model.x == NO_PREDICTOR else []
    table = read_table(options.data, [*sought, *weight], reading, also=(_SE, _N, RESPONSE, *also))
    table, response = with_response(table, options)
    if response:
        sought[sought.index(model.y.role)] = response.role
        model = model.for_response(response)
    of_means = ("sd", "se", "n") if SD in model.optional else ()
    table.options.checked_for([*map(table.role, [*sought, *of_means]), *also])
    return table, model


def read_sample(options: FitOptions) -> Sample:
    return measured_sample(options, *read_measurements(options))


def measured_sample(options: FitOptions, table: InputTable, model: Model) -> Sample:
    """Read the columns that the models declare."""
    covariates = _covariates(options.models)
    table = accept(
        table,
        partial(_choose, options, model),
        partial(_check_unused, model),
        partial(_check_counts, model),
        _check_units,
        check_slopes,
    )
    reader = RowReader(table, options)
    measured = table.require(model.y.role)
    y = reader.numbers(model.y.role, "any")
    x = np.zeros(len(table)) if model.x == NO_PREDICTOR else reader.numbers(model.x.role, model.x.sign)
    columns: dict[str, Labels | None] = {}
    for covariate in covariates:
        is_temperature = covariate == TEMPERATURE
        columns[covariate.field] = (
            reader.temperatures_c(options)
            if is_temperature
            else reader.numbers(covariate.role, covariate.sign)
        )
    if STAGE in model.optional:
        columns[STAGE.field] = _stages(reader, measured, options.stage)
    if SD in model.optional:
        columns[SD.field], columns["n"] = _sample_spreads(table, model, y)
    if options.weights is not None:
        columns["weights"] = weights = reader.numbers("weights", "non-negative", "weight")
        reader.leave_out(weights == 0, "a weight of 0")
    groups = reader.groups()
    if options.error_scale == "log":
        problem = f"{{}} is not above 0, and log error needs a positive {model.y.name}"
        advice = f"Correct it, leave the cell empty, or use {Fix('error', 'additive')}."
        refuse_rows(table, measured, (y <= 0) & reader.usable, f"{problem}. {advice}", quote=True)
    reader.report(options.strict)
    keep = reader.usable
    data = Data(x, y, **columns).take(keep)
    is_timed = model.x not in (TEMPERATURE, NO_PREDICTOR)
    clusters, groupings = reader.clusters(options, groups, data.x if is_timed else np.zeros(len(data)))
    data = with_design(data, clusters.which if clusters else None, groupings.values(), reader.treatments)
    are_single = data.sd is not None or not _are_means(table, measured, options.weights)
    converted = [name for name in _axes(model) if name != RESPONSE]
    return Sample(
        table.name,
        data,
        table.row_numbers[keep],
        groups,
        stated_origin(options.origin, table.require(model.timed.role) if model.timed else None, table),
        int((~keep).sum()),
        table.unit(model.y.role),
        {table.role(name).standard_unit.symbol: table.unit(name) for name in converted},
        clusters,
        # The spread is measured against the size, so it needs sizes above 0.
        are_single and bool(np.median(data.y) > 0),
        table,
        np.flatnonzero(keep),
        response=None if model.y == options.models[0].y else model.y,
        treatments=reader.treatments,
        groupings=groupings,
    )


def with_design(
    data: Data, cluster: Indices | None, groupings: Iterable[Clusters], treatments: Treatments | None
) -> Data:
    """Return the data with each row's clusters and conditions."""
    further = [clusters.which for clusters in groupings]
    columns: dict[str, Any] = {
        "cluster": cluster,
        "groupings": np.column_stack(further) if further else None,
        "condition": treatments.condition if treatments else None,
    }
    return replace(data, **columns)


def places_of_groups(groups: Mapping[str, Indices], size: int) -> Indices:
    """Return the place of each row's group."""
    group = np.zeros(size, np.intp)
    for index, rows in enumerate(groups.values()):
        group[rows] = index
    return group
