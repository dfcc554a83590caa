"""What a row of a table stands for: one egg, one batch, or one inspection of a batch."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import quoted
from gompertz_cli.inputs.column_signs import holds_whole_numbers, ignoring
from gompertz_cli.inputs.events.outcomes import (
    ALIVE,
    HATCHED,
    are_single,
    counted_column,
    counted_outcome,
    has_word,
    holds_numbers,
    outcome_columns,
    outcome_of,
    written_values,
)
from gompertz_cli.inputs.events.series import Series, are_running, batch_codes, value_codes
from gompertz_cli.inputs.roles import ROLES, WORDS, header_event, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import repeated_rows, telling_apart
from gompertz_cli.inputs.value_checks.residuals import frequency_column
from gompertz_cli.results.notices import Notice, warn

_OCCASION_WORDS = "date day week hour time inspection check visit census observation"
# Unrelated counts seldom change this often in one direction alone.
_LEAST_MOVES = 10
_LEAST_RISES = 6
# If more rows than this have a count of 0, the rows are inspections and not observations.
_MOST_EMPTY = 0.1


def times_d(table: InputTable) -> Floats | None:
    column = table.find("time")
    return table.numbers(column, table.role("time")).values if column else None


def are_eggs(table: InputTable, batch: Indices) -> bool:
    """Return whether each row is an egg. Counts of 0 and 1 are not, if each is of another inspection."""
    time_d = times_d(table)
    if not are_single(table):
        return False
    if time_d is None or batch.max() + 1 == len(table):
        return True
    is_followed = not len(repeated_rows(level_codes(batch, value_codes(time_d))))
    return not (is_followed and holds_numbers(counted_column(table)[1]))


def check_single_rows(table: InputTable, batch: Indices, time_d: Floats, among: Mask) -> Iterator[Notice]:
    """Stop if the rows are taken as single eggs, but a label follows each egg through several."""
    key = level_codes(batch, value_codes(time_d))
    distinction = telling_apart(table, key, repeated_rows(key, among))
    if distinction is None or distinction.is_accepted:
        return
    egg = level_codes(batch, *(label.level_codes for label in distinction.columns))
    if len(repeated_rows(egg, among)) > among.sum() / 2:
        yield Notice(
            "error",
            f"{table.name}: each row would be taken as a separate egg or larva, but {distinction.phrase} at "
            "each inspection. If each individual is followed through time, add "
            f"{distinction.as_roles('series')}. If not, add {ignoring(distinction.columns)}.",
        )


def _occasions(table: InputTable, series: Series) -> list[Column]:
    """Return the ignored columns, and those named like dates, that differ on every row of each batch."""
    return [
        column
        for column in table.ignored_or_unexplained()
        if (column.ignored or has_word(column, _OCCASION_WORDS) or match(column.header, ROLES["date"]))
        and not header_event(column.header)
        and not len(repeated_rows(level_codes(series.batch, column.level_codes[series.rows])))
    ]


def _run_on(table: InputTable, series: Series) -> bool:
    """Return whether counts only rise or only fall down each batch, or add up to no more than its total."""
    counts = written_values(counted_column(table)[1])[series.rows]
    steps = series.steps(counts)
    if abs(np.sign(steps).sum()) == np.count_nonzero(steps) >= _LEAST_MOVES:
        return True
    if not (table.find("total") and table.find("series")) or np.median(np.bincount(series.batch)) < 3:
        return False
    totals = written_values(table.require("total"))[series.rows]
    return not (series.steps(totals).any() or np.any(series.running(np.nan_to_num(counts)) > totals))


def check_untimed(table: InputTable, series: Series) -> Iterator[Notice]:
    """Stop if rows of counts are taken as separate batches, but look like the inspections of one."""
    occasions = _occasions(table, series)
    if series.is_first.all() or any(column.ignored for column in occasions):
        return
    role, column = counted_column(table)
    problem = (
        f"{table.name}: each row would be taken as a separate batch, but the rows look like inspections."
    )
    if occasions:
        time = occasions[0]
        as_days = Fix("derive", {"days": f'"{time.label}"-START'})
        fix = (
            time.as_role("time") if time.is_numeric else f"{as_days}, where START is a column of first dates"
        )
        yield Notice("error", f"{problem} If they are, add {fix}. If not, add {ignoring([time])}.")
    elif role == "cumulative" or _run_on(table, series):
        advice = f"If they are, name their times with {Fix('col', {'time': HEADER})}."
        if table.is_given(role):
            yield Notice("warning", f"{problem} {advice}")
        else:
            yield Notice("error", f"{problem} {advice} If not, add {column.as_role(role)}.")


def check_selected_times(table: InputTable) -> Iterator[Notice]:
    """Warn if --where drops earlier inspections, whose events the later rows may not include."""
    time = table.find("time")
    drops_earlier = any(
        condition.operator not in ("<", "<=") and table.called(condition.name) == [time]
        for condition in table.selected_by
    )
    if drops_earlier and table.find("events") and counted_outcome(table) != ALIVE:
        column = table.require("events")
        yield table.doubt(
            column,
            f"{FLAG.where} leaves out some inspections, and any new events at those inspections are lost. "
            f"If the counts are running totals, add {column.as_role('cumulative')}.",
        )


def _is_inspected(column: Column, series: Series) -> bool:
    """Return whether a column of outcomes has the zeros, the order or the header of inspections."""
    counts = written_values(column)[series.rows]
    if has_word(column, f"{WORDS['running']} {WORDS['new']}") or (
        outcome_of(column) == HATCHED and 0 in counts
    ):
        return True
    gone = np.nanmax(counts, initial=0) - counts if outcome_of(column) == ALIVE else counts
    return all(are_running(series, gone, None)) and bool(np.sum(series.steps(gone) > 0) >= _LEAST_RISES)


def _counted_outcomes(table: InputTable) -> list[Column]:
    """Return the columns of outcomes that hold more than a yes or no for each row."""
    columns = [column for column in outcome_columns(table) if holds_numbers(column)]
    return [column for column in columns if not np.isin(np.nan_to_num(written_values(column)), (0, 1)).all()]


def inspected_column(table: InputTable) -> Column | None:
    """Return the column that shows a table of times by temperature to be one of inspections, if any does.

    A number hatched may also stand beside each jar's mean time, so a header alone does not show it.
    """
    named = _counted_outcomes(table)
    time_d = times_d(table)
    if time_d is None or not (named or any(map(holds_whole_numbers, table.unexplained()))):
        return None
    batch = batch_codes(table, time_d)
    series = Series.of(batch, time_d, np.isfinite(time_d))
    if header_event(table.require("time").header) or series.is_first.all():
        named = []
    for column in named:
        if _is_inspected(column, series):
            return column
    frequencies = frequency_column(table, time_d, batch)
    if frequencies and (frequencies in named or np.mean(written_values(frequencies) == 0) > _MOST_EMPTY):
        return frequencies
    for column in named[:1]:
        warn(
            f"{table.name}: each time is taken as the time to the stage. If they are the inspections at "
            f"which {quoted(column.label)} was counted, add {column.as_role('events')}. If not, add "
            f"{ignoring([column])}."
        )
    return None
