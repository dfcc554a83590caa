"""The tables of a survey's abundance."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels
from gompertz_cli.core.surveys import MEAN, Mean, stratified_mean, survey_mean
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.catches.catch import AREAL, DENSITIES, VOLUMETRIC, Catch
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table

WHOLE_AREA = "all"
UNCOUNTED = "present but never counted, so there is no mean"
CLASS_HEADERS = {"length": "length_mm", "stage": "stage", "age": "age_d"}
UNIT_WORDS = {AREAL: "under 10 m²", VOLUMETRIC: "per 1,000 m³", "raised": "per tow"}
# A km² is this many times 10 m².
PER_KM2 = 1e5
# More rows of catches than this would push the means off the screen.
MOST_SHOWN = 20


def _tow_areas_km2(survey: Catch) -> Floats:
    return (survey.surveyed_km2 or np.nan) * survey.area_weights / survey.area_weights.sum()


def positive_km2(survey: Catch) -> dict[str, float]:
    """Return the area of the cells that had a catch, in each stratum and in all."""
    cell = survey.tows["cell"]
    has_catch = np.bincount(cell, survey.by_tow(survey.unit) > 0)[cell] > 0
    names, stratum = survey.strata()
    areas_km2 = np.bincount(stratum, _tow_areas_km2(survey) * has_catch)
    return dict(zip(names, areas_km2.tolist(), strict=True)) | {WHOLE_AREA: float(areas_km2.sum())}


def carried(survey: Catch, tow: Indices) -> dict[str, Labels]:
    """Return the columns of the tows that later commands need beside each catch."""
    columns = {
        header: survey.tows[header][tow]
        for header in ("temp_c", "date", "time", "stratum", *survey.labels)
        if header in survey.tows
    }
    is_weighted = survey.areas_km2 or "tow_weight" in survey.tows
    if is_weighted:
        columns["tow_weight"] = survey.weights(survey.usable)[tow]
    is_placed = survey.design(survey.usable).places is not None
    if survey.surveyed_km2:
        areas_km2 = _tow_areas_km2(survey)
        columns["tow_area_km2"] = areas_km2[tow]
        stratum = survey.strata()[1]
        columns["stratum_area_km2"] = np.bincount(stratum, areas_km2)[stratum][tow]
    if is_placed:
        columns["latitude"] = survey.tows["latitude"][tow]
    if is_placed or ("longitude" in survey.tows and np.isfinite(survey.clock()[1]).any()):
        columns["longitude"] = survey.tows["longitude"][tow]
    return columns


def catch_cells(survey: Catch, every_class: bool) -> tuple[Indices, Indices, dict[str, Floats]]:
    """Return the tow, the class and the sums of each row of the catches. Each usable tow has a row."""
    size = len(survey.names) + 1
    kept = survey.usable[survey.tow] & ((survey.which >= 0) | (survey.rows[survey.unit] != 0) | (size == 1))
    keys = (survey.tow * size + survey.which + 1)[kept]
    tows = np.flatnonzero(survey.usable)
    seen = np.unique(survey.which[survey.which >= 0])
    if every_class and len(seen):
        zeros = (tows[:, None] * size + seen + 1).ravel()
    else:
        # An empty tow needs a row, which is put in the commonest class with a catch of 0.
        commonest = np.bincount(survey.which[survey.which >= 0] + 1, minlength=1).argmax()
        zeros = np.setdiff1d(tows, survey.tow[kept]) * size + commonest
    cells, place = np.unique(np.r_[keys, zeros], return_inverse=True)
    sums = {}
    for header, values in survey.rows.items():
        sums[header] = np.bincount(place[: len(keys)], values[kept], len(cells)).astype(float)
        if len(values) and np.isnan(values).all():
            sums[header][:] = np.nan
    return cells // size, cells % size - 1, sums


def catches_table(survey: Catch) -> Table:
    tow, class_index, sums = catch_cells(survey, survey.role in ("stage", "age_from"))
    columns: dict[str, Labels] = {"haul": survey.tows["haul"][tow]}
    if survey.role in CLASS_HEADERS:
        unclassed = "" if survey.role == "stage" else np.nan
        columns[CLASS_HEADERS[survey.role]] = np.append(survey.names, unclassed)[class_index]
    columns |= {header: sums[header] for header in ("count", *DENSITIES)}
    if survey.classes and survey.role == "length":
        columns["width_mm"] = np.append(survey.classes.width, np.nan)[class_index]
    for header in ("age_from_d", "age_to_d"):
        if header in survey.rows and len(survey.names):
            columns[header] = np.where(class_index >= 0, survey.ages_d(header)[tow, class_index], np.nan)
    columns |= carried(survey, tow)
    for header, label in survey.kind.items():
        columns.setdefault(header, np.full(len(tow), label, object))
    return Table("catches", "Each tow's catch", columns, shown=len(tow) <= MOST_SHOWN)


def hauls_table(survey: Catch) -> Table:
    columns = {"haul": survey.tows["haul"]}
    for header in (*DENSITIES, "count"):
        is_unknown = len(survey.tow) and np.isnan(survey.rows[header]).all()
        columns[header] = np.full(len(survey), np.nan) if is_unknown else survey.by_tow(header)
    uncounted = survey.usable & np.isnan(columns[survey.unit])
    notes = np.where(uncounted, "left out, as it was not counted", survey.tows["note"])
    columns |= {header: values for header, values in survey.tows.items() if not header.startswith("_")}
    if "cell" in columns:
        columns["tow_area_km2"] = _tow_areas_km2(survey)
        columns["tow_weight"] = survey.area_weights
    return Table("hauls", "Each tow", columns | {"note": notes.astype(object)}, shown=False)


def _means_by_stratum(survey: Catch, grid: Floats, estimator: str) -> Iterator[dict[str, Mean]]:
    """For each column of a grid, yield the mean of each stratum that has an area, and last that of all."""
    weight, stratum, _, places = survey.design(survey.usable)
    names = survey.strata()[0]
    members = {name: np.flatnonzero(stratum == index) for index, name in enumerate(names)}
    # The output of an earlier command has the areas only as the tows' weights.
    areas = survey.areas_km2 or {name: float(weight[tows].sum()) for name, tows in members.items()}
    for values in grid[survey.usable].T:
        means = {}
        for name in areas:
            tows = members.get(name, np.zeros(0, np.intp))
            means[name] = survey_mean(
                values[tows], estimator, weight[tows], None if places is None else places[tows]
            )
        if len(names) == 1 and not survey.areas_km2:
            yield {WHOLE_AREA: means[names[0]]}
        else:
            whole = stratified_mean(list(means.values()), np.array(list(areas.values())))
            yield (means if survey.areas_km2 else {}) | {WHOLE_AREA: whole}


def means_by_stratum(survey: Catch, values: Floats, estimator: str) -> dict[str, Mean]:
    return next(_means_by_stratum(survey, values[:, None], estimator))


def sampled_km2(survey: Catch, means: Mapping[str, Mean]) -> float:
    if not survey.areas_km2:
        return survey.surveyed_km2 or 0.0
    return sum(area for name, area in survey.areas_km2.items() if means[name].n)


def means_by_class(survey: Catch, grid: Floats, estimator: str = MEAN) -> list[Mean]:
    """Return the mean over the whole area of each column of a grid, whose rows are the tows."""
    return [means[WHOLE_AREA] for means in _means_by_stratum(survey, grid, estimator)]


def mean_columns(means: Iterable[Mean], level: float) -> Floats:
    """Return the values, standard errors, and lower and upper limits of some means, as four rows."""
    return np.array([(mean.value, mean.se, *mean.limits(level)) for mean in means]).reshape(-1, 4).T


def _estimates(means: Iterable[Mean], unit: str, level: float) -> dict[str, Floats]:
    suffix = "" if unit == AREAL else f"_{unit}"
    headers = (f"mean_{unit}", f"se{suffix}", f"lower{suffix}", f"upper{suffix}")
    return dict(zip(headers, mean_columns(means, level), strict=True))


def _counts(means: Collection[Mean]) -> dict[str, Labels]:
    return {
        "n": np.array([mean.n for mean in means]),
        "positive": np.array([mean.positive for mean in means]),
    }


def _warn_of_strata(means: Mapping[str, Mean]) -> None:
    lone, unsampled = (
        [quoted(name) for name, mean in means.items() if mean.n == count and name != WHOLE_AREA]
        for count in (1, 0)
    )
    if lone:
        warn(
            f"The stratum {listing(lone, most=8)} has one tow, so its variance cannot be estimated. The "
            "total assumes that it is as patchy as the other strata."
        )
    if unsampled:
        warn(f"The stratum {listing(unsampled, most=8)} has no tow, so its area is left out of the total.")


def means_table(survey: Catch, hauls: Table, estimator: str, level: float) -> Table:
    by_unit = {}
    for unit in DENSITIES:
        densities = np.full(len(survey), np.nan) if survey.is_uncounted else hauls.columns[unit]
        by_unit[unit] = means_by_stratum(survey, densities, estimator)
    main = by_unit[survey.unit]
    if survey.areas_km2 and not survey.is_uncounted:
        _warn_of_strata(main)
    columns: dict[str, Labels] = {"stratum": np.array(list(main), object)} if survey.areas_km2 else {}
    areal = _estimates(by_unit[AREAL].values(), AREAL, level)
    columns |= _counts(main.values()) | areal
    if survey.surveyed_km2 and survey.unit == AREAL:
        columns["area"] = np.array([*survey.areas_km2.values(), sampled_km2(survey, main)])
        totals = ("total", "total_se", "total_lower", "total_upper")
        for header, values in zip(totals, areal.values(), strict=True):
            columns[header] = values * columns["area"] * PER_KM2
    view = dict(columns)
    columns |= _estimates(by_unit[VOLUMETRIC].values(), VOLUMETRIC, level)
    for shown in (columns, view):
        if "cell" in survey.tows:
            positive = positive_km2(survey)
            shown["area"] = np.array([*survey.areas_km2.values(), sampled_km2(survey, main)])
            shown["positive_area"] = np.array([positive.get(name, 0.0) for name in main])
        if survey.is_uncounted:
            shown["note"] = np.full(len(main), UNCOUNTED, object)
    kind = "Delta-lognormal mean" if estimator == "delta" else "Mean"
    title = f"{kind} number {UNIT_WORDS[survey.unit]}, with {100 * level:g}% intervals"
    views = [Table("", title, view, whole=True)] if survey.unit == AREAL else []
    return Table("means", title, columns, views=views, whole=True)


def classes_table(survey: Catch, estimator: str, level: float) -> Table:
    seen = np.unique(survey.which[survey.which >= 0])
    means = means_by_class(survey, survey.grid(survey.unit)[:, seen], estimator)
    columns = {CLASS_HEADERS.get(survey.role or "", "age_from_d"): survey.names[seen]}
    columns |= _counts(means) | _estimates(means, survey.unit, level)
    title = f"Mean number {UNIT_WORDS[survey.unit]} in each class"
    return Table("classes", title, columns, shown=survey.role == "stage")
