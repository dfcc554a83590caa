"""Batches of eggs or larvae that are followed from one inspection to the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli.advice import HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.clusters import FISH, cluster_kind
from gompertz_cli.inputs.column_signs import ignoring, plain_values, separating, varies_within
from gompertz_cli.inputs.events.outcomes import (
    ALIVE,
    DEAD,
    counted_column,
    counted_outcome,
    has_word,
    holds_numbers,
    outcome_columns,
    outcome_of,
    read_counts,
    written_values,
)
from gompertz_cli.inputs.formats.cells import combinations, first_by_group
from gompertz_cli.inputs.plan import GUESSED, KNOWN
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import WORDS, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import repeated_rows, repeats_earlier_row, telling_apart
from gompertz_cli.results.notices import Notice, warn

JAR_ROLES = ("series", "cluster", "within", "crossed", "random", "grouping")
DESIGN_ROLES = ("group", "treatment", "covariate", "stage")
# New counts seldom go so many steps without a fall.
_CONVINCING_STEPS = 6
_MOST_DRIFT_C = 3
_AS_SERIES = Fix("col", {"series": HEADER})


def codes_of(table: InputTable, *roles: str) -> Indices:
    """Number each row's combination of labels in the columns that have these roles."""
    # A cluster may be named within each temperature, whose readings `batch_codes` compares as numbers.
    temps = [
        column
        for column in table.candidates("temp")
        if column not in table.find_all(*set(roles) - {"within"})
    ]
    return combinations(
        [column.cells for column in table.find_all(*roles) if column not in temps], len(table)
    )


def value_codes(values: Floats) -> Indices:
    return np.unique(values, return_inverse=True)[1]


@dataclass(frozen=True)
class Series:
    """Some `rows` of a table, in order of their `batch` and then of their time."""

    rows: Indices
    batch: Indices
    time_d: Floats

    @classmethod
    def of(cls, batch: Indices, time_d: Floats, among: Mask) -> "Series":
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort((time_d[rows], batch[rows]))]
        return cls(rows, level_codes(batch[rows]), time_d[rows])

    def take(self, kept: Mask) -> "Series":
        return Series(self.rows[kept], level_codes(self.batch[kept]), self.time_d[kept])

    @cached_property
    def is_first(self) -> Mask:
        return np.diff(self.batch, prepend=-1) != 0

    @cached_property
    def is_last(self) -> Mask:
        return np.diff(self.batch, append=-1) != 0

    def first(self, values: Floats) -> Floats:
        return values[self.is_first][self.batch]

    def last(self, values: Floats) -> Floats:
        return values[self.is_last][self.batch]

    def previous(self, values: Floats) -> Floats:
        """Return the values at the inspection before, which are 0 at the first."""
        return np.where(self.is_first, 0, np.roll(values, 1))

    def running(self, values: Floats) -> Floats:
        sums = np.cumsum(values)
        return sums - self.first(sums - values)

    def steps(self, values: Floats) -> Floats:
        """Return the change from the last known value of the batch, which is 0 if there is none."""
        known = np.isfinite(values)
        steps = np.zeros(len(values))
        steps[known] = np.diff(values[known], prepend=0) * ~self.take(known).is_first
        return steps

    def refuse(self, table: InputTable, column: Column | None, faulty: Mask, message: str) -> None:
        refuse_rows(table, column, np.isin(np.arange(len(table)), self.rows[faulty]), message)


def choose_jars(draft: Draft) -> None:
    """Find the labels that tell one batch from another. A cluster may hold many batches."""
    table = draft.table
    taken = [*table.assigned.values(), *table.find_all(*DESIGN_ROLES)]
    labels = [
        column
        for column in table.columns
        if cluster_kind(column) not in (None, FISH) or match(column.header, table.role("series"))
    ]
    labels = [column for column in labels if column.varies and column not in taken]
    if draft.is_named("series"):
        draft.give("series", [*draft.chosen("series"), *labels])
    draft.take("series", *labels, basis="")


def temperature_readings(table: InputTable) -> Floats:
    """Return each row's temperature, even if the model has no use for it, or zeros."""
    if column := table.find("temp"):
        return table.numbers(column, table.role("temp")).values
    columns = table.candidates("temp")
    return plain_values(columns[0]) if columns else np.zeros(len(table))


def batch_codes(table: InputTable, time_d: Floats | None, design: Sequence[str] = DESIGN_ROLES) -> Indices:
    """Number the batches: the rows that share their jar, treatment and temperature.

    Close temperatures that never share an inspection are readings of one batch's water.
    """
    jar = codes_of(table, *JAR_ROLES, *design)
    temp_c = temperature_readings(table)
    part = level_codes(jar, value_codes(temp_c))
    if time_d is None:
        return part
    first = np.unique(part, return_index=True)[1]
    times = value_codes(time_d)
    inspection = part * len(table) + times
    shares_time = np.bincount(part, np.isin(inspection - len(table), inspection)) > 0
    gap_c = 1 if len(first) < len(table) else 0.49
    is_apart = (np.diff(jar[first], prepend=-1) != 0) | (np.diff(temp_c[first], prepend=0) > gap_c)
    return (np.cumsum(is_apart | shares_time) - 1)[part]


def mean_temperatures_c(table: InputTable, series: Series) -> Floats:
    """Return the temperature of each batch, with a warning if its readings differ."""
    readings_c = temperature_readings(table)[series.rows]
    starts = np.flatnonzero(series.is_first)
    span_c = np.fmax.reduceat(readings_c, starts) - np.fmin.reduceat(readings_c, starts)
    column = next(iter(table.candidates("temp")), None)
    advice = f"Give each batch one temperature, and name the batches with {_AS_SERIES}."
    problem = f"the temperature of this batch changes by over {_MOST_DRIFT_C} °C. {advice}"
    series.refuse(table, column, (span_c > _MOST_DRIFT_C)[series.batch] & series.is_first, problem)
    if not (span_c > 0).any():
        return readings_c[starts]
    if column and table.find("temp"):
        warn(f"{table.name}: {quoted(column.label)} changes within a batch, so each batch's mean is used.")
    return np.bincount(series.batch, readings_c) / np.bincount(series.batch)


def _separating_advice(table: InputTable, key: Indices, among: Mask) -> str:
    rows = repeated_rows(key, among)
    distinction = telling_apart(table, key, rows)
    if distinction is None:
        return f"Correct it, or name the column that tells the batches apart with {_AS_SERIES}."
    columns = distinction.columns
    as_jars = Fix("cluster", ",".join(column.label for column in columns))
    return (
        f"But {distinction.phrase}. If that names the jars, add {as_jars}. If it is a treatment, add "
        f"{separating(table, columns[0])}."
    )


def check_inspections(table: InputTable, batch: Indices, time_d: Floats, among: Mask, is_timed: bool) -> None:
    """Stop unless each batch is named, keeps its conditions and is inspected once at a time."""
    time = table.require("time")
    jars = table.find_all("series")
    if jars and len(np.unique(batch[among])) < among.sum():
        is_unnamed = np.all([column.level_codes < 0 for column in jars], axis=0)
        refuse_rows(table, jars[0], is_unnamed & among, "the cell is empty. Repeat the name on every row.")
    key = level_codes(batch, value_codes(time_d))
    if len(repeats := repeated_rows(key, among)):
        row = int(repeats[repeats_earlier_row(key[repeats])][0])
        otherwise = "" if is_timed else f" If each row is a batch by itself, add {ignoring([time])}."
        raise InputError(
            f"{table.place(row, time)}: this batch was already inspected at {time.cells[row]}. "
            f"{_separating_advice(table, key, among)}{otherwise}"
        )
    if jars:
        _check_conditions(table, batch, time_d, among)


def _check_conditions(table: InputTable, batch: Indices, time_d: Floats, among: Mask) -> None:
    """Stop if a reading that changes between inspections, as of oxygen, would cut a jar into several."""
    jar = codes_of(table, *JAR_ROLES, "group", "treatment", "stage")
    jar_in_water = batch_codes(table, time_d, ("group", "treatment", "stage"))
    if len(repeated_rows(level_codes(jar, value_codes(time_d)), among)):
        jar = jar_in_water
    if len(repeated_rows(level_codes(jar, value_codes(time_d)), among)):
        return
    is_lone = np.bincount(batch, among)[batch] == 1
    is_followed = np.bincount(jar, among & ~is_lone)[jar] > 0
    is_cut = among & is_lone & (is_followed | (np.bincount(jar_in_water, among)[jar_in_water] > 2))
    readings = [*table.find_all("covariate"), *table.candidates("temp")]
    changing = [column for column in readings if varies_within(column, jar)]
    # A slope on time itself makes each inspection stand alone.
    if changing and table.require("time") not in changing:
        advice = (
            "it changes from one inspection of a jar to the next. Give each jar one value, such as its "
            "mean, or give the jars different names if they are different jars."
        )
        refuse_rows(table, changing[0], is_cut, advice)


def are_running(series: Series, values: Floats, total: Floats | None) -> tuple[bool, bool]:
    """Return whether counts look like running totals and not new ones, and whether their values settle it.

    A running total that falls now and then has a slip in it, and new counts fall about as often as they rise.
    """
    steps = series.steps(values)
    rises = int(np.sum(steps > 0))
    falls = int(np.sum(steps < 0))
    sums = series.running(np.nan_to_num(values))
    if not (sums > np.nan_to_num(values)).any():
        return False, True
    too_many = total is not None and bool(np.any(sums > total))
    if falls:
        is_running = rises >= (2 if too_many else 4) * falls and (too_many or total is None)
        return bool(is_running), total is not None or rises <= 2 * falls
    return True, too_many or int(np.sum(series.previous(values) > 0)) >= _CONVINCING_STEPS


def _totals(table: InputTable, series: Series) -> Floats | None:
    """Return the first total that each row's batch states."""
    if not table.find("total"):
        return None
    totals = read_counts(table, "total")[series.rows]
    return first_by_group(totals, series.batch, np.isfinite(totals), len(totals))[0][series.batch]


def _in_order(table: InputTable, series: Series, role: str, total: Floats | None) -> Floats:
    by_row = None
    if total is not None:
        by_row = np.full(len(table), np.nan)
        by_row[series.rows] = total
    return read_counts(table, role, by_row)[series.rows]


def choose_running(draft: Draft, series: Series) -> None:
    """Take counts as running totals if their values say so, and their header does not say otherwise."""
    table = draft.table
    column = table.find("events")
    if column is None or counted_outcome(table) == ALIVE or has_word(column, WORDS["new"]):
        return
    total = _totals(table, series)
    is_running, is_settled = are_running(series, _in_order(table, series, "events", total), total)
    as_running = column.as_role("cumulative")
    if table.is_given("events"):
        if is_running and is_settled and total is None:
            message = (
                "it is read as new events, but its values seldom fall. If it is a running total, use "
                f"{as_running}."
            )
            draft.doubts.append(table.doubt(column, message))
        return
    if not is_settled:
        reading = "running totals" if is_running else "the new events at each inspection"
        message = (
            f"its counts are guessed to be {reading}. Add {as_running} if they are running totals, or "
            f"{column.as_role('events')} if they are new."
        )
        draft.doubts.append(table.doubt(column, message))
    if is_running:
        is_known = is_settled and table.plan.by_role["events"][0].evidence == KNOWN
        draft.give("events", [])
        draft.give("cumulative", [column], KNOWN if is_known else GUESSED)
        draft.state_unit("cumulative", column, table.unit("events"))


class Tally(NamedTuple):
    """The `events` and `failures` by each inspection, as running totals out of its batch's `total`.

    Where the survivors were counted, the events are their deaths.
    """

    series: Series
    events: Floats
    failures: Floats
    total: Floats


def _are_failures_running(table: InputTable, series: Series, values: Floats, room: Floats | None) -> bool:
    """Decide by the header, or by the values and the `room` that is left, or else as for the events."""
    column = table.require("failures")
    if has_word(column, f"{WORDS['running']} {WORDS['new']}"):
        return has_word(column, WORDS["running"])
    is_running, is_settled = are_running(series, values, room)
    if not is_settled:
        is_running = is_running and not table.find("events")
        warn(
            f"{table.name}: {quoted(column.label)} is guessed to hold "
            f"{'running totals' if is_running else 'new counts'}. Put the word cumulative or new in its "
            "header."
        )
    return is_running


def _as_running(table: InputTable, series: Series, role: str, values: Floats, is_running: bool) -> Floats:
    """Return running totals, in which an empty cell stays unknown. An empty new count stops the run."""
    column = table.require(role)
    if not is_running:
        advice = "the count is missing. Write 0 if there were none, or delete the row if nobody looked."
        series.refuse(table, column, np.isnan(values) & (series.time_d > 0), advice)
        return series.running(np.nan_to_num(values))
    if_new = "put the word new in the header" if role == "failures" else f"add {column.as_role('events')}"
    advice = (
        f"the running total falls to {{}}. Correct it, or if the counts are new at each inspection, {if_new}."
    )
    series.refuse(table, column, series.steps(values) < 0, advice)
    return values


def _check_totals(table: InputTable, tally: Tally) -> None:
    """Stop at more events than eggs, and at a total that is neither the batch's nor the number left."""
    series, events, failures, total = tally
    role, column = counted_column(table)
    if not table.find("total"):
        return
    stated = read_counts(table, "total")[series.rows]
    gone = events + failures
    differs = np.isfinite(stated) & ~np.any(
        [stated == total - g for g in (0, gone, series.previous(gone))], 0
    )
    advice = (
        "the total changes to {} within a batch. Correct it, or if these are different batches, name the "
        f"column that tells them apart with {_AS_SERIES}."
    )
    series.refuse(table, table.find("total"), differs, advice)
    names = listing(quoted(part.label) for part in table.find_all(role, "failures"))
    advice = "Correct it."
    if role == "events" and not series.is_first.all():
        advice = f"Correct it, or if the counts are running totals, use {column.as_role('cumulative')}."
    by_now = "" if series.is_first.all() else " by this inspection"
    problem = f"the count of {names}{by_now} is more than the total in {quoted(table.require('total').label)}"
    series.refuse(table, None, (gone > total) | (events < 0), f"{problem}. {advice}")


def _deaths(table: InputTable, series: Series, alive: Floats, failures: Floats, total: Floats) -> Floats:
    column = counted_column(table)[1]
    series.refuse(table, column, series.steps(alive) > 0, "the number alive rises to {}. Correct it.")
    deaths = total - alive - failures
    advice = "the number removed is larger than the fall in the number alive. Correct it."
    series.refuse(table, table.find("failures"), series.steps(deaths) < 0, advice)
    return deaths


def read_tally(table: InputTable, series: Series, is_timed: bool) -> Tally:
    """Read the counts of each batch. Rows with no count that can be used are dropped."""
    role = counted_column(table)[0]
    is_alive = counted_outcome(table) == ALIVE
    total = _totals(table, series)
    counts = _in_order(table, series, role, total)
    failures = _in_order(table, series, "failures", total) if table.find("failures") else 0 * counts
    # A batch ends at its last count, whatever empty rows follow.
    filled = series.running(np.isfinite(np.fmax(counts, failures)).astype(float))
    kept = (series.previous(filled) < series.last(filled)) & np.isfinite(0 if total is None else total)
    series, counts, failures = series.take(kept), counts[kept], failures[kept]
    total = None if total is None else total[kept]
    if not is_alive:
        counts = _as_running(table, series, role, counts, role == "cumulative")
    if table.find("failures"):
        room = total if total is None or is_alive else total - np.nan_to_num(counts)
        is_running = _are_failures_running(table, series, failures, room)
        failures = _as_running(table, series, "failures", failures, is_running)
    else:
        failures = np.zeros(len(counts))
    kept = np.isfinite(counts + failures)
    series, counts, failures = series.take(kept), counts[kept], failures[kept]
    if total is not None:
        total = total[kept]
    elif is_alive and (is_timed or not table.find("failures")):
        total = series.first(counts + failures)
    else:
        total = series.last(counts + failures)
    if is_alive and not is_timed:
        # The dead that were found need not match the fall in the number alive.
        failures = np.zeros(len(counts))
    events = _deaths(table, series, counts, failures, total) if is_alive else counts
    tally = Tally(series, events, failures, total)
    _check_totals(table, tally)
    return tally


def check_deaths(table: InputTable, tally: Tally) -> Iterator[Notice]:
    """Warn if the number alive falls by more than the dead that were found, as when larvae are sampled."""
    series = tally.series
    is_alive = counted_outcome(table) == ALIVE
    for column in outcome_columns(table) if is_alive else ():
        if outcome_of(column) == DEAD and holds_numbers(column):
            dead = np.nan_to_num(written_values(column))[series.rows]
            readings = series.steps(series.running(dead)), series.steps(dead)
            if not any(np.array_equal(series.steps(tally.events), deaths) for deaths in readings):
                yield table.doubt(
                    column,
                    "it differs from the fall in the number alive, all of which is taken as deaths. If some "
                    f"were removed alive, name their column with {Fix('col', {'failures': HEADER})}, or add "
                    f"{ignoring([column])}.",
                )


class Intervals(NamedTuple):
    """The events and failures between two inspections, of those `present` at the first of the two.

    `series` has a row of the table, and the time of the second inspection.
    """

    series: Series
    start_d: Floats
    present: Floats
    events: Floats
    failures: Floats

    @property
    def at_risk(self) -> Floats:
        """An egg that dies in an interval is last seen at its start, and so is not at risk in it."""
        return self.present - self.failures

    def take(self, kept: Mask) -> "Intervals":
        return Intervals(self.series.take(kept), *(values[kept] for values in self[1:]))


def tallied_intervals(table: InputTable, tally: Tally) -> Intervals:
    series, events, failures, total = tally
    earlier_events = series.previous(events)
    earlier_failures = series.previous(failures)
    start_d = series.previous(series.time_d)
    if counted_outcome(table) == ALIVE and not table.find("total"):
        start_d = np.where(series.is_first, series.time_d, start_d)
    present = total - earlier_events - earlier_failures
    return Intervals(series, start_d, present, events - earlier_events, failures - earlier_failures)


def single_intervals(
    series: Series, stratum: Indices, numbers: Floats, had_event: Mask, failed: Mask
) -> Intervals:
    """Count single eggs by the inspection at which each had its event, failed or was last seen.

    The inspections are the times that occur in a batch's `stratum`, and one step before the first of them.
    """
    steps_d = np.diff(np.unique(series.time_d))
    step_d = steps_d.min() if len(steps_d) else np.inf
    parts: list[list[Any]] = []
    for eggs in np.split(np.arange(len(stratum)), np.flatnonzero(series.is_first)[1:]):
        end_d = np.unique(series.time_d[stratum == stratum[eggs[0]]])
        if end_d[0] > 1.001 * step_d:
            end_d = np.r_[end_d[0] - step_d, end_d]
        place = np.searchsorted(end_d, series.time_d[eggs])
        leaving, events, failures = (
            np.bincount(place, numbers[eggs] * flags) for flags in (1, had_event[eggs], failed[eggs])
        )
        present = np.cumsum(leaving[::-1])[::-1]
        parts.append([np.full(len(present), eggs[0]), end_d[: len(present)], present, events, failures])
    first, times_d, *counts = (np.concatenate(column) for column in zip(*parts, strict=True))
    inspected = Series(series.rows[first], series.batch[first], times_d)
    return Intervals(inspected, inspected.previous(times_d), *counts)
