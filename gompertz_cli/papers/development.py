"""The two kinds of table that the growth papers share: lengths at age, and times to a stage."""

from collections.abc import Callable, Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.checks import Printed, Recipe, Recomputed, Sheet, legible_cells, pivot
from gompertz_cli.results.figure import Figure, Panel, Series


def growth_set(params: str | Source, *events: str, curve: bool = True) -> ParameterSet:
    """A set that has what a table needs."""
    parameters = load_parameters(params)
    if curve and parameters.development.curve is None:
        raise InputError(f"{parameters.name} has no curve of length against age, which this table needs.")
    for event in (event for event in events if event not in parameters.development.events):
        raise InputError(
            f"{parameters.name} does not say when {event} happens, which this table counts from. "
            "For your own data, give fit --stages or --hatch-length."
        )
    return parameters


def lengths_at_age(name: str, origin: str, by_age: bool = False) -> Recipe:
    """With `by_age`, the paper has a row for each temperature and a pair of columns for each age."""

    def recompute(params: str | Source) -> Recomputed:
        parameters, printed = growth_set(params, origin), Printed(name)
        age_key = "age_d" if "age_d" in printed.text else "days_from_hatch"
        development, age_d, temp_c = parameters.development, printed[age_key], printed["temp_c"]
        length_mm = development.length_mm(age_d, temp_c, origin)
        values = {
            "observed_mm": printed.text["length_mm"],
            "estimated_mm": length_mm,
            "printed_mm": printed.text["printed_mm"],
        }
        sheet = {
            key: column for key, column in printed.text.items() if key not in ("length_mm", "printed_mm")
        } | values
        if by_age:
            sheet = pivot({"temp_c": printed.text["temp_c"]}, printed.text[age_key] + "d", values)

        def figure() -> Figure:
            series = [Series("points", age_d, printed["length_mm"], temp_c=temp_c, label="observed")]
            for one_c in np.unique(temp_c).tolist():
                ages_d = np.linspace(0, age_d[temp_c == one_c].max(), 400)
                series.append(
                    Series(
                        "line",
                        ages_d,
                        development.length_mm(ages_d, one_c, origin),
                        temp_c=one_c,
                        label="estimated",
                    )
                )
            return Figure("", [Panel(f"Age (days from {origin})", "Length (mm)", series)])

        labels = printed.labels(f"{{temp_c}} °C, {{{age_key}}} d")
        return Recomputed(
            sheet, legible_cells(labels, printed.text["printed_mm"], length_mm), figure, parameters
        )

    return recompute


def times_to_stage(
    name: str, spans: Mapping[str, Callable[[ParameterSet, Floats], Floats]] | None = None
) -> Recipe:
    """`spans` gives the days of any column that does not count from fertilization."""

    def recompute(params: str | Source) -> Recomputed:
        parameters, printed = growth_set(params, "fertilization", curve=False), Printed(name)
        development, stages, temp_c = parameters.development, printed.text["stage"], printed["temp_c"]

        def hours(stage: str, at_c: Floats) -> Floats:
            if spans and stage in spans:
                return 24 * spans[stage](parameters, at_c)
            moment = development.stage(stage)
            return at_c * np.nan if moment is None else 24 * development.age_d(moment, at_c, "fertilization")

        time_h = np.empty(len(stages))
        for stage in set(stages):
            time_h[stages == stage] = hours(stage, temp_c[stages == stage])
        down: Sheet = {key: printed.text[key] for key in ("temp_c", "species") if key in printed.text}
        sheet = pivot(
            down,
            stages,
            {
                "observed_h": printed.text["time_h"],
                "estimated_h": time_h,
                "printed_h": printed.text["printed_h"],
            },
        )
        order = np.argsort(sheet["temp_c"].astype(float), kind="stable")

        def figure() -> Figure:
            series = []
            for stage in dict.fromkeys(stages):
                own_c = temp_c[stages == stage]
                along_c = np.linspace(own_c.min(), own_c.max(), 200)
                series.append(
                    Series("points", own_c, printed["time_h"][stages == stage], group=stage, label="observed")
                )
                series.append(Series("line", along_c, hours(stage, along_c), group=stage, label="estimated"))
            return Figure("", [Panel("Temperature (°C)", "Hours", series, log_y=True)], "Stage")

        cells = legible_cells(printed.labels("{stage}, {temp_c} °C"), printed.text["printed_h"], time_h)
        return Recomputed({key: column[order] for key, column in sheet.items()}, cells, figure, parameters)

    return recompute
