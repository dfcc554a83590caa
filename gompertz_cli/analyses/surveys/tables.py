"""The tables of a survey's abundance."""

from collections.abc import Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels
from gompertz_cli.core.surveys import MEAN, Mean, stratified_mean, survey_mean
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.surveys.survey import AREAL, DENSITIES, VOLUMETRIC, Survey
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table

WHOLE_AREA = "all"
UNCOUNTED = "present but never counted, so there is no mean"
CLASS_HEADERS = {"length": "length_mm", "stage": "stage", "age": "age_d"}
UNIT_WORDS = {AREAL: "under 10 m²", VOLUMETRIC: "per 1,000 m³", "raised": "per tow"}
# A km² is this many times 10 m².
PER_KM2 = 1e5
# More rows of catches than this would push the means off the screen.
_MOST_SHOWN = 20


def carried(survey: Survey, tow: Indices) -> dict[str, Labels]:
    """Return the columns of the tows that later commands need beside each catch."""
    columns = {
        header: survey.tows[header][tow]
        for header in ("temp_c", "date", "time", "stratum", *survey.labels)
        if header in survey.tows
    }
    is_weighted = survey.areas_km2 or "tow_weight" in survey.tows
    return columns | ({"tow_weight": survey.weights(survey.usable)[tow]} if is_weighted else {})


def catch_cells(survey: Survey, every_class: bool) -> tuple[Indices, Indices, dict[str, Floats]]:
    """Return the tow, the class and the sums of each row of the catches. Each usable tow has a row."""
    size = len(survey.names) + 1
    kept = survey.usable[survey.tow] & ((survey.which >= 0) | (survey.rows[survey.unit] != 0) | (size == 1))
    keys, tows = (survey.tow * size + survey.which + 1)[kept], np.flatnonzero(survey.usable)
    seen = np.unique(survey.which[survey.which >= 0])
    if every_class and len(seen):
        zeros = (tows[:, None] * size + seen + 1).ravel()
    else:
        # An empty tow has none of any length, so its one row is given the commonest.
        zeros = (
            np.setdiff1d(tows, survey.tow[kept]) * size
            + np.bincount(survey.which[survey.which >= 0] + 1, minlength=1).argmax()
        )
    cells, place = np.unique(np.r_[keys, zeros], return_inverse=True)
    sums = {
        header: np.bincount(place[: len(keys)], values[kept], len(cells)).astype(float)
        for header, values in survey.rows.items()
    }
    for header, values in survey.rows.items():
        if len(values) and np.isnan(values).all():
            sums[header] = np.full(len(cells), np.nan)
    return cells // size, cells % size - 1, sums


def catches_table(survey: Survey) -> Table:
    tow, which, sums = catch_cells(survey, survey.role in ("stage", "age_from"))
    columns: dict[str, Labels] = {"haul": survey.tows["haul"][tow]}
    if survey.role in CLASS_HEADERS:
        columns[CLASS_HEADERS[survey.role]] = np.append(
            survey.names, "" if survey.role == "stage" else np.nan
        )[which]
    columns |= {header: sums[header] for header in ("count", *DENSITIES)}
    if survey.classes and survey.role == "length":
        columns["width_mm"] = np.append(survey.classes.width, np.nan)[which]
    for header in (one for one in ("age_from_d", "age_to_d") if one in survey.rows and len(survey.names)):
        columns[header] = np.where(which >= 0, survey.ages_d(header)[tow, which], np.nan)
    columns |= carried(survey, tow)
    for header, label in survey.kind.items():
        columns.setdefault(header, np.full(len(tow), label, object))
    return Table("catches", "Each tow's catch", columns, shown=len(tow) <= _MOST_SHOWN)


def hauls_table(survey: Survey) -> Table:
    columns = {"haul": survey.tows["haul"]} | {
        header: survey.by_tow(header) for header in (*DENSITIES, "count")
    }
    for header in (
        one for one in columns if one != "haul" and np.isnan(survey.rows[one]).all() and len(survey.tow)
    ):
        columns[header] = np.full(len(survey), np.nan)
    notes = np.where(
        survey.usable & np.isnan(columns[survey.unit]), "left out, as it was not counted", survey.tows["note"]
    )
    return Table("hauls", "Each tow", {**columns, **survey.tows, "note": notes.astype(object)}, shown=False)


def means_by_stratum(survey: Survey, values: Floats, estimator: str) -> dict[str, Mean]:
    """Return the mean of each stratum that has an area, and last the mean over all of them."""
    names, stratum = survey.strata()
    if len(names) == 1 and not survey.areas_km2:
        return {WHOLE_AREA: survey_mean(values, estimator)}
    means = {name: survey_mean(values[stratum == at], estimator) for at, name in enumerate(names)}
    if not survey.areas_km2:
        # The output of an earlier command has the areas only as the tows' weights.
        areas = np.bincount(stratum, survey.area_weights).astype(float)
        return {WHOLE_AREA: stratified_mean(list(means.values()), areas)}
    means = {name: means.get(name) or survey_mean(values[:0]) for name in survey.areas_km2}
    return means | {
        WHOLE_AREA: stratified_mean(list(means.values()), np.array(list(survey.areas_km2.values())))
    }


def means_by_class(survey: Survey, grid: Floats, estimator: str = MEAN) -> list[Mean]:
    """Return the mean over the whole area of each column of a grid, whose rows are the tows."""
    return [means_by_stratum(survey, column, estimator)[WHOLE_AREA] for column in grid.T]


def _estimates(means: list[Mean], unit: str, level: float) -> dict[str, Floats]:
    suffix = "" if unit == AREAL else f"_{unit}"
    lower, upper = np.array([one.limits(level) for one in means]).reshape(-1, 2).T
    values, se = np.array([(one.value, one.se) for one in means]).reshape(-1, 2).T
    return {f"mean_{unit}": values, f"se{suffix}": se, f"lower{suffix}": lower, f"upper{suffix}": upper}


def _counts(means: list[Mean]) -> dict[str, Labels]:
    return {"n": np.array([one.n for one in means]), "positive": np.array([one.positive for one in means])}


def _warn_of_strata(means: Mapping[str, Mean]) -> None:
    lone, unsampled = (
        [quoted(name) for name, one in means.items() if one.n == count and name != WHOLE_AREA]
        for count in (1, 0)
    )
    if lone:
        warn(
            f"The stratum {listing(lone, most=8)} has one tow, so its error cannot be known. The total "
            "takes it to be as patchy as the others."
        )
    if unsampled:
        warn(f"The stratum {listing(unsampled, most=8)} has no tow, so its area is left out of the total.")


def means_table(survey: Survey, hauls: Table, estimator: str, level: float, area_km2: float | None) -> Table:
    densities = {
        unit: np.full(len(survey), np.nan) if survey.is_uncounted else hauls.columns[unit]
        for unit in DENSITIES
    }
    by_unit = {unit: means_by_stratum(survey, densities[unit], estimator) for unit in DENSITIES}
    main, columns = by_unit[survey.unit], dict[str, Labels]()
    if survey.areas_km2 and not survey.is_uncounted:
        _warn_of_strata(main)
    if survey.areas_km2:
        columns["stratum"] = np.array(list(main), object)
    columns |= _counts(list(main.values())) | _estimates(list(by_unit[AREAL].values()), AREAL, level)
    if survey.areas_km2 or area_km2:
        sampled_km2 = sum(area for name, area in survey.areas_km2.items() if main[name].n)
        columns["area"] = areas = np.array([*survey.areas_km2.values(), area_km2 or sampled_km2])
        for header, name in (
            ("total", f"mean_{AREAL}"),
            ("total_se", "se"),
            ("total_lower", "lower"),
            ("total_upper", "upper"),
        ):
            columns[header] = columns[name] * areas * PER_KM2
    view = dict(columns) if survey.unit == AREAL else None
    columns |= _estimates(list(by_unit[VOLUMETRIC].values()), VOLUMETRIC, level)
    for shown in (columns, view or {}) if survey.is_uncounted else ():
        shown["note"] = np.full(len(main), UNCOUNTED, object)
    kind = "Delta-lognormal mean" if estimator == "delta" else "Mean"
    title = f"{kind} number {UNIT_WORDS[survey.unit]}, with {100 * level:g}% intervals"
    return Table("means", title, columns, views=[Table("", title, view)] if view else ())


def classes_table(survey: Survey, estimator: str, level: float) -> Table:
    grid, seen = survey.grid(survey.unit), np.unique(survey.which[survey.which >= 0])
    means = means_by_class(survey, grid[:, seen], estimator)
    columns = {CLASS_HEADERS.get(survey.role or "", "age_from_d"): survey.names[seen], **_counts(means)}
    title = f"Mean number {UNIT_WORDS[survey.unit]} in each class"
    return Table(
        "classes", title, columns | _estimates(means, survey.unit, level), shown=survey.role == "stage"
    )
