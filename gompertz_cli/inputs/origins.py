"""The event that a file's ages count from, as its header or a column states it."""

from typing import TYPE_CHECKING

from gompertz_cli.advice import FLAG
from gompertz_cli.core.stages import ORIGINS, event_words, stage_name
from gompertz_cli.errors import InputError, listing, quoted

if TYPE_CHECKING:
    from gompertz_cli.inputs.resolver import Draft
    from gompertz_cli.inputs.table import Column, InputTable


def _events(column: "Column") -> set[str]:
    return {stage_name(text) for text in set(column.cells.tolist()) if text}


def choose_origin(draft: "Draft") -> None:
    """Take a column called `origin` that names events. One with other words, such as `wild`, does not."""
    for column in draft.columns:
        if column.header.lower() == "origin" and _events(column) <= set(ORIGINS):
            draft.take("origin", column)


def _from_origin_column(table: "InputTable") -> str | None:
    column = table.find("origin")
    events = _events(column) if column else set()
    if column and (len(events) > 1 or not events <= set(ORIGINS)):
        raise table.column_error(
            column,
            f"ages count from {listing(map(event_words, sorted(events)))}. Keep the rows of one, or make the "
            f"file with one {FLAG.origin}.",
        )
    return next(iter(events), None)


def stated_origin(asked: str | None, ages: "Column | None", table: "InputTable | None") -> str | None:
    """Return the origin from the argument or from the file, which must not contradict each other."""
    if ages is None or table is None:
        return asked
    stated = ages.origin or _from_origin_column(table)
    if asked and stated and asked != stated:
        raise InputError(
            f"{table.name}: the column {quoted(ages.label)} counts from {event_words(stated)}, but "
            f"{FLAG.origin} says {asked}. Leave {FLAG.origin} out, or pick another column with {FLAG.col}."
        )
    return asked or stated
