"""A cohort followed forward from spawning: its growth and survival, by day, by stage and by start date."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, VALUE, Fix
from gompertz_cli.analyses.cohort.inputs import Setup, read_sets, read_stage_rates, read_water
from gompertz_cli.analyses.cohort.options import USUAL_DAYS, CohortOptions, check_combinations
from gompertz_cli.analyses.cohort.report import figure, narrative
from gompertz_cli.analyses.cohort.scenario import Scenario
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Labels, nan_if_undefined
from gompertz_cli.core.cohort import CohortModel, Draws, Duration, InputErrors, Life, Net
from gompertz_cli.core.estimates import Estimates, square_root
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import HATCH, event_words
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.row_notes import Note, RowNotes
from gompertz_cli.results.table import Table

_LONGEST_SEARCH_D = 365
# The slowest draws reach a length later than the estimate does, and need this many times its days.
_MARGIN = 1.5
# A class is complete once the cohort lies this many SDs of length beyond it.
_CLEAR_SD = 3
# An entry curve and a retention curve have this many parameters.
_NET_PARAMETERS = 4
_ROUNDED = (
    "temp_c mean_temp_c length_mm lower_mm upper_mm warmed_length_mm food_ratio food_ratio_lower weight_share"
    " food_ratio_upper days_to_length days_to_length_lower days_to_length_upper warmed_days_to_length"
)
_DECIMALS = dict.fromkeys(_ROUNDED.split(), 2)


def _check_size(rows: int, draws: int) -> None:
    if rows > limits.COHORT_ROWS:
        raise InputError(
            f"These start dates and days would give {rows:,} rows, and the limit is {limits.COHORT_ROWS:,}. "
            f"Give fewer {FLAG.days}, or a step between dates, as in 2024-01-01:2024-12-31:7."
        )
    if rows * draws > limits.COHORT_DRAWS:
        fewer = Fix("draws", limits.COHORT_DRAWS // rows)
        raise InputError(
            f"The number of start dates × days × draws is over the limit of {limits.COHORT_DRAWS:,}. Use "
            f"{fewer}."
        )


def _days(options: CohortOptions, models: Sequence[CohortModel]) -> tuple[int, int]:
    """Return the days that the models must run for, and the days to show."""
    if options.days or not models[0].target:
        return models[0].days, models[0].days
    longest_d = min(_LONGEST_SEARCH_D, limits.COHORT_ROWS // len(models[0].water.time_d) - 1)
    lives = (Life(replace(model, days=longest_d, mortality=None)) for model in models)
    ages_d = np.exp([life.log_answers[life.quantities[-2]] for life in lives])
    if not (ages_d > 0).any():
        return longest_d, USUAL_DAYS
    shown_d = int(np.ceil(np.nanmax(ages_d)))
    return min(int(_MARGIN * shown_d) + 1, longest_d), shown_d


def _check_lengths_and_stages(life: Life) -> None:
    model = life.model
    if model.target_mm and not life.reached_d(model.target_mm).all():
        start_mm = np.nanmax(life.length_mm[0])
        raise InputError(f"{FLAG.to_length}: the cohort starts at {start_mm:.3g} mm. Give a greater length.")
    reached_d = {
        stage: life.reached_d(end) for stage, end in model.stages.items() if not isinstance(end, Duration)
    }
    for first, second in pairwise(reached_d):
        if (reached_d[second] < reached_d[first]).all():
            raise InputError(
                f"{FLAG.stage_end}: {quoted(second)} would end before {quoted(first)} does. Give the stages "
                "their ends in order."
            )


def _best(life: Life) -> int:
    """Return the cohort with the highest survival or, with no mortality, the fastest growth."""
    days_or_length, survival = (life.log_answers[name] for name in life.quantities[-2:])
    growth = -days_or_length if life.model.target else days_or_length
    # A rate that depends only on age may give every date the same survival, and then growth decides.
    ranks = np.nan_to_num([growth, np.round(survival, 9)], nan=-np.inf)
    return int(np.lexsort(ranks)[-1])


def _net(setup: Setup, life: Life, cohort: int) -> tuple[Net, InputErrors]:
    """Return the classes that the cohort passes right through, and the error of their chances of capture."""
    options = setup.options
    assert options.curves
    selection = load_curves(options.curves)
    spread = setup.growth.parameters.spread if setup.growth else None
    spread = Spread.from_cv(options.length_cv) if options.length_cv else spread
    ends_d = life.catch_ages_d(cohort)[[0, -1]]
    low_mm, high_mm = np.nan_to_num(np.interp(ends_d, life.age_d[:, 0], life.length_mm[:, cohort]))
    if spread:
        # Larvae that are too young for the model would share the shortest classes, unless they are eggs.
        is_from_hatch = HATCH in setup.development.events and life.event_d(HATCH)[cohort] >= 0
        low_mm = spread.length_at(low_mm, -_CLEAR_SD if is_from_hatch else _CLEAR_SD)
        high_mm = spread.length_at(high_mm, -_CLEAR_SD)
    else:
        notify(
            "Every larva lies on the growth curve, since no spread of length at age was given "
            f"({FLAG.length_cv})."
        )
    width_mm = options.class_width
    first = max(np.ceil(low_mm / width_mm), 0)
    edges_mm = width_mm * np.arange(first, min(np.floor(high_mm / width_mm), first + limits.CLASSES) + 1)
    if len(edges_mm) < 2:
        raise InputError(
            f"The cohort does not grow through a whole length class of {width_mm:g} mm in {ends_d[1]:.3g} "
            f"days. Give more {FLAG.days}, or a smaller {FLAG.class_width}."
        )
    middle_mm = (edges_mm[1:] + edges_mm[:-1]) / 2
    shortest_mm, longest_mm = selection.trials_mm
    if middle_mm[0] < shortest_mm or middle_mm[-1] > longest_mm:
        notify(f"The net's curves are extrapolated outside {shortest_mm:g} to {longest_mm:g} mm.")
    net = Net(edges_mm, selection.chance(middle_mm), spread, cohort)
    covariance = np.atleast_2d(np.cov(selection.log_errors(middle_mm).T))
    covariance_root = square_root(covariance)[:, -_NET_PARAMETERS:]
    errors = Estimates(np.zeros(len(middle_mm)), covariance_root[:, covariance_root.any(axis=0)])
    changes = errors.perturbations(lambda error: {"net": replace(net, capture=net.capture * np.exp(error))})
    return net, InputErrors("net", changes)


def _beside(columns: Sequence[Mapping[str, Labels]]) -> dict[str, Labels]:
    """Put the columns of any warmed scenario after those of the baseline."""
    warmed = {f"warmed_{header}": cells for scenario in columns[1:] for header, cells in scenario.items()}
    return {**columns[0], **warmed}


class Projection:
    """The baseline and any warmed scenario, as tables. Those of a single cohort are of the `best` one."""

    def __init__(self, setup: Setup) -> None:
        options = setup.options
        self.setup = setup
        self.options = options
        water = setup.model.water
        models = [setup.model]
        if options.warming is not None:
            models.append(
                replace(setup.model, water=replace(water, series=water.series.warmed(options.warming)))
            )
        followed_d, shown_d = _days(options, models)
        self.size = len(water.time_d)
        _check_size(self.size * (followed_d + 1), options.draws)
        lives = [Life(replace(model, days=followed_d)) for model in models]
        _check_lengths_and_stages(lives[0])
        self.best = _best(lives[0])
        calendar = setup.history.calendar
        self.dates = calendar.column(np.zeros(self.size), brief=True) if calendar else np.array([""], object)
        self.of_best = f" from {self.dates[self.best]}" if calendar else ""
        self.in_water = "" if options.warming is None else f" in water {options.warming:+g} °C"
        inputs = list(setup.errors)
        if options.curves:
            net, errors = _net(setup, lives[-1], self.best)
            lives[-1] = Life(replace(lives[-1].model, net=net), lives[-1])
            inputs.append(errors)
        self.has_error = {
            name: any(errors.perturbations for errors in inputs if errors.name == name) for name, *_ in inputs
        }
        if options.draws and not any(self.has_error.values()):
            options.warn_unused("draws", "seed", because="no input has a known error")
        self.draws = Draws(inputs if options.draws else [], options.draws or 1, options.seed, options.level)
        self.scenarios = [Scenario(setup, life, self.draws, shown_d) for life in lives]

    def _note_column(self, notes: Sequence[list[Note]], places: Sequence[str], noun: str | None) -> Labels:
        """Settle each scenario's notes. Given a `noun` for the rows, they also warn, or stop the run."""
        size = len(places)
        baseline = RowNotes(size, notes[0])
        if noun:
            baseline.report(
                lambda row, _: places[row], self.options.strict or not baseline.answered.any(), noun
            )
        cells = baseline.column()
        for warmed in notes[1:]:
            if noun:
                known = {(note.text, note.rows.tobytes()) for note in notes[0]}
                new = [note for note in warmed if (note.text, note.rows.tobytes()) not in known]
                RowNotes(size, new).report(lambda row, _: places[row], self.options.strict, f"warmed {noun}")
            for row, text in enumerate(RowNotes(size, warmed).column()):
                added = [f"when warmed, {part}" for part in text.split("; ") if part not in cells[row]]
                cells[row] = "; ".join(filter(None, [cells[row], *added]))
        return cells

    def days(self) -> Table:
        day_count = len(self.scenarios[0].age_d)
        cohort, day = np.divmod(np.arange(self.size * day_count), day_count)
        age_d = day.astype(float)
        columns = {"age_d": age_d, **_beside([scenario.by_day for scenario in self.scenarios])}
        calendar = self.setup.history.take(cohort).calendar
        if calendar:
            columns |= {"date": calendar.column(age_d, brief=True), "start_date": self.dates[cohort]}
        columns["origin"] = text_column([self.setup.origin]).repeat(len(day))
        notes = [scenario.notes(cohort, age_d) for scenario in self.scenarios]
        columns["note"] = self._note_column(
            notes, [f"Day {age}" for age in day], "day" if self.size == 1 else None
        )
        hidden = [key for key in columns if re.match("origin|warmed_(?!length_mm|survival$)", key)]
        hidden += ["start_date"] if self.size == 1 else []
        title = f"The cohort by day from {event_words(self.setup.origin)}"
        return Table("days", title, columns, decimals=_DECIMALS, implied=hidden, shown=self.size == 1)

    def spawning(self) -> Table:
        columns = {"start_date": self.dates, **_beside([scenario.by_date for scenario in self.scenarios])}
        notes = [
            scenario.notes(np.arange(self.size), scenario.last_d) + scenario.target_notes()
            for scenario in self.scenarios
        ]
        columns["note"] = self._note_column(notes, self.dates.tolist(), "start date")
        hidden = [key for key in columns if re.search("hatch|feeding|^warmed.*(lower|upper|_c)$", key)]
        return Table("spawning", "Each start date", columns, decimals=_DECIMALS, implied=hidden)

    @nan_if_undefined
    def summary(self) -> Table:
        """Give each quantity of the best cohort, and under warming its ratio to the baseline."""
        baseline = self.scenarios[0]
        names = baseline.quantities
        by_header = {"value": [baseline.with_limits(name) for name in names]}
        for warmed in self.scenarios[1:]:
            by_header["warmed"] = [warmed.with_limits(name) for name in names]
            ratios = [warmed.answers[name].over(baseline.answers[name]) for name in names]
            by_header["ratio"] = [
                np.array([np.exp(ratio.log_value), *self.draws.limits(ratio)]) for ratio in ratios
            ]
        columns = {"quantity": text_column(names)}
        for header, rows in by_header.items():
            prefix = "" if header == "value" else f"{header}_"
            headers = (header, f"{prefix}lower", f"{prefix}upper")
            columns |= zip(headers, np.array(rows)[:, :, self.best].T, strict=True)
        title = f"The cohort{self.of_best}" + (f", as it is and{self.in_water}" if self.in_water else "")
        return Table("summary", title, columns, implied=["warmed_lower", "warmed_upper"])

    def stages(self) -> Table:
        scenario = self.scenarios[-1]
        edges_d = scenario.life.stage_edges_d[:, self.best]
        ends = zip(self.setup.model.stages.items(), edges_d, edges_d[1:-1], strict=False)
        timed = [
            stage
            for (stage, end), start_d, _ in ends
            if isinstance(end, Duration) and start_d < len(scenario.age_d)
        ]
        if timed:
            notify(
                "The durations of these stages come from the life table, and do not depend on growth: "
                f"{listing(timed, most=4)}. To end a stage at a length, add "
                f"{Fix('stage_end', {timed[0]: VALUE})}."
            )
        columns = scenario.by_stage(self.best)
        return Table(
            "stages",
            f"The completed stages{self.of_best}{self.in_water}",
            columns,
            shown=bool(len(columns["stage"])),
        )

    def catch(self) -> Table | None:
        scenario = self.scenarios[-1]
        net = scenario.life.model.net
        if net is None:
            return None
        count, lower, upper = self.options.number * scenario.with_limits("catch")
        middle_mm = np.round((net.edges_mm[1:] + net.edges_mm[:-1]) / 2, 9)
        columns = {"length_mm": middle_mm, "count": count, "lower": lower, "upper": upper}
        title = (
            f"The expected catch{self.of_best}{self.in_water}, if {self.options.number:,.10g} start each day"
        )
        return Table("catch", title, columns)

    def variance(self) -> Table:
        baseline = self.scenarios[0]
        shifts = {name: baseline.answers[name].shifts[:, self.best] for name in baseline.quantities}
        if self.options.curves:
            log_count, by_class = self.scenarios[-1].answers["catch"]
            shifts["total_catch"] = np.nan_to_num(by_class) @ np.exp(log_count)
        columns = {"input": text_column(self.has_error), "has_error": np.array([*self.has_error.values()])}
        for quantity, changes in shifts.items():
            shares = self.draws.variance_shares(changes)
            columns[quantity] = np.array([shares.get(name, np.nan) for name in self.has_error])
        return Table(
            "variance",
            "Each input's share of the variance",
            columns,
            decimals=dict.fromkeys(shifts, 2),
            implied=baseline.quantities[:-2],
            shown=bool(self.options.draws) and any(self.has_error.values()),
        )

    @property
    def limits_sentence(self) -> str:
        options = self.options
        fitted = listing(name for name, has_error in self.has_error.items() if has_error)
        exact = listing(name for name, has_error in self.has_error.items() if not has_error)
        sentence = "There are no confidence limits."
        if fitted and options.draws:
            sentence = (
                f"The {100 * options.level:g}% limits are from {options.draws:,} joint draws of {fitted}."
            )
        return sentence + (f" These inputs are taken as exact: {exact}." if exact else "")


@analysis(CohortOptions)
def cohort(options: CohortOptions) -> Result:
    """Follow a cohort forward: its stages, length (mm) and survival, and the catch of a net.

    It grows by temperature or from food, and dies at a rate, by stage or by size. The errors of
    fitted inputs give its limits.

    Returns
    -------
    Result
        The table `days` has the stage, length and survival on each day, and `summary` the days and survival
        to hatch, first feeding and `to_length`. With several start dates, `spawning` comes first, with a row
        for each. The others are `stages`, which `popmatrix` takes as rates,
        `variance` and, with `curves`, `catch`.

    References
    ----------
    Zweifel and Hunter (1983) for development, Zenitani and Kono (2012) for food, Butler, Smith and Lo (1993)
    for mortality, and Somerton and Kobayashi (1989) for the net.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.cohort(temp=20, availability=0.4, days=20).tables["days"]["length_mm"][-1:].round(2)
    array([12.2])
    """
    check_combinations(options)
    if options.reading.inspect:
        readers = partial(read_water, options, read_sets(options)[1]), partial(read_stage_rates, options)
        return inspection(options.reading, *readers)
    setup = Setup(options)
    projection = Projection(setup)
    tables: list[Table | Deferred | None]
    if projection.size == 1:
        tables = [projection.days()]
        for scenario, place in zip(projection.scenarios, ("In this water", "When warmed"), strict=False):
            for note in scenario.target_notes():
                if note.refuses and options.strict:
                    raise InputError(f"{place}, {note.text}.")
                warn(f"{place}, {note.text}.")
    else:
        tables = [projection.spawning(), Deferred("days", projection.days, shown=False)]
        notify(
            f"The best start date is {projection.dates[projection.best]}, and the summary is of that date."
        )
    notify(projection.limits_sentence)
    summary = projection.summary()
    catch = projection.catch()
    meta: dict[str, Any] = setup.growth.meta() if setup.growth else {"origin": setup.origin}
    if setup.species:
        meta["feeding" if setup.growth else "parameters"] = setup.species.described()
    return Result(
        [*tables, summary, projection.stages(), catch, projection.variance()],
        meta | {"level": options.level, "seed": options.seed, "draws": options.draws},
        partial(figure, setup, projection.scenarios, catch),
        partial(narrative, setup, summary, projection.of_best, projection.limits_sentence),
        needs={"spawning": f"a range of dates in {FLAG.start_date}", "catch": FLAG.curves},
    )
