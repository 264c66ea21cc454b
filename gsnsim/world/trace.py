"""Nodes that follow recorded tracks."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.world.deployment import Deployment

_TOLERANCE_S = 1e-6


class Trace(Deployment):
    """A node moves straight from fix to fix. It is absent outside its track and in long gaps."""

    def __init__(
        self,
        times_s: Sequence[Floats],
        xy: Sequence[Floats],
        *,
        interval_s: float,
        max_gap_s: float | Floats = np.inf,
        labels: Sequence[str] | None = None,
        resumed: Sequence[Bools] | None = None,
    ) -> None:
        """For each node: rising times from step 0, a place for each, and perhaps its own `max_gap_s`.

        `resumed` marks the fixes that follow a gap, however short.
        """
        self.nodes, self.labels, self._interval_s = len(times_s), labels, interval_s
        self._times, self._xy = np.concatenate(times_s).astype(float), np.concatenate(xy).astype(float)
        lengths = np.array([len(times) for times in times_s])
        self._last_fix = np.cumsum(lengths) - 1
        self._first_s, self._last_s = self._times[self._last_fix - lengths + 1], self._times[self._last_fix]
        self._max_gap_s = np.broadcast_to(max_gap_s, self.nodes)
        self._resumed = np.concatenate(resumed) if resumed else np.zeros(len(self._times), bool)
        # Complex numbers sort by real and then imaginary part, so one search serves all nodes.
        self._keys = np.repeat(np.arange(self.nodes), lengths) + 1j * self._times

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north of all fixes."""
        (west, south), (east, north) = self._xy.min(axis=0), self._xy.max(axis=0)
        return float(west), float(south), float(east), float(north)

    def positions(self) -> Iterator[Floats]:
        return (self._at(step * self._interval_s) for step in count())

    def _at(self, time_s: float) -> Floats:
        early, late = time_s - _TOLERANCE_S, time_s + _TOLERANCE_S
        nodes = np.flatnonzero((self._first_s <= late) & (self._last_s >= early))
        before = np.searchsorted(self._keys, nodes + 1j * late, side="right") - 1
        after = np.minimum(before + 1, self._last_fix[nodes])
        gap_s, on_fix = self._times[after] - self._times[before], self._times[before] >= early
        share = np.where(on_fix, 0, (time_s - self._times[before]) / np.maximum(gap_s, _TOLERANCE_S))
        share[~on_fix & ((gap_s > self._max_gap_s[nodes] + _TOLERANCE_S) | self._resumed[after])] = np.nan
        xy = np.full((self.nodes, 2), np.nan)
        xy[nodes] = self._xy[before] + share[:, None] * (self._xy[after] - self._xy[before])
        return xy
