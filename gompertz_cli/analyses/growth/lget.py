"""The laboratory growth equivalent temperature (LGET): the one that gives a length at an age."""

from dataclasses import KW_ONLY
from functools import partial

import numpy as np

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet, Observations
from gompertz_cli.analyses.growth.narrative import set_methods
from gompertz_cli.analyses.growth.plots import age_label, fitted_bands, growth_panel
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.stages import FERTILIZATION, event_words
from gompertz_cli.core.temperature import CONSTANT, WATER_RANGE_C
from gompertz_cli.inputs.checks import impossible_temperatures
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, refusal, remark

_TITLE = "Laboratory growth equivalent temperature"
DEFAULT_SET = "anchovy-feeding"


def _unsolved(growth: GrowthSet, age_d: Floats, typical_d: Floats, lget_c: Floats) -> list[Note]:
    """Say why rows have no LGET. `typical_d` is their age at an ordinary temperature."""
    water = f"not possible at any temperature from {WATER_RANGE_C[0]:g} to {WATER_RANGE_C[1]:g} °C"
    origin = event_words(growth.origin)
    return [
        *refusal(
            typical_d <= 0,
            f"no LGET: this length or stage is already reached by {origin}, at any temperature",
        ),
        *refusal(age_d == 0, "no LGET: at age 0 no temperature has had time to act", "age"),
        *refusal(np.isnan(lget_c) & (age_d < typical_d), f"no LGET: growth this fast is {water}"),
        *refusal(np.isnan(lget_c), f"no LGET: growth this slow is {water}"),
    ]


def _stage_panel(growth: GrowthSet, observed: Observations, age_d: Floats, lget_c: Floats) -> Panel:
    low_c, high_c = growth.parameters.valid.get("temp_c", (10, 20))
    temps_c = np.linspace(np.nanmin(lget_c, initial=low_c), np.nanmax(lget_c, initial=high_c), 200)
    series = []
    for name, moment, rows in observed.stages:
        line_d = growth.development.age_d(moment, temps_c, growth.origin)
        series.append(Series("line", line_d, temps_c, group=name))
        series.append(Series("points", age_d[rows], lget_c[rows], group=name, label="observed"))
    return Panel(age_label(growth.origin), "Equivalent temperature (°C)", series)


def _choose(rows: RowDraft) -> None:
    rows.need("age")
    rows.need("length", instead="stage")
    choose_origin(rows.draft)


class LgetOptions(arg.Reading):
    usage = "Give --length (or --stage) and --age, or a file with those columns."
    main_flags = ("length", "age", "params")
    examples = ("lget --length 27.91 --age 50", "lget otoliths.csv --plot lget.png")

    data: arg.OptionalData = Option("A row for each larva, with its age and its length or stage.")
    _: KW_ONLY
    length: arg.Numbers = arg.LENGTH
    stage: arg.Stages = arg.STAGE
    age: arg.Numbers = arg.AGE
    params: arg.OptionalParams = Option(f"{arg.GROWTH_PARAMS.help} The default is {DEFAULT_SET}.")
    origin: arg.Origin = arg.ORIGIN
    strict: arg.Switch = arg.STRICT


@analysis(LgetOptions)
def lget(options: LgetOptions) -> Result:
    """The constant temperature (°C) that gives a length at an age.

    This is the laboratory growth equivalent temperature. With the default set, ages count from hatch.

    Returns
    -------
    Result
        The table `lget` has the columns of `data` and `lget_c`, the laboratory growth equivalent
        temperature in °C.

    Notes
    -----
    Each argument that is a list is crossed with the rows of `data` and with the other lists. To pair
    values row by row, give them as columns of `data`.

    References
    ----------
    Zweifel and Hunter (1983), eq. 12.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.lget(length=27.91, age=50).tables["lget"]["lget_c"].round(2)
    array([16.25])
    """
    given = {"length": options.length, "stage": options.stage, "age": options.age}
    read = partial(Rows, options.data, options.reading, given, _choose, options.origin)
    if options.reading.inspect:
        return inspection(options.reading, read)
    rows = read()
    origin = stated_origin(options.origin, rows.column("age"), rows.file)
    # The feeding curve starts at hatch, and the whole curve describes the same fish.
    growth = GrowthSet(options.params or (arg.ANCHOVY if origin == FERTILIZATION else DEFAULT_SET))
    growth.require(lambda p: p.development.uses_temperature, "does not depend on temperature")
    growth = growth.counting_from(origin)
    development = growth.development
    observed = Observations(growth, rows)
    age_d, bad_ages = rows.numbers("age", sign="non-negative")
    if observed.has_lengths:
        growth.require(
            lambda p: p.development.factor != CONSTANT, "has growth that does not depend on temperature"
        )

    lower_c, upper_c, typical_d = (np.full(rows.size, np.nan) for _ in range(3))
    for moment, chosen in observed.moments:
        lower_c[chosen], upper_c[chosen] = development.equivalent_temperatures_c(
            moment, age_d[chosen], growth.origin
        )
        typical_d[chosen] = development.age_d(moment, growth.typical_temp_c, growth.origin)
    for solution_c in (lower_c, upper_c):
        solution_c[impossible_temperatures(solution_c)] = np.nan
    lget_c = np.where(np.isnan(lower_c), upper_c, lower_c)
    upper_c[~(upper_c > lower_c)] = np.nan

    notes = observed.notes + bad_ages + _unsolved(growth, age_d, typical_d, lget_c)
    notes += observed.extrapolations(age_d, lget_c)
    notes += remark(
        np.isfinite(upper_c),
        "a second, warmer temperature (lget_above_optimum_c) gives the same growth",
        warning=False,
    )
    settled = RowNotes(rows.size, notes)
    results = {"lget_c": lget_c}
    if getattr(development.factor, "optimum", False) or np.isfinite(upper_c).any():
        results["lget_above_optimum_c"] = upper_c
    title = f"Equivalent temperature, with age from {event_words(growth.origin)}"
    inputs = {**observed.inputs, "age": age_d}
    table = rows.table("lget", title, inputs, results, settled, options.strict, origin=growth.origin)

    def figure() -> Figure:
        temps_c = settled.only_answered(lget_c)
        panels = []
        if observed.has_lengths:
            ages_d = np.where(observed.by_length & np.isfinite(temps_c), age_d, np.nan)
            bands = fitted_bands(growth.parameters)
            panels.append(growth_panel(growth, ages_d, observed.length_mm, temps_c, "observed", bands))
        if observed.has_stages:
            panels.append(_stage_panel(growth, observed, age_d, temps_c))
        return Figure(_TITLE, panels)

    def narrative() -> Narrative:
        method = (
            "The equivalent temperature is the constant temperature at which the growth curve reaches each "
            f"length or stage at its age from {event_words(growth.origin)} (Zweifel and Hunter 1983). It "
            "takes the set as exact, and has no interval."
        )
        answer = row_answer("equivalent temperature", settled.only_answered(lget_c), "°C")
        return Narrative(
            _TITLE, answer, [*set_methods(growth, observed.has_stages, observed.has_lengths), method]
        )

    return Result([table], growth.meta(), figure, narrative)
