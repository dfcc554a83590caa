"""The food available to each larva, over the food that it needs to grow at all."""

from dataclasses import KW_ONLY, replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.feeding.agreement import AGREEMENT_HEADERS, AGREEMENT_TITLE, agreement_rows
from gompertz_cli.analyses.feeding.larvae import NO_FOOD, Larvae, prey_table
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import RowDraft, Rows, accept_rows
from gompertz_cli.core.arrays import Indices, Labels, nan_if_undefined
from gompertz_cli.core.feeding import food_supply
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.clusters import ClusterTerms, choose_clusters, read_clusters
from gompertz_cli.inputs.column_signs import count_columns
from gompertz_cli.inputs.date_columns import choose_dates
from gompertz_cli.inputs.feeding.feeding_roles import AVAILABILITY, CRUISE, CRUISE_DATE, GROWTH, prey_roles
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.prey import PreyField, accept_prey, read_prey
from gompertz_cli.inputs.reader import read_two_tables
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series, agreement_panel, confidence_label
from gompertz_cli.results.narrative import Narrative, row_answer
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.table import Table

_ROLES = (AVAILABILITY, GROWTH, CRUISE, CRUISE_DATE)
_DECIMALS = {"length_mm": 1, "food_ratio": 2, "share_short": 2, "critical_prey_per_m3": 0}
_DECIMALS |= dict.fromkeys(("availability_per_d", "predicted_growth_per_d"), 3)
_TITLE = "Food available against food needed"
_RATIO_LABEL = "Food available / food needed"
_SHORTAGE = {"shortage below this line": 1.0}
_FROM_ZERO = Series("extent", np.zeros(2), np.array([0, 1.2]))
_MOST_NAMED = 25


class FoodRatioOptions(arg.Reading):
    usage = "Give length (mm), temperature (°C) and availability, in a file or as options."
    main_flags = ("prey", "length", "temp", "availability")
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
            choose_clusters(draft, ClusterTerms())


def _read(options: FoodRatioOptions, species: FeedingSet) -> tuple[Rows, PreyField | None]:
    given: dict[str, Labels | None] = {"cruise": None, "length": options.length, "temp": options.temp}
    given |= {"availability": options.availability, "growth": None, "date": None}
    reading = options.reading
    if options.prey is None:
        return Rows(options.data, reading, given, partial(_choose, None), roles=_ROLES), None
    of_larvae: list[str | Role] = ["length", "temp", *_ROLES]
    of_prey = prey_roles({name: kind.aliases for name, kind in species.document.prey.items()})
    checked = reading.checked_for([*of_larvae, *of_prey])
    file, plankton = read_two_tables(options.data, of_larvae, options.prey, of_prey, checked)
    plankton = accept_prey(plankton, species.document)
    choose = partial(_choose, plankton)
    file = file and accept_rows(file, given, choose)
    field = read_prey(plankton, species.document)
    if file is None:
        # With no file of larvae, each cruise gets a row, and --col is about the prey.
        given["cruise"] = text_column(field.cruises.names)
        reading = replace(reading, columns={})
    return Rows(file, reading.only(given), given, choose, roles=_ROLES), field


@nan_if_undefined
def _ratios_table(options: FoodRatioOptions, larvae: Larvae) -> Table:
    budget = larvae.species.budget
    length_mm, temp_c = larvae.length_mm, larvae.temp_c
    results: dict[str, Labels] = {} if "temp" in larvae.inputs else {"temp_c": temp_c}
    if larvae.foraging:
        results["availability_per_d"] = larvae.availability_per_d
    results["requirement_mgc_d"] = budget.requirement_mgc_d(length_mm, temp_c)
    results["predicted_growth_per_d"] = larvae.growth_per_d
    results |= {"food_ratio": larvae.ratio, "shortage": larvae.ratio < 1}
    if limits := larvae.species.ratio_limits(larvae.ratio, temp_c, options.level):
        results["food_ratio_lower"], results["food_ratio_upper"] = limits
        notify(
            f"food_ratio_lower and food_ratio_upper are {100 * options.level:g}% limits, and reflect only "
            "the error in p and Q10."
        )
    if larvae.foraging:
        food = larvae.foraging.food
        results |= {f"share_{name}": share for name, share in food.shares.items()}
        results["prey_per_m3"] = food.density_per_m3
        results["critical_prey_per_m3"] = food.critical_density_per_m3(larvae.ratio)
    results["body_mgc"] = budget.body.carbon_mg(length_mm)
    results["metabolism_per_d"] = budget.metabolism_per_d(length_mm, temp_c)
    title = "Food available over food needed"
    table = larvae.rows.table("ratios", title, larvae.inputs, results, larvae.notes, options.strict)
    # A reader sees only the names, the conditions and the verdict.
    brief = {key: column for key, column in table.columns.items() if key.lower() in ("fish", "id", "cruise")}
    brief |= {"length_mm": length_mm, "temp_c": temp_c}
    brief["availability_per_d"] = larvae.notes.only_answered(larvae.availability_per_d)
    verdict = ("predicted_growth_per_d", "food_ratio", "shortage", "critical_prey_per_m3", "note")
    brief |= {key: table.columns[key] for key in verdict if key in table}
    return replace(table, views=[Table("", title, brief, decimals=_DECIMALS)])


@nan_if_undefined
def _cruises_table(larvae: Larvae, names: list[str], which: Indices) -> Table:
    file = larvae.rows.file
    if file and len(names) < len(file):
        counts = [quoted(column.label) for column in count_columns(file) if column.varies]
        if counts:
            warn(f"In the table of cruises every row has the same weight, whatever its {counts[0]}.")
    known = larvae.notes.answered
    n = np.bincount(which[known], minlength=len(names))
    columns = {"length_mm": larvae.length_mm, "food_ratio": larvae.ratio, "share_short": larvae.ratio < 1}
    means = {key: np.bincount(which[known], values[known], len(names)) / n for key, values in columns.items()}
    by_cruise = {"cruise": text_column(names), "n": n, **means}
    return Table("cruises", "Means by cruise", by_cruise, decimals=_DECIMALS, shown=bool(n.max() > 1))


def _agreement_table(larvae: Larvae) -> Table:
    rows = larvae.rows
    assert rows.file
    with held_back():
        clusters = read_clusters(rows.file)
    cluster = rows.from_file(clusters.which) if clusters else None
    observed = rows.unchecked("growth")
    lines = agreement_rows(
        observed, larvae.growth_per_d, larvae.length_mm, larvae.availability_per_d, cluster
    )
    title = f"{AGREEMENT_TITLE}, clustered by {clusters.name}" if clusters else AGREEMENT_TITLE
    return Table.from_rows("agreement", title, AGREEMENT_HEADERS, lines, shown=False)


def _narrative(larvae: Larvae, level: float) -> Narrative:
    species, ratio = larvae.species, larvae.ratio
    budget = species.budget
    limits = species.ratio_limits(ratio, larvae.temp_c, level)
    source = f" ({species.document.source})" if species.document.source else ""
    verdict = f"Food was short in {np.sum(ratio < 1):,} of {counted(np.isfinite(ratio).sum(), 'row')}."
    methods = [
        "The food ratio is the food that a larva can assimilate, divided by the food that it needs to "
        "maintain its weight, by the bioenergetics model of Zenitani and Kono (2012). A ratio below 1 is a "
        "shortage.",
        f"The constants were those of {species.name}{source}, in which larvae eat a share p = "
        f"{budget.p:.3g} of the food available, and metabolism has a Q10 of {budget.q10:.3g}.",
        "The food available was worked out from prey densities, by that paper's model of encounters."
        if larvae.foraging
        else "The food available was taken as it was given.",
        "Confidence intervals include only the error of p and Q10."
        if limits
        else "The constants were taken as exact, so there are no intervals.",
    ]
    return Narrative(_TITLE, [verdict, *row_answer("food ratio", ratio, "", level, limits or ())], methods)


def _cruise_panel(larvae: Larvae, rows: Indices, names: list[str], which: Indices) -> Panel:
    # Points are spread by a fixed sequence, so that they do not hide one another and the picture repeats.
    width = 0.5 if np.bincount(which[rows]).max() > 1 else 0.0
    x = which[rows] + width * (rows * 0.618034 % 1 - 0.5)
    series = [Series("points", x, larvae.ratio[rows], temp_c=larvae.temp_c[rows]), _FROM_ZERO]
    stride = -(-len(names) // _MOST_NAMED)
    labels = ["" if index % stride else name[:12] for index, name in enumerate(names)]
    return Panel("Cruise", _RATIO_LABEL, series, _SHORTAGE, x_names=labels, y_within=(0, np.inf), height=0.8)


def _response_panel(larvae: Larvae, rows: Indices, level: float) -> Panel:
    """Plot the rows over curves for the median row's food, in the coldest, middle and warmest water."""
    species = larvae.species
    length_mm, temp_c, ratio = larvae.length_mm[rows], larvae.temp_c[rows], larvae.ratio[rows]
    middle = rows[np.argsort(ratio)[len(rows) // 2]]
    along_mm = np.linspace(0.9 * length_mm.min(), 1.1 * length_mm.max(), 300)
    available = larvae.availability_per_d[middle]
    title = f"The model at an availability of {available:.3g} per day"
    series = []
    for curve_c in np.unique(np.quantile(temp_c, [0, 0.5, 1], method="nearest")):
        if larvae.foraging:
            field = larvae.foraging.field
            cruise = int(larvae.foraging.cruise[middle])
            food = food_supply(species.search, field.classes, cruise, along_mm, curve_c)
            available = food.total_mgc_d / species.budget.body.carbon_mg(along_mm)
            title = f"The model with the prey of cruise {field.cruises.names[cruise]}"
        line = species.budget.food_ratio(along_mm, curve_c, available)
        series.append(Series("line", along_mm, line, temp_c=curve_c, label="model"))
        if limits := species.ratio_limits(line, np.full(len(line), curve_c), level):
            label = confidence_label(level)
            series.append(Series("band", along_mm, limits[0], y_end=limits[1], temp_c=curve_c, label=label))
    series += [Series("points", length_mm, ratio, temp_c=temp_c), _FROM_ZERO]
    top = 2 * max(ratio.max(), 1)
    return Panel("Length (mm)", _RATIO_LABEL, series, _SHORTAGE, y_within=(0, top), height=0.9, title=title)


def _figure(larvae: Larvae, level: float) -> Figure:
    """Plot the ratios by cruise and against length, and observed against predicted growth."""
    known = np.flatnonzero(larvae.notes.answered)
    if not len(known):
        raise InputError(f"{FLAG.plot}: no row has an answer to draw.")
    cruises = larvae.cruises()
    panels = [_cruise_panel(larvae, known, *cruises)] if cruises else []
    panels.append(_response_panel(larvae, known, level))
    if larvae.rows.has("growth"):
        observed = larvae.rows.unchecked("growth")
        known = known[np.isfinite(observed[known])]
        if len(known):
            points = Series(
                "points", larvae.growth_per_d[known], observed[known], temp_c=larvae.temp_c[known]
            )
            panels.append(agreement_panel([points], beside=True))
    budget = larvae.species.budget
    return Figure(f"{_TITLE}: p = {budget.p:.3g}, Q10 = {budget.q10:.3g}", panels)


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
    >>> result = gz.food_ratio(length=12, temp=16.3, availability=[0.1, 0.72])
    >>> result.tables["ratios"]["shortage"].tolist()
    [True, False]
    """
    species = load_feeding_set(options.params)
    if options.prey is not None and options.availability is not None:
        raise InputError(f"{FLAG.prey} and {FLAG.availability} both give the food. Keep one.")
    species.announce()
    if options.reading.inspect:
        return inspection(options.reading, partial(_read, options, species))
    rows, field = _read(options, species)
    larvae = Larvae(rows, species, field)
    cruises = larvae.cruises()
    by_prey = prey_table(species, field) if field else None
    tables: list[Table | Deferred | None] = [_ratios_table(options, larvae), by_prey]
    notify(f"Rows with a food shortage: {np.sum(larvae.ratio < 1):,} of {larvae.notes.answered.sum():,}.")
    if cruises:
        tables.append(_cruises_table(larvae, *cruises))
    if rows.has("growth"):
        tables.append(Deferred("agreement", partial(_agreement_table, larvae), shown=False))
    return Result(
        tables,
        {"parameters": species.described(), "level": options.level},
        partial(_figure, larvae, options.level),
        partial(_narrative, larvae, options.level),
        needs={
            "prey": FLAG.prey,
            "cruises": "a column called cruise",
            "agreement": "a column of observed growth",
        },
    )
