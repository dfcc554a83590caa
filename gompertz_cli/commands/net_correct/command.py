"""The `net-correct` command line."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

from gompertz_cli.commands.net_correct import correction, fit_tables, plot
from gompertz_cli.commands.net_correct.analysis import Analysis, Fitting, curve_values
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.catch_options import Classing, Curves, Trusting
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.arrays import DEFAULT_SEED
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.catches.catch_roles import SAMPLE_ROLES, TRIAL_ROLES
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.counts import CatchSample, read_catch
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.checks import unit_hint
from gompertz_cli.inputs.parameter_kinds import NET_CURVES, parameter_source
from gompertz_cli.inputs.reader import read_second_table
from gompertz_cli.inputs.source import Source, read_source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.table import Line, Table, summary_table

_NEEDS = {
    "corrected": "--sample",
    "clogging": "egg counts for paired retention hauls",
    "differences": "a model in which the nets have separate curves",
    **dict.fromkeys(("parameters", "ratios", "checks"), "the trials, not saved curves"),
}


def _sample(
    table: InputTable, binning: Binning, standard: str | None, trials_mm: tuple[float, float]
) -> CatchSample:
    sample = read_catch(table, "length", binning, standard=standard)
    table.report_columns()
    table.report_unused()
    caught_mm = sample.classes.middle[sample.count > 0]
    if caught_mm[0] > trials_mm[1] or caught_mm[-1] < trials_mm[0]:
        hint = unit_hint(caught_mm, table.roles["length"], trials_mm) or "Check the units of both."
        raise InputError(
            f"{table.name}: its lengths, {caught_mm[0]:g} to {caught_mm[-1]:g} mm, all lie outside the "
            f"{trials_mm[0]:g} to {trials_mm[1]:g} mm of the trials. {hint}"
        )
    return sample


def _trial_tables(analysis: Analysis, level: float) -> list[Table | None]:
    fit, resampled = analysis.fit, analysis.resampled
    return [
        fit_tables.parameters_table(fit, resampled, level, analysis.doubts),
        fit_tables.checks_table(fit),
        fit_tables.ratios_table(fit),
        fit_tables.differences_table(fit, resampled),
        analysis.clogging.table,
    ]


def net_correct(
    fitting: Fitting,
    classing: Classing,
    trusting: Trusting,
    reading: options.Reading,
    data: options.DataFile = None,
    sample: Annotated[
        str | None, option("--sample", "FILE", "A catch of the standard net, to correct.")
    ] = None,
    curves: Curves = None,
    save: Annotated[
        str | None, option("--save", "FILE", "Keep the curves and their uncertainty, as YAML.")
    ] = None,
    standard: Annotated[
        str | None, option("--standard", "LABEL", "What the net column calls the standard net.")
    ] = None,
    level: options.Level = "0.95",
    seed: Annotated[int, option("--seed", "N", "Seed for the resamples.")] = DEFAULT_SEED,
) -> Result:
    """A plankton net's chance of catching each length (mm), and a catch corrected for it.

    DATA holds the trials, with the columns experiment (entry or retention), net (standard or test), length
    and count. It may instead have a row for each larva, or a column for each net. haul, volume, fraction
    and eggs are optional. For a later catch, give --curves in place of DATA.
    """
    confidence, trust, binning = options.parse_level(level), trusting.trust(), classing.binning()
    options.check_seed(seed)
    if curves is None and data is not None and data.lower().endswith((".yaml", ".yml")):
        data, curves = None, data
    if (data is None) == (curves is None):
        raise InputError("Give either a file of net trials, or --curves with a file that --save wrote.")
    analysis, sources, catch = None, list[Source](), None
    if data is not None:
        sources.append(read_source(data))
        read = reading.options(TRIAL_ROLES)
        analysis = Analysis(sources[0], read, binning, standard, fitting, seed)
        selection, length_mm = analysis.selection, analysis.trials.classes.middle
    else:
        if idle := options.flags_given(fitting) + ["--save"] * (save is not None):
            raise InputError(
                f"{listing(idle)} would need the trials, and the saved curves are already fitted."
            )
        read, selection = (
            reading.options(SAMPLE_ROLES),
            load_curves(source := parameter_source(str(curves), NET_CURVES)),
        )
        sources, length_mm = [source], np.linspace(*selection.trials_mm, 21)
    if sample is not None:
        sources.append(read_source(sample))
        table = read_second_table(sources[-1], SAMPLE_ROLES, read, alone=analysis is None)
        catch = _sample(table, binning, standard, selection.trials_mm)
        length_mm = length_mm if analysis else catch.classes.middle[catch.known]

    probabilities = correction.probabilities_table(selection, length_mm, confidence, trust)
    lines = [*correction.trusted_lines(probabilities, trust), Line("resamples", selection.resamples)]
    corrected = correction.corrected_table(selection, catch, confidence, trust, seed) if catch else None
    tables = [corrected, replace(probabilities, shown=corrected is None)]
    if analysis:
        analysis.compare_methods(length_mm[probabilities.columns["reliable"]])
        lines += [*fit_tables.fit_lines(analysis.fit, analysis.trials.by_haul), *analysis.clogging.lines]
        tables += _trial_tables(analysis, confidence)
    present = [table for table in [*tables, summary_table("Summary", lines)] if table is not None]

    def figure() -> Figure:
        panels = [plot.curves_panel(selection, analysis.fit if analysis else None, probabilities, confidence)]
        panels += plot.ratio_panels(analysis.fit) if analysis else []
        return Figure(
            f"Net selection: {sources[0].name}", panels + ([plot.catch_panel(corrected)] if corrected else [])
        )

    parameters = {**(analysis.record() if analysis else {}), "curves": curve_values(selection), **vars(trust)}
    meta = {
        "parameters": parameters,
        "seed": seed,
        "level": confidence,
        "inputs": [source.record for source in sources],
    }
    files = {save: analysis.saved_text()} if save is not None and analysis else {}
    absent = {name: need for name, need in _NEEDS.items() if name not in [table.name for table in present]}
    return Result(present, meta, figure, files, absent)


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "net-correct",
        net_correct,
        "net-correct simulated_net_trials.csv --method likelihood --save net.yaml --plot net.png",
        "net-correct --curves net.yaml --sample simulated_catch.csv",
    )
