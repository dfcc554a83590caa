"""The rate at which larvae die, from their numbers by length or age."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.mortality.ages import aged_column
from gompertz_cli.analyses.mortality.catch_curve import catch_curve
from gompertz_cli.analyses.mortality.method import POOLED, TOWS, Method, MortalityOptions
from gompertz_cli.analyses.mortality.report import group_comparison
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.mortality import EXPONENTIAL
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.catch_roles import MORTALITY_ROLES, SURVEY_ROLES
from gompertz_cli.inputs.catches.pooled_catch import (
    choose_hauls,
    choose_pooled,
    choose_temperature,
    read_pooled,
    with_temperatures,
)
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.groups import group_tables
from gompertz_cli.inputs.reader import load_table, selected
from gompertz_cli.inputs.resolver import Draft, accept, describe_unused, describe_used
from gompertz_cli.inputs.roles import STRONG, match, words
from gompertz_cli.inputs.surveys.catch_rows import class_role, likely_class_role, stage_sets
from gompertz_cli.inputs.surveys.read_survey import read_survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, accept_survey, is_abundance
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.followed import check_followed_tanks
from gompertz_cli.results.notices import Notice, announce, held_back
from gompertz_cli.results.result import Result

# A pooled catch reads these roles in its own way, where a survey has them too.
_ROLES = list({role.name: role for role in (*SURVEY_ROLES, *MORTALITY_ROLES)}.values())
# Each group is read by itself, so that a fault in one does not stop the others.
_Readers = dict[str, Callable[[], Catch]]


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


def _needs_tows(options: MortalityOptions) -> list[str]:
    """Return the flags that were given and that only the estimator by tow takes."""
    return options.changed("z", "spawn_hour")


def _is_read_by_tow(table: InputTable, options: MortalityOptions) -> bool:
    """Return whether the table is read as a survey's tows with their effort, and not as plain counts."""
    is_asked = options.design == TOWS or bool(_needs_tows(options))
    if not table.saved:
        may_switch = options.temp is None and options.design is None
        return is_asked or _is_survey(table) or (may_switch and _has_several_temperatures(table, options))
    by_tow = table.saved.layout.get("design") == TOWS
    if is_asked and not by_tow:
        message = (
            f"{FLAG.z}, {FLAG.spawn_hour} and {mention('design', TOWS)} are for a survey, but the saved "
            "plan pools the catch. Save the plan again with these options."
        )
        raise table.saved.error((), message)
    return by_tow


def _survey_catches(table: InputTable, options: MortalityOptions) -> tuple[Method, _Readers]:
    asked = SurveyOptions(binning=options.binning, by=options.by, cluster=options.cluster, for_classes=True)
    tables = accept_survey(table, asked, options.reading)
    method = Method.for_classes(options, _survey_role(tables.catches), table.name)
    check_species = method.growth.warn_of_other_species if method.growth else None
    catches = read_survey(tables, asked, method.is_outside_range if options.range else None, check_species)
    return method, {label: partial(catches.__getitem__, label) for label in catches}


def _check_tanks(method: Method, table: InputTable) -> Iterator[Notice]:
    if method.role != "age" or not (table.find("age") and table.find("count")):
        return
    age_d = table.unit("age").to_standard(plain_values(table.require("age")))
    with held_back():
        is_outside = method.is_outside(age_d, table.unit("age"))
    yield from check_followed_tanks(table, age_d, ~is_outside)


def _plain_catches(table: InputTable, options: MortalityOptions) -> tuple[Method, _Readers]:
    method = Method.for_classes(options, _pooled_role(table, options), table.name)
    uses_temperature = method.growth is not None and method.growth.development.uses_temperature

    def choose(draft: Draft) -> None:
        draft.give_named("group", options.by, FLAG.by)
        choose_pooled(draft, method.role, options.binning)
        if uses_temperature:
            choose_temperature(draft, is_given=options.temp is not None)
        choose_hauls(draft, options.cluster)

    def read(part: InputTable) -> Catch:
        is_outside = method.is_outside_range if options.range else None
        catch = read_pooled(part, method.role, options.binning, bool(options.cluster), is_outside)
        if uses_temperature and options.temp is None and not options.reading.inspect:
            return with_temperatures(catch, may_differ=options.design == POOLED)
        return catch

    # The output of net-correct has columns that are only for a reader.
    describe = [describe_used] if table.candidates("corrected") else [describe_used, describe_unused]
    table = accept(table, choose, partial(_check_tanks, method), describe=describe)
    if method.growth:
        method.growth.warn_of_other_species(table)
    parts = {"": table} if options.by is None else group_tables(table, table.find_all("group"))
    return method, {label: partial(read, part) for label, part in parts.items()}


def _read(options: MortalityOptions) -> tuple[Method, _Readers, str]:
    """Plan the table's columns. Return the method, what reads each group's catch, and the design."""
    reading = options.reading
    loaded = load_table(options.data, _ROLES, reading.checked_for(_ROLES))
    with held_back() as notices:
        (table,) = selected([loaded], reading)
        is_read_by_tow = _is_read_by_tow(table, options)
    if is_read_by_tow:
        # A survey applies --where itself, so as not to lose a tow along with its catch.
        return *_survey_catches(loaded, options), options.design or TOWS
    reading.checked_for(MORTALITY_ROLES)
    for notice in notices:
        announce(notice)
    return *_plain_catches(table, options), POOLED


def _check_options(options: MortalityOptions) -> None:
    if options.design == POOLED and _needs_tows(options):
        raise InputError(
            f"{mention('design', POOLED)} does not go with {listing(_needs_tows(options), 'or')}. Use "
            f"{Fix('design', TOWS)}."
        )
    if options.z is not None and options.model != EXPONENTIAL:
        raise InputError(
            f"{FLAG.z} is a constant mortality, so it does not go with {mention('model', 'power')}."
        )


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
    _check_options(options)
    if options.reading.inspect:
        return inspection(options.reading, lambda: [read() for read in _read(options)[1].values()])
    method, readers, design = _read(options)
    if options.by is None:
        return catch_curve(readers[""](), method, design).result()
    estimates = []

    def analyse(label: str) -> Result:
        curve = catch_curve(readers[label](), method, design)
        estimates.append(curve.estimate)
        return curve.result()

    results, failures = for_each_group(readers, analyse)
    if options.z is not None:
        return combined(readers, results, failures)
    differences, verdict = group_comparison(estimates)
    return combined(readers, results, failures, [differences], compared=verdict)
