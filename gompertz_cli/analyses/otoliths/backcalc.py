"""Each fish's earlier lengths and growth, from the radii or widths of its otolith increments."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Heading, Option, Required
from gompertz_cli.analyses.otoliths.histories import (
    Histories,
    Increments,
    Intercepts,
    Rings,
    Sample,
    biological_intercepts,
    fraser_lee_intercepts,
    histories_figure,
)
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Labels
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.otoliths import ALLOMETRIC, DAHL_LEA, FRASER_LEE, LINEAR, METHODS
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.column_checks import check_species, check_taxa
from gompertz_cli.inputs.date_columns import choose_dates, typed_date
from gompertz_cli.inputs.feeding.feeding_roles import CRUISE, CRUISE_DATE, OTOLITH_ROLES
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.otoliths import STARTS, Otoliths, check_stray_columns
from gompertz_cli.inputs.feeding.prey import Cruises, choose_cruises, read_cruises
from gompertz_cli.inputs.feeding.ring_layout import MEASURES, RADII, choose_rings, read_readings
from gompertz_cli.inputs.groups import group_rows
from gompertz_cli.inputs.read_options import unit_named
from gompertz_cli.inputs.reader import read_table, read_two_tables
from gompertz_cli.inputs.resolver import Draft, accept, describe_used, settle
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.typed_values import converted_for_file
from gompertz_cli.results.narrative import Narrative, value_range, with_interval
from gompertz_cli.results.notices import Notice, notify, warn
from gompertz_cli.results.result import Result

_BIOLOGICAL = (ALLOMETRIC, LINEAR)


class BackcalcOptions(arg.Reading):
    main_flags = ("method", "intercept_length", "cruises")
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
    days_from_spawning: arg.Days = Option("The days from spawning to hatch, to get spawning dates.")
    params: arg.OptionalParams = Option(
        "The feeding set that gives the species' intercept and its weight at length. The default is "
        f"{arg.JAPANESE_ANCHOVY}.",
        check=arg.FEEDING_PARAMS.check,
        in_python=arg.FEEDING_PARAMS.in_python,
    )
    strict: arg.Switch = arg.STRICT

    _rings = Heading("Rings")
    measure: arg.Word[str | None] = Option(
        "Whether the measurements are radii or widths, if the headers do not say.",
        check=arg.Choice(MEASURES),
        metavar="KIND",
    )
    from_: arg.Word[str | None] = Option(
        "Where the rings are numbered from: core, or edge if ring 1 is the last that formed.",
        check=arg.Choice(STARTS),
        metavar="END",
    )
    last_rings: arg.Switch = Option(
        "The rings are only the last few before capture, with the highest number at the edge."
    )
    rings: arg.Word[str | None] = Option(
        "How often rings form: daily or yearly.", check=arg.Choice(("daily", "yearly")), metavar="HOW"
    )

    _method = Heading("Method")
    method: arg.Word[str] = Option(
        "The back-calculation method: allometric (as in Zenitani and Kono 2012) or linear, which both use a "
        "biological intercept, or fraser-lee or dahl-lea.",
        ALLOMETRIC,
        check=arg.Choice(METHODS, lambda name: name.replace("_", "-")),
    )
    intercept_length: arg.Measured = Option(
        "The length (mm) at the intercept. The default is each fish's own, or else the set's."
    )
    intercept_radius: arg.Measured = Option(
        "The radius at the intercept, in the unit of the data. The default is ring 0, or else ring 1.",
        metavar="R",
    )
    by: arg.Headers = Option("Give each group of fish its own Fraser-Lee intercept.")
    first_ring_age: arg.Days = Option(
        "The age (days from hatch) at the first ring. The default is the set's."
    )
    span: arg.Count[int | None] = Option(
        "The number of rings that growth is taken over. The default is the set's.",
        check=arg.bounded(1, limits.RINGS, whole=True),
        metavar="RINGS",
    )


def _check_method(options: BackcalcOptions) -> None:
    useless = {DAHL_LEA: ["intercept_length", "intercept_radius"], FRASER_LEE: ["intercept_radius"]}
    unused = options.changed(*useless.get(options.method, []))
    if not _regresses(options):
        unused += options.changed("by")
    if unused:
        method = mention("method", options.method)
        raise InputError(f"{unused[0]} would have no effect here, with {method}. Leave it out.")
    if options.date is not None and len(options.date) > 1:
        raise InputError(f"{FLAG.date} takes one date. Give each fish its own in a column called date.")


def _regresses(options: BackcalcOptions) -> bool:
    """Return whether the intercept comes from a regression, unless the data give each fish its own."""
    return options.method == FRASER_LEE and options.intercept_length is None


def _choose_length(options: BackcalcOptions, draft: Draft) -> bool:
    """Find the lengths at capture, and return whether there are any. Some options need them."""
    if options.length is not None:
        draft.overridden(FLAG.length, "length")
        return True
    needing = options.changed("cruises", "method", "by", "intercept_length", "intercept_radius", "span")
    named = options.reading.columns
    needing += [str(Fix("col", {role: named[role]})) for role in named if role.startswith("intercept")]
    if "length" in options.reading.units:
        needing.append(str(Fix("unit", {"length": options.reading.units["length"]})))
    if not needing:
        # A laboratory's standard sheet may have a column of lengths that nobody filled in.
        filled = [column for column in draft.candidates("length") if not column.is_empty]
        return draft.find("length", among=filled) is not None
    alternative = (
        f", give one fish's with {FLAG.length}, or add each fish's with {FLAG.join}. To list the rings "
        f"without lengths, leave out {listing(needing)}"
    )
    return draft.need("length", alternative) is not None


def _choose(options: BackcalcOptions, draft: Draft) -> None:
    draft.give_named("group", options.by, FLAG.by)
    has_lengths = _choose_length(options, draft)
    if options.date is not None:
        draft.overridden(FLAG.date, "date")
    elif not choose_dates(draft) and options.cruises:
        draft.stop(
            f"{FLAG.cruises} needs a date of capture. Add a date column to {draft.name}, or give {FLAG.date}."
        )
    if options.intercept_length is not None:
        draft.overridden(FLAG.intercept_length, "intercept_length")
    elif has_lengths and options.method != DAHL_LEA:
        draft.find("intercept_length")
    draft.find("rings")
    choose_rings(draft, options.measure)


def _choose_cruises(draft: Draft) -> None:
    draft.need("date")
    choose_cruises(draft)


def _check_one_taxon(options: BackcalcOptions, table: InputTable) -> Iterator[Notice]:
    has_lengths = options.length is not None or table.find("length")
    if has_lengths and not (options.by or options.method == DAHL_LEA or table.find("intercept_length")):
        yield from check_taxa(table, can_group=_regresses(options))


def _describe_set(options: BackcalcOptions, sample: Sample) -> None:
    """Say what the feeding set supplies, and doubt the default one if the fish are of another species."""
    table, _, fish, rings, species = sample
    timing = f"Rings are {rings.frequency}, and the first forms {rings.first_age_d:g} days after hatch"
    gives_ages = rings.daily and options.first_ring_age is None and fish.numbered.any()
    if fish.has_lengths:
        species.announce(with_fit=False)
        notify(f"{timing}. Growth is over the next {rings.span_d:g} days.")
        notify(
            "growth_per_d is specific growth in weight, which is taken as length to the power "
            f"{species.document.body.exponent:g}, as in {species.name}. growth_mm_d is growth in length."
        )
    elif fish.numbered.any():
        source = f", as in {species.name}" if gives_ages else ""
        notify(f"{timing}{source}. {FLAG.first_ring_age} sets that age.")
    if options.params is None and (fish.has_lengths or gives_ages):
        settle(table, check_species(table, species.name, species.document.description))


def _read(options: BackcalcOptions, species: FeedingSet) -> tuple[Sample, InputTable | None]:
    """Read the otoliths, and any table of cruises."""
    of_cruises: list[str | Role] = [CRUISE, CRUISE_DATE, "temp"]
    cruises = None
    if options.cruises is None:
        table = read_table(options.data, OTOLITH_ROLES, options.reading.checked_for(OTOLITH_ROLES))
    else:
        options.reading.checked_for([*OTOLITH_ROLES, CRUISE, "temp"])
        file, cruises = read_two_tables(
            options.data, OTOLITH_ROLES, options.cruises, of_cruises, options.reading
        )
        assert file is not None
        table = file
    table = accept(table, partial(_choose, options), partial(_check_one_taxon, options))
    if cruises is not None:
        cruises = accept(cruises, _choose_cruises, describe=[describe_used])

    otolith, layout = species.document.otolith, table.plan.layout
    first_age_d = otolith.first_ring_age_d if options.first_ring_age is None else options.first_ring_age
    readings = read_readings(table, options.measure, first_age_d)
    # A bare number in --length has the unit that --unit gives lengths.
    unit = unit_named(options.reading.units.get("length", "mm"), ROLES["length"])
    length_mm = options.length and unit.to_standard(options.length.converted(units.LENGTH, FLAG.length, unit))
    fish = Otoliths(
        table, readings, options.from_ or layout.get("numbered_from"), options.last_rings, length_mm
    )
    rings = Rings(1.0, first_age_d, options.span or otolith.growth_span_d)
    if (options.rings or layout.get("rings")) == "yearly":
        year_d = units.TIME["year"].multiple
        rings = Rings(year_d, year_d if options.first_ring_age is None else first_age_d, options.span or 1)
    sample = Sample(table, readings, fish, rings, species)
    _describe_set(options, sample)
    settle(
        table, check_stray_columns(table, readings, fish, rings.age_d(fish.rings) if rings.daily else None)
    )
    return sample, cruises


def _cruises(table: InputTable) -> Cruises:
    column = table.require("date")
    cruises = read_cruises(table)
    undated = np.isnat(cruises.first_day)[cruises.which]
    refuse_rows(table, column, undated, "this cruise has no date. Write it like 2024-03-15.")
    return cruises


def _capture_days(options: BackcalcOptions, sample: Sample) -> Labels | None:
    """Return each fish's date of capture, if it has one and its rings are daily and so can be dated."""
    if options.date is None:
        days = sample.fish.capture_days()
    else:
        day = typed_date(options.date[0], FLAG.date, options.reading.date_order).times[0]
        days = np.full(sample.fish.size, day, "datetime64[D]")
    return days if sample.rings.daily else None


def _warn_of_repeated_names(fish: Otoliths) -> None:
    if repeated := [name for name, count in Counter(fish.names.tolist()).items() if count > 1]:
        warn(
            f"Several rows name the same fish, such as {quoted(repeated[0])}, but each row is taken as a "
            f"separate fish. To keep them apart in fit, give its {FLAG.cluster} the fish column and a "
            "column that differs between these rows."
        )


def _check_annuli(options: BackcalcOptions, sample: Sample) -> None:
    table = sample.table
    has_intercept = options.intercept_length is not None or table.find("intercept_length")
    is_larval = options.method in _BIOLOGICAL and not has_intercept and sample.species.source.builtin
    if is_larval and not sample.rings.daily:
        raise InputError(
            f"{table.name} has yearly rings, but the default intercept is for a larva at its first daily "
            f"ring. Use {Fix('method', 'fraser-lee')} or {Fix('method', 'dahl-lea')}, or give "
            f"{FLAG.intercept_length} and {FLAG.intercept_radius}."
        )


def _intercepts(options: BackcalcOptions, sample: Sample) -> Intercepts:
    """Find each fish's intercept. Its length is from the argument, a column, or else the method's default."""
    table, readings, fish, _, species = sample
    columns = table.find_all("group")
    groups = group_rows(table, columns)[0] if columns else {"": np.arange(len(table))}
    length_mm = np.zeros(fish.size)
    if options.intercept_length is not None:
        typed = [options.intercept_length]
        length_mm[:] = converted_for_file(typed, units.LENGTH, FLAG.intercept_length, table.unit("length"))[0]
    elif options.method != DAHL_LEA and table.find("intercept_length"):
        length_mm[:] = fish.per_fish("intercept_length", "intercept length", True)
    elif options.method == FRASER_LEE:
        return fraser_lee_intercepts(table, fish, groups)
    elif options.method in _BIOLOGICAL:
        length_mm[:] = species.document.otolith.intercept_length_mm
        if (readings.number == 0).any() and options.intercept_radius is None and fish.numbered.all():
            warn(
                f"{species.name} gives the length at the first ring. If the length at ring 0 is different, "
                f"give it with {FLAG.intercept_length}."
            )
    if options.method not in _BIOLOGICAL:
        return Intercepts(np.zeros(fish.size), length_mm, [])
    measure = options.intercept_radius
    if measure and measure.unit and not readings.unit.symbol:
        raise InputError(
            f"{FLAG.intercept_radius}: the rings state no unit. Give a bare number, or add "
            f"{Fix('unit', {'radius': measure.unit})}."
        )
    radius = measure and measure.converted(units.LENGTH, FLAG.intercept_radius, readings.unit)
    return biological_intercepts(fish, options.method, length_mm, radius, readings.unit)


def _narrative(options: BackcalcOptions, histories: Histories) -> Narrative:
    fish, rings, species = histories.fish, histories.rings, histories.species
    usable = histories.by_fish.answered
    measured = np.isfinite(histories.growth_mm_d)
    # Each fish counts once, since its increments are not independent.
    which = np.unique(fish.fish[measured], return_inverse=True)[1]
    means = np.bincount(which, histories.growth_mm_d[measured]) / np.bincount(which) * rings.interval_d
    answer = [f"Lengths were back-calculated for {usable.sum():,} of {fish.size:,} fish."]
    if n := len(means):
        mean = means.mean()
        margin = float(margin_of_error(means.std(ddof=1) / np.sqrt(n), 0.95, n - 1)) if n > 1 else np.nan
        growth = with_interval(mean, rings.growth_unit, (mean - margin, mean + margin), 0.95)
        answer.append(f"The mean growth of the {n:,} fish in which it could be measured is {growth}.")
    start = value_range(histories.intercepts.length_mm[usable], "mm")
    through = f"through the biological intercept ({start}) and the fish at capture"
    varies = ", which differs between groups or fish" if " to " in start else ""
    curve = {
        ALLOMETRIC: f"an allometric curve {through}, as in Zenitani and Kono (2012)",
        LINEAR: f"a straight line {through}",
        FRASER_LEE: f"the Fraser-Lee method, with an intercept of {start}{varies}",
        DAHL_LEA: "the Dahl-Lea method of direct proportion",
    }[options.method]
    matching = "Each fish was matched to the first day of each cruise that its increments span."
    methods = [
        f"The length at each increment was back-calculated from its radius by {curve}.",
        f"Increments were taken as {rings.frequency}, with the first "
        f"{rings.first_age_d:g} days after hatch, and growth was measured over the following "
        f"{rings.span_d:g} days.",
        "Only the column growth_per_d, which is growth in weight, uses the length-weight exponent of "
        f"{species.name}, {species.document.body.exponent:g}.",
        matching if options.cruises else "",
        "The mean growth is the mean of each fish's own mean, and its interval takes the fish as "
        "independent and the back-calculation as exact.",
    ]
    return Narrative(histories.title, answer, methods)


def _narrative_without_lengths(increments: Increments) -> Narrative:
    fish = increments.fish
    rings = increments.rings
    width = increments.width
    measured = np.isfinite(width) | np.isfinite(increments.radius)
    answer = [
        f"{increments.by_fish.answered.sum():,} of {fish.size:,} fish could be used, with "
        f"{counted(int(measured.sum()), 'measured increment')}."
    ]
    if np.isfinite(width).any():
        unit = increments.unit.symbol or "in the unit of the data"
        answer.append(f"The increments have widths of {value_range(width, unit)}.")
    answer.append("No lengths were back-calculated, because no length at capture was found.")
    methods = [f"Increments were taken as {rings.frequency}."]
    if fish.numbered.any():
        methods.append(f"The first was taken to form {rings.first_age_d:g} days after hatch.")
    if increments.readings.measure == RADII:
        methods.append("Each width is the difference between the radii of two successive increments.")
    elif np.isfinite(increments.radius).any():
        methods.append("The radii were found by adding up the widths.")
    return Narrative(increments.title, answer, methods)


@analysis(BackcalcOptions)
def backcalc(options: BackcalcOptions) -> Result:
    """Each fish's length (mm) and growth at every increment (ring) of its otolith.

    The data have a row for each ring, with fish, ring, radius (or width) and the length at capture. Or they
    have a row for each fish, with columns such as r1, r2 and r3. A date of capture adds dates.
    With no lengths, the result has each ring's age, radius and width.

    Returns
    -------
    Result
        The table `lengths` has a row for each ring, and `fish` one for each fish. With `cruises`, the
        table of that name comes first, and is what `food_ratio` reads. With no lengths, the table `rings`
        takes the place of `lengths`.

    References
    ----------
    Zenitani and Kono (2012), eqs. 1 to 6.
    """
    _check_method(options)
    species = load_feeding_set(options.params or arg.JAPANESE_ANCHOVY)
    if options.reading.inspect:
        return inspection(options.reading, partial(_read, options, species))
    sample, cruise_table = _read(options, species)
    table, _, fish, rings, _ = sample
    if fish.has_lengths:
        _check_annuli(options, sample)
    capture_day = _capture_days(options, sample)
    _warn_of_repeated_names(fish)
    if options.days_from_spawning is not None and capture_day is None:
        raise InputError(
            f"{FLAG.days_from_spawning} gives spawning dates, which need daily rings and a date of capture."
        )
    parameters: dict[str, object] = {"name": species.name, "first_ring_age_d": rings.first_age_d}
    needs = {"cruises": FLAG.cruises}
    increments: Increments
    if fish.has_lengths:
        increments = Histories(sample, options.method, _intercepts(options, sample), capture_day)
        narrative = partial(_narrative, options, increments)
        parameters = {"name": species.name, "method": options.method, **parameters}
        parameters |= {"span": rings.span, "weight_exponent": species.document.body.exponent}
    else:
        increments = Increments(sample, capture_day)
        increments.report_wide_first_rings()
        narrative = partial(_narrative_without_lengths, increments)
        needs["lengths"] = "a length at capture"

    def place(index: int, _: str | None) -> str:
        return f"{table.place(int(fish.fault_row[index]))}, fish {quoted(fish.names[index])}"

    increments.by_fish.report(place, options.strict, "otolith")
    by_ring, by_row = increments.rings_table()
    tables = [by_ring]
    if cruise_table is not None:
        if capture_day is None:
            raise InputError(f"{FLAG.cruises} needs daily rings, and those of {table.name} are yearly.")
        assert isinstance(increments, Histories)
        by_cruise, by_row = increments.cruises_table(_cruises(cruise_table), capture_day)
        tables = [by_cruise, replace(by_ring, shown=False)]
    by_row.report_counts("row" if options.cruises else "ring", options.strict)

    failure = f"No otolith of {table.name} has an answer. The notes say why."
    return Result(
        [*tables, increments.fish_table(options.days_from_spawning)],
        {"parameters": parameters, "origin": HATCH},
        partial(histories_figure, increments),
        narrative,
        needs=needs,
        failure="" if increments.by_fish.answered.any() else failure,
    )
