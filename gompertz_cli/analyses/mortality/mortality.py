"""The rate at which larvae die, from their numbers by length or age."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.mortality.by_tow import is_survey, survey_analyses, survey_role
from gompertz_cli.analyses.mortality.classes import (
    Abundance,
    Ages,
    aged_column,
    choose_pooled,
    class_edges,
    length_classes,
    read_abundance,
    temperature_c,
)
from gompertz_cli.analyses.mortality.method import (
    OUTSIDE,
    USUAL_CV,
    Method,
    class_words,
    is_outside_range,
    outside_range,
    report_net,
    report_notes,
    sensitivity,
    warn_if_few_hauls,
)
from gompertz_cli.analyses.mortality.narrative import Sampling, comparison_narrative, mortality_narrative
from gompertz_cli.analyses.mortality.tables import (
    comparison_table,
    differences_table,
    parameters_table,
    production_by_class,
    production_figure,
)
from gompertz_cli.analyses.options import Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import ClassOptions, ReliabilityOptions
from gompertz_cli.core.arrays import Mask
from gompertz_cli.core.estimates import Perturbation
from gompertz_cli.core.mortality import (
    EXPONENTIAL,
    MODELS,
    MortalityEstimate,
    MortalityModel,
    estimate_mortality,
    fit_mortality,
)
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.catch_roles import MORTALITY_ROLES
from gompertz_cli.inputs.catches.classes import faulty_outside, without_plus_groups
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.catches.other_columns import refuse_classes_across
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.groups import group_tables
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.reader import load_table, selected
from gompertz_cli.inputs.resolver import Draft, accept, describe_unused, describe_used
from gompertz_cli.inputs.roles import STRONG, match, words
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_survey
from gompertz_cli.inputs.surveys.survey_roles import SURVEY_ROLES
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.typed_values import bare_number_doubt
from gompertz_cli.results.notices import announce, held_back, notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import RowNotes
from gompertz_cli.results.table import Line, Table, summary_table

# A pooled catch reads these roles in its own way, where a survey has them too.
_ROLES = list({role.name: role for role in (*SURVEY_ROLES, *MORTALITY_ROLES)}.values())


def _role(table: InputTable, by_length: bool) -> str:
    """Decide whether the classes are of age or of length. Ages are used unless something asks for lengths."""
    picked = {*table.options.columns, *(table.saved.stated.roles if table.saved else ())}
    if (
        picked >= {"age", "length"}
        and "length" in table.options.columns
        and "age" not in table.options.columns
    ):
        return "length"
    # Counts that `age` has been through are still by length: its ages do not say how long a class lasts.
    classed = table.candidates("corrected") or (table.candidates("count") and aged_column(table))
    if "age" not in picked and (by_length or "length" in picked or classed) and table.candidates("length"):
        return "length"
    # Beside a length, a column called day or time is more likely when the larvae were caught.
    named = "age" in picked or any(
        match(column.header, table.roles["age"]) >= STRONG or "age" in words(column.header)
        for column in table.candidates("age")
    )
    if named or (table.candidates("age") and not table.candidates("length")):
        return "age"

    return "length"


def _is_in_several_waters(table: InputTable, by: Sequence[str] | None, by_length: bool) -> bool:
    """Return whether lengths come from hauls that differ in temperature, within any groups."""
    hauls, temps = table.candidates("haul") + table.candidates("station"), table.candidates("temp")
    if not (hauls and temps and table.candidates("length")) or _role(table, by_length) != "length":
        return False
    columns = [table.named(name, FLAG.by, or_role=True) for name in table.split_names(by or ())]
    groups = group_tables(table, columns).values() if by else [table]
    return any(np.any(np.diff(np.unique(plain_values(one.candidates("temp")[0]))) > 0) for one in groups)


def _is_by_tow(
    table: InputTable, asked: bool, temp: float | None, by: Sequence[str] | None, by_length: bool
) -> bool:
    """Return whether to fit tow by tow. --z and --spawn-hour have `asked` for that."""
    if not table.saved:
        return is_survey(table, asked) or (temp is None and _is_in_several_waters(table, by, by_length))
    by_tow = table.saved.layout.get("design") == "tows"
    if asked and not by_tow:
        message = (
            f"{FLAG.z} and {FLAG.spawn_hour} are for a survey, and the plan pools the catch. Save it again "
            "with them."
        )
        raise table.saved.error((), message)
    return by_tow


def _accept_pooled(table: InputTable, method: Method, by: Sequence[str] | None) -> InputTable:
    needs_temp = method.growth is not None and method.growth.development.uses_temperature

    def choose(draft: Draft) -> None:
        draft.give_named("group", by, FLAG.by)
        if not draft.is_pinned:
            refuse_classes_across(draft.table)
        choose_pooled(draft, method.role, method.binning, method.cluster, needs_temp, method.temp)

    # The output of net-correct has columns that are only for a reader.
    describe = [describe_used] if table.candidates("corrected") else [describe_used, describe_unused]
    return accept(table, choose, describe=describe)


def _report_classes(table: InputTable, abundance: Abundance, settled: RowNotes, method: Method) -> None:
    notes, used, unit = settled.column(str), settled.answered, abundance.classes.unit
    named = partial(class_words, abundance.classes)
    report_notes(settled, named)
    filled = int(np.count_nonzero(abundance.number[used]))
    if used.sum() >= 3 and filled >= 2:
        return
    # Choosing rows often leaves a rare kind with two classes, and raw counts carry their own error.
    if filled == 2 and abundance.known_variances and table.find_all("where", "group", "on", "cluster"):
        warn(
            "Two classes cannot show whether the curve fits, so the interval allows only for counting error."
        )
        return
    advice = "The messages above say why classes were left out." * (not used.all())
    if method.range and OUTSIDE in notes:
        doubt = bare_number_doubt(method.range, FLAG.range, table.roles[method.role].standard_unit, unit)
        advice = doubt or f"Widen {FLAG.range}: the classes are {named(np.ones(len(used), bool))}."
    elif len(set(table.require(method.role).cells.tolist())) > len(used):
        advice = f"Try a narrower {FLAG.bin}. {advice}"
    raise InputError(
        f"{table.name}: too few classes are usable: {used.sum()}, with larvae in {filled}. A mortality rate "
        f"and its interval need 3, with larvae in 2. {advice}".strip()
    )


def _report_errors(abundance: Abundance, found: MortalityEstimate, role: str) -> None:
    fit, hauls = found.fit, found.hauls
    report_net(abundance.net_errors is not None, abundance.corrected, role)
    warn_if_few_hauls(found)
    freedom = fit.degrees_of_freedom
    if hauls:
        if hauls.misfit:
            warn(
                "The hauls depart from the curve in the same way, and the intervals allow for that too. "
                f"Look at {FLAG.plot}: spawning may not have been steady, or the net may sample some "
                "classes badly."
            )
    elif not abundance.known_variances:
        notify(
            "The numbers are not raw counts and have no variances, so the intervals rest on their scatter."
        )
    elif overdispersed(fit.dispersion * freedom, freedom):
        warn(
            f"The classes scatter {fit.dispersion:.3g} times more than their variances allow, and the "
            f"intervals are widened for it. Look at {FLAG.plot}: {FLAG.range} drops classes that the net "
            "samples badly."
        )


def _estimate(
    model: str,
    abundance: Abundance,
    ages: Ages,
    perturbed: Sequence[Perturbation[Ages]],
    used: Mask,
    level: float,
) -> MortalityEstimate:
    by_haul = None if abundance.by_haul is None else abundance.by_haul[:, used]
    return estimate_mortality(
        ages.classes(abundance, used),
        MortalityModel(model, ages.hatch_d or 1.0),
        level,
        abundance.known_variances,
        None if abundance.net_errors is None else abundance.net_errors[:, used],
        [
            Perturbation(up.classes(abundance, used), down.classes(abundance, used), step)
            for up, down, step in perturbed
        ],
        by_haul if by_haul is not None and by_haul.any(axis=1).sum() > 1 else None,
    )


def _read_pooled(table: InputTable, method: Method) -> tuple[InputTable, Abundance]:
    """Return the rows that have a class to fit, and their numbers by class."""
    role, binning = method.role, method.binning
    table = without_plus_groups(table, role)
    if (
        method.range
        and (faulty := faulty_outside(table, role, binning, partial(is_outside_range, method))).any()
    ):
        table = table.part(~faulty)
    return table, read_abundance(table, role, binning, method.selection, method.rule, bool(method.cluster))


def _catch_curve(table: InputTable, method: Method) -> tuple[Result, MortalityEstimate]:
    role, growth, model, level = method.role, method.growth, method.model, method.level
    table, abundance = _read_pooled(table, method)
    meta: dict[str, Any]
    if growth:
        temp_c = temperature_c(table, method.temp, growth)
        lengths, meta = length_classes(table, abundance, growth, temp_c), growth.meta() | {"temp_c": temp_c}
        ages, perturbed, age_notes = lengths.ages(), lengths.perturbed(), lengths.notes()
    else:
        lengths, ages, perturbed, age_notes = (
            None,
            Ages(class_edges(table.name, abundance.classes, role)),
            [],
            [],
        )
        meta = {"origin": stated_origin(method.origin, table.find("age"), table)}
        if table.find("age") is aged_column(table) and table.candidates("length"):
            warn(
                f"{table.name}: these ages were read from lengths, as if larvae of one age did not differ "
                f"in length, which biases z. Add {FLAG.length_cv}, such as {USUAL_CV}, to fit the lengths "
                "themselves."
            )

    outside = outside_range(abundance.classes, method)
    notes = RowNotes(len(abundance.number), [*abundance.notes, *outside, *age_notes])
    _report_classes(table, abundance, notes, method)
    found = {name: _estimate(name, abundance, ages, perturbed, notes.answered, level) for name in MODELS}
    fit, used = found[model].fit, notes.answered
    if abundance.by_haul is not None and not found[model].hauls:
        warn("All the larvae that are used come from one haul, so the intervals hold for that haul alone.")
    _report_errors(abundance, found[model], role)
    if perturbed:
        notify("The intervals carry the error of the growth fit.")

    production = production_by_class(abundance, ages, fit, used)
    columns = {"length_mm": abundance.classes.middle} if role == "length" else {}
    columns |= {**production._asdict(), "note": notes.column()}
    lines = [
        Line("classes", int(used.sum()), f"used, of {counted(len(used), 'row')} in production"),
        Line("empty_classes", int(np.sum(abundance.number[used] == 0)), "among them"),
        Line("dispersion", fit.dispersion, "scatter over variance; near 1 if the model holds"),
    ]
    if abundance.by_haul is not None:
        lines.append(
            Line("clusters", len(abundance.by_haul), "hauls or the like, on which the intervals rest")
        )
    if lengths:
        lines += sensitivity(
            lengths, used, fit, lambda one: fit_mortality(one.ages().classes(abundance, used), fit.model)
        )
    age_unit = None if growth else abundance.classes.unit
    tables = [
        parameters_table(
            found[model],
            level,
            meta["origin"],
            age_unit,
            growth.parameters if growth else None,
        ),
        Table("production", "Larvae per day of age", columns, decimals={"age_d": 2, "duration_d": 2}),
        comparison_table(list(found.values()), model),
        summary_table("Summary", lines),
    ]
    figure = partial(
        production_figure,
        production,
        found,
        model,
        meta["origin"],
        level,
        "per day",
        age_unit,
    )
    hauls = (
        ""
        if abundance.by_haul is None
        else counted(len(abundance.by_haul), "cluster" if method.cluster else "haul")
    )
    water = f"{lengths.temp_c:.4g} °C" if lengths else ""
    sampling = Sampling(
        int(used.sum()),
        hauls,
        water,
        "per day",
        abundance.corrected,
        abundance.net_errors is not None,
        by_tow=False,
        age_unit=age_unit,
    )
    narrative = partial(mortality_narrative, found[model], method, sampling)
    return Result(
        tables, meta | {"model": model, "level": level}, figure, narrative, needs={"differences": FLAG.by}
    ), found[model]


class MortalityOptions(ClassOptions, ReliabilityOptions, arg.Reading):
    examples = ("mortality simulated_catch.csv --temp 16 --curves net.yaml --plot z.png",)

    data: arg.Data = Required("Counts by length, age or egg stage, or a row for each larva.")
    _: KW_ONLY
    temp: arg.Temperature = Option("The temperature (°C) at which the larvae grew.")
    model: arg.Word[str] = Option(
        "exponential for a constant z, or power for mortality that falls with age.",
        EXPONENTIAL,
        check=arg.Choice(MODELS),
    )
    curves: arg.OptionalParams = replace(
        arg.CURVES, help=f"{arg.CURVES.help} They correct raw counts, and their error enters the intervals."
    )
    range: arg.Span = Option(
        "Use only these lengths (mm) or ages (days), as in 4:10 or 2y:6y.",
        in_python='As a pair, that is (4, 10) or ("2y", "6y"), with None for an open end.',
    )
    by: arg.Headers = Option("Fit each group of rows, as in species,year, and test whether z differs.")
    cluster: arg.Headers = replace(arg.CLUSTER, after="origin")
    params: arg.OptionalParams = Option(
        "The growth set that ages the lengths or stages. The default is anchovy."
    )
    length_cv: arg.Number[float | None] = replace(
        arg.LENGTH_CV, help=f"{arg.LENGTH_CV.help} 0 puts every larva on the curve."
    )
    spawn_hour: arg.HourOfDay = Option(f"{arg.SPAWN_HOUR.help} Staged eggs are then put into daily cohorts.")
    z: arg.Number[float | None] = Option(
        "A known mortality per day, so that only production is estimated.",
        check=arg.quantity(units.PER_TIME, arg.bounded(0)),
        metavar="Z",
    )
    origin: arg.Origin = arg.ORIGIN
    level: arg.Number[float] = arg.LEVEL


@analysis(MortalityOptions)
def mortality(options: MortalityOptions) -> Result:
    """Mortality (per day) and daily production, from counts by length, age or egg stage.

    Each length class is aged with a growth set, and its number is divided by the days that a larva spends in
    it. That daily production falls with age as larvae die, if spawning was steady. The data may be the
    output of net-correct, or that of abundance, whose tows each keep their own temperature.

    Returns
    -------
    Result
        The table `parameters` has z per day, or beta, and the initial production. The others are
        `production`, `comparison`, `summary`, `hauls` for a survey and, with `by`, `differences`.

    References
    ----------
    Somerton and Kobayashi (1989).

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> catch = {"age": [3, 4, 5, 6], "count": [800, 400, 200, 100]}
    >>> gz.mortality(catch).tables["parameters"]["estimate"][:1].round(3)
    array([0.693])
    """

    def read() -> dict[str, Callable[[], tuple[Result, MortalityEstimate]]]:
        """Read the data, and return the analysis of each group."""
        by_length = bool(options.changed("temp", "curves", "params", "length_cv"))
        loaded = load_table(options.data, _ROLES, options.reading.checked_for(_ROLES))
        with held_back() as notices:
            (table,) = selected([loaded], options.reading)
            by_tow = _is_by_tow(
                table,
                options.z is not None or options.spawn_hour is not None,
                options.temp,
                options.by,
                by_length,
            )
        asked = SurveyOptions(
            binning=options.binning, by=options.by, cluster=options.cluster, for_classes=True
        )
        if by_tow:
            survey = accept_survey(loaded, asked, options.reading)
            role = survey_role(survey.catches)
        else:
            options.reading.checked_for(MORTALITY_ROLES)
            for notice in notices:
                announce(notice)
            role = _role(table, by_length)
        if role != "length" and options.curves is not None:
            raise InputError(
                f"{FLAG.curves} corrects by length, and {table.name} is read by {role}. Give it a length "
                "column."
            )
        if role == "age" and (
            options.temp is not None or options.params is not None or options.length_cv is not None
        ):
            warn(f"{table.name} has ages, so {FLAG.temp}, {FLAG.length_cv} and {FLAG.params} change nothing.")
        selection = None if options.curves is None else load_curves(options.curves)
        growth = (
            None
            if role == "age"
            else GrowthSet(options.params or arg.ANCHOVY, length_cv=options.length_cv).counting_from(
                options.origin
            )
        )
        method = Method(
            role,
            growth,
            options.temp,
            options.origin,
            selection,
            options.binning,
            options.rule,
            options.range,
            options.model,
            options.level,
            options.cluster,
            options.z,
            options.spawn_hour,
        )
        if by_tow:
            return survey_analyses(survey, asked, method, options.reading)
        table = _accept_pooled(table, method, options.by)
        parts = {"": table} if options.by is None else group_tables(table, table.find_all("group"))
        for part in parts.values() if options.reading.inspect else ():
            _read_pooled(part, method)
        return {label: partial(_catch_curve, part, method) for label, part in parts.items()}

    if options.reading.inspect:
        return inspection(options.reading, read)
    analyses = read()
    if options.by is None:
        return analyses[""]()[0]
    found, failures = for_each_group(analyses, lambda label: analyses[label]())
    results = {label: result for label, (result, _) in found.items()}
    estimates = [estimate for _, estimate in found.values()]
    if options.z is not None:
        return combined(analyses, results, failures)
    return combined(
        analyses, results, failures, [differences_table(estimates)], compared=comparison_narrative(estimates)
    )
