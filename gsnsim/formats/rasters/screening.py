"""Values that cannot be rain, and frames that a feed has repeated or left empty."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.units import ZR_A, ZR_B, RainUnit, to_mm_h
from gsnsim.formats.rasters.grid import WHOLE, Window
from gsnsim.formats.rasters.series import VALUES_AT_ONCE, RasterSeries
from gsnsim.formats.rasters.source import show_time

MOST_MM_H = 3000.0
"""50 mm in a minute, which is beyond any record."""
MOST_CLUTTER_MM_H = 1e5
MOST_DBZ = 100.0
"""Radars' scales end at 95.5 dBZ, which clutter does reach, and which the usual laws put below these."""
MOST_STRAY_SHARE = 0.01
"""The share of a frame that may be set aside as impossible. More is a wrong unit or scale. A judgement."""
LEAST_PATTERN_PIXELS = 16
"""A frame with fewer pixels above its floor may repeat by chance, as clutter does. A judgement."""
MOST_REPEATED_SHARE = 0.75
"""If more of the frames repeat, and not in one stretch after a change, they do so on purpose. A judgement."""
TIMES_NAMED = 3
_NINES = (999.0, 999.9)


def read_rain(
    series: RasterSeries,
    frames: Ints,
    window: Window,
    unit: RainUnit,
    notes: list[str],
    *,
    zr: tuple[float, float] = (ZR_A, ZR_B),
) -> Floats:
    """Frames in mm/h. A few impossible values become missing, with a note; many or vast ones are refused."""
    stored, stated_s = series.read(frames, window), series.interval_s[frames, None, None]
    interval_s = np.where(np.isnan(stated_s), series.usual_step_s, stated_s)
    rates = to_mm_h(stored, unit, interval_s=interval_s, zr_a=zr[0], zr_b=zr[1])
    if unit.mm is None:
        stray = vast = stored > MOST_DBZ
    else:
        stray, vast = rates > MOST_MM_H, rates > MOST_CLUTTER_MM_H
        stray |= (rates > min(_NINES) - 1) & np.isin(stored, np.array(_NINES, np.float32))
    for k in np.flatnonzero(stray.any(axis=(1, 2))):
        if vast[k].any() or stray[k].sum() > max(MOST_STRAY_SHARE * stray[k].size, 1):
            peak = np.nanargmax(stored[k])
            when = "" if np.isnat(series.times[frames[k]]) else f" at {show_time(series.times[frames[k]])}"
            meaning = "as dBZ" if unit.mm is None else f"as {rates[k].flat[peak]:.3g} mm/h"
            raise InputError(
                f"{series.path(frames[k])}: '{series.name}' reaches {stored[k].flat[peak]:.6g}{when}. Read"
                f" {meaning}, that cannot be real rain. Its unit or scale is wrong, or this is a fill value"
                " that the file does not declare. Give the true unit, or mask the value."
            )
    for found, what in ((stray, "too high for rain"), (np.isnan(rates) & ~np.isnan(stored), "below zero")):
        start = f"{series.label}: values {what} are taken as missing"
        if found.any() and not any(note.startswith(start) for note in notes):
            notes.append(f"{start}, such as {stored[found][0]:.6g}.")
    return np.where(stray, np.nan, rates)


def spoilt_frames(
    series: RasterSeries,
    frames: Ints,
    notes: list[str],
    window: Window = WHOLE,
    read: Callable[[Ints], Floats] | None = None,
) -> tuple[Bools, Bools]:
    """Which frames are stale, as copies of the one before in a field that else moves, and which are empty.

    `read` gives the window of some frames in place of the series.
    """
    read = read or partial(series.read, window=window)
    repeats, patterned, empty = np.zeros((3, len(frames)), bool)
    at_once, before = max(VALUES_AT_ONCE // math.prod(series.grid.cut(window).shape), 1), np.empty(0)
    for first in range(0, len(frames), at_once):
        for k, image in enumerate(read(frames[first : first + at_once]), first):
            floor = np.fmin.reduce(image, axis=None)
            empty[k] = np.isnan(floor)
            if np.count_nonzero(image > (max(floor, 0) if series.rain() else floor)) >= LEAST_PATTERN_PIXELS:
                patterned[k], repeats[k] = before.size > 0, np.array_equal(image, before, equal_nan=True)
            before = before if empty[k] else image
    froze_once = np.count_nonzero(repeats[1:] & ~repeats[:-1]) == 1 and (patterned & ~repeats).any()
    stale = repeats & (froze_once or repeats.sum() <= MOST_REPEATED_SHARE * patterned.sum())
    for found, words in (
        (stale, "a frame that repeats the one before is set aside as stale"),
        (repeats & ~stale, "nearly every frame repeats the one before, so the field stands still in between"),
        (empty & ~empty.all(), "a frame holds no data"),
    ):
        if times := [show_time(time) for time in series.times[frames[found]]]:
            more = f" and {len(times) - TIMES_NAMED:,} more" if len(times) > TIMES_NAMED else ""
            notes.append(f"{series.label}: {words} ({', '.join(times[:TIMES_NAMED])}{more}).")
    return stale, empty
