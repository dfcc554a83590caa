"""Scenarios of fishing and temperature, growth under each, and its spread over Monte Carlo draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Option, Options
from gompertz_cli.analyses.population.changes import chosen_stages, stage_words
from gompertz_cli.analyses.population.tables import POST_REPRODUCTIVE, TOO_SHORT, differs
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY
from gompertz_cli.core.population.scenarios import (
    GrowthSpread,
    Population,
    RateError,
    growth_spread,
    too_short,
)
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.population.life_tables import About
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import RowNotes, refusal, remark
from gompertz_cli.results.table import Line, Table


def _stage_list(value: Any, flag: str) -> str | list[str]:
    # Text is split later, because a stage's own name may hold a comma.
    return value if isinstance(value, str) else arg.names(value, flag)


_PANEL = "Fishing and temperature"


class ConditionOptions(Options):
    """The options of `popmatrix` about fishing and temperature."""

    _: KW_ONLY
    fishing: arg.Numbers = Option(
        "Fishing mortality (per year).",
        check=arg.quantities(units.PER_TIME, bare=units.PER_TIME["/y"]),
        panel=_PANEL,
        after="tune",
    )
    fished: arg.Names[str | list[str] | None] = Option(
        "The stages that are fished, as A,B or the run A:B. The default is the first breeders onward.",
        check=_stage_list,
        metavar="STAGES",
        panel=_PANEL,
    )
    temp: arg.Numbers = replace(
        arg.TEMP, help="Temperatures (°C), which scale the durations of stages.", panel=_PANEL
    )
    temp_stages: arg.Names[str | list[str] | None] = Option(
        "The stages whose durations temperature scales. The default is the egg and yolk-sac stages.",
        check=_stage_list,
        metavar="STAGES",
        panel=_PANEL,
    )
    duration: arg.Pairs[str] = Option(
        "Take a stage's duration from the growth set, between two events or lengths (mm).",
        check=arg.pairs(arg.joined, "'early larva=4:10'"),
        metavar="STAGE=FROM:TO",
        in_python='Write it like ``{"early larva": (4, 10)}``.',
        panel=_PANEL,
    )
    t_ref: arg.Temperature = Option("The temperature (°C) at which the table's durations hold.", panel=_PANEL)
    params: arg.Params = Option(
        f"The growth set for {FLAG.temp} and {FLAG.duration}.", arg.ANCHOVY, panel=_PANEL
    )


@dataclass(frozen=True)
class Scenarios:
    """Every pair of the temperatures and fishing rates that were given.

    Either is None if it was not given.
    """

    temp_c: Floats | None
    fishing_per_y: Floats | None
    duration_factor: Floats
    extrapolated: Mask
    meta: dict[str, Any]
    errors: Sequence[RateError]

    def __len__(self) -> int:
        return len(self.extrapolated)

    def applied(self, population: Population, rows: slice) -> Population:
        fishing_per_y = population.fishing_per_y if self.fishing_per_y is None else self.fishing_per_y[rows]
        errors = [one for one in population.errors if one.rate != DURATION]
        errors += [one._replace(shifts=one.shifts[:, :, rows]) for one in self.errors]
        return replace(
            population,
            fishing_per_y=fishing_per_y,
            duration_factor=self.duration_factor[:, rows],
            errors=errors,
        )


def _fishing(
    asked: ConditionOptions, population: Population, tuning: bool
) -> tuple[Population, Floats | None]:
    table = population.table
    if asked.fishing is None and not tuning:
        if asked.fished is not None:
            raise InputError(f"{FLAG.fished} picks the stages for {FLAG.fishing}, which was not given.")
        return population, None
    if asked.fishing is not None and tuning:
        raise InputError(f"{FLAG.fishing} and {FLAG.tune} fishing both set the fishing rate. Keep one.")
    rates_per_y = asked.fishing
    if rates_per_y is not None and (rates_per_y < 0).any():
        raise InputError(
            f"{FLAG.fishing}: {rates_per_y.min():g} would put fish back. Give 0 or more, per year."
        )
    fished = np.cumsum(table.best[FECUNDITY]) > 0
    if asked.fished is not None:
        fished = chosen_stages(asked.fished, table.stages, FLAG.fished)
    notify(f"Fishing mortality, per year, falls on {stage_words(fished, table.stages)}.")
    single = rates_per_y[0] if rates_per_y is not None and len(rates_per_y) == 1 else 0.0
    return replace(population, fished=fished, fishing_per_y=single), rates_per_y


def apply_conditions(
    asked: ConditionOptions, about: About, population: Population, tuning: bool
) -> tuple[Population, Scenarios]:
    """Return the population under each single value that was given, and the scenarios that the lists make."""
    population, rates_per_y = _fishing(asked, population, tuning)
    across, count = (1 if values is None else len(values) for values in (rates_per_y, asked.temp))
    if across * count > limits.SCENARIOS:
        raise InputError(
            f"{FLAG.temp} and {FLAG.fishing} give {across * count:,} scenarios, and the limit is "
            f"{limits.SCENARIOS:,}. Use a larger step."
        )
    factor = np.ones((len(population.table.stages), 1))
    extrapolated = np.zeros(1, bool)
    meta = dict[str, Any]()
    errors: list[RateError] = []
    if asked.temp is not None or asked.duration:
        # Loading the growth models would slow every other run.
        from gompertz_cli.analyses.population.durations import stage_durations

        table, factor, extrapolated, meta, errors = stage_durations(asked, about, population.table)
        # The first shifts are at the reference temperature, and the others at those that were asked for.
        own = [one._replace(shifts=one.shifts[:, :, [int(count == 1)]]) for one in errors]
        population = replace(
            population,
            table=table,
            duration_factor=factor if count == 1 else 1.0,
            errors=[*population.errors, *own],
        )
        duration = population.table_at_temperature.best[DURATION]
        for at in np.flatnonzero(too_short(duration))[:1]:
            raise InputError(
                f"At {meta['temp_c']:g} °C the stage {quoted(table.stages[at])} lasts {duration[at]:.3g} "
                f"{table.step.name}s, which is under one step. Choose a shorter step with {FLAG.time_unit}."
            )
    elif asked.changed("temp_stages", "t_ref", "params"):
        raise InputError(
            f"{FLAG.temp_stages}, {FLAG.t_ref} and {FLAG.params} go with {FLAG.temp} or {FLAG.duration}. "
            "Add one."
        )
    return population, Scenarios(
        None if asked.temp is None else np.repeat(asked.temp, across),
        None if rates_per_y is None else np.tile(rates_per_y, count),
        np.repeat(factor, across, axis=1),
        np.repeat(extrapolated, across),
        meta,
        [one._replace(shifts=np.repeat(one.shifts[:, :, 1:], across, axis=2)) for one in errors],
    )


@dataclass(frozen=True)
class MonteCarlo:
    """Draws of every rate from its range.

    Each scenario meets the same draws, so that the differences between scenarios are not noise.
    """

    count: int
    distribution: str
    level: float
    seed: int

    def check(self, population: Population, name: str, scenarios: int) -> None:
        if not (population.table.ranged.any() or population.errors):
            raise InputError(
                f"{FLAG.draws}: {name} gives no ranges to draw from. Add columns such as mortality_min and "
                "mortality_max."
            )
        if self.count * scenarios > limits.SCENARIO_DRAWS:
            raise InputError(
                f"{FLAG.draws} for each of {scenarios:,} scenarios is over the limit of "
                f"{limits.SCENARIO_DRAWS:,} in all. Use fewer of either."
            )

    def log_growths(
        self, population: Population, report: Callable[[int], None] = lambda done: None
    ) -> Floats:
        """Return ln lambda for each draw. `report` is told how many are done."""
        if too_short(population.table_at_temperature.low[DURATION]).any():
            warn(f"Durations drawn under one step are held at one. A shorter {FLAG.time_unit} avoids that.")
        if len(population.cycle.breeders.fecundity) < len(population.table.stages):
            warn(
                "No draw can decline faster than the post-reproductive stage dies. Delete it to follow "
                "the breeders alone."
            )
        blocks = []
        for block in population.draws(self.count, self.seed, self.distribution):
            blocks.append(block)
            report(sum(map(len, blocks)))
        return np.concatenate(blocks)

    def summarise(self, population: Population) -> tuple[Floats, list[Line]]:
        """Return yearly growth in each draw, and its summary.

        Say so if the exact rule would move the interval.
        """
        if population.errors:
            sources = [one.source for one in population.errors]
            jointly = ", and together where they share a growth fit" * (len(set(sources)) < len(sources))
            notify(f"Rates that were estimated are drawn from their own errors{jointly}.")
        if population.drawn_from_range.any():
            others = "Other rates" if population.errors else "Rates"
            notify(
                f"{others} are drawn independently, each from a {self.distribution} distribution over its "
                "range."
            )
        with Progress("Drawing", self.count) as progress:
            log_growths, step = self.log_growths(population, progress.update), population.table.step
        ours, exact = (
            percentile_limits(
                np.concatenate([*one.draws(min(self.count, 2000), self.seed, self.distribution)]), self.level
            )
            for one in (population, population.asymptotic)
        )
        if differs(exact, ours, step):
            low, high = step.annual(exact)
            notify(
                f"With {Fix('maturation', 'asymptotic')}, which is exact, the interval is about {low:.2g} "
                f"to {high:.2g}."
            )
        meanings = (
            f"median of {self.count:,} draws",
            f"{100 * self.level:g}% of draws lie from here",
            "to here",
            "share of draws with growth below 1",
        )
        spread = growth_spread(log_growths, step, self.level)
        return step.annual(log_growths), list(map(Line, spread._fields, spread, meanings))


def scenario_growth(
    population: Population, scenarios: Scenarios, draws: MonteCarlo | None
) -> dict[str, Labels]:
    """Return each scenario's conditions, growth and note, under the headers of its table."""
    size, step = max(100_000 // len(population.table.stages), 1), population.table.step
    blocks = [slice(start, start + size) for start in range(0, len(scenarios), size)]
    log_growth, exact = (
        np.concatenate([scenarios.applied(one, rows).log_growth() for rows in blocks])
        for one in (population, population.asymptotic)
    )
    given = {"temp_c": scenarios.temp_c, "fishing_per_y": scenarios.fishing_per_y}
    columns: dict[str, Labels] = {header: values for header, values in given.items() if values is not None}
    columns |= {"lambda": np.exp(log_growth), "lambda_annual": step.annual(log_growth)}
    if differs(exact, log_growth, step):
        columns["lambda_annual_asymptotic"] = step.annual(exact)
    cycles = (scenarios.applied(population, rows).cycles() for rows in blocks)
    leads, breeding = np.hstack([(one.post_reproductive_leads, one.breeders.log_growth) for one in cycles])
    if (post_reproductive := (leads > 0) & np.isfinite(log_growth)).any():
        columns["lambda_breeding"] = np.exp(breeding)
    if draws:
        spread = np.full((len(GrowthSpread._fields), len(scenarios)), np.nan)
        with Progress("Drawing scenarios", len(scenarios)) as progress:
            for row in np.flatnonzero(np.isfinite(log_growth)).tolist():
                drawn = draws.log_growths(scenarios.applied(population, slice(row, row + 1)))
                spread[:, row] = growth_spread(drawn, step, draws.level)
                progress.update(row + 1)
        columns |= dict(zip(GrowthSpread._fields, spread, strict=True))
    notes = refusal(np.isnan(log_growth), TOO_SHORT) + remark(post_reproductive, POST_REPRODUCTIVE)
    notes += remark(
        scenarios.extrapolated, "extrapolated, temperature outside the growth set's range", warning=False
    )
    settled = RowNotes(len(scenarios), notes)
    settled.report(
        lambda row, _: f"{mention('temp', format(columns['temp_c'][row], 'g'))}", False, "scenario"
    )
    return columns | {"note": settled.column()}


def scenarios_table(columns: Mapping[str, Labels]) -> Table:
    decimals = {"lambda": 6} | dict.fromkeys(
        ["lambda_annual", "lambda_annual_asymptotic", *GrowthSpread._fields], 3
    )
    return Table("scenarios", "Growth under each scenario", columns, decimals=decimals)
