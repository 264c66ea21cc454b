"""The area's border as a wall that nodes slide along. Vectors are complex numbers, east + north·i."""

import numpy as np
import shapely
from numpy.typing import NDArray

from gsnsim.base.arrays import Bools
from gsnsim.world.area import Area

Vectors = NDArray[np.complex128]
MARGIN_M = 1e-6
"""A polygon's wall stands this far inside it, so that rounding never puts a node outside."""
TOUCH_M, PROBE_M = 4 * MARGIN_M, 100 * MARGIN_M


class Border:
    """At the wall a node keeps the part of its velocity that runs along it. One outside is free."""

    def __init__(self, area: Area) -> None:
        self._polygon = polygon = area.polygon
        west, south, east, north = area.bounds
        self._low, self._high = complex(west, south), complex(east, north)
        self._is_box = polygon.equals(polygon.envelope)
        self._room = polygon.buffer(-MARGIN_M, join_style="mitre")
        shapely.prepare([polygon, self._room])
        # Each ring runs with the inside on its left.
        rings = shapely.get_rings([shapely.geometry.polygon.orient(p) for p in shapely.get_parts(self._room)])
        corners = [shapely.get_coordinates(ring) @ (1, 1j) for ring in rings]
        tails, heads = (
            np.concatenate([ring[part] for ring in corners]) for part in (slice(-1), slice(1, None))
        )
        self._tails, self._lengths = tails, np.abs(heads - tails)
        self._along = (heads - tails) / self._lengths
        self._edges = shapely.STRtree(_lines(tails, heads))

    def holds(self, places: Vectors) -> Bools:
        """Which places are in the area, or on its border."""
        return np.asarray(shapely.intersects_xy(self._polygon, places.real, places.imag))

    def is_clear(self, starts: Vectors, ends: Vectors) -> Bools:
        """Which straight ways stay in the area."""
        if self._is_box:
            return self.holds(starts) & self.holds(ends)
        return np.asarray(shapely.covers(self._polygon, _lines(starts, ends)))

    def moved(self, starts: Vectors, ways: Vectors) -> Vectors:
        """Where nodes end that try to go `ways` at a steady velocity."""
        ends = starts + ways
        if self._is_box:
            held = self._clipped(ends)
            return np.where(self._clipped(starts, TOUCH_M) == starts, held, ends)
        for node in np.flatnonzero(~self.is_clear(starts, ends) & (ways != 0)):
            if shapely.dwithin(self._polygon, shapely.Point(starts[node].real, starts[node].imag), TOUCH_M):
                ends[node] = self._slide(complex(starts[node]), complex(ways[node]))
        return ends

    def _clipped(self, places: Vectors, slack_m: float = 0.0) -> Vectors:
        x = np.minimum(np.maximum(places.real, self._low.real - slack_m), self._high.real + slack_m)
        return x + 1j * np.minimum(
            np.maximum(places.imag, self._low.imag - slack_m), self._high.imag + slack_m
        )

    def _slide(self, place: complex, way: complex) -> complex:
        """Go from wall to wall, and from corner to corner, until the way is used up or leads nowhere."""
        left_m, heading = abs(way), way / abs(way)
        near = self._edges.query(shapely.Point(place.real, place.imag), "dwithin", left_m + TOUCH_M)
        tails, along, lengths = self._tails[near], self._along[near], self._lengths[near]
        # In each edge's own frame, the real part runs along it and the imaginary part into the area.
        pace = heading / along
        for _ in range(2 * len(near) + 2):
            here, ahead = (place - tails) / along, place + PROBE_M * heading
            foot = here.real.clip(0, lengths)
            touching = np.abs(here - foot) <= TOUCH_M
            if touching.any() and not shapely.intersects_xy(self._room, ahead.real, ahead.imag):
                room_m = np.where(pace.real > 0, lengths - foot, foot)
                speeds = np.abs(pace.real) * (touching & (room_m > TOUCH_M))
                if speeds[edge := speeds.argmax()] < 1e-12:
                    break
                gone_m = min(left_m, room_m[edge] / speeds[edge])
                place = tails[edge] + along[edge] * (foot[edge] + gone_m * pace[edge].real)
            else:
                facing = (pace.imag < 0) & ~touching & (here.imag > 0)
                reach_m = here.imag[facing] / -pace.imag[facing]
                met = here.real[facing] + reach_m * pace.real[facing]
                gone_m = reach_m[(met >= -MARGIN_M) & (met <= lengths[facing] + MARGIN_M)].min(initial=left_m)
                place += gone_m * heading
            if (left_m := left_m - gone_m) <= 0:
                break
        return place


def _lines(starts: Vectors, ends: Vectors) -> NDArray[np.object_]:
    points = np.column_stack([starts.real, starts.imag, ends.real, ends.imag])
    return np.asarray(shapely.linestrings(points.reshape(-1, 2, 2)))
