"""Butler, Smith and Lo 1993: stage matrices of the anchovy and sardine."""

from collections.abc import Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.population import schedule
from gompertz_cli.core.population.life_table import mortality_from_size
from gompertz_cli.core.population.scenarios import Population
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.population.life_tables import check_renewal, read_life_table
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.checks import (
    PARAMETERS,
    Cell,
    Miss,
    PaperTable,
    Printed,
    Recipe,
    Recomputed,
    Tolerance,
    as_printed,
    in_text,
)
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Panel, Series

# The ages of each stage, and its printed mean of female eggs a day, from the foot of Tables 1 and 3.
_Means = Mapping[tuple[int, int], str]
_ANCHOVY_MEANS: _Means = {(1, 1): "11.7", (2, 4): "199.2", (5, 7): "448.4"}
_SARDINE_MEANS: _Means = {(1, 2): "134", (3, 4): "647.6", (5, 8): "1576.3", (9, 13): "2811.5"}
_SARDINE_MORTALITY_PER_Y = 0.4
_PRERECRUIT = "does not follow from the schedule above it"
_BREEDING = "does not follow from Table 2, with its printed or its inferred adult mortality"
_NOT_TABLE_4 = "does not follow from Table 4, which gives the other 52 cells"
# These cells do not match the print, so each is pinned to the value that the recomputation gives.
_TABLE_5_PINS = {
    "prerecruit, mortality min": 1.234,
    "prerecruit, mortality max": 0.89195,
    "prerecruit, duration min": 1.1975,
    "prerecruit, duration max": 0.64213,
    "prerecruit, fecundity min": 0.93361,
    "prerecruit, fecundity max": 1.0667,
    "early adult, mortality min": 1.8209,
    "early adult, mortality max": 1.1792,
    "early adult, duration min": 1.0162,
    "early adult, duration max": 0.99549,
    "early adult, fecundity min": 0.82562,
    "early adult, fecundity max": 1.0991,
    "late adult, mortality min": 1.0269,
    "late adult, fecundity min": 0.99571,
    "late adult, fecundity max": 1.0027,
}
_TABLE_6_PINS = {
    "early juvenile, duration max": 0.85757,
    "juvenile I, mortality min": 1.0938,
    "juvenile I, mortality max": 0.91633,
    "prerecruit, fecundity min": 0.99503,
    "adult, fecundity min": 0.9829,
    "late adult, mortality max": 0.93063,
    "late adult, fecundity min": 0.95334,
    "late adult, fecundity max": 1.0765,
}


def _schedule(
    printed: Printed, columns: Mapping[str, Floats], daily: Floats, survivors: Floats, means: _Means
) -> Recomputed:
    """Compare a fecundity schedule's columns and stage means with the printed ones."""
    age_y = printed["age_y"]
    cells = []
    sheet = {key: column for key, column in printed.text.items() if not key.startswith("printed_")}
    for name, values in columns.items():
        cells += printed.cells(printed.labels(f"age {{age_y}}, {name}"), f"printed_{name}", values)
        sheet |= {f"estimated_{name}": values, f"printed_{name}": printed.text[f"printed_{name}"]}
    stage_mean = np.empty(len(age_y))
    printed_mean = text_column([""] * len(age_y))
    for (first_y, last_y), mean in means.items():
        ages = (age_y >= first_y) & (age_y <= last_y)
        stage_mean[ages] = schedule.stage_mean(daily[ages], survivors[ages])
        printed_mean[ages] = mean
        cells.append(Cell(f"mean of ages {first_y} to {last_y}", mean, float(stage_mean[ages][0])))
    sheet |= {"estimated_stage_mean": stage_mean, "printed_stage_mean": printed_mean}
    edges_y = np.repeat(age_y, 2) + np.tile([-0.5, 0.5], len(age_y))
    series = [
        Series("points", age_y, daily, label="each age"),
        Series("line", edges_y, np.repeat(stage_mean, 2), label="stage mean"),
    ]
    return Recomputed(sheet, cells, [Panel("Age (years)", "Female eggs per female per day", series)])


def _anchovy_schedule(_: str | Source) -> Recomputed:
    """Recompute Table 1, whose daily column already counts only the female half of the eggs."""
    printed = Printed("anchovy_fecundity.csv")
    batch = schedule.batch_eggs(printed["weight_g"], 614, -1104)
    survivors = printed["survivors"]
    daily = schedule.daily_female_eggs(batch, printed["spawns"])
    columns = {
        "batch": batch,
        "annual": batch * printed["spawns"],
        "lxmx": daily * survivors * schedule.SPAWNING_YEAR_D,
        "daily": daily * survivors,
    }
    return _schedule(printed, columns, daily, survivors, _ANCHOVY_MEANS)


def _sardine_schedule(_: str | Source) -> Recomputed:
    """Recompute Table 3, whose daily column counts the eggs of both sexes.

    Its stage means count only female eggs, and are weighted by the survivors before rounding.
    """
    printed = Printed("sardine_fecundity.csv")
    batch = schedule.batch_eggs(printed["weight_g"], 263)
    spawns = printed["spawns"]
    both_sexes = schedule.daily_female_eggs(batch, spawns, female_share=1)
    columns = {"batch": batch, "annual": batch * spawns, "daily": both_sexes}
    survivors = np.exp(-_SARDINE_MORTALITY_PER_Y * printed["age_y"])
    return _schedule(printed, columns, schedule.daily_female_eggs(batch, spawns), survivors, _SARDINE_MEANS)


def _variation(name: str) -> Recipe:
    """Return the recipe for Table 5 or 6, of yearly growth with each rate at each end of its range."""

    def recompute(params: str | Source) -> Recomputed:
        file = read_life_table(params)
        table = file.table
        check_renewal(file, table)
        annual_by_label = {
            f"{table.stages[case.stage]}, {case.rate} {case.bound}".lower(): table.step.annual(
                case.log_growth
            )
            for case in Population(table, file.rules()).variation()
        }
        printed = Printed(name)
        text = printed.text
        labels = printed.labels("{stage}, {rate} {bound}")
        annual = np.array([annual_by_label.get(label.lower(), np.nan) for label in labels])
        values = {"estimated": annual, "printed": text["printed_lambda_annual"]}
        sheet = printed.pivot(["stage"], text["rate"] + "_" + text["bound"], values)
        stages = list(dict.fromkeys(text["stage"]))[::-1]
        series = []
        for index, rate in enumerate(dict.fromkeys(text["rate"])):
            rows = text["rate"] == rate
            y = np.array([stages.index(stage) for stage in text["stage"][rows]]) + 0.25 * (1 - index)
            # The rows alternate between the two ends of a rate's range.
            ends = annual[rows]
            series.append(Series("span", ends[::2], y[::2], ends[1::2], group=rate, label="estimated"))
            series.append(
                Series("points", printed["printed_lambda_annual"][rows], y, group=rate, label="printed")
            )
        panel = Panel("Yearly growth", "", series, y_names=stages, log_x=True, marks={"": 1.0}, height=1.3)
        return Recomputed(sheet, printed.cells(labels, "printed_lambda_annual", annual), [panel], file.about)

    return recompute


def _text(_: str | Source) -> Recomputed:
    def yearly(name: str, fishing_per_y: float = 0.0, first_fished: str = "egg") -> float:
        file = read_life_table(name)
        fished = np.arange(len(file.table.stages)) >= file.table.stages.index(first_fished)
        population = Population(file.table, file.rules(), fishing_per_y=fishing_per_y, fished=fished)
        return float(file.table.step.annual(population.cycle.log_growth))

    weights = load_parameters("anchovy-weight")
    length_mm = np.array([72.5])
    dry_mg = np.exp(weights.model.evaluate(weights.kernel, Data(length_mm, length_mm))[0])
    return in_text(
        [
            Cell("mortality a year at 72.5 mm", "2.04", float(mortality_from_size(dry_mg / 1000)[0])),
            Cell("yearly growth of Table 2", "1.0", yearly("anchovy-printed")),
            Cell(
                "anchovy fished at 0.6, yearly growth", "0.95", yearly("anchovy-printed", 0.6, "early adult")
            ),
            Cell("sardine fished at 0.25, yearly growth", "0.82", yearly("sardine", 0.25, "prerecruit")),
            Cell("sardine fished at 0.8, yearly growth", "0.50", yearly("sardine", 0.8, "prerecruit")),
        ]
    )


TABLES = (
    PaperTable(
        "1",
        "Anchovy fecundity",
        _anchovy_schedule,
        known_misses={"mean of ages 1 to 1": Miss(30.747, _PRERECRUIT)},
    ),
    PaperTable(
        "2",
        "Anchovy vital rates",
        as_printed("anchovy_vital_rates.csv"),
        kind=PARAMETERS,
        note="They do not give the stationary population claimed: see popmatrix anchovy-printed",
    ),
    PaperTable(
        "3",
        "Sardine fecundity",
        _sardine_schedule,
        known_misses={"mean of ages 1 to 2": Miss(80.622, _PRERECRUIT)},
    ),
    PaperTable("4", "Sardine vital rates", as_printed("sardine_vital_rates.csv"), kind=PARAMETERS),
    PaperTable(
        "5",
        "Anchovy growth across each range",
        _variation("anchovy_variation.csv"),
        "anchovy-balanced",
        Tolerance(0.015),
        {label: Miss(value, _BREEDING) for label, value in _TABLE_5_PINS.items()},
        note="With the printed adult mortality of Table 2, none of its 42 cells match",
    ),
    PaperTable(
        "6",
        "Sardine growth across each range",
        _variation("sardine_variation.csv"),
        "sardine",
        Tolerance(0.01),
        {label: Miss(value, _NOT_TABLE_4) for label, value in _TABLE_6_PINS.items()},
    ),
    PaperTable(
        "text",
        "Figures in the text",
        _text,
        known_misses={
            "yearly growth of Table 2": Miss(1.585, "the printed rates do not give a stationary population"),
            "anchovy fished at 0.6, yearly growth": Miss(
                1.1589, "the printed rates grow, and with the inferred adult mortality they fall by 19%"
            ),
            "sardine fished at 0.8, yearly growth": Miss(0.53719, "Table 4 gives a decline of 46%"),
        },
    ),
)
