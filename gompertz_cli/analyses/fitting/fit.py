"""A model fitted to the user's data with no starting values, with its uncertainty and diagnostics."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses.fitting.design import design_of
from gompertz_cli.analyses.fitting.groups import (
    ModelFits,
    best_by_aicc,
    explained,
    fit_groups,
    with_uncertainty,
)
from gompertz_cli.analyses.fitting.options import ANCHOVY_HATCH_STAGE, FitOptions
from gompertz_cli.analyses.fitting.sample import Sample, read_sample
from gompertz_cli.analyses.fitting.saving import saved_set
from gompertz_cli.analyses.fitting.stage_counts import read_stage_counts
from gompertz_cli.analyses.fitting.survivors import survivors_finding
from gompertz_cli.analyses.fitting.tables import FitReport
from gompertz_cli.analyses.fitting.unused_columns import check_unused_columns
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import as_span
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.problem import Settings, find_parameter
from gompertz_cli.core.models import get_model
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.stage_line import StageLine
from gompertz_cli.core.models.variables import HAZARD, RESPONSE, SHARE, SUCCESS, TIME
from gompertz_cli.core.stages import HATCH, event_words, stage_numbers
from gompertz_cli.errors import AnalysisError, InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.typed_values import Measure, converted_for_file
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, listening, notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes

_UNITS: dict[str, Mapping[str, units.Unit]] = {
    "1/d": units.PER_TIME,
    "d": units.TIME,
    "h": units.TIME,
    "mm": units.LENGTH,
    "mg": units.MASS,
    "°C": units.TEMPERATURE,
}
_TABLES_NEED = {
    "differences": FLAG.by,
    "effects": FLAG.effects,
    "tests": FLAG.effects,
    "means": f"{FLAG.effects}, {FLAG.at} or a few groups",
    "contrasts": f"treatments from {FLAG.effects}, or a few groups",
    "mortality": "counts of survivors or deaths, and the model time-to-event",
    "variance": FLAG.random,
    "clusters": FLAG.random,
    "agreement": mention("model", "bioenergetics"),
    "spread": "a growth model, and single larvae or means with their SDs",
}


def _read(options: FitOptions) -> Sample:
    """Read the data in the layout that the model's response has."""
    response = options.models[0].y
    if response not in (SUCCESS, HAZARD, TIME):
        return read_stage_counts(options) if response == SHARE else read_sample(options)
    from gompertz_cli.analyses.fitting.event_counts import read_events

    return read_events(options)


def _numbering_hatch(options: FitOptions, sample: Sample) -> list[Model]:
    """Check the number that a line of stages gives to hatch, or supply that of Zweifel and Hunter (1983)."""
    models, given = options.models, options.hatch_stage
    if not any(isinstance(model, StageLine) for model in models):
        if given:
            raise InputError(f"{FLAG.hatch_stage} is only for stage-line and stage-log-line. Leave it out.")
        return models
    names = set() if sample.data.stage is None else set(sample.data.stage.tolist())
    last = max((number for name in names for number in stage_numbers(name)), default=0)
    if given and given < last:
        raise InputError(
            f"{FLAG.hatch_stage}: {given:g} comes before stage {last:g} of {sample.name}. Give a higher "
            "number."
        )
    if given or HATCH not in names or not 8 <= last <= ANCHOVY_HATCH_STAGE:
        return models
    notify(
        f"Hatch is taken as stage {ANCHOVY_HATCH_STAGE}, which follows the anchovy's eleven egg stages. "
        f"{FLAG.hatch_stage} changes that.",
        warning=last < 11,
    )
    return [get_model(model.name, options.t_ref, (), ANCHOVY_HATCH_STAGE) for model in models]


def _settings(options: FitOptions, models: Sequence[Model], sample: Sample) -> Settings:
    def converted(flag: str, name: str, typed: Sequence[Measure]) -> list[float]:
        """Convert the values that were typed for a parameter to its own unit."""
        symbol = find_parameter(name, models, flag).unit
        time_unit = sample.file_units.get("d")
        of_file = {**sample.file_units, "h": time_unit, "1/d": time_unit and time_unit.inverse}.get(symbol)
        known = _UNITS.get(symbol, {})
        if sample.response and symbol == sample.response.unit:
            known = sample.table.role(RESPONSE).units
        return converted_for_file(typed, known, f"{flag} {name}", of_file, known.get(symbol))

    fixed = {name: converted(FLAG.fix, name, [value])[0] for name, value in (options.fix or {}).items()}
    starts = {name: converted(FLAG.start, name, [value])[0] for name, value in (options.start or {}).items()}
    bounds = {
        name: as_span(converted(FLAG.bound, name, ends), f"{FLAG.bound} {name}")
        for name, ends in (options.bound or {}).items()
    }
    error = models[0].error_scales[0] if models[0].is_binomial else options.error_scale
    settings = Settings(error, fixed, starts, bounds, options.seed, options.max_iterations)
    return settings.checked_for(models, (FLAG.fix, FLAG.start, FLAG.bound))


def _announce(model: Model, sample: Sample) -> None:
    rows = "the counts" if sample.is_counts else counted(len(sample.data), "row")
    if model.timed is None:
        notify(f"Fitting {rows}.")
    elif sample.origin:
        notify(f"Fitting {rows}, with {model.timed.plural} from {event_words(sample.origin)}.")
    else:
        notify(f"Fitting {rows}, taking {model.timed.plural} as from fertilization (see {FLAG.origin}).")


def _choose_model(
    options: FitOptions, sample: Sample, design: Design, candidates: Sequence[ModelFits]
) -> ModelFits:
    """Return the fits to report, and warn of groups and models with no fit. Stop if no group has one."""
    chosen = candidates[0] if options.model or len(candidates) == 1 else best_by_aicc(candidates)
    for label, error in chosen.failures.items():
        group = f", group {quoted(label)}" if label and not (design.is_joint and design.groups > 1) else ""
        message = f"{sample.name}{group}: {explained(error)}"
        if options.strict or not chosen.groups:
            raise (InputError if isinstance(error, InputError) else AnalysisError)(message)
        warn(message)
    if chosen.failures:
        warn(f"{len(chosen.failures)} of {counted(len(sample.groups), 'group')} could not be fitted.")
    unfitted = [candidate.model.name for candidate in candidates if not candidate.groups]
    if unfitted:
        warn(
            f"The comparison leaves out {listing(unfitted)}, which could not be fitted. "
            f"{Fix('table', 'comparison')} says why."
        )
    if options.model is None and len(candidates) - len(unfitted) > 1:
        notify(f"The parameters are those of {chosen.model.name}, which has the lowest AICc.")
    return chosen


def _warn_outside_data(chosen: ModelFits) -> None:
    """Say which temperatures, such as an optimum, lie outside those that were tried."""
    for name in chosen.model.within_data:
        beyond = [
            group
            for group in chosen.groups
            if any(group.is_outside(e) for e in (*group.estimates, *group.derived()) if e.name == name)
        ]
        if beyond:
            labels = listing((quoted(group.label) for group in beyond if group.label), most=5)
            tried_c = np.concatenate([group.block.data.x for group in beyond])
            warn(
                f"{name}{f' for {labels}' if labels else ''} lies outside the data, {tried_c.min():g} to "
                f"{tried_c.max():g} °C. The estimate depends only on the assumed shape of the curve. Add "
                "data from a wider range of temperatures."
            )


def _warn_of_feeding(options: FitOptions, sample: Sample, chosen: ModelFits) -> None:
    if options.feeding_set:
        RowNotes(len(sample.data), options.feeding_set.length_notes(sample.data.x)).report_remarks()
        for group in chosen.groups:
            if group.fit.values(group.index)["p"] > 1:
                warn(
                    f"{group.prefix}p is above 1, so the larvae ate more than was available. The food is "
                    "underestimated."
                )


# Most fits are neither drawn nor described, and need not load the code for that.
def _figure(report: FitReport) -> Figure:
    from gompertz_cli.analyses.fitting.plot import fit_figure

    return fit_figure(report)


def _narrative(report: FitReport) -> Narrative:
    from gompertz_cli.analyses.fitting.narrative import fit_narrative

    return fit_narrative(report)


@analysis(FitOptions)
def fit(options: FitOptions) -> Result:
    """Fit a model to your data, with no starting values.

    Growth models read age (days), length (mm) and, if they use it, temperature (°C). Stage models read
    temperature, time and stage, and stage-frequency a count too. bioenergetics reads length, temperature,
    availability and growth. Parameters are in days, mm and °C, whatever the units of the data. Another
    response, such as weight, keeps its own unit.

    Returns
    -------
    Result
        The tables are `parameters`, `derived`, `summary`, `residuals`, `diagnostics`, `start`,
        `comparison` and `spread`. `effects` adds `tests`, `effects`, `means` and `contrasts`, `by` adds
        `differences`, and `random` adds `variance` and `clusters`. Give the result as `params` to another
        analysis, or `save` it.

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
    options.check_together()
    read = partial(_read, options)
    if options.reading.inspect:
        return inspection(options.reading, read)
    data_notices: list[Notice] = []
    with listening(data_notices.append):
        sample = read()
    models = _numbering_hatch(options, sample)
    if sample.event:
        from gompertz_cli.analyses.fitting.count_results import for_counts

        models = for_counts(options, models, sample)
    if sample.response:
        models = [model.for_response(sample.response) for model in models]
    # Each stage in the data brings a parameter, so the names can only be checked now.
    try:
        staged = [model.for_data(sample.data) for model in models]
    except InputError as error:
        raise InputError(f"{sample.name}: {error.message}") from None
    settings = _settings(options, staged, sample)
    design = design_of(options, staged, sample, settings)
    _announce(models[0], sample)

    candidates = [fit_groups(model, sample, design, settings) for model in models]
    chosen = _choose_model(options, sample, design, candidates)
    with listening(data_notices.append):
        settle(sample.table, check_unused_columns(sample, chosen))
    survivors = survivors_finding(options, sample, design, chosen.checked[0].block)
    chosen = with_uncertainty(chosen, options, survivors)
    _warn_of_feeding(options, sample, chosen)
    _warn_outside_data(chosen)
    if sample.event:
        from gompertz_cli.analyses.fitting.count_results import warn_of_plateau

        warn_of_plateau(sample, chosen)

    report = FitReport(options, sample, design, settings, candidates, chosen)
    if report.experiment:
        report.experiment.check()
    tables = report.tables()
    saved = dict.fromkeys(() if chosen.whole else sample.groups) | {
        group.label: saved_set(report, group, data_notices) for group in chosen.checked
    }
    return Result(
        tables,
        report.meta(),
        partial(_figure, report),
        partial(_narrative, report),
        needs=_TABLES_NEED,
        saved=saved,
    )
