"""The tables of `backcalc`: by ring, by fish, and by fish and cruise."""

from dataclasses import replace

import numpy as np

from gompertz_cli.commands.backcalc.histories import Histories
from gompertz_cli.commands.backcalc.otoliths import Otoliths
from gompertz_cli.commands.shared.feeding_notes import note_lengths
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.rows import beside_users
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.core.stages import HATCH
from gompertz_cli.inputs.feeding.cruises import Cruises
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.feeding.ring_layout import Readings
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.values import check_grid
from gompertz_cli.results.table import Table, date_column, text_column

_DECIMALS = {"backcalculated_mm": 2, "length_mm": 2, "growth_mm_d": 3, "growth_per_d": 3}


def _remark(notes: Notes, species: FeedingSet, found: Histories, at: Indices | slice) -> None:
    length_mm = found.length_mm[at]
    notes.refuse(np.isnan(length_mm), "this ring has no radius, or none that gives a length above 0")
    if found.ring_d == 1:
        note_lengths(notes, species, length_mm)
    notes.remark(
        np.isnan(found.growth_per_d[at]),
        f"no growth, for want of the ring {found.span} further out",
        warning=False,
    )


def lengths_table(
    table: InputTable, readings: Readings, fish: Otoliths, found: Histories, species: FeedingSet
) -> tuple[Table, Notes]:
    notes = fish.notes.spread(fish.fish)
    _remark(notes, species, found, slice(None))
    answered = fish.notes.answered[fish.fish]
    own: dict[str, Labels] = {"fish": fish.names[fish.fish], "ring": found.ring, "age_d": found.age_d}
    own |= {
        "backcalculated_mm": found.length_mm,
        "growth_mm_d": found.growth_mm_d,
        "growth_per_d": found.growth_per_d,
    }
    if not fish.numbered.all():
        own["days_before_capture"] = found.before_capture_d
    if found.day is not None:
        own["ring_date"] = date_column(np.where(answered, found.day, np.datetime64("NaT")))
    own["ring_radius"] = np.where(answered, fish.radius / readings.unit.to_standard(1.0), np.nan)
    own |= {"origin": np.broadcast_to(np.array(HATCH, object), answered.shape), "note": notes.column()}
    # The file's own order, which for a long one may differ from that of the rings.
    order = np.argsort(fish.row, kind="stable")
    if (np.diff(fish.row) < 0).any():
        own = {header: column[order] for header, column in own.items()}
    theirs = {}
    for column in table.columns:
        repeats = column is table.find("fish") or (
            column is table.find("ring") and np.array_equal(readings.number, own["ring"])
        )
        if column not in readings.ring_columns and not (column.label in own and repeats):
            theirs[column.label] = (
                column.cells
                if len(order) == len(table) and not readings.ring_columns
                else column.cells[fish.row[order]]
            )
            if fish.added.any() and not readings.ring_columns:
                theirs[column.label][fish.added[order]] = ""
    brief = {header: column for header, column in own.items() if header not in ("ring_radius", "origin")}
    title = "Lengths at each ring, with age from hatch"
    return Table(
        "lengths", title, beside_users(theirs, own), views=[Table("", title, brief, decimals=_DECIMALS)]
    ), notes


@nan_if_undefined
def fish_table(
    fish: Otoliths,
    found: Histories,
    intercept: tuple[Floats, Floats],
    capture_day: Labels | None,
    scale: float,
) -> Table:
    rings = np.where(fish.numbered & fish.notes.answered, fish.rings, np.nan)
    age_d = found.first_ring_age_d + (rings - 1) * found.ring_d
    columns = {"fish": fish.names, "rings": rings, "age_d": age_d, "length_mm": fish.capture_mm}
    columns |= {
        "capture_radius": fish.capture_radius / scale,
        "intercept_radius": intercept[0] / scale,
        "intercept_mm": intercept[1],
    }
    if capture_day is not None and found.day is not None:
        columns |= {
            "date": date_column(capture_day),
            "hatch_date": date_column(capture_day - np.rint(age_d).astype("timedelta64[D]")),
        }
    columns |= {"origin": text_column([HATCH] * fish.size), "note": fish.notes.column()}
    return Table("fish", "Each fish at capture", columns, shown=False)


@nan_if_undefined
def cruises_table(
    fish: Otoliths, found: Histories, cruises: Cruises, capture_day: Labels, species: FeedingSet
) -> tuple[Table, Notes]:
    """Eq. 6 finds each fish's ring on the first day of each cruise. A fish with none keeps one row."""
    check_grid(fish.size * len(cruises.names) / 10, "Every fish in every cruise")
    before_d = (capture_day[:, None] - cruises.first_day) / np.timedelta64(1, "D")
    place, first = (
        fish.rings[:, None] - before_d,
        fish.place[np.searchsorted(fish.fish, np.arange(fish.size))],
    )
    alive = (
        (before_d >= 0)
        & (place >= np.where(fish.numbered, np.maximum(first, 1), first)[:, None])
        & fish.notes.answered[:, None]
    )
    who, cruise = np.nonzero(np.column_stack([alive, ~alive.any(axis=1)]))
    met = cruise < len(cruises.names)
    at = fish.at(who, np.where(met, place[who, cruise * met], np.nan))
    notes = fish.notes.spread(who)
    notes.refuse(np.isnat(capture_day)[who], "the date of capture is missing")
    notes.refuse(~met, "no cruise falls within its rings")
    notes.refuse(at < 0, "the ring of that day is not measured")
    _remark(notes, species, found, at)
    columns: dict[str, Labels] = {
        "fish": fish.names[who],
        "cruise": text_column([*cruises.names, ""])[cruise],
    }
    columns["date"] = date_column(np.append(cruises.first_day, np.datetime64("NaT")))[cruise]
    if np.isfinite(cruises.temp_c).any():
        columns["temp_c"] = np.append(cruises.temp_c, np.nan)[cruise]
    by_ring = {
        "ring": found.ring,
        "age_d": found.age_d,
        "length_mm": found.length_mm,
        "growth_mm_d": found.growth_mm_d,
        "growth_per_d": found.growth_per_d,
    }
    columns |= {header: notes.only_answered(values[at]) for header, values in by_ring.items()}
    view = Table(
        "",
        "Each fish on the first day of each cruise",
        {**columns, "note": notes.column()},
        decimals=_DECIMALS,
    )
    columns |= {"origin": text_column([HATCH] * len(who)), "note": notes.column()}
    return replace(view, name="cruises", columns=columns, views=[view]), notes
