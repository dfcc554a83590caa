"""Cohorts followed forward in time: their growth, their survival, and what a net would catch of them.

Ages are days from each cohort's start. An array has a row for each age and a column for each cohort, and NaN
where the water or the prey is not known.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gompertz_cli.core.ageing import curve_time_d
from gompertz_cli.core.arrays import Floats, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import Perturbation, t_over_normal
from gompertz_cli.core.feeding import Budget, Prey, PreySearch
from gompertz_cli.core.models.event_times import log_survival
from gompertz_cli.core.population.life_table import mortality_from_size
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import FIRST_FEEDING, HATCH
from gompertz_cli.core.temperature import GompertzFactor
from gompertz_cli.core.thermal import SeriesHistory

STEPS_PER_D = 8
_CATCH_STEPS = 4000
_BLOCK_CELLS = 2_000_000
_YEAR_D = 365.25


class Duration(NamedTuple):
    days: float


# A stage ends at an event, at a length in mm, or after a duration.
StageEnd: TypeAlias = str | float | Duration


def _interpolated(values: Floats, age_d: Floats) -> Floats:
    """Read values that have a row for each step of age, with NaN outside those steps."""
    position = np.broadcast_to(age_d * STEPS_PER_D, (len(age_d), values.shape[1]))
    is_inside = (position >= 0) & (position <= len(values) - 1)
    position = np.where(is_inside, position, 0)
    before = np.take_along_axis(values, np.floor(position).astype(int), axis=0)
    after = np.take_along_axis(values, np.ceil(position).astype(int), axis=0)
    return np.where(is_inside, before + position % 1 * (after - before), np.nan)


@dataclass(frozen=True)
class PreySeries:
    """The prey of some cruises, with a row for each cruise and a column for each class.

    The food changes in a straight line from one cruise to the next, and that of a single cruise always holds.
    `cruise_d` has the cruises' dates and `start_d` the cohorts', in days on one axis.
    """

    search: PreySearch
    prey: Prey
    cruise_d: Floats
    start_d: Floats
    longest_gap_d: float

    def food_mgc_d(self, length_mm: Floats, temp_c: Floats, age_d: Floats) -> Floats:
        if len(self.cruise_d) == 1:
            return self.search.food_mgc_d(length_mm[..., None], temp_c[..., None], self.prey).sum(axis=-1)
        cruises = np.arange(len(self.cruise_d))
        position = np.interp(self.start_d + age_d, self.cruise_d, cruises, left=np.nan, right=np.nan)
        neighbours = np.nan_to_num([np.floor(position), np.ceil(position)]).astype(int)
        by_class = self.search.food_mgc_d(length_mm[..., None], temp_c[..., None], self.prey.take(neighbours))
        before, after = by_class.sum(axis=-1)
        gap_d = self.cruise_d[neighbours[1]] - self.cruise_d[neighbours[0]]
        return np.where(gap_d <= self.longest_gap_d, before + position % 1 * (after - before), np.nan)


@dataclass(frozen=True)
class Food:
    """Growth from food, from `start_mm` on. The `supply` is prey, or else a constant availability per day."""

    budget: Budget
    start_mm: float
    supply: PreySeries | float

    def availability_per_d(self, length_mm: Floats, temp_c: Floats, age_d: Floats) -> Numeric:
        if not isinstance(self.supply, PreySeries):
            return self.supply
        return self.supply.food_mgc_d(length_mm, temp_c, age_d) / self.budget.body.carbon_mg(length_mm)

    def length_mm(self, log_gain: Floats) -> Floats:
        return self.start_mm * np.exp(log_gain / self.budget.body.exponent)

    def log_gains(self, water: SeriesHistory, age_d: Floats) -> Floats:
        """Return ln of weight over that at the first age, by solving `dW/dt = G W` with the midpoint rule.

        A larva that loses weight keeps its length, and the rates that go with that length.
        """
        budget = self.budget
        t_ref_c = budget.metabolism.t_ref_c
        # Metabolism is not linear in temperature, so its factor is integrated over each step.
        q10_factor = GompertzFactor(float(np.log(budget.q10)) / 10, 0.0, t_ref_c)
        mean_factor = water.thermal_d(q10_factor, age_d[:-1], age_d[1:]) * STEPS_PER_D
        mean_c = water.mean_temp_c(age_d[:-1], age_d[1:])
        middle_d = (age_d[:-1] + age_d[1:]) / 2
        gains = np.zeros(age_d.shape)
        peak = np.zeros(age_d.shape[1])
        change = np.zeros(age_d.shape[1])
        for step in range(len(middle_d)):
            length_mm = self.length_mm(np.maximum(peak, gains[step] + change / 2))
            available = self.availability_per_d(length_mm, mean_c[step], middle_d[step])
            respired = budget.metabolism_per_d(length_mm, t_ref_c) * mean_factor[step]
            change = (budget.assimilation * budget.p * available - respired) / STEPS_PER_D
            gains[step + 1] = gains[step] + change
            peak = np.maximum(peak, gains[step + 1])
        return gains


@dataclass(frozen=True)
class FittedRate:
    """A constant mortality `z_per_d`. Given `beta`, it is `beta / age`, and constant only before `start_d`.

    Those ages count from `origin`, and `z_per_d` is then the mean rate that beta is in proportion to.
    """

    z_per_d: float
    beta: float | None = None
    start_d: float = 1.0
    origin: str = ""

    def shifted(self, change_per_d: float) -> "FittedRate":
        beta = self.beta and self.beta * (1 + change_per_d / self.z_per_d)
        return replace(self, z_per_d=self.z_per_d + change_per_d, beta=beta)

    def hazard(self, life: "Life", age_d: Floats) -> Floats:
        if self.beta is None:
            return self.z_per_d * age_d

        def integral(since_origin_d: Floats) -> Floats:
            ratio = np.maximum(since_origin_d, 0) / self.start_d
            return np.where(ratio < 1, ratio, 1 + np.log(ratio))

        origin_d = life.event_d(self.origin)
        return self.beta * (integral(age_d - origin_d) - integral(-origin_d))


@dataclass(frozen=True)
class LogNormalLifespan:
    """Times to death from `origin` whose logarithm is normal, as `fit --model time-to-event` has them."""

    ln_median: float
    ln_sigma: float
    origin: str

    def hazard(self, life: "Life", age_d: Floats) -> Floats:
        def log_alive(since_origin_d: Floats) -> Floats:
            return log_survival(np.maximum(since_origin_d, 0), self.ln_median, np.exp(self.ln_sigma))[0]

        origin_d = life.event_d(self.origin)
        return log_alive(-origin_d) - log_alive(age_d - origin_d)


@dataclass(frozen=True)
class StageRates:
    """A constant mortality for each of the model's stages."""

    z_per_d: Floats

    def hazard(self, life: "Life", age_d: Floats) -> Floats:
        spent_d = np.diff(np.minimum(life.stage_edges_d[:, None], age_d), axis=0)
        return np.where(spent_d > 0, self.z_per_d[:, None, None] * spent_d, 0).sum(axis=0)


@dataclass(frozen=True)
class SizeRule:
    """The mortality of Peterson and Wroblewski (1984). An egg has that of the larva that hatches from it."""

    dry_mg: Callable[[Floats], Floats]

    def hazard(self, life: "Life", age_d: Floats) -> Floats:
        z_per_d = mortality_from_size(self.dry_mg(np.fmax(life.length_mm, life.hatch_mm)) / 1000) / _YEAR_D
        by_trapezia = (np.cumsum(z_per_d, axis=0) - (z_per_d + z_per_d[0]) / 2) / STEPS_PER_D
        return _interpolated(by_trapezia, age_d)


# Each has the method `hazard`, which is the integral of z from age 0.
Mortality: TypeAlias = FittedRate | LogNormalLifespan | StageRates | SizeRule


@dataclass(frozen=True)
class Net:
    """The length classes in which one `cohort` is caught, with the chance of capture in each."""

    edges_mm: Floats
    capture: Floats
    spread: Spread | None
    cohort: int


@dataclass(frozen=True)
class CohortModel:
    """All that decides the lives of some cohorts, which start at the event `origin` and last for `days`.

    `water` anchors each at its start. `stages` has the end of each stage, and the last stage never ends.
    """

    development: Development
    origin: str
    water: SeriesHistory
    days: int
    stages: Mapping[str, StageEnd]
    mortality: Mortality | None = None
    food: Food | None = None
    target_mm: float | None = None
    net: Net | None = None

    @property
    def target(self) -> str | float | None:
        """The point that the cohorts are followed to: a length or, if they have no lengths, an event."""
        if self.development.curve or self.food:
            return self.target_mm
        events = [event for event in (HATCH, FIRST_FEEDING) if event in self.development.events]
        return events[-1] if events and events[-1] != self.origin else None


class Life:
    """The course of a model's cohorts, in steps of age. They grow from food from the age `food_start_d`.

    That growth is slow to solve, so it is taken from a `similar` life in the same water, if it is the same.
    """

    @nan_if_undefined
    def __init__(self, model: CohortModel, similar: "Life | None" = None) -> None:
        self.model = model
        development = model.development
        water = model.water
        food = model.food
        self.age_d = np.arange(model.days * STEPS_PER_D + 1)[:, None] / STEPS_PER_D
        start_d = np.zeros(len(water.time_d))
        self.length_mm = np.full((len(self.age_d), len(start_d)), np.nan)
        self.hatch_mm = start_d + np.nan
        if development.curve:
            thermal_d = curve_time_d(development, model.origin, water, start_d, self.age_d)
            self.length_mm = development.curve.length_mm(np.where(thermal_d > -1e-9, thermal_d, np.nan))
            if HATCH in development.events:
                self.hatch_mm = development.length_mm(0.0, water.temp_c(0.0), HATCH)
        self.food_start_d = start_d + np.inf
        self.weight_share = self.length_mm + np.nan
        if food:
            self.food_start_d = (
                self.moment_d(development.at_length(food.start_mm)) if development.curve else start_d
            )
            if similar and similar.model.food is food and (similar.food_start_d == self.food_start_d).all():
                self.log_gains: Floats = similar.log_gains
            else:
                self.log_gains = food.log_gains(water, self.food_start_d + self.age_d)
            peaks = np.maximum.accumulate(self.log_gains, axis=0)
            fed_d = self.age_d - self.food_start_d
            self.length_mm = np.where(fed_d >= 0, food.length_mm(_interpolated(peaks, fed_d)), self.length_mm)
            self.weight_share = np.exp(_interpolated(self.log_gains - peaks, fed_d))

    def event_d(self, event: str) -> Floats:
        """Return the age at an event, which is negative if it came before the start."""
        events = self.model.development.events
        return self.model.water.time_of(events[event], events[self.model.origin])

    @nan_if_undefined
    def moment_d(self, moment: Moment) -> Floats:
        """Return the age at a moment in development: 0 if that is past, and infinite if it is unknown."""
        model = self.model
        is_past = model.development.age_d(moment, model.water.temp_c(0.0), model.origin) <= 0
        age_d = model.water.time_of(moment, model.development.events[model.origin])
        return np.where(is_past, 0, np.where(np.isnan(age_d), np.inf, age_d))

    @nan_if_undefined
    def reached_d(self, point: str | float) -> Floats:
        """Return the same for an event or a length."""
        model = self.model
        development = model.development
        if isinstance(point, str):
            moment = development.stage(point)
            assert moment
            return self.moment_d(moment)
        if development.curve and not (model.food and point > model.food.start_mm):
            age_d = self.moment_d(development.at_length(point))
        else:
            step = (self.length_mm >= point).argmax(axis=0)
            before_mm, after_mm = self.length_mm[[step - 1, step], np.arange(len(step))]
            share = np.log(after_mm / point) / np.log(after_mm / before_mm)
            age_d = np.where(step > 0, (step - share) / STEPS_PER_D, np.nan)
        return np.where(self.length_mm[0] >= point, 0, np.where(np.isnan(age_d), np.inf, age_d))

    @cached_property
    def stage_edges_d(self) -> Floats:
        """The age at which each stage begins, and then an infinite one."""
        edges_d = [np.zeros(self.length_mm.shape[1])]
        for end in list(self.model.stages.values())[:-1]:
            end_d = edges_d[-1] + end.days if isinstance(end, Duration) else self.reached_d(end)
            edges_d.append(np.maximum(end_d, edges_d[-1]))
        return np.array([*edges_d, edges_d[0] + np.inf])

    def length_at_mm(self, age_d: Floats) -> Floats:
        return _interpolated(self.length_mm, age_d)

    @nan_if_undefined
    def is_known(self, age_d: Floats) -> Mask:
        """Return whether the cohorts were followed to these ages, through known water and food."""
        lacks_food = (age_d > self.food_start_d) & ~np.isfinite(self.length_at_mm(age_d))
        return (self.model.water.covered(age_d) <= self.model.days) & ~lacks_food

    @nan_if_undefined
    def log_survival(self, age_d: Floats) -> Floats:
        mortality = self.model.mortality
        return np.where(self.is_known(age_d), -mortality.hazard(self, age_d) if mortality else np.nan, np.nan)

    @nan_if_undefined
    def food_ratio(self, age_d: Floats) -> Floats:
        food = self.model.food
        length_mm = np.where(age_d >= self.food_start_d, self.length_at_mm(age_d), np.nan)
        if food is None:
            return length_mm
        temp_c = self.model.water.temp_c(age_d)
        return food.budget.food_ratio(length_mm, temp_c, food.availability_per_d(length_mm, temp_c, age_d))

    def catch_ages_d(self, cohort: int) -> Floats:
        """Return fine steps of one cohort's age, from hatch for as long as its length is known."""
        known_d = self.age_d[np.isfinite(self.length_mm[:, cohort]), 0]
        hatch_d = self.reached_d(HATCH)[cohort] if HATCH in self.model.development.events else 0.0
        last_d = known_d.max(initial=0)
        return np.linspace(np.clip(hatch_d, known_d.min(initial=last_d), last_d), last_d, _CATCH_STEPS + 1)

    @nan_if_undefined
    def catch(self, net: Net) -> Floats:
        """Return the catch in each class, for each egg a day that starts life as the net's cohort does.

        It is the days that survivors spend in the class, times the chance of capture.
        """
        from scipy.special import ndtr

        age_d = self.catch_ages_d(net.cohort)
        length_mm = np.interp(age_d, self.age_d[:, 0], self.length_mm[:, net.cohort])
        log_alive = np.interp(age_d, self.age_d[:, 0], self.log_survival(self.age_d)[:, net.cohort])
        larva_days = np.exp((log_alive[1:] + log_alive[:-1]) / 2) * np.diff(age_d)
        middle_mm = (length_mm[1:] + length_mm[:-1]) / 2
        edges_mm = net.edges_mm[:, None]
        if net.spread:
            below = ndtr(net.spread.distance(edges_mm, middle_mm) / net.spread.at(middle_mm))
        else:
            below = np.clip(
                0.5 + (edges_mm - middle_mm) / np.maximum(np.abs(np.diff(length_mm)), 1e-12), 0, 1
            )
        return np.diff(below, axis=0) @ larva_days * net.capture

    @property
    def quantities(self) -> list[str]:
        """The answers with one value for each cohort. The last two are those at the target, or at the end."""
        return [name for name in self.log_answers if name.startswith(("days_", "survival_", "final_"))]

    @cached_property
    @nan_if_undefined
    def log_answers(self) -> dict[str, Floats]:
        """The logarithm of every answer that has limits: by day, at each milestone, and by length class."""
        model = self.model
        daily_d = self.age_d[::STEPS_PER_D]
        answers = {
            "length": np.log(self.length_mm[::STEPS_PER_D]),
            "survival": self.log_survival(daily_d),
            "food_ratio": np.log(self.food_ratio(daily_d)),
        }
        milestones: dict[str, str | float] = {
            event.replace("-", "_"): event
            for event in (HATCH, FIRST_FEEDING)
            if event in model.development.events and self.reached_d(event).all()
        }
        if model.target_mm:
            milestones["length"] = model.target_mm
        for name, point in milestones.items():
            age_d = self.reached_d(point)[None]
            answers[f"days_to_{name}"] = np.where(self.is_known(age_d), np.log(age_d), np.nan)[0]
            answers[f"survival_to_{name}"] = self.log_survival(age_d)[0]
        if not model.target:
            answers |= {"final_length_mm": answers["length"][-1], "final_survival": answers["survival"][-1]}
        if model.net:
            answers["catch"] = np.log(self.catch(model.net))
        return answers


class InputErrors(NamedTuple):
    """The independent sources of error in one input. Each replaces some fields of a `CohortModel`."""

    name: str
    perturbations: Sequence[Perturbation[dict[str, Any]]] = ()
    degrees_of_freedom: float = np.inf


class Answer(NamedTuple):
    """The logarithm of an answer. `shifts` has its change for each source of error, upward and downward."""

    log_value: Floats
    shifts: Floats

    def over(self, baseline: "Answer") -> "Answer":
        return Answer(self.log_value - baseline.log_value, self.shifts - baseline.shifts)


class Draws:
    """Joint draws of every input's errors, each from its multivariate t distribution.

    The model is run once above and once below the estimates for each source of error, and a draw adds up
    those changes. Draws of the parameters themselves would leave the narrow, curved ridge on which those of a
    growth curve lie, and give curves that are nothing like the data.
    """

    def __init__(self, inputs: Sequence[InputErrors], count: int, seed: int, level: float) -> None:
        self.inputs = inputs
        self.level = level
        random = np.random.default_rng(seed)
        parts: list[Floats] = []
        for _, perturbations, df in inputs:
            scale = np.sqrt(random.chisquare(df, count) / df) if np.isfinite(df) else 1.0
            parts.extend(random.standard_normal((len(perturbations), count)) / scale)
        weights = [np.maximum(sign * deviates, 0) for deviates in parts for sign in (1, -1)]
        self._weights = np.reshape(weights, (len(weights), count))

    @nan_if_undefined
    def answers(self, life: Life) -> dict[str, Answer]:
        answers = {
            name: Answer(values, np.empty((len(self._weights), *values.shape)))
            for name, values in life.log_answers.items()
        }
        sides = [
            (changes, step)
            for errors in self.inputs
            for up, down, step in errors.perturbations
            for changes in (up, down)
        ]
        for index, (changes, step) in enumerate(sides):
            changed = Life(replace(life.model, **changes), life).log_answers
            for name, (values, shifts) in answers.items():
                # An answer of 0 has an infinite logarithm, which does not move.
                shifts[index] = np.where(changed[name] == values, 0, (changed[name] - values) / step)
        return answers

    @nan_if_undefined
    def limits(self, answer: Answer) -> Floats:
        """Return the lower and upper limits, on a new first axis, or NaN where no error moves the answer."""
        shifts = answer.shifts.reshape(len(answer.shifts), answer.log_value.size)
        margins = np.full((2, shifts.shape[1]), np.nan)
        known = np.flatnonzero(np.isfinite(shifts).all(axis=0) & shifts.any(axis=0))
        count = self._weights.shape[1]
        rank = max(round((count + 1) * (1 - self.level) / 2), 1)
        size = _BLOCK_CELLS // count
        for start in range(0, len(known), size):
            block = known[start : start + size]
            # For so many short rows, sorting is several times as fast as `np.quantile`.
            margins[:, block] = np.sort(shifts[:, block].T @ self._weights)[:, [rank - 1, -rank]].T
        return np.exp(answer.log_value + margins.reshape(2, *answer.log_value.shape))

    @nan_if_undefined
    def variance_shares(self, shifts: Floats) -> dict[str, float]:
        """Return each input's share of the variance of one answer, widened as its t distribution is."""
        squares = iter(shifts**2)
        variances = dict.fromkeys((errors.name for errors in self.inputs), 0.0)
        for name, perturbations, df in self.inputs:
            for _ in range(2 * len(perturbations)):
                variances[name] += next(squares) * t_over_normal(self.level, df) ** 2
        total = np.sum(list(variances.values()))
        return {name: float(variance / total) for name, variance in variances.items()}
