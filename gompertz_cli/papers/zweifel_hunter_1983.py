"""Zweifel and Hunter 1983: the northern anchovy from egg to metamorphosis."""

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.models.starting_values import method_1
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.checks import (
    ERRATUM,
    OBSERVATIONS,
    Cell,
    Miss,
    PaperTable,
    Printed,
    Recomputed,
    Tolerance,
    as_printed,
    in_text,
)
from gompertz_cli.papers.development import growth_set, lengths_at_age, times_to_stage
from gompertz_cli.results.figure import Panel, Series

_COHORT_C = 16.0
_METHOD_1_PINS = {"Method 1, R²": 0.99323, "Method 1, Y_inf": 13.172, "Method 1, alpha": 0.085409}
_OFF_CURVE = "lies off the curve that the table's other estimates follow"


def _by_temperature(x: Floats, estimated: Floats, printed: Floats, temp_c: Floats) -> list[Series]:
    lines = [
        Series(
            "line",
            x[temp_c == curve_temp_c],
            estimated[temp_c == curve_temp_c],
            temp_c=curve_temp_c,
            label="estimated",
        )
        for curve_temp_c in np.unique(temp_c)
    ]
    return [*lines, Series("points", x, printed, temp_c=temp_c, label="printed")]


def _development(params: str | Source) -> Recomputed:
    parameters = growth_set(params, FERTILIZATION, HATCH)
    development = parameters.development
    printed = Printed("anchovy_stage_table.csv")
    text = printed.text
    temp_c = printed["temp_c"]
    length_mm = printed["length_mm"]
    age_d = development.age_d(development.at_length(length_mm), temp_c, HATCH)
    for stage in filter(None, set(text["stage"])):
        rows = text["stage"] == stage
        moment = development.stage(stage)
        age_d[rows] = development.age_d(moment, temp_c[rows], text["origin"][rows][0]) if moment else np.nan
    labels = [
        f"{stage or mm + ' mm'}, {t} °C"
        for stage, mm, t in zip(text["stage"], text["length_mm"], text["temp_c"], strict=True)
    ]
    values = {"estimated_d": age_d, "printed_d": text["printed_d"]}
    sheet = printed.pivot(["stage", "length_mm", "origin"], text["temp_c"], values)
    eggs = np.isnan(length_mm)
    # The 11 egg stages are plotted at their numbers, and hatch just after the last.
    number = np.repeat([*range(1, 12), 11.3], eggs.sum() // 12).astype(float)
    stages = _by_temperature(number, age_d[eggs], printed["printed_d"][eggs], temp_c[eggs])
    sizes = _by_temperature(length_mm[~eggs], age_d[~eggs], printed["printed_d"][~eggs], temp_c[~eggs])
    panels = [
        Panel("Egg stage, to hatch", "Days from fertilization", stages),
        Panel("Length (mm)", "Days from hatch", sizes, log_x=True, log_y=True),
    ]
    return Recomputed(sheet, printed.cells(labels, "printed_d", age_d), panels, parameters)


def _growth_rates(params: str | Source) -> Recomputed:
    parameters = growth_set(params)
    printed = Printed("anchovy_growth_rates.csv")
    text = printed.text
    length_mm = printed["length_mm"]
    temp_c = printed["temp_c"]
    rate_mm_d = parameters.development.growth_at_length_mm_d(length_mm, temp_c)
    values = {"estimated_mm_d": rate_mm_d, "printed_mm_d": text["printed_mm_d"]}
    sheet = printed.pivot(["length_mm"], text["temp_c"], values)
    series = _by_temperature(length_mm, rate_mm_d, printed["printed_mm_d"], temp_c)
    panel = Panel("Length (mm)", "Growth (mm per day)", series, log_x=True)
    cells = printed.cells(printed.labels("{length_mm} mm, {temp_c} °C"), "printed_mm_d", rate_mm_d)
    return Recomputed(sheet, cells, [panel], parameters)


def _cohort(params: str | Source) -> Recomputed:
    parameters = growth_set(params, HATCH)
    if parameters.cohort_sigma is None:
        raise InputError(f"{parameters.name} has no cohort_sigma, which this table needs. Add one.")
    printed = Printed("anchovy_cohort.csv")
    text = printed.text
    age_d = printed["days_from_hatch"]
    percentile = printed["percentile"]
    length_mm = parameters.development.cohort(age_d, _COHORT_C, percentile, parameters.cohort_sigma, HATCH)[0]
    values = {"observed_mm": text["length_mm"], "estimated_mm": length_mm, "printed_mm": text["printed_mm"]}
    sheet = printed.pivot(["days_from_hatch"], text["percentile"], values)
    observed_mm = printed["length_mm"]
    series = []
    for level in dict.fromkeys(text["percentile"]):
        rows = text["percentile"] == level
        series.append(Series("line", age_d[rows], length_mm[rows], group=level, label="estimated"))
        series.append(Series("points", age_d[rows], observed_mm[rows], group=level, label="observed"))
    panel = Panel("Age (days from hatch)", "Length (mm)", series)
    labels = printed.labels("{days_from_hatch} d, percentile {percentile}")
    cells = printed.cells(labels, "printed_mm", length_mm)
    return Recomputed(sheet, cells, [panel], parameters, "Percentile")


def _method_1(_: str | Source) -> Recomputed:
    """Apply Method 1 to Table 1's times to hatch, as the paper's worked example does."""
    printed = Printed("egg_stage_times.csv")
    rows = printed.text["stage"] == HATCH
    estimates = method_1(printed["temp_c"][rows], printed["time_h"][rows])
    assert estimates
    values = {
        "R²": ("0.986767", estimates.r_squared),
        "Y_inf": ("10.90", estimates.y_inf),
        "alpha": ("0.0748", estimates.alpha),
    }
    return in_text([Cell(f"Method 1, {name}", *pair) for name, pair in values.items()])


TABLES = (
    PaperTable(
        "1",
        "Hours to egg stages",
        times_to_stage("egg_stage_times.csv"),
        "egg-stages",
        Tolerance(0.1, "h"),
        note="Only 39 of its estimates are legible",
    ),
    PaperTable(
        "2",
        "Yolk-sac anchovy",
        lengths_at_age("anchovy_yolk_sac.csv", FERTILIZATION),
        "anchovy-yolk-sac",
        Tolerance(0.01, "mm"),
    ),
    PaperTable(
        "3",
        "Yolk-sac sardine",
        lengths_at_age("sardine_yolk_sac.csv", HATCH, by_age=True),
        "sardine-yolk-sac",
        Tolerance(0.011, "mm"),
    ),
    PaperTable(
        "4",
        "Anchovy to metamorphosis",
        lengths_at_age("anchovy_rearing.csv", FERTILIZATION),
        "anchovy",
        Tolerance(percent=0.6),
        {
            "16.2 °C, 24.43 d": Miss(12.437, _OFF_CURVE, ERRATUM),
            "16.2 °C, 75.43 d": Miss(35.232, _OFF_CURVE, ERRATUM),
            "18.8 °C, 15.78 d": Miss(10.79, _OFF_CURVE, ERRATUM),
        },
    ),
    PaperTable("5", "Days to stage and size", _development, "anchovy"),
    PaperTable("6", "Egg weight and size at hatch", as_printed("anchovy_egg_sizes.csv"), kind=OBSERVATIONS),
    PaperTable("7", "Growth rates", _growth_rates, "anchovy"),
    PaperTable(
        "8",
        "Percentiles of a cohort",
        _cohort,
        "anchovy-feeding",
        Tolerance(0.08, "mm"),
        note="The paper rounds the normal deviates",
    ),
    PaperTable(
        "text",
        "The example of Method 1",
        _method_1,
        known_misses={
            label: Miss(value, "does not follow from the published times to hatch")
            for label, value in _METHOD_1_PINS.items()
        },
    ),
)
