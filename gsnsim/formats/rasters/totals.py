"""Rain that is stored as a running total, taken apart into what fell from frame to frame."""

import re
from collections.abc import Callable
from functools import cache

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.units import RainUnit
from gsnsim.formats.rasters.grid import WHOLE, Window
from gsnsim.formats.rasters.source import Times

PAIRS_PROBED = 48
LEAST_RISES = (3, 6)
"""The pairs of frames in which no pixel falls that show a total: with a name that suggests one, and without.
Judgements."""
ROUNDING = 0.002
ROUNDING_MM = 0.01
"""Packing lets a total fall by a little: this share of its highest value, or this depth. Judgements."""
_SUGGESTS = re.compile(r"(?i)total|cum|\btp\b|rainn?c|apcp|tot_prec")


class Totals:
    """Frames whose periods begin together, by the file's word or by their values."""

    def __init__(
        self, read: Callable[[Ints, Window], Floats], times: Times, interval_s: Floats, unit: RainUnit
    ) -> None:
        self._read, self._unit, self._stated_s = read, unit, interval_s
        self._steps_s = np.diff(times, prepend=times[:1]) / np.timedelta64(1, "s")
        self._stated = bool(np.isfinite(interval_s).any())
        self._continues: Bools = np.abs(np.diff(interval_s, prepend=np.nan) - self._steps_s) < 1
        self._change = cache(self._compare)
        self.interval_s, self.running, self.notes = interval_s, False, list[str]()

    def look(self, names: str, *, guess: bool) -> "Totals":
        """Decide whether the frames are a running total. `guess` allows that where no period is stated."""
        if self._continues.any():
            changes = self._probe(np.flatnonzero(self._continues))
            self.running = "falls" not in changes
            if self.running:
                self.interval_s = np.where(self._continues, self._steps_s, self._stated_s)
                self.notes.append("The frames' periods begin together, so each is read less the one before.")
            else:
                shared = self._continues | np.roll(self._continues, -1)
                self.interval_s = np.where(shared, np.nan, self._stated_s)
                self.notes.append(
                    "The frames' periods seem to begin together, but the values fall as no running total can."
                    " Each frame is taken to cover one usual step."
                )
        elif guess and not self._stated and self._unit.is_depth and len(self._steps_s) > min(LEAST_RISES):
            changes = self._probe(np.arange(1, len(self._steps_s)))
            least = LEAST_RISES[0 if _SUGGESTS.search(names) else 1]
            if changes.count("rises") >= max(least, 2 * changes.count("falls") + 1):
                self.running = True
                self.interval_s = np.append(np.median(self._steps_s[1:]), self._steps_s[1:])
                self.notes.append(
                    "The values only rise, or start again, so they are taken as a running total: each"
                    " frame is read less the one before, and the first is missing. If they are not, give the"
                    " unit as a rate, such as mm/h."
                )
        return self

    def _probe(self, frames: Ints) -> list[str]:
        """In a shuffled order, which reaches wet days and does not keep step with a daily restart."""
        changes: list[str] = []
        for frame in np.random.default_rng(0).permutation(frames)[:PAIRS_PROBED].tolist():
            changes.append(self._change(frame))
            if changes.count("falls") > changes.count("rises") + 2:
                break
        return changes

    def _amounts(self, frames: Ints, window: Window) -> Floats:
        """In mm. A mean rate counts by the length of its period."""
        span_s = self._unit.span_s
        factor = (self._unit.mm or 1) * (self._stated_s[frames, None, None] / span_s if span_s else 1)
        values = self._read(frames, window).astype(float) * factor
        return np.where(values < -ROUNDING_MM, np.nan, values)

    def _compare(self, frame: int) -> str:
        before, after = np.nan_to_num(self._amounts(np.array([frame - 1, frame]), WHOLE), nan=-1.0)
        known = (before >= 0) & (after >= 0)
        slack, gain = max(ROUNDING * before.max(), ROUNDING_MM), (after - before)[known]
        if (gain < -slack).any():
            return "falls"
        # The same gain everywhere is a test pattern, and one on dry ground is merely the start of rain.
        return "rises" if gain.size and np.ptp(gain) > slack and before.max() > slack else "stays"

    def read(self, frames: Ints, window: Window) -> Floats:
        """What fell in each frame's own step, in the files' unit."""
        amounts = self._amounts(frames, window)
        if self._stated:
            goes_on = self._continues[frames]
        else:
            goes_on = np.array([frame > 0 and self._change(frame) != "falls" for frame in frames.tolist()])
            # Nothing says since when the first frame counts, or one that has started again within a gap.
            amounts[~goes_on & ((frames == 0) | (self.interval_s[frames] > 1.5 * self.interval_s[0]))] = (
                np.nan
            )
        if goes_on.any():
            amounts[goes_on] = np.maximum(amounts[goes_on] - self._amounts(frames[goes_on] - 1, window), 0)
        span_s = self._unit.span_s
        factor = (self._unit.mm or 1) * (self.interval_s[frames, None, None] / span_s if span_s else 1)
        return np.asarray(amounts / factor, np.float32)
