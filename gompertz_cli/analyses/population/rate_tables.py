"""The tables that need vital rates: the rates used, their elasticities, and their ranges."""

from collections.abc import Mapping, Sequence

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.population.life_table import MORTALITY, RATES, LifeTable
from gompertz_cli.core.population.scenarios import RangeEnd, RateEffect
from gompertz_cli.inputs.population.rate_roles import BOUNDS, rate_header
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table, text_column

POST_REPRODUCTIVE = "this is the decline of a post-reproductive stage, and the breeders decline faster"


TOO_SHORT = "a stage would last under one step, so use a shorter --time-unit"


def rates_table(table: LifeTable) -> Table:
    """Return the rates that were used, in a form that `popmatrix` reads again."""
    columns: dict[str, Labels] = {"stage": text_column(table.stages)}
    for rate in range(len(RATES)):
        # Certain death has no mortality that can be written.
        certain = np.isinf([table.best[MORTALITY], table.high[MORTALITY]]).any()
        name, *values = table.as_given(rate, bool(certain))
        for suffix, column in zip(BOUNDS, values, strict=True):
            if not suffix or not np.isnan(column).all():
                columns[rate_header(name, table.step, suffix)] = column
    return Table("rates", "The rates used, with any fishing", columns, shown=False)


def elasticity_table(effects: Mapping[str, RateEffect], stages: Sequence[str]) -> Table:
    rows = [
        (stage, name, *(values[at] for values in effect))
        for at, stage in enumerate(stages)
        for name, effect in effects.items()
    ]
    annual = {name: effect.elasticity_annual for name, effect in effects.items()}
    title = "Elasticity of yearly growth: its % change for a 1% rise in a rate"
    view = Table("", title, {"stage": text_column(stages), **annual}, decimals=dict.fromkeys(annual, 4))
    return Table.from_rows(
        "rate_elasticity", title, ("stage", "rate", *RateEffect._fields), rows, views=[view]
    )


def variation_table(ends: list[RangeEnd], table: LifeTable) -> Table:
    if any(np.isnan(one.log_growth) for one in ends):
        warn(f"Some cells of variation are empty: {TOO_SHORT}.")
    if any(one.post_reproductive_leads for one in ends):
        warn(f"In some cells of variation, {POST_REPRODUCTIVE}.")
    rows = []
    grid: dict[str, Floats] = {}
    for one in ends:
        annual = float(table.step.annual(one.log_growth))
        note = TOO_SHORT if np.isnan(annual) else POST_REPRODUCTIVE * one.post_reproductive_leads
        rows.append((table.stages[one.stage], one.rate, one.bound, annual, one.value, note))
        grid.setdefault(f"{one.rate}_{one.bound}", np.full(len(table.stages), np.nan))[one.stage] = annual
    title = "Yearly growth with one rate at the end of its range"
    view = Table("", title, {"stage": text_column(table.stages), **grid}, decimals=dict.fromkeys(grid, 3))
    headers = ("stage", "rate", "bound", "lambda_annual", "value", "note")
    return Table.from_rows("variation", title, headers, rows, views=[view])
