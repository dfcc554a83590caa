"""Daily production by class, as a table and a plot."""

import numpy as np

from gompertz_cli.commands.mortality.abundance import Abundance
from gompertz_cli.commands.mortality.ageing import Ages
from gompertz_cli.commands.mortality.estimates import Estimate
from gompertz_cli.core.arrays import Labels, nan_if_undefined
from gompertz_cli.core.mortality import EXPONENTIAL, MortalityFit
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.table import Table


@nan_if_undefined
def production_table(abundance: Abundance, ages: Ages, fit: MortalityFit, role: str) -> Table:
    used, number, days = abundance.notes.answered, abundance.number, ages.edges_d[1] - ages.edges_d[0]
    days, fitted = np.where(days > 0, days, np.nan), np.full(len(used), np.nan)
    fitted[used] = fit.fitted
    columns: dict[str, Labels] = {"length_mm": abundance.middle} if role == "length" else {}
    columns |= {
        "age_d": ages.edges_d.mean(axis=0),
        "duration_d": days,
        "number": number,
        "production_per_d": number / days,
        "se": np.sqrt(
            (abundance.scale * fitted + abundance.noise * fitted**2)
            * (1 if abundance.calibrated else fit.dispersion)
        )
        / days,
        "fitted_per_d": fitted / days,
        "used": used,
        "note": abundance.notes.column(),
    }
    return Table("production", "Larvae per day of age", columns, decimals={"age_d": 2, "duration_d": 2})


def production_figure(
    table: Table, found: dict[str, Estimate], chosen: str, x_label: str, level: float
) -> Figure:
    age_d, daily, used, error = (table.columns[key] for key in ("age_d", "production_per_d", "used", "se"))
    classes = found[chosen].fit.classes
    span_d = np.linspace(classes.from_d[0] or classes.to_d[0] / 2, classes.to_d[-1], 200)
    centre, low, high = found[chosen].production(span_d)
    # A logarithmic axis has no 0, so empty classes stand at its foot.
    foot = max(min(daily[used & (daily > 0)].min(), centre.min()), 1e-3 * daily[used & (daily > 0)].min()) / 3
    series = [Series("band", span_d, low, y_end=high, group=chosen, label=f"{100 * level:g}% confidence")]
    for model, one in found.items():
        series.append(
            Series("line" if model == chosen else "dashed", span_d, one.production(span_d)[0], group=model)
        )
    seen, empty, left = used & (daily > 0), used & (daily == 0), ~used & (daily > 0) & np.isfinite(daily)
    series.append(
        Series(
            "whisker",
            age_d[seen],
            np.maximum(daily - error, foot)[seen],
            y_end=(daily + error)[seen],
            group=chosen,
        )
    )
    series.append(Series("points", age_d[seen], daily[seen], group=chosen, label="class, ± SE"))
    if empty.any():
        series.append(
            Series("zeros", age_d[empty], np.full(empty.sum(), foot), group=chosen, label="empty class")
        )
    if left.any():
        series.append(Series("rings", age_d[left], daily[left], group=chosen, label="left out"))
    rate = found[chosen].fit.rate
    title = "Mortality: " + (f"z = {rate:.3g} per day" if chosen == EXPONENTIAL else f"beta = {rate:.3g}")
    within = (foot / 1.3, 10 * max(daily[used].max(), centre.max()))
    return Figure(
        title, [Panel(x_label, "Production (larvae per day)", series, log_y=True, y_within=within)], "Model"
    )
