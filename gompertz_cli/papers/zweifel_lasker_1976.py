"""Zweifel and Lasker 1976: the general model of growth before and after hatch."""

from collections.abc import Callable

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import HATCH
from gompertz_cli.inputs.parameter_files import load_parameters
from gompertz_cli.inputs.parameter_kinds import builtin_names
from gompertz_cli.inputs.source import Source
from gompertz_cli.papers.checks import (
    ERRATUM,
    PARAMETERS,
    UNPUBLISHED,
    Miss,
    PaperTable,
    Printed,
    Recipe,
    Recomputed,
    Tolerance,
)
from gompertz_cli.papers.development import lengths_at_age, times_to_stage
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Panel, Series

# This length is inferred from Table 5's times, which are one constant divided by the temperature factor.
_STAGE_IV_MM = 0.43


def _variances(_: str | Source) -> Recomputed:
    """Recompute the mean squares and F ratios of Table 1. Nothing else follows from what is printed."""
    printed = Printed("variance_regressions.csv")
    mean_squares = printed["ss"] / printed["df"]
    series = printed.text["series"]
    f_ratio = np.full(len(mean_squares), np.nan)
    f_ratio[series == "between"] = mean_squares[series == "between"] / mean_squares[series == "within"]
    return Recomputed({**printed.text, "estimated_ms": mean_squares, "estimated_f": f_ratio})


def _iv_to_hatch_d(parameters: ParameterSet, temp_c: Floats) -> Floats:
    development = parameters.development
    start = development.stage("IV") or (development.curve and development.at_length(_STAGE_IV_MM))
    if start and HATCH in development.events:
        return -development.age_d(start, temp_c, HATCH)
    return temp_c * np.nan


def _species(suffix: str, panel: Callable[[dict[str, ParameterSet]], Panel]) -> Recipe:
    """Return the recipe for a table of parameters, from the built-in sets whose names end in `suffix`."""

    def recompute(_: str | Source) -> Recomputed:
        names = [name for name in builtin_names() if name.endswith(suffix)]
        sets = {name.removesuffix(suffix): load_parameters(name) for name in names}
        sheet = {
            "species": text_column(sets),
            "from": text_column(species.origin for species in sets.values()),
        }
        for name in sets["sardine"].values:
            sheet[name] = np.array([species.values[name] for species in sets.values()])
        if HATCH in sets["sardine"].stage_lengths_mm:
            sheet["hatch_mm"] = np.array([species.stage_lengths_mm[HATCH] for species in sets.values()])
        return Recomputed(sheet, panels=[panel(sets)], groups_title="Species")

    return recompute


def _incubation_panel(sets: dict[str, ParameterSet]) -> Panel:
    temp_c = np.linspace(11, 21, 100)
    series = []
    for name, species in sets.items():
        time_h = 24 * species.development.events[HATCH].age_d(temp_c)
        if species.origin == "III":
            series.append(Series("dashed", temp_c, time_h, group=name, label="from stage III"))
        else:
            series.append(Series("line", temp_c, time_h, group=name, label="from fertilization"))
    return Panel("Temperature (°C)", "Hours to hatch", series, log_y=True)


def _prehatch_panel(sets: dict[str, ParameterSet]) -> Panel:
    series = []
    for name, species in sets.items():
        age_d = np.linspace(0, float(species.development.events[HATCH].age_d(16)), 200)
        series.append(Series("line", 24 * age_d, species.development.length_mm(age_d, 16), group=name))
    return Panel("Hours from fertilization to hatch, at 16 °C", "Length (mm)", series)


TABLES = (
    PaperTable(
        "1",
        "Standard deviation against mean",
        _variances,
        kind=UNPUBLISHED,
        note="The measurements were never published. Only its mean squares and F ratios follow from it",
    ),
    PaperTable(
        "2",
        "Yolk-sac sardine, with an optimum",
        lengths_at_age("sardine_optimum.csv", HATCH),
        "sardine-optimum",
        Tolerance(0.011, "mm"),
    ),
    PaperTable(
        "3",
        "Hours to sardine stages",
        times_to_stage("sardine_stage_times.csv"),
        "sardine-stages",
        Tolerance(percent=0.6),
        {"hatch, 20 °C": Miss(37.253, "a misprint of 37.2, as the column's other times show", ERRATUM)},
    ),
    PaperTable("4", "Incubation of ten species", _species("-incubation", _incubation_panel), kind=PARAMETERS),
    PaperTable(
        "5",
        "Hours to anchovy stages",
        times_to_stage("anchovy_stage_times.csv", {"IV-to-hatch": _iv_to_hatch_d}),
        "anchovy-prehatch",
        Tolerance(percent=0.9),
        looser={"IV-to-hatch": Tolerance(percent=3)},
        note="Stage IV to hatch is printed to the hour, and uses an inferred length at stage IV",
    ),
    PaperTable(
        "6", "Growth before hatch of six species", _species("-prehatch", _prehatch_panel), kind=PARAMETERS
    ),
)
