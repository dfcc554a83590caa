"""The food available to each larva, over the food that it needs to grow at all."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.feeding.agreement import AGREEMENT_HEADERS, AGREEMENT_TITLE, agreement_rows
from gompertz_cli.analyses.feeding.larvae import Larvae, cruises_of, prey_table, read_larvae
from gompertz_cli.analyses.public import analysis
from gompertz_cli.analyses.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.core.feeding import food_supply
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.clusters import read_clusters
from gompertz_cli.inputs.feeding.feeding_roles import AVAILABILITY, CRUISE, CRUISE_DATE, GROWTH, prey_roles
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet, load_feeding_set
from gompertz_cli.inputs.feeding.prey import read_prey
from gompertz_cli.inputs.reader import read_two_tables
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.unused_columns import count_columns
from gompertz_cli.results.figure import Figure, Panel, Series, agreement_panel
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.row_notes import RowNotes, extrapolation, refusal, remark
from gompertz_cli.results.table import Table, text_column

_RATIO, _SHORTAGE = "Food available / food needed", {"shortage below": 1.0}
_FROM_ZERO = Series("extent", np.zeros(2), np.array([0, 1.2]))
_MOST_NAMED = 25


def _cruise_panel(
    larvae: Larvae, ratio: Floats, rows: Indices, names: Sequence[str], which: Indices
) -> Panel:
    # Spread by a fixed sequence, so that points do not hide one another and the picture repeats.
    x = which[rows] + (np.bincount(which[rows]).max() > 1) * 0.5 * (rows * 0.618034 % 1 - 0.5)
    series = [Series("points", x, ratio[rows], temp_c=larvae.temp_c[rows]), _FROM_ZERO]
    stride = -(-len(names) // _MOST_NAMED)
    labels = [name[:12] * (at % stride == 0) for at, name in enumerate(names)]
    return Panel("Cruise", _RATIO, series, _SHORTAGE, x_names=labels, y_within=(0, np.inf), height=0.8)


def _response_panel(larvae: Larvae, species: FeedingSet, ratio: Floats, rows: Indices) -> Panel:
    """Plot the rows over curves for the median row's food, in the coldest, middle and warmest water."""
    budget, length_mm, temp_c = species.budget, larvae.length_mm[rows], larvae.temp_c[rows]
    middle = rows[np.argsort(ratio[rows])[len(rows) // 2]]
    along_mm = np.linspace(0.9 * length_mm.min(), 1.1 * length_mm.max(), 300)
    available = larvae.availability_per_d[middle]
    series, title = [], f"Curves: availability {available:.3g} per day"
    for at_c in np.unique(np.quantile(temp_c, [0, 0.5, 1], method="nearest")):
        if larvae.foraging:
            field, cruise = larvae.foraging.field, int(larvae.foraging.cruise[middle])
            food = food_supply(species.search, field.classes, cruise, along_mm, at_c)
            available = food.total_mgc_d / budget.body.carbon_mg(along_mm)
            title = f"Curves: the prey of cruise {field.cruises.names[cruise]}"
        series.append(Series("line", along_mm, budget.food_ratio(along_mm, at_c, available), temp_c=at_c))
    series += [Series("points", length_mm, ratio[rows], temp_c=temp_c), _FROM_ZERO]
    top = 2 * max(ratio[rows].max(), 1)
    return Panel("Length (mm)", _RATIO, series, _SHORTAGE, y_within=(0, top), height=0.9, title=title)


def _figure(rows: Rows, larvae: Larvae, species: FeedingSet, ratio: Floats, growth_per_d: Floats) -> Figure:
    if not len(known := np.flatnonzero(np.isfinite(ratio))):
        raise InputError("--plot: no row has an answer to draw.")
    cruises = cruises_of(rows, larvae.foraging)
    panels = [_cruise_panel(larvae, ratio, known, *cruises)] if cruises else []
    panels.append(_response_panel(larvae, species, ratio, known))
    if rows.has("growth"):
        observed = rows.unchecked("growth")
        if len(known := known[np.isfinite(observed[known])]):
            points = Series("points", growth_per_d[known], observed[known], temp_c=larvae.temp_c[known])
            panels.append(agreement_panel([points], beside=True))
    return Figure(f"Food ratio: {species.name}", panels)


_ROLES = (AVAILABILITY, GROWTH, CRUISE, CRUISE_DATE)
_DECIMALS = {"length_mm": 1, "food_ratio": 2, "share_short": 2, "critical_prey_per_m3": 0}
_DECIMALS |= dict.fromkeys(("availability_per_d", "predicted_growth_per_d"), 3)


def _limits(species: FeedingSet, ratio: Floats, temp_c: Floats, level: float) -> dict[str, Labels]:
    if species.root is None or (fit := species.document.fit) is None:
        return {}
    notify(
        f"food_ratio_lower and food_ratio_upper are {100 * level:g}% limits, from the error in p and Q10 "
        "alone."
    )
    lower, upper = species.budget.food_ratio_limits(
        ratio, temp_c, species.root, t_quantile(level, fit.degrees_of_freedom)
    )
    return {"food_ratio_lower": lower, "food_ratio_upper": upper}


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
        clusters = read_clusters(rows.file, None, np.ones(len(rows.file), bool))
    conditions = (
        larvae.length_mm,
        larvae.availability_per_d,
        rows.from_file(clusters.which) if clusters else None,
    )
    found = agreement_rows(rows.unchecked("growth"), predicted_per_d, *conditions)
    title = AGREEMENT_TITLE + (f", clustered by {clusters.name}" if clusters else "")
    return Table.from_rows("agreement", title, AGREEMENT_HEADERS, found, shown=False)


@analysis
def food_ratio(
    data: arg.OptionalData = None,
    *,
    prey: arg.OptionalData = None,
    length: arg.Lengths = None,
    temp: arg.Temperatures = None,
    availability: arg.Numbers = None,
    params: arg.FeedingParams = arg.JAPANESE_ANCHOVY,
    level: arg.Level = 0.95,
    strict: arg.Switch = False,
    reading: arg.Reading,
) -> Result:
    """Compare the food available to larvae with the food that they need. A ratio below 1 is shortage.

    Each argument that is a list is crossed with the rows of `data` and with the other lists.

    Parameters
    ----------
    data : path, mapping, data frame or Result, optional
        A row for each larva, with its length and either its temperature and food or its cruise.
    prey : path, mapping, data frame or Result, optional
        The densities of prey by cruise, from which the available food is worked out.
    length : float or list, optional
        Standard lengths in mm.
    temp : float or list, optional
        Temperatures in °C.
    availability : float or list, optional
        Carbon in the available food, as a share of body carbon, per day.
    params : str, path or Result, optional
        A built-in feeding set, a YAML file, or the result of fitting "bioenergetics".
    level : float, optional
        The confidence level of intervals, from 0.5 up to 1.
    strict : bool, optional
        Raise `InputError` if a row has no answer, in place of giving it a note.

    Returns
    -------
    Result
        The table `ratios` has the columns of `data`, `food_ratio` and `predicted_growth_per_d`. `prey`
        shows what was assumed of the prey, and `cruises` has means by cruise. With observed growth,
        `agreement` tests the predictions.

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
    species = load_feeding_set(params)
    if prey is not None and availability is not None:
        raise InputError("--prey and --availability both give the food. Keep one.")
    species.announce()
    of_prey = prey_roles({name: one.aliases for name, one in species.document.prey.items()}) if prey else []
    reading.checked_for(["length", "temp", *_ROLES, *of_prey])
    file: Source | InputTable | None = data
    field = None
    if prey:
        file, plankton = read_two_tables(data, ["length", "temp", *_ROLES], prey, of_prey, reading)
        field = read_prey(plankton, species.document)
    given = {"cruise": None, "length": length, "temp": temp, "availability": availability}
    given |= dict.fromkeys(("growth", "date"))
    if field and data is None:
        # With no file of larvae, each cruise gets a row, and --col is about the prey.
        given["cruise"], reading = text_column(field.cruises.names), replace(reading, columns={})
    rows = Rows(file, reading.only(given) if prey else reading, given, roles=_ROLES)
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

    by_prey, results = prey_table(species, field) if field else None, _results(larvae, species, ratio, level)
    table = rows.table("ratios", "Food available over food needed", larvae.inputs, results, settled, strict)
    notify(f"Short of food: {np.sum(ratio < 1):,} of {np.isfinite(ratio).sum():,}.")
    by_cruise = _cruises_table(larvae.length_mm, ratio, *cruises) if cruises else None
    if by_cruise and rows.file and len(by_cruise) < len(rows.file):
        for column in [one for one in count_columns(rows.file) if one.varies][:1]:
            warn(
                f"In the table of cruises every row has the same weight, whatever its {quoted(column.label)}."
            )
    tables: list[Table | Deferred | None] = [_with_brief_view(table, larvae, settled), by_prey, by_cruise]
    if rows.file and rows.file.candidates("growth"):
        predicted = settled.only_answered(results["predicted_growth_per_d"])
        tables.append(Deferred("agreement", partial(_agreement_table, rows, larvae, predicted), shown=False))
    figure = partial(_figure, rows, larvae, species, ratio, results["predicted_growth_per_d"])
    needs = {
        "prey": "--prey",
        "cruises": "a column called cruise",
        "agreement": "a column of observed growth",
    }
    return Result(tables, {"parameters": species.described(), "level": level}, figure, needs=needs)
