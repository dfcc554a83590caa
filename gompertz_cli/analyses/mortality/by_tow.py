"""The catch curve of a survey, whose tows each have their own temperature and time of day."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses.mortality.classes import (
    LengthClasses,
    check_same_ages,
)
from gompertz_cli.analyses.mortality.method import (
    Method,
    class_words,
    is_outside_range,
    outside_range,
    report_net,
    report_notes,
    sensitivity,
    warn_if_few_hauls,
)
from gompertz_cli.analyses.mortality.narrative import Sampling, mortality_narrative
from gompertz_cli.analyses.mortality.tables import (
    Production,
    comparison_table,
    parameters_table,
    production_figure,
)
from gompertz_cli.analyses.mortality.tow_classes import (
    aged_tows,
    net_correction,
    of_lengths,
    time_since_peak_d,
)
from gompertz_cli.analyses.surveys.tables import means_by_class
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.mortality import EXPONENTIAL, MODELS, MortalityEstimate, MortalityFit, MortalityModel
from gompertz_cli.core.tow_mortality import (
    TowClasses,
    class_production,
    daily_cohorts,
    estimate_by_tow,
    pooled_classes,
    tow_production,
    within_one_tow,
)
from gompertz_cli.errors import AnalysisError, InputError, counted, listing
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.read_options import ReadOptions, water_temperature_c
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.surveys.catch_rows import class_role, likely_class_role, stage_sets
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey import AREAL, VOLUMETRIC, Survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, SurveyTables, is_abundance
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes, refusal
from gompertz_cli.results.table import Line, Table, summary_table

_PER = {AREAL: "per m² a day", VOLUMETRIC: "per 1,000 m³ a day", "raised": "per tow a day"}


def is_survey(table: InputTable, asked: bool) -> bool:
    """Return whether a table is a survey to fit tow by tow, and not a catch to pool.

    It is if it comes from `abundance`, has stages or ranges of age, or an option has `asked` for one.
    So is an agency's export that gives each tow's effort.
    """
    has_effort = any(column.described_as in ("volume", "haul_factor") for column in table.columns)
    if asked or has_effort or is_abundance(table):
        return True
    role = likely_class_role(Draft(table))
    if role == "length":
        return False
    if table.candidates("age_from") and table.candidates("age_to"):
        return True
    if role == "stage":
        return not table.candidates("age")
    return role is None and "stage" in map(str.lower, stage_sets(table))


def survey_role(catches: InputTable) -> str:
    """Return what a survey's classes are of: length, age or stage."""
    role = class_role(catches)
    if role != "length" and catches.find("age_from"):
        return "age"
    return role or "stage"


def _estimate(
    survey: Survey,
    tows: TowClasses,
    perturbed: Sequence[Perturbation[TowClasses]],
    net_errors: Floats | None,
    model: MortalityModel,
    method: Method,
    counted_in_use: float,
) -> MortalityEstimate:
    """Fit the tows that have a class in use. If only one has a catch, its classes give the error.

    `counted_in_use` is the number of eggs or larvae that were counted in those classes, or NaN.
    """
    kept = tows.tows_used
    weight, cluster = survey.weights(kept)[kept], survey.tows.get("cluster", np.arange(len(survey)))
    tows = tows.take(kept)
    perturbed = [pair.map(lambda tows: tows.take(kept)) for pair in perturbed]
    found = estimate_by_tow(
        tows,
        model,
        weight,
        survey.strata()[1][kept],
        cluster[kept],
        method.level,
        method.z,
        net_errors,
        perturbed,
    )
    shown_by = cluster[kept][np.any(tows.used & (tows.density > 0), axis=1) | (method.z is not None)]
    if len(np.unique(shown_by)) > 1:
        return found
    return within_one_tow(found.fit, tows, weight, counted_in_use, method.level, method.z is not None)


def _production(survey: Survey, tows: TowClasses, every: TowClasses, fit: MortalityFit) -> Production:
    """Return the mean production of `every` class. Those that `tows` lacks were left out of the fit."""
    weight = survey.area_weights
    (age_d, daily), pooled = class_production(every, fit, weight), pooled_classes(every, weight)
    means = means_by_class(survey, daily)
    value = weight @ np.nan_to_num(daily) / (weight @ every.used)
    se = value * np.array([one.se / one.value if one.value else np.nan for one in means])
    # A cohort is one day's production, at one age.
    scale = tows.caught if np.ndim(tows.caught) == 0 else 1
    days, number = (pooled.to_d - pooled.from_d) * scale, pooled.number * scale
    used = tows.classes_used
    fitted = np.where(used, np.exp(fit.theta[0] - fit.rate * fit.model.age_scale(age_d)), np.nan)
    return Production(age_d, days, number, value, se, fitted, used)


@nan_if_undefined
def _catch_curve(survey: Survey, method: Method, origin: str | None) -> tuple[Result, MortalityEstimate]:
    aged, growth, level = aged_tows(survey, method), method.growth, method.level
    caught, net_errors, notes = net_correction(survey, method)
    if method.range and survey.classes is None:
        raise InputError(
            f"{FLAG.range} picks lengths or ages. To leave out stages or ranges of age, use {FLAG.where}."
        )
    notes += outside_range(survey.classes, method) if survey.classes else []
    notes += aged.notes + refusal(survey.cut, f"{FLAG.where} keeps only part of it")
    settled = RowNotes(
        len(caught), notes + refusal(~aged.tows.classes_used, "the ages that it spans are not known")
    )

    def named(chosen: Mask) -> str:
        if survey.classes:
            return class_words(survey.classes, chosen)
        return (
            f"{'stage' if survey.role == 'stage' else 'age'} "
            f"{listing(map(str, survey.names[chosen]), most=6)}"
        )

    report_notes(settled, named)
    since_d = time_since_peak_d(survey, aged.tows, method)

    def in_use(own: TowClasses, classes: Mask = settled.answered) -> TowClasses:
        own = replace(own, density=np.where(classes, own.density, np.nan), caught=caught)
        return own if since_d is None else daily_cohorts(own, since_d)

    tows = in_use(aged.tows)
    if not np.any(tows.used & (tows.density > 0)):
        raise InputError(f"{survey.name}: nothing was caught in the classes that can be used.")
    # An egg stays in its night when the growth fit moves a little.
    perturbed = [
        Perturbation(in_use(up), in_use(down), step) for up, down, step in aged.perturbed if since_d is None
    ]
    start_d = (aged.lengths.ages().hatch_d if aged.lengths else 0) or 1.0
    # Daily cohorts regroup the stages, so the counts go through the same step as the densities.
    counts = in_use(replace(aged.tows, density=survey.grid("count"))).density[tows.used]
    estimate = partial(
        _estimate, survey, method=method, counted_in_use=np.nan if np.any(counts % 1) else counts.sum()
    )
    by_model = {method.model: estimate(tows, perturbed, net_errors, MortalityModel(method.model, start_d))}
    for name in (
        one for one in MODELS if one != method.model and method.z is None and survey.role != "stage"
    ):
        with suppress(AnalysisError):
            by_model[name] = estimate(tows, perturbed, net_errors, MortalityModel(name, start_d))
    chosen, kept = by_model[method.model], tows.tows_used
    report_net(net_errors is not None, "p_capture" in survey.rows, method.role)
    _report_errors(survey, chosen, kept, bool(perturbed), method)

    every = in_use(aged.tows, np.ones(len(caught), bool)) if since_d is None else tows
    production = _production(survey, tows, every, chosen.fit)
    label = (
        {"cohort": np.arange(len(production.used))}
        if since_d is not None
        else {"length_mm": survey.names}
        if survey.role == "length"
        else {"stage": survey.names}
        if survey.role == "stage"
        else {}
    )
    columns = {
        **label,
        **production._asdict(),
        "note": settled.column()
        if since_d is None
        else np.where(production.used, "", "never wholly sampled").astype(object),
    }
    own_production = tow_production(tows, chosen.fit)
    lines = [
        Line(
            "classes",
            int(production.used.sum()),
            f"used, of {counted(len(production.used), 'row')} in production",
        ),
        Line("tows", int(kept.sum()), "used, including the empty ones"),
        Line("positive", int(np.sum(own_production > 0)), "tows with a catch in those classes"),
    ]
    if aged.lengths and method.z is None:

        def refit(lengths: LengthClasses) -> MortalityFit:
            other = in_use(of_lengths(aged.tows.density, aged.warmer_c, lengths, lengths.ages()))
            return estimate(other, [], None, chosen.fit.model).fit

        lines += sensitivity(aged.lengths, settled.answered, chosen.fit, refit)
    per, origin = _PER[survey.unit], growth.origin if growth else origin
    parameters = parameters_table(chosen, level, origin, None, growth.parameters if growth else None, per)
    stated = {"level": np.full(len(parameters), level)}
    hauls = {"haul": survey.tows["haul"], "initial_production": own_production}
    hauls |= {
        header: survey.tows[header] for header in ("temp_c", "latitude", "longitude") if header in survey.tows
    }
    tables = [
        replace(parameters, columns={**parameters.columns, **stated}, implied=[*parameters.implied, *stated]),
        Table("production", f"Mean production {per}", columns, decimals={"age_d": 2, "duration_d": 2}),
        comparison_table(list(by_model.values()), method.model) if len(by_model) > 1 else None,
        summary_table("Summary", lines),
        Table("hauls", f"The initial production that each tow implies, {per}", hauls, shown=False),
    ]
    meta = (growth.meta() if growth else {"origin": origin}) | {"model": method.model, "level": level}
    figure = partial(production_figure, production, by_model, method.model, origin, level, per)
    needs = {"differences": f"{FLAG.by}, and no {FLAG.z}", "comparison": f"lengths or ages, and no {FLAG.z}"}
    water = "its own tow's temperature" if method.temp is None else f"{method.temp:.4g} °C"
    sampling = Sampling(
        int(production.used.sum()),
        counted(kept.sum(), "tow"),
        water,
        per,
        "p_capture" in survey.rows,
        net_errors is not None,
        by_tow=True,
    )
    return Result(
        tables, meta, figure, partial(mortality_narrative, chosen, method, sampling), needs=needs
    ), chosen


def _report_errors(
    survey: Survey, found: MortalityEstimate, kept: Mask, has_fit: bool, method: Method
) -> None:
    if found.hauls:
        notify(
            "The intervals rest on the "
            f"{counted(kept.sum(), 'tow')}{', in their clusters' * bool(method.cluster)}."
        )
        warn_if_few_hauls(found)
    elif len(survey) > 1:
        warn("All that is used comes from one tow, so the intervals hold for that tow alone.")
    if method.z is not None:
        notify("The mortality that was given is taken as exact.")
    if has_fit:
        notify("The intervals carry the error of the growth fit.")


def survey_analyses(
    tables: SurveyTables, asked: SurveyOptions, method: Method, reading: ReadOptions
) -> dict[str, Callable[[], tuple[Result, MortalityEstimate]]]:
    """Read the survey, and return the analysis of each group."""
    if method.z is not None and method.model != EXPONENTIAL:
        raise InputError(
            f"{FLAG.z} is a constant mortality, so it does not go with {mention('model', 'power')}."
        )
    if method.temp is not None:
        method = method._replace(temp=water_temperature_c(method.temp, FLAG.temp, reading))
    table = tables.catches
    surveys = read_survey(tables, asked, partial(is_outside_range, method) if method.range else None)
    has_temp = method.temp is not None or table.with_header("temp_c")
    if method.growth and table.find("length") and has_temp:
        temps_c = plain_values(table.with_header("temp_c")[0]) if method.temp is None else method.temp
        check_same_ages(table, method.growth, temps_c)
    origin = None if method.growth else method.origin
    return {label: partial(_catch_curve, survey, method, origin) for label, survey in surveys.items()}
