"""The rate at which larvae die, from their numbers by length or age."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.by_group import combined, for_each_group
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.growth.plots import age_label
from gompertz_cli.analyses.mortality.classes import (
    Abundance,
    Ages,
    LengthClasses,
    aged_column,
    class_edges,
    length_classes,
    read_abundance,
    temperature_c,
)
from gompertz_cli.analyses.mortality.tables import (
    comparison_table,
    differences_table,
    parameters_table,
    production_by_class,
    production_figure,
)
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.selectivity.correction import ClassKeywords, ReliabilityKeywords, class_ranges
from gompertz_cli.core.arrays import Mask, as_span
from gompertz_cli.core.delta_method import Perturbation
from gompertz_cli.core.mortality import (
    EXPONENTIAL,
    MODELS,
    MortalityEstimate,
    MortalityFit,
    MortalityModel,
    estimate_mortality,
    fit_mortality,
)
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.statistics import overdispersed
from gompertz_cli.errors import AnalysisError, InputError, counted, listing
from gompertz_cli.inputs.catches.catch_roles import AGE, MORTALITY_ROLES
from gompertz_cli.inputs.catches.classes import Binning, Classes, without_plus_groups
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.catches.other_columns import refuse_classes_across
from gompertz_cli.inputs.groups import group_tables
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.roles import STRONG, match, words
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.typed_values import Measure, bare_number_doubt, converted_for_file
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, refusal
from gompertz_cli.results.table import Line, Table, summary_table

_OUTSIDE = "outside --range"
_FEW_HAULS = 4
# Reared larvae of one age have about this CV. The rate may move by this share before that is worth a warning.
_USUAL_CV, _NOTABLE_BIAS = 0.1, 0.05


class _Method(NamedTuple):
    """The arguments of `mortality` that hold for every group. `growth` is None if the classes are of age."""

    role: str
    growth: GrowthSet | None
    temp: float | None
    origin: str | None
    selection: Selection | None
    binning: Binning
    rule: ReliabilityRule
    range: tuple[Measure, Measure] | None
    model: str
    level: float
    cluster: Sequence[str] | None


def _role(table: InputTable, by_length: bool) -> str:
    """Decide whether the classes are of age or of length. Ages are used unless something asks for lengths."""
    picked = table.options.columns
    # Counts that `age` has been through are still by length: its ages do not say how long a class lasts.
    classed = table.find("corrected") or (table.candidates("count") and aged_column(table))
    if "age" not in picked and (by_length or "length" in picked or classed) and table.candidates("length"):
        return "length"
    # Beside a length, a column called day or time is more likely when the larvae were caught.
    named = "age" in picked or any(
        match(column.header, AGE) >= STRONG or "age" in words(column.header)
        for column in table.candidates("age")
    )
    if named or (table.candidates("age") and not table.candidates("length")):
        return "age"
    table.require("length", " or --col age=HEADER")
    return "length"


def _report_classes(table: InputTable, abundance: Abundance, settled: RowNotes, method: _Method) -> None:
    notes, used, unit = settled.column(), settled.answered, abundance.classes.unit

    def named(chosen: Mask) -> str:
        return f"{class_ranges(unit.from_standard(abundance.classes.named), chosen)} {unit.suffix}"

    for reason in dict.fromkeys(notes[~used]):
        notify(f"Leaving out {named(~used & (notes == reason))}: {reason}.", warning=reason != _OUTSIDE)
    for text in dict.fromkeys(notes[used & (notes != "")]):
        warn(f"{named(used & (notes == text))}: {text}.")
    filled = int(np.count_nonzero(abundance.number[used]))
    if used.sum() >= 3 and filled >= 2:
        return
    # Choosing rows often leaves a rare kind with two classes, and raw counts carry their own error.
    if filled == 2 and abundance.known_variances and table.consulted:
        warn(
            "Two classes cannot show whether the curve fits, so the interval allows only for counting error."
        )
        return
    advice = "The messages above say why classes were left out." * (not used.all())
    if method.range and _OUTSIDE in notes:
        doubt = bare_number_doubt(method.range, "--range", table.roles[method.role].standard_unit, unit)
        advice = doubt or f"Widen --range: the classes are {named(np.ones(len(used), bool))}."
    elif len(set(table.require(method.role).cells.tolist())) > len(used):
        advice = f"Try a narrower --bin. {advice}"
    raise InputError(
        f"{table.name}: too few classes are usable: {used.sum()}, with larvae in {filled}. A mortality rate "
        f"and its interval need 3, with larvae in 2. {advice}".strip()
    )


def _report_errors(abundance: Abundance, found: MortalityEstimate, role: str) -> None:
    fit, hauls = found.fit, found.hauls
    if abundance.net_errors is not None:
        notify("The intervals carry the error of the net curves, which the classes share.")
    elif abundance.corrected:
        warn(
            "Errors in the net curves are shared between classes, but are treated here as independent, so "
            "the intervals are probably too narrow. Give --curves the file from net-correct --save."
        )
    elif role == "length":
        notify("The counts are taken as they are. If the net is selective, run net-correct first.")
    freedom = fit.degrees_of_freedom
    if hauls:
        if hauls.degrees_of_freedom < _FEW_HAULS - 1:
            warn(
                "The rate rests on very few hauls, so how much hauls differ can barely be known. The "
                "intervals are wide, and rough."
            )
        if hauls.misfit:
            warn(
                "The hauls depart from the curve in the same way, and the intervals allow for that too. "
                "Look at --plot: spawning may not have been steady, or the net may sample some classes "
                "badly."
            )
    elif not abundance.known_variances:
        notify(
            "The numbers are not raw counts and have no variances, so the intervals rest on their scatter."
        )
    elif overdispersed(fit.dispersion * freedom, freedom):
        warn(
            f"The classes scatter {fit.dispersion:.3g} times more than their variances allow, and the "
            "intervals are widened for it. Look at --plot: --range drops classes that the net samples "
            "badly."
        )


def _estimate(
    model: str,
    abundance: Abundance,
    ages: Ages,
    moved: Sequence[Perturbation[Ages]],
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
            for up, down, step in moved
        ],
        by_haul if by_haul is not None and by_haul.any(axis=1).sum() > 1 else None,
    )


def _mean_z(lengths: LengthClasses, abundance: Abundance, used: Mask, model: MortalityModel) -> float:
    """Return the mortality per day that the same counts give when they are aged another way, or NaN."""
    with suppress(AnalysisError):
        return fit_mortality(lengths.ages().classes(abundance, used), model).mean_z
    return np.nan


def _sensitivity(lengths: LengthClasses, abundance: Abundance, used: Mask, fit: MortalityFit) -> list[Line]:
    """Say how the rate depends on the spread of length and on the temperature."""
    if lengths.spread:
        low, high = np.sort(lengths.spread.cv(lengths.edges_mm[:, used].mean(axis=0)))[[0, -1]]
        shown = listing(dict.fromkeys(f"{cv:.1%}" for cv in (low, high)), "to")
        notify(f"Each class is a mixture of ages, since larvae of one age differ in length (CV {shown}).")
    elif lengths.growth.length_cv is None:
        z = _mean_z(replace(lengths, spread=Spread.from_cv(_USUAL_CV)), abundance, used, fit.model)
        if abs(fit.mean_z - z) > _NOTABLE_BIAS * abs(z) > 0:
            warn(
                "Every larva is taken to lie on the growth curve. With a usual spread of length at age, "
                f"z would be {z:.3g} and not {fit.mean_z:.3g}, since larvae gather where growth slows, as "
                "at first feeding, and spill into other classes. Give the spread, as in --length-cv "
                f"{_USUAL_CV}, or a saved fit that has it."
            )
    if np.isnan(lengths.temp_c):
        return []
    colder, warmer = (
        _mean_z(replace(lengths, temp_c=lengths.temp_c + step_c), abundance, used, fit.model)
        for step_c in (-0.5, 0.5)
    )
    if fit.mean_z and np.isfinite(warmer - colder):
        notify(
            f"Water 1 °C warmer would change z by {(warmer - colder) / fit.mean_z:+.0%}. The intervals "
            "take the temperature as exact."
        )
    return [Line("z_per_degree", warmer - colder, "change in z for 1 °C warmer")]


def _outside_range(table: InputTable, classes: Classes, method: _Method) -> list[Note]:
    if method.range is None:
        return []
    ends = converted_for_file(method.range, table.roles[method.role].units, "--range", classes.unit)
    low, high = as_span(ends, "--range")
    return refusal((classes.named < low - 1e-7) | (classes.named > high + 1e-7), _OUTSIDE)


def _catch_curve(table: InputTable, method: _Method) -> tuple[Result, MortalityEstimate]:
    role, growth, model, level = method.role, method.growth, method.model, method.level
    table = without_plus_groups(table, role)
    abundance = read_abundance(table, role, method.binning, method.selection, method.rule, method.cluster)
    meta: dict[str, Any]
    if growth:
        temp_c = temperature_c(table, method.temp, growth)
        lengths, meta = length_classes(table, abundance, growth, temp_c), growth.meta() | {"temp_c": temp_c}
        ages, moved, age_notes = lengths.ages(), lengths.moved(), lengths.notes()
    else:
        lengths, ages, moved, age_notes = None, Ages(class_edges(table, abundance, role)), [], []
        meta = {"origin": stated_origin(method.origin, table.find("age"), table)}
        if table.find("age") is aged_column(table) and table.candidates("length"):
            warn(
                f"{table.name}: these ages were read from lengths, as if larvae of one age did not differ "
                f"in length, which biases z. Add --length-cv, such as {_USUAL_CV}, to fit the lengths "
                "themselves."
            )
    table.report_columns()
    if not table.find("corrected"):
        table.report_unused()

    outside = _outside_range(table, abundance.classes, method)
    notes = RowNotes(len(abundance.number), [*abundance.notes, *outside, *age_notes])
    _report_classes(table, abundance, notes, method)
    found = {name: _estimate(name, abundance, ages, moved, notes.answered, level) for name in MODELS}
    fit, used = found[model].fit, notes.answered
    if abundance.by_haul is not None and not found[model].hauls:
        warn("All the larvae that are used come from one haul, so the intervals hold for that haul alone.")
    _report_errors(abundance, found[model], role)
    if moved:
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
    lines += _sensitivity(lengths, abundance, used, fit) if lengths else []
    tables = [
        parameters_table(
            found[model],
            level,
            meta["origin"],
            None if growth else abundance.classes.unit,
            growth.parameters if growth else None,
        ),
        Table("production", "Larvae per day of age", columns, decimals={"age_d": 2, "duration_d": 2}),
        comparison_table(list(found.values()), model),
        summary_table("Summary", lines),
    ]
    x_label = age_label(meta["origin"]) if meta["origin"] else "Age (days)"
    figure = partial(production_figure, production, found, model, x_label, level)
    return Result(
        tables, meta | {"model": model, "level": level}, figure, needs={"differences": "--by"}
    ), found[model]


@analysis
def mortality(
    data: arg.RequiredData,
    *,
    temp: arg.Temperature = None,
    model: Annotated[str, arg.Choice(MODELS)] = EXPONENTIAL,
    curves: arg.Curves = None,
    range: Annotated[tuple[Measure, Measure] | None, arg.span] = None,
    by: arg.Headers = None,
    cluster: arg.Headers = None,
    params: arg.OptionalGrowthParams = None,
    length_cv: arg.LengthCv = None,
    origin: arg.Origin = None,
    level: arg.Level = 0.95,
    binning: ClassKeywords,
    rule: ReliabilityKeywords,
    reading: arg.Reading,
) -> Result:
    """Estimate larval mortality from a catch curve of counts by length or age.

    Each length class is aged with a growth set, and its number is divided by the days that a larva
    spends in it. That daily production falls with age as larvae die, if spawning was steady.

    Parameters
    ----------
    data : path, mapping, data frame or Result
        Counts by length or age, a row for each larva, or the result of `net_correct`.
    temp : float, optional
        The temperature in °C at which the larvae grew.
    model : str, optional
        "exponential" for a constant z, or "power" for mortality that falls with age.
    curves : path or Result, optional
        The net's selectivity curves. They correct raw counts, and their error enters the intervals.
    range : tuple, optional
        Use only the classes from (low, high) in mm or days, or as in ("2y", "6y"). None is an open end.
    by : str or list, optional
        The columns that group the rows. Each group is fitted, and their rates are compared.
    cluster : str or list, optional
        The column of hauls or other independent units, on which the intervals then rest. One with such a
        name is used unaided.
    params : str, path or Result, optional
        The growth set that ages the lengths. The default is "anchovy".
    length_cv : float, optional
        The coefficient of variation of length at one age. The default is the spread that a fit saved, and 0
        puts every larva on the curve.
    origin : str, optional
        The event that ages count from: "fertilization", "hatch" or "first-feeding". The default is the
        set's own.
    level : float, optional
        The confidence level of intervals, from 0.5 up to 1.

    Returns
    -------
    Result
        The table `parameters` has z per day, or beta, and the initial production. The others are
        `production`, `comparison`, `summary` and, with `by`, `differences`.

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
    table = read_table(data, MORTALITY_ROLES, reading.checked_for(MORTALITY_ROLES))
    refuse_classes_across(table)
    role = _role(
        table, by_length=bool(arg.flags_given(temp=temp, curves=curves, params=params, length_cv=length_cv))
    )
    if role == "age" and curves is not None:
        raise InputError(
            f"--curves corrects by length, and {table.name} is read by age. Give it a length column."
        )
    if role == "age" and (temp is not None or params is not None or length_cv is not None):
        warn(
            f"{table.name} has ages, so --temp{', --length-cv' * (length_cv is not None)} and --params "
            "change nothing."
        )
    selection = None if curves is None else load_curves(curves)
    growth = (
        GrowthSet(params or arg.ANCHOVY, length_cv=length_cv).counting_from(origin)
        if role == "length"
        else None
    )
    method = _Method(role, growth, temp, origin, selection, binning, rule, range, model, level, cluster)
    if by is None:
        return _catch_curve(table, method)[0]

    tables = group_tables(table, by)
    found, failures = for_each_group(tables, lambda label: _catch_curve(tables[label], method))
    results = {label: result for label, (result, _) in found.items()}
    return combined(
        tables, results, failures, [differences_table([estimate for _, estimate in found.values()])]
    )
