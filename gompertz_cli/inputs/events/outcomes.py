"""The columns that say what became of eggs or larvae, and out of how many."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.stages import FIRST_FEEDING, HATCH
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, check_column, refuse_rows
from gompertz_cli.inputs.column_signs import holds_whole_numbers, ignoring, plain_values, varies_within
from gompertz_cli.inputs.formats.cells import is_missing, is_running_number
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import WORDS, load_role, load_roles, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import PERCENT, Unit, spelled
from gompertz_cli.results.notices import Notice, warn

FAILED, REMOVED, DEAD, HATCHED, ALIVE, FED = _OUTCOMES = (
    "failed",
    "removed",
    "dead",
    "hatched",
    "alive",
    "fed",
)
EVENT_OF = {HATCHED: HATCH, FED: FIRST_FEEDING, DEAD: "death", ALIVE: "death"}
# One column has one of these roles.
COUNTED = ("events", "cumulative", "alive")
_SHARE = Unit("share")
_UNITS = spelled((Unit(""), "number"), (_SHARE, WORDS["share"]), (PERCENT, f"% {WORDS['percent']}"))
EVENT_ROLES = (
    *(replace(load_role(name), units=_UNITS) for name in (*COUNTED, "failures")),
    *load_roles("events.total series"),
)
_RATE_WORDS = "rate success survival survivorship hatchability"
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "t", "1"), "yes") | dict.fromkeys(
    ("no", "n", "false", "f", "0"), "no"
)


def has_word(column: Column, names: str) -> bool:
    return not set(names.split()).isdisjoint(words(column.heading))


def _without_percent(column: Column) -> Column:
    has_signs = "%" in "".join(column.cells[:2000].tolist())
    return column.with_cells(cell.rstrip("% ") for cell in column.cells.tolist()) if has_signs else column


def holds_numbers(column: Column) -> bool:
    return _without_percent(column).is_numeric


def written_values(column: Column) -> Floats:
    """Return a column's numbers as they are written, such as 85 for `85%`, with NaN for any other cell."""
    return plain_values(_without_percent(column))


def outcome_in(text: str) -> str:
    """Return the outcome that a header or a cell names, such as hatched, or an empty string."""
    named = [name for name in _OUTCOMES if not set(WORDS[name].split()).isdisjoint(words(text))]
    return next(iter(named + [word for word in words(text) if word in WORDS["outcomes"].split()]), "")


def _fates(column: Column) -> Labels:
    """Return each cell's outcome, or yes or no. It is empty if the cell is missing or is not known."""
    texts, which = column.levels
    return np.array([_YES_OR_NO.get(text.lower()) or outcome_in(text) for text in texts], object)[which]


def _holds_fates(column: Column) -> bool:
    """Return whether a column's cells name outcomes, such as hatched and dead."""
    texts = [text for text in column.head(1000).levels[0] if not is_missing(text)]
    return len(texts) < 10 and len(set(map(outcome_in, texts)) - {""}) > max(1, len(texts) / 2)


def _precedence(outcome: str) -> int:
    """Rank the outcomes as the event of a sheet that has several. The lowest is taken."""
    return {ALIVE: 1, "": 2, DEAD: 3, FAILED: 4, REMOVED: 5}.get(outcome, 0)


def outcome_of(column: Column) -> str:
    """Return the outcome that a column counts, by its cells if they name any, or else by its header."""
    named = [] if holds_numbers(column) else sorted(set(map(outcome_in, column.levels[0])) - {""})
    return min(named, key=lambda name: (_precedence(name), name != HATCHED), default=outcome_in(column.label))


def counted_column(table: InputTable) -> tuple[str, Column]:
    """Return the role and the column of the counts."""
    role = next(filter(table.find, COUNTED), "events")
    return role, table.require(role)


def counted_outcome(table: InputTable) -> str:
    role, column = counted_column(table)
    return ALIVE if role == "alive" else outcome_of(column)


def outcome_columns(table: InputTable) -> list[Column]:
    """Return the columns that count or name outcomes, and are not read as anything else."""
    taken = [*table.assigned.values(), *table.find_all("group", "treatment", "covariate")]
    free = [column for column in table.columns if column.header and not (column in taken or column.is_empty)]
    named = [column for column in free if match(column.header, table.role("events"))]
    return named or list(filter(_holds_fates, free))


def _unit_of(column: Column) -> Unit | None:
    """Return the unit of percentages or shares, or None unless the column states one."""
    if "%" in column.heading + "".join(column.first_filled(100)) or has_word(column, WORDS["percent"]):
        return PERCENT
    return _SHARE if has_word(column, WORDS["share"]) else None


def _unit_fixes(role: str) -> str:
    return listing((Fix("unit", {role: name}) for name in ("percent", "number")), "or")


def _choose_unit(draft: Draft, role: str, column: Column) -> None:
    """Tell counts from shares and percentages. A header such as `survival` may be over any of them."""
    if draft.table.given_unit(role):
        return
    unit = _unit_of(column)
    values = np.nan_to_num(written_values(column))
    is_whole = not np.any(values % 1)
    if unit is None and values.max() <= 1 and not is_whole:
        unit = _SHARE
    elif unit is None and has_word(column, _RATE_WORDS) and 1 < values.max() <= 100:
        unit = PERCENT
        if is_whole:
            message = f"it could hold percentages or counts. Add {_unit_fixes(role)}."
            draft.doubts.append(draft.table.doubt(column, message, stop=True))
    draft.state_unit(role, column, unit or Unit(""))


def _choose_counted(draft: Draft) -> None:
    """Give a role to the column of the event. Counts come before shares, and running totals before new."""
    columns = outcome_columns(draft.table)
    if draft.is_pinned or not columns:
        fixes = listing((Fix("col", {role: HEADER}) for role in COUNTED[1:]), "or")
        draft.stop(draft.table.missing_role("events", f", or for running totals or survivors {fixes}"))
        return

    def rank(column: Column) -> tuple[int, bool, bool]:
        is_share = bool(_unit_of(column)) or has_word(column, _RATE_WORDS)
        return _precedence(outcome_of(column)), is_share, not has_word(column, WORDS["running"])

    best = min(columns, key=rank)
    outcome = outcome_of(best)
    rivals = [
        column
        for column in columns
        if rank(column) == rank(best) or (rank(column)[0] == rank(best)[0] and outcome_of(column) != outcome)
    ]
    if len(rivals) > 1:
        draft.stop(draft.table.rival_columns("events", rivals))
    role = "cumulative" if has_word(best, WORDS["running"]) else "events"
    draft.take("alive" if outcome == ALIVE and holds_numbers(best) else role, best, basis="")


def _choose_failures(draft: Draft, is_timed: bool) -> None:
    """Find the others that make up the total or, through time, those that left without the event."""
    table = draft.table
    outcome = counted_outcome(table)
    if is_timed:
        wanted = [REMOVED] if outcome in (ALIVE, DEAD) else [DEAD, REMOVED]
    elif table.find("total"):
        return
    else:
        wanted = [name for name in (DEAD, FAILED, ALIVE) if name != outcome]
    columns = [column for column in outcome_columns(table) if holds_numbers(column)]
    failures = [column for name in wanted for column in columns if outcome_of(column) == name]
    draft.take("failures", *sorted(failures, key=lambda column: bool(_unit_of(column)))[:1], basis="")


def choose_outcomes(draft: Draft, is_timed: bool) -> None:
    """Find the counts of the event, their total and the failures. A fit of times `is_timed`."""
    named = list(filter(draft.is_named, COUNTED))
    for role in COUNTED:
        if named and role not in named:
            draft.give(role, [])
    given = list(filter(draft.chosen, COUNTED))
    if len(given) > 1:
        draft.stop(f"{FLAG.col}: {listing(given)} are different ways to give the same counts. Keep one.")
    elif not given:
        _choose_counted(draft)
    draft.find("total", among=[c for c in draft.candidates("total") if not is_running_number(c.cells)])
    if not any(map(draft.chosen, COUNTED)):
        return
    _choose_unit(draft, *counted_column(draft.table))
    _choose_failures(draft, is_timed)
    for column in draft.chosen("failures"):
        _choose_unit(draft, "failures", column)


def are_single(table: InputTable) -> bool:
    """Return whether the counts are fates, or are 0 or 1 with no total, as those of single eggs are."""
    role, column = counted_column(table)
    if not holds_numbers(column):
        return True
    values = sum(np.nan_to_num(written_values(column)) for column in table.find_all(role, "failures"))
    return not table.find("total") and bool(np.isin(values, (0, 1)).all())


def read_fates(table: InputTable) -> Labels:
    """Return the outcome of each row's egg, which is empty if the cell is, and `failed` for a plain no."""
    role, column = counted_column(table)
    outcome = counted_outcome(table) or "event"
    if holds_numbers(column):
        fates = np.array(["no", "yes", ""], object)[
            np.nan_to_num(read_counts(table, role), nan=2).astype(int)
        ]
    else:
        fates = _fates(column)
        advice = "{} is not a known outcome. Write yes or no, or a word such as hatched, alive or dead."
        refuse_rows(table, column, (fates == "") & (column.level_codes >= 0), advice, quote=True)
    fates[fates == "yes"] = outcome
    fates[fates == "no"] = DEAD if outcome == ALIVE else FAILED
    if failures := table.find("failures"):
        fates[read_counts(table, "failures") > 0] = outcome_of(failures) or DEAD
    return fates


def read_counts(table: InputTable, role: str, total: Floats | None = None) -> Floats:
    """Return whole numbers, with NaN for an empty cell. Shares are multiplied by each row's `total`."""
    column = table.require(role)
    checked = check_column(table, column, table.role(role), "count", sign="non-negative", codes=False)
    checked.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
    values = checked.values
    refuse_rows(table, column, values > 1e12, "{} is too large to be a count. Correct it.")
    as_percent = (
        f" If these are percentages, add {Fix('unit', {role: 'percent'})}." if role != "total" else ""
    )
    if not checked.unit.symbol:
        refuse_rows(table, column, values % 1 > 0, f"the count {{}} is not whole. Correct it.{as_percent}")
        return values
    if total is None:
        raise table.column_error(
            column,
            "a proportion needs the number of eggs or larvae that it is out of. Name the column of totals "
            f"with {Fix('col', {'total': HEADER})}, or if it was always the same, give it as in "
            f"{Fix('derive', {'total': 'VALUE'})}.",
        )
    advice = "" if checked.unit == PERCENT else as_percent
    refuse_rows(table, column, values > 1 + 1e-9, f"{{}} is more than 100%. Correct it.{advice}")
    counts = np.round(values * total)
    if (is_odd := np.abs(counts - values * total) > 0.011 * total).any():
        warn(
            f"{table.place(int(np.argmax(is_odd)), column)}: no whole number out of the total gives this "
            "share, so the nearest whole number is used. Check that the total is the right one."
        )
    return counts


def _largest(column: Column) -> float:
    return float(np.nanmax(written_values(column), initial=0))


def check_out_of_total(table: InputTable) -> Iterator[Notice]:
    """Doubt counts out of a total that may be single eggs or percentages."""
    role, column = counted_column(table)
    total = table.find("total")
    if total is None:
        return
    most = _largest(total)
    if not (table.unit(role).symbol or table.is_given("total")) and _largest(column) == 1 < most:
        yield table.doubt(
            column,
            f"it holds only 0 and 1, which are read as counts out of {quoted(total.label)}. If they are, add "
            f"{total.as_role('total')}. If each row is one egg or larva, add {ignoring([total])}.",
        )
    is_settled = table.unit(role).symbol or table.given_unit(role) or table.find("time")
    if not is_settled and has_word(column, "mortality hatching hatch") and _largest(column) <= 100 < most:
        yield table.doubt(
            column, f"it is read as counts, but could hold percentages. Add {_unit_fixes(role)}."
        )


def check_other_outcomes(table: InputTable, is_timed: bool) -> Iterator[Notice]:
    """Doubt the columns of other outcomes that are left out."""
    role = counted_column(table)[0]
    total = table.find("total")
    used = table.find_all(role, "failures")
    outcomes = {counted_outcome(table), *map(outcome_of, used)}
    counts = [column for column in outcome_columns(table) if holds_numbers(column) and not _unit_of(column)]
    uncounted = [column for column in counts if outcome_of(column) not in outcomes]
    if not uncounted or table.saved:
        return
    names = listing(quoted(column.label) for column in uncounted)
    if not (total or are_single(table) or (counted_outcome(table) == ALIVE and is_timed)):
        added = "+".join(f'"{part.label}"' for part in (*used, *uncounted))
        yield Notice(
            "error",
            f"{table.name} has no total, and {names} would not be counted in it. To count them, add "
            f"{Fix('derive', {'total': added})}. To leave them out, add {ignoring(uncounted)}.",
        )
    elif is_timed and (lost := [column for column in uncounted if outcome_of(column) == REMOVED]):
        yield table.doubt(
            lost[0],
            "it is not used, so the individuals that were removed are treated as still at risk. Add the "
            f"column to the failures with {FLAG.derive} and {Fix('col', {'failures': HEADER})}, or add "
            f"{ignoring(lost)}.",
        )


def check_overlooked_event(table: InputTable) -> Iterator[Notice]:
    """Doubt deaths or losses as the event, if an unused column could count the eggs that hatched."""
    role, column = counted_column(table)
    if table.is_given(role) or counted_outcome(table) not in (DEAD, FAILED, REMOVED):
        return
    total = table.find("total")
    batch = table.find("series")
    for other in filter(holds_whole_numbers, table.unexplained()):
        is_named = outcome_in(other.label) in (HATCHED, FED)
        fits_total = (
            total and not (written_values(other) + written_values(column) > written_values(total)).any()
        )
        # A treatment's number, unlike a count, is the same at every inspection of a batch.
        if is_named or (fits_total and batch and varies_within(other, batch.level_codes)):
            message = (
                f"it is not used, and {quoted(column.label)} would be taken as the event. If this column "
                f"counts the event, add {other.as_role('events')}. If not, add {ignoring([other])}."
            )
            yield table.doubt(other, message, stop=is_named)
