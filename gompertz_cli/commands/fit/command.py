"""The `fit` command itself."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

from gompertz_cli.commands.fit.analysis import Outcome, best_outcome, explained, fit_groups, with_uncertainty
from gompertz_cli.commands.fit.plot import fit_figure
from gompertz_cli.commands.fit.request import LIKELIHOOD_RATIO, IntervalOptions, ModelOptions
from gompertz_cli.commands.fit.sample import Sample, read_sample
from gompertz_cli.commands.fit.saving import Saver, group_paths
from gompertz_cli.commands.fit.tables import Report, differences_table
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.feeding_notes import note_lengths
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.fitting.groups import differences
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.stages import FERTILIZATION, event_words
from gompertz_cli.errors import AnalysisError, InputError, counted, quoted
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.notices import notify, warn

# What the models fit that have no age, and so no origin.
_AGELESS = ("weight", "growth")
_SAVING = "Saving"


def _report_failures(outcome: Outcome, sample: Sample, strict: bool) -> None:
    """Warn of groups with no fit. Stop if none has one, or if every one must."""
    for label, error in outcome.failures.items():
        joint = len(set(map(id, outcome.failures.values()))) < len(outcome.failures)
        message = (
            f"{sample.name}{f', group {quoted(label)}' if label and not joint else ''}: {explained(error)}"
        )
        if strict or not outcome.groups:
            raise (InputError if isinstance(error, InputError) else AnalysisError)(message)
        warn(message)
    if outcome.failures:
        warn(f"{len(outcome.failures)} of {counted(len(sample.groups), 'group')} could not be fitted.")


def _announce(model: Model, sample: Sample) -> str:
    """Say where ages count from, and return that origin."""
    origin = sample.origin or FERTILIZATION
    rows = counted(len(sample.data), "row")
    if model.y.role in _AGELESS:
        notify(f"Fitting {rows}.")
    elif sample.origin:
        notify(f"Fitting {rows}, with {model.y.role.replace('length', 'age')}s from {event_words(origin)}.")
    else:
        notify(
            f"Fitting {rows}, taking {model.y.role.replace('length', 'age')}s as from fertilization (see "
            "--origin)."
        )
    return origin


def _doubt_feeding(species: FeedingSet, sample: Sample, outcome: Outcome) -> None:
    notes = Notes(len(sample.data))
    note_lengths(notes, species, sample.data.x)
    notes.report(lambda *_: "", False)
    for group in outcome.groups:
        if group.fit.values(group.index)["p"] > 1:
            warn(
                f"{group.prefix}p is above 1, so the larvae ate more than was available. The food is "
                "underestimated."
            )


def _with_stages(models: Sequence[Model], sample: Sample) -> list[Model]:
    try:
        return [model.for_data(sample.data) for model in models]
    except InputError as error:
        raise InputError(f"{sample.name}: {error}") from None


def fit(
    data: options.RequiredFile,
    model: ModelOptions,
    intervals: IntervalOptions,
    reading: options.Reading,
    temp: Annotated[
        str | None, option("--temp", "T", "The temperature (°C), if the file has no column for it.")
    ] = None,
    origin: Annotated[
        str | None,
        option("--origin", "EVENT", "Where the ages count from: fertilization, hatch or first-feeding."),
    ] = None,
    bias_correction: Annotated[
        bool, option("--bias-correction", None, "Give fitted means, not medians, in the residuals table.")
    ] = False,
    strict: Annotated[
        bool, option("--strict", None, "Fail if a row is left out or a group has no fit.")
    ] = False,
    save: Annotated[
        str | None,
        option("--save", "FILE", "Save the fit for --params. With --by, as FILE-GROUP.yaml.", _SAVING),
    ] = None,
    stages: Annotated[
        str | None, option("--stages", "NAME|FILE", "Stage times to join to the saved fit.", _SAVING)
    ] = None,
    hatch_length: Annotated[
        str | None,
        option(
            "--hatch-length", "MM", "Length at hatch (mm), so that the saved fit knows when that is.", _SAVING
        ),
    ] = None,
) -> Result:
    """Fit a model to your data, with no starting values.

    Growth models read age (days), length (mm) and, if they use it, temperature (°C). Stage models read
    temperature, time and stage. bioenergetics reads length, temperature, availability and growth.
    Tables: parameters, derived, summary, residuals, diagnostics, start,
    comparison and, with --by, differences.
    """
    if model.is_feeding:
        if any(value is not None for value in (origin, stages, hatch_length)):
            raise InputError(
                "--origin, --stages and --hatch-length are not for bioenergetics. Leave them out."
            )
        model.feeding_set.announce()
        intervals = (
            intervals if intervals.ci or intervals.bootstrap else replace(intervals, ci=LIKELIHOOD_RATIO)
        )
    models, method, level = model.models(), intervals.method(), intervals.confidence
    if save is None and (stages is not None or hatch_length is not None):
        raise InputError("--stages and --hatch-length only change the saved fit. Add --save FILE.")
    if bias_correction and model.error_scale != "log":
        raise InputError("--bias-correction is only for log error. Leave it out.")
    hatch_mm = None if hatch_length is None else parse_number(hatch_length, "--hatch-length")
    sample = read_sample(data, reading, model, models, temp, options.parse_origin(origin), strict)
    staged = _with_stages(models, sample)
    settings, shared = model.settings(staged, intervals.seed), model.shared(staged)
    counts_from = _announce(models[0], sample)

    outcomes = [fit_groups(one, sample, settings, shared) for one in models]
    outcome = outcomes[0] if model.model is not None else best_outcome(outcomes)
    _report_failures(outcome, sample, strict)
    if model.model is None and len(outcomes) > 1:
        notify(f"The parameters are those of {outcome.model.name}, which has the lowest AICc.")
    outcome = with_uncertainty(outcome, intervals)

    if model.is_feeding:
        _doubt_feeding(model.feeding_set, sample, outcome)

    report = Report(sample, outcome, intervals, bias_correction)
    tables = [report.estimates(derived=False), report.estimates(derived=True), report.summary()]
    tables += [report.residuals(), report.diagnostics(), report.start(), report.comparison(outcomes)]
    if model.by is not None:
        tables.append(
            differences_table(differences(outcome.model, outcome.fits) if len(outcome.groups) > 1 else [])
        )
    files = {}
    if save is not None:
        saver = Saver(
            sample,
            counts_from,
            model.weights,
            hatch_mm,
            stages,
            model.feeding_set if model.is_feeding else None,
        )
        paths = group_paths(save, list(sample.groups))
        files = {paths[group.label]: saver.text(group, paths[group.label]) for group in outcome.groups}
        for stale in filter(os.path.exists, map(paths.__getitem__, outcome.failures)):
            warn(f"{stale} is from an earlier run: its group has no fit now.")
    parameters: dict[str, object] = {
        "model": outcome.model.name,
        "t_ref_c": outcome.model.t_ref_c,
        "error": settings.error,
    }
    parameters |= {
        "fixed": dict(settings.fixed),
        "bounds": dict(settings.bounds),
        "shared": shared,
        "weights": model.weights,
    }
    meta = {
        "parameters": parameters,
        "seed": intervals.seed,
        "inputs": [sample.source.record, *(model.feeding_set.inputs if model.is_feeding else [])],
    }
    timed = outcome.model.y.role not in _AGELESS
    meta |= {"origin": counts_from if timed else None, "intervals": method, "level": level}
    name = os.path.basename(sample.source.name)
    return Result(tables, meta, lambda: fit_figure(outcome, name, counts_from, level, model.by or ""), files)


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "fit",
        fit,
        "fit rearing.csv --model two-cycle-temperature --save mine.yaml --plot fit.png",
        "fit larvae.csv --by tank --ci profile",
    )
