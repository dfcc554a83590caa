"""The age of a larva from its length, or of an egg from its stage, with the dates that follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.age_limits import AgeLimits, stage_spans
from gompertz_cli.analyses.growth.growth_set import (
    SHORTEST_SD,
    GrowthSet,
    Observations,
    observe,
)
from gompertz_cli.analyses.growth.narrative import interval_methods, limit_pairs, set_methods, water_methods
from gompertz_cli.analyses.growth.plots import age_label, growth_panel
from gompertz_cli.analyses.growth.spawning import spawning_dates, survival_to
from gompertz_cli.analyses.growth.thermal_history import (
    DATING,
    START,
    Calendar,
    ThermalHistory,
    WaterOptions,
    read_rows,
    thermal_history,
)
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.age_distribution import AgeDistribution, age_distribution
from gompertz_cli.core.ageing import Ageing, since_peak_d
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.development import Moment
from gompertz_cli.core.stages import FERTILIZATION, HATCH, event_words, stage_name
from gompertz_cli.errors import InputError
from gompertz_cli.inputs import units
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, answered, remark

_LEAST_SURVIVAL = 1e-20
_BETWEEN_NIGHTS_D = 0.4


def _choose(growth: GrowthSet, is_nightly: bool, rows: RowDraft) -> None:
    from gompertz_cli.inputs.catches.row_numbers import choose_row_numbers
    from gompertz_cli.inputs.date_columns import choose_clock

    draft = rows.draft
    rows.need("length", instead="stage")
    if growth.dated_events and START not in rows.given and rows.find("date"):
        choose_row_numbers(draft)
    if is_nightly or draft.chosen("date"):
        choose_clock(draft, next(iter(draft.chosen("date")), None))


def _allowing_for_mortality(
    observed: Observations, ageing: Ageing, survival: Callable[[Floats], Floats], event: str, level: float
) -> tuple[Observations, AgeDistribution]:
    """Move each larva to the median of its possible ages, of which the younger are the more likely."""
    parameters, development = observed.growth.parameters, ageing.development
    assert observed.length_moment

    def alive(age_d: Floats, temp_c: float) -> Floats:
        return survival(np.maximum(age_d - development.age_d(development.events[event], temp_c), 0))

    length_mm = np.where(observed.by_length & np.isfinite(ageing.age_d), observed.length_mm, np.nan)
    if HATCH in development.events and parameters.spread:
        # What is far shorter than a larva at hatch is an embryo or a mistake, and keeps its age on the curve.
        hatch_mm = float(development.length_mm(1e-9, parameters.typical_temp_c, HATCH))
        length_mm[length_mm < parameters.spread.length_at(hatch_mm, -SHORTEST_SD)] = np.nan
    surviving = survival(np.maximum(ageing.constant_age_d(event, ageing.mean_temp_c), 0))[length_mm > 0]
    if len(surviving) and np.median(surviving) < _LEAST_SURVIVAL:
        raise InputError(
            f"{FLAG.mortality}: at this rate no fish would live to these lengths. A bare number is per day, "
            "so write a yearly rate as in 0.4/y."
        )
    found = age_distribution(parameters, length_mm, ageing.mean_temp_c, alive, level)
    notify(
        "A larva's age is the median of those that its length allows, given steady spawning and that "
        "mortality."
    )
    thermal_d = np.where(np.isnan(found.median), observed.length_moment.thermal_d, found.median)
    return replace(observed, length_moment=Moment(thermal_d, development.factor)), found


def _spawned_nightly(
    rows: Rows, observed: Observations, history: ThermalHistory, ageing: Ageing, spawn_hour: float
) -> tuple[Ageing, list[Note]]:
    """Give each egg the age of a night's peak of spawning, and note those that no night fits well."""
    from gompertz_cli.inputs.date_columns import hours_of_day

    if not observed.has_stages or ageing.origin != FERTILIZATION or not history.from_capture:
        raise InputError(
            f"{FLAG.spawn_hour} needs egg stages with their times of capture, and ages from fertilization."
        )
    calendar, hour = history.calendar, np.full(rows.size, np.nan)
    if calendar and calendar.timed.any():
        since_midnight = calendar.times - calendar.times.astype("datetime64[D]")
        hour = np.where(calendar.timed, since_midnight / np.timedelta64(1, "h"), np.nan)
    elif rows.file:
        hour = rows.from_file(hours_of_day(rows.file))
    if np.isnan(hour).all():
        raise InputError(
            f"{FLAG.spawn_hour} needs each egg's time of capture. Give it with the date, as in "
            "2024-03-15T06:30, or in a column called time."
        )
    eggs = ~observed.by_length
    nightly = replace(ageing, since_peak_d=np.where(eggs, since_peak_d(hour, spawn_hour), np.nan))
    notify("An egg's age is the time since the night's peak of spawning that is nearest to its stage's age.")
    notes = remark(eggs & np.isnan(hour), "it has no time of capture, so its age is that of its stage")
    doubtful = np.abs(nightly.age_d - ageing.age_d) > _BETWEEN_NIGHTS_D
    return nightly, notes + remark(
        doubtful, "its stage lies between two nights, so it may be a day out", warning=False
    )


def _dates(
    growth: GrowthSet, calendar: Calendar, ageing: Ageing, limits: AgeLimits
) -> tuple[dict[str, Labels], list[Note]]:
    """Date each event. A date's limits are those for one egg or larva, which are the prediction limits."""
    columns, notes = {}, []
    if not ageing.from_capture:
        columns["reached_date"] = calendar.column(ageing.observed_d)
        if own := limits.since(growth.origin)[0]:
            columns["reached_date_lower"] = calendar.column(own["prediction_lower_d"])
            columns["reached_date_upper"] = calendar.column(own["prediction_upper_d"])
    for header, event in growth.dated_events.items():
        event_d = ageing.event_d(event)
        notes += remark(np.isnan(event_d), f"the series does not reach the {header.replace('_', ' ')}")
        columns[header] = calendar.column(event_d, brief=not ageing.from_capture)
        if ageing.from_capture and (own := limits.since(event)[0]):
            notes += limits.since(event)[1]
            columns[f"{header}_lower"] = calendar.column(-own["prediction_upper_d"])
            columns[f"{header}_upper"] = calendar.column(-own["prediction_lower_d"])
    return columns, notes


def _stage_panel(
    growth: GrowthSet, observed: Observations, results: Mapping[str, Floats], temp_c: Floats
) -> Panel:
    age_d, height = results["estimated_age_d"], np.full(len(temp_c), np.nan)
    stages = sorted(observed.stages, key=lambda stage: float(stage[1].age_d(growth.typical_temp_c)))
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
        Series(
            "span",
            begins_d,
            height,
            x_end=ends_d,
            temp_c=temp_c,
            label="span of the stage" + " (inferred)" * (not growth.development.ends),
        ),
        Series("points", age_d[shown], height, temp_c=temp_c, label="estimated age"),
    ]
    return Panel(age_label(growth.origin), "Stage", series, y_names=names, title="Age at each stage")


def _panels(
    observed: Observations,
    history: ThermalHistory,
    ageing: Ageing,
    ages: Mapping[str, Floats],
    bands: Bands | None,
) -> list[Panel]:
    growth, age_d, temp_c, panels = observed.growth, ages["estimated_age_d"], ageing.mean_temp_c, []
    if observed.by_length.any():
        label = "estimated age, by mean temperature" if history.series else "estimated age"
        larval_d = np.where(observed.by_length, age_d, np.nan)
        panels.append(growth_panel(growth, larval_d, observed.length_mm, temp_c, label, bands))
    if observed.has_stages:
        panels.append(_stage_panel(growth, observed, ages, temp_c))
    if history.series and np.isfinite(age_d).any():
        panels.append(history.panel(ageing.observed_d - age_d, ageing.observed_d))
    return panels


class AgeOptions(WaterOptions, arg.Reading):
    usage = (
        "Give --length or --stage with --temp, or a file with those columns. The tables are ages and, with "
        "dates, spawning."
    )
    examples = (
        "age --length 5,10,20 --temp 16",
        "age --stage VI --temp 14",
        "age catch.xlsx -o ages.csv",
        "age simulated_larvae.csv --temp-series simulated_temperatures.csv --plot ages.png",
    )

    data: arg.OptionalData = Option(
        "A row for each egg or larva, with its length or stage, and its temperature or date of capture."
    )
    _: KW_ONLY
    length: arg.Numbers = arg.LENGTH
    stage: arg.Stages = arg.STAGE
    temp: arg.Numbers = arg.TEMP
    date: arg.Dates = Option("The date of capture, as 2024-03-15, to get spawning and hatch dates.")
    params: arg.Params = arg.GROWTH_PARAMS
    origin: arg.Origin = arg.ORIGIN
    level: arg.Number[float] = replace(arg.LEVEL, after="mortality")
    strict: arg.Switch = replace(arg.STRICT, after="level")
    length_cv: arg.Number[float | None] = replace(
        arg.LENGTH_CV, help=f"{arg.LENGTH_CV.help} It gives limits for each larva."
    )
    spawn_hour: arg.HourOfDay = Option(
        f"{arg.SPAWN_HOUR.help} An egg's age is then the time since one of those peaks."
    )
    mortality: arg.NumberOrFile = Option(
        "Correct the spawning dates for z (per day), or for the output of mortality. If the spread of length "
        "is known, the ages are corrected too.",
        check=arg.number_or_data(arg.quantity(units.PER_TIME, arg.bounded(0))),
        metavar="Z|FILE",
    )
    bin_days: arg.Count[int] = Option(
        "The days in each row of the table of spawning dates.",
        1,
        check=arg.quantity(units.TIME, arg.bounded(1, 10_000, whole=True)),
        panel="Spawning dates",
        after="days_from_spawning",
    )
    days_from_spawning: arg.Days = Option(
        "The days from spawning to hatch or first feeding, where the set starts.",
        panel="Spawning dates",
        after="max_gap",
    )


@analysis(AgeOptions)
def age(options: AgeOptions) -> Result:
    """Age (days) from a larva's length or an egg's stage.

    A stage comes with the ages that it spans, and a saved fit adds intervals. In a series of temperatures,
    each row is followed back from its date of capture.

    Returns
    -------
    Result
        The table `ages` has the columns of `data`, `estimated_age_d` and, with a fitted set, its
        limits. With dates of capture, `spawning` counts the larvae by spawning date.

    Notes
    -----
    Each argument that is a list is crossed with the rows of `data` and with the other lists. To pair
    values row by row, give them as columns of `data`.

    References
    ----------
    Zweifel and Hunter (1983), eqs. 4 and 7.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.age(length=[5, 10], temp=16).tables["ages"]["estimated_age_d"].round(1)
    array([10.1, 20.7])
    """
    growth = GrowthSet(options.params, options.days_from_spawning, options.length_cv)
    given = {
        "length": options.length,
        "stage": options.stage,
        "temp": options.temp,
        "date": options.date,
        "clock": None,
        "count": None,
    }
    read = partial(
        read_rows,
        options.data,
        given,
        options,
        growth,
        options.reading,
        partial(_choose, growth, options.spawn_hour is not None),
        options.origin,
    )
    if options.reading.inspect:
        return inspection(
            options.reading,
            read,
            lambda: (
                options.mortality is None or survival_to(options.mortality, options.origin or growth.origin)
            ),
        )
    rows, series = read()
    growth = growth.counting_from(options.origin)
    if options.length_cv is not None:
        growth.require_curve()
    how = (
        f"Give the days from spawning to {event_words(growth.parameters.origin)}, as in "
        f"{Fix('days_from_spawning', 5)}"
    )
    if options.date is not None and not series:
        growth.require(
            lambda p: {FERTILIZATION, HATCH} & set(p.development.events),
            "knows neither spawning nor hatch",
            f"{how}.",
        )
    event = next(iter(growth.dated_events.values()), growth.parameters.origin)
    survival = None if options.mortality is None else survival_to(options.mortality, event)
    observed = observe(growth, rows, scattered=survival is not None)
    history = thermal_history(rows, series, growth, ageing=True)
    if series and not history.from_capture:
        start = "its start date" if series.dated else "time 0 of the series"
        notify(f"Every row starts at {start}, and is followed forward.")

    temperatures, from_capture = history.temperatures, history.from_capture
    ageing = Ageing(
        growth.development, growth.origin, temperatures, observed.moments, from_capture, rows.size
    )
    distribution, of_curve = None, {}
    if survival and growth.parameters.spread and observed.by_length.any():
        of_curve = {
            "curve_age_d": np.where(
                observed.length_mm < growth.development.growth_curve.length_mm(0.0), np.nan, ageing.age_d
            )
        }
        observed, distribution = _allowing_for_mortality(observed, ageing, survival, event, options.level)
        ageing = replace(ageing, observed=observed.moments)
    notes, by_stage = observed.notes + history.notes, ageing
    if options.spawn_hour is not None:
        ageing, untimed = _spawned_nightly(rows, observed, history, ageing, options.spawn_hour)
        of_curve["stage_age_d"] = np.where(observed.by_length, np.nan, by_stage.age_d)
        notes += untimed
    before_origin = ageing.constant_age_d(growth.origin, growth.typical_temp_c) < 0
    notes += history.gaps(
        ~np.isfinite(ageing.age_d) & answered(rows.size, notes), before_origin != history.from_capture
    )
    notes += history.excursions(growth, ageing.event_d(growth.origin), ageing.observed_d)
    notes += observed.extrapolations(ageing.age_d, ageing.mean_temp_c)
    notes += remark(ageing.age_d < 0, f"before {event_words(growth.origin)}, so the age is negative")
    aged = answered(rows.size, notes)

    limits = AgeLimits(observed, ageing, aged, options.level, distribution)
    spans, span_notes = stage_spans(observed, by_stage)
    intervals, interval_notes = limits.since(growth.origin)
    ages = {"estimated_age_d": np.where(aged, ageing.age_d, np.nan), **spans, **intervals}
    ages |= {"life_mean_temp_c": ageing.mean_temp_c} if series else {}
    dates, date_notes = _dates(growth, history.calendar, ageing, limits) if history.calendar else ({}, [])
    notes += span_notes + interval_notes + date_notes

    spawning, need = None, "a date of capture"
    if not growth.dated_events:
        need = f"a set that knows when spawning was, and {growth.name} has no spawning time. {how}"
        if rows.file and rows.file.candidates("date"):
            notify(f"Spawning dates need {need}.")
    if history.calendar and history.from_capture and growth.dated_events:
        each = 1 / np.maximum(survival(np.maximum(-ageing.event_d(event), 0)), 1e-300) if survival else None
        if distribution and each is not None:
            each = np.where(np.isnan(distribution.spawned), each, distribution.spawned)
        spawning = spawning_dates(rows, aged, growth, history.calendar, ageing, each, options.bin_days)
        notes += spawning.notes
    elif (options.mortality is not None and not distribution) or options.bin_days != 1:
        other = f" To correct the ages for mortality, add {FLAG.length_cv}." * (
            options.mortality is not None and not distribution
        )
        raise InputError(
            f"{FLAG.mortality} and {FLAG.bin_days} are for spawning dates, which need {need}.{other}"
        )

    title = f"Age in days from {event_words(growth.origin)}"
    inputs, settled = {**observed.inputs, **history.inputs, **DATING}, RowNotes(rows.size, notes)
    table = rows.table(
        "ages", title, inputs, {**ages, **dates, **of_curve}, settled, options.strict, origin=growth.origin
    )

    heading = "Estimated ages" + " and spawning dates" * bool(spawning)

    def narrative() -> Narrative:
        answer = row_answer(
            f"age from {event_words(growth.origin)}",
            ages["estimated_age_d"],
            "days",
            options.level,
            *limit_pairs(intervals, "d"),
        )
        methods = [
            *set_methods(growth, observed.has_stages, bool(observed.by_length.any())),
            "Each larva was given the age at which the curve reaches its length."
            * bool(observed.by_length.any() and not distribution),
            "Each larva was given the median of the ages that its length allows, with steady spawning "
            "and the mortality that was given." * bool(distribution),
            "Each egg was given the age of its stage." * observed.has_stages,
            ""
            if options.spawn_hour is None
            else f"That was then moved to the nearest nightly peak of spawning, at {options.spawn_hour:g} h.",
            water_methods(history, growth),
            interval_methods(growth),
            "Each larva was weighted by the inverse of its survival to capture, to correct the dates for "
            "mortality." * bool(spawning and survival),
        ]
        if aged.sum() == 1:
            named = {
                "reached_date": "It is reached",
                "spawn_date": "It was spawned",
                "hatch_date": "Its hatch falls",
            }
            shown = {key: str(dates[key][aged][0]).replace("T", " at ") for key in named if key in dates}
            answer += [
                f"{named[key]} on {date}."
                for key, date in shown.items()
                if date and (history.from_capture or key == "reached_date")
            ]
        elif spawning:
            answer.append(spawning.sentence())
        return Narrative(heading, answer, methods)

    def figure() -> Figure:
        panels = _panels(observed, history, ageing, ages, limits.by_length)
        panels += [spawning.panel(options.level)] if spawning and len(spawning.days) > 1 else []
        return Figure(heading, panels)

    tables = [table, spawning.table() if spawning else None]
    return Result(
        tables, growth.meta() | {"level": options.level}, figure, narrative, needs={"spawning": need}
    )
