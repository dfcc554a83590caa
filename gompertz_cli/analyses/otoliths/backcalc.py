"""Each fish's earlier lengths and growth, from the radii or widths of its otolith increments."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option, Required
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


class BackcalcOptions(arg.Reading):
    examples = (
        "backcalc simulated_otoliths.csv --plot histories.png",
        "backcalc simulated_otoliths.csv --cruises simulated_prey.csv",
    )

    data: arg.Data = Required("The readings of the otoliths.")
    _: KW_ONLY
    cruises: arg.File = Option("The dates of cruises, to get each fish's length and growth on them.")
    date: arg.Dates = Option("The date of capture, if the data have none.", metavar="DATE")
    length: arg.Measured = Option(
        "The length at capture (mm), if the data are of one fish and have none.", check=arg.positive_measure
    )
    params: arg.Params = replace(
        arg.FEEDING_PARAMS, help="The feeding set that gives the species' intercept and its weight at length."
    )
    method: arg.Word[str] = Option(
        "allometric (as in Zenitani and Kono 2012) or linear, through a biological intercept, or else "
        "fraser-lee or dahl-lea.",
        ALLOMETRIC,
        check=arg.Choice(METHODS, lambda name: name.replace("_", "-")),
        panel="Method",
    )
    intercept_length: arg.Measured = Option(
        "The length (mm) at the intercept. The default is each fish's own, or else the set's.", panel="Method"
    )
    intercept_radius: arg.Measured = Option(
        "The radius at the intercept, in the unit of the data. The default is ring 0, or else ring 1.",
        metavar="R",
        panel="Method",
    )
    by: arg.Headers = Option("Give each group of fish its own Fraser-Lee intercept.", panel="Method")
    first_ring_age: arg.Days = Option(
        "The age (days from hatch) at the first ring. The default is the set's.", panel="Method"
    )
    days_from_spawning: arg.Days = Option(
        "The days from spawning to hatch, to get spawning dates.", after="length"
    )
    span: arg.Count[int | None] = Option(
        "The number of rings that growth is taken over. The default is the set's.",
        check=arg.bounded(1, limits.RINGS, whole=True),
        metavar="RINGS",
        panel="Method",
    )
    measure: arg.Word[str | None] = Option(
        "radii or widths, if the headers do not say.",
        check=arg.Choice(MEASURES),
        metavar="KIND",
        panel="Rings",
        after="params",
    )
    from_: arg.Word[str | None] = Option(
        "core, or edge if ring 1 is the last that formed.",
        check=arg.Choice(STARTS),
        metavar="END",
        panel="Rings",
    )
    last_rings: arg.Switch = Option(
        "The rings are only the last few before capture, with the highest number at the edge.", panel="Rings"
    )
    rings: arg.Word[str | None] = Option(
        "daily or yearly.", check=arg.Choice(("daily", "yearly")), metavar="HOW", panel="Rings"
    )
    strict: arg.Switch = arg.STRICT


@analysis(BackcalcOptions)
def backcalc(options: BackcalcOptions) -> Result:
    """Each fish's length (mm) and growth at every increment (ring) of its otolith.

    The data have a row for each ring, with fish, ring, radius (or width) and the length at capture. Or they
    have a row for each fish, with columns such as r1, r2 and r3. A date of capture adds dates.

    Returns
    -------
    Result
        The table `lengths` has a row for each ring, and `fish` one for each fish. With `cruises`, the
        table of that name comes first, and is what `food_ratio` reads.

    References
    ----------
    Zenitani and Kono (2012), eqs. 1 to 6.
    """
    biological = options.method in (ALLOMETRIC, LINEAR)
    if unused := arg.flags_given(
        intercept_length=options.method == DAHL_LEA and options.intercept_length is not None,
        intercept_radius=not biological and options.intercept_radius is not None,
        by=options.by is not None and (options.method != FRASER_LEE or options.intercept_length is not None),
    ):
        raise InputError(
            f"{unused[0]} would have no effect here, with {mention('method', options.method)}. Leave it out."
        )
    if options.date is not None and len(options.date) > 1:
        raise InputError(f"{FLAG.date} takes one date. Give each fish its own in a column called date.")
    species = load_feeding_set(options.params)
    otolith = species.document.otolith

    def choose(draft: Draft) -> None:
        draft.give_named("group", options.by, FLAG.by)
        if options.length is None:
            draft.need("length", f", give one fish's with {FLAG.length}, or add each fish's with {FLAG.join}")
        else:
            draft.overridden(FLAG.length, "length")
        if options.date is None and not choose_dates(draft) and options.cruises:
            draft.stop(
                f"{FLAG.cruises} needs a date of capture. Add a date column to {draft.name}, or give "
                f"{FLAG.date}."
            )
        elif options.date is not None:
            draft.overridden(FLAG.date, "date")
        if options.intercept_length is not None:
            draft.overridden(FLAG.intercept_length, "intercept_length")
        elif options.method != DAHL_LEA:
            draft.find("intercept_length")
        draft.find("rings")
        choose_rings(draft, options.measure)

    def check_one_taxon(table: InputTable) -> Iterator[Notice]:
        if not (options.by or options.method == DAHL_LEA or table.find("intercept_length")):
            yield from check_taxa(
                table, can_group=options.method == FRASER_LEE and options.intercept_length is None
            )

    def read() -> tuple[InputTable, InputTable | None, Readings, Otoliths, Rings]:
        table, cruise_table = _read(options.data, options.cruises, options.reading, choose, check_one_taxon)
        first_age_d = otolith.first_ring_age_d if options.first_ring_age is None else options.first_ring_age
        readings = read_readings(table, options.measure, first_age_d)
        start = options.from_ or table.plan.layout.get("numbered_from")
        fish = Otoliths(
            table, readings, start, options.last_rings, _typed_length_mm(options.length, options.reading)
        )
        timing = _rings(
            (options.rings or table.plan.layout.get("rings")) == "yearly",
            options.first_ring_age,
            options.span,
            species,
        )
        settle(
            table,
            check_stray_columns(table, readings, fish, timing.age_d(fish.rings) if timing.daily else None),
        )
        return table, cruise_table, readings, fish, timing

    if options.reading.inspect:
        return inspection(options.reading, read)
    species.announce()
    table, cruise_table, readings, fish, timing = read()
    yearly = not timing.daily
    has_own_length = options.intercept_length is not None or table.find("intercept_length")
    if yearly and biological and not has_own_length and options.params.builtin:
        raise InputError(
            f"{table.name} has yearly rings, and the default intercept is a larva's at its first daily "
            f"ring. Use {Fix('method', 'fraser-lee')} or {Fix('method', 'dahl-lea')}, or give "
            f"{FLAG.intercept_length} and {FLAG.intercept_radius}."
        )
    if options.date is None:
        capture_day = fish.capture_days()
    else:
        capture_day = np.full(
            fish.size,
            typed_date(options.date[0], FLAG.date, options.reading.date_order).times[0],
            "datetime64[D]",
        )
    if repeated := [name for name, count in Counter(fish.names.tolist()).items() if count > 1]:
        warn(
            f"Several rows have the same fish, such as {quoted(repeated[0])}, and each is taken as a fish "
            f"of its own. To keep them apart in fit, give it {FLAG.cluster} with fish and a column that "
            "differs between them."
        )
    if options.days_from_spawning is not None and (capture_day is None or yearly):
        raise InputError(
            f"{FLAG.days_from_spawning} gives spawning dates, which need daily rings and a date of capture."
        )

    columns = table.find_all("group")
    groups = group_rows(table, columns)[0] if columns else {"": np.arange(len(table))}
    start_mm = (
        None if options.method == DAHL_LEA else _intercept_lengths(table, fish, options.intercept_length)
    )
    if biological:
        if (
            start_mm is None
            and (readings.number == 0).any()
            and options.intercept_radius is None
            and fish.numbered.all()
        ):
            warn(
                f"{species.name} gives the length at the first ring. If that at ring 0 differs, give "
                f"{FLAG.intercept_length}."
            )
        start_mm = np.full(fish.size, otolith.intercept_length_mm) if start_mm is None else start_mm
        radius = options.intercept_radius and _radius(options.intercept_radius, readings.unit)
        intercepts = biological_intercepts(fish, options.method, start_mm, radius, readings.unit)
    elif options.method == FRASER_LEE and start_mm is None:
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
    found = histories(
        fish, answered(fish.size, notes), options.method, intercepts, timing, exponent, capture_day
    )
    by_fish = RowNotes(fish.size, notes + _scale_warnings(table, fish, found, species))
    by_fish.report(
        lambda one, _: f"{table.place(int(fish.fault_row[one]))}, fish {quoted(fish.names[one])}",
        options.strict,
        "otolith",
    )

    lengths, by_row = lengths_table(table, readings, fish, by_fish, found, species)
    tables = [
        lengths,
        fish_table(
            fish,
            by_fish,
            found,
            intercepts,
            capture_day,
            options.days_from_spawning,
            readings.unit.to_standard(1.0),
        ),
    ]
    if cruise_table is not None:
        if capture_day is None or yearly:
            raise InputError(f"{FLAG.cruises} needs daily rings, and those of {table.name} are yearly.")
        by_cruise, by_row = cruises_table(fish, by_fish, found, _cruises(cruise_table), capture_day, species)
        tables = [by_cruise, replace(lengths, shown=False), tables[1]]
    by_row.report_counts("row" if options.cruises else "ring", options.strict)

    parameters = {"name": species.name, "method": options.method, "first_ring_age_d": timing.first_age_d}
    parameters |= {"span": timing.span, "weight_exponent": exponent}
    figure = partial(histories_figure, fish, by_fish, found)
    narrative = partial(
        _narrative, fish, by_fish, found, options.method, intercepts, species, options.cruises is not None
    )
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
