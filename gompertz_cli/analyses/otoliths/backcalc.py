"""Each fish's earlier lengths and growth, from the radii or widths of its otolith increments."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.otoliths.histories import (
    Histories,
    Intercepts,
    Rings,
    biological_intercepts,
    fraser_lee_intercepts,
    histories,
)
from gompertz_cli.analyses.otoliths.plot import histories_figure
from gompertz_cli.analyses.otoliths.tables import cruises_table, fish_table, lengths_table
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.otoliths import ALLOMETRIC, DAHL_LEA, FRASER_LEE, LINEAR, METHODS
from gompertz_cli.core.stages import HATCH
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import refuse_rows, unit_hint
from gompertz_cli.inputs.column_checks import check_taxa
from gompertz_cli.inputs.date_columns import choose_dates, typed_date
from gompertz_cli.inputs.feeding.feeding_roles import CRUISE, CRUISE_DATE, OTOLITH_ROLES
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.otoliths import STARTS, Otoliths
from gompertz_cli.inputs.feeding.prey import Cruises, choose_cruises, read_cruises
from gompertz_cli.inputs.feeding.ring_layout import MEASURES, Readings, choose_rings, read_readings
from gompertz_cli.inputs.feeding.stray_columns import check_stray_columns
from gompertz_cli.inputs.groups import group_rows
from gompertz_cli.inputs.read_options import ReadOptions, unit_named
from gompertz_cli.inputs.reader import read_table, read_two_tables
from gompertz_cli.inputs.resolver import Check, Draft, accept, describe_used, settle
from gompertz_cli.inputs.roles import ROLES
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.typed_values import Measure, converted_for_file
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.narrative import Narrative, value_range, with_interval
from gompertz_cli.results.notices import Notice, notify, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.row_notes import Note, RowNotes, answered, refusal, remark

# No larva or juvenile adds this much length in a day.
_FASTEST_MM_D = 5


def _choose_cruises(draft: Draft) -> None:
    draft.need("date")
    choose_cruises(draft)


def _read(
    data: Source,
    cruises: Source | None,
    reading: ReadOptions,
    choose: Callable[[Draft], None],
    *checks: Check,
) -> tuple[InputTable, InputTable | None]:
    if cruises is None:
        return accept(
            read_table(data, OTOLITH_ROLES, reading.checked_for(OTOLITH_ROLES)), choose, *checks
        ), None
    reading.checked_for([*OTOLITH_ROLES, CRUISE, "temp"])
    table, by_cruise = read_two_tables(data, OTOLITH_ROLES, cruises, (CRUISE, CRUISE_DATE, "temp"), reading)
    assert table is not None
    return accept(table, choose, *checks), accept(by_cruise, _choose_cruises, describe=[describe_used])


def _cruises(table: InputTable) -> Cruises:
    column, cruises = table.require("date"), read_cruises(table)
    refuse_rows(
        table,
        column,
        np.isnat(cruises.first_day)[cruises.which],
        "this cruise has no date. Write it like 2024-03-15.",
    )
    return cruises


def _scale_warnings(table: InputTable, fish: Otoliths, found: Histories, species: FeedingSet) -> list[Note]:
    """Look for signs of another unit, of annuli, and of outer rings that were not read."""
    valid_mm = species.document.valid.length_mm
    if valid_mm and (hint := unit_hint(fish.capture_mm, table.roles["length"], (valid_mm[0], np.inf))):
        warn(f"The lengths at capture are mostly below {valid_mm[0]:g} mm. {hint}")
    if not found.rings.daily:
        return []
    # A fish with only a few rings has no growth between them, but still has its length over its age.
    lifelong_mm_d = np.where(
        fish.numbered, fish.capture_mm / np.maximum(found.rings.age_d(fish.rings), 1), np.nan
    )
    if any(
        np.sum(mm_d > _FASTEST_MM_D) > np.isfinite(mm_d).sum() / 2
        for mm_d in (found.growth_mm_d, lifelong_mm_d)
    ):
        warn(
            f"These fish would grow over {_FASTEST_MM_D} mm a day. If the rings are annuli, add "
            f"{Fix('rings', 'yearly')}."
        )
    return remark(
        fish.wide_margin(),
        "its last ring is far inside the radius at capture, so ages and dates may be wrong (see the "
        "columns rings and core)",
    )


def _intercept_lengths(table: InputTable, fish: Otoliths, typed: Measure | None) -> Floats | None:
    """Return each fish's length at the intercept, from the argument or a column, or else None."""
    if typed is None:
        return (
            fish.per_fish("intercept_length", "intercept length", True)
            if table.find("intercept_length")
            else None
        )
    return np.full(
        fish.size, converted_for_file([typed], units.LENGTH, FLAG.intercept_length, table.unit("length"))[0]
    )


def _typed_length_mm(length: Measure | None, reading: ReadOptions) -> float | None:
    """Convert --length, in which a bare number has the unit that --unit gives lengths."""
    unit = unit_named(reading.units.get("length", "mm"), ROLES["length"])
    return length and unit.to_standard(length.converted(units.LENGTH, FLAG.length, unit))


def _radius(typed: Measure, of_rings: Unit) -> float:
    """Return a typed radius in the unit of the rings."""
    if typed.unit and not of_rings.symbol:
        raise InputError(
            f"{FLAG.intercept_radius}: the rings state no unit. Give a bare number, or add "
            f"{Fix('unit', {'radius': typed.unit})}."
        )
    return typed.converted(units.LENGTH, FLAG.intercept_radius, of_rings)


def _rings(yearly: bool, first_age_d: float | None, span: int | None, species: FeedingSet) -> Rings:
    otolith, year_d = species.document.otolith, units.TIME["year"].multiple
    usual = (
        Rings(year_d, year_d, 1) if yearly else Rings(1.0, otolith.first_ring_age_d, otolith.growth_span_d)
    )
    rings = Rings(
        usual.interval_d, usual.first_age_d if first_age_d is None else first_age_d, span or usual.span
    )
    notify(
        f"Rings are {'yearly' if yearly else 'daily'}, and the first forms {rings.first_age_d:g} days "
        f"after hatch. Growth is over the next {rings.span * rings.interval_d:g} days."
    )
    return rings


def _narrative(
    fish: Otoliths,
    by_fish: RowNotes,
    found: Histories,
    method: str,
    intercepts: Intercepts,
    species: FeedingSet,
    by_cruise: bool,
) -> Narrative:
    rings, good = found.rings, by_fish.answered
    measured = good[fish.fish] & np.isfinite(found.growth_mm_d)
    # Each fish counts once, since its increments are not independent.
    increments = np.bincount(fish.fish[measured], minlength=fish.size)
    own_mm_d = (
        np.bincount(fish.fish[measured], found.growth_mm_d[measured], fish.size)[increments > 0]
        / increments[increments > 0]
    )
    answer = [f"Lengths were back-calculated for {good.sum():,} of {fish.size:,} fish."]
    if count := len(own_mm_d):
        mean, unit = own_mm_d.mean() * rings.interval_d, "mm per day" if rings.daily else "mm per year"
        half = (
            t_quantile(0.95, count - 1) * own_mm_d.std(ddof=1) * rings.interval_d / np.sqrt(count)
            if count > 1
            else np.nan
        )
        growth = with_interval(mean, unit, (mean - half, mean + half), 0.95)
        answer.append(f"The mean growth of the {count:,} fish in which it could be measured is {growth}.")
    start = value_range(intercepts.length_mm[good], "mm")
    curve = {
        ALLOMETRIC: (
            f"an allometric curve through the biological intercept ({start}) and the fish at capture, as "
            "in Zenitani and Kono (2012)"
        ),
        LINEAR: f"a straight line through the biological intercept ({start}) and the fish at capture",
        FRASER_LEE: f"the Fraser-Lee method, with an intercept of {start}"
        + ", which differs between groups or fish" * (" to " in start),
        DAHL_LEA: "the Dahl-Lea method of direct proportion",
    }[method]
    methods = [
        f"The length at each increment was back-calculated from its radius by {curve}.",
        f"Increments were taken as {'daily' if rings.daily else 'yearly'}, with the first "
        f"{rings.first_age_d:g} days after hatch, and growth was measured over the following "
        f"{rings.span * rings.interval_d:g} days.",
        "Only the column growth_per_d, which is growth in weight, uses the length-weight exponent of "
        f"{species.name}, {species.document.body.exponent:g}.",
        "Each fish was matched to the first day of each cruise that its increments span." * by_cruise,
        "The mean growth is the mean of each fish's own mean, and its interval takes the fish as "
        "independent and the back-calculation as exact.",
    ]
    return Narrative("Growth back-calculated from otoliths", answer, methods)


@analysis
def backcalc(
    data: arg.RequiredData,
    *,
    cruises: arg.OptionalData = None,
    date: arg.Dates = None,
    length: Annotated[Measure | None, arg.positive_measure] = None,
    params: arg.FeedingParams = arg.JAPANESE_ANCHOVY,
    method: Annotated[str, arg.Choice(METHODS, lambda name: name.replace("_", "-"))] = ALLOMETRIC,
    intercept_length: arg.Measured = None,
    intercept_radius: arg.Measured = None,
    by: arg.Headers = None,
    first_ring_age: arg.Days = None,
    days_from_spawning: arg.Days = None,
    span: Annotated[int | None, arg.bounded(1, limits.RINGS, whole=True)] = None,
    measure: Annotated[str | None, arg.Choice(MEASURES)] = None,
    from_: Annotated[str | None, arg.Choice(STARTS)] = None,
    last_rings: arg.Switch = False,
    rings: Annotated[str | None, arg.Choice(("daily", "yearly"))] = None,
    strict: arg.Switch = False,
    reading: arg.Reading,
) -> Result:
    """Back-calculate each fish's length and growth at every increment of its otolith.

    Parameters
    ----------
    data : path, mapping, data frame or Result
        A row for each ring, with the fish, its radius or width and the length at capture. Or a row for
        each fish, with columns such as r1, r2 and r3.
    cruises : path, mapping, data frame or Result, optional
        The dates of cruises, to get each fish's length and growth on them.
    date : date, optional
        The date of capture, if the data have none.
    length : float, optional
        The length at capture in mm, if the data are of one fish and have none.
    params : str, path or Result, optional
        The feeding set that gives the species' intercept and its weight at length.
    method : str, optional
        "allometric" or "linear" through a biological intercept, "fraser-lee" or "dahl-lea".
    intercept_length : float, optional
        The length in mm at the intercept. The default is each fish's own, or else the set's.
    intercept_radius : float, optional
        The radius at the intercept, in the unit of the data. The default is that of ring 0, or else ring 1.
    by : str or list, optional
        The columns that group the fish. Each group gets its own Fraser-Lee intercept.
    first_ring_age : float, optional
        The age in days from hatch at the first ring. The default is the set's.
    days_from_spawning : float, optional
        The days from spawning to hatch, which give each fish a spawning date.
    span : int, optional
        The number of rings that growth is taken over. The default is the set's.
    measure : str, optional
        "radii" or "widths", if the headers do not say.
    from_ : str, optional
        "core", or "edge" if ring 1 is the last that formed.
    last_rings : bool, optional
        The rings are only the last few before capture, and their highest number is at the edge.
    rings : str, optional
        "daily" or "yearly".
    strict : bool, optional
        Raise `InputError` if a row has no answer, in place of giving it a note.

    Returns
    -------
    Result
        The table `lengths` has a row for each ring, and `fish` one for each fish. With `cruises`, the
        table of that name comes first, and is what `food_ratio` reads.

    References
    ----------
    Zenitani and Kono (2012), eqs. 1 to 6.
    """
    biological = method in (ALLOMETRIC, LINEAR)
    if unused := arg.flags_given(
        intercept_length=method == DAHL_LEA and intercept_length is not None,
        intercept_radius=not biological and intercept_radius is not None,
        by=by is not None and (method != FRASER_LEE or intercept_length is not None),
    ):
        raise InputError(
            f"{unused[0]} would have no effect here, with {mention('method', method)}. Leave it out."
        )
    if date is not None and len(date) > 1:
        raise InputError(f"{FLAG.date} takes one date. Give each fish its own in a column called date.")
    species = load_feeding_set(params)
    otolith = species.document.otolith

    def choose(draft: Draft) -> None:
        draft.give_named("group", by, FLAG.by)
        if length is None:
            draft.need("length", f", give one fish's with {FLAG.length}, or add each fish's with {FLAG.join}")
        else:
            draft.overridden(FLAG.length, "length")
        if date is None and not choose_dates(draft) and cruises:
            draft.stop(
                f"{FLAG.cruises} needs a date of capture. Add a date column to {draft.name}, or give "
                f"{FLAG.date}."
            )
        elif date is not None:
            draft.overridden(FLAG.date, "date")
        if intercept_length is not None:
            draft.overridden(FLAG.intercept_length, "intercept_length")
        elif method != DAHL_LEA:
            draft.find("intercept_length")
        draft.find("rings")
        choose_rings(draft, measure)

    def check_one_taxon(table: InputTable) -> Iterator[Notice]:
        if not (by or method == DAHL_LEA or table.find("intercept_length")):
            yield from check_taxa(table, can_group=method == FRASER_LEE and intercept_length is None)

    def read() -> tuple[InputTable, InputTable | None, Readings, Otoliths, Rings]:
        table, cruise_table = _read(data, cruises, reading, choose, check_one_taxon)
        first_age_d = otolith.first_ring_age_d if first_ring_age is None else first_ring_age
        readings = read_readings(table, measure, first_age_d)
        start = from_ or table.plan.layout.get("numbered_from")
        fish = Otoliths(table, readings, start, last_rings, _typed_length_mm(length, reading))
        timing = _rings((rings or table.plan.layout.get("rings")) == "yearly", first_ring_age, span, species)
        settle(
            table,
            check_stray_columns(table, readings, fish, timing.age_d(fish.rings) if timing.daily else None),
        )
        return table, cruise_table, readings, fish, timing

    if reading.inspect:
        return inspection(reading, read)
    species.announce()
    table, cruise_table, readings, fish, timing = read()
    yearly = not timing.daily
    has_own_length = intercept_length is not None or table.find("intercept_length")
    if yearly and biological and not has_own_length and params.builtin:
        raise InputError(
            f"{table.name} has yearly rings, and the default intercept is a larva's at its first daily "
            f"ring. Use {Fix('method', 'fraser-lee')} or {Fix('method', 'dahl-lea')}, or give "
            f"{FLAG.intercept_length} and {FLAG.intercept_radius}."
        )
    if date is None:
        capture_day = fish.capture_days()
    else:
        capture_day = np.full(
            fish.size, typed_date(date[0], FLAG.date, reading.date_order).times[0], "datetime64[D]"
        )
    if repeated := [name for name, count in Counter(fish.names.tolist()).items() if count > 1]:
        warn(
            f"Several rows have the same fish, such as {quoted(repeated[0])}, and each is taken as a fish "
            f"of its own. To keep them apart in fit, give it {FLAG.cluster} with fish and a column that "
            "differs between them."
        )
    if days_from_spawning is not None and (capture_day is None or yearly):
        raise InputError(
            f"{FLAG.days_from_spawning} gives spawning dates, which need daily rings and a date of capture."
        )

    columns = table.find_all("group")
    groups = group_rows(table, columns)[0] if columns else {"": np.arange(len(table))}
    start_mm = None if method == DAHL_LEA else _intercept_lengths(table, fish, intercept_length)
    if biological:
        if (
            start_mm is None
            and (readings.number == 0).any()
            and intercept_radius is None
            and fish.numbered.all()
        ):
            warn(
                f"{species.name} gives the length at the first ring. If that at ring 0 differs, give "
                f"{FLAG.intercept_length}."
            )
        start_mm = np.full(fish.size, otolith.intercept_length_mm) if start_mm is None else start_mm
        radius = intercept_radius and _radius(intercept_radius, readings.unit)
        intercepts = biological_intercepts(fish, method, start_mm, radius, readings.unit)
    elif method == FRASER_LEE and start_mm is None:
        intercepts = fraser_lee_intercepts(table, fish, groups)
    else:
        intercepts = Intercepts(
            np.zeros(fish.size), np.zeros(fish.size) if start_mm is None else start_mm, []
        )
    notes = fish.notes + intercepts.notes
    notes += refusal(
        intercepts.length_mm >= fish.capture_mm, "the intercept length is not below its length at capture"
    )
    exponent = species.document.body.exponent
    found = histories(fish, answered(fish.size, notes), method, intercepts, timing, exponent, capture_day)
    by_fish = RowNotes(fish.size, notes + _scale_warnings(table, fish, found, species))
    by_fish.report(
        lambda one, _: f"{table.place(int(fish.fault_row[one]))}, fish {quoted(fish.names[one])}",
        strict,
        "otolith",
    )

    lengths, by_row = lengths_table(table, readings, fish, by_fish, found, species)
    tables = [
        lengths,
        fish_table(
            fish, by_fish, found, intercepts, capture_day, days_from_spawning, readings.unit.to_standard(1.0)
        ),
    ]
    if cruise_table is not None:
        if capture_day is None or yearly:
            raise InputError(f"{FLAG.cruises} needs daily rings, and those of {table.name} are yearly.")
        by_cruise, by_row = cruises_table(fish, by_fish, found, _cruises(cruise_table), capture_day, species)
        tables = [by_cruise, replace(lengths, shown=False), tables[1]]
    by_row.report_counts("row" if cruises else "ring", strict)

    parameters = {"name": species.name, "method": method, "first_ring_age_d": timing.first_age_d}
    parameters |= {"span": timing.span, "weight_exponent": exponent}
    figure = partial(histories_figure, fish, by_fish, found)
    narrative = partial(_narrative, fish, by_fish, found, method, intercepts, species, cruises is not None)
    return Result(
        tables,
        {"parameters": parameters, "origin": HATCH},
        figure,
        narrative,
        needs={"cruises": FLAG.cruises},
        failure=""
        if by_fish.answered.any()
        else f"No otolith of {table.name} has an answer. The notes say why.",
    )
