"""Weighting a survey's tows by the area around their positions.

This module loads Shapely, so it is imported only where it is needed.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.areas import Cells, grid_cells, radius_km, unwrapped, voronoi_cells, within_longitudes
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.surveys.geography import land_within
from gompertz_cli.results.notices import notify, warn

# Farther from its centre than this, the projection would stretch distances by over a tenth.
_WIDEST_KM = 5000
# The coastline is rough, so a tow is on land only if it is this far inside it.
_INLAND_DEGREES = 0.05
_NEAR_ORIGIN_DEGREES = 5
_LONGEST_SURVEY_D = 300


def _named(catch: Catch, tows: Mask) -> str:
    return f"{counted(tows.sum(), 'tow')} ({listing(map(quoted, catch.tows['haul'][tows].tolist()), most=5)})"


def _leaving_out(catch: Catch, tows: Mask, reason: str) -> Catch:
    if not tows.any():
        return catch
    warn(f"Leaving out {_named(catch, tows)} with {reason}.")
    notes = np.where(tows, f"left out, with {reason}", catch.tows["note"]).astype(object)
    return replace(catch, tows={**catch.tows, "note": notes})


def _is_inside(region: Any, latitude: Floats, longitude: Floats) -> Mask:
    """Return which positions lie in a region, on whichever side of 180° it is written."""
    shapely.prepare(region)
    return np.any(
        [shapely.intersects_xy(region, longitude + turn, latitude) for turn in (-360, 0, 360)], axis=0
    )


def _is_inland(latitude: Floats, longitude: Floats) -> Mask:
    longitude = unwrapped(longitude)
    land = land_within(longitude.min() - 1, latitude.min() - 1, longitude.max() + 1, latitude.max() + 1)
    if land is None:
        return np.zeros(len(latitude), bool)
    return _is_inside(land.buffer(-_INLAND_DEGREES, quad_segs=2), latitude, longitude)


def _check_places(catch: Catch, boundary: Any) -> None:
    """Doubt the tows that lie outside the boundary or, without one, on land."""
    latitude, longitude = (catch.tows[header][catch.usable] for header in ("latitude", "longitude"))

    def is_astray(north: Floats, east: Floats) -> Mask:
        return _is_inland(north, east) if boundary is None else ~_is_inside(boundary, north, east)

    astray = np.zeros(len(catch), bool)
    astray[catch.usable] = is_astray(latitude, longitude)
    if not astray.any():
        return
    where = "on land" if boundary is None else f"outside {FLAG.boundary}"
    problem = f"{catch.name} has {_named(catch, astray)} {where}."
    is_most = astray.sum() > len(latitude) / 2
    advice = "Check their positions."
    if is_most and not is_astray(latitude, -longitude).any():
        advice = (
            "Changing the sign of the longitudes would correct this. Longitudes west of Greenwich are "
            "negative."
        )
    if is_most and np.abs(longitude).max() <= 90 and is_astray(longitude, latitude).mean() < 0.25:
        fix = Fix("col", {"latitude": HEADER, "longitude": HEADER})
        advice = f"Latitude and longitude may be swapped. If they are, name them with {fix}."
        advice += "" if boundary is None else " In GeoJSON, longitude comes first."
    if is_most and boundary is not None:
        raise InputError(f"{problem} {advice}")
    warn(f"{problem} {advice}")


def _check_one_survey(catch: Catch) -> None:
    """Doubt cells that several years would share, and stop if each stratum would have its own."""
    years = {str(date)[:4] for date in catch.tows.get("date", ()) if str(date)[4:5] == "-"}
    if len(years) > 1:
        days = np.array([str(date)[:10] for date in catch.tows["date"] if str(date)[4:5] == "-"])
        with suppress(ValueError):
            if np.ptp(days.astype("datetime64[D]")) > np.timedelta64(_LONGEST_SURVEY_D, "D"):
                warn(
                    f"The tows are from {min(years)} to {max(years)}, and share one set of cells. To give "
                    f"each year its own, add {Fix('derive', 'year=year(date)')} and {Fix('by', 'year')}."
                )
    strata = catch.strata()[0]
    if not catch.areas_km2 and len(strata) == 1 and strata[0] and strata[0] in catch.tow_group.split(", "):
        raise InputError(
            f"{FLAG.by}: the cells of neighbouring strata would overlap. Leave the strata out of {FLAG.by}, "
            "since each has its own row in the means."
        )


def _cells(catch: Catch, grid: tuple[float, float] | None, reach_km: float, boundary: Any) -> Cells:
    latitude = catch.tows["latitude"][catch.usable]
    longitude = unwrapped(catch.tows["longitude"][catch.usable])
    if grid:
        cells = grid_cells(latitude, longitude, grid)
    elif radius_km(latitude, longitude) > _WIDEST_KM:
        raise InputError(
            f"{FLAG.voronoi}: some tows are over {_WIDEST_KM:,} km from the survey's centre. Check their "
            f"positions, take each region in turn with {FLAG.by}, or use {FLAG.grid}."
        )
    else:
        cells = voronoi_cells(latitude, longitude, reach_km)
    if boundary is None:
        return cells
    edge_longitudes = cells.outlines()[0]
    west = np.nanmin(edge_longitudes) - 1
    east = np.nanmax(edge_longitudes) + 1
    return cells.clipped(within_longitudes(boundary, west, east))


def weighted_by_area(
    catch: Catch, grid: tuple[float, float] | None, reach_km: float, boundary: Any
) -> tuple[Catch, Cells]:
    """Give each tow its share of its cell of a `grid`, or else of the sea that is nearest within `reach_km`.

    With a table of strata, a cell counts in full in each stratum that has a tow in it. Without one, any
    strata take their areas from the cells.
    """
    for role in ("latitude", "longitude"):
        if role not in catch.tows:
            raise InputError(
                f"{FLAG.grid if grid else FLAG.voronoi} needs each tow's position in decimal degrees, and "
                f"{catch.name} gives no {role}. Name its column with {Fix('col', {role: HEADER})}."
            )
    if "tow_weight" in catch.tows:
        warn("The tows are weighted by their positions, so the weights in the file are not used.")
    latitude, longitude = catch.tows["latitude"], catch.tows["longitude"]
    # Databases write a missing position as 0°, 0°.
    is_origin = (latitude == 0) & (longitude == 0)
    is_far = ~(np.hypot(latitude, longitude) < _NEAR_ORIGIN_DEGREES)
    is_unplaced = np.isnan(latitude + longitude) | (is_origin & is_far.any() & np.all(is_far | is_origin))
    catch = _leaving_out(catch, catch.usable & is_unplaced, "no position")
    placed = catch.usable
    if not placed.any():
        raise InputError(f"{catch.name}: no tow has a position. Fill them in.")
    _check_places(catch, boundary)
    _check_one_survey(catch)
    cells = _cells(catch, grid, reach_km, boundary)
    stratum = catch.strata()[1][placed] * bool(catch.areas_km2)
    shared = level_codes(cells.of_tow, stratum)
    area_km2 = np.zeros(len(catch))
    area_km2[placed] = cells.areas_km2[cells.of_tow] / np.bincount(shared)[shared]
    cell = np.zeros(len(catch), np.intp)
    cell[placed] = shared + 1
    tows = {header: column for header, column in catch.tows.items() if header != "tow_weight"}
    tows |= {"tow_weight": area_km2, "tow_area_km2": area_km2, "cell": cell}
    catch = _leaving_out(replace(catch, tows=tows), placed & (area_km2 < 1e-9), "no area within the boundary")
    if "stratum" in tows and not catch.areas_km2:
        names, stratum = catch.strata()
        by_stratum = np.bincount(stratum, area_km2) * (catch.stated_km2 or area_km2.sum()) / area_km2.sum()
        catch = replace(catch, areas_km2=dict(zip(names, by_stratum.tolist(), strict=True)))
    if boundary is None:
        notify(f"The tows' areas include any land. To leave land out, give {FLAG.boundary}.")
    return catch, cells
