"""The age of a larva from its length, or of an egg from its stage, with the dates that follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import (
    SHORTEST_SD,
    GrowthSet,
    Observations,
    bands_for,
    interval_columns,
)
from gompertz_cli.analyses.growth.narrative import (
    interval_methods,
    limit_pairs,
    set_methods,
    treatment_answers,
    water_methods,
)
from gompertz_cli.analyses.growth.plots import age_label, growth_panel
from gompertz_cli.analyses.growth.spawning import SpawningDates, survival_to
from gompertz_cli.analyses.growth.thermal_history import (
    DATING,
    START,
    WaterOptions,
    read_rows,
    thermal_history,
)
from gompertz_cli.analyses.growth.treatments import TREATMENT, Parts, RowTreatments
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Heading, Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.age_distribution import AgeDistribution, age_distribution
from gompertz_cli.core.ageing import Ageing, since_peak_d, solar_hours
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.bands import Bands, Intervals
from gompertz_cli.core.development import Moment
from gompertz_cli.core.links import ADDITIVE, LN
from gompertz_cli.core.models.variables import RESPONSE
from gompertz_cli.core.stages import FERTILIZATION, HATCH, event_words, stage_name
from gompertz_cli.errors import InputError
from gompertz_cli.inputs import units
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.roles import load_role, match
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import notify
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, answered, remark

if TYPE_CHECKING:
    from gompertz_cli.inputs.roles import Role
    from gompertz_cli.inputs.temperature_series import SeriesFile

_LEAST_SURVIVAL = 1e-20
_BETWEEN_NIGHTS_D = 0.4
_DATE_WORDS = {
    "reached_date": "It is reached",
    "spawn_date": "It was spawned",
    "hatch_date": "Its hatch date falls",
}


class AgeOptions(WaterOptions):
    usage = (
        "Give --length or --stage with --temp, or a file with those columns. The tables are ages and, with "
        "dates, spawning."
    )
    main_flags = ("length", "stage", "temp", "params", "temp_series")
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
    value: arg.Measures = Option(
        f"Values of the response, as 0.2,0.5 or 200ug, if {FLAG.params} is not a fit of length."
    )
    stage: arg.Stages = arg.STAGE
    temp: arg.Numbers = arg.TEMP
    date: arg.Dates = Option("The date of capture, as 2024-03-15, to get spawning and hatch dates.")
    params: arg.OptionalParams = arg.PARAMS_FOR_ROWS
    treatment: arg.Pairs[list[str]] = TREATMENT
    origin: arg.Origin = arg.ORIGIN
    length_cv: arg.Number[float | None] = replace(
        arg.LENGTH_CV, help=f"{arg.LENGTH_CV.help} It gives limits for each larva."
    )
    spawn_hour: arg.HourOfDay = Option(
        f"{arg.SPAWN_HOUR.help} An egg's age is then the time since one of those daily peaks."
    )
    mortality: arg.NumberOrFile = Option(
        "Correct the spawning dates for mortality: give a rate z (per day), or the output of mortality. If "
        "the spread of length is known, the ages are corrected too.",
        check=arg.number_or_data(arg.quantity(units.PER_TIME, arg.bounded(0))),
        metavar="Z|FILE",
    )
    level: arg.Number[float] = arg.LEVEL
    strict: arg.Switch = arg.STRICT

    _spawning_dates = Heading("Spawning dates")
    days_from_spawning: arg.Days = Option(
        "The days from spawning to the event that the set's ages count from (hatch or first feeding)."
    )
    bin_days: arg.Count[int] = Option(
        "The number of days that each row of the table of spawning dates covers.",
        1,
        check=arg.quantity(units.TIME, arg.bounded(1, 10_000, whole=True)),
    )


def _choose(options: AgeOptions, growth: GrowthSet, treatments: RowTreatments, rows: RowDraft) -> None:
    from gompertz_cli.inputs.catches.counts import choose_row_numbers
    from gompertz_cli.inputs.date_columns import choose_clock

    draft = rows.draft
    if growth.size.is_response:
        from gompertz_cli.inputs.responses import find_response

        if RESPONSE in rows.given:
            rows.find(RESPONSE)
        elif "stage" not in rows.given:
            has_stages = bool(growth.parameters.stage_fit) and rows.find("stage")
            find_response(draft, growth.size, growth.name, is_needed=not has_stages)
    else:
        rows.need("length", instead="stage")
    treatments.choose(rows)
    if growth.dated_events and START not in rows.given and rows.find("date"):
        choose_row_numbers(draft)
    if options.spawn_hour is not None or draft.chosen("date"):
        choose_clock(draft, next(iter(draft.chosen("date")), None))


def _spawning_advice(growth: GrowthSet) -> str:
    start = event_words(growth.parameters.origin)
    return f"Give the days from spawning to {start}, as in {Fix('days_from_spawning', 5)}"


def _first_event(growth: GrowthSet) -> str:
    """Return the earliest event that can be dated, from which mortality acts."""
    return next(iter(growth.dated_events.values()), growth.parameters.origin)


class _Ages:
    """The ages of some rows. Each step of the estimate, and of its limits and dates, adds to the `notes`.

    `results` has their columns, of which `uncorrected` has those of ages before any allowance for
    mortality or for nightly spawning.
    """

    def __init__(
        self,
        options: AgeOptions,
        series: "SeriesFile | None",
        survival: Callable[[Floats], Floats] | None,
        growth: GrowthSet,
        rows: Rows,
    ) -> None:
        self.options, self.growth, self.rows = options, growth, rows
        self.first_event = _first_event(growth)
        self.survival = survival
        self.observed = observed = Observations(growth, rows, scattered=self.survival is not None)
        self.history = history = thermal_history(rows, series, growth, ageing=True)
        if series and not history.from_capture:
            start = "its start date" if series.dated else "time 0 of the series"
            notify(f"Every row starts at {start}, and is followed forward.")
        self.ageing = Ageing(
            growth.development,
            growth.origin,
            history.temperatures,
            observed.moments,
            history.from_capture,
            rows.size,
        )
        self.notes = observed.notes + history.notes
        self.uncorrected: dict[str, Floats] = {}
        self.distribution: AgeDistribution | None = None
        if self.survival and observed.has_lengths:
            self._allow_for_mortality(self.survival)
        self._by_stage = self.ageing
        if options.spawn_hour is not None:
            self._move_to_nightly_peak(options.spawn_hour)
        self._note_water()
        self.aged = answered(rows.size, self.notes)
        self.age_d = np.where(self.aged, self.ageing.age_d, np.nan)

        self._stage_fit = growth.parameters.stage_fit or growth.parameters
        has_fitted_stages = observed.has_stages and self._stage_fit.model.has_stages
        self._stage_bands = bands_for(self._stage_fit, options.level) if has_fitted_stages else None
        self.length_bands = bands_for(growth.parameters, options.level) if observed.has_lengths else None
        self.limits_from = cache(self._limits_from)
        self.spans = self._stage_spans() if observed.has_stages else {}
        self.results: dict[str, Labels] = {"estimated_age_d": self.age_d, **self.spans}
        self.results |= self.limits_from(growth.origin)
        if series:
            self.results["life_mean_temp_c"] = self.ageing.mean_temp_c
        self.results |= self._dates() | self.uncorrected

    def _allow_for_mortality(self, survival: Callable[[Floats], Floats]) -> None:
        """Move each larva to the median of its possible ages, of which the younger are the more likely."""
        observed, ageing = self.observed, self.ageing
        event = self.first_event
        parameters = self.growth.parameters
        development = parameters.development
        if not (parameters.spread and observed.length_moment):
            return
        if self.growth.size.is_response and not development.growth_curve.growth_mm_d(1e-9) > 0:
            raise InputError(
                f"{FLAG.mortality} corrects ages only on a curve that rises with age, but "
                f"{self.growth.size.name} falls. Leave it out."
            )
        is_too_short = observed.length_mm < development.growth_curve.length_mm(0.0)
        self.uncorrected["curve_age_d"] = np.where(is_too_short, np.nan, ageing.age_d)

        def alive(age_d: Floats, temp_c: float) -> Floats:
            return survival(np.maximum(age_d - development.age_d(development.events[event], temp_c), 0))

        length_mm = np.where(observed.by_length & np.isfinite(ageing.age_d), observed.length_mm, np.nan)
        if HATCH in development.events:
            # Anything far shorter than a larva at hatch is an embryo or a mistake, and is not corrected.
            hatch_mm = float(development.length_mm(1e-9, parameters.typical_temp_c, HATCH))
            length_mm[length_mm < parameters.spread.length_at(hatch_mm, -SHORTEST_SD)] = np.nan
        surviving = survival(np.maximum(ageing.constant_age_d(event, ageing.mean_temp_c), 0))[length_mm > 0]
        if len(surviving) and np.median(surviving) < _LEAST_SURVIVAL:
            raise InputError(
                f"{FLAG.mortality}: at this rate no fish would live to these lengths. A bare number is per "
                "day, so write a yearly rate as in 0.4/y."
            )
        self.distribution = age_distribution(
            parameters, length_mm, ageing.mean_temp_c, alive, self.options.level
        )
        notify(
            f"Each larva is given the median age of larvae of its {self.growth.size.name}, assuming steady "
            "spawning and the given mortality."
        )
        median_d = self.distribution.median
        thermal_d = np.where(np.isnan(median_d), observed.length_moment.thermal_d, median_d)
        observed.length_moment = Moment(thermal_d, development.factor)
        self.ageing = replace(ageing, observed=observed.moments)

    def _in_solar_time(self, hour: Floats, offset_h: Floats) -> Floats:
        """Move the times that state their zone to local solar time, if the file has longitudes."""
        columns = self.rows.file.columns if self.rows.file and np.isfinite(offset_h).any() else []
        longitudes = [column for column in columns if match(column.header, load_role("longitude"))]
        if not longitudes:
            return hour
        notify(f"The times state their zone, so {FLAG.spawn_hour} is in local solar time, by longitude.")
        return solar_hours(hour, offset_h, self.rows.from_file(plain_values(longitudes[0])))

    def _move_to_nightly_peak(self, spawn_hour: float) -> None:
        """Give each egg the age of a night's peak of spawning, and note those that no night fits well."""
        from gompertz_cli.inputs.date_columns import hours_of_day

        if (
            not self.observed.has_stages
            or self.growth.origin != FERTILIZATION
            or not self.history.from_capture
        ):
            raise InputError(
                f"{FLAG.spawn_hour} needs egg stages with their times of capture, and ages from "
                "fertilization."
            )
        calendar = self.history.calendar
        hour = np.full(self.rows.size, np.nan)
        if calendar and calendar.timed.any():
            since_midnight = calendar.times - calendar.times.astype("datetime64[D]")
            hour = np.where(calendar.timed, since_midnight / np.timedelta64(1, "h"), np.nan)
            hour = self._in_solar_time(hour, calendar.offset_h)
        elif self.rows.file:
            hour = self.rows.from_file(hours_of_day(self.rows.file))
        if np.isnan(hour).all():
            raise InputError(
                f"{FLAG.spawn_hour} needs each egg's time of capture. Give it with the date, as in "
                "2024-03-15T06:30, or in a column called time."
            )
        eggs = ~self.observed.by_length
        self.uncorrected["stage_age_d"] = np.where(eggs, self.ageing.age_d, np.nan)
        self.ageing = replace(
            self.ageing, since_peak_d=np.where(eggs, since_peak_d(hour, spawn_hour), np.nan)
        )
        notify(
            "Each egg's age is the time since a nightly spawning peak. The peak used is the one that best "
            "matches the age of the egg's stage."
        )
        untimed = eggs & np.isnan(hour)
        self.notes += remark(untimed, "this egg has no time of capture, so it is given the age of its stage")
        doubtful = np.abs(self.ageing.age_d - self._by_stage.age_d) > _BETWEEN_NIGHTS_D
        self.notes += remark(
            doubtful,
            "this egg's stage could come from either of two nights, so its age may be wrong by a day",
            warning=False,
        )

    def _note_water(self) -> None:
        """Refuse the lives that the temperatures do not cover, and note the ages that are extrapolated."""
        growth, history, ageing = self.growth, self.history, self.ageing
        uncovered = ~np.isfinite(ageing.age_d) & answered(ageing.size, self.notes)
        before_origin = ageing.constant_age_d(growth.origin, growth.typical_temp_c) < 0
        self.notes += history.gaps(uncovered, before_origin != history.from_capture)
        self.notes += history.excursions(growth, ageing.event_d(growth.origin), ageing.observed_d)
        self.notes += self.observed.extrapolations(ageing.age_d, ageing.mean_temp_c)
        self.notes += remark(ageing.age_d < 0, f"before {event_words(growth.origin)}, so the age is negative")

    def _in_actual_water(
        self, ageing: Ageing, at_mean: Mapping[str, Floats], event: str
    ) -> dict[str, Floats]:
        """Convert limits that were worked out at each life's mean temperature."""
        columns = {key: ageing.actual_age_d(limit_d, event) for key, limit_d in at_mean.items()}
        for key, limit_d in at_mean.items():
            lost = np.isfinite(limit_d + ageing.event_d(event)) & np.isnan(columns[key])
            self.notes += remark(lost, "a limit is empty because it lies outside the temperature series")
        return columns

    def _stage_spans(self) -> dict[str, Floats]:
        ageing = self._by_stage
        development = self.growth.development
        span_d = np.full((2, ageing.size), np.nan)
        for name, _, rows in self.observed.stages:
            ends = development.stage_span(name)
            span_d[:, rows] = [
                development.age_d(end, ageing.mean_temp_c[rows], ageing.origin) for end in ends
            ]
        if np.isfinite(span_d).any():
            self.growth.report_spans()
        at_mean = {"stage_begins_d": span_d[0], "stage_ends_d": span_d[1]}
        return self._in_actual_water(ageing, at_mean, ageing.origin)

    def _length_limits(self, bands: Bands, rows: Mask, event: str) -> dict[str, Floats]:
        development = self.growth.development
        length_mm = self.observed.length_mm
        temp_c = self.ageing.mean_temp_c
        by_row = self.growth.parameters.varies_by_row
        compute = partial(bands.ages_at_length, origin=event)
        limits = interval_columns(compute, length_mm, temp_c, rows, "d", by_row)
        if self.distribution:
            quantiles = {
                "prediction_lower_d": self.distribution.lower,
                "prediction_upper_d": self.distribution.upper,
            }
            for header, thermal_d in quantiles.items():
                limit_d = development.age_d(Moment(thermal_d, development.factor), temp_c, event)
                limits[header] = np.where(np.isnan(thermal_d), limits[header], limit_d)
            # The confidence limits of the curve shift as far as the estimate did.
            on_curve_d = development.age_d(development.at_length(length_mm), temp_c, event)
            shift_d = self.ageing.constant_age_d(event, temp_c) - on_curve_d
            limits["lower_d"] = np.maximum(limits["lower_d"] + shift_d, limits["prediction_lower_d"])
            limits["upper_d"] += shift_d
        if not bands.has_curve_error:
            del limits["lower_d"], limits["upper_d"]
        size = self.growth.size.name
        open_ended = f"an empty upper limit means that a larva of this {size} could be of any greater age"
        self.notes += remark(rows & np.isnan(limits["prediction_upper_d"]), open_ended, warning=False)
        return limits

    @nan_if_undefined
    def _with_error_of_series(self, limits: dict[str, Floats], stage: str, event: str) -> dict[str, Floats]:
        """Give limits at the mean temperature the error that the curve has over the whole series."""
        ageing = self._by_stage
        mean_c = self.ageing.mean_temp_c
        span_d = ageing.event_d(event), ageing.observed_d
        ratio = self.history.error_ratio(self._stage_fit, stage, event, *span_d, mean_c)
        if ratio is None:
            return limits
        centre_d = ageing.constant_age_d(event, mean_c)
        fit = self._stage_fit
        is_logarithmic = fit.uncertainty and fit.uncertainty.error == "log" and event == fit.origin
        scale = LN if is_logarithmic else ADDITIVE
        centre = scale.of(centre_d)
        rescaled = {}
        for end, sign in (("lower_d", -1), ("upper_d", 1)):
            of_curve = scale.of(limits[end]) - centre
            of_scatter = (scale.of(limits[f"prediction_{end}"]) - centre) ** 2 - of_curve**2
            of_one_egg = np.sqrt(np.maximum(of_scatter, 0) + (ratio * of_curve) ** 2)
            rescaled[end] = scale.inverse(centre + ratio * of_curve)
            rescaled[f"prediction_{end}"] = scale.inverse(centre + sign * of_one_egg)
        return {header: rescaled[header] for header in limits}

    def _limits_from(self, event: str) -> dict[str, Floats]:
        """Return the confidence and prediction limits of the age from an event, if the set gives any."""
        bands = self._stage_bands
        temp_c = self.ageing.mean_temp_c
        parts = []
        if bands and event in self._stage_fit.development.events:

            def at_stage(name: str, _: Floats, temps_c: Floats) -> Intervals:
                return bands.ages_at_stage(name, temps_c, event)

            for name, _, rows in self.observed.stages:
                limits = interval_columns(
                    partial(at_stage, name), np.zeros(len(rows)), temp_c, rows & self.aged, "d"
                )
                parts.append((rows, self._with_error_of_series(limits, name, event)))
        if self.length_bands:
            rows = self.observed.by_length & self.aged
            parts.append((rows, self._length_limits(self.length_bands, rows, event)))
        columns: dict[str, Floats] = {}
        for rows, limits in parts:
            columns |= {key: np.where(rows, limits[key], columns.get(key, np.nan)) for key in limits}
        columns = self._in_actual_water(self.ageing, columns, event)
        if event == FERTILIZATION:
            return {key: self.ageing.nightly(limit_d) for key, limit_d in columns.items()}
        return columns

    def _dates(self) -> dict[str, Labels]:
        """Date each event. A date's limits are the prediction limits, since it is for one egg or larva."""
        calendar = self.history.calendar
        from_capture = self.history.from_capture
        if calendar is None:
            return {}
        columns = {}
        if not from_capture:
            columns["reached_date"] = calendar.column(self.ageing.observed_d)
            if limits := self.limits_from(self.growth.origin):
                columns["reached_date_lower"] = calendar.column(limits["prediction_lower_d"])
                columns["reached_date_upper"] = calendar.column(limits["prediction_upper_d"])
        for header, event in self.growth.dated_events.items():
            event_d = self.ageing.event_d(event)
            self.notes += remark(
                np.isnan(event_d), f"the temperature series does not reach the {header.replace('_', ' ')}"
            )
            columns[header] = calendar.column(event_d, brief=not from_capture)
            limits = self.limits_from(event) if from_capture else {}
            if limits:
                columns[f"{header}_lower"] = calendar.column(-limits["prediction_upper_d"])
                columns[f"{header}_upper"] = calendar.column(-limits["prediction_lower_d"])
        return columns

    def spawning_days(self) -> dict[str, Labels | None]:
        """Return the date of each larva's first event, and any number that were spawned for each like it."""
        calendar = self.history.calendar
        assert calendar
        event_d = self.ageing.event_d(self.first_event)
        spawned_each = None
        if self.survival:
            spawned_each = 1 / np.maximum(self.survival(np.maximum(-event_d, 0)), 1e-300)
            if self.distribution:
                spawned = self.distribution.spawned
                spawned_each = np.where(np.isnan(spawned), spawned_each, spawned)
        days = calendar.shifted(np.where(self.aged, event_d, np.nan)).astype("datetime64[D]")
        return {"days": days, "spawned_each": spawned_each}


def _spawning_dates(parts: Parts, by_part: list[_Ages]) -> SpawningDates | None:
    """Count the larvae by the date of their first event, if they have dates of capture."""
    first = by_part[0]
    if not (first.history.calendar and first.history.from_capture and first.growth.dated_events):
        return None
    days, spawned_each = parts.joined_columns([ages.spawning_days() for ages in by_part]).values()
    days = np.where(answered(parts.rows.size, parts.notes), days, np.datetime64("NaT", "D"))
    header = next(iter(first.growth.dated_events))
    return SpawningDates(parts.rows, header, days, spawned_each, first.options.bin_days)


def _spawning_need(ages: _Ages, spawning: SpawningDates | None) -> str:
    """Return what spawning dates need. Without them, refuse the options that are only for them."""
    growth = ages.growth
    need = "a date of capture"
    if not growth.dated_events:
        need = f"the time from spawning, which the set {growth.name} does not give. "
        need += _spawning_advice(growth)
        if ages.rows.candidates("date"):
            notify(f"Spawning dates need {need}.")
    mortality_is_unused = ages.survival and not ages.distribution
    if not spawning and (mortality_is_unused or ages.options.bin_days != 1):
        advice = f" To correct the ages for mortality, add {FLAG.length_cv}." if mortality_is_unused else ""
        raise InputError(
            f"{FLAG.mortality} and {FLAG.bin_days} are for spawning dates, which need {need}.{advice}"
        )
    return need


def _methods(by_part: list[_Ages], spawning: SpawningDates | None) -> list[str]:
    ages = by_part[0]
    size = ages.growth.size.name
    has_stages = any(part.observed.has_stages for part in by_part)
    has_lengths = any(part.observed.has_lengths for part in by_part)
    methods = set_methods(ages.growth, has_stages, has_lengths)
    if any(part.distribution for part in by_part):
        methods.append(
            f"Each larva was given the median age of larvae of its {size}, assuming steady spawning and the "
            "mortality that was given."
        )
    elif has_lengths:
        methods.append(f"Each larva was given the age at which the curve reaches its {size}.")
    if has_stages:
        methods.append("Each egg was given the age of its stage.")
    hour = ages.options.spawn_hour
    if hour is not None:
        methods.append(
            f"That age was then adjusted to match the nearest nightly spawning peak, at {hour:g} h."
        )
    methods += [water_methods(ages.history, ages.growth), interval_methods(ages.growth)]
    if spawning and ages.survival:
        methods.append(
            "Each larva was weighted by the inverse of its survival to capture, to correct the dates for "
            "mortality."
        )
    return methods


def _stage_panel(ages: _Ages) -> Panel:
    growth = ages.growth
    stages = sorted(ages.observed.stages, key=lambda stage: float(stage[1].age_d(growth.typical_temp_c)))
    names = list(dict.fromkeys(stage_name(name) for name, _, _ in stages))
    height = np.full(ages.rows.size, np.nan)
    for name, _, rows in stages:
        height[rows] = names.index(stage_name(name))
    shown = np.isfinite(height + ages.age_d)
    height = height[shown]
    temp_c = ages.ageing.mean_temp_c[shown]
    # Each stage's row is spread by temperature, so that the spans do not hide one another.
    if np.isfinite(temp_c).any() and np.ptp(temp_c) > 0:
        height += 0.6 * ((temp_c - temp_c.min()) / np.ptp(temp_c) - 0.5)
    begins_d, ends_d = (end_d[shown] for end_d in ages.spans.values())
    label = "span of the stage" if growth.development.ends else "span of the stage (inferred)"
    series = [
        Series("span", begins_d, height, x_end=ends_d, temp_c=temp_c, label=label),
        Series("points", ages.age_d[shown], height, temp_c=temp_c, label="estimated age"),
    ]
    return Panel(age_label(growth.origin), "Stage", series, y_names=names, title="Age at each stage")


def _panels(ages: _Ages) -> list[Panel]:
    observed, history, ageing = ages.observed, ages.history, ages.ageing
    panels = []
    if observed.has_lengths:
        label = "estimated age, by mean temperature" if history.series else "estimated age"
        points = np.where(observed.by_length, ages.age_d, np.nan), observed.length_mm, ageing.mean_temp_c
        panels.append(growth_panel(ages.growth, *points, label, ages.length_bands))
    if observed.has_stages:
        panels.append(_stage_panel(ages))
    if history.series and np.isfinite(ages.age_d).any():
        panels.append(history.panel(ageing.observed_d - ages.age_d, ageing.observed_d))
    return panels


def _sizes(options: AgeOptions, growth: GrowthSet) -> tuple[dict[str, Labels | None], list["Role"]]:
    """Return the argument that gives the sizes, by its role, and that role if it is the set's own."""
    if not growth.size.is_response:
        if options.value is not None:
            raise InputError(
                f"{FLAG.value} is for a fit of a response other than length, but {growth.name} is a fit of "
                f"length. Use {FLAG.length}."
            )
        return {"length": options.length}, []
    from gompertz_cli.inputs.responses import response_role

    growth.refuse_for_response(options.changed("length"), f"Give the {growth.size.name} with {FLAG.value}.")
    growth.refuse_for_response(options.changed("length_cv"))
    role = response_role(growth.size)
    return {RESPONSE: None if options.value is None else options.value(role.units)}, [role]


def _result(options: AgeOptions, growth: GrowthSet, parts: Parts, by_part: list[_Ages]) -> Result:
    rows, history = parts.rows, by_part[0].history
    spawning = _spawning_dates(parts, by_part)
    needs = {"spawning": _spawning_need(max(by_part, key=lambda ages: bool(ages.distribution)), spawning)}
    results = parts.joined_columns([ages.results for ages in by_part])
    inputs = parts.joined_columns(
        [{**ages.observed.inputs, **ages.history.inputs, **DATING} for ages in by_part]
    )
    notes = parts.joined_notes([ages.notes for ages in by_part])
    settled = RowNotes(rows.size, notes + (spawning.notes if spawning else []))
    origin = event_words(growth.origin)
    title = f"Age in days from {origin}"
    table = rows.table(
        "ages", title, inputs, results, settled, options.strict, origin=growth.origin, leading=parts.typed
    )
    heading = "Estimated ages and spawning dates" if spawning else "Estimated ages"

    def figure() -> Figure:
        panels = parts.panels([partial(_panels, ages) for ages in by_part])
        if spawning and len(spawning.days) > 1:
            panels.append(spawning.panel(options.level))
        return Figure(heading, panels, parts.legend_title)

    def narrative() -> Narrative:
        age_d = settled.only_answered(results["estimated_age_d"])
        limits = limit_pairs(results, "d")
        answer = treatment_answers(parts, f"age from {origin}", age_d, "days", options.level, limits)
        if settled.answered.sum() == 1:
            for header in ("spawn_date", "hatch_date") if history.from_capture else ("reached_date",):
                date = results[header][settled.answered][0] if header in results else ""
                if date:
                    answer.append(f"{_DATE_WORDS[header]} on {date.replace('T', ' at ')}.")
        elif spawning:
            answer.append(spawning.sentence())
        if options.params is None or options.params.builtin:
            answer.append(f"The ages are by the built-in set {growth.name}: {growth.parameters.description}.")
        return Narrative(heading, answer, _methods(by_part, spawning))

    tables = [table, spawning.table() if spawning else None]
    return Result(tables, growth.meta() | {"level": options.level}, figure, narrative, needs=needs)


@analysis(AgeOptions)
def age(options: AgeOptions) -> Result:
    """Age (days) from a larva's length or an egg's stage.

    A stage comes with the ages that it spans, and a saved fit adds intervals. It may be of any response, or
    have treatments. In a series of temperatures, each row is followed back from its date of capture.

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
    growth = GrowthSet(options.params, options.days_from_spawning, options.length_cv, any_fit=True)
    sizes, roles = _sizes(options, growth)
    treatments = RowTreatments(growth, options.treatment, options.data is not None, options.temp is not None)
    given = {
        **treatments.given,
        **sizes,
        "stage": options.stage,
        "temp": options.temp,
        "date": options.date,
    }
    given |= dict.fromkeys(("clock", "count"))
    choose = partial(_choose, options, growth, treatments)
    read = partial(read_rows, options.data, given, options, growth, choose, options.origin, roles)
    if options.reading.inspect:
        read_mortality = partial(survival_to, options.mortality, options.origin or growth.origin)
        return inspection(options.reading, read, read_mortality)
    rows, series = read()
    growth = growth.counting_from(options.origin)
    if options.length_cv is not None:
        growth.require_curve()
    if rows.has("stage") and not rows.has("length"):
        options.warn_unused("length_cv", because="only stages are aged")
    if options.date is not None and not series:
        growth.require(
            lambda p: {FERTILIZATION, HATCH} & set(p.development.events),
            "gives the time of neither spawning nor hatch",
            f"{_spawning_advice(growth)}.",
        )
    survival = survival_to(options.mortality, _first_event(growth))
    parts = treatments.split(growth, rows, can_vary=not (series or survival or rows.has("stage")))
    return _result(options, growth, parts, parts.computed(partial(_Ages, options, series, survival)))
