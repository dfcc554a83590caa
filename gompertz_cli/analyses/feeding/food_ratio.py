"""The food available to each larva, over the food that it needs to grow at all."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.feeding.agreement import AGREEMENT_HEADERS, AGREEMENT_TITLE, agreement_rows
from gompertz_cli.analyses.feeding.larvae import NO_FOOD, Larvae, cruises_of, prey_table, read_larvae
from gompertz_cli.analyses.feeding.plot import food_figure
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows, accept_rows
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.clusters import choose_clusters, read_clusters
from gompertz_cli.inputs.column_signs import count_columns
from gompertz_cli.inputs.date_columns import choose_dates
from gompertz_cli.inputs.feeding.feeding_roles import AVAILABILITY, CRUISE, CRUISE_DATE, GROWTH, prey_roles
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.prey import PreyField, accept_prey, read_prey
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_two_tables
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.row_notes import RowNotes, extrapolation, refusal, remark
from gompertz_cli.results.table import Table, text_column

_ROLES = (AVAILABILITY, GROWTH, CRUISE, CRUISE_DATE)
_DECIMALS = {"length_mm": 1, "food_ratio": 2, "share_short": 2, "critical_prey_per_m3": 0}
_DECIMALS |= dict.fromkeys(("availability_per_d", "predicted_growth_per_d"), 3)


def _limits(species: FeedingSet, ratio: Floats, temp_c: Floats, level: float) -> dict[str, Labels]:
    if (limits := species.ratio_limits(ratio, temp_c, level)) is None:
        return {}
    notify(
        f"food_ratio_lower and food_ratio_upper are {100 * level:g}% limits, from the error in p and Q10 "
        "alone."
    )
    return {"food_ratio_lower": limits[0], "food_ratio_upper": limits[1]}


def _narrative(larvae: Larvae, species: FeedingSet, ratio: Floats, level: float) -> Narrative:
    limits, source = species.ratio_limits(ratio, larvae.temp_c, level), species.document.source
    verdict = f"Food was short in {np.sum(ratio < 1):,} of {counted(np.isfinite(ratio).sum(), 'row')}."
    methods = [
        "The food ratio is the food that a larva can assimilate over that which it needs to keep its "
        "weight, by the bioenergetics model of Zenitani and Kono (2012). A ratio below 1 is a shortage.",
        f"The constants were those of {species.name}{f' ({source})' * bool(source)}, in which larvae eat "
        f"a share p = {species.budget.p:.3g} of the food available, and metabolism has a Q10 of "
        f"{species.budget.q10:.3g}.",
        "The food available was worked out from prey densities, by that paper's model of encounters."
        if larvae.foraging
        else "The food available was taken as it was given.",
        "Confidence intervals carry only the error of p and Q10."
        if limits
        else "The constants were taken as exact, so there are no intervals.",
    ]
    return Narrative(
        "Food available against food needed",
        [verdict, *row_answer("food ratio", ratio, "", level, limits or ())],
        methods,
    )


@nan_if_undefined
def _results(larvae: Larvae, species: FeedingSet, ratio: Floats, level: float) -> dict[str, Labels]:
    budget, length_mm, temp_c = species.budget, larvae.length_mm, larvae.temp_c
    results: dict[str, Labels] = {} if "temp" in larvae.inputs else {"temp_c": temp_c}
    results |= {} if "availability" in larvae.inputs else {"availability_per_d": larvae.availability_per_d}
    results |= {
        "requirement_mgc_d": budget.requirement_mgc_d(length_mm, temp_c),
        "predicted_growth_per_d": budget.growth_per_d(length_mm, temp_c, larvae.availability_per_d),
        "food_ratio": ratio,
        "shortage": ratio < 1,
        **_limits(species, ratio, temp_c, level),
    }
    if larvae.foraging:
        food = larvae.foraging.food
        results |= {f"share_{name}": share for name, share in food.shares.items()}
        results["prey_per_m3"] = food.density_per_m3
        results["critical_prey_per_m3"] = food.critical_density_per_m3(ratio)
    results["body_mgc"] = budget.body.carbon_mg(length_mm)
    return results | {"metabolism_per_d": budget.metabolism_per_d(length_mm, temp_c)}


def _with_brief_view(table: Table, larvae: Larvae, notes: RowNotes) -> Table:
    """Show a reader only the names, the conditions and the verdict."""
    brief = {key: column for key, column in table.columns.items() if key.lower() in ("fish", "id", "cruise")}
    brief |= {"length_mm": larvae.length_mm, "temp_c": larvae.temp_c}
    brief["availability_per_d"] = notes.only_answered(larvae.availability_per_d)
    verdict = ("predicted_growth_per_d", "food_ratio", "shortage", "critical_prey_per_m3", "note")
    brief |= {key: table.columns[key] for key in verdict if key in table}
    return replace(table, views=[Table("", table.title, brief, decimals=_DECIMALS)])


@nan_if_undefined
def _cruises_table(length_mm: Floats, ratio: Floats, names: list[str], which: Indices) -> Table:
    known = np.isfinite(ratio)
    n = np.bincount(which[known], minlength=len(names))
    columns = {"length_mm": length_mm, "food_ratio": ratio, "share_short": ratio < 1}
    means = {key: np.bincount(which[known], values[known], len(names)) / n for key, values in columns.items()}
    by_cruise = {"cruise": text_column(names), "n": n, **means}
    return Table("cruises", "Means by cruise", by_cruise, decimals=_DECIMALS, shown=bool(n.max() > 1))


def _agreement_table(rows: Rows, larvae: Larvae, predicted_per_d: Floats) -> Table:
    assert rows.file
    with held_back():
        clusters = read_clusters(rows.file)
    conditions = (
        larvae.length_mm,
        larvae.availability_per_d,
        rows.from_file(clusters.which) if clusters else None,
    )
    found = agreement_rows(rows.unchecked("growth"), predicted_per_d, *conditions)
    title = AGREEMENT_TITLE + (f", clustered by {clusters.name}" if clusters else "")
    return Table.from_rows("agreement", title, AGREEMENT_HEADERS, found, shown=False)


def _choose(plankton: InputTable | None, rows: RowDraft) -> None:
    draft = rows.draft
    rows.need("length")
    rows.find("cruise")
    if plankton:
        choose_dates(draft)
    elif not rows.find("availability") and not draft.candidates("availability"):
        draft.stop(NO_FOOD)
    if plankton and plankton.find("temp"):
        rows.find("temp")
    else:
        rows.need("temp")
    if draft.find_if_plain("growth"):
        # Only the table of agreement has errors, and its title names the clusters.
        with held_back():
            choose_clusters(draft, None)


def _read(
    data: Source | None,
    prey: Source | None,
    given: Mapping[str, Labels | None],
    species: FeedingSet,
    reading: ReadOptions,
) -> tuple[Rows, PreyField | None]:
    if prey is None:
        return Rows(data, reading, given, partial(_choose, None), roles=_ROLES), None
    of_larvae: list[str | Role] = ["length", "temp", *_ROLES]
    of_prey = prey_roles({name: kind.aliases for name, kind in species.document.prey.items()})
    file, plankton = read_two_tables(
        data, of_larvae, prey, of_prey, reading.checked_for([*of_larvae, *of_prey])
    )
    plankton = accept_prey(plankton, species.document)
    choose = partial(_choose, plankton)
    file = file and accept_rows(file, given, choose)
    field = read_prey(plankton, species.document)
    if file is None:
        # With no file of larvae, each cruise gets a row, and --col is about the prey.
        given, reading = {**given, "cruise": text_column(field.cruises.names)}, replace(reading, columns={})
    return Rows(file, reading.only(given), given, choose, roles=_ROLES), field


class FoodRatioOptions(arg.Reading):
    usage = "Give length (mm), temperature (°C) and availability, in a file or as options."
    examples = (
        "food-ratio japanese_anchovy_cruises.csv --plot food.png",
        "food-ratio --prey japanese_anchovy_prey.csv --length 10,20",
    )

    data: arg.OptionalData = Option(
        "A row for each larva, with its length and either its temperature and food or its cruise."
    )
    _: KW_ONLY
    prey: arg.File = Option(
        "Prey densities by cruise, to work out each row's food. They may supply its temperature too."
    )
    length: arg.Numbers = arg.LENGTH
    temp: arg.Numbers = arg.TEMP
    availability: arg.Numbers = Option("Carbon in the available food, as a share of body carbon, per day.")
    params: arg.Params = arg.FEEDING_PARAMS
    level: arg.Number[float] = arg.LEVEL
    strict: arg.Switch = arg.STRICT


@analysis(FoodRatioOptions)
def food_ratio(options: FoodRatioOptions) -> Result:
    """Food available over food needed, for each larva or cruise. Below 1 is shortage.

    Returns
    -------
    Result
        The table `ratios` has the columns of `data`, `food_ratio` and `predicted_growth_per_d`. `prey`
        shows what was assumed of the prey, and `cruises` has means by cruise. With observed growth,
        `agreement` tests the predictions.

    Notes
    -----
    Each argument that is a list is crossed with the rows of `data` and with the other lists. To pair
    values row by row, give them as columns of `data`.

    References
    ----------
    Zenitani and Kono (2012), eqs. 12 to 38.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> found = gz.food_ratio(length=12, temp=16.3, availability=[0.1, 0.72])
    >>> found.tables["ratios"]["shortage"].tolist()
    [True, False]
    """
    species = load_feeding_set(options.params)
    if options.prey is not None and options.availability is not None:
        raise InputError(f"{FLAG.prey} and {FLAG.availability} both give the food. Keep one.")
    species.announce()
    given = {
        "cruise": None,
        "length": options.length,
        "temp": options.temp,
        "availability": options.availability,
    }
    given |= dict.fromkeys(("growth", "date"))
    read = partial(_read, options.data, options.prey, given, species, options.reading)
    if options.reading.inspect:
        return inspection(options.reading, read)
    rows, field = read()
    larvae = read_larvae(rows, species, field)

    ratio = species.budget.food_ratio(larvae.length_mm, larvae.temp_c, larvae.availability_per_d)
    notes = larvae.notes + refusal(
        ~np.isfinite(ratio), "the length is too extreme to give an answer", "length"
    )
    notes += remark(
        larvae.availability_per_d > 20, "the food is over 20 times its own weight a day, so check the units"
    )
    notes += species.length_notes(larvae.length_mm)
    if valid_c := species.document.valid.temp_c:
        notes += extrapolation("temp_c", larvae.temp_c, valid_c)
    settled = RowNotes(rows.size, notes)
    ratio, cruises = settled.only_answered(ratio), cruises_of(rows, larvae.foraging)

    by_prey, results = (
        prey_table(species, field) if field else None,
        _results(larvae, species, ratio, options.level),
    )
    table = rows.table(
        "ratios", "Food available over food needed", larvae.inputs, results, settled, options.strict
    )
    notify(f"Short of food: {np.sum(ratio < 1):,} of {np.isfinite(ratio).sum():,}.")
    by_cruise = _cruises_table(larvae.length_mm, ratio, *cruises) if cruises else None
    if by_cruise and rows.file and len(by_cruise) < len(rows.file):
        for column in [one for one in count_columns(rows.file) if one.varies][:1]:
            warn(
                f"In the table of cruises every row has the same weight, whatever its {quoted(column.label)}."
            )
    tables: list[Table | Deferred | None] = [_with_brief_view(table, larvae, settled), by_prey, by_cruise]
    if rows.file and rows.file.find("growth"):
        predicted = settled.only_answered(results["predicted_growth_per_d"])
        tables.append(Deferred("agreement", partial(_agreement_table, rows, larvae, predicted), shown=False))
    figure = partial(
        food_figure, rows, larvae, species, ratio, results["predicted_growth_per_d"], options.level
    )
    needs = {
        "prey": FLAG.prey,
        "cruises": "a column called cruise",
        "agreement": "a column of observed growth",
    }
    return Result(
        tables,
        {"parameters": species.described(), "level": options.level},
        figure,
        partial(_narrative, larvae, species, ratio, options.level),
        needs=needs,
    )
