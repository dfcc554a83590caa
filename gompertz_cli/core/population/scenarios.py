"""A life table under fishing and temperature, and its growth as each rate moves through its range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import DEFAULT_SEED, Floats, Indices, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.core.population.life_cycle import ASYMPTOTIC, LifeCycle, Rules
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY, MORTALITY, RATES, LifeTable, Step
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.core.roots import bisect
from gompertz_cli.core.statistics import percentile_limits

TRIANGULAR, UNIFORM = DISTRIBUTIONS = ("triangular", "uniform")
# A block of this many values is small enough to stay in the processor's cache.
_BLOCK_CELLS = 50_000
_TUNING_GRID = np.append(0, np.geomspace(1e-12, 1e12, 1201))


def too_short(duration: Numeric) -> Numeric:
    return duration < 1 - 1e-9


@dataclass(frozen=True)
class RangeEnd:
    """Population growth with one rate at one end of its range. `value` is per step, in the form given."""

    stage: int
    rate: str
    bound: str
    value: float
    log_growth: float
    post_reproductive_leads: bool


class RateEffect(NamedTuple):
    """One rate in each stage, with the sensitivity and elasticity of lambda, and of yearly growth, to it."""

    value: Floats
    sensitivity: Floats
    elasticity: Floats
    elasticity_annual: Floats


class GrowthSpread(NamedTuple):
    """Yearly growth over Monte Carlo draws: its median and percentile limits, and the share below 1."""

    lambda_annual_median: float
    lambda_annual_lower: float
    lambda_annual_upper: float
    chance_of_decline: float


def chance_of_decline(log_growths: Floats) -> float:
    """Return the share of draws that decline. Rounding error must not count a stationary one among them."""
    return float(np.mean(log_growths < -1e-14))


def growth_spread(log_growths: Floats, step: Step, level: float) -> GrowthSpread:
    quantiles = np.append(np.median(log_growths), percentile_limits(log_growths, level))
    median, lower, upper = step.annual(quantiles).tolist()
    return GrowthSpread(median, lower, upper, chance_of_decline(log_growths))


class RateError(NamedTuple):
    """The error of rates that were estimated, as the shifts that independent deviates give them.

    `shifts` has an axis for the deviates, one for the stages and one for any scenarios. They are added to a
    mortality, and to the logarithm of a duration. Errors with the same `source` share their deviates.
    """

    source: str
    rate: int
    shifts: Floats
    degrees_of_freedom: float = np.inf

    def in_scenarios(self, scenarios: slice | list[int] | Indices) -> "RateError":
        return self._replace(shifts=self.shifts[:, :, scenarios])


@dataclass(frozen=True)
class Population:
    """A life table under a scenario of fishing and temperature.

    The `fished` stages bear a fishing mortality of `fishing_per_y`. Each stage lasts `duration_factor`
    times as long as the table says. The factor has a row for each stage, and both may have a column for
    each of many scenarios. Draws take the `errors` of estimated rates, and leave out the ranges of the
    rates that are `unranged`.
    """

    table: LifeTable
    rules: Rules = field(default_factory=Rules)
    fished: Mask | bool = False
    fishing_per_y: Numeric = 0.0
    duration_factor: Numeric = 1.0
    errors: Sequence[RateError] = ()
    unranged: Mask | bool = False

    def without_range(self, rate: int, stages: Mask) -> "Population":
        return replace(self, unranged=self.unranged | np.outer(np.arange(len(RATES)) == rate, stages))

    def without_error(self, rate: int, stages: Mask) -> "Population":
        """Return the population with no error in one rate of some stages, whose value has been replaced."""
        errors = [
            error._replace(shifts=error.shifts * ~stages[:, None]) if error.rate == rate else error
            for error in self.errors
        ]
        return replace(self, errors=errors)

    def with_rate(self, rate: int, stages: Mask, value: float) -> "Population":
        best = self.table.best.copy()
        best[rate, stages] = value
        return replace(self, table=replace(self.table, best=best)).without_error(rate, stages)

    @property
    def census_hours(self) -> float:
        return 24 * self.rules.census_steps * self.table.step.days

    @property
    def drawn_from_range(self) -> Mask:
        return self.table.ranged & ~np.asarray(self.unranged)

    def _adjusted(self, rates: Floats) -> tuple[Floats, ...]:
        fished = np.reshape(self.fished, (-1, 1))
        mortality, duration, fecundity = rates.reshape(3, len(self.table.stages), -1)
        mortality = mortality + fished * self.fishing_per_y / self.table.step.per_year
        return np.broadcast_arrays(mortality, duration * self.duration_factor, fecundity)

    def cycles(self, rates: Floats | None = None) -> LifeCycle:
        """Return a life cycle for each scenario, or for each index on the last axis of `rates`.

        A duration that is shorter than one step is raised to one step.
        """
        mortality, duration, fecundity = self._adjusted(self.table.best if rates is None else rates)
        return LifeCycle(mortality, np.maximum(duration, 1), fecundity, self.rules)

    @property
    def cycle(self) -> LifeCycle:
        """The life cycle at the best rates."""
        cycles = self.cycles()
        return LifeCycle(cycles.mortality[:, 0], cycles.duration[:, 0], cycles.fecundity[:, 0], self.rules)

    def log_growth(self, rates: Floats | None = None) -> Floats:
        """Return ln lambda for each of `cycles`, or NaN where a stage would last less than one step."""
        duration = self._adjusted(self.table.best if rates is None else rates)[DURATION]
        return np.where(too_short(duration).any(axis=0), np.nan, self.cycles(rates).log_growth)

    @property
    def asymptotic(self) -> "Population":
        return replace(self, rules=replace(self.rules, maturation=ASYMPTOTIC))

    @property
    def table_at_temperature(self) -> LifeTable:
        """The table with its durations at this temperature."""
        scale = np.ones_like(self.table.best)
        scale[DURATION] = np.ravel(self.duration_factor)
        return self.table.from_stacked(self.table.stacked() * scale)

    @property
    def fished_table(self) -> LifeTable:
        """The table at this temperature, with fishing added to its mortality."""
        table = self.table_at_temperature
        added = np.zeros_like(table.best)
        added[MORTALITY] = self.fished * self.fishing_per_y / table.step.per_year
        return table.from_stacked(table.stacked() + added)

    def _copies(self, count: int) -> Floats:
        return np.repeat(self.table.best[..., None], count, axis=-1)

    def variation(self) -> list[RangeEnd]:
        """Return the growth with each rate in turn at each end of its range.

        This is the analysis in Tables 5 and 6 of Butler, Smith and Lo (1993).
        """
        table = self.table
        given = [self.table_at_temperature.as_given(rate) for rate in range(len(RATES))]
        stage, rate = np.nonzero(table.ranged.T)
        ends = np.array([table.low[rate, stage], table.high[rate, stage]])
        ends = np.where((rate == MORTALITY) & table.by_survival, ends[::-1], ends)
        ends = np.where(np.isnan(ends), table.best[rate, stage], ends)
        log_growth, leads = np.empty(ends.shape), np.empty(ends.shape, bool)
        # A range that lets a later stage breed changes which stages are the breeders, so it is solved alone.
        later = (rate == FECUNDITY) & (stage > np.flatnonzero(table.best[FECUNDITY]).max(initial=0))
        count = 1 + len(stage) * len(table.stages) // _BLOCK_CELLS
        blocks = [*np.array_split(np.flatnonzero(~later), count), *np.flatnonzero(later)[:, None]]
        for block in filter(len, blocks):
            rates = self._copies(2 * len(block))
            cases = np.arange(2 * len(block)).reshape(2, -1)
            rates[rate[block], stage[block], cases] = ends[:, block]
            cycles = self.cycles(rates)
            too_brief = too_short(self._adjusted(rates)[DURATION]).any(axis=0)
            log_growth[:, block] = np.where(too_brief, np.nan, cycles.log_growth).reshape(2, -1)
            leads[:, block] = cycles.post_reproductive_leads.reshape(2, -1)
        range_ends = []
        for index, (column, row) in enumerate(zip(stage.tolist(), rate.tolist(), strict=True)):
            name, _, low, high = given[row]
            for end, (bound, value) in enumerate({"min": low[column], "max": high[column]}.items()):
                if not np.isnan(value):
                    growth = float(log_growth[end, index]), bool(leads[end, index])
                    range_ends.append(RangeEnd(column, name, bound, float(value), *growth))
        return range_ends

    @nan_if_undefined
    def elasticities(self, projection: Projection) -> dict[str, RateEffect]:
        """Return the effect on lambda of each rate, and of survival too if the table gave that."""
        table = self.table_at_temperature
        by_rate = self.cycle.sensitivities(projection.sensitivities)
        parts = {name: (table.best[rate], by_rate[rate]) for rate, name in enumerate(RATES)}
        if table.by_survival:
            survival = np.exp(-table.best[MORTALITY])
            parts["survival"] = survival, -by_rate[MORTALITY] / survival
        effects = {}
        for name, (value, slope) in parts.items():
            elasticity = np.where(np.isinf(value) | (value == 0), 0.0, value * slope / projection.growth)
            effects[name] = RateEffect(value, slope, elasticity, elasticity * table.step.per_year)
        return effects

    @nan_if_undefined
    def _drawn(self, random: "np.random.Generator", count: int, distribution: str) -> Floats:
        table = self.table
        rates = self._copies(count)
        least, most = table.extent
        for rate, stage in np.argwhere(self.drawn_from_range).tolist():
            points = np.array([least[rate, stage], table.best[rate, stage], most[rate, stage]])
            as_survival = rate == MORTALITY and table.by_survival
            low, mode, high = np.exp(-points[::-1]) if as_survival else points
            if low < high:
                if distribution == TRIANGULAR:
                    drawn = random.triangular(low, mode, high, count)
                else:
                    drawn = random.uniform(low, high, count)
                rates[rate, stage] = -np.log(drawn) if as_survival else drawn
        deviates: dict[str, Floats] = {}
        for source, rate, shifts, degrees_of_freedom in self.errors:
            if source not in deviates:
                standard = Estimates(np.zeros(len(shifts)), np.eye(len(shifts)), degrees_of_freedom)
                deviates[source] = standard.draw(count, random)
            shift = shifts[:, :, 0].T @ deviates[source]
            rates[rate] = rates[rate] * np.exp(shift) if rate == DURATION else rates[rate] + shift
        return np.maximum(rates, 0)

    def draws(self, count: int, seed: int = DEFAULT_SEED, distribution: str = TRIANGULAR) -> Iterator[Floats]:
        """Yield blocks of Monte Carlo draws of ln lambda, with each rate from its range or its own error."""
        random = np.random.default_rng(seed)
        size = max(_BLOCK_CELLS // len(self.table.stages), 1000)
        for start in range(0, count, size):
            yield self.cycles(self._drawn(random, min(size, count - start), distribution)).log_growth

    def varied(self, rate: int | None, stages: Mask, values: Floats) -> LifeCycle:
        """Return a life cycle for each value of one rate in `stages`. A rate of None is yearly fishing."""
        if rate is None:
            return replace(self, fishing_per_y=values).cycles()
        rates = self._copies(len(values))
        rates[rate, stages] = values
        return self.cycles(rates)

    def tuning_grid(self, rate: int | None, stages: Mask) -> Floats:
        """Return a grid that spans every value that the rate can take."""
        if rate != DURATION:
            return _TUNING_GRID
        factors = np.broadcast_to(np.ravel(self.duration_factor), stages.shape)
        return (1 + _TUNING_GRID) / factors[stages].min()

    def stationary_values(self, rate: int | None, stages: Mask) -> Floats:
        """Return every value of a rate that makes the population stationary. A duration can have two."""

        def grows(values: Floats) -> Mask:
            return self.varied(rate, stages, values).log_renewal() > 0

        grid = self.tuning_grid(rate, stages)
        growing = grows(grid)
        crossings = np.flatnonzero(growing[1:] != growing[:-1])
        if not len(crossings):
            return grid[:0]
        return bisect(
            lambda values: grows(values) == growing[crossings], grid[crossings], grid[crossings + 1], 60
        )
