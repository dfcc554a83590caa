"""A plankton net's selectivity by length, from trials or from saved curves, and a catch corrected for it."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import (
    ClassKeywords,
    ReliabilityKeywords,
    correct_catch,
    probabilities_table,
    reliable_lines,
    unreliable_reasons,
)
from gompertz_cli.analyses.selectivity.plot import catch_panel, curves_panel, ratio_panels
from gompertz_cli.analyses.selectivity.trial_tables import (
    checks_table,
    differences_table,
    fit_lines,
    parameters_table,
    ratios_table,
)
from gompertz_cli.analyses.selectivity.trials import USUAL_RESAMPLES, curve_values, fit_trials
from gompertz_cli.core.arrays import DEFAULT_SEED
from gompertz_cli.core.nets.design import MODELS
from gompertz_cli.core.nets.objectives import METHODS
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.catches.catch_roles import SAMPLE_ROLES, TRIAL_ROLES
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.counts import CatchSample, read_catch
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.checks import unit_hint
from gompertz_cli.inputs.parameter_kinds import is_yaml
from gompertz_cli.inputs.reader import read_second_table, read_table
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Line, summary_table

_NEEDS = {
    "corrected": "--sample",
    "clogging": "egg counts for paired retention hauls",
    "differences": "a model in which the nets have separate curves",
    **dict.fromkeys(("parameters", "ratios", "checks"), "the trials, not saved curves"),
}


def _split(value: Any, flag: str) -> float | str:
    if str(value).strip().lower() == "free":
        return "free"
    if not 0 < (share := arg.number(value, flag)) < 1:
        raise InputError(
            f"{flag}: {share:g} is not between 0 and 1. Equal nets are 0.5, and --split free estimates it."
        )
    return share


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


@analysis
def net_correct(
    data: arg.OptionalData = None,
    *,
    sample: arg.OptionalData = None,
    curves: arg.Curves = None,
    standard: arg.Text = None,
    method: Annotated[str | None, arg.Choice(METHODS)] = None,
    model: Annotated[
        str | None, arg.Choice(MODELS, lambda name: name.lower().removesuffix("-ratios"))
    ] = None,
    split: Annotated[float | str | None, _split] = None,
    clogging: Annotated[str, arg.Choice(("auto", "always", "never"))] = "auto",
    bootstrap: arg.Resamples = USUAL_RESAMPLES,
    level: arg.Level = 0.95,
    seed: arg.Seed = DEFAULT_SEED,
    binning: ClassKeywords,
    rule: ReliabilityKeywords,
    reading: arg.Reading,
) -> Result:
    """Estimate a plankton net's selectivity by length, and correct a catch for it.

    The probability of capture is that of entry, which falls as larvae avoid the net, times that of
    retention, which rises as fewer are extruded through the mesh.

    Parameters
    ----------
    data : path, mapping, data frame or Result, optional
        The trials, with the experiment (entry or retention), net (standard or test), length and count.
    sample : path, mapping, data frame or Result, optional
        A catch of the standard net, to correct.
    curves : path or Result, optional
        Curves that were fitted before, in place of `data`.
    standard : str, optional
        What the net column calls the standard net.
    method : str, optional
        "ratios", which is the paper's and the default, or "likelihood", which is more accurate.
    model : str, optional
        "full", "shared-retention", "shared-entry", "simple", "entry", "retention" or "covered". The
        default follows from the trials.
    split : float or str, optional
        The standard net's share of the fishing power, or "free" to estimate it. The default is 0.5.
    clogging : str, optional
        When to rescale the test net by its catch of eggs: "auto", "always" or "never".
    bootstrap : int, optional
        The number of resamples. 0 uses a normal approximation.
    level : float, optional
        The confidence level of intervals, from 0.5 up to 1.
    seed : int, optional
        The seed of the random numbers.

    Returns
    -------
    Result
        The first table is `corrected` if there is a `sample`, and otherwise `probabilities`. Trials add
        `parameters`, `checks`, `ratios`, `differences` and `clogging`, and the last is `summary`. Give
        the result as `curves`, or `save` it.

    References
    ----------
    Somerton and Kobayashi (1989), eqs. 1 to 9.
    """
    if curves is None and data is not None and is_yaml(data):
        data, curves = None, data
    if (source := data or curves) is None or (data and curves):
        raise InputError("Give either a file of net trials, or --curves with a file that --save wrote.")

    fitted = None
    if data:
        table = read_table(data, TRIAL_ROLES, reading.checked_for(TRIAL_ROLES))
        fitted = fit_trials(
            table,
            binning,
            standard=standard,
            model=model,
            method=method,
            split=split,
            clogging=clogging,
            resamples=bootstrap,
            seed=seed,
        )
        selection, length_mm = fitted.selection, fitted.trials.classes.middle
    else:
        if unused := arg.flags_given(
            method=method,
            model=model,
            split=split,
            clogging=clogging != "auto",
            bootstrap=bootstrap != USUAL_RESAMPLES,
        ):
            raise InputError(
                f"{listing(unused)} would need the trials, and the saved curves are already fitted."
            )
        reading.checked_for(SAMPLE_ROLES)
        selection = load_curves(source)
        length_mm = np.linspace(*selection.trials_mm, 21)
    catch = None
    if sample is not None:
        table = read_second_table(sample, SAMPLE_ROLES, reading, alone=fitted is None)
        catch = _sample(table, binning, standard, selection.trials_mm)
        length_mm = length_mm if fitted else catch.classes.middle[catch.known]

    reasons = unreliable_reasons(selection, length_mm, rule)
    reliable = reasons == ""
    lines = [*reliable_lines(length_mm, reliable, rule), Line("resamples", selection.resamples)]
    corrected = correct_catch(selection, catch, level, rule, seed) if catch else None
    tables = [
        corrected.table(level) if corrected else None,
        replace(probabilities_table(selection, length_mm, reasons, level), shown=corrected is None),
    ]
    saved = {}
    if fitted:
        fitted.compare_methods(length_mm[reliable])
        lines += [*fit_lines(fitted.fit, fitted.trials.by_haul), *fitted.clogging.lines]
        tables += [
            parameters_table(fitted, level),
            checks_table(fitted.fit),
            ratios_table(fitted.fit),
            differences_table(fitted.fit, fitted.resampled),
            fitted.clogging.table,
        ]
        saved[""] = SavedSet("the fitted curves", lambda _: fitted.saved_text(source, seed))

    def figure() -> Figure:
        panels = [curves_panel(selection, fitted.fit if fitted else None, length_mm, reliable, level)]
        panels += ratio_panels(fitted.fit) if fitted else []
        return Figure(
            f"Net selection: {source.name}", panels + ([catch_panel(corrected)] if corrected else [])
        )

    parameters = {**(fitted.record if fitted else {}), "curves": curve_values(selection), **vars(rule)}
    meta = {"parameters": parameters, "seed": seed, "level": level}
    return Result([*tables, summary_table("Summary", lines)], meta, figure, needs=_NEEDS, saved=saved)
