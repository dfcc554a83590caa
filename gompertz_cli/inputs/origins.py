"""The event that a file's ages count from, as its header or a column states it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gompertz_cli.core.stages import ORIGINS, event_words, stage_name
from gompertz_cli.errors import InputError, listing, quoted

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable


def _from_origin_column(table: InputTable) -> str | None:
    """Return the event in a column called `origin`. A column of other words, such as `wild`, has none."""
    column = next((column for column in table.columns if column.header.lower() == "origin"), None)
    events = {stage_name(text) for text in set(column.cells.tolist()) if text} if column else set()
    if not events <= set(ORIGINS):
        return None
    if len(events) > 1:
        raise InputError(
            f"{table.name}, column 'origin': ages count from {listing(map(event_words, sorted(events)))}. "
            "Keep the rows of one, or make the file with one --origin."
        )
    return next(iter(events), None)


def stated_origin(asked: str | None, ages: Column | None, table: InputTable | None) -> str | None:
    """Return the origin from the argument or from the file, which must not contradict each other."""
    if ages is None or table is None:
        return asked
    stated = ages.origin or _from_origin_column(table)
    if asked and stated and asked != stated:
        raise InputError(
            f"{table.name}: the column {quoted(ages.label)} counts from {event_words(stated)}, but --origin "
            f"says {asked}. Leave --origin out, or pick another column with --col."
        )
    return asked or stated
