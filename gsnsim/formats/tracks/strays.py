"""A few fixes with a wrong date or place, which would move the run's start or stretch its area."""

from dataclasses import replace

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.formats.tables.series import Series
from gsnsim.formats.tables.times import SECOND, Times
from gsnsim.formats.tracks.recording import Recording

# These are all judgements.
FEWEST_FIXES, FEW_FIXES, FEW_SHARE = 5, 3, 0.02
"""A shorter track is taken as it is. Strays are this few, or this share of a long track."""
PAUSE_S, PAUSE_STEPS = 3600, 20
"""A stray time is parted from its track by more than both."""
AGES_S = 20 * 3600
"""A longer pause is named, if it is also `PAUSE_STEPS` times the rest of its track."""
JUMP_M, JUMP_MPS, JUMP_RATIO = 1000.0, 100.0, 5.0
"""A jump is longer and faster than these, and this much faster than nine tenths of the track's legs."""
METRES_A_DEGREE = 111_195.0


def without_strays(recording: Recording) -> Recording:
    """The rest of the recording, with a note on each kind of stray."""
    timely = {label: _timely(track.micros) for label, track in recording.tracks.items()}
    spans = [track.micros[timely[label]][[0, -1]] for label, track in recording.tracks.items()]
    first, last = np.min(spans), np.max(spans)
    tracks: dict[str, Series] = {}
    found: dict[str, list[tuple[str, int]]] = {"time": [], "place": [], "jump": [], "pause": []}
    for label, track in recording.tracks.items():
        # A lone fix within the time of the other tracks harms nothing.
        kept = (track.micros >= first) & (track.micros <= last)
        micros, xy = track.micros[kept], track.values[kept]
        near, jumps = _near(micros, xy, lonlat=recording.lonlat)
        tracks[label] = Series(micros[near], xy[near])
        for kind, times in zip(
            found, (track.micros[~kept], micros[~near], jumps, _after_ages(micros)), strict=True
        ):
            found[kind] += [(label, time) for time in times.tolist()]
    keep_it = ' If that is wrong, set deployment.outliers = "keep".'
    words = {
        "time": "left out {}: its time lies far from the rest." + keep_it,
        "place": "left out {}: its place lies far from those before and after it." + keep_it,
        "jump": "check {}: the track jumps there, faster than it moves elsewhere.",
        "pause": "check the dates before {}: the track pauses there for most of its time. Set"
        " deployment.start to begin after that.",
    }
    notes = [words[kind].format(_named(fixes, recording)) for kind, fixes in found.items() if fixes]
    return replace(recording, tracks=tracks, notes=(*recording.notes, *notes))


def _named(fixes: list[tuple[str, int]], recording: Recording) -> str:
    (label, micros), others = fixes[0], len(fixes) - 1
    whose = f" of '{label}'" if len(recording.tracks) > 1 else ""
    when = Times(np.array([micros]), recording.dated, ()).show(micros)
    return f"the fix{whose} at {when}{f', and {others:,} more like it' if others else ''}"


def _few(fixes: int) -> int:
    return max(min(FEW_FIXES, fixes // FEWEST_FIXES), int(FEW_SHARE * fixes))


def _timely(micros: Ints) -> Bools:
    """All but the few fixes at either end that a long pause parts from the rest."""
    timely, few, pauses = np.ones(len(micros), bool), _few(len(micros)), np.diff(micros)
    if few and pauses.max() > PAUSE_S * SECOND:
        long = pauses > max(PAUSE_S * SECOND, PAUSE_STEPS * np.median(pauses))
        timely[: max(np.flatnonzero(long[:few]) + 1, default=0)] = False
        timely[len(micros) - max(np.flatnonzero(long[::-1][:few]) + 1, default=0) :] = False
    return timely


def _after_ages(micros: Ints) -> Ints:
    """The time of the fix after a pause that is nearly the whole track, as when a receiver sets its date."""
    pauses = np.diff(micros)
    if len(micros) < FEWEST_FIXES:
        return micros[:0]
    return np.asarray(micros[1:][pauses > max(AGES_S * SECOND, PAUSE_STEPS * (pauses.sum() - pauses.max()))])


def _near(micros: Ints, xy: Floats, *, lonlat: bool) -> tuple[Bools, Ints]:
    """All but the few fixes that the track jumps to and back from, and the times of the other jumps."""
    near, fixes = np.ones(len(micros), bool), np.arange(len(micros))
    if len(micros) < FEWEST_FIXES:
        return near, micros[:0]

    def legs(starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        east, north = (xy[ends] - xy[starts]).T
        if lonlat:
            east = ((east + 180) % 360 - 180) * np.cos(np.radians(xy[starts, 1] + north / 2))
        metres = np.hypot(east, north) * (METRES_A_DEGREE if lonlat else 1.0)
        return metres, metres * SECOND / (micros[ends] - micros[starts])

    def jumps(starts: Ints, ends: Ints) -> Bools:
        metres, speeds = legs(starts, ends)
        return (metres > JUMP_M) & (speeds > most_mps)

    most_mps = max(
        JUMP_MPS, JUMP_RATIO * np.sort(legs(fixes[:-1], fixes[1:])[1])[-1 - max(len(micros) // 10, 2)]
    )
    cuts = np.r_[0, np.flatnonzero(jumps(fixes[:-1], fixes[1:])) + 1, len(micros)]
    if len(cuts) == 2:
        return near, micros[:0]
    short = np.diff(cuts) <= _few(len(micros))
    for begin, end in zip(cuts[:-1][short], cuts[1:][short], strict=True):
        if begin and end < len(micros) and not jumps(fixes[[begin - 1]], fixes[[end]])[0]:
            near[begin:end] = False
    # An end is stray if it is still cut off, now that the strays beside it are gone.
    rest = fixes[near]
    cuts = np.flatnonzero(jumps(rest[:-1], rest[1:])) + 1
    near[rest[: max(cuts[cuts <= _few(len(micros))], default=0)]] = False
    near[rest[min(cuts[cuts >= len(rest) - _few(len(micros))], default=len(rest)) :]] = False
    rest = fixes[near]
    return near, micros[rest[1:][jumps(rest[:-1], rest[1:])]]
