"""A plankton net's selectivity by length, from trials or from saved curves, and a catch corrected for it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, replace
from functools import cache, partial
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Export, Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import (
    ClassOptions,
    ReliabilityOptions,
    correct_catch,
    probabilities_table,
    reliable_lines,
    unreliable_reasons,
)
from gompertz_cli.analyses.selectivity.narrative import net_narrative
from gompertz_cli.analyses.selectivity.plot import catch_panel, curves_panel, ratio_panels, variance_panel
from gompertz_cli.analyses.selectivity.survey_sample import correct_tows, read_tows
from gompertz_cli.analyses.selectivity.trial_tables import (
    checks_table,
    differences_table,
    fit_lines,
    parameters_table,
    ratios_table,
)
from gompertz_cli.analyses.selectivity.trials import (
    USUAL_RESAMPLES,
    FittedTrials,
    assumed_experiment,
    curve_values,
    fit_trials,
)
from gompertz_cli.core.nets.fitting import METHODS
from gompertz_cli.core.nets.model import MODELS
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.catch_roles import SAMPLE_ROLES, TRIAL_ROLES
from gompertz_cli.inputs.catches.classes import Binning, without_plus_groups
from gompertz_cli.inputs.catches.counts import CatchSample, choose_catch, read_catch
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.catches.trials import choose_trials, read_trials
from gompertz_cli.inputs.checks import unit_hint
from gompertz_cli.inputs.groups import each_group, group_tables
from gompertz_cli.inputs.parameter_kinds import is_yaml
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_table, read_two_tables
from gompertz_cli.inputs.resolver import Draft, accept
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.survey import Survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_tables, is_abundance
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Line, summary_table

_NEEDS = {
    "corrected": FLAG.sample,
    "clogging": "egg counts for paired retention hauls",
    "differences": "a model in which the nets have separate curves",
    **dict.fromkeys(("parameters", "ratios", "checks"), "the trials, not saved curves"),
}


def _split(value: Any, flag: str) -> float | str:
    if str(value).strip().lower() == "free":
        return "free"
    if not 0 < (share := arg.number(value, flag)) < 1:
        raise InputError(
            f"{flag}: {share:g} is not between 0 and 1. Equal nets are 0.5, and {Fix('split', 'free')} "
            "estimates it."
        )
    return share


def _sample(
    table: InputTable, binning: Binning, standard: str | None, trials_mm: tuple[float, float]
) -> tuple[CatchSample, Survey | None]:
    """Read the catch, and its tows if it comes from `abundance`."""
    survey = None
    if is_abundance(table):
        survey, sample = read_tows(table, binning)
    else:
        table = without_plus_groups(table, "length")
        sample = read_catch(table, "length", binning, standard=standard)

    caught_mm = sample.classes.middle[sample.count > 0]
    if caught_mm[0] > trials_mm[1] or caught_mm[-1] < trials_mm[0]:
        hint = unit_hint(caught_mm, table.roles["length"], trials_mm) or "Check the units of both."
        raise InputError(
            f"{table.name}: its lengths, {caught_mm[0]:g} to {caught_mm[-1]:g} mm, all lie outside the "
            f"{trials_mm[0]:g} to {trials_mm[1]:g} mm of the trials. {hint}"
        )
    return sample, survey


def _read(
    data: Source | None,
    sample: Source | None,
    reading: ReadOptions,
    binning: Binning,
    standard: str | None,
    by: list[str],
) -> tuple[InputTable | None, InputTable | None]:
    """Read, resolve and check the trials and the catch, either of which may be absent."""
    reading.checked_for(TRIAL_ROLES if data else SAMPLE_ROLES)
    trials, catch = None, None
    if sample:
        trials, catch = read_two_tables(data, TRIAL_ROLES, sample, SAMPLE_ROLES, reading, alike=True)
    elif data:
        trials = read_table(data, TRIAL_ROLES, reading)
    elif reading.selection.flags:
        raise InputError(
            f"{reading.selection.flags[0]} picks from the trials or {FLAG.sample}, and neither was given."
        )

    def grouping(table: InputTable) -> list[str]:
        return [name for name in table.split_names(by) if table.called(name)]

    def choose(is_trials: bool, draft: Draft) -> None:
        draft.give_named("group", grouping(draft.table), FLAG.by)
        if is_trials:
            choose_trials(standard, draft)
        else:
            choose_catch(draft, "length", binning)

    trials = trials and accept(trials, partial(choose, True))
    if catch and is_abundance(catch):
        asked = SurveyOptions(binning=binning, by=grouping(catch), for_classes=True)
        return trials, accept_tables([catch], asked, ReadOptions()).catches
    return trials, catch and accept(catch, partial(choose, False))


def _result(
    source: Source,
    fitted: FittedTrials | None,
    selection: Selection,
    catch: CatchSample | None,
    survey: Survey | None,
    rule: ReliabilityRule,
    level: float,
    seed: int,
) -> Result:
    if fitted:
        length_mm = fitted.trials.classes.middle
    else:
        length_mm = catch.classes.middle[catch.known] if catch else np.linspace(*selection.trials_mm, 21)
    reasons = unreliable_reasons(selection, length_mm, rule)
    reliable = reasons == ""
    lines = [*reliable_lines(length_mm, reliable, rule), Line("resamples", selection.resamples)]
    corrected = correct_catch(selection, catch, level, rule, seed) if catch else None
    if corrected and survey:
        corrected = correct_tows(selection, survey, corrected, level)
    tables = [
        *(corrected.tables(level) if corrected else ()),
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
            "Selectivity of the net",
            panels + ([catch_panel(corrected), variance_panel(corrected)] if corrected else []),
        )

    parameters = {**(fitted.record if fitted else {}), "curves": curve_values(selection), **vars(rule)}
    meta = {"parameters": parameters, "seed": seed, "level": level}
    narrative = partial(net_narrative, fitted, selection, corrected, length_mm[reliable], rule, level)
    return Result(
        [*tables, summary_table("Summary", lines)], meta, figure, narrative, needs=_NEEDS, saved=saved
    )


def _by_group(
    trials: InputTable | None,
    catch: InputTable | None,
    by: list[str],
    analyse: Callable[[InputTable | None, InputTable | None], Result],
) -> Result:
    """Analyse each group. The trials and the catch are each split by those columns of `by` that they have."""
    if (main := catch or trials) is None:
        raise InputError(f"{FLAG.by} groups the trials or {FLAG.sample}, and neither was given.")
    names = main.split_names(by)
    of_trials, of_catch = (
        [name for name in names if table and table.called(name)] for table in (trials, catch)
    )
    if trials and len(of_catch) < len(names):
        main = trials

    def split(table: InputTable, headers: list[str]) -> dict[str, InputTable]:
        columns = dict.fromkeys(table.named(header, FLAG.by, or_role=True) for header in headers)
        return group_tables(table, list(columns))

    groups = split(main, names)
    other, shared = (trials, of_trials) if main is catch else (catch, of_catch)
    partners = split(other, shared) if other and shared else {}

    if trials and not of_trials:
        # The trials are fitted here, so that what is said of them is not put down to the first group.
        analyse(trials, None)

    def analyse_group(label: str) -> Result:
        own, partner = groups[label], other
        if other and shared:
            key = next(iter(split(own, shared)))
            if (partner := partners.get(key)) is None:
                raise InputError(f"{other.name} has no rows for {quoted(key)}.")
        return analyse(partner, own) if main is catch else analyse(own, partner)

    result = combined(groups, *for_each_group(groups, analyse_group), panel=-2 if catch else 0)
    if not of_trials:
        # One pair of curves serves every group.
        result.saved = {"": next(filter(None, result.saved.values()))} if result.saved else {}
    return result


def _inspection(
    read: Callable[[], tuple[InputTable | None, InputTable | None]],
    binning: Binning,
    standard: str | None,
    model: str | None,
    reading: ReadOptions,
) -> Result:
    tables: list[InputTable | None] = []

    def read_trials_by_group() -> None:
        for part in each_group(tables[0]) if tables and tables[0] else ():
            read_trials(part, binning, standard, assumed_experiment(model))

    def read_sample_by_group() -> None:
        for part in each_group(tables[1]) if tables and tables[1] else ():
            _sample(part, binning, standard, (0, np.inf))

    return inspection(reading, lambda: tables.extend(read()), read_trials_by_group, read_sample_by_group)


_FITTING = "Fitting the trials"


class NetCorrectOptions(ClassOptions, ReliabilityOptions, arg.Reading):
    examples = (
        "net-correct simulated_net_trials.csv --method likelihood --save net.yaml --plot net.png",
        "net-correct --curves net.yaml --sample simulated_catch.csv",
    )

    data: arg.OptionalData = Option(f"The trials. For a later catch, give {FLAG.curves} in their place.")
    _: KW_ONLY
    sample: arg.File = Option(
        "A catch of the standard net, to correct. The output of abundance is corrected tow by tow."
    )
    curves: arg.OptionalParams = arg.CURVES
    save = Export(f"Save the curves for {FLAG.curves}. With {FLAG.by}, each is saved as FILE-GROUP.yaml.")
    standard: arg.Text = Option("What the net column calls the standard net.", metavar="LABEL")
    by: arg.Headers = Option(
        "Fit and correct each group of rows of the trials, the sample or both, as in species or species,year."
    )
    method: arg.Word[str | None] = Option(
        "ratios (the default, as in Somerton and Kobayashi 1989) or likelihood, which is more accurate.",
        check=arg.Choice(METHODS),
        panel=_FITTING,
    )
    model: arg.Word[str | None] = Option(
        "full, shared-retention, shared-entry, simple, entry, retention or covered. The default follows from "
        "the trials.",
        check=arg.Choice(MODELS, lambda name: name.lower().removesuffix("-ratios")),
        panel=_FITTING,
    )
    split: arg.Number[float | str | None] = Option(
        "The standard net's share of the fishing power, or free to estimate it. The default is 0.5.",
        check=_split,
        metavar="free|P",
        panel=_FITTING,
    )
    clogging: arg.Word[str] = Option(
        "When to rescale the test net by its egg counts: auto, always or never.",
        "auto",
        check=arg.Choice(("auto", "always", "never")),
        metavar="WHEN",
        panel=_FITTING,
    )
    bootstrap: arg.Count[int] = Option(
        "The number of resamples. 0 uses a normal approximation.",
        USUAL_RESAMPLES,
        check=arg.resamples,
        panel=_FITTING,
    )
    level: arg.Number[float] = arg.LEVEL
    seed: arg.Count[int] = arg.SEED


@analysis(NetCorrectOptions)
def net_correct(options: NetCorrectOptions) -> Result:
    """A plankton net's selectivity by length (mm), and a catch corrected for it.

    The trials have the columns experiment (entry or retention), net (standard or test), length and count.
    They may instead have a row for each larva, or a column for each net. haul, volume, fraction and eggs are
    optional.

    Returns
    -------
    Result
        The first table is `corrected` if there is a `sample`, and otherwise `probabilities`. Trials add
        `parameters`, `checks`, `ratios`, `differences` and `clogging`, and the last is `summary`. Give
        the result as `curves`, or `save` it.

    Notes
    -----
    The probability of capture is that of entry, which falls as larvae avoid the net, times that of
    retention, which rises as fewer are extruded through the mesh.

    References
    ----------
    Somerton and Kobayashi (1989), eqs. 1 to 9.
    """
    data, curves = options.data, options.curves
    if curves is None and data is not None and is_yaml(data):
        data, curves = None, data
    if (source := data or curves) is None or (data and curves):
        raise InputError(
            f"Give either a file of net trials, or {FLAG.curves} with a file that {FLAG.save} wrote."
        )

    unused = options.changed("method", "model", "split", "clogging", "bootstrap")
    if unused and not data:
        raise InputError(f"{listing(unused)} would need the trials, and the saved curves are already fitted.")
    saved = None if data else load_curves(source)
    read = partial(
        _read, data, options.sample, options.reading, options.binning, options.standard, options.by or []
    )
    if options.reading.inspect:
        return _inspection(read, options.binning, options.standard, options.model, options.reading)
    trials, catch = read()

    @cache
    def fit(table: InputTable) -> FittedTrials:
        return fit_trials(
            table,
            options.binning,
            standard=options.standard,
            model=options.model,
            method=options.method,
            split=options.split,
            clogging=options.clogging,
            resamples=options.bootstrap,
            seed=options.seed,
        )

    def analyse(trials: InputTable | None, catch: InputTable | None) -> Result:
        fitted = fit(trials) if trials else None
        selection = fitted.selection if fitted else saved
        assert selection is not None
        counted, survey = (
            _sample(catch, options.binning, options.standard, selection.trials_mm) if catch else (None, None)
        )
        return _result(source, fitted, selection, counted, survey, options.rule, options.level, options.seed)

    return analyse(trials, catch) if options.by is None else _by_group(trials, catch, options.by, analyse)
