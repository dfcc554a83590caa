"""The area of sea that each tow stands for: its share of a grid's cell, or the sea that is nearest to it.

Areas are measured on equal-area projections of a sphere. This module loads Shapely, so it is imported only
where it is needed.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import shapely

from gompertz_cli.core.arrays import Floats, Indices, Labels
from gompertz_cli.core.surveys import on_sphere

EARTH_RADIUS_KM = 6371.0
# A boundary's edges are straight in degrees, so they are cut into pieces this long before they are projected.
_PIECE_DEGREES = 0.05
_CIRCLE_SIDES = 48


def unwrapped(longitude: Floats) -> Floats:
    """Return longitudes in one piece, so that those of a survey across 180° run on past it."""
    distinct = np.unique(longitude[np.isfinite(longitude)] % 360)
    if not len(distinct):
        return longitude
    after_widest_gap = np.diff(distinct, prepend=distinct[-1] - 360).argmax()
    west = (distinct[after_widest_gap] + 180) % 360 - 180
    return longitude - 360 * np.floor((longitude - west + 1e-6) / 360)


def within_longitudes(region: Any, west: float, east: float) -> Any:
    """Return the part of a region, in degrees, that lies between two longitudes that may pass 180°."""
    copies = [
        shapely.transform(region, lambda points, turn=turn: np.add(points, [turn, 0]))
        for turn in (-360, 0, 360)
    ]
    return shapely.union_all(shapely.intersection(copies, shapely.box(west, -90, east, 90)))


def outlines(polygons: Any) -> Floats:
    """Return the x and y of every ring of some polygons, as two rows with NaN between the rings."""
    parts = shapely.get_parts(shapely.get_parts(polygons))
    points, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(ring)) + 1, np.nan, axis=0).T


class _Projection(NamedTuple):
    """Functions from degrees east and north to km and back, with a row for each point."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]


def _cylindrical() -> _Projection:
    def forward(degrees: Floats) -> Floats:
        east, north = np.radians(degrees).T
        return EARTH_RADIUS_KM * np.column_stack([east, np.sin(north)])

    def inverse(km: Floats) -> Floats:
        x, y = km.T / EARTH_RADIUS_KM
        return np.degrees(np.column_stack([x, np.arcsin(np.clip(y, -1, 1))]))

    return _Projection(forward, inverse)


def _azimuthal(latitude: Floats, longitude: Floats) -> _Projection:
    """Return Lambert's projection about the centre of some positions, near which it keeps distances too."""
    centre = on_sphere(latitude, longitude).mean(axis=0)
    centre_east = np.arctan2(centre[1], centre[0])
    eastward = np.array([-np.sin(centre_east), np.cos(centre_east), 0])
    upward = centre / max(float(np.linalg.norm(centre)), 1e-12)
    axes = np.array([eastward, np.cross(upward, eastward), upward])
    middle = (longitude.min() + longitude.max()) / 2

    def forward(degrees: Floats) -> Floats:
        points = on_sphere(degrees[:, 1], degrees[:, 0]) @ axes.T
        return EARTH_RADIUS_KM * points[:, :2] * np.sqrt(2 / np.maximum(1 + points[:, 2:], 1e-12))

    def inverse(km: Floats) -> Floats:
        squared = np.minimum(np.sum((km / EARTH_RADIUS_KM) ** 2, axis=1, keepdims=True), 4)
        x, y, z = (np.hstack([km / EARTH_RADIUS_KM * np.sqrt(1 - squared / 4), 1 - squared / 2]) @ axes).T
        east = (np.degrees(np.arctan2(y, x)) - middle + 180) % 360 - 180 + middle
        return np.column_stack([east, np.degrees(np.arcsin(np.clip(z, -1, 1)))])

    return _Projection(forward, inverse)


class Cells(NamedTuple):
    """The projected `polygons` that divide a survey's area, and the one that each tow lies in."""

    polygons: Labels
    of_tow: Indices
    projection: _Projection

    @property
    def areas_km2(self) -> Floats:
        return np.asarray(shapely.area(self.polygons))

    def outlines(self) -> Floats:
        """Return the longitudes and latitudes of the cells' edges."""
        return outlines(shapely.transform(self.polygons, self.projection.inverse))

    def clipped(self, boundary: Any) -> "Cells":
        """Return the cells' parts that lie within a boundary, which is in degrees."""
        inside = shapely.transform(shapely.segmentize(boundary, _PIECE_DEGREES), self.projection.forward)
        inside = shapely.make_valid(inside)
        shapely.prepare(inside)
        polygons = self.polygons.copy()
        is_cut = ~shapely.contains(inside, polygons)
        # A piece of a long coast is far quicker to intersect than the whole of it.
        for index in np.flatnonzero(is_cut):
            nearby = shapely.clip_by_rect(inside, *np.add(shapely.bounds(polygons[index]), [-1, -1, 1, 1]))
            polygons[index] = shapely.intersection(polygons[index], shapely.make_valid(nearby))
        return self._replace(polygons=polygons)


def _distinct(points: Floats) -> tuple[Floats, Indices]:
    """Return the distinct rows of two columns, and the place of each row among them."""
    distinct, which = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), which


def grid_cells(latitude: Floats, longitude: Floats, steps: tuple[float, float]) -> Cells:
    """Return the cells that hold a tow, of a grid with `steps` in latitude and longitude from 0°, 0°."""
    size = np.array(steps[::-1])
    positions = np.column_stack([longitude, np.minimum(latitude, 90 - 1e-6)])
    corners, of_tow = _distinct(np.floor(positions / size + 1e-9))
    projection = _cylindrical()
    low, high = (np.clip((corners + end) * size, [-np.inf, -90], [np.inf, 90]) for end in (0, 1))
    return Cells(shapely.box(*projection.forward(low).T, *projection.forward(high).T), of_tow, projection)


def radius_km(latitude: Floats, longitude: Floats) -> float:
    """Return the distance from the centre of some positions to the farthest, as it is projected."""
    points = _azimuthal(latitude, longitude).forward(np.column_stack([longitude, latitude]))
    return float(np.hypot(*points.T).max())


def voronoi_cells(latitude: Floats, longitude: Floats, reach_km: float) -> Cells:
    """Return the area that is nearer to each position than to any other, and within `reach_km` of it."""
    from scipy.spatial import Voronoi

    projection = _azimuthal(latitude, longitude)
    # Tows within about 10 m share a cell.
    sites, of_tow = _distinct(projection.forward(np.column_stack([longitude, latitude])).round(2))
    # Four distant sites close the outermost cells, beyond the reach of any tow.
    distant = 4 * (np.abs(sites).max() + reach_km) * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    diagram = Voronoi(np.vstack([sites, distant]))
    regions = [diagram.regions[index] for index in diagram.point_region[: len(sites)]]
    site = np.repeat(np.arange(len(sites)), list(map(len, regions)))
    corners = diagram.vertices[np.fromiter(chain.from_iterable(regions), np.intp)]
    polygons = shapely.convex_hull(shapely.linestrings(corners, indices=site))
    is_cut = np.bincount(site, np.hypot(*(corners - sites[site]).T) > reach_km) > 0
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False)
    # This radius gives the polygon the area of the circle.
    radius = reach_km * np.sqrt(angles[1] / np.sin(angles[1]))
    circles = shapely.polygons(
        sites[is_cut, None] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    )
    polygons[is_cut] = shapely.intersection(polygons[is_cut], circles)
    return Cells(polygons, of_tow, projection)
