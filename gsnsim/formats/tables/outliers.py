"""One bad cell among good ones: a fill value, a stray time, a far place. Each is named.

All the limits here are judgements. They lie so far out that no reading, time or place of the real recordings
in docs/accuracy.md meets them.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.formats.tables.names import listed
from gsnsim.formats.tables.options import TableOptions
from gsnsim.formats.tables.table import Table, distinct
from gsnsim.formats.tables.times import DAY, SECOND, Times

FAR, ABSURD = 10.0, 100.0
"""Gaps to the rest, as multiples of the rest's own extent."""
DRY_SHARE = 0.2
"""With this share of zeros, readings are intermittent like rain, and a true extreme may stand alone."""
STRAY_SHARE, STRAY_STEPS = 0.02, 20
"""Stray times are at most this share of all times, and at least so many steps from the others."""
DRY_SPELL = 30 * DAY
NEIGHBOURHOOD_M, REGION_M = 50_000.0, 500_000.0
"""How far a place may lie from the others of a radio network, and from those of a network of gauges."""

_LARGEST = 1e6
"""A plateau beyond this is a mark such as 1e20."""
_KEEP = "If that is wrong, pass --outliers keep"
_FILL = re.compile(
    r"-?(99+|[678]999+|888+|7777+)(\.(9+|8+))?|-?3276\.?[78]|-?327\.6[78]|6553\.?5|655\.35|255|-12[78]|-273(\.15?)?"
    r"|-?214748364[78]|4294967295"
)
"""Nines, their like in Campbell's loggers, and the ends of integers, also in tenths and hundredths."""


def without_fill_values(
    table: Table, values: Floats, rain: bool = False, sensors: Ints | None = None
) -> Floats:
    """`values`, whose first axis is the table's rows, with NaN for those that cannot be readings.

    Each column is a sensor's, unless `sensors` has a code for each row.
    """
    levels = np.sort(distinct(values.ravel())[1])
    levels = levels[np.isfinite(levels)]
    for level, surely in _suspects(values, levels, rain, sensors):
        found = values == level
        count, first = (
            np.count_nonzero(found),
            table.place(np.unravel_index(np.argmax(found), found.shape)[0]),
        )
        said = f"{level:.10g} ({f'{count:,} times, first ' if count > 1 else ''}in {first})"
        if surely and table.options.outliers != "keep":
            values = np.where(found, np.nan, values)
            table.note(f"{said} lies far from all other values, and counts as missing. {_KEEP}.")
        else:
            table.note(
                f"{said} lies far from all other values. If it marks a gap, pass --missing={level:.15g}."
            )
    return values


def _suspects(
    values: Floats, levels: Floats, rain: bool, sensors: Ints | None
) -> Iterator[tuple[float, bool]]:
    """The far ones of the rising `levels`, each with whether it is surely no reading."""
    ends = {*levels[:5].tolist(), *levels[-5:].tolist()}
    codes = sorted(
        level for level in ends if _FILL.fullmatch(f"{level:.7g}") or _FILL.fullmatch(f"{level:.10g}")
    )
    rest = levels[~np.isin(levels, codes)]
    if len(rest) > 5 and rest[0] <= -1 and rest[1] == 0 and (rest % 1).any():  # as -1 among depths of rain
        codes, rest = [*codes, float(rest[0])], rest[1:]
    low, high = _bulk(rest) if len(rest) else (0.0, 0.0)
    far = [*codes, *rest[(rest < low) | (rest > high)].tolist()]
    if not (far := [level for level in far if not low <= level <= high]):
        return
    known = int(np.count_nonzero(np.isfinite(values)))
    intermittent = rain or bool(np.count_nonzero(values == 0) >= DRY_SHARE * known)
    for level in far:
        count, gap, extent = (
            int(np.count_nonzero(values == level)),
            max(low - level, level - high),
            high - low,
        )
        # A sensor saturates at the top of a byte or of a percentage, but not at 7999.
        saturated = not rain and (level == 255 or (99 <= level < 100 and gap <= FAR * extent))
        may_be_real = (saturated or level not in codes) and gap > extent and abs(level) < _LARGEST
        if may_be_real and _is_plateau(values == level, sensors):
            if level and (extent > 0 or level not in codes):
                yield level, False
        elif level not in codes:
            repeated = 3 <= count < DRY_SHARE * known
            if not (intermittent and level == 0):
                yield level, not intermittent and (repeated or gap > ABSURD * extent)
        elif (
            level < 0 and low > level / 10 and extent > 0 and (intermittent or level < -50)
        ):  # among values that are never much below zero
            yield level, True
        elif gap > extent and (extent > 0 or abs(level) > 900):
            lone_shower = intermittent and 0 < level < 900 and count < 3
            yield level, not lone_shower and (count >= 3 or gap > FAR * extent)


def _is_plateau(found: Bools, sensors: Ints | None) -> bool:
    """Whether most sensors stay at a level for a while, as when a front passes that saturates them."""
    if sensors is None:
        sensors = np.repeat(np.arange(found[0].size), len(found))
    order = np.argsort(sensors, kind="stable")
    found, sensors = found.T.ravel()[order], sensors[order]
    held = found[1:] & found[:-1] & (np.diff(sensors) == 0)
    most = 2 * len(np.unique(sensors[1:][held])) > len(np.unique(sensors))
    return most and bool(2 * held.sum() >= found.sum())


def _bulk(levels: Floats) -> tuple[float, float]:
    """The range of rising levels, up to the first wide gap on either side of the middle ones."""
    if len(levels) < 10:
        return levels[0], levels[-1]
    outer = min(len(levels) // 10, 20)
    low, high = outer, len(levels) - 1 - outer
    while True:
        reach = FAR * (levels[high] - levels[low])
        down = low > 0 and levels[low] - levels[low - 1] <= reach
        up = high < len(levels) - 1 and levels[high + 1] - levels[high] <= reach
        if not (down or up):
            return levels[low], levels[high]
        low, high = low - int(down), high + int(up)


def stray_rows(table: Table, times: Times, *, rain: bool = False) -> Bools:
    """The rows to leave out: a few that a pause, longer than all the rest, parts from it.

    Some gauges write only while it rains, so several times of `rain` within `DRY_SPELL` are a shower.
    """
    instants = np.sort(distinct(times.micros)[1])
    most = max(int(STRAY_SHARE * len(instants)), min(len(instants) // 8, 3))
    if not most or table.options.outliers == "keep":
        return np.zeros(len(times.micros), bool)
    pauses = np.diff(instants)
    long = pauses > max(instants[-1 - most] - instants[most], STRAY_STEPS * np.median(pauses))
    first = max(np.flatnonzero(long[:most]) + 1, default=0)
    last = len(pauses) - max(np.flatnonzero(long[::-1][:most]) + 1, default=0)
    if rain and first > 1 and instants[first] - instants[0] < DRY_SPELL:
        first = 0
    if rain and last < len(pauses) - 1 and instants[-1] - instants[last] < DRY_SPELL:
        last = len(pauses)
    stray = np.asarray((times.micros < instants[first]) | (times.micros > instants[last]))
    if stray.any():
        row, count = np.argmax(stray), np.count_nonzero(stray)
        away = max(instants[first] - times.micros[row], times.micros[row] - instants[last]) / SECOND
        pause = f"{away / 86_400:,.1f} days" if away > 86_400 else f"{away:,.0f} s"
        table.note(
            f"left out {table.place(row)}{f' and {count - 1:,} more' if count > 1 else ''}: its time,"
            f" {times.show(times.micros[row])}, lies {pause} from the rest. {_KEEP}."
        )
    return stray


def far_places(
    xy: Floats, lonlat: bool, names: Callable[[Ints], list[str]], options: TableOptions, limit_m: float
) -> tuple[Bools, list[str]]:
    """Which places to leave out, and notes. A few can be far; beyond `limit_m` they are left out.

    The middle of all places is the origin of the metric frame, so a far one would turn north for the rest.
    """
    known = np.isfinite(xy).all(axis=1)
    codes, places = distinct(xy[known, 0] + 1j * xy[known, 1])
    out = np.zeros(len(xy), bool)
    notes: list[str] = []
    if len(places) < 3:
        return out, notes
    points = np.column_stack([places.real, places.imag])
    if lonlat:
        lon, lat = np.radians(points.T)
        points = 6_371_000 * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )
    reach = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    ordered = np.sort(reach)[-1 - max(len(reach) // 4, min(len(reach) // 3, 3)) :]
    if not (gaps := np.diff(ordered) > 2 * FAR * ordered[:-1]).any():
        return out, notes
    away = np.zeros(len(xy))
    away[known] = np.where(reach > ordered[np.argmax(gaps)], reach, 0)[codes]
    out = (away > limit_m) & (options.outliers != "keep")
    for chosen, words in ((out, "Left out, as lying"), ((away > 0) & ~out, "Check these places, which lie")):
        if chosen.any():
            who = listed(set(names(np.flatnonzero(chosen))))
            keep = f" {_KEEP}." if chosen is out else ""
            notes.append(
                f"{words} {round(away[chosen].min() / 1000, 1):,g} km or more from the rest: {who}.{keep}"
            )
    return out, notes
