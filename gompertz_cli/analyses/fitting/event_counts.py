"""The data of proportions and of times to an event: eggs or larvae, counted by what became of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.advice import COL, FLAG, HEADER, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.analyses.fitting.sample import (
    RowReader,
    Sample,
    choose_design,
    group_codes,
    measured_sample,
    places_of_groups,
    read_measurements,
    refuse_single_values,
    with_design,
)
from gompertz_cli.analyses.fitting.treatments import check_slopes
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import SUCCESS, TEMPERATURE, TIME
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.stages import HATCH, stage_name
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.clusters import Clusters
from gompertz_cli.inputs.column_checks import check_taxa
from gompertz_cli.inputs.column_signs import (
    ignoring,
    plain_values,
    separating,
    varies_within,
)
from gompertz_cli.inputs.events.layouts import (
    are_eggs,
    check_selected_times,
    check_single_rows,
    check_untimed,
    inspected_column,
    times_d,
)
from gompertz_cli.inputs.events.outcomes import (
    ALIVE,
    COUNTED,
    DEAD,
    EVENT_OF,
    EVENT_ROLES,
    HATCHED,
    REMOVED,
    check_other_outcomes,
    check_out_of_total,
    check_overlooked_event,
    choose_outcomes,
    counted_column,
    counted_outcome,
    read_counts,
    read_fates,
)
from gompertz_cli.inputs.events.series import (
    DESIGN_ROLES,
    JAR_ROLES,
    Intervals,
    Series,
    batch_codes,
    check_deaths,
    check_inspections,
    choose_jars,
    choose_running,
    codes_of,
    mean_temperatures_c,
    read_tally,
    single_intervals,
    tallied_intervals,
    temperature_readings,
    value_codes,
)
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.inputs.plan import KNOWN
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept, resolve, settle
from gompertz_cli.inputs.roles import ROLES, header_event, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.nature import INCUBATION, check_nature
from gompertz_cli.inputs.value_checks.repeats import repeated_rows
from gompertz_cli.results.notices import Notice, announce, held_back, notify, warn


def _is_timed(options: FitOptions) -> bool:
    return options.models[0].y != SUCCESS


def _choose_time(options: FitOptions, draft: Draft) -> None:
    """Find the times of the inspections. A proportion needs them only to find each batch's last count."""
    if _is_timed(options):
        draft.need("time", f", or work it out from dates with {FLAG.derive}", options.origin)
        choose_origin(draft)
    else:
        design = draft.table.find_all(*DESIGN_ROLES)
        times = [column for column in draft.candidates("time") if column.varies and column not in design]
        draft.find("time", among=[column for column in times if not header_event(column.header)])
    time_d = times_d(draft.table)
    # Beside counts, a column called day is the time, unless it starts as late as days of the year do.
    if time_d is not None and not draft.table.is_given("time"):
        known_d = time_d[np.isfinite(time_d)]
        if len(known_d) and known_d.min() < max(60, known_d.max() / 2):
            draft.give("time", draft.chosen("time"), KNOWN)


def _choose(options: FitOptions, guessed: Column | None, draft: Draft) -> None:
    draft.give_named("group", options.by, FLAG.by)
    refuse_single_values(options, draft)
    if options.models[0].x == TEMPERATURE:
        draft.need("temp")
    choose_design(draft, options, None, None)
    _choose_time(options, draft)
    if guessed:
        draft.take("events", guessed, basis="its values")
        advice = f"If it does not, add {ignoring([guessed])}."
        warn(f"{draft.name}: {quoted(guessed.label)} seems to count the eggs at each inspection. {advice}")
    choose_outcomes(draft, _is_timed(options))
    choose_jars(draft)
    table = draft.table
    time_d = times_d(table)
    if time_d is not None and table.find("events") and not are_eggs(table, batch_codes(table, time_d)):
        batch = batch_codes(table, time_d)
        if not len(repeated_rows(level_codes(batch, value_codes(time_d)), np.isfinite(time_d))):
            choose_running(draft, Series.of(batch, time_d, np.isfinite(time_d)))


def _check(options: FitOptions, table: InputTable) -> Iterator[Notice]:
    group = group_codes(table)
    yield from check_taxa(table, group, can_group=True)
    if any(map(table.find, COUNTED)):
        yield from check_out_of_total(table)
        yield from check_selected_times(table)
        yield from check_overlooked_event(table)
        yield from check_other_outcomes(table, _is_timed(options))
        if counted_outcome(table) == HATCHED:
            yield from check_nature(table, INCUBATION)
    for column in [] if table.find("temp") else table.candidates("temp")[:1]:
        readings = plain_values(column)
        if (
            varies_within(column, group)
            and np.nanmax(readings, initial=-99) - np.nanmin(readings, initial=999) > 1
        ):
            yield Notice(
                "warning",
                f"The model {options.models[0].name} ignores the column {quoted(column.label)}. To use it, "
                f"add {separating(table, column)} or choose a model with temperature.",
            )


def _read_eggs(reader: RowReader, batch: Indices, time_d: Floats | None) -> Labels:
    table = reader.table
    fates = read_fates(table)
    reader.leave_out(fates == "", f"no value in {quoted(counted_column(table)[1].label)}")
    if not reader.usable.any():
        reader.report(strict=False)
    if time_d is not None:
        settle(table, check_single_rows(table, batch, time_d, reader.usable))
    return fates


def _egg_numbers(table: InputTable, key: Indices, among: Mask) -> Floats:
    """Return the eggs in each row of fates, which is 1 unless the table lists each fate with its number."""
    total = table.find("total")
    if total is None:
        return np.ones(len(table))
    if (len(repeated_rows(key, among)) and table.find_all("series")) or not varies_within(
        total, codes_of(table, *JAR_ROLES)
    ):
        raise table.column_error(
            total,
            f"each row seems to be one egg or larva, and needs no total. If so, add {ignoring([total])}.",
        )
    numbers = read_counts(table, "total")
    refuse_rows(table, total, np.isnan(numbers) & among, "the count is missing. Write 0 if there were none.")
    return numbers


def _keep(reader: RowReader, rows: Indices, why: str) -> None:
    reader.leave_out(~np.isin(np.arange(len(reader.table)), rows), why)


def _start(
    options: FitOptions, table: InputTable, guessed: Column | None
) -> tuple[RowReader, Indices, Floats | None]:
    """Resolve the table, and leave out the rows that cannot be placed. Return each row's batch and time."""
    if unused := options.changed("weights", "response"):
        raise InputError(f"A fit of counts does not use {listing(unused, 'or')}. Leave that out.")
    table = accept(table, partial(_choose, options, guessed), partial(_check, options), check_slopes)
    reader = RowReader(table, options)
    if table.find("temp"):
        reader.numbers("temp", "any")
    if stages := table.find("stage"):
        reader.stages(stages)
    with held_back():
        reader.groups()
    time_d = times_d(table)
    batch = batch_codes(table, time_d)
    are_single_eggs = are_eggs(table, batch)
    if time_d is not None and (_is_timed(options) or not are_single_eggs):
        is_counted = np.nan_to_num(plain_values(counted_column(table)[1])) > 0
        if _is_timed(options) or batch.max() + 1 < len(table):
            advice = "the time is missing. Fill it in, or delete the row."
            is_counted &= reader.usable
            time_d = reader.numbers("time", "non-negative")
            refuse_rows(table, table.find("time"), np.isnan(time_d) & is_counted, advice)
        else:
            time_d = None
    if time_d is not None and not are_single_eggs:
        check_inspections(table, batch, time_d, reader.usable, _is_timed(options))
    if not reader.usable.any():
        reader.report(options.strict)
    return reader, batch, time_d


def _own_clusters(table: InputTable, rows: Indices, unit: Indices, name: str) -> Clusters:
    """Return each `unit` as a cluster, named by the columns of jars if there are any."""
    columns = table.find_all("cluster") or table.find_all("series")
    first = rows[np.unique(unit, return_index=True)[1]]
    if columns and len(np.unique(codes_of(table, *JAR_ROLES)[rows])) > 1:
        labels = [", ".join(str(column.cells[row]) for column in columns) for row in first]
        if len(set(labels)) < len(labels):
            labels = [
                f"{label} (row {table.row_numbers[row]})" for label, row in zip(labels, first, strict=True)
            ]
        return Clusters(columns, None, labels, unit)
    labels = [str(number) for number in table.row_numbers[first]]
    return Clusters([Column(name, name, "", np.array(labels))], None, labels, unit)


def _is_replicated(table: InputTable, model: Model, data: Data, unit: Indices, groups: int) -> bool:
    """Return whether there are more batches of several eggs than the fit has parameters, or else warn."""
    if not np.any(np.asarray(data.n) > 1):
        return False
    # A law counts its parameters from the stages, whatever the times are.
    staged = model.for_data(replace(data, y=np.ones(len(data))))
    if unit.max() + 1 > groups * (len(staged.names) if model.x == TEMPERATURE else 1):
        return True
    warn(
        f"{table.name} has too few jars to estimate the variation between jars, so its eggs or larvae are "
        "taken as independent, and the intervals may be too narrow. Name any jars with "
        f"{Fix('cluster', COL)}."
    )
    return False


def _sample(
    options: FitOptions, reader: RowReader, series: Series, data: Data, unit: Indices, methods: Sequence[str]
) -> Sample:
    """Give the data their groups and clusters. With no others, the clusters are each `unit` of its rows."""
    table = reader.table
    reader.report(options.strict)
    left_out = int((~reader.usable).sum())
    with held_back():
        every_group = reader.groups()
    # One row of the table stands for each batch.
    of_batch = series.rows[series.is_first]
    reader.usable = np.isin(np.arange(len(table)), of_batch)
    place = (np.cumsum(reader.usable) - 1)[of_batch][series.batch]
    groups = reader.groups()
    if lost := [label for label in every_group if label not in groups]:
        warn(
            f"{table.name}: no eggs or larvae were at risk in {listing(map(quoted, lost), 'or', 5)}, so no "
            "fit is given there."
        )
    clusters, groupings = reader.clusters(options, groups, np.zeros(len(of_batch)))
    clusters = clusters and replace(clusters, which=clusters.which[place])
    groupings = {term: replace(crossed, which=crossed.which[place]) for term, crossed in groupings.items()}
    treatments = reader.treatments
    group = places_of_groups(groups, len(of_batch))[place]
    groups = {label: np.flatnonzero(group == index) for index, label in enumerate(groups)}
    treatments = treatments and replace(treatments, condition=treatments.condition[place], groups=groups)
    if clusters is None and (groupings or _is_replicated(table, options.models[0], data, unit, len(groups))):
        clusters = _own_clusters(table, series.rows, unit, "series" if _is_timed(options) else "row")
        if not table.find("cluster"):
            units = counted(len(clusters.labels), "cluster")
            notify(f"{table.name}: standard errors allow for {units} by {quoted(clusters.name)}.")
    notify(f"{table.name}: {' '.join(methods)}")
    time = table.find("time") if _is_timed(options) else None
    return Sample(
        table.name,
        with_design(data, clusters.which if clusters else None, groupings.values(), treatments),
        table.row_numbers[series.rows],
        groups,
        stated_origin(options.origin, time, table),
        left_out,
        table.unit("time") if time else table.role("events").standard_unit,
        {
            table.role(role).standard_unit.symbol: table.unit(role)
            for role in ("time", "temp")
            if table.find(role)
        },
        clusters,
        False,
        table,
        series.rows,
        is_counts=True,
        treatments=treatments,
        groupings=groupings,
        methods=tuple(methods),
    )


def _read_table(options: FitOptions) -> InputTable:
    sought = [*EVENT_ROLES, ROLES["time"], ROLES["temp"]]
    return read_table(options.data, sought, options.reading.checked_for(sought))


def _final_counts(reader: RowReader, batch: Indices, time_d: Floats | None) -> tuple[Series, Floats, Floats]:
    """Return the rows of each batch, with the successes by each and their total."""
    table = reader.table
    column = counted_column(table)[1]
    is_alive = counted_outcome(table) == ALIVE
    if time_d is None:
        settle(table, check_untimed(table, Series.of(batch, np.ones(len(table)), reader.usable)))
        batch, time_d = np.arange(len(table)), np.ones(len(table))
    series, events, _, total = read_tally(table, Series.of(batch, time_d, reader.usable), is_timed=False)
    if not table.find_all("total", "failures") and (not is_alive or series.is_first.all()):
        raise InputError(
            f"{table.name} does not say how many {quoted(column.label)} is out of. Name the column with "
            f"{Fix('col', {'total': HEADER})} or {Fix('col', {'failures': HEADER})}, or if it was always the "
            f"same, give it as in {Fix('derive', {'total': 'VALUE'})}."
        )
    _keep(reader, series.rows, "no count or no total")
    end_d = series.time_d[series.is_last & (events < total)]
    if counted_outcome(table) in (ALIVE, DEAD) and not series.is_first.all() and len(set(end_d.tolist())) > 1:
        warn(
            f"{table.name}: the last counts are from {end_d.min():g} to {end_d.max():g} days, so survival is "
            f"over different times. Keep the same times with {FLAG.where}, or use "
            f"{Fix('model', 'time-to-event')}."
        )
    return series, total - events if is_alive else events, total


def _proportions(options: FitOptions) -> Sample:
    """Read the successes and the total of each batch."""
    reader, batch, time_d = _start(options, _read_table(options), None)
    table = reader.table
    column = counted_column(table)[1]
    outcome = counted_outcome(table)
    methods = []
    if are_eggs(table, batch):
        fates = _read_eggs(reader, batch, time_d)
        key = level_codes(
            batch, value_codes(fates), value_codes(np.zeros(len(table)) if time_d is None else time_d)
        )
        numbers = _egg_numbers(table, key, reader.usable)
        reader.leave_out(fates == REMOVED, "an egg or larva that was removed")
        batch = batch_codes(table, None)
        series = Series.of(batch, np.ones(len(table)), reader.usable)
        events = series.running((numbers * (fates == (outcome or "event")))[series.rows])
        total = series.last(series.running(numbers[series.rows]))
    else:
        series, events, total = _final_counts(reader, batch, time_d)
        if not series.is_first.all():
            methods.append(
                "Each batch was inspected several times, and its totals at the last inspection are used."
            )
        if not table.find("total"):
            failures = table.find("failures")
            source = (
                f"{quoted(column.label)} plus {quoted(failures.label)}" if failures else "the first count"
            )
            methods.append(f"The total is {source}.")
    _keep(reader, series.rows[total > 0], "a total of 0")
    kept = series.is_last & (total > 0)
    if not kept.any():
        reader.report(options.strict)
    temp_c = mean_temperatures_c(table, series)[series.batch[kept]]
    series, events, total = series.take(kept), events[kept], total[kept]
    event = outcome or column.label
    methods.insert(
        0,
        f"The proportion is of those counted as {event}: {events.sum():,.0f} of "
        f"{total.sum():,.0f} eggs or larvae.",
    )
    # Rows that name one jar are one cluster, if the treatments have several jars.
    unit = level_codes(batch[series.rows])
    cells = level_codes(codes_of(table, *DESIGN_ROLES)[series.rows], value_codes(temp_c))
    if unit.max() <= cells.max():
        unit = series.batch
    data = Data(temp_c if table.find("temp") else np.zeros(len(total)), events / total, n=total)
    return replace(_sample(options, reader, series, data, unit, methods), event=event)


def _intervals(reader: RowReader, batch: Indices, time_d: Floats) -> Intervals:
    table = reader.table
    if not are_eggs(table, batch):
        tally = read_tally(table, Series.of(batch, time_d, reader.usable), is_timed=True)
        _keep(reader, tally.series.rows, "no count or no total")
        _keep(
            reader,
            tally.series.rows[tally.total > 0],
            "a total of 0" if table.find("total") else "no event in the batch",
        )
        settle(table, check_deaths(table, tally))
        return tallied_intervals(table, tally)
    fates = _read_eggs(reader, batch, time_d)
    numbers = _egg_numbers(table, level_codes(batch, value_codes(fates), value_codes(time_d)), reader.usable)
    series = Series.of(batch_codes(table, None), time_d, reader.usable)
    outcome = counted_outcome(table)
    had_event = fates == (DEAD if outcome == ALIVE else outcome or "event")
    failed = np.isin(fates, (DEAD, REMOVED)) & ~had_event
    stratum = level_codes(codes_of(table, "group", "treatment"), value_codes(temperature_readings(table)))
    warn(
        f"{table.name} lists eggs or larvae by their fate, so the inspections are taken to be the times "
        "that occur in each treatment. If there were other inspections, give the counts at every inspection."
    )
    rows = series.rows
    return single_intervals(series, stratum[rows], numbers[rows], had_event[rows], failed[rows])


def _interval_methods(table: InputTable, intervals: Intervals, event: str) -> list[str]:
    """Say how the counts were read, and what became of those that never had the event."""
    series = intervals.series
    role, column = counted_column(table)
    eggs = intervals.present[series.is_first].sum()
    events = intervals.events.sum()
    failures = intervals.failures.sum()
    methods = [
        f"Of {eggs:,.0f} eggs or larvae in {series.is_first.sum():,} series of inspections, "
        f"{events:,.0f} had the event ({event})."
    ]
    is_alive = counted_outcome(table) == ALIVE
    if not are_eggs(table, batch_codes(table, times_d(table))):
        kind = "running totals" if role == "cumulative" else "the new events at each inspection"
        methods.append(
            f"The counts of {quoted(column.label)} are {'the numbers still alive' if is_alive else kind}."
        )
        if not table.find("total") and is_alive:
            methods.append("Each series is followed from its first count.")
        elif not table.find("total"):
            methods.append(
                "With no total, each series is taken to hold only the individuals that were counted."
            )
            if event == "death":
                warn(
                    f"{table.name} has no total, so every individual is taken to have died. Name the column "
                    f"of totals with {Fix('col', {'total': HEADER})}."
                )
    if failures:
        fate = "were removed" if event == "death" else "died or were removed"
        methods.append(f"The {failures:,.0f} that {fate} are censored at the previous inspection.")
    remaining = (intervals.at_risk - intervals.events)[series.is_last]
    if remaining.any():
        methods.append(
            f"The individuals that remained, {remaining.sum():,.0f} in all, are censored at their last "
            "inspection."
        )
    temps = value_codes(
        mean_temperatures_c(table, series) if table.find("temp") else np.zeros(len(remaining))
    )
    end_d = series.time_d[series.is_last]
    latest_d = np.zeros(len(end_d))
    np.maximum.at(latest_d, temps, end_d)
    if early := np.sum((end_d < latest_d[temps]) & (remaining > 0)):
        methods.append(f"That includes the individuals of {early:,} series that ended early.")
    return methods


def _event_times(options: FitOptions, table: InputTable, guessed: Column | None = None) -> Sample:
    reader, batch, time_d = _start(options, table, guessed)
    table = reader.table
    time = table.require("time")
    assert time_d is not None
    intervals = _intervals(reader, batch, time_d)
    has_length = intervals.series.time_d > intervals.start_d
    advice = "an event cannot come at a time of 0. Count the times from before the first event."
    if counted_outcome(table) == ALIVE and (total := table.find("total")):
        advice = (
            "fewer than the total are alive at the start. To start from the first count, add "
            f"{ignoring([total])}."
        )
    intervals.series.refuse(table, time, ~has_length & (intervals.events > 0), advice)
    kept = has_length & (intervals.at_risk > 0)
    if not kept.any():
        reader.report(options.strict)
        raise InputError(f"{table.name} has no interval between inspections with any egg or larva at risk.")
    is_law = options.models[0].y == TIME
    outcome = counted_outcome(table)
    unnamed = header_event(time.header) or (HATCH if is_law else counted_column(table)[1].label)
    event = stage_name(options.stage or "") or EVENT_OF.get(outcome, outcome) or unnamed
    with held_back() as notices:
        methods = _interval_methods(table, intervals, event)
        temp_c = mean_temperatures_c(table, intervals.series)[intervals.series.batch[kept]]
    for notice in dict.fromkeys(notices):
        announce(notice)
    intervals = intervals.take(kept)
    series = intervals.series
    stage = np.full(len(temp_c), event, object)
    if stages := table.find("stage"):
        stage = reader.stages(stages)[series.rows]
    data = Data(
        temp_c if is_law else np.zeros(len(temp_c)),
        intervals.events / intervals.at_risk,
        stage=stage if is_law else None,
        n=intervals.at_risk,
        start_d=intervals.start_d,
        end_d=series.time_d,
    )
    return replace(
        _sample(options, reader, series, data, series.batch, methods), event=event, series=series.batch
    )


def _choose_roughly(options: FitOptions, draft: Draft) -> None:
    draft.give_named("group", options.by, FLAG.by)
    for role in ("temp", "time", "stage"):
        draft.find(role, options.origin)
    choose_jars(draft)


def _development(options: FitOptions) -> Sample:
    """Read the times to a stage, or else the counts at inspections that bound them."""
    table, model = read_measurements(options, EVENT_ROLES)
    if any(role in table.options.columns or table.given_columns(role) for role in COUNTED):
        return _event_times(options, table)
    with held_back():
        (rough,) = resolve([table], partial(_choose_roughly, options))
    has_stages = any(column.varies for column in rough.find_all("stage"))
    is_open = rough.find("temp") and not (table.options.plan or options.weights or has_stages)
    column = inspected_column(rough) if is_open else None
    if column:
        return _event_times(options, table, None if match(column.header, table.role("events")) else column)
    if roles := [
        role.name for role in EVENT_ROLES if role.name in {*table.options.columns, *table.options.units}
    ]:
        raise InputError(
            f"{table.name} is read as times to a stage, which have no {listing(roles, 'or')}. If it holds "
            f"counts at inspections, name them with {Fix('col', {'events': HEADER})}."
        )
    return measured_sample(options, table, model)


def read_events(options: FitOptions) -> Sample:
    """Read the data of a proportion, of the times to an event, or of a temperature law."""
    response = options.models[0].y
    if response == TIME:
        return _development(options)
    return _proportions(options) if response == SUCCESS else _event_times(options, _read_table(options))
