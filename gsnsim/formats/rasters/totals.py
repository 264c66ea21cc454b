"""Rain that is stored as a running total, taken apart into what fell from frame to frame."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.units import RainUnit
from gsnsim.formats.rasters.grid import WHOLE, Window
from gsnsim.formats.rasters.source import Times

PAIRS_PROBED = 48
LEAST_SIGNS = (3, 6)
"""The signs that show a total: with a name that suggests one, and without. Judgements."""
LEAST_WET_PIXELS = 16
STRAY_SHARE = 0.002
"""With that many wet pixels, one and this share of them may fall, as bad values do. Judgements."""
ROUNDING = 0.002
ROUNDING_MM = 0.01
"""Packing lets a total fall by a little: this share of its highest value, or this depth. Judgements."""
_CUMULATIVE = re.compile(r"since|running|(?<!ac)cumulative|\bcum(sum)?\b")
_TOTAL = re.compile(r"total|\btp\b|rainn?c|apcp|tot prec")
_PERIOD = re.compile(r"hourly|daily|\d[ -]?(h|hr|hour|min|minute|day)s?\b|(last|past|per|previous) ")
_RAIN = re.compile(r"(?<![a-z])rain|prec|niedersch|apcp|\b(tp|pr|rr|acc?um\w*|acrr|band|value|unknown)\b")


class _Change(NamedTuple):
    """From one frame to the next."""

    kind: str
    """One of "falls", "rises", "holds" if it is wet and stays so, or "" if nothing can be told."""
    gain_mm: float = 0.0
    before_mm: float = 0.0
    elsewhere: bool = False
    """Whether the gain has a pattern of its own, which rain that merely grows stronger has not."""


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

    def look(self, names: str, *, guess: bool) -> None:
        """Decide whether the frames are a running total. `guess` allows that by their values alone."""
        if self._continues.any():
            changes = self._probe(np.flatnonzero(self._continues))
            self.running = all(change.kind != "falls" for change in changes.values())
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
        elif guess and self._unit.is_depth:
            self._guess(names.lower().replace("_", " "))

    def _guess(self, names: str) -> None:
        """Rain that grows where it stands looks like a total, so the name and the file's periods count."""
        cumulative = _CUMULATIVE.search(names)
        suggested, denied = cumulative or _TOTAL.search(names), self._stated or _PERIOD.search(names)
        if not (suggested or (_RAIN.search(names) and not self._stated)):
            return
        changes = self._probe(np.arange(1, len(self._steps_s)))
        rises, falls, holds = (
            {frame: change for frame, change in sorted(changes.items()) if change.kind == kind}
            for kind in ("rises", "falls", "holds")
        )
        if not rises or any(frame + 1 in falls for frame in falls):
            return
        elsewhere = sum(change.elsewhere for change in rises.values())
        held = min(sum(frame > min(rises) for frame in holds), 4)
        turns = np.diff([change.gain_mm for change in rises.values()])
        uneven = turns.size and min(turns.max(), -turns.min()) > ROUNDING_MM
        signs = 2 * elsewhere + (0 if denied else held + (len(rises) - elsewhere) * bool(suggested or uneven))
        least = LEAST_SIGNS[1] if denied or not suggested else 1 if cumulative else LEAST_SIGNS[0]
        if falls and elsewhere <= len(falls):
            lost = np.median([-change.gain_mm / change.before_mm for change in falls.values()])
            if lost < 0.5 or len(rises) <= 2 * len(falls):
                return
        if signs >= least and _RAIN.search(names):
            self.running, self._stated = True, False
            self.interval_s = np.append(np.median(self._steps_s[1:]), self._steps_s[1:])
            self.notes.append(
                "The values only rise, or start again, so they are taken as a running total: each"
                " frame is read less the one before, and the first is missing. If they are not, give the"
                " unit as a rate, such as mm/h."
            )
        elif not falls and (suggested or len(rises) > 1):
            self.notes.append(
                "The values never fall, but are read as they stand. If they are a running total of rain,"
                " take the differences of the frames first."
            )

    def _probe(self, frames: Ints) -> dict[int, _Change]:
        """In a shuffled order, which reaches wet days and does not keep step with a daily restart."""
        changes, lead = {}, 0
        for frame in np.random.default_rng(0).permutation(frames)[:PAIRS_PROBED].tolist():
            changes[frame] = self._change(frame)
            lead += {"falls": 1, "rises": -1}.get(changes[frame].kind, 0)
            if lead > 2 and not any(change.elsewhere for change in changes.values()):
                break
        return changes

    def _amounts(self, frames: Ints, window: Window) -> Floats:
        """In mm. A mean rate counts by the length of its period."""
        span_s = self._unit.span_s
        factor = (self._unit.mm or 1) * (self._stated_s[frames, None, None] / span_s if span_s else 1)
        values = self._read(frames, window).astype(float) * factor
        return np.where(values < -ROUNDING_MM, np.nan, values)

    def _compare(self, frame: int) -> _Change:
        pair = self._amounts(np.array([frame - 1, frame]), WHOLE)
        before, after = pair[:, np.isfinite(pair).all(axis=0)]
        gain, wet = after - before, np.count_nonzero(before > ROUNDING_MM)
        if not wet:  # a gain on dry ground is merely the start of rain
            return _Change("")
        strays = int(wet >= LEAST_WET_PIXELS) + int(STRAY_SHARE * wet)
        # Neither a stray value nor a fill value that stays may set the scale.
        changed = before[gain != 0]
        highest = -np.partition(-changed, strays)[strays] if len(changed) > strays else 0.0
        slack, means = max(ROUNDING * highest, ROUNDING_MM), (float(gain.mean()), float(before.mean()))
        if np.count_nonzero(gain < -slack) > strays:
            return _Change("falls", *means)
        if np.count_nonzero(gain > slack) <= strays:
            return _Change("holds")
        varied = wet >= LEAST_WET_PIXELS and min(np.ptp(gain), np.ptp(before)) > slack
        return _Change("rises", *means, bool(varied and np.corrcoef(before, gain)[0, 1] < 0.5))

    def read(self, frames: Ints, window: Window) -> Floats:
        """What fell in each frame's own step, in the files' unit."""
        amounts = self._amounts(frames, window)
        if self._stated:
            goes_on = self._continues[frames]
        else:
            goes_on = np.array(
                [frame > 0 and self._change(frame).kind != "falls" for frame in frames.tolist()]
            )
            # Nothing says since when the first frame counts, or one that has started again within a gap.
            amounts[~goes_on & ((frames == 0) | (self.interval_s[frames] > 1.5 * self.interval_s[0]))] = (
                np.nan
            )
        if goes_on.any():
            before = self._amounts(frames[goes_on] - 1, window)
            gain = amounts[goes_on] - before
            # A lone pixel that loses most of its total holds a bad value, in one frame or the other.
            amounts[goes_on] = np.where(gain < -np.maximum(before / 2, 1), np.nan, np.maximum(gain, 0))
        span_s = self._unit.span_s
        factor = (self._unit.mm or 1) * (self.interval_s[frames, None, None] / span_s if span_s else 1)
        return np.asarray(amounts / factor, np.float32)
