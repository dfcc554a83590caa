"""The tables that need vital rates: the rates used, their elasticities, and their ranges."""

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.core.population.life_table import MORTALITY, RATES, LifeTable
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.core.population.scenarios import Population, RangeEnd
from gompertz_cli.inputs.population.rate_roles import BOUNDS, rate_header
from gompertz_cli.results.table import Table, text_column

POST_REPRODUCTIVE = "this is the decline of a post-reproductive stage, and the breeders decline faster"
TOO_SHORT = "a stage would last under one step, so use a shorter --time-unit"


def rates_table(table: LifeTable) -> Table:
    """In a form that `popmatrix` reads again."""
    columns: dict[str, Labels] = {"stage": text_column(table.stages)}
    for rate in range(len(RATES)):
        # Certain death has no mortality that can be written.
        certain = np.isinf([table.best[MORTALITY], table.high[MORTALITY]]).any()
        name, *values = table.as_given(rate, bool(certain))
        for suffix, column in zip(BOUNDS, values, strict=True):
            if not suffix or not np.isnan(column).all():
                columns[rate_header(name, table.step, suffix)] = column
    return Table("rates", "The rates used, with any fishing", columns, shown=False)


@nan_if_undefined
def rate_elasticities(population: Population, projection: Projection) -> tuple[Table, dict[str, Floats]]:
    """The table, and each rate's elasticities of yearly growth."""
    table, growth = population.table_at_temperature, projection.growth
    by_rate = population.cycle.sensitivities(projection.sensitivities)
    parts = {name: (table.best[rate], by_rate[rate]) for rate, name in enumerate(RATES)}
    if table.by_survival:
        survival = np.exp(-table.best[MORTALITY])
        parts["survival"] = survival, -by_rate[MORTALITY] / survival
    elasticities = {
        name: np.where(np.isinf(value) | (value == 0), 0.0, value * slope / growth)
        for name, (value, slope) in parts.items()
    }
    annual = {name: values * table.step.per_year for name, values in elasticities.items()}
    rows = [
        (stage, name, value[at], slope[at], elasticities[name][at], annual[name][at])
        for at, stage in enumerate(table.stages)
        for name, (value, slope) in parts.items()
    ]
    title = "Elasticity of yearly growth: its % change for a 1% rise in a rate"
    view = Table("", title, {"stage": text_column(table.stages), **annual}, decimals=dict.fromkeys(annual, 4))
    headers = ("stage", "rate", "value", "sensitivity", "elasticity", "elasticity_annual")
    return Table.from_rows("rate_elasticity", title, headers, rows, views=[view]), annual


def variation_table(bounds: list[RangeEnd], table: LifeTable) -> Table:
    rows = []
    grid: dict[str, Floats] = {}
    for one in bounds:
        annual = float(table.step.annual(one.log_growth))
        note = TOO_SHORT if np.isnan(annual) else POST_REPRODUCTIVE * one.post_reproductive_leads
        rows.append((table.stages[one.stage], one.rate, one.bound, annual, one.value, note))
        grid.setdefault(f"{one.rate}_{one.bound}", np.full(len(table.stages), np.nan))[one.stage] = annual
    title = "Yearly growth with one rate at the end of its range"
    view = Table("", title, {"stage": text_column(table.stages), **grid}, decimals=dict.fromkeys(grid, 3))
    headers = ("stage", "rate", "bound", "lambda_annual", "value", "note")
    return Table.from_rows("variation", title, headers, rows, views=[view])
