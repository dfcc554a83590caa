"""A plankton net's selectivity by length, from trials or from saved curves, and a catch corrected for it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity import correction
from gompertz_cli.analyses.selectivity.options import NetCorrectOptions
from gompertz_cli.analyses.selectivity.plot import (
    catch_panel,
    curves_panel,
    frequency_panels,
    ratio_panels,
    variance_panel,
)
from gompertz_cli.analyses.selectivity.trials import (
    FittedTrials,
    assumed_experiment,
    curve_values,
    fit_lines,
    fit_trials,
)
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.nets.fitting import RATIOS
from gompertz_cli.core.nets.selection import Selection, resampled_limits
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.catch_roles import SAMPLE_ROLES, TRIAL_ROLES
from gompertz_cli.inputs.catches.classes import Binning, without_plus_groups
from gompertz_cli.inputs.catches.counts import choose_catch, read_catch
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.catches.trials import choose_trials, read_trials
from gompertz_cli.inputs.checks import unit_hint
from gompertz_cli.inputs.groups import each_group, group_tables
from gompertz_cli.inputs.parameter_kinds import is_yaml
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_table, read_two_tables
from gompertz_cli.inputs.resolver import Draft, accept
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, SurveyTables, accept_tables, is_abundance
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative, rounded, value_range, with_interval
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Line, summary_table

_NEEDS = {
    "corrected": FLAG.sample,
    "clogging": "egg counts for paired retention hauls",
    "differences": "a model in which the nets have separate curves",
    **dict.fromkeys(("parameters", "ratios", "checks"), "the trials, not saved curves"),
}
_EVENTS = {
    "entry": "Half of the larvae avoid the net at",
    "retention": "Half of the larvae are retained by the mesh at",
}


def _read_tows(table: InputTable, binning: Binning) -> Catch:
    """Read the catches that `abundance` wrote."""
    if any(table.called(condition.name) == table.candidates("length") for condition in table.selected_by):
        raise InputError(
            f"{FLAG.where} on the length would lose the empty tows here. Give that condition to abundance "
            "instead."
        )
    table.require("length")
    catch = read_survey(SurveyTables(table), SurveyOptions(binning=binning, for_classes=True))[""]
    if catch.classes is None or not np.nansum(catch.rows[catch.unit]) > 0:
        raise InputError(f"{table.name} holds no larvae: every count is 0.")
    return catch


def _read_sample(table: InputTable, options: NetCorrectOptions, trials_mm: tuple[float, float]) -> Catch:
    if is_abundance(table):
        catch = _read_tows(table, options.binning)
    else:
        table = without_plus_groups(table, "length")
        catch = read_catch(table, "length", options.binning, standard=options.standard)
    caught_mm = catch.names[catch.class_sums(catch.rows["raised"]) > 0]
    if caught_mm[0] > trials_mm[1] or caught_mm[-1] < trials_mm[0]:
        hint = unit_hint(caught_mm, table.roles["length"], trials_mm) or "Check the units of both."
        raise InputError(
            f"{table.name}: its lengths, {caught_mm[0]:g} to {caught_mm[-1]:g} mm, all lie outside the "
            f"{trials_mm[0]:g} to {trials_mm[1]:g} mm of the trials. {hint}"
        )
    return catch


def _accept_tables(
    data: Source | None, options: NetCorrectOptions
) -> tuple[InputTable | None, InputTable | None]:
    """Read, resolve and check the trials and the catch, either of which may be absent."""
    reading = options.reading
    reading.checked_for(TRIAL_ROLES if data else SAMPLE_ROLES)
    trials, catch = None, None
    if options.sample:
        trials, catch = read_two_tables(data, TRIAL_ROLES, options.sample, SAMPLE_ROLES, reading, alike=True)
    elif data:
        trials = read_table(data, TRIAL_ROLES, reading)
    elif reading.selection.flags:
        raise InputError(
            f"{reading.selection.flags[0]} picks from the trials or {FLAG.sample}, and neither was given."
        )

    def grouping(table: InputTable) -> list[str]:
        return [name for name in table.split_names(options.by or []) if table.called(name)]

    def choose(is_trials: bool, draft: Draft) -> None:
        draft.give_named("group", grouping(draft.table), FLAG.by)
        if is_trials:
            choose_trials(options.standard, draft)
        else:
            choose_catch(draft, "length", options.binning)

    trials = trials and accept(trials, partial(choose, True))
    if catch and is_abundance(catch):
        survey_options = SurveyOptions(binning=options.binning, by=grouping(catch), for_classes=True)
        return trials, accept_tables([catch], survey_options, ReadOptions()).catches
    return trials, catch and accept(catch, partial(choose, False))


def _answer(
    fitted: FittedTrials | None, selection: Selection, reliable_mm: Floats, level: float
) -> Iterator[str]:
    for kind, curve in selection.curves.items():
        if fitted and kind in fitted.not_determined:
            yield f"The trials do not determine the {kind} curve."
            continue
        limits_mm = resampled_limits(np.ravel(selection.resampled[kind].l50_mm), level)
        if not np.ptp(limits_mm):
            limits_mm = np.full(2, np.nan)
        yield f"{_EVENTS[kind]} {with_interval(float(np.ravel(curve.l50_mm)[0]), 'mm', limits_mm, level)}."
    lengths = value_range(reliable_mm, "mm") if len(reliable_mm) else "no length"
    yield f"The correction is reliable {'from' if len(reliable_mm) > 1 else 'at'} {lengths}."


def _methods(fitted: FittedTrials | None, selection: Selection, options: NetCorrectOptions) -> Iterator[str]:
    yield (
        f"The probability of {listing(selection.curves)} was a logistic selectivity curve of length "
        "(Somerton and Kobayashi 1989)."
    )
    if fitted:
        how = "maximum likelihood on the standard net's share of each length class"
        if fitted.fit.method == RATIOS:
            how = "weighted least squares on the ratios of the catches"
        yield f"The {fitted.fit.model.name} model was fitted to the net trials by {how}."
        if fitted.fit.model.free_split:
            yield "The nets' relative fishing power was estimated too."
        if fitted.clogging.rescaled:
            yield "The test net's catches were scaled by their eggs, to correct for clogging."
        units = "the hauls and their larvae" if fitted.trials.by_haul else "the larvae"
        resamples = f"{selection.resamples:,} bootstrap resamples of {units}"
        source = resamples if options.bootstrap else "a normal approximation"
        yield f"The {100 * options.level:g}% confidence intervals come from {source}."
        if max(max(fitted.fit.experiments[kind].hauls) for kind in fitted.fit.model.experiments) > 1:
            yield "The errors between hauls were expanded to follow Student's t, for the number of hauls."
    elif selection.resamples > 2:
        yield f"The curves were read from a file, with {selection.resamples:,} resamples for their error."
    else:
        yield "The curves were read from a file, and were taken as exact."
    if options.sample:
        yield "Each length class of the catch was divided by its probability of capture."
    yield (
        "A class was called reliable if the trials covered it, its probability of capture was at least "
        f"{options.min_capture:g}, and the upper 95% limit of that probability was at most "
        f"{options.max_spread:g} times the lower limit."
    )


def _result(
    options: NetCorrectOptions, source: Source, curves: FittedTrials | Selection, catch: InputTable | None
) -> Result:
    """Describe curves that were fitted or saved, and correct any catch by them."""
    fitted = curves if isinstance(curves, FittedTrials) else None
    selection = curves.selection if isinstance(curves, FittedTrials) else curves
    level, rule, seed = options.level, options.rule, options.seed
    sample = _read_sample(catch, options, selection.trials_mm) if catch else None
    if fitted:
        length_mm = fitted.trials.classes.middle
    else:
        length_mm = sample.names[sample.complete] if sample else np.linspace(*selection.trials_mm, 21)
    reasons = correction.unreliable_reasons(selection, length_mm, rule)
    reliable = reasons == ""
    lines = [*correction.reliable_lines(length_mm, reliable, rule), Line("resamples", selection.resamples)]
    corrected = correction.correct_catch(selection, sample, level, rule, seed) if sample else None
    probabilities = correction.probabilities_table(selection, length_mm, reasons, level)
    tables = [*corrected.tables(level), replace(probabilities, shown=False)] if corrected else [probabilities]
    saved = {}
    if fitted:
        fitted.compare_methods(length_mm[reliable])
        lines += [*fit_lines(fitted.fit, fitted.trials.by_haul), *fitted.clogging.lines]
        tables += [table for table in fitted.tables(level) if table is not None]
        saved[""] = SavedSet("the fitted curves", lambda _: fitted.saved_text(source, seed))
    tables.append(summary_table("Summary", lines))

    def figure() -> Figure:
        panels = [curves_panel(selection, fitted.fit if fitted else None, length_mm, reliable, level)]
        panels += [*frequency_panels(fitted.fit), *ratio_panels(fitted.fit)] if fitted else []
        panels += [catch_panel(corrected), variance_panel(corrected)] if corrected else []
        return Figure("Selectivity of the net", panels)

    def narrative() -> Narrative:
        answer = list(_answer(fitted, selection, length_mm[reliable], level))
        if corrected:
            number = corrected.estimate.number[corrected.reliable]
            caught = np.sum(number * corrected.p_capture[corrected.reliable])
            if caught > 0:
                answer.append(
                    f"At those lengths, it multiplies the catch by {rounded(number.sum() / caught)}."
                )
        return Narrative("Selectivity of the net", answer, list(_methods(fitted, selection, options)))

    parameters = {**(fitted.record if fitted else {}), "curves": curve_values(selection), **vars(rule)}
    meta = {"parameters": parameters, "seed": seed, "level": level}
    return Result(tables, meta, figure, narrative, needs=_NEEDS, saved=saved)


def _by_group(
    trials: InputTable | None,
    catch: InputTable | None,
    by: list[str],
    analyse: Callable[[InputTable | None, InputTable | None], Result],
) -> Result:
    """Analyse each group. The trials and the catch are each split by those columns of `by` that they have."""
    main = catch or trials
    if main is None:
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
    secondary, shared = (trials, of_trials) if main is catch else (catch, of_catch)
    partners = split(secondary, shared) if secondary and shared else {}

    if trials and not of_trials:
        # The trials are fitted here, so that their messages are not labelled with the first group.
        analyse(trials, None)

    def analyse_group(label: str) -> Result:
        part = groups[label]
        partner = secondary
        if secondary and shared:
            key = next(iter(split(part, shared)))
            partner = partners.get(key)
            if partner is None:
                raise InputError(f"{secondary.name} has no rows for {quoted(key)}.")
        return analyse(partner, part) if main is catch else analyse(part, partner)

    result = combined(groups, *for_each_group(groups, analyse_group), panel=-2 if catch else 0)
    if not of_trials:
        # One pair of curves serves every group.
        result.saved = {"": next(filter(None, result.saved.values()))} if result.saved else {}
    return result


def _inspection(data: Source | None, options: NetCorrectOptions) -> Result:
    trials: InputTable | None = None
    catch: InputTable | None = None

    def accept_both() -> None:
        nonlocal trials, catch
        trials, catch = _accept_tables(data, options)

    def read_trials_by_group() -> None:
        for part in each_group(trials) if trials else ():
            read_trials(part, options.binning, options.standard, assumed_experiment(options.model))

    def read_sample_by_group() -> None:
        for part in each_group(catch) if catch else ():
            _read_sample(part, options, (0, np.inf))

    return inspection(options.reading, accept_both, read_trials_by_group, read_sample_by_group)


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
    source = data or curves
    if source is None or (data and curves):
        raise InputError(
            f"Give either a file of net trials, or {FLAG.curves} with a file that {FLAG.save} wrote."
        )

    unused = options.changed("method", "model", "split", "clogging", "bootstrap")
    if unused and not data:
        raise InputError(
            f"{listing(unused)} can only be used with trials, since the saved curves are already fitted."
        )
    saved = None if data else load_curves(source)
    if options.reading.inspect:
        return _inspection(data, options)
    trials, catch = _accept_tables(data, options)
    fit = cache(partial(fit_trials, options=options))

    def analyse(trials: InputTable | None, catch: InputTable | None) -> Result:
        return _result(options, source, saved or fit(trials), catch)

    return analyse(trials, catch) if options.by is None else _by_group(trials, catch, options.by, analyse)
