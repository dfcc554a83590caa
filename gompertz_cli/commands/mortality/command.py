"""The `mortality` command line."""

from typing import Annotated, Any

import numpy as np
import typer

from gompertz_cli.commands.mortality import estimates
from gompertz_cli.commands.mortality.abundance import Abundance, read_abundance
from gompertz_cli.commands.mortality.ageing import (
    Ages,
    aged_column,
    ages_of_lengths,
    class_edges,
    temperature_c,
)
from gompertz_cli.commands.mortality.production import production_figure, production_table
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.catch_options import Classing, Curves, Trusting, runs
from gompertz_cli.commands.shared.growth_plots import age_label
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.options import option, parse_span
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.mortality import MODELS
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import InputError, choose, counted
from gompertz_cli.inputs.catches.catch_roles import AGE, MORTALITY_ROLES
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.parameter_kinds import NET_CURVES, parameter_source
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.roles import STRONG, match, words
from gompertz_cli.inputs.source import read_source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, summary_table

_OUTSIDE = "outside --range"
_UNITS = {"length": "mm", "age": "d"}


def _role(table: InputTable, by_length: bool) -> str:
    """Ages in the file are used unless something asks for lengths."""
    picked = table.options.columns
    # Counts that `age` has been through are still by length: its ages do not say how long a class lasts.
    classed = table.find("corrected") or (table.candidates("count") and aged_column(table))
    if "age" not in picked and (by_length or "length" in picked or classed) and table.candidates("length"):
        return "length"
    # Beside a length, a column called day or time is more likely when the larvae were caught.
    named = "age" in picked or any(
        match(column.header, AGE) >= STRONG or "age" in words(column.header)
        for column in table.candidates("age")
    )
    if named or (table.candidates("age") and not table.candidates("length")):
        return "age"
    table.require("length", " or --col age=HEADER")
    return "length"


def _restrict(abundance: Abundance, text: str | None) -> None:
    if text is None:
        return
    low, high = parse_span(text, "--range")
    abundance.notes.refuse((abundance.middle < low) | (abundance.middle > high), _OUTSIDE)


def _report_classes(name: str, abundance: Abundance, unit: str) -> None:
    notes, used = abundance.notes.column(), abundance.notes.answered
    for reason in dict.fromkeys(notes[~used]):
        notify(
            f"Leaving out {runs(abundance.middle, ~used & (notes == reason))} {unit}: {reason}.",
            warning=reason != _OUTSIDE,
        )
    for remark in dict.fromkeys(notes[used & (notes != "")]):
        warn(f"{runs(abundance.middle, used & (notes == remark))} {unit}: {remark}.")
    filled = int(np.count_nonzero(abundance.number[used]))
    if used.sum() < 3 or filled < 2:
        raise InputError(
            f"{name}: too few classes are usable: {used.sum()}, with larvae in {filled}. A mortality rate "
            "and its interval need 3, with larvae in 2. Try a narrower --bin, or see above why classes "
            "were left out."
        )


def _report_errors(abundance: Abundance, found: estimates.Estimate, role: str) -> None:
    if abundance.log_errors is not None:
        notify("The intervals carry the error of the net curves, which the classes share.")
    elif abundance.corrected:
        warn(
            "Errors in the net curves are shared between classes, but are treated here as independent, so "
            "the intervals are probably too narrow. Give --curves the file from net-correct --save."
        )
    elif role == "length":
        notify("The counts are taken as they are. If the net is selective, run net-correct first.")
    freedom = found.fit.degrees_of_freedom
    if not abundance.calibrated:
        notify(
            "The numbers are not raw counts and have no variances, so the intervals rest on their scatter."
        )
    elif overdispersed(found.fit.dispersion * freedom, freedom):
        warn(
            f"The classes scatter {found.fit.dispersion:.3g} times more than their variances allow, and the "
            "intervals are widened for it. Look at --plot: --range drops classes that the net samples "
            "badly."
        )


def mortality(
    data: options.RequiredFile,
    classing: Classing,
    trusting: Trusting,
    reading: options.Reading,
    temp: Annotated[
        str | None, option("--temp", "T", "The temperature (°C) at which the larvae grew.")
    ] = None,
    model: Annotated[
        str, option("--model", "NAME", "exponential (constant z), or power (falling with age).")
    ] = "exponential",
    curves: Curves = None,
    within: Annotated[
        str | None, option("--range", "FROM:TO", "Use only these lengths (mm), or ages (days).")
    ] = None,
    params: Annotated[
        str | None,
        option("--params", "NAME|FILE", "The growth set that ages the lengths. Otherwise anchovy."),
    ] = None,
    origin: options.Origin = None,
    level: options.Level = "0.95",
) -> Result:
    """Larval mortality (per day), from the output of net-correct or any counts by length or age.

    Each length class is aged with a growth set, and its number is divided by the days that a larva spends in
    it. That daily production falls with age as larvae die, if spawning was steady.
    """
    model, confidence, asked = (
        choose(model, MODELS, "--model"),
        options.parse_level(level),
        options.parse_origin(origin),
    )
    source = read_source(data)
    table = read_table(source, MORTALITY_ROLES, reading.options(MORTALITY_ROLES))
    role, inputs, selection = (
        _role(table, temp is not None or curves is not None or params is not None),
        [source.record],
        None,
    )
    if role == "age" and curves is not None:
        raise InputError(
            f"--curves corrects by length, and {table.name} is read by age. Give it a length column."
        )
    if curves is not None:
        selection = load_curves(saved := parameter_source(curves, NET_CURVES))
        inputs.append(saved.record)
    abundance = read_abundance(table, role, classing.binning(), selection, trusting.trust())
    _restrict(abundance, within)
    meta: dict[str, Any]
    if role == "length":
        growth = GrowthSet("anchovy" if params is None else params)
        growth.count_from(asked)
        temp_c = temperature_c(table, temp, growth)
        ages, meta = ages_of_lengths(table, abundance, growth, temp_c), growth.meta() | {"temp_c": temp_c}
    else:
        if temp is not None or params is not None:
            warn(f"{table.name} has ages, so --temp and --params change nothing.")
        ages = Ages(class_edges(table, abundance, role))
        meta = {"origin": stated_origin(asked, table.find("age"), table), "inputs": []}
    table.report_columns()
    if not table.find("corrected"):
        table.report_unused()
    _report_classes(table.name, abundance, _UNITS[role])

    found = {name: estimates.estimate(name, abundance, ages, confidence) for name in MODELS}
    fit, used = found[model].fit, abundance.notes.answered
    _report_errors(abundance, found[model], role)
    if ages.nudged:
        notify("The intervals carry the error of the growth fit.")
    production = production_table(abundance, ages, fit, role)
    lines = [
        Line("classes", int(used.sum()), f"used, of {counted(len(used), 'row')} in production"),
        Line("empty_classes", int(np.sum(abundance.number[used] == 0)), "among them"),
        Line("dispersion", fit.dispersion, "scatter over variance; near 1 if the model holds"),
    ]
    tables = [
        estimates.parameters_table(found[model], confidence, meta["origin"]),
        production,
        estimates.comparison_table(
            {name: one.fit for name, one in found.items()}, model, abundance.calibrated
        ),
        summary_table("Summary", lines),
    ]
    x_label = age_label(meta["origin"]) if meta["origin"] else "Age (days)"
    meta |= {"model": model, "level": confidence, "inputs": inputs + meta["inputs"]}
    return Result(tables, meta, lambda: production_figure(production, found, model, x_label, confidence))


def register(app: typer.Typer) -> None:
    add_command(
        app, "mortality", mortality, "mortality simulated_catch.csv --temp 16 --curves net.yaml --plot z.png"
    )
