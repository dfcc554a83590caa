"""Growth under each scenario, and its spread when every rate is drawn from its range."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gompertz_cli import limits
from gompertz_cli.commands.popmatrix.conditions import Scenarios
from gompertz_cli.commands.popmatrix.rate_tables import POST_REPRODUCTIVE, TOO_SHORT
from gompertz_cli.commands.popmatrix.request import Drawing
from gompertz_cli.commands.popmatrix.summary import differs
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.options import check_resampling, check_seed, flags_given, parse_level
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.population.life_table import DURATION, LifeTable
from gompertz_cli.core.population.scenarios import DISTRIBUTIONS, Population, too_short
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import InputError, choose, listing
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table

_SPREAD = ("lambda_annual_median", "lambda_annual_lower", "lambda_annual_upper", "chance_of_decline")


class Draws:
    """Every scenario meets the same draws, so that their differences are not noise."""

    def __init__(self, asked: Drawing, table: LifeTable, name: str, scenarios: int) -> None:
        check_resampling(asked.draws, "--draws", 10_000)
        check_seed(asked.seed)
        self.count, self._seed, self.level = asked.draws, asked.seed, parse_level(asked.level)
        self._distribution, self._step = (
            choose(asked.distribution, DISTRIBUTIONS, "--distribution"),
            table.step,
        )
        if not self.count and (idle := [flag for flag in flags_given(asked) if flag != "--seed"]):
            raise InputError(f"{listing(idle)} would have no effect without --draws.")
        if self.count and not table.ranged.any():
            raise InputError(
                f"--draws: {name} gives no ranges to draw from. Add columns such as mortality_min and "
                "mortality_max."
            )
        if self.count * scenarios > limits.SCENARIO_DRAWS:
            raise InputError(
                f"--draws for each of {scenarios:,} scenarios is over the limit of {limits.SCENARIO_DRAWS:,} "
                "in all. Use fewer of either."
            )
        self._progress, self._done = Progress("Drawing", self.count * (scenarios + (scenarios > 1))), 0

    @contextmanager
    def running(self) -> Iterator[None]:
        if self.count:
            notify(
                f"Rates are drawn independently, each from a {self._distribution} distribution over its "
                "range."
            )
        with self._progress:
            yield

    def log_growths(self, population: Population) -> Floats:
        if too_short(population.table_at_temperature.low[DURATION]).any():
            warn("Durations drawn under one step are held at one. A shorter --time-unit avoids that.")
        if len(population.cycle.breeders.fecundity) < len(population.table.stages):
            warn(
                "No draw can decline faster than the post-reproductive stage dies. Delete it to follow the "
                "breeders alone."
            )
        blocks = []
        for block in population.draws(self.count, self._seed, self._distribution):
            blocks.append(block)
            self._done += len(block)
            self._progress.update(self._done)
        return np.concatenate(blocks)

    def compare_rules(self, population: Population) -> None:
        """Say how the exact rule would move the interval, judging by a few of the draws."""
        count = min(self.count, 2000)
        ours, exact = (
            percentile_limits(np.concatenate([*one.draws(count, self._seed, self._distribution)]), self.level)
            for one in (population, population.asymptotic)
        )
        if differs(exact, ours, self._step):
            low, high = self._step.annual(exact)
            notify(
                f"With --maturation asymptotic, which is exact, the interval is about {low:.2g} to "
                f"{high:.2g}."
            )

    def lines(self, log_growths: Floats) -> list[Line]:
        middle_and_limits = np.append(np.median(log_growths), percentile_limits(log_growths, self.level))
        values = [*self._step.annual(middle_and_limits), np.mean(log_growths < -1e-14)]
        meanings = [
            f"median of {self.count:,} draws",
            f"{100 * self.level:g}% of draws lie from here",
            "to here",
            "share of draws with growth below 1",
        ]
        return [
            Line(name, float(value), meaning)
            for name, value, meaning in zip(_SPREAD, values, meanings, strict=True)
        ]


def scenarios_table(population: Population, scenarios: Scenarios, draws: Draws) -> Table:
    size = max(100_000 // len(population.table.stages), 1)
    blocks = [slice(start, start + size) for start in range(0, len(scenarios), size)]
    log_growth, exact = (
        np.concatenate([scenarios.applied(one, rows).log_growth() for rows in blocks])
        for one in (population, population.asymptotic)
    )
    given = {"temp_c": scenarios.temp_c, "fishing_per_y": scenarios.fishing_per_y}
    columns: dict[str, Labels] = {header: values for header, values in given.items() if values is not None}
    columns |= {"lambda": np.exp(log_growth), "lambda_annual": population.table.step.annual(log_growth)}
    if differs(exact, log_growth, population.table.step):
        columns["lambda_annual_asymptotic"] = population.table.step.annual(exact)
    breeding = np.concatenate(
        [scenarios.applied(population, rows).cycles().breeders.log_growth for rows in blocks]
    )
    if (outlasted := breeding < log_growth - 1e-12).any():
        columns["lambda_breeding"] = np.exp(breeding)
    if draws.count:
        spread = np.full((len(_SPREAD), len(scenarios)), np.nan)
        for row in np.flatnonzero(np.isfinite(log_growth)).tolist():
            spread[:, row] = [
                line.value
                for line in draws.lines(draws.log_growths(scenarios.applied(population, slice(row, row + 1))))
            ]
        columns |= dict(zip(_SPREAD, spread, strict=True))
    notes = Notes(len(scenarios))
    notes.refuse(np.isnan(log_growth), TOO_SHORT)
    notes.remark(outlasted, POST_REPRODUCTIVE)
    notes.remark(
        scenarios.extrapolated, "extrapolated, temperature outside the growth set's range", warning=False
    )
    notes.report(lambda row, _: f"--temp {columns['temp_c'][row]:g}", False, "scenario")
    decimals = {"lambda": 6} | dict.fromkeys(["lambda_annual", "lambda_annual_asymptotic", *_SPREAD], 3)
    return Table(
        "scenarios", "Growth under each scenario", {**columns, "note": notes.column()}, decimals=decimals
    )
