"""Length and growth rate at an age, at a constant temperature or through a series."""

import itertools
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet, bands_for, interval_columns
from gompertz_cli.analyses.growth.narrative import (
    interval_methods,
    limit_pairs,
    set_methods,
    treatment_answers,
    water_methods,
)
from gompertz_cli.analyses.growth.plots import curve_temperatures, growth_panel, landmarks_mm, length_band
from gompertz_cli.analyses.growth.thermal_history import (
    DATING,
    START,
    ThermalHistory,
    WaterOptions,
    read_rows,
    thermal_history,
)
from gompertz_cli.analyses.growth.treatments import TREATMENT, Parts, RowTreatments
from gompertz_cli.analyses.growth.weights import (
    announced,
    is_weight_set,
    predict_weight,
    weight_set,
    weights_mg,
)
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.ageing import constant_equivalent, curve_time_d
from gompertz_cli.core.arrays import Floats, Labels, Numeric
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.stages import HATCH, event_words
from gompertz_cli.core.thermal import SeriesHistory
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, answered

if TYPE_CHECKING:
    from gompertz_cli.inputs.temperature_series import SeriesFile

_MOST_LINES = 40
_POINTS = 400


class PredictOptions(WaterOptions):
    usage = "Give --age and --temp, or a file with those columns."
    main_flags = ("age", "temp", "params", "temp_series")
    examples = (
        "predict --age 10,20,30 --temp 16",
        "predict larvae.csv --params mine.yaml -o lengths.csv",
        "predict --age 0:30:5 --temp-series simulated_temperatures.csv --start-date 2024-03-10",
    )

    data: arg.OptionalData = Option("A row for each larva, with its age and its temperature or date.")
    _: KW_ONLY
    age: arg.Numbers = arg.AGE
    temp: arg.Numbers = arg.TEMP
    percentiles: arg.Numbers = Option(
        "Give these percentiles of the cohort, as 10,50,90, in place of its median."
    )
    cohort_sigma: arg.Number[float | None] = Option(
        "The SD of ln growth rate between larvae, in place of the set's own value.",
        check=arg.bounded(0, 1),
        metavar="SD",
    )
    params: arg.OptionalParams = arg.PARAMS_FOR_ROWS
    treatment: arg.Pairs[list[str]] = TREATMENT
    length: arg.Numbers = replace(
        arg.LENGTH,
        help=f"Standard lengths (mm) to give predicted_mg for, if {FLAG.params} is a length-weight fit.",
    )
    length_weight: arg.OptionalParams = Option(
        "A length-weight fit, which adds the weight (mg) at each predicted length."
    )
    origin: arg.Origin = arg.ORIGIN
    level: arg.Number[float] = arg.LEVEL
    bias_correction: arg.Switch = Option(
        "Give the mean length, not the median, from a saved fit with log-normal error."
    )
    strict: arg.Switch = arg.STRICT


def _cohort_sigma(options: PredictOptions, growth: GrowthSet) -> float | None:
    return growth.parameters.cohort_sigma if options.cohort_sigma is None else options.cohort_sigma


def _check_percentiles(options: PredictOptions, growth: GrowthSet) -> None:
    percentiles = options.percentiles
    if percentiles is None:
        if options.cohort_sigma is not None:
            raise InputError(
                f"{FLAG.cohort_sigma} only matters with {FLAG.percentiles}. Add some, like "
                f"{Fix('percentiles', '10,50,90')}."
            )
        return
    if options.bias_correction:
        raise InputError(
            f"{FLAG.bias_correction} gives means, so it cannot be used with {FLAG.percentiles}. Keep one."
        )
    wrong = percentiles[(percentiles <= 0) | (percentiles >= 100)]
    if len(wrong):
        raise InputError(
            f"{FLAG.percentiles}: {wrong[0]:g} is not between 0 and 100. Write them like 10,50,90."
        )
    if (percentiles < 1).all():
        warn(f"{FLAG.percentiles} run from 0 to 100, and these are all below 1. The median is 50.")
    if _cohort_sigma(options, growth) is not None:
        growth.require_event(HATCH, "which is the age from which percentiles are calculated")
    else:
        growth.require(
            lambda p: p.spread or p.cohort_sigma is not None,
            "does not say how much a cohort varies",
            f"Or fit single larvae, or means with their SDs. Or give the spread with {FLAG.cohort_sigma}.",
        )


def _bias_factor(options: PredictOptions, growth: GrowthSet) -> float:
    """Return the factor that turns a median into a mean, or 1 if that was not asked for."""
    if not options.bias_correction:
        return 1.0
    uncertainty = growth.parameters.uncertainty
    if uncertainty is None or uncertainty.error != "log":
        raise InputError(
            f"{FLAG.bias_correction} needs a set saved by a fit with log error, and {growth.name} is not "
            "such a set."
        )
    return uncertainty.bias_factor


def _weight_at_length(options: PredictOptions, growth: GrowthSet) -> Result:
    by_age = ("age", "temp", "percentiles", "cohort_sigma", "origin", "length_weight")
    if unused := options.changed(*by_age, "temp_series", "start_date", "station", "max_gap"):
        raise InputError(
            f"{growth.name} gives {growth.parameters.model.y.name} from {FLAG.length}, and does not use "
            f"{listing(unused, 'or')}. For weight at an age, give this set to {FLAG.length_weight}."
        )
    announced(growth)
    bias = _bias_factor(options, growth)
    treatments = RowTreatments(growth, options.treatment, options.data is not None)

    def choose(rows: RowDraft) -> None:
        rows.need("length")
        treatments.choose(rows)

    read = partial(
        Rows, options.data, options.reading, {**treatments.given, "length": options.length}, choose
    )
    if options.reading.inspect:
        return inspection(options.reading, read)
    parts = treatments.split(growth, read(), can_vary=True)
    return predict_weight(growth, parts, options.level, bias, options.strict)


class _Predictions:
    """The size and growth of some rows at their ages, worked out at the equivalent constant temperature."""

    def __init__(
        self, options: PredictOptions, series: "SeriesFile | None", bias: float, growth: GrowthSet, rows: Rows
    ) -> None:
        self.options, self.growth, self.rows = options, growth, rows
        self.bias = bias
        self.age_d, notes = rows.numbers("age", growth.expected("age_d"), sign="non-negative")
        self.history = history = thermal_history(rows, series, growth)
        if history.from_capture:
            notify("Each row's age is taken as the age on the date given for that row.")
        self.start_d = -self.age_d if history.from_capture else np.broadcast_to(0.0, rows.size)
        water = history.temperatures
        steady = constant_equivalent(growth.parameters, growth.origin, water, self.start_d, self.age_d)
        self.steady = steady
        notes += history.notes
        if isinstance(water, SeriesHistory):
            end_d = self.start_d + self.age_d
            uncovered = np.isnan(steady.age_d) & answered(rows.size, notes)
            notes += history.gaps(uncovered, backward=np.isfinite(water.covered(end_d)))
            notes += history.excursions(growth, self.start_d, end_d)

        moment, median_mm, off_curve = growth.at_ages(steady.age_d, steady.mean_temp_c)
        if options.percentiles is None:
            self.length_mm = self.bias * median_mm
            by_thermal_time = growth.development.growth_curve.growth_mm_d(moment.thermal_d)
            growth_mm_d = self.bias * (by_thermal_time * moment.factor(steady.mean_temp_c))
        else:
            percentiles = rows.given("percentiles")
            self.length_mm, growth_mm_d = self._at_percentile(
                growth, steady.age_d, steady.mean_temp_c, percentiles
            )
        self.growth_mm_d = growth_mm_d * steady.rate_ratio
        values = {"temp_c": steady.mean_temp_c, "age_d": self.age_d, growth.size.column: self.length_mm}
        notes += off_curve + growth.extrapolations(values)
        self.weight_mg = None
        if options.length_weight:
            weights = weight_set(options.length_weight, FLAG.length_weight)
            self.weight_mg, _, doubts = weights_mg(weights, self.length_mm)
            notes += [note._replace(text=f"the weight is {note.text}") for note in doubts]
        self.notes = notes + growth.before_hatch(moment, steady.mean_temp_c)
        self.answered = answered(rows.size, self.notes)
        self.bands = bands_for(growth.parameters, options.level) if options.percentiles is None else None
        self.results = self._results(self._limits(self.bands) if self.bands else {})

    def _at_percentile(
        self, growth: GrowthSet, age_d: Floats, temp_c: Numeric, percentile: Numeric
    ) -> tuple[Floats, Floats]:
        """Return the length and growth at a percentile: as in the 1983 paper, or by the set's spread."""
        development, origin = growth.development, growth.origin
        sigma = _cohort_sigma(self.options, self.growth)
        if sigma is not None:
            return development.cohort(age_d, temp_c, percentile, sigma, origin)
        spread = self.growth.parameters.spread
        assert spread
        median_mm = development.length_mm(age_d, temp_c, origin)
        return spread.percentile(median_mm, development.growth_mm_d(age_d, temp_c, origin), percentile)

    def _limits(self, bands: Bands) -> dict[str, Floats]:
        compute = partial(bands.lengths, origin=self.growth.origin)
        suffix = self.growth.size.suffix
        by_row = self.growth.parameters.varies_by_row
        limits = interval_columns(
            compute, self.steady.age_d, self.steady.mean_temp_c, self.answered, suffix[1:], by_row
        )
        for header in (f"lower{suffix}", f"upper{suffix}"):
            limits[header] *= self.bias
            if not bands.has_curve_error:
                del limits[header]
        return limits

    def _results(self, limits: dict[str, Floats]) -> dict[str, Labels]:
        rows, history, steady = self.rows, self.history, self.steady
        suffix = self.growth.size.suffix
        results = {"temp_c": steady.mean_temp_c, "temp_at_age_c": steady.temp_c} if history.series else {}
        results |= {f"predicted{suffix}": self.length_mm, f"growth{suffix or '_per'}_d": self.growth_mm_d}
        results |= {"phase": steady.phases, **limits}
        if history.calendar and not history.from_capture:
            has_dates = rows.candidates("date") and not rows.is_given(START)
            results["reached_date" if has_dates else "date"] = history.calendar.column(self.age_d, brief=True)
        if self.weight_mg is not None:
            results["predicted_mg"] = self.weight_mg
        return results

    def panels(self) -> list[Panel]:
        age_d = np.where(self.answered, self.age_d, np.nan)
        if isinstance(self.history.temperatures, SeriesHistory):
            return self._series_panels(self.history.temperatures, age_d)
        temp_c = np.where(self.answered, self.steady.temp_c, np.nan)
        lines = []
        if self.options.percentiles is not None:
            line_d = np.linspace(0, 1.15 * max(np.nanmax(age_d, initial=0), 1), _POINTS)
            percentiles = self.options.percentiles[self.options.percentiles != 50][:20]
            label = f"percentiles {', '.join(f'{percentile:g}' for percentile in percentiles)}"
            for curve_c, percentile in itertools.product(curve_temperatures(temp_c).tolist(), percentiles):
                line_mm, _ = self._at_percentile(self.growth.drawn, line_d, curve_c, percentile)
                lines.append(Series("dashed", line_d, line_mm, temp_c=curve_c, label=label))
        return [growth_panel(self.growth, age_d, self.length_mm, temp_c, "predicted", self.bands, lines)]

    def _series_panels(self, water: SeriesHistory, age_d: Floats) -> list[Panel]:
        """Plot growth along the series, for the oldest row of each start and station."""
        growth, history, start_d = self.growth, self.history, self.start_d
        known = np.flatnonzero(np.isfinite(age_d))
        if not len(known):
            return [Panel("Days", growth.size.label, [])]
        known = known[np.argsort(-age_d[known], kind="stable")]
        oldest = known[np.unique(np.round(water.anchor_d + start_d, 3)[known], return_index=True)[1]]
        zero_d = water.time_d + start_d
        series = []
        for row in oldest[:: len(oldest) // _MOST_LINES + 1].tolist():
            rows = np.full(_POINTS, row)
            line_d = np.linspace(0, age_d[row], _POINTS)
            life_d = start_d[rows], start_d[rows] + line_d
            thermal_d = curve_time_d(growth.development, growth.origin, water.take(rows), *life_d)
            line = zero_d[row] + line_d, growth.development.growth_curve.length_mm(thermal_d)
            station = history.station_of(water.run[row])
            series.append(
                Series("line" if len(oldest) < 12 else "thin", *line, group=station, label="growth curve")
            )
            series += length_band(
                self.bands, growth, *line, water.take(rows).mean_temp_c(*life_d), group=station
            )
        for run in np.unique(water.run[known]).tolist():
            rows = known[water.run[known] == run]
            points = (zero_d + age_d)[rows], self.length_mm[rows]
            series.append(Series("points", *points, group=history.station_of(run), label="predicted"))
        below = history.panel(start_d, start_d + age_d)
        return [
            Panel(below.x_label, growth.size.label, series, landmarks_mm(growth), x_dates=below.x_dates),
            below,
        ]


def _methods(options: PredictOptions, growth: GrowthSet, history: ThermalHistory) -> list[str]:
    methods = [*set_methods(growth), f"Ages count from {event_words(growth.origin)}."]
    methods.append(water_methods(history, growth))
    if options.bias_correction:
        means = "The predictions" if growth.size.is_response else "Lengths"
        methods.append(f"{means} are means, corrected for log-normal error.")
    if options.percentiles is None:
        methods.append(interval_methods(growth))
    else:
        sigma = _cohort_sigma(options, growth)
        basis = f"from the fitted spread of {growth.size.name} at age"
        if sigma is not None:
            basis = f"Zweifel and Hunter (1983), with an SD of {sigma:g} in ln growth from hatch"
        methods.append(f"Percentiles follow {basis}.")
    if options.length_weight:
        methods.append(f"Weights follow from the lengths by the set {options.length_weight.name}.")
    return methods


def _result(options: PredictOptions, growth: GrowthSet, parts: Parts, by_part: list[_Predictions]) -> Result:
    rows, size, history = parts.rows, growth.size, by_part[0].history
    results = parts.joined_columns([part.results for part in by_part])
    inputs = parts.joined_columns([{"age": part.age_d, **DATING, **part.history.inputs} for part in by_part])
    notes = RowNotes(rows.size, parts.joined_notes([part.notes for part in by_part]))
    table = rows.table(
        "predictions",
        size.titled(f"{size.name} at age from {event_words(growth.origin)}", ""),
        inputs,
        results,
        notes,
        options.strict,
        keys={"percentile": rows.given("percentiles")} if rows.is_given("percentiles") else None,
        origin=growth.origin,
        leading=parts.typed,
        is_rounded=not size.is_response,
    )
    title = f"Predicted {size.name} at age"

    def figure() -> Figure:
        has_stations = history.series and (len(history.series.stations) > 1 or not parts.legend_title)
        panels = parts.panels([part.panels for part in by_part])
        return Figure(title, panels, "Station" if has_stations else parts.legend_title)

    def narrative() -> Narrative:
        what = f"predicted {size.name}"
        if options.percentiles is not None:
            what += f" at the percentiles {listing((f'{value:g}' for value in options.percentiles), most=6)}"
        predicted = notes.only_answered(results[f"predicted{size.suffix}"])
        limits = limit_pairs(results, size.suffix[1:])
        answer = treatment_answers(parts, what, predicted, size.unit, options.level, limits)
        return Narrative(title, answer, _methods(options, growth, history))

    return Result([table], growth.meta() | {"level": options.level}, figure, narrative)


def _choose(treatments: RowTreatments, rows: RowDraft) -> None:
    rows.need("age")
    choose_origin(rows.draft)
    treatments.choose(rows)


@analysis(PredictOptions)
def predict(options: PredictOptions) -> Result:
    """Length (mm) and growth rate (mm/day) at an age and temperature.

    A saved fit adds intervals, and may be of any response or have treatments. In a series of
    temperatures, each row is followed from its start date.

    Returns
    -------
    Result
        The table `predictions` has the columns of `data`, `predicted_mm`, `growth_mm_d`, `phase` and,
        with a fitted set, confidence and prediction limits. Another response has its own unit in place of mm.

    Notes
    -----
    Each argument that is a list is crossed with the rows of `data` and with the other lists. To pair
    values row by row, give them as columns of `data`.

    References
    ----------
    Zweifel and Hunter (1983), eqs. 7 to 7d and Table 8.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.predict(age=[10, 20], temp=16).tables["predictions"]["predicted_mm"].round(2)
    array([4.95, 9.64])
    """
    growth = GrowthSet(options.params, any_fit=True)
    if is_weight_set(growth):
        return _weight_at_length(options, growth)
    if options.length is not None:
        raise InputError(
            f"{FLAG.length} is for a length-weight set in {FLAG.params}. For the age at a length, use age."
        )
    growth.require_curve()
    growth.refuse_for_response(options.changed("length_weight"))
    _check_percentiles(options, growth)
    bias = _bias_factor(options, growth)
    treatments = RowTreatments(growth, options.treatment, options.data is not None, options.temp is not None)
    given = {
        **treatments.given,
        "age": options.age,
        "temp": options.temp,
        "percentiles": options.percentiles,
    }
    read = partial(
        read_rows, options.data, given, options, growth, partial(_choose, treatments), options.origin
    )
    if options.reading.inspect:
        return inspection(options.reading, read)
    rows, series = read()
    growth = growth.counting_from(stated_origin(options.origin, rows.column("age"), rows.file))
    parts = treatments.split(growth, rows, can_vary=series is None)
    return _result(options, growth, parts, parts.computed(partial(_Predictions, options, series, bias)))
