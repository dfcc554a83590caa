"""How many of the larvae were spawned on each date, and how many that stands for before mortality."""

import os
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gompertz_cli.commands.age.clocks import Clock
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.cells import looks_numeric
from gompertz_cli.inputs.values import check_grid, parse_number
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Table, date_column

_SPAWNING = "Spawning dates"
# One larva that makes up this share of a corrected total leaves it resting on chance.
_DOMINANT_SHARE = 0.2


@dataclass(frozen=True)
class SpawningOptions:
    mortality: Annotated[
        str | None,
        option(
            "--mortality",
            "Z|FILE",
            "Correct them for mortality: z (per day), or that command's output.",
            _SPAWNING,
        ),
    ] = None
    bin_days: Annotated[int, option("--bin-days", "N", "Days in each row of their table.", _SPAWNING)] = 1


def _larvae_per_row(rows: Rows) -> tuple[Floats, bool]:
    """1, unless the file has counts, or corrected ones from `net-correct`. Then also that it has."""
    if (table := rows.file) is None:
        return np.ones(rows.size), False
    from gompertz_cli.inputs.catches.counts import stated_numbers

    if (numbers := stated_numbers(table)) is None:
        return np.ones(rows.size), False
    numbers = rows.from_file(numbers)
    rows.notes.remark(
        np.isnan(numbers),
        "the count is missing, negative or not a number, so the spawning dates leave it out",
    )
    return np.nan_to_num(numbers), True


@nan_if_undefined
def _log_losses(clock: Clock, text: str, event: str, since_d: Floats) -> Floats:
    """-ln of survival from the event to capture."""
    if looks_numeric(text) and not os.path.exists(text):
        if (z_per_d := parse_number(text, "--mortality")) < 0:
            raise InputError("--mortality must be 0 or more, per day.")
        return z_per_d * since_d
    from gompertz_cli.inputs.catches.mortality_results import read_mortality

    found = read_mortality(text)
    clock.rows.inputs.append(found.source.record)
    if found.beta is None:
        return found.z_per_d * since_d
    if found.origin not in (None, event):
        raise InputError(
            f"--mortality: {found.source.name} counts from {event_words(str(found.origin))}, and beta "
            f"changes with that. Fit it again with --origin {event}."
        )
    notify(
        f"Mortality as a power of age starts at {found.start_d:.4g} days, so no earlier loss is corrected "
        "for."
    )
    return found.beta * np.log(np.maximum(since_d / found.start_d, 1))


@nan_if_undefined
def spawning_table(clock: Clock, asked: SpawningOptions) -> Table | None:
    """By hatch date, for a set that does not know fertilization."""
    if not 1 <= asked.bin_days <= 10_000:
        raise InputError("--bin-days must be from 1 to 10,000.")
    if clock.calendar is None or clock.forward or not clock.growth.dated_events:
        if asked != SpawningOptions():
            raise InputError(
                "--mortality and --bin-days are for spawning dates, which need a date of capture."
            )
        return None
    header, event = next(iter(clock.growth.dated_events.items()))
    event_d, (number, counted) = clock.event_d(event), _larvae_per_row(clock.rows)
    days = clock.calendar.shifted(event_d).astype("datetime64[D]")
    known = clock.rows.notes.answered & ~np.isnat(days)
    first = days[known].min() if known.any() else np.datetime64(0, "D")
    which = (days[known] - first).astype(np.intp) // asked.bin_days
    check_grid(size := which.max(initial=-1) + 1, "The spawning dates")
    columns: dict[str, Labels] = {header: date_column(first + asked.bin_days * np.arange(size))}
    columns["n"] = np.bincount(which, number[known], size)
    columns["share"] = columns["n"] / columns["n"].sum()
    if asked.mortality is not None:
        spawned = (number * np.exp(_log_losses(clock, asked.mortality, event, np.maximum(-event_d, 0))))[
            known
        ]
        columns["corrected"] = np.bincount(which, spawned, size)
        columns["corrected_share"] = columns["corrected"] / spawned.sum()
        if not counted and len(spawned) > 20 and not spawned.max() < _DOMINANT_SHARE * spawned.sum():
            where = clock.rows.place(int(np.flatnonzero(known)[spawned.argmax()]), None)
            warn(
                f"One old larva, {quoted(where, 200)}, makes up over {100 * _DOMINANT_SHARE:.0f}% of the "
                "corrected total."
            )
    title = f"Larvae by {header.replace('_', ' ')}" + f", {asked.bin_days} days from each" * (
        asked.bin_days > 1
    )
    return Table(
        "spawning",
        title,
        columns,
        decimals={"share": 3, "corrected_share": 3},
        shown=asked != SpawningOptions(),
    )


def spawning_panel(table: Table, bin_days: int) -> Panel:
    header, dates = next(iter(table.columns.items()))
    day = np.array(dates.tolist(), "datetime64[D]").astype(float)
    series = [Series("columns", day, 100 * table.columns["share"], day + bin_days, label="caught")]
    if "corrected" in table.columns:
        steps = (
            np.column_stack([day, day + bin_days]).ravel(),
            np.repeat(100 * table.columns["corrected_share"], 2),
        )
        series.append(Series("line", *steps, label="corrected for mortality"))
    return Panel(header.replace("_", " ").capitalize(), "% of larvae", series, x_dates=True, height=0.7)
