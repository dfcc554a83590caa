"""The `backcalc` command line."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

from gompertz_cli.commands.backcalc import tables
from gompertz_cli.commands.backcalc.histories import Histories, Method, histories, intercepts
from gompertz_cli.commands.backcalc.otoliths import Otoliths
from gompertz_cli.commands.backcalc.plot import histories_figure
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.otoliths import ALLOMETRIC, LINEAR
from gompertz_cli.errors import InputError, choose, quoted
from gompertz_cli.inputs.checks import refuse_rows, unit_hint
from gompertz_cli.inputs.dates import typed_date
from gompertz_cli.inputs.feeding.cruises import Cruises, read_cruises
from gompertz_cli.inputs.feeding.feeding_roles import CRUISE, CRUISE_DATE, OTOLITH_ROLES
from gompertz_cli.inputs.feeding.feeding_sets import DEFAULT, FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.ring_layout import MEASURES, read_readings
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_second_table, read_table
from gompertz_cli.inputs.source import Source, read_source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import warn

_RINGS = "Rings"
# No larva or juvenile adds this much length in a day.
_FASTEST_MM_D = 5


def _cruises(source: Source, read: ReadOptions) -> Cruises:
    table = read_second_table(source, (CRUISE, CRUISE_DATE, "temp"), read)
    column, cruises = table.require("date"), read_cruises(table)
    refuse_rows(
        table,
        column,
        np.isnat(cruises.first_day)[cruises.which],
        "this cruise has no date. Write it like 2024-03-15.",
    )
    table.report_columns()
    return cruises


def _warn_of_scale(table: InputTable, fish: Otoliths, found: Histories, species: FeedingSet) -> None:
    """Signs of another unit, of annuli, and of outer rings that were not read."""
    valid_mm = species.document.valid.length_mm
    if valid_mm and (hint := unit_hint(fish.capture_mm, table.roles["length"], (valid_mm[0], np.inf))):
        warn(f"The lengths at capture are mostly below {valid_mm[0]:g} mm. {hint}")
    if found.ring_d == 1:
        if np.sum(found.growth_mm_d > _FASTEST_MM_D) > np.isfinite(found.growth_mm_d).sum() / 2:
            warn(
                f"These fish would grow over {_FASTEST_MM_D} mm a day. If the rings are annuli, add --rings "
                "yearly."
            )
        fish.notes.remark(
            fish.wide_margin(),
            "its last ring is far inside the radius at capture, so ages and dates may be wrong (see the "
            "columns rings and core)",
        )


def backcalc(
    data: options.RequiredFile,
    asked: Method,
    reading: options.Reading,
    cruises: Annotated[
        str | None, option("--cruises", "FILE", "Cruise dates, to get each fish's length and growth then.")
    ] = None,
    date: Annotated[str | None, option("--date", "DATE", "Date of capture, if the file has none.")] = None,
    params: options.Params = DEFAULT,
    measure: Annotated[
        str | None, option("--measure", "KIND", "radii or widths, if the headers do not say.", _RINGS)
    ] = None,
    counted_from: Annotated[
        str | None, option("--from", "END", "core, or edge if ring 1 is the last formed.", _RINGS)
    ] = None,
    rings: Annotated[str | None, option("--rings", "HOW", "daily or yearly.", _RINGS)] = None,
    strict: options.Strict = False,
) -> Result:
    """Each fish's length (mm) and growth at every ring of its otolith.

    The file has a row for each ring, with fish, ring, radius (or width) and the length at capture. Or it has
    a row for each fish, with columns such as r1, r2 and r3. A date of capture adds dates.
    """
    species, source, read = (
        load_feeding_set(params),
        read_source(data),
        reading.options([*OTOLITH_ROLES, CRUISE, "temp"]),
    )
    table = read_table(source, OTOLITH_ROLES, read.only(role.name for role in OTOLITH_ROLES))
    species.announce()
    readings = read_readings(
        table,
        measure and choose(measure, MEASURES, "--measure"),
        asked.first_ring_age_d(species.document.otolith.first_ring_age_d),
    )
    from_edge = (
        choose(counted_from, ("core", "edge"), "--from") == "edge" if counted_from else readings.says_edge
    )
    annual = choose(rings, ("daily", "yearly"), "--rings") == "yearly" if rings else readings.says_annual
    if (
        annual
        and asked.name in (ALLOMETRIC, LINEAR)
        and asked.intercept_length is None
        and species.source.builtin
    ):
        raise InputError(
            f"{table.name} has yearly rings, and the default intercept is a larva's at its first daily "
            "ring. Use --method fraser-lee or dahl-lea, or give --intercept-length and --intercept-radius."
        )
    if date is not None:
        table.warn_overridden("--date", "date")
    fish = Otoliths(table, readings, from_edge)
    capture_day = (
        fish.capture_days()
        if date is None
        else np.full(fish.size, typed_date(date, "--date", read.date_order)[0], "datetime64[D]")
    )
    intercept = intercepts(table, fish, asked, species, readings.unit)
    found = histories(fish, asked, species, intercept, annual, capture_day)
    table.report_columns()
    table.report_unused(readings.ring_columns)
    _warn_of_scale(table, fish, found, species)
    fish.notes.report(
        lambda one, _: f"{table.place(int(fish.fault_row[one]))}, fish {quoted(fish.names[one])}",
        strict,
        "otolith",
    )

    lengths, notes = tables.lengths_table(table, readings, fish, found, species)
    results = [
        lengths,
        tables.fish_table(fish, found, intercept, capture_day, readings.unit.to_standard(1.0)),
    ]
    inputs, noun = [source.record, *species.inputs], "ring"
    if cruises is not None:
        if capture_day is None or annual:
            raise InputError(
                f"--cruises needs daily rings and a date of capture. Add a date column to {table.name}, or "
                "give --date."
            )
        inputs.append((dates := read_source(cruises)).record)
        by_cruise, notes = tables.cruises_table(fish, found, _cruises(dates, read), capture_day, species)
        results, noun = [by_cruise, replace(lengths, shown=False), results[1]], "row"
    notes.report_beyond(fish.notes, noun, strict)
    parameters = {
        "name": species.name,
        "method": asked.name,
        "first_ring_age_d": found.first_ring_age_d,
        "span": found.span,
    }
    meta = {
        "parameters": parameters | {"weight_exponent": species.document.body.exponent},
        "origin": "hatch",
        "inputs": inputs,
    }
    return Result(
        results,
        meta,
        lambda: histories_figure(table.name, fish, found),
        absent={} if cruises else {"cruises": "--cruises"},
    )


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "backcalc",
        backcalc,
        "backcalc simulated_otoliths.csv --plot histories.png",
        "backcalc simulated_otoliths.csv --cruises simulated_prey.csv",
    )
