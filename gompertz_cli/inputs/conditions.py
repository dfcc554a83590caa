"""The rows that meet a condition, as of --where. A condition is parsed and compared, and never evaluated."""

import operator
import re
from collections.abc import Callable, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.clusters import cluster_kind
from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.date_columns import choose_clock, read_dates, typed_date
from gompertz_cli.inputs.formats.cells import (
    TEXT,
    class_ends,
    loose_key,
    missing_rows,
    plus_group,
    spelling_key,
)
from gompertz_cli.inputs.formats.dates import is_date
from gompertz_cli.inputs.read_options import Condition
from gompertz_cli.inputs.resolver import resolve
from gompertz_cli.inputs.roles import ROLES, WORDS, Role, load_roles, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.typed_values import Measure, as_measure
from gompertz_cli.results.notices import warn

_ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MOST_LISTED = 30
_LABEL_ROLES = load_roles("survey.haul station fish cruise")
# A leading zero marks a label, such as 007, and not a number.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,11})([.,][0-9]+)?")


def _exact_key(text: str) -> str | float:
    return float(text.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(text) else text


def _is_date(text: str) -> bool:
    """Return whether the text is a date. A plain number is not, though a spreadsheet would take it as one."""
    return as_measure(text) is None and is_date(text)


def _measured_role(table: InputTable, column: Column) -> Role | None:
    return next(
        (role for name, role in table.roles.items() if role.units and column in table.candidates(name)), None
    )


def _numbers(
    table: InputTable, column: Column, typed: Measure, condition: Condition
) -> tuple[Floats, Floats, float]:
    """Return the lower and upper end of each cell, which differ for a class, and the typed value."""
    role = _measured_role(table, column)
    option = f"{condition.flag} {condition.name}"
    labels, which = column.levels
    starts = [plus_group(label) for label in labels]
    ends = [
        [start] * 2 if start else class_ends(label) or [label] * 2
        for label, start in zip(labels, starts, strict=True)
    ]
    low, high = (table.clean_numbers(column.with_cells(end[which]), role) for end in np.array(ends, TEXT).T)
    is_open = np.array([start is not None for start in starts])[which]
    if role and not (typed.unit or low.unit.is_standard or table.with_header(condition.name)):
        warn(
            f"{option}: {typed} is taken {low.unit.phrase}, as in the file. Write "
            f"{typed}{low.unit.suffix} to say so."
        )
    value = low.unit.to_standard(typed.converted(role.units if role else {}, option, low.unit))
    # Rounding keeps 0.7 cm equal to 7 mm.
    return (
        np.round(low.values, 9),
        np.where(is_open, np.inf, np.round(high.values, 9)),
        float(np.round(value, 9)),
    )


def _stages(table: InputTable, column: Column, text: str, flag: str) -> tuple[Floats, Floats, float]:
    labels, which = column.levels
    numbers = [stage_numbers(stage_name(label)) or [np.nan] for label in labels]
    low, high = np.array([(ends[0], ends[-1]) for ends in numbers], float)[which].T
    unnumbered = np.isnan(low) & ~missing_rows(column.cells)
    refuse_rows(
        table,
        column,
        unnumbered,
        f"the stage {{}} has no number to compare. In {flag}, list the stages with =.",
        quote=True,
    )
    return low, high, stage_numbers(stage_name(text))[0]


def _dates(table: InputTable, column: Column, text: str, flag: str) -> tuple[Floats, Floats, float]:
    (value,), (timed,), _ = typed_date(text, flag, table.options.date_order)
    # A date with no time of day stands for the whole day.
    precision = "datetime64[s]" if timed else "datetime64[D]"
    if timed:
        (table,) = resolve([table], lambda draft: choose_clock(draft, column))
    times = read_dates(table, column, with_clock=timed).times.astype(precision)
    numbers = np.where(np.isnat(times), np.nan, times.astype(float))
    return numbers, numbers, float(value.astype(precision).astype(float))


def _on_one_scale(
    table: InputTable, column: Column, condition: Condition, text: str
) -> tuple[Floats, Floats, float] | None:
    """Return the cells' ends and the typed value as stages, dates or numbers, or None if it is plain text."""
    if match(column.header, ROLES["stage"]) and stage_numbers(stage_name(text)):
        return _stages(table, column, text, condition.flag)
    if _is_date(text):
        return _dates(table, column, text, condition.flag)
    typed = as_measure(text)
    return None if typed is None else _numbers(table, column, typed, condition)


def _is_quantity(column: Column, text: str) -> bool:
    """Return whether a value, in a column that is not read as a measurement, is a number and not a label.

    Where the header does not say, 16.0 is 16, as a spreadsheet may have written it, but 1.10 is not 1.1.
    """
    if cluster_kind(column) is not None or mentions(column, WORDS["labels"]):
        return False
    number = _exact_key(text)
    is_whole = isinstance(number, float) and number.is_integer()
    return is_whole or mentions(column, f"{WORDS['surroundings']} {WORDS['measures']}")


def _equal(table: InputTable, column: Column, condition: Condition, text: str) -> Mask:
    """Find the cells that equal a value as it is written or, if none does, in any other spelling."""
    labels, which = column.levels

    def same(key: Callable[[str], object]) -> Mask:
        wanted = key(text)
        return np.array([key(label) == wanted for label in labels])[which]

    if not text:
        return missing_rows(column.cells)
    if _is_date(text) and _is_date(next(filter(None, labels), "")):
        return np.equal(*_dates(table, column, text, condition.flag)[1:])
    role = _measured_role(table, column)
    is_stage = match(column.header, ROLES["stage"])
    exact = same(_exact_key if role or _is_quantity(column, text) else str)
    loose = same(stage_name if is_stage else lambda label: loose_key(spelling_key(label))) | same(_exact_key)
    respelt = column.cells[loose & ~exact]
    if len(respelt) and exact.any():
        warn(
            f"{condition.flag}: {quoted(text)} does not match {quoted(respelt[0])} in {table.name}. To match "
            "both, list both."
        )
    elif len(respelt) and any(match(column.header, label) for label in _LABEL_ROLES):
        warn(
            f"{condition.flag}: no row of {table.name} has {quoted(text)}, so {quoted(respelt[0])} is used "
            "instead."
        )
    typed = as_measure(text)
    if role and typed and typed.unit and not loose.any():
        low, high, value = _numbers(table, column, typed, condition)
        return (low == value) & (high == value)
    return exact if exact.any() else loose


def values_found(column: Column, rows: Mask, sought: str) -> str:
    """Say what values a column has in these rows. Of very many, those most like `sought` come first."""
    labels = sorted(set(column.cells[rows].tolist()) - {""})
    if all(map(_PLAIN_NUMBER.fullmatch, labels)):
        labels.sort(key=_exact_key)
        if len(labels) > 20:
            return f"runs from {labels[0]} to {labels[-1]}"
    if _MOST_LISTED < len(labels) < 5000:
        labels.sort(key=lambda label: -SequenceMatcher(None, label.lower(), sought.lower()).ratio())
    return f"holds {listing(map(quoted, labels), most=_MOST_LISTED)}" if labels else "is empty"


def _rows_in_order(table: InputTable, column: Column, condition: Condition) -> Mask:
    """Return the rows that meet an inequality. A class, such as 4-6 or 3+, must meet it from end to end."""
    flag = condition.flag
    scale = _on_one_scale(table, column, condition, str(condition.values))
    if scale is None:
        advice = f"Give each condition its own {flag}." if flag == FLAG.where else "Join conditions with and."
        raise InputError(
            f"{flag}: {quoted(condition.values)} is not a number, date or stage, so {condition.operator} "
            f"cannot compare it. {advice}"
        )
    low, high, value = scale
    blank = int(np.isnan(low).sum())
    if blank and flag == FLAG.where:
        warn(
            f"{table.name}: {flag} leaves out {counted(blank, 'row')} with no value in "
            f"{quoted(column.label)}."
        )
    compare = _ORDERINGS[condition.operator]
    return compare(low, value) & compare(high, value)


def _rows_meeting(table: InputTable, column: Column, condition: Condition) -> Mask:
    if condition.operator in _ORDERINGS:
        return _rows_in_order(table, column, condition)
    values = condition.values
    if isinstance(values, str):
        # A name may itself hold a comma.
        whole = "," not in values or (column.cells == values).any()
        values = (values,) if whole else tuple(part.strip() for part in values.split(","))
    matches = {text: _equal(table, column, condition, text) for text in values}
    rows = np.any(list(matches.values()), axis=0)
    absent = [text for text, equal in matches.items() if text and not equal.any()]
    if absent and (rows.any() or condition.operator == "!="):
        warn(
            f"{condition.flag}: no row of {table.name} has {listing(map(quoted, absent), 'or')}. The "
            f"column {quoted(column.label)} {values_found(column, np.ones(len(table), bool), absent[0])}."
        )
    return rows if condition.operator == "=" else ~rows


def rows_meeting(
    table: InputTable, conditions: Sequence[tuple[Column, Condition]], among: Mask | bool = True
) -> list[Mask]:
    """Return the rows that meet each condition on its column.

    A cell that cannot be compared matters only if it is `among` the rows, and no other condition removes it.
    """
    meeting = {}
    postponed = []
    for index, (column, condition) in enumerate(conditions):
        try:
            meeting[index] = _rows_meeting(table, column, condition)
        except InputError:
            postponed.append(index)
    for index in postponed:
        column, condition = conditions[index]
        remaining = np.all([np.broadcast_to(among, len(table)), *meeting.values()], axis=0)
        meeting[index] = np.zeros(len(table), bool)
        if remaining.any():
            part = table.part(remaining, [*table.columns, column])
            meeting[index][remaining] = _rows_meeting(part, part.by_label[column.label], condition)
    return [meeting[index] for index in range(len(conditions))]
