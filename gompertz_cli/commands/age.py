"""`age`: the age of a larva from its length, or of an egg from its stage."""

import logging
from typing import Annotated

import numpy as np
import typer

from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.event_dates import event_dates, parse_capture_date
from gompertz_cli.commands.shared.growth_plots import age_label, growth_panel
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.intervals import bands_for, interval_columns
from gompertz_cli.commands.shared.observed import Observed
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.rows import Rows, optional_list, parse_stages
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.stages import stage_name
from gompertz_cli.output.figure import Figure, Panel, Series
from gompertz_cli.output.result import Result

log = logging.getLogger(__name__)


def _stage_intervals(
    growth: GrowthSet, observed: Observed, temp_c: Floats, level: float
) -> dict[str, Floats]:
    fitted = growth.parameters.stage_fit or growth.parameters
    bands = bands_for(fitted, level) if fitted.model.y_role == "time" else None
    columns: dict[str, Floats] = {}
    if bands and growth.origin in fitted.development.events:
        for name, _, rows in observed.stages():
            found = interval_columns(
                lambda _, temps_c, name=name: bands.ages_at_stage(name, temps_c, growth.origin),  # type: ignore[misc]
                np.zeros(len(rows)),
                temp_c,
                rows,
                "d",
            )
            columns = {key: np.where(rows, values, columns.get(key, np.nan)) for key, values in found.items()}
    return columns


def _length_intervals(
    growth: GrowthSet, observed: Observed, rows: Rows, temp_c: Floats, bands: Bands
) -> dict[str, Floats]:
    chosen = observed.by_length & rows.notes.answered
    columns = interval_columns(
        lambda lengths_mm, temps_c: bands.ages_at_length(lengths_mm, temps_c, growth.origin),
        observed.length_mm,
        temp_c,
        chosen,
        "d",
    )
    open_ended = chosen & np.isnan(columns["prediction_upper_d"])
    rows.notes.remark(
        open_ended, "an empty upper limit means that a larva of this length could be any older", warn=False
    )
    return columns


def _stage_panel(growth: GrowthSet, observed: Observed, results: dict[str, Labels], temp_c: Floats) -> Panel:
    age_d, height = results["estimated_age_d"], np.full(len(temp_c), np.nan)
    stages = sorted(observed.stages(), key=lambda stage: float(stage[1].age_d(growth.typical_temp_c)))
    names = list(dict.fromkeys(stage_name(name) for name, _, _ in stages))
    for name, _, rows in stages:
        height[rows] = names.index(stage_name(name))
    # Each stage's row is spread by temperature, so that the spans do not hide one another.
    shown = np.isfinite(height + age_d)
    height, temp_c = height[shown], temp_c[shown]
    if np.isfinite(temp_c).any() and np.ptp(temp_c) > 0:
        height += 0.6 * ((temp_c - temp_c.min()) / np.ptp(temp_c) - 0.5)
    begins_d, ends_d = results["stage_begins_d"][shown], results["stage_ends_d"][shown]
    series = [
        Series("span", begins_d, height, x_end=ends_d, temp_c=temp_c, label="span of the stage (inferred)"),
        Series("points", age_d[shown], height, temp_c=temp_c, label="estimated age"),
    ]
    return Panel(age_label(growth.origin), "Stage", series, y_names=names)


def age(
    reading: options.Reading,
    data: options.DataFile = None,
    length: options.Lengths = None,
    stage: options.Stages = None,
    temp: options.Temps = None,
    date: Annotated[
        str | None,
        option("--date", "DATE", "Date of capture, as 2024-03-15, to get spawning and hatch dates."),
    ] = None,
    params: options.Params = "anchovy",
    origin: options.Origin = None,
    level: options.Level = "0.95",
    strict: options.Strict = False,
) -> Result:
    """Age (days) from a larva's length or an egg's stage.

    Give --length or --stage with --temp, or a file with those columns. A stage comes with the ages that it
    spans, and a saved fit adds intervals.
    """
    growth, confidence = GrowthSet(params), options.parse_level(level)
    given = {
        "length": optional_list(length, "length"),
        "stage": parse_stages(stage),
        "temp": optional_list(temp, "temp"),
    }
    rows = Rows(data, reading, {**given, "date": parse_capture_date(date), "clock": None})
    growth.count_from(options.parse_origin(origin))
    observed, development = Observed(growth, rows), growth.development
    temp_c = growth.temperatures(rows)

    age_d, begins_d, ends_d = np.full((3, rows.size), np.nan)
    if observed.length_moment is not None:
        age_d = np.where(
            observed.by_length, development.age_d(observed.length_moment, temp_c, growth.origin), np.nan
        )
    for name, moment, chosen in observed.stages():
        for column, at in zip(
            (age_d, begins_d, ends_d), (moment, *development.stage_span(name)), strict=True
        ):
            column[chosen] = development.age_d(at, temp_c[chosen], growth.origin)
    rows.notes.refuse(~np.isfinite(age_d), "development stops at this temperature", "temp")
    observed.note_ranges(age_d, temp_c)
    rows.notes.remark(age_d < 0, f"before {event_words(growth.origin)}, so the age is negative")
    results: dict[str, Labels] = {"estimated_age_d": age_d}
    if observed.has_stages:
        results |= {"stage_begins_d": begins_d, "stage_ends_d": ends_d}
        if np.isfinite(ends_d).any():
            log.info("A stage's span is inferred: half a stage to either side of its age.")
        results |= _stage_intervals(growth, observed, temp_c, confidence)
    bands = bands_for(growth.parameters, confidence) if observed.by_length.any() else None
    if bands:
        for key, values in _length_intervals(growth, observed, rows, temp_c, bands).items():
            results[key] = np.where(observed.by_length, values, results.get(key, np.nan))
    decimals = dict.fromkeys(results, 2)
    results |= event_dates(growth, rows, age_d, temp_c)
    table = rows.finish("ages", f"Age in days from {event_words(growth.origin)}", results, strict, decimals)

    def figure() -> Figure:
        answers = {**results, "estimated_age_d": rows.notes.only_answered(age_d)}
        panels = [_stage_panel(growth, observed, answers, temp_c)] if observed.has_stages else []
        if observed.by_length.any():
            ages_d = np.where(observed.by_length, answers["estimated_age_d"], np.nan)
            panels.insert(0, growth_panel(growth, ages_d, observed.length_mm, temp_c, "estimated age", bands))
        return Figure(f"Estimated ages: {growth.name}", panels)

    return Result([table], growth.meta(rows), figure)


def register(app: typer.Typer) -> None:
    examples = "age --length 5,10,20 --temp 16", "age --stage VI --temp 14", "age catch.xlsx -o ages.csv"
    options.add_command(app, "age", age, *examples)
