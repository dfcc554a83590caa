"""The cohorts in one water, as columns with their limits and notes."""

from functools import cached_property

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.cohort.inputs import Setup
from gompertz_cli.analyses.growth.thermal_history import ThermalHistory
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.core.cohort import STEPS_PER_D, Draws, Life
from gompertz_cli.core.stages import HATCH
from gompertz_cli.inputs.feeding.prey import LONGEST_CRUISE_D
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.row_notes import Note, extrapolation, refusal, remark

_WASTED_SHARE = 0.5


class Scenario:
    """The `life` of a model's cohorts, and its `answers` with their errors.

    `quantities` names the answers that have one value for each cohort. `age_d` has the days to show, and
    `last_d` each cohort's age at the model's target, or else on the last day followed.
    """

    def __init__(self, setup: Setup, life: Life, draws: Draws, shown_d: int) -> None:
        self.setup = setup
        self.draws = draws
        self.life = life
        model = life.model
        self.answers = draws.answers(self.life)
        self.quantities = life.quantities
        self.age_d = np.arange(shown_d + 1.0)[:, None]
        self.last_d = np.full(len(model.water.time_d), float(model.days))
        if model.target:
            self.last_d = np.minimum(self.last_d, life.reached_d(model.target))

    @nan_if_undefined
    def with_limits(self, name: str) -> Floats:
        """Return an answer, its lower limit and its upper limit, on a new first axis."""
        answer = self.answers[name]
        values = np.array([np.exp(answer.log_value), *self.draws.limits(answer)])
        if name == "length" and HATCH in self.setup.development.events:
            # An egg has no length to put limits on.
            values[1:, self.life.age_d[::STEPS_PER_D] < self.life.reached_d(HATCH)] = np.nan
        return np.minimum(values, 1) if "survival" in name else values

    @cached_property
    def by_day(self) -> dict[str, Labels]:
        """The columns of the table of days, in which each cohort's days follow one another."""
        life = self.life
        model = life.model
        setup = self.setup
        stage = text_column(model.stages)[(self.age_d >= life.stage_edges_d[1:, None]).sum(axis=0)]
        if not (setup.life_table or setup.options.stage_end):
            stage = model.development.phases_by(np.broadcast_to(self.age_d, stage.shape), life.moment_d)
        length_mm = self.with_limits("length")
        survival = self.with_limits("survival")
        columns = {
            "temp_c": np.where(setup.uses_temperature, model.water.temp_c(self.age_d), np.nan),
            "stage": np.where(life.is_known(self.age_d), stage, ""),
            "length_mm": length_mm[0],
            "survival": survival[0],
            "lower_mm": length_mm[1],
            "upper_mm": length_mm[2],
            "survival_lower": survival[1],
            "survival_upper": survival[2],
            "number": setup.options.number * survival[0],
        }
        if model.food:
            ratio = self.with_limits("food_ratio")
            columns |= zip(("food_ratio", "food_ratio_lower", "food_ratio_upper"), ratio, strict=True)
            columns["starving"] = np.ma.masked_array(ratio[0] < 1, np.isnan(ratio[0]))
            columns["weight_share"] = life.weight_share[::STEPS_PER_D]
        return {header: cells[: len(self.age_d)].T.ravel() for header, cells in columns.items()}

    @cached_property
    def by_date(self) -> dict[str, Labels]:
        """The columns of the table of start dates. The last two quantities are the main ones, and lead."""
        life = self.life
        columns: dict[str, Labels] = {}
        for name in [*self.quantities[-2:], *self.quantities[:-2]]:
            columns |= zip((name, f"{name}_lower", f"{name}_upper"), self.with_limits(name), strict=True)
        is_known = life.is_known(self.last_d[None])[0]
        columns["mean_temp_c"] = np.where(is_known, life.model.water.mean_temp_c(0.0, self.last_d), np.nan)
        if life.model.food:
            starving = (self.answers["food_ratio"].log_value < 0) & (life.age_d[::STEPS_PER_D] <= self.last_d)
            columns["days_starving"] = np.where(is_known, starving.sum(axis=0), np.nan)
        return columns

    @nan_if_undefined
    def by_stage(self, cohort: int) -> dict[str, Labels]:
        """Return the duration and the mean mortality of each stage that one cohort completes."""
        life = self.life
        edges_d = life.stage_edges_d
        duration_d = np.diff(edges_d[:, cohort])
        is_completed = life.is_known(edges_d)[1:, cohort] & (duration_d > 0)
        names = text_column(life.model.stages)
        if not (self.setup.life_table or self.setup.options.stage_end):
            # This is the name of the phase in life tables.
            names[names == "yolk-sac"] = "yolk-sac larva"
        hazard = 0.0 - np.diff(life.log_survival(edges_d)[:, cohort])
        columns = {"stage": names, "duration_d": duration_d, "mortality_per_d": hazard / duration_d}
        return {header: cells[is_completed] for header, cells in columns.items()}

    def _growth_notes(
        self, history: ThermalHistory, cohort: Indices, age_d: Floats, length_mm: Floats
    ) -> list[Note]:
        growth = self.setup.growth
        life = self.life
        if growth is None:
            return []
        on_curve_d = np.minimum(age_d, life.food_start_d[cohort])
        hatch_d = life.reached_d(HATCH)[cohort] if HATCH in growth.development.events else 0.0
        is_egg = age_d < hatch_d
        mean_c = history.temperatures.mean_temp_c(0.0, on_curve_d)
        notes = growth.extrapolations({"temp_c": mean_c, "age_d": on_curve_d}, ~is_egg & (age_d > 0))
        notes += history.excursions(growth, 0.0, on_curve_d)
        notes += growth.extrapolations({"length_mm": length_mm}, ~is_egg & (age_d == on_curve_d))
        egg_c = history.temperatures.mean_temp_c(0.0, np.minimum(age_d, hatch_d))
        notes += growth.extrapolations({"temp_c": egg_c}, np.greater(hatch_d, 0), of_stages=True)
        unhatched = "this is before hatch, so the length only indicates how far the embryo has developed"
        return notes + remark(is_egg & (length_mm > 0), unhatched, warning=False)

    def _food_notes(self, cohort: Indices, age_d: Floats, length_mm: Floats) -> list[Note]:
        species = self.setup.species
        life = self.life
        if species is None:
            return []
        water = life.model.water.take(cohort)
        is_fed = age_d >= life.food_start_d[cohort]
        is_lost = is_fed & ~np.isfinite(length_mm)
        notes = []
        if self.setup.field:
            coldest_c = species.search.coldest_c
            is_cold = water.meets(water.series.temp_c <= coldest_c, 0.0, age_d) | (
                water.temp_c(age_d) <= coldest_c
            )
            too_cold = (
                f"the water is too cold for the swimming formula, which holds only above {coldest_c:.3g} °C"
            )
            notes += refusal(is_lost & is_cold, too_cold)
            unsampled = f"outside the dates of {self.setup.field.name}, or between cruises"
            notes += refusal(
                is_lost,
                f"the prey is unknown, since the cohort feeds {unsampled} over {LONGEST_CRUISE_D} days apart",
            )
        notes += refusal(is_lost, "growth from this food does not give a finite length")
        notes += species.length_notes(np.where(is_fed, length_mm, np.nan))
        valid_c = species.document.valid.temp_c
        if valid_c:
            is_outside = (water.series.temp_c < valid_c[0]) | (water.series.temp_c > valid_c[1])
            # A day outside the range bears on every later answer.
            was_outside = water.meets(is_outside, life.food_start_d[cohort], age_d)
            notes += extrapolation(
                "temp_c", np.where(was_outside, np.inf, water.temp_c(age_d)), valid_c, is_fed
            )
        least_share = np.fmin.accumulate(life.weight_share, axis=0)[(age_d * STEPS_PER_D).astype(int), cohort]
        wasted = (
            "the larvae starved to under half their weight, and the mortality does not allow for starvation"
        )
        return notes + remark(least_share < _WASTED_SHARE, wasted)

    @nan_if_undefined
    def notes(self, cohort: Indices, age_d: Floats) -> list[Note]:
        """Return the notes on some rows, each of which is a cohort at an age."""
        life = self.life
        model = life.model
        history = ThermalHistory(model.water, self.setup.series, None, False, []).take(cohort)
        length_mm = life.length_mm[np.ceil(age_d * STEPS_PER_D).astype(int), cohort]
        is_covered = np.isfinite(model.water.take(cohort).covered(age_d))
        # Growth or mortality that counts from an earlier event needs the water since then.
        lacks_past = np.isnan(life.log_answers["survival"][0]) & bool(model.mortality)
        lacks_past |= np.isnan(life.length_mm).all(axis=0) & np.isnan(life.event_d(model.development.origin))
        notes = history.gaps(~is_covered | lacks_past[cohort], backward=is_covered)
        notes += self._growth_notes(history, cohort, age_d, length_mm)
        notes += self._food_notes(cohort, age_d, length_mm)
        if self.setup.weights:
            doubts = self.setup.weights.extrapolations(
                {"length_mm": np.fmax(length_mm, life.hatch_mm[cohort])}
            )
            notes += [note._replace(text=f"the weight is {note.text}") for note in doubts]
        return notes

    def target_notes(self) -> list[Note]:
        """Note the cohorts that have no answer, or no limits, at the model's target."""
        model = self.life.model
        if not model.target:
            return []
        log_days, shifts = self.answers[self.quantities[-2]]
        target = f"{model.target_mm:g} mm" if model.target_mm else model.target
        late = f"does not reach {target} in the {model.days:,} days followed ({FLAG.days})"
        is_open = np.isnan(shifts).any(axis=0) & np.isfinite(log_days)
        notes = refusal(np.isnan(log_days), f"the cohort {late}")
        return notes + remark(
            is_open,
            f"there are no confidence limits, since a slower-growing cohort within the inputs' errors {late}",
        )
