"""The tables and the plot of a catch curve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.analyses.file_units import per_time, with_ages_in, with_file_unit
from gompertz_cli.analyses.growth.plots import age_label
from gompertz_cli.analyses.mortality.classes import Abundance, Ages
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.estimates import t_over_normal
from gompertz_cli.core.mortality import (
    EXPONENTIAL,
    MortalityEstimate,
    MortalityFit,
    compare_by_qaic,
    compare_rates,
)
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import event_words
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table, text_column

# A model is clearly the better when its QAIC is lower by this much.
_CLEARLY = 4.0
_UNITS = {"beta": "", "initial_age_d": "d"}


def _error_columns(
    found: MortalityEstimate, growth: ParameterSet | None, of_z: Mask, level: float
) -> dict[str, Labels]:
    """Split z's error into its own, which follows Student's t, and the parts that come from a growth fit.

    `popmatrix` needs these to draw z together with durations from the same fit.
    """
    parts = found.shared[: growth.fit_size if growth else 0] * found.fit.z_per_rate
    of_growth = np.sum(parts**2) / t_over_normal(level, found.degrees_of_freedom) ** 2
    own_se = np.sqrt(max(found.mean_z[1] ** 2 - of_growth, 0))
    columns = {
        "df": np.where(of_z, found.degrees_of_freedom, np.nan),
        "own_se": np.where(of_z, own_se, np.nan),
    }
    texts = (
        {"growth_fit": growth.fit_key, "growth_errors": f"[{' '.join(f'{part:.4g}' for part in parts)}]"}
        if growth and len(parts)
        else {}
    )
    return columns | {header: text_column(text * bool(row) for row in of_z) for header, text in texts.items()}


def parameters_table(
    found: MortalityEstimate,
    level: float,
    origin: str | None,
    age_unit: Unit | None,
    growth: ParameterSet | None,
    per: str = "per day",
) -> Table:
    """Return the rate and the initial production, which is counted `per` some time and place."""
    model = found.fit.model
    if model.name == EXPONENTIAL:
        initial = found.production(np.zeros(1))[:, 0]
        rows = [("z", *found.rate, "per day"), ("initial_production", *initial, f"{per}, at age 0")]
    else:
        initial, (first_d, last_d) = found.production(np.array([model.start_d]))[:, 0], found.fit.age_range_d
        rows = [
            ("beta", *found.rate, "mortality is beta / age"),
            ("initial_production", *initial, f"{per}, at the initial age"),
            ("initial_age_d", model.start_d, np.nan, np.nan, np.nan, "not fitted"),
            ("z_mean", *found.mean_z, f"per day, from {first_d:.3g} to {last_d:.3g} d"),
        ]
    if found.fit.rate < 0:
        warn(
            "Production rises with age, so mortality comes out below 0. The net may lose small larvae, "
            "or spawning was not steady."
        )
    title = f"{model.name.capitalize()} mortality, with {100 * level:g}% intervals"
    title += f"; ages from {event_words(origin)}" if origin else ""
    headers = ("parameter", "estimate", "se", "lower", "upper", "meaning", "origin")
    table = Table.from_rows(
        "parameters", title, headers, [(*row, origin or "") for row in rows], implied=["origin"]
    )
    errors = _error_columns(found, growth, np.isin([row[0] for row in rows], ["z", "z_mean"]), level)
    table = replace(table, columns={**table.columns, **errors}, implied=["origin", *errors])
    return with_file_unit(table, [_UNITS.get(row[0], "1/d") for row in rows], age_unit)


def differences_table(estimates: Sequence[MortalityEstimate]) -> Table:
    rate, rows = "z" if estimates[0].fit.model.name == EXPONENTIAL else "beta", []
    if len(estimates) > 1:
        test = compare_rates(estimates)
        rows.append(
            (
                rate,
                *test,
                "counting explains the scatter, so this is a chi-square test" * (test.df_within == np.inf),
            )
        )
    headers = ("parameter", "f", "df_between", "df_within", "p_value", "note")
    return Table.from_rows("differences", "Do the groups differ? (Welch's F test)", headers, rows)


def comparison_table(estimates: Sequence[MortalityEstimate], chosen: str) -> Table:
    fits, (deltas, weights) = [one.fit for one in estimates], compare_by_qaic(estimates)
    rows = [
        (fit.model.name, fit.rate, fit.deviance, delta, weight)
        for fit, delta, weight in zip(fits, deltas, weights, strict=True)
    ]
    for name, _, _, delta, _ in rows:
        if name == chosen and delta > _CLEARLY:
            warn(
                f"{Fix('model', fits[int(deltas.argmin())].model.name)} fits clearly better, by {delta:.3g} "
                "in QAIC."
            )
    title = "Constant mortality against mortality that falls with age"
    headers = ("model", "z_or_beta", "deviance", "delta_qaic", "weight")
    return Table.from_rows("comparison", title, headers, rows, decimals={"weight": 3})


class Production(NamedTuple):
    """The daily production of each class, which is its number over the days that a larva spends in it."""

    age_d: Floats
    duration_d: Floats
    number: Floats
    production_per_d: Floats
    se: Floats
    fitted_per_d: Floats
    used: Mask


@nan_if_undefined
def production_by_class(abundance: Abundance, ages: Ages, fit: MortalityFit, used: Mask) -> Production:
    days = np.diff(np.maximum(ages.edges_d, 0), axis=0)[0]
    fitted, variance = np.full((2, len(used)), np.nan)
    age_d = np.maximum(ages.edges_d, 0).mean(axis=0)
    if ages.mixture:
        # A class stands at its larvae's mean age, and lasts as long as gives its number there.
        classes = ages.classes(abundance, np.ones(len(used), bool))
        scaled = -fit.model.in_classes(fit.rate, classes)[1]
        age_d = fit.model.age_d(scaled)
        days = np.where(days > 0, fit.numbers(classes) / np.exp(fit.theta[0] - fit.rate * scaled), np.nan)
    days[~(days > 0)] = np.nan
    fitted[used] = fit.fitted
    variance[used] = fit.classes.variance(fit.fitted) * (1 if abundance.known_variances else fit.dispersion)
    number = abundance.number
    return Production(age_d, days, number, number / days, np.sqrt(variance) / days, fitted / days, used)


def production_figure(
    production: Production,
    found: dict[str, MortalityEstimate],
    chosen: str,
    origin: str | None,
    level: float,
    unit: str,
    age_unit: Unit | None = None,
) -> Figure:
    x_label = age_label(origin) if origin else "Age (days)"
    age_d, _, _, daily, error, _, used = production
    first_d, last_d = found[chosen].fit.age_range_d
    span_d = np.linspace(min(first_d, age_d[used].min()), max(last_d, age_d[used].max()), 200)
    centre, _, low, high = found[chosen].production(span_d)
    # A logarithmic axis has no 0, so empty classes stand at its foot.
    foot = max(min(daily[used & (daily > 0)].min(), centre.min()), 1e-3 * daily[used & (daily > 0)].min()) / 3
    series = [Series("band", span_d, low, y_end=high, label=confidence_label(level))]
    for model, one in found.items():
        series.append(
            Series(
                "line" if model == chosen else "dashed",
                span_d,
                one.production(span_d)[0],
                label=f"{model} model",
            )
        )
    seen, empty, left = used & (daily > 0), used & (daily == 0), ~used & (daily > 0) & np.isfinite(daily)
    low_end, high_end = np.maximum(daily - error, foot), daily + error
    series.append(Series("whisker", age_d[seen], low_end[seen], y_end=high_end[seen]))
    series.append(Series("points", age_d[seen], daily[seen], label="class, ± SE"))
    if empty.any():
        series.append(Series("zeros", age_d[empty], np.full(empty.sum(), foot), label="empty class"))
    if left.any():
        series.append(Series("rings", age_d[left], daily[left], label="left out"))
    rate = found[chosen].fit.rate
    of_file = age_unit or Unit("d")
    title = "Catch curve: " + (
        f"z = {of_file.to_standard(rate):.3g} {per_time(of_file)}"
        if chosen == EXPONENTIAL
        else f"beta = {rate:.3g}"
    )
    within = (foot / 1.3, 10 * max(daily[used].max(), centre.max()))
    return Figure(
        title,
        [with_ages_in(age_unit, Panel(x_label, f"Production ({unit})", series, log_y=True, y_within=within))],
    )
