"""A model fitted to the user's data with no starting values, with its uncertainty and diagnostics."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

from gompertz_cli import TYPE_CHECKING, limits
from gompertz_cli.advice import COL, FLAG, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.file_units import with_ages_in
from gompertz_cli.analyses.fitting.groups import (
    BOOTSTRAP,
    INTERVAL_METHODS,
    WALD,
    IntervalMethod,
    ModelFits,
    best_by_aicc,
    explained,
    fit_groups,
    with_uncertainty,
)
from gompertz_cli.analyses.fitting.sample import Sample, SampleOptions, read_sample
from gompertz_cli.analyses.fitting.saving import Saver
from gompertz_cli.analyses.fitting.stage_counts import read_stage_counts
from gompertz_cli.analyses.fitting.tables import FitTables
from gompertz_cli.analyses.fitting.unused_columns import check_unused_columns
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import DEFAULT_SEED, as_span
from gompertz_cli.core.fitting.problem import ERROR_SCALES, Settings, find_parameter
from gompertz_cli.core.fitting.random_effects import moved_by
from gompertz_cli.core.models import DEFAULT_T_REF_C, FITTABLE, get_model
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.bioenergetics import Bioenergetics
from gompertz_cli.core.models.stage_line import StageLine
from gompertz_cli.core.models.variables import SHARE
from gompertz_cli.core.stages import FERTILIZATION, HATCH, event_words, stage_numbers
from gompertz_cli.errors import AnalysisError, InputError, choose, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.parameter_kinds import FEEDING_MODEL, FEEDING_SET
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import Measure, converted_for_file
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, listening, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.row_notes import RowNotes
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet

COMPARABLE, MODELS = FITTABLE, (*FITTABLE, FEEDING_MODEL)
_HATCH_STAGE = 11.3
# Several pairs may share one option, as in m=2.7,beta=0.08.
_BETWEEN_PAIRS = r",(?=\s*[A-Za-z])"
_Values = Annotated[dict[str, Measure] | None, arg.pairs(arg.measure, "beta=0.0786", _BETWEEN_PAIRS)]
_Bounds = Annotated[
    dict[str, tuple[Measure, Measure]] | None, arg.pairs(arg.span, "alpha=0:1", _BETWEEN_PAIRS)
]


_UNITS = {
    "1/d": units.PER_TIME,
    "d": units.TIME,
    "h": units.TIME,
    "mm": units.LENGTH,
    "mg": units.MASS,
    "°C": units.TEMPERATURE,
}


def _models(
    model: str | None, compare: list[str] | None, t_ref_c: float, hatch_stage: float | None
) -> list[Model]:
    """Return the model that was asked for, and then any others to compare with it."""
    names = [model] if model else []
    if compare is not None:
        names += [choose(name, FITTABLE, FLAG.compare) for name in compare]
        if len(set(names)) < 2:
            raise InputError(f"{FLAG.compare} needs two or more models, such as gompertz and logistic.")
    models = [get_model(name, t_ref_c, (), hatch_stage) for name in dict.fromkeys(names or ["gompertz"])]
    for other in models:
        if other.y != models[0].y:
            raise InputError(
                f"{FLAG.compare}: {models[0].name} fits {models[0].y.role} and {other.name} fits "
                f"{other.y.role}, so their AICc cannot be compared. Choose models of the same thing."
            )
    return models


def _report_failures(fitted: ModelFits, sample: Sample, strict: bool) -> None:
    """Warn of groups with no fit. Stop if none has one, or if every one must."""
    for label, error in fitted.failures.items():
        joint = len(set(map(id, fitted.failures.values()))) < len(fitted.failures)
        message = (
            f"{sample.name}{f', group {quoted(label)}' if label and not joint else ''}: {explained(error)}"
        )
        if strict or not fitted.groups:
            raise (InputError if isinstance(error, InputError) else AnalysisError)(message)
        warn(message)
    if fitted.failures:
        warn(f"{len(fitted.failures)} of {counted(len(sample.groups), 'group')} could not be fitted.")


def _numbering_hatch(models: Sequence[Model], sample: Sample, given: float | None) -> list[Model]:
    """Check the number that a line of stages gives to hatch, or supply that of Zweifel and Hunter (1983)."""
    if not any(isinstance(one, StageLine) for one in models):
        if given:
            raise InputError(f"{FLAG.hatch_stage} is only for stage-line and stage-log-line. Leave it out.")
        return list(models)
    names = set() if sample.data.stage is None else set(sample.data.stage.tolist())
    last = max((number for name in names for number in stage_numbers(name)), default=0)
    if given and given < last:
        raise InputError(
            f"{FLAG.hatch_stage}: {given:g} comes before stage {last:g} of {sample.name}. Raise it."
        )
    if given or HATCH not in names or not 8 <= last <= _HATCH_STAGE:
        return list(models)
    notify(
        f"Hatch is taken as stage {_HATCH_STAGE}, as for the anchovy's eleven stages. {FLAG.hatch_stage} "
        "changes that.",
        warning=last < 11,
    )
    return [get_model(model.name, model.t_ref_c or 0.0, (), _HATCH_STAGE) for model in models]


def _with_stages(models: Sequence[Model], sample: Sample) -> list[Model]:
    try:
        return [model.for_data(sample.data) for model in models]
    except InputError as error:
        raise InputError(f"{sample.name}: {error.message}") from None


def _converted(
    models: Sequence[Model], sample: Sample, flag: str, name: str, typed: Sequence[Measure]
) -> list[float]:
    """Convert the values that were typed for a parameter to its own unit."""
    own, time_unit = find_parameter(name, models, flag).unit, sample.file_units.get("d")
    of_file = {**sample.file_units, "h": time_unit, "1/d": time_unit and time_unit.inverse}.get(own)
    known = _UNITS.get(own, {})
    return converted_for_file(typed, known, f"{flag} {name}", of_file, known.get(own))


def _random_names(given: Sequence[str], models: Sequence[Model], sample: Sample) -> list[str]:
    if sample.clusters is None:
        raise InputError(
            f"{FLAG.random} needs clusters for the parameters to vary between, and {sample.name} shows "
            f"none. Name a column of tanks or fish, each with several rows, with {Fix('cluster', COL)}."
        )
    names = list(
        dict.fromkeys(
            name.lower()
            if any(one.startswith(f"{name.lower()}[") for one in models[0].names)
            else find_parameter(name, models, FLAG.random).name
            for name in (name.strip() for name in ",".join(given).split(","))
        )
    )
    moved = [parameter for name in names for parameter in moved_by(name, models[0])]
    if len(names) > limits.RANDOM_PARAMETERS or len(set(moved)) < len(moved):
        raise InputError(
            f"{FLAG.random} takes one to {limits.RANDOM_PARAMETERS} different parameters, not "
            f"{listing(names)}."
        )
    return names


def _announce(model: Model, sample: Sample) -> None:
    rows = counted(len(sample.data), "row") if model.y != SHARE else "the counts"
    if model.timed is None:
        notify(f"Fitting {rows}.")
    elif sample.origin:
        notify(f"Fitting {rows}, with {model.timed.plural} from {event_words(sample.origin)}.")
    else:
        notify(f"Fitting {rows}, taking {model.timed.plural} as from fertilization (see {FLAG.origin}).")


def _warn_of_feeding(species: "FeedingSet", sample: Sample, fitted: ModelFits) -> None:
    RowNotes(len(sample.data), species.length_notes(sample.data.x)).report_remarks()
    for group in fitted.groups:
        if group.fit.values(group.index)["p"] > 1:
            warn(
                f"{group.prefix}p is above 1, so the larvae ate more than was available. The food is "
                "underestimated."
            )


@analysis
def fit(
    data: arg.RequiredData,
    *,
    model: Annotated[str | None, arg.Choice(MODELS)] = None,
    compare: arg.Names = None,
    fix: _Values = None,
    bound: _Bounds = None,
    start: _Values = None,
    error: Annotated[str | None, arg.Choice(ERROR_SCALES)] = None,
    weights: arg.Text = None,
    by: arg.Headers = None,
    share: arg.Names = None,
    cluster: arg.Headers = None,
    random: arg.Names = None,
    t_ref: Annotated[float, arg.Quantity(units.TEMPERATURE)] = DEFAULT_T_REF_C,
    max_iterations: Annotated[int, arg.bounded(1, whole=True)] = 1000,
    params: Annotated[Source | None, arg.parameter_file(FEEDING_SET)] = None,
    ci: Annotated[str | None, arg.Choice(INTERVAL_METHODS)] = None,
    bootstrap: arg.Resamples = 0,
    level: arg.Level = 0.95,
    seed: arg.Seed = DEFAULT_SEED,
    temp: arg.Temperature = None,
    origin: arg.Origin = None,
    stage: arg.Text = None,
    hatch_stage: Annotated[float | None, arg.bounded(1, 49, above=True)] = None,
    bias_correction: arg.Switch = False,
    strict: arg.Switch = False,
    stages: arg.OptionalGrowthParams = None,
    hatch_length: arg.Measured = None,
    days_from_spawning: arg.Days = None,
    reading: arg.Reading,
) -> Result:
    """Fit a model to data by least squares, with no starting values.

    Growth models read age, length and, if they use it, temperature. Stage models read temperature, time
    and stage. Parameters are in days, mm and °C, whatever the units of the data.

    Parameters
    ----------
    data : path, mapping, data frame or Result
        A row for each observation or mean.
    model : str, optional
        The model's name, such as "two-cycle-temperature" or "stages". The default is "gompertz".
    compare : list of str, optional
        Models to rank by AICc. Without `model`, the best of them is reported.
    fix : dict, optional
        Parameters to hold at these values. A value may have a unit, as in ``{"k": "0.25/y"}``.
    bound : dict, optional
        A pair (low, high) for each parameter to keep in a range, with None for an open end.
    start : dict, optional
        Values to search from as well. They are never needed.
    error : str, optional
        "log" for log-normal error, the default for lengths, weights and times, or "additive".
    weights : str, optional
        A column of weights, such as the number of larvae behind each mean.
    by : str or list, optional
        The columns that group the rows. Each group is fitted, and the groups are compared.
    share : list of str, optional
        With `by`, the parameters that all groups have in common.
    cluster : str or list, optional
        The column of tanks, fish or other independent units, which the intervals and tests allow for.
        One with such a name is used unaided.
    random : str or list, optional
        One to three parameters that vary between the clusters.
    t_ref : float, optional
        The reference temperature of the rates, in °C.
    max_iterations : int, optional
        The number of steps after which a fit has failed to converge.
    params : str, path or Result, optional
        For "bioenergetics", the feeding set that holds the other constants.
    ci : str, optional
        "wald" (the default), "profile", or "likelihood-ratio" (the default for "bioenergetics").
    bootstrap : int, optional
        Take the intervals from this many resamples of the residuals.
    level : float, optional
        The confidence level of intervals, from 0.5 up to 1.
    seed : int, optional
        The seed of the random numbers.
    temp : float, optional
        The temperature in °C, if the data have no column for it.
    origin : str, optional
        The event that the ages count from: "fertilization" (the default), "hatch" or "first-feeding".
    stage : str, optional
        The stage that was timed, such as "hatch", if the data do not say.
    hatch_stage : float, optional
        For "stage-line", the number of the stage at hatch. For eggs of eleven stages the default is 11.3.
    bias_correction : bool, optional
        Give fitted means, and not medians, in the table of residuals.
    strict : bool, optional
        Raise an error if a row is left out, or a group has no fit.
    stages : str, path or Result, optional
        Stage times to join to the fitted set.
    hatch_length : float, optional
        The length at hatch in mm, so that the fitted set knows when that is.
    days_from_spawning : float, optional
        The days from spawning to the `origin`, so that the fitted set can give spawning dates.

    Returns
    -------
    Result
        The tables are `parameters`, `derived`, `summary`, `residuals`, `diagnostics`, `start`,
        `comparison`, `spread`, with `by` also `differences`, and with `random` also `variance` and
        `clusters`. Give the result as `params` to another analysis, or `save` it.

    Raises
    ------
    InputError
        If the data cannot support the model.
    AnalysisError
        If the fit does not converge.

    References
    ----------
    Zweifel and Lasker (1976), Zweifel and Hunter (1983), and Zenitani and Kono (2012).

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> larvae = {"age": [0, 2, 5, 9, 14, 20], "length": [3.1, 3.9, 5.2, 6.6, 8.1, 9.2]}
    >>> gz.fit(larvae).tables["parameters"]["parameter"].tolist()
    ['l0', 'a0', 'alpha']
    """
    species = None
    if model == FEEDING_MODEL:
        from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set

        species = load_feeding_set(params or arg.JAPANESE_ANCHOVY)
        unused = arg.flags_given(origin=origin, stages=stages, hatch_length=hatch_length, compare=compare)
        unused += arg.flags_given(days_from_spawning=days_from_spawning)
        unused += arg.flags_given(t_ref=t_ref != DEFAULT_T_REF_C)
        if unused:
            raise InputError(f"bioenergetics has no use for {listing(unused, 'or')}. Leave that out.")
        species.announce()
    elif params is not None:
        raise InputError(f"{FLAG.params} is only for {mention('model', 'bioenergetics')}. Leave it out.")
    t_ref_c = water_temperature_c(t_ref, FLAG.t_ref)
    models: list[Model] = (
        [Bioenergetics(species.budget)] if species else _models(model, compare, t_ref_c, hatch_stage)
    )
    if (error := error or models[0].error_scales[0]) not in models[0].error_scales:
        raise InputError(f"{models[0].name} has {models[0].error_scales[0]} error. Leave {FLAG.error} out.")
    if bias_correction and error != "log":
        raise InputError(f"{FLAG.bias_correction} is only for log error. Leave it out.")
    if bootstrap and ci not in (None, WALD):
        raise InputError(f"{mention('ci', ci)} and {FLAG.bootstrap} each set the intervals. Keep one.")
    if share and by is None:
        raise InputError(f"{FLAG.share} needs groups to share between. Add {Fix('by', COL)}.")
    if random and (
        unused := arg.flags_given(bootstrap=bootstrap > 0, ci=ci not in (None, WALD), share=share)
    ):
        raise InputError(f"{FLAG.random} does not work with {listing(unused, 'or')}. Keep one.")
    usual = WALD if random else models[0].default_intervals
    intervals = IntervalMethod(BOOTSTRAP if bootstrap else ci or usual, level, bootstrap)

    warnings: list[Notice] = []
    asked = SampleOptions(error, temp, origin, stage, by, weights, cluster, bool(random), strict)
    read = partial(read_stage_counts if models[0].y == SHARE else read_sample, data, reading, models, asked)
    if reading.inspect:
        return inspection(reading, read)
    with listening(warnings.append):
        sample = read()
    models = _numbering_hatch(models, sample, hatch_stage)
    # Each stage in the data brings a parameter, so the names can only be checked now.
    staged = _with_stages(models, sample)
    convert = partial(_converted, staged, sample)
    fixed, starts = (
        {name: convert(flag, name, [value])[0] for name, value in (given or {}).items()}
        for flag, given in ((FLAG.fix, fix), (FLAG.start, start))
    )
    bounds = {
        name: as_span(convert(FLAG.bound, name, ends), f"{FLAG.bound} {name}")
        for name, ends in (bound or {}).items()
    }
    settings = Settings(error, fixed, starts, bounds, seed, max_iterations)
    settings = settings.checked_for(staged, (FLAG.fix, FLAG.start, FLAG.bound))
    shared = (
        [find_parameter(name.strip(), staged, FLAG.share).name for name in ",".join(share).split(",")]
        if share
        else []
    )
    varying = _random_names(random, staged, sample) if random else []
    _announce(models[0], sample)

    candidates = [fit_groups(one, sample, settings, shared, varying) for one in models]
    chosen = candidates[0] if model or len(candidates) == 1 else best_by_aicc(candidates)
    _report_failures(chosen, sample, strict)
    compared = [one.model.name for one in candidates if one.groups]
    if unfitted := [one.model.name for one in candidates if not one.groups]:
        warn(
            f"The comparison is without {listing(unfitted)}, which had no fit. {Fix('table', 'comparison')} "
            "says why."
        )
    if model is None and len(compared) > 1:
        notify(f"The parameters are those of {chosen.model.name}, which has the lowest AICc.")
    with listening(warnings.append):
        settle(sample.table, check_unused_columns(sample, chosen))
    chosen = with_uncertainty(chosen, intervals)
    if species:
        _warn_of_feeding(species, sample, chosen)

    report, origin = FitTables(sample, chosen, intervals, bias_correction), sample.origin or FERTILIZATION
    tables: list[Table | Deferred | None] = [
        report.estimates(derived=False),
        Deferred("derived", partial(report.estimates, derived=True), report.has_derived),
        report.variance() if varying else None,
        Deferred("summary", report.summary),
        Deferred("residuals", report.residuals, shown=False),
        Deferred("diagnostics", report.diagnostics, shown=False),
        Deferred("start", report.start, shown=False),
        Deferred("comparison", partial(report.comparison, candidates), len(candidates) > 1),
        None if by is None else Deferred("differences", report.differences),
        Deferred("clusters", report.clusters, shown=False) if varying else None,
        Deferred("spread", report.spread, shown=False)
        if chosen.model.has_curve and sample.of_larvae
        else None,
        Deferred("agreement", report.agreement, shown=False) if species else None,
    ]
    hatch_mm = (
        hatch_length
        and converted_for_file([hatch_length], units.LENGTH, FLAG.hatch_length, sample.file_units.get("mm"))[
            0
        ]
    )
    saver = Saver(sample, origin, weights, hatch_mm, days_from_spawning, stages, species, warnings)
    saved = dict.fromkeys(sample.groups) | {group.label: saver.saved(group) for group in chosen.groups}
    parameters = {"model": chosen.model.name, "t_ref_c": chosen.model.t_ref_c, "error": error}
    held = {"fixed": settings.fixed, "bounds": settings.bounds, "shared": shared, "weights": weights}
    meta = {"parameters": parameters | held, "seed": seed, "origin": origin if chosen.model.timed else None}
    meta |= {"cluster": sample.clusters.name, "random": varying} if sample.clusters else {}
    meta |= {"intervals": intervals.name, "level": level}

    def figure() -> Figure:
        from gompertz_cli.analyses.fitting.plot import fit_figure

        drawn = fit_figure(chosen, sample.of_larvae, origin, level, ", ".join(by or ()))
        return replace(drawn, panels=[with_ages_in(sample.file_units.get("d"), one) for one in drawn.panels])

    def narrative() -> Narrative:
        from gompertz_cli.analyses.fitting.narrative import fit_narrative

        best = best_by_aicc(candidates) if len(compared) > 1 else chosen
        return fit_narrative(report, compared, best.model.name, varying, weights, origin)

    needs = {"differences": FLAG.by, "variance": FLAG.random, "clusters": FLAG.random}
    needs["agreement"] = f"{mention('model', 'bioenergetics')}"
    needs["spread"] = "a growth model, and single larvae or means with their SDs"
    return Result(tables, meta, figure, narrative, needs=needs, saved=saved)
