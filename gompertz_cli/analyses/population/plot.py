"""The panels of the `popmatrix` figure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gompertz_cli.analyses.population.tables import Trajectory
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.population.life_table import LifeTable, Step
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.core.population.scenarios import RangeEnd, chance_of_decline
from gompertz_cli.results.figure import Panel, Series

_GROWTH = "Yearly growth factor"
_MOST_NAMED = 40


def _drawable(values: Floats) -> Floats:
    """Keep values within what a logarithmic axis can show."""
    return np.clip(values, 1e-100, 1e100)


def _bars(stages: Sequence[str], ends: Mapping[str, Floats], x_label: str, title: str) -> Panel:
    """Plot a bar for each stage and group, with the youngest stage on top. A group's ends are two rows."""
    thickness = 0.8 / len(ends)
    series = []
    for index, (group, (start, end)) in enumerate(ends.items()):
        y = np.arange(len(stages))[::-1] + 0.4 - thickness * (index + 0.5)
        drawn = np.isfinite(start + end)
        series.append(Series("bar", start[drawn], y[drawn], end[drawn], group=group, thickness=thickness))
    stride = math.ceil(len(stages) / _MOST_NAMED)
    names = ["" if index % stride else stage[:30] for index, stage in enumerate(stages)][::-1]
    height = float(np.clip(len(stages) / 11, 0.7, 2.5))
    y_within = (-0.6, len(stages) + 0.1)
    return Panel(x_label, "", series, y_names=names, y_within=y_within, height=height, title=title)


def range_panel(bounds: Sequence[RangeEnd], table: LifeTable, annual: float, groups: Sequence[str]) -> Panel:
    ends = {group: np.full((2, len(table.stages)), np.nan) for group in groups}
    for bound in bounds:
        extent = [*ends[bound.rate][:, bound.stage], annual, table.step.annual(bound.log_growth)]
        ends[bound.rate][:, bound.stage] = _drawable(np.array([np.nanmin(extent), np.nanmax(extent)]))
    panel = _bars(table.stages, ends, _GROWTH, "Each rate across its range")
    return replace(panel, log_x=True, marks={"best rates": float(_drawable(np.array(annual)))})


def elasticity_panel(stages: Sequence[str], elasticities: Mapping[str, Floats], beside: bool) -> Panel:
    ends = {name: np.array([np.zeros(len(stages)), values]) for name, values in elasticities.items()}
    panel = _bars(stages, ends, "% change in yearly growth for a 1% rise", "Elasticities")
    return replace(panel, marks={"": 0.0}, beside=beside)


def entry_panel(stages: Sequence[str], projection: Projection) -> Panel:
    """Plot a matrix's elasticities, summed by the stage that each entry leaves."""
    shares = projection.elasticities
    back = np.triu(shares, 1)
    parts = {
        "to the first stage": back[0],
        "staying": np.diag(shares),
        "moving on": np.tril(shares, -1).sum(axis=0),
        "moving back": back[1:].sum(axis=0),
    }
    panel = elasticity_panel(stages, {name: part for name, part in parts.items() if part.any()}, beside=False)
    return replace(panel, x_label="Elasticity of lambda", y_within=(-0.6, len(stages) - 0.4))


def scenario_panel(columns: Mapping[str, Labels], level: float) -> Panel:
    """Plot growth against the longer list of conditions, with a line for each value of the other."""
    labels = {"temp_c": "Temperature (°C)", "fishing_per_y": "Fishing mortality (per year)"}
    given = [key for key in labels if key in columns]
    along, *across = sorted(given, key=lambda key: -len(set(columns[key])))
    keys = columns[across[0]] if across else np.zeros(len(columns["lambda"]))
    series = []
    for key in np.unique(keys):
        rows = np.flatnonzero((keys == key) & np.isfinite(columns["lambda"]))
        rows = rows[np.argsort(columns[along][rows])]
        x = columns[along][rows]
        colour: dict[str, Any] = {}
        if across and np.ptp(keys):
            colour = {"temp_c": key} if across[0] == "temp_c" else {"group": f"fishing {key:g} a year"}
        if "lambda_annual_lower" in columns:
            low, high = (_drawable(columns[f"lambda_annual_{end}"][rows]) for end in ("lower", "upper"))
            label = f"{100 * level:g}% of draws of the rates"
            series.append(Series("band", x, low, y_end=high, label=label, **colour))
        annual = np.minimum(columns["lambda_annual"][rows], 1e100)
        series.append(Series("line", x, annual, label="at the best rates", **colour))
        if "lambda_annual_asymptotic" in columns:
            exact = np.minimum(columns["lambda_annual_asymptotic"][rows], 1e100)
            series.append(Series("dashed", x, exact, label="with asymptotic maturation", **colour))
    # A wide band is lopsided, and would flatten the line on a plain axis.
    log_y = bool(np.nanmin(columns.get("lambda_annual_lower", np.zeros(1)), initial=np.inf) > 0)
    return Panel(labels[along], _GROWTH, series, {"stationary": 1.0}, log_y=log_y)


def draws_panel(log_growths: Floats, step: Step) -> Panel:
    annual = step.annual(log_growths)
    counts, edges = np.histogram(np.log(_drawable(annual)), int(np.clip(np.sqrt(len(annual)), 5, 60)))
    series = [Series("columns", np.exp(edges[:-1]), 100 * counts / len(annual), np.exp(edges[1:]))]
    title = f"All rates drawn at once: a {chance_of_decline(log_growths):.0%} chance of decline"
    return Panel(
        _GROWTH, "% of draws", series, log_x=True, height=0.6, marks={"stationary": 1.0}, title=title
    )


def projection_panel(trajectory: Trajectory) -> Panel:
    series = []
    for kind, name, numbers in (
        ("line", "total", trajectory.total),
        ("dotted", trajectory.stages[-1], trajectory.numbers[:, -1]),
    ):
        # A stage that is still filling would stretch the axis over dozens of powers of ten.
        drawn = (numbers > 1e-4 * np.nanmedian(numbers)) & (numbers < 1e100) & (numbers > 1e-100)
        if drawn.any():
            series.append(Series(kind, trajectory.time_y[drawn], numbers[drawn], end_label=name[:20]))  # type: ignore[arg-type]
    return Panel("Years", "Number", series, log_y=True, height=0.7, title="Projection at the best rates")
