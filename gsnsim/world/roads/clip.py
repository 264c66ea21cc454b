"""Cutting streets to an area, so that no car leaves it and none gets stuck."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from gsnsim.base.arrays import Bools, Ints
from gsnsim.world.area import Area
from gsnsim.world.roads.streets import Streets

MARGIN_M = 0.001  # keeps rounding from putting a car outside
WIDEST_CROSSOVER_M = 100.0
"""One-way roads this close at the border count as a dual carriageway. A judgement."""
SMALLEST_COMPONENT_M = 1.0
SMALLEST_COMPONENT_SHARE = 0.1
"""A component is kept if it has this share of its polygon's longest. A judgement."""


def clip(streets: Streets, area: Area) -> Streets:
    """The streets inside the area on which a car can drive for ever. There may be none."""
    polygon = area.polygon.buffer(-MARGIN_M, join_style="mitre")
    shapely.prepare(polygon)
    inside, crossing = _sort_out(streets, polygon)
    segments = _segments(streets.select(crossing), streets.junctions)
    whole, crossing = _sort_out(segments, polygon)
    border = max(streets.junctions, segments.junctions)
    stubs = _cut(segments.select(crossing), polygon, border)
    rim = segments.select(whole).joined(stubs).joined(_crossovers(stubs, border))
    kept = streets.select(inside).joined(rim)
    return kept.select(_in_large_component(kept, area)) if len(kept) else kept


def _geometries(streets: Streets) -> NDArray[Any]:
    street = np.repeat(np.arange(len(streets)), np.diff(streets.first))
    return np.asarray(shapely.linestrings(streets.points, indices=street))


def _sort_out(streets: Streets, polygon: shapely.Geometry) -> tuple[Bools, Bools]:
    """Which streets lie inside, and which cross the border."""
    inside, crossing = np.zeros((2, len(streets)), bool)
    if len(streets) and polygon.equals(polygon.envelope):
        west, south, east, north = polygon.bounds
        x, y = streets.points.T
        within = (west <= x) & (x <= east) & (south <= y) & (y <= north)
        inside = np.logical_and.reduceat(within, streets.first[:-1])
    unsure = ~inside
    if unsure.any():
        lines = _geometries(streets.select(unsure))
        inside[unsure] = covered = shapely.covers(polygon, lines)
        crossing[np.flatnonzero(unsure)[~covered]] = shapely.intersects(polygon, lines[~covered])
    return inside, crossing


def _segments(streets: Streets, free_junction: int) -> Streets:
    """Each straight piece as a street of its own."""
    junction = free_junction + np.arange(len(streets.points))
    junction[streets.first[:-1]], junction[streets.first[1:] - 1] = streets.ends.T
    start = np.delete(np.arange(len(streets.points)), streets.first[1:] - 1)
    pairs = np.column_stack([start, start + 1])
    speeds = np.repeat(streets.speed_mps, np.diff(streets.first) - 1, axis=0)
    return Streets(streets.points[pairs.ravel()], 2 * np.arange(len(pairs) + 1), junction[pairs], speeds)


def _cut(segments: Streets, polygon: shapely.Geometry, free_junction: int) -> Streets:
    """The parts of straight streets that lie inside, with a dead end wherever they meet the border."""
    if not len(segments):
        return segments
    parts, source = shapely.get_parts(shapely.intersection(_geometries(segments), polygon), return_index=True)
    real = shapely.length(parts) > 0
    parts, source = parts[real], source[real]
    cut = np.stack([shapely.get_coordinates(shapely.get_point(parts, end)) for end in (0, -1)], axis=1)
    whole = segments.points.reshape(-1, 2, 2)[source]
    flipped = (np.diff(cut, axis=1) * np.diff(whole, axis=1)).sum(axis=(1, 2)) < 0
    cut[flipped] = cut[flipped, ::-1]
    dead_ends = free_junction + np.arange(2 * len(cut)).reshape(-1, 2)
    ends = np.where((cut == whole).all(axis=2), segments.ends[source], dead_ends)
    return Streets(cut.reshape(-1, 2), 2 * np.arange(len(cut) + 1), ends, segments.speed_mps[source])


def _crossovers(stubs: Streets, border: int) -> Streets:
    """Links from where one-way roads leave the area to where the nearest ones enter it, and the reverse.

    Without them the border would turn every dual carriageway into two dead ends, and all would be lost.
    The junctions from number `border` on lie on the border.
    """
    junction, speed = stubs.ends.ravel(), stubs.speed_mps
    loose = (junction >= border) & np.repeat((speed == 0).any(axis=1), 2)
    leaving, entering = (
        np.flatnonzero(loose & (speed.ravel() == 0)),
        np.flatnonzero(loose & (speed.ravel() > 0)),
    )
    spots = shapely.points(stubs.points)

    def nearest(these: Ints, those: Ints) -> Ints:
        this, that = shapely.STRtree(spots[those]).query_nearest(spots[these], WIDEST_CROSSOVER_M)
        return np.column_stack([these[this], those[that]])

    pairs = np.unique(np.vstack([nearest(leaving, entering), nearest(entering, leaving)[:, ::-1]]), axis=0)
    pairs = pairs[pairs[:, 0] // 2 != pairs[:, 1] // 2]
    speeds = speed.ravel()[pairs[:, 1:]] * (1, 0)
    first = 2 * np.arange(len(pairs) + 1)
    return Streets(stubs.points[pairs.ravel()], first, junction[pairs], speeds, crossovers=len(pairs))


def _in_large_component(streets: Streets, area: Area) -> Bools:
    """The border may part a city, so more than the largest strongly connected part of a polygon is kept."""
    component, other = streets.components()[streets.ends].T
    closed = component == other
    size = np.bincount(component, streets.length_m * closed * (np.arange(len(streets)) < streets.roads))
    spot = np.zeros(len(size), int)
    spot[component] = streets.first[:-1]
    found = np.flatnonzero(size >= SMALLEST_COMPONENT_M)
    polygons = shapely.get_parts(area.polygon)
    point, home = shapely.STRtree(polygons).query(shapely.points(streets.points[spot[found]]), "intersects")
    found = found[point]
    largest = np.zeros(len(polygons))
    np.maximum.at(largest, home, size[found])
    return np.asarray(
        closed & np.isin(component, found[size[found] >= SMALLEST_COMPONENT_SHARE * largest[home]])
    )
