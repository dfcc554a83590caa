"""The rate at which larvae die, from their numbers by length or age."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.mortality.ages import aged_column
from gompertz_cli.analyses.mortality.by_tow import survey_analyses
from gompertz_cli.analyses.mortality.method import Method, MortalityOptions
from gompertz_cli.analyses.mortality.pooled import pooled_analyses
from gompertz_cli.analyses.mortality.report import CatchCurve, group_comparison
from gompertz_cli.analyses.public import analysis
from gompertz_cli.inputs.catches.catch_roles import MORTALITY_ROLES
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.groups import group_tables
from gompertz_cli.inputs.reader import load_table, selected
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import STRONG, match, words
from gompertz_cli.inputs.surveys.catch_rows import class_role, likely_class_role, stage_sets
from gompertz_cli.inputs.surveys.survey import SURVEY_ROLES
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_survey, is_abundance
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import announce, held_back
from gompertz_cli.results.result import Result

# A pooled catch reads these roles in its own way, where a survey has them too.
_ROLES = list({role.name: role for role in (*SURVEY_ROLES, *MORTALITY_ROLES)}.values())


def _pooled_role(table: InputTable, options: MortalityOptions) -> str:
    """Decide whether the classes are of age or of length. Ages are used unless something asks for lengths."""
    by_length = options.changed("temp", "curves", "params", "length_cv")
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
    return "age" if named or (table.candidates("age") and not table.candidates("length")) else "length"


def _is_survey(table: InputTable) -> bool:
    """Return whether a table is a survey to fit tow by tow, and not a catch to pool.

    It is if it comes from `abundance`, has stages or ranges of age, or is an agency's export that gives
    each tow's effort.
    """
    has_effort = any(column.described_as in ("volume", "haul_factor") for column in table.columns)
    if has_effort or is_abundance(table):
        return True
    role = likely_class_role(Draft(table))
    if role == "length":
        return False
    if table.candidates("age_from") and table.candidates("age_to"):
        return True
    if role == "stage":
        return not table.candidates("age")
    return role is None and "stage" in map(str.lower, stage_sets(table))


def _survey_role(catches: InputTable) -> str:
    """Return what a survey's classes are of: length, age or stage."""
    role = class_role(catches)
    if role != "length" and catches.find("age_from"):
        return "age"
    return role or "stage"


def _has_several_temperatures(table: InputTable, options: MortalityOptions) -> bool:
    """Return whether lengths come from hauls that differ in temperature, within any groups."""
    hauls = table.candidates("haul") + table.candidates("station")
    temps = table.candidates("temp")
    if not (hauls and temps and table.candidates("length")) or _pooled_role(table, options) != "length":
        return False
    columns = [table.named(name, FLAG.by, or_role=True) for name in table.split_names(options.by or ())]
    groups = group_tables(table, columns).values() if options.by else [table]
    return any(np.any(np.diff(np.unique(plain_values(group.candidates("temp")[0]))) > 0) for group in groups)


def _is_by_tow(table: InputTable, options: MortalityOptions) -> bool:
    is_asked = bool(options.changed("z", "spawn_hour"))
    if not table.saved:
        return (
            is_asked
            or _is_survey(table)
            or (options.temp is None and _has_several_temperatures(table, options))
        )
    by_tow = table.saved.layout.get("design") == "tows"
    if is_asked and not by_tow:
        message = (
            f"{FLAG.z} and {FLAG.spawn_hour} are for a survey, and the plan pools the catch. Save it again "
            "with them."
        )
        raise table.saved.error((), message)
    return by_tow


def _analyses(options: MortalityOptions) -> dict[str, Callable[[], CatchCurve]]:
    """Read the data, and return the analysis of each group."""
    reading = options.reading
    loaded = load_table(options.data, _ROLES, reading.checked_for(_ROLES))
    with held_back() as notices:
        (table,) = selected([loaded], reading)
        by_tow = _is_by_tow(table, options)
    if by_tow:
        asked = SurveyOptions(
            binning=options.binning, by=options.by, cluster=options.cluster, for_classes=True
        )
        survey = accept_survey(loaded, asked, reading)
        return survey_analyses(
            survey, asked, Method.for_classes(options, _survey_role(survey.catches), table.name)
        )
    reading.checked_for(MORTALITY_ROLES)
    for notice in notices:
        announce(notice)
    return pooled_analyses(table, Method.for_classes(options, _pooled_role(table, options), table.name))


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
    if options.reading.inspect:
        return inspection(options.reading, partial(_analyses, options))
    analyses = _analyses(options)
    if options.by is None:
        return analyses[""]().result()
    estimates = []

    def analyse(label: str) -> Result:
        curve = analyses[label]()
        estimates.append(curve.estimate)
        return curve.result()

    results, failures = for_each_group(analyses, analyse)
    if options.z is not None:
        return combined(analyses, results, failures)
    differences, verdict = group_comparison(estimates)
    return combined(analyses, results, failures, [differences], compared=verdict)
