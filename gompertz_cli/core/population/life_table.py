"""A table of vital rates with their ranges, and the time step that they are counted in."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask, Numeric, nan_if_undefined

RATES = ("mortality", "duration", "fecundity")
MORTALITY, DURATION, FECUNDITY = range(3)
# Butler, Smith and Lo (1993) take yearly growth as lambda^365.
YEAR_D = 365


@dataclass(frozen=True)
class Step:
    """The time step of a matrix, such as a day or a week."""

    name: str
    symbol: str
    days: float

    @property
    def per_year(self) -> float:
        return YEAR_D / self.days

    @nan_if_undefined
    def annual(self, log_growth: Numeric) -> Numeric:
        """Convert ln lambda per step to the factor by which the population grows in a year."""
        return np.exp(log_growth * self.per_year)


STEPS = {
    step.name: step
    for step in (
        Step("hour", "h", 1 / 24),
        Step("day", "d", 1),
        Step("week", "wk", 7),
        Step("month", "mo", YEAR_D / 12),
        Step("year", "y", YEAR_D),
    )
}


@dataclass(frozen=True)
class LifeTable:
    """The vital rates of each stage, per step, with the range of each.

    `best`, `low` and `high` have a row for each of `RATES` and a column for each stage. A bound that was not
    given is NaN. `by_survival` says that mortality was given as survival.
    """

    stages: tuple[str, ...]
    best: Floats
    low: Floats
    high: Floats
    step: Step = STEPS["day"]
    by_survival: bool = False

    @property
    def ranged(self) -> Mask:
        """Which rates have a bound that differs from the best value."""
        least, most = self.extent
        return least < most

    @property
    def extent(self) -> tuple[Floats, Floats]:
        """The ends of each rate's range, widened if need be to include its best value."""
        given = [self.low, self.best, self.high]
        return np.fmin.reduce(given), np.fmax.reduce(given)

    @property
    def outside_range(self) -> Mask:
        return (self.best < self.low) | (self.best > self.high)

    def stacked(self) -> Floats:
        """Return a copy of `best`, `low` and `high` as one array, to change and give to `from_stacked`."""
        return np.array([self.best, self.low, self.high])

    def from_stacked(self, rates: Floats) -> "LifeTable":
        return replace(self, best=rates[0], low=rates[1], high=rates[2])

    def as_given(self, rate: int, as_survival: bool = False) -> tuple[str, Floats, Floats, Floats]:
        """Return a rate's name, best values and bounds, in the form that the table's author used."""
        if rate == MORTALITY and (self.by_survival or as_survival):
            return "survival", np.exp(-self.best[rate]), np.exp(-self.high[rate]), np.exp(-self.low[rate])
        return RATES[rate], self.best[rate], self.low[rate], self.high[rate]


@nan_if_undefined
def mortality_from_size(dry_weight_g: Floats) -> Floats:
    """Return natural mortality per year, `M = 1.92 w^-0.25`, by Peterson and Wroblewski (1984)."""
    return 1.92 * dry_weight_g**-0.25
