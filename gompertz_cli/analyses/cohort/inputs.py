"""The inputs of `cohort`, read and joined into one model with its sources of error."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, VALUE, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.cohort.options import SIZE, USUAL_DAYS, CohortOptions
from gompertz_cli.analyses.feeding.larvae import prey_table
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.thermal_history import START, ThermalHistory, series_history, start_dates
from gompertz_cli.analyses.growth.weights import weight_set
from gompertz_cli.analyses.population.changes import stage_index
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core import cohort as core
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import Estimates, Perturbation
from gompertz_cli.core.feeding import Prey
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.population.life_table import DURATION, MORTALITY, STEPS, LifeTable
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH, event_words, stage_name
from gompertz_cli.core.temperature import CONSTANT
from gompertz_cli.core.thermal import SeriesHistory, TemperatureSeries, epoch_days
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import parameter_kinds as kinds
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.feeding.feeding_roles import prey_roles
from gompertz_cli.inputs.feeding.feeding_sets import DEFAULT, FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.prey import LONGEST_CRUISE_D, PreyField, accept_prey, read_prey
from gompertz_cli.inputs.formats.cells import label_places
from gompertz_cli.inputs.population.life_tables import read_life_table, read_rates
from gompertz_cli.inputs.population.rate_columns import LIFE_TABLE_ROLES
from gompertz_cli.inputs.read_options import ReadOptions, water_temperature_c
from gompertz_cli.inputs.reader import load_table, read_two_tables
from gompertz_cli.inputs.roles import Role, load_roles, words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.temperature_series import SERIES_ROLES, SeriesFile, accept_series, read_series
from gompertz_cli.inputs.typed_values import as_measure
from gompertz_cli.inputs.yaml_file import read_yaml
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import held_back, notify, warn

# An answer that is far from linear is worked out this many standard errors to each side, near its limits.
_NEAR_LIMITS_SE = 2.0
_STAGE_WORDS = {HATCH: {"egg", "eggs", "embryo"}, FIRST_FEEDING: {"yolk", "yolksac"}}


def _kind(source: Source | None) -> kinds.Kind | None:
    return kinds.kind_of_file(read_yaml(source)) if source and kinds.is_yaml(source) else None


def read_sets(options: CohortOptions) -> tuple[GrowthSet | None, FeedingSet | None]:
    """Return the growth set and the feeding set. As in food-ratio, --params may name the second."""
    params = options.params
    feeding = options.feeding
    if _kind(params) is kinds.FEEDING_SET:
        if feeding:
            raise InputError(f"{FLAG.params} and {FLAG.feeding} both give a feeding set. Keep one.")
        feeding = params
        params = None
    has_food = bool(options.changed("availability", "prey"))
    if feeding and not has_food:
        raise InputError(f"{feeding.name} is a feeding set, so give {FLAG.availability} or {FLAG.prey}.")
    growth = GrowthSet(params or arg.ANCHOVY, length_cv=options.length_cv) if params or not has_food else None
    return growth, load_feeding_set(feeding or DEFAULT) if has_food else None


def read_water(
    options: CohortOptions, species: FeedingSet | None
) -> tuple[SeriesFile | None, PreyField | None]:
    """Read the temperature series and the prey, which are the tables that the reading options describe."""
    of_prey: list[str | Role] = []
    if options.prey and species:
        of_prey += prey_roles({name: kind.aliases for name, kind in species.document.prey.items()})
    reading = options.reading.checked_for([*of_prey, *SERIES_ROLES])
    series = plankton = None
    if options.temp_series:
        plankton, logger = read_two_tables(options.prey, of_prey, options.temp_series, SERIES_ROLES, reading)
        series = read_series(accept_series(logger), options.max_gap)
    elif options.prey:
        plankton = read_two_tables(None, (), options.prey, of_prey, reading)[1]
    elif reading.columns or reading.selection.flags:
        flag = FLAG.col if reading.columns else reading.selection.flags[0]
        raise InputError(f"{flag} picks from {FLAG.temp_series} or {FLAG.prey}, and neither was given.")
    if plankton is None or species is None:
        return series, None
    return series, read_prey(accept_prey(plankton, species.document), species.document)


def read_stage_rates(options: CohortOptions) -> LifeTable | None:
    """Read --mortality as a life table, if it has stages. A spreadsheet need not have their fecundity."""
    source = options.mortality
    reading = options.reading.for_other_table()
    if not isinstance(source, Source) or _kind(source) is kinds.GROWTH_SET:
        return None
    if kinds.is_yaml(source):
        file = read_life_table(source, reading)
        kinds.report_caveats(file.about.inferred, file.about.warnings)
        return file.table
    with held_back():
        table = load_table(
            source, [*LIFE_TABLE_ROLES, Role("parameter", strong="parameter", text=True)], reading
        )
    if table.candidates("parameter"):
        return None
    if not table.candidates("stage"):
        raise InputError(
            f"{table.name} has no mortality rate. Give the parameters table that `gompertz mortality` "
            "writes, or a life table with a column called stage."
        )
    columns = read_rates(source, reading, STEPS["day"])
    columns.report()
    # Here a stage may last under a day, as it may not in a daily matrix.
    columns.step = STEPS["hour"]
    best, low, high = columns.rates()
    for row in np.flatnonzero(np.isnan(best[MORTALITY]))[:1]:
        raise columns.error(row, "mortality", f"{quoted(columns.stages[row])} has no mortality. Fill it in.")
    return LifeTable(tuple(columns.stages), best, low, high, columns.step)


def _cruise_days(field: PreyField) -> Floats:
    """Return the date of each cruise, or stop if the cruises cannot make one series."""
    for fault in filter(None, field.faults):
        raise InputError(
            f"A cruise's prey is not known: {fault}. Correct the data, or drop the cruise with "
            f"{FLAG.exclude}."
        )
    cruise_d = epoch_days(field.cruises.first_day)
    if len(cruise_d) > 1 and len(np.unique(cruise_d[np.isfinite(cruise_d)])) < len(cruise_d):
        raise InputError(
            f"{field.name} has several cruises, so each needs a date of its own. Or pick one, as in "
            f"{Fix('where', f'cruise={field.cruises.names[0]}')}."
        )
    return cruise_d


def _station(options: CohortOptions, file: SeriesFile) -> list[str]:
    """Return the one station at which the cohort lives, or none if the series names none."""
    stations = options.station or file.stations
    if stations and not file.stations:
        raise InputError(f"{FLAG.station}: {file.name} has no column called station.")
    if len(stations) > 1 or (label_places(stations, file.stations) < 0).any():
        raise InputError(
            f"{file.name} has the stations {listing(map(quoted, file.stations), most=6)}, but a cohort can "
            f"follow only one station. Pick one, as in {Fix('station', file.stations[0])}."
        )
    return stations


class Setup:
    """The `model` that the options describe, with the `errors` of its inputs and its `methods` in words."""

    def __init__(self, options: CohortOptions) -> None:
        self.options = options
        self.growth, self.species = read_sets(options)
        self.series, self.field = read_water(options, self.species)
        self.life_table = read_stage_rates(options)
        self.weights: GrowthSet | None = None
        self.errors: list[core.InputErrors] = []
        self.methods: list[str] = []
        self.development, self.origin = self._development()
        self.uses_temperature = bool(self.species) or self.development.uses_temperature
        self.history = self._history()
        water = self.history.temperatures
        assert isinstance(water, SeriesHistory)
        self.model = core.CohortModel(
            self.development,
            self.origin,
            water,
            options.days or USUAL_DAYS,
            self._stages(),
            self._mortality(),
            self._food(),
            options.to_length,
        )
        if self.uses_temperature:
            self.errors.append(core.InputErrors("temperature"))

    def _state(self, sentence: str) -> None:
        notify(sentence)
        self.methods.append(sentence)

    def _add_errors(
        self,
        name: str,
        fitted: Estimates | None,
        changes: Callable[[Floats], dict[str, Any]],
        is_curved: bool = False,
    ) -> None:
        """Add an input's errors. `changes` gives the model's fields for some values of its parameters."""
        if fitted is None:
            self.errors.append(core.InputErrors(name))
            return
        if is_curved:
            shifts = _NEAR_LIMITS_SE * fitted.covariance_root.T
            points = [
                Perturbation(fitted.values + shift, fitted.values - shift, _NEAR_LIMITS_SE)
                for shift in shifts
            ]
        else:
            points = fitted.perturbations(np.asarray)
        self.errors.append(
            core.InputErrors(name, [pair.map(changes) for pair in points], fitted.degrees_of_freedom)
        )

    def _development(self) -> tuple[Development, str]:
        options = self.options
        if self.growth:
            self.growth.require(lambda p: p.model.has_curve or p.model.has_stages, "has no curve or stages")
            if self.species or options.changed("to_length", "curves") or options.mortality == SIZE:
                self.growth.require_curve()
            if options.to_length and not self.species:
                for note in self.growth.at_lengths(np.array([options.to_length]))[1]:
                    if note.refuses:
                        raise InputError(f"{FLAG.to_length}: {note.text}. Give another length.")
            self.growth = self.growth.counting_from(options.origin)
            parameters = self.growth.parameters

            def changed(**fields: Any) -> dict[str, Any]:
                return {"development": replace(parameters, **fields).development}

            self._add_errors("growth", parameters.estimates, lambda kernel: changed(kernel=kernel))
            stages = parameters.stage_fit
            if stages:
                self._add_errors(
                    "stages",
                    stages.estimates,
                    lambda kernel: changed(stage_fit=replace(stages, kernel=kernel)),
                )
            return self.growth.development, self.growth.origin
        assert self.species
        otolith = self.species.document.otolith
        start = f"its first otolith ring, at {otolith.intercept_length_mm:g} mm"
        if options.origin not in (None, FIRST_FEEDING):
            raise InputError(
                f"{self.species.name} follows a larva from {start}. To start earlier, add a growth set with "
                f"{FLAG.params}."
            )
        self._state(f"Each larva starts at {start}, which is taken as first feeding. Ages count from there.")
        events = {HATCH: Moment(-otolith.first_ring_age_d, CONSTANT), FIRST_FEEDING: Moment(0.0, CONSTANT)}
        return Development(FIRST_FEEDING, CONSTANT, None, events), FIRST_FEEDING

    def _constant_c(self) -> float | None:
        """Return the one temperature of the water, or else None, with a `series` to follow."""
        options = self.options
        field = self.field
        if self.growth and not self.uses_temperature:
            for flag in options.changed("temp_series", "warming"):
                raise InputError(f"{self.growth.name} does not depend on temperature. Leave out {flag}.")
            if options.temp is not None:
                self.growth.warn_temperature_ignored()
            return self.growth.typical_temp_c
        if options.temp is not None:
            return water_temperature_c(options.temp, FLAG.temp, options.reading)
        if self.series:
            return None
        advice = f"Give the temperature with {FLAG.temp} or {FLAG.temp_series}."
        if field is None:
            raise InputError(advice)
        for cruise in np.flatnonzero(np.isnan(field.cruises.temp_c)):
            raise InputError(
                f"{field.name} has no temperature for cruise {field.cruises.names[cruise]}. {advice}"
            )
        self._state(f"The temperatures are those of the cruises in {field.name}.")
        cruise_d = _cruise_days(field)
        if len(cruise_d) == 1:
            return float(field.cruises.temp_c[0])
        order = np.argsort(cruise_d)
        series = TemperatureSeries(cruise_d[order], field.cruises.temp_c[order], max_gap_d=LONGEST_CRUISE_D)
        self.series = SeriesFile(field.name, series, True, [], LONGEST_CRUISE_D, np.nan, cruise_d * np.nan)
        return None

    def _history(self) -> ThermalHistory:
        """Place each start date in the water. A constant temperature is a series of two distant readings."""
        options = self.options
        constant_c = self._constant_c()
        file = self.series
        stations = _station(options, file) if file else []
        given = {START: options.start_date, "station": text_column(stations) if stations else None}
        rows = Rows(None, ReadOptions(date_order=options.date_order), given, id, roles=load_roles(START))
        has_season = bool(self.field and len(self.field.cruises.names) > 1)
        if has_season and options.start_date is None:
            raise InputError(
                f"The prey changes by date. Give {FLAG.start_date}, or pick a cruise with {FLAG.where}."
            )
        if rows.size > 1 and not (file.dated if file else has_season):
            raise InputError(
                f"Several start dates need water or prey that changes by date. Give one {FLAG.start_date}, "
                f"or a {FLAG.temp_series} with dates."
            )
        if file:
            return series_history(rows, file, self.origin)
        series = TemperatureSeries([-2 * limits.COHORT_DAYS, 2 * limits.COHORT_DAYS], np.full(2, constant_c))
        return ThermalHistory(series.at(np.zeros(rows.size)), None, start_dates(rows)[0], False, [])

    def _prey_series(self, species: FeedingSet, field: PreyField) -> core.PreySeries:
        # This warns of any sizes of prey that were assumed.
        prey_table(species, field)
        cruise_d = _cruise_days(field)
        order = np.argsort(cruise_d)
        by_class = [vars(prey).values() for prey in field.classes.values()]
        prey = Prey(*(np.transpose(values) for values in zip(*by_class, strict=True)))
        calendar = self.history.calendar
        start_d = epoch_days(calendar.times) if calendar else np.zeros(1)
        return core.PreySeries(species.search, prey.take(order), cruise_d[order], start_d, LONGEST_CRUISE_D)

    def _food(self) -> core.Food | None:
        species = self.species
        if species is None:
            return None
        species.announce()
        start_mm = species.document.otolith.intercept_length_mm
        if self.growth:
            moment = self.development.at_length(start_mm)
            if not self.development.age_d(moment, self.growth.typical_temp_c, self.origin) >= 0:
                raise InputError(
                    f"Growth from food starts at {start_mm:g} mm, but the curve of {self.growth.name} does "
                    f"not pass through that length after {event_words(self.origin)}. Give another growth "
                    "set, or leave the growth set out."
                )
        supply = self._prey_series(species, self.field) if self.field else self.options.availability
        assert supply is not None
        food = core.Food(species.budget, start_mm, supply)
        self._state(
            f"From {start_mm:g} mm, growth comes from food, by the model of Zenitani and Kono (2012) with "
            f"the constants of {species.name}."
        )
        if species.document.underestimates_below_mm:
            self._state(
                f"That model underestimates growth below {species.document.underestimates_below_mm:g} mm."
            )

        def changes(logarithms: Floats) -> dict[str, Any]:
            p, q10 = np.exp(logarithms).tolist()
            return {"food": replace(food, budget=replace(food.budget, p=p, q10=q10))}

        fitted = species.estimates
        logarithms = fitted and fitted.transform(np.log(fitted.values), np.diag(1 / fitted.values))
        self._add_errors("feeding", logarithms, changes, is_curved=True)
        self.errors.append(core.InputErrors("food"))
        return food

    def _mortality(self) -> core.Mortality | None:
        given = self.options.mortality
        if given is None:
            notify(f"Survival is left blank, since {FLAG.mortality} was not given.")
            return None
        self.errors.append(core.InputErrors("mortality"))
        if given == SIZE:
            return self._size_rule()
        if not isinstance(given, Source):
            self._state(f"Mortality is {given:g} per day at every age.")
            return core.FittedRate(float(given))
        if self.life_table:
            self._state(f"Each stage has its mortality in the life table {given.name}.")
            return core.StageRates(self.life_table.best[MORTALITY] / self.life_table.step.days)
        return self._lifespan(given) if kinds.is_yaml(given) else self._fitted_rate(given)

    def _known_origin(self, source: Source, origin: str | None) -> str:
        origin = origin and stage_name(origin)
        if origin is None or origin not in self.development.events:
            raise InputError(
                f"The mortality in {source.name} depends on the age from {origin or 'an unstated event'}, "
                "but the time of that event is not known for this cohort. Fit the mortality again with ages "
                f"from {event_words(self.origin)}, and say so with {FLAG.origin}."
            )
        return origin

    def _lifespan(self, source: Source) -> core.LogNormalLifespan:
        fit = GrowthSet(source)
        if fit.parameters.model.name != "time-to-event":
            raise InputError(
                f"{FLAG.mortality}: {fit.name} is not a fit of time-to-event. For growth, use {FLAG.params}."
            )
        fit.report_caveats()
        origin = self._known_origin(source, fit.origin)
        self._state(
            f"Times to death from {event_words(origin)} are log-normal, as in {fit.name}. The curve is used "
            "at every later age, and it is assumed that none die before that origin."
        )

        def changes(kernel: Floats) -> dict[str, Any]:
            return {"mortality": core.LogNormalLifespan(kernel[0], kernel[1], origin)}

        self._add_errors("mortality", fit.parameters.estimates, changes, is_curved=True)
        return changes(fit.parameters.kernel)["mortality"]

    def _fitted_rate(self, source: Source) -> core.FittedRate:
        fit = read_mortality(source)
        if fit.beta is None:
            rate = core.FittedRate(fit.z_per_d)
            self._state(f"The mortality in {source.name}, {fit.z_per_d:.4g} per day, is used at every age.")
        elif not fit.beta >= 0:
            raise InputError(
                f"{source.name}: the estimate of beta is not a number of 0 or more. Fit it again."
            )
        else:
            rate = core.FittedRate(fit.z_per_d, fit.beta, fit.start_d, self._known_origin(source, fit.origin))
            self._state(
                f"The mortality in {source.name} is {fit.beta:.4g} divided by the age from "
                f"{event_words(rate.origin)}. Before {fit.start_d:.3g} days, it is held at its value at "
                f"{fit.start_d:.3g} days."
            )

        def add_errors(errors: Floats, degrees_of_freedom: float = np.inf) -> None:
            fitted = Estimates(np.zeros(1), errors[None, errors != 0], degrees_of_freedom)
            self._add_errors("mortality", fitted, lambda shift: {"mortality": rate.shifted(shift[0])})

        add_errors(np.nan_to_num([fit.own_se]), fit.degrees_of_freedom)
        parameters = self.growth.parameters if self.growth else None
        if (
            not parameters
            or parameters.fit_key != fit.growth_fit
            or parameters.fit_size != len(fit.growth_errors)
        ):
            add_errors(fit.growth_errors)
            return rate
        # This growth fit aged the catch, so its errors move z too. They were saved for its widened steps.
        shared = zip(self.errors[0].perturbations, parameters.widened, fit.growth_errors, strict=False)
        for (up, down, _), widened, error in shared:
            up["mortality"] = rate.shifted(error * widened.step)
            down["mortality"] = rate.shifted(-error * widened.step)
        return rate

    def _size_rule(self) -> core.SizeRule:
        source = self.options.length_weight
        if self.growth and self.origin == FERTILIZATION:
            self.growth.require_event(HATCH, "but mortality from size needs the length at hatch")
        self._state(
            "Mortality comes from dry weight, by the rule of Peterson and Wroblewski (1984) for pelagic "
            "fish in general. The true rate for a given species may be several times higher or lower."
        )
        if self.species and not source:
            return core.SizeRule(self.species.budget.body.dry_mg)
        self.weights = weight_set(source or kinds.parameter_source("anchovy-weight"), FLAG.length_weight)
        parameters = self.weights.parameters

        def dry_mg(kernel: Floats, length_mm: Floats) -> Floats:
            log_mg = parameters.model.evaluate(kernel, Data(length_mm.ravel(), length_mm.ravel()))[0]
            return np.exp(log_mg).reshape(length_mm.shape)

        self._add_errors(
            "length-weight",
            parameters.estimates,
            lambda kernel: {"mortality": core.SizeRule(partial(dry_mg, kernel))},
        )
        return core.SizeRule(partial(dry_mg, parameters.kernel))

    def _typed_end(self, text: str) -> str | float:
        typed = as_measure(text)
        if typed and (self.development.curve or self.species):
            return float(arg.quantity(units.LENGTH, arg.bounded(0, above=True))(text, FLAG.stage_end))
        if typed or self.development.stage(text) is None:
            raise InputError(
                f"{FLAG.stage_end}: the cohort has no {'lengths' if typed else f'event {quoted(text)}'}. Its "
                f"events are {listing(self.development.events, most=20)}."
            )
        return text

    def _stages(self) -> dict[str, core.StageEnd]:
        """Return the end of each stage: those of the life table, those that were typed, or the phases."""
        typed = {name: self._typed_end(text) for name, text in (self.options.stage_end or {}).items()}
        events = [event for event in _STAGE_WORDS if event in self.development.events]
        table = self.life_table
        if table is None:
            names = [*typed, f"after {list(typed)[-1]}"] if typed else self.development.phase_names
            return dict(zip(names, [*(typed.values() or events), core.Duration(np.inf)], strict=True))
        if not _STAGE_WORDS[HATCH] & set(words(table.stages[0])):
            first = quoted(table.stages[0])
            warn(f"The life table does not start with eggs, so {first} starts at {event_words(self.origin)}.")
        durations = map(core.Duration, table.best[DURATION] * table.step.days)
        ends: dict[str, core.StageEnd] = dict(zip(table.stages, durations, strict=True))
        for event, stage_words in _STAGE_WORDS.items():
            matching = [stage for stage in table.stages if stage_words & set(words(stage))]
            if matching and (event in events or self.origin == FIRST_FEEDING):
                ends[matching[-1]] = event if event in events else FIRST_FEEDING
        for name, typed_end in typed.items():
            ends[table.stages[stage_index(name, table.stages, FLAG.stage_end)]] = typed_end
        for stage, end in list(ends.items())[:-1]:
            if isinstance(end, core.Duration) and not np.isfinite(end.days):
                fix = Fix("stage_end", {stage: VALUE})
                raise InputError(
                    f"{quoted(stage)} has no duration. Add one to the life table, or give {fix}."
                )
        return ends
