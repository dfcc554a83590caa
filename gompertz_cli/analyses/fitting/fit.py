"""A model fitted to the user's data with no starting values, with its uncertainty and diagnostics."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from functools import partial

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
from gompertz_cli.analyses.options import Export, Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import as_span
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.problem import ERROR_SCALES, Settings, find_parameter
from gompertz_cli.core.fitting.random_effects import parameters_of_effect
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
from gompertz_cli.inputs.typed_values import Measure, converted_for_file
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, listening, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.row_notes import RowNotes
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet

MODELS = (*FITTABLE, FEEDING_MODEL)
_HATCH_STAGE = 11.3
# Several pairs may share one option, as in m=2.7,beta=0.08.
_BETWEEN_PAIRS = r",(?=\s*[A-Za-z])"
_values = arg.pairs(arg.measure, "beta=0.0786", _BETWEEN_PAIRS)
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
    moved = [parameter for name in names for parameter in parameters_of_effect(name, models[0])]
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


class FitOptions(arg.Reading):
    usage = (
        "The tables are parameters, derived, summary, residuals, diagnostics, start, comparison and spread. "
        "--by adds differences, and --random adds variance and clusters."
    )
    examples = (
        "fit rearing.csv --model two-cycle-temperature --save mine.yaml --plot fit.png",
        "fit larvae.csv --by tank --ci profile",
    )

    data: arg.Data = Required("A row for each observation or mean.")
    _: KW_ONLY
    save = Export(
        f"Save the fit for {FLAG.params}. With {FLAG.by}, each is saved as FILE-GROUP.yaml.", panel="Saving"
    )
    model: arg.Word[str | None] = Option(
        f"{listing(MODELS, 'or')}. The default is gompertz.", check=arg.Choice(MODELS), panel="Model"
    )
    compare: arg.Names[list[str] | None] = Option(
        f"Models to rank by AICc. Without {FLAG.model}, the best is reported.",
        metavar="M,M",
        completions=lambda: FITTABLE,
        panel="Model",
    )
    fix: arg.Pairs[Measure] = Option(
        "Hold a parameter at a value, in days, mm and °C or as in k=0.25/y.",
        check=_values,
        in_python='As a dict, that is ``{"k": "0.25/y"}``.',
        panel="Model",
    )
    bound: arg.Pairs[tuple[Measure, Measure]] = Option(
        "Keep a parameter in a range. Either end may be left out.",
        check=arg.pairs(arg.span, "alpha=0:1", _BETWEEN_PAIRS),
        metavar="NAME=LO:HI",
        in_python="Give each a pair (low, high), with None for an open end.",
        panel="Model",
    )
    start: arg.Pairs[Measure] = Option(
        "Search from this value as well. It is never needed.", check=_values, panel="Model"
    )
    error: arg.Word[str | None] = Option(
        "log for log-normal error, the default for lengths, weights and times, or additive.",
        check=arg.Choice(ERROR_SCALES),
        metavar="SCALE",
        panel="Model",
    )
    weights: arg.Text = Option(
        "A column of weights, such as the number of larvae behind each mean.", metavar="COL", panel="Model"
    )
    by: arg.Headers = Option(
        "Fit each group of rows, as in species,year, and test whether they differ.", panel="Model"
    )
    share: arg.Names[list[str] | None] = Option(
        f"With {FLAG.by}, the parameters that all groups have in common.", repeats=True, panel="Model"
    )
    cluster: arg.Headers = replace(arg.CLUSTER, panel="Uncertainty", after="ci")
    random: arg.Names[list[str] | None] = Option(
        "One to three parameters that vary between clusters, as in l0,a0.", repeats=True, panel="Model"
    )
    t_ref: arg.Number[float] = Option(
        "The reference temperature (°C) of the rates.",
        DEFAULT_T_REF_C,
        check=arg.quantity(units.TEMPERATURE),
        metavar="T",
        panel="Model",
    )
    max_iterations: arg.Count[int] = Option(
        "Give up on convergence after this many steps.", 1000, panel="Model"
    )
    params: arg.OptionalParams = Option(
        "For bioenergetics, the feeding set that holds the other constants.",
        check=arg.ParameterFile(FEEDING_SET),
        panel="Model",
    )
    ci: arg.Word[str | None] = Option(
        "wald (the default), profile, or likelihood-ratio (the default for bioenergetics).",
        check=arg.Choice(INTERVAL_METHODS),
        metavar="METHOD",
        panel="Uncertainty",
    )
    bootstrap: arg.Count[int] = Option(
        "Take confidence intervals from this many resamples of the residuals.",
        0,
        check=arg.resamples,
        panel="Uncertainty",
    )
    level: arg.Number[float] = replace(arg.LEVEL, panel="Uncertainty")
    seed: arg.Count[int] = replace(arg.SEED, panel="Uncertainty")
    temp: arg.Temperature = Option("The temperature (°C), if the data have no column for it.")
    origin: arg.Origin = Option(
        "The event that ages count from: fertilization (the default), hatch or first-feeding."
    )
    stage: arg.Text = Option("The stage that was timed, such as hatch, if the data do not say.")
    hatch_stage: arg.Number[float | None] = Option(
        f"For stage-line, the number of the stage at hatch. For eggs of eleven stages it is {_HATCH_STAGE}.",
        check=arg.bounded(1, 49, above=True),
        metavar="S",
    )
    bias_correction: arg.Switch = Option("Give fitted means, not medians, in the table of residuals.")
    strict: arg.Switch = Option("Fail if a row is left out or a group has no fit.")
    stages: arg.OptionalParams = Option("Stage times to join to the saved fit.", needs="save", panel="Saving")
    hatch_length: arg.Measured = Option(
        "The length at hatch (mm), so that the saved fit knows when that is.", needs="save", panel="Saving"
    )
    days_from_spawning: arg.Days = Option(
        f"The days from spawning to the {FLAG.origin}, so that the saved fit can give spawning dates.",
        needs="save",
        panel="Saving",
    )


@analysis(FitOptions)
def fit(options: FitOptions) -> Result:
    """Fit a model to your data, with no starting values.

    Growth models read age (days), length (mm) and, if they use it, temperature (°C). Stage models read
    temperature, time and stage, and stage-frequency a count too. bioenergetics reads length, temperature,
    availability and growth. Parameters are in days, mm and °C, whatever the units of the data.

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
    if options.model == FEEDING_MODEL:
        from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set

        species = load_feeding_set(options.params or arg.JAPANESE_ANCHOVY)
        unused = options.changed("origin", "stages", "hatch_length", "compare", "days_from_spawning", "t_ref")
        if unused:
            raise InputError(f"bioenergetics has no use for {listing(unused, 'or')}. Leave that out.")
        species.announce()
    elif options.params is not None:
        raise InputError(f"{FLAG.params} is only for {mention('model', 'bioenergetics')}. Leave it out.")
    t_ref_c = water_temperature_c(options.t_ref, FLAG.t_ref)
    models: list[Model] = (
        [Bioenergetics(species.budget)]
        if species
        else _models(options.model, options.compare, t_ref_c, options.hatch_stage)
    )
    error = options.error or models[0].error_scales[0]
    if error not in models[0].error_scales:
        raise InputError(f"{models[0].name} has {models[0].error_scales[0]} error. Leave {FLAG.error} out.")
    if options.bias_correction and error != "log":
        raise InputError(f"{FLAG.bias_correction} is only for log error. Leave it out.")
    if options.bootstrap and options.ci not in (None, WALD):
        raise InputError(
            f"{mention('ci', options.ci)} and {FLAG.bootstrap} each set the intervals. Keep one."
        )
    if options.share and options.by is None:
        raise InputError(f"{FLAG.share} needs groups to share between. Add {Fix('by', COL)}.")
    if options.random and (
        unused := arg.flags_given(
            bootstrap=options.bootstrap > 0, ci=options.ci not in (None, WALD), share=options.share
        )
    ):
        raise InputError(f"{FLAG.random} does not work with {listing(unused, 'or')}. Keep one.")
    usual = WALD if options.random else models[0].default_intervals
    intervals = IntervalMethod(
        BOOTSTRAP if options.bootstrap else options.ci or usual, options.level, options.bootstrap
    )

    warnings: list[Notice] = []
    asked = SampleOptions(
        error,
        options.temp,
        options.origin,
        options.stage,
        options.by,
        options.weights,
        options.cluster,
        bool(options.random),
        options.strict,
    )
    read = partial(
        read_stage_counts if models[0].y == SHARE else read_sample,
        options.data,
        options.reading,
        models,
        asked,
    )
    if options.reading.inspect:
        return inspection(options.reading, read)
    with listening(warnings.append):
        sample = read()
    models = _numbering_hatch(models, sample, options.hatch_stage)
    # Each stage in the data brings a parameter, so the names can only be checked now.
    staged = _with_stages(models, sample)
    convert = partial(_converted, staged, sample)
    fixed, starts = (
        {name: convert(flag, name, [value])[0] for name, value in (given or {}).items()}
        for flag, given in ((FLAG.fix, options.fix), (FLAG.start, options.start))
    )
    bounds = {
        name: as_span(convert(FLAG.bound, name, ends), f"{FLAG.bound} {name}")
        for name, ends in (options.bound or {}).items()
    }
    settings = Settings(error, fixed, starts, bounds, options.seed, options.max_iterations)
    settings = settings.checked_for(staged, (FLAG.fix, FLAG.start, FLAG.bound))
    shared = (
        [find_parameter(name.strip(), staged, FLAG.share).name for name in ",".join(options.share).split(",")]
        if options.share
        else []
    )
    varying = _random_names(options.random, staged, sample) if options.random else []
    _announce(models[0], sample)

    design = Design(len(sample.groups), random=tuple(varying)).sharing(shared)
    candidates = [fit_groups(one, sample, design, settings) for one in models]
    chosen = candidates[0] if options.model or len(candidates) == 1 else best_by_aicc(candidates)
    _report_failures(chosen, sample, options.strict)
    compared = [one.model.name for one in candidates if one.groups]
    if unfitted := [one.model.name for one in candidates if not one.groups]:
        warn(
            f"The comparison is without {listing(unfitted)}, which had no fit. {Fix('table', 'comparison')} "
            "says why."
        )
    if options.model is None and len(compared) > 1:
        notify(f"The parameters are those of {chosen.model.name}, which has the lowest AICc.")
    with listening(warnings.append):
        settle(sample.table, check_unused_columns(sample, chosen))
    chosen = with_uncertainty(chosen, intervals)
    if species:
        _warn_of_feeding(species, sample, chosen)

    report, origin = (
        FitTables(sample, chosen, intervals, options.bias_correction),
        sample.origin or FERTILIZATION,
    )
    tables: list[Table | Deferred | None] = [
        report.estimates(derived=False),
        Deferred("derived", partial(report.estimates, derived=True), report.has_derived),
        report.variance() if varying else None,
        Deferred("summary", report.summary),
        Deferred("residuals", report.residuals, shown=False),
        Deferred("diagnostics", report.diagnostics, shown=False),
        Deferred("start", report.start, shown=False),
        Deferred("comparison", partial(report.comparison, candidates), len(candidates) > 1),
        None if options.by is None else Deferred("differences", report.differences),
        Deferred("clusters", report.clusters, shown=False) if varying else None,
        Deferred("spread", report.spread, shown=False)
        if chosen.model.has_curve and sample.of_larvae
        else None,
        Deferred("agreement", report.agreement, shown=False) if species else None,
    ]
    hatch_mm = (
        options.hatch_length
        and converted_for_file(
            [options.hatch_length], units.LENGTH, FLAG.hatch_length, sample.file_units.get("mm")
        )[0]
    )
    saver = Saver(
        sample,
        origin,
        options.weights,
        hatch_mm,
        options.days_from_spawning,
        options.stages,
        species,
        warnings,
    )
    saved = dict.fromkeys(sample.groups) | {group.label: saver.saved(group) for group in chosen.groups}
    parameters = {"model": chosen.model.name, "t_ref_c": chosen.model.t_ref_c, "error": error}
    held = {"fixed": settings.fixed, "bounds": settings.bounds, "shared": shared, "weights": options.weights}
    meta = {
        "parameters": parameters | held,
        "seed": options.seed,
        "origin": origin if chosen.model.timed else None,
    }
    meta |= {"cluster": sample.clusters.name, "random": varying} if sample.clusters else {}
    meta |= {"intervals": intervals.name, "level": options.level}

    def figure() -> Figure:
        from gompertz_cli.analyses.fitting.plot import fit_figure

        drawn = fit_figure(chosen, sample.of_larvae, origin, options.level, ", ".join(options.by or ()))
        return replace(drawn, panels=[with_ages_in(sample.file_units.get("d"), one) for one in drawn.panels])

    def narrative() -> Narrative:
        from gompertz_cli.analyses.fitting.narrative import fit_narrative

        best = best_by_aicc(candidates) if len(compared) > 1 else chosen
        return fit_narrative(report, compared, best.model.name, varying, options.weights, origin)

    needs = {"differences": FLAG.by, "variance": FLAG.random, "clusters": FLAG.random}
    needs["agreement"] = f"{mention('model', 'bioenergetics')}"
    needs["spread"] = "a growth model, and single larvae or means with their SDs"
    return Result(tables, meta, figure, narrative, needs=needs, saved=saved)
