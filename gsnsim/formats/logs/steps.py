"""Choosing the steps at which a log is replayed."""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.base.errors import InputError
from gsnsim.base.settings import MAX_STEPS
from gsnsim.formats.logs.grid import grid_origin, usual_interval
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.series import Series
from gsnsim.formats.tables.times import SECOND, Times, read_instant

MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class Steps:
    """Times and intervals in microseconds."""

    grid: Ints
    interval: float
    recorded: float
    """The interval at which the sensors sampled."""
    note: str


def choose_steps(
    table: Table, times: Times, series: list[Series], interval_s: float | None, start: object, end: object
) -> Steps:
    """A regular grid over the part of the log from `start` to `end`."""
    if interval_s is not None and not 1e-3 <= interval_s <= 1e9:
        raise InputError(f"--interval-s should be between 0.001 and 1e9 seconds, not {interval_s:g}.")
    earliest = min(int(times.micros.min()), *(int(one.micros[0]) for one in series))
    latest = int(times.micros.max())
    first = earliest if start is None else _instant(start, "--start", table, times)
    last = latest if end is None else _instant(end, "--end", table, times)
    parts = [one.micros[(one.micros >= first) & (one.micros <= last)] for one in series]
    recorded = usual_interval(parts)
    if recorded is None:
        window = "" if start is None and end is None else " between --start and --end"
        raise table.error(
            f"no sensor has two values{window}, and motion needs a series. The log runs from"
            f" {times.show(earliest)} to {times.show(latest)}."
        )
    interval = recorded if interval_s is None else interval_s * SECOND
    micros = np.concatenate(parts)
    origin = grid_origin(micros, round(recorded))
    count = int((int(micros.max()) - origin) / interval + 0.05) + 1
    if count < 2:
        raise table.error(f"the log is shorter than one step of {interval / SECOND:g} s. Lower --interval-s.")
    _check_size(table, times, micros, count, len(series))
    grid = origin + np.round(np.arange(count) * interval).astype(np.int64)
    note = f"{count:,} steps of {interval / SECOND:g} s from {times.show(origin)}"
    if interval != recorded:
        note += f" (recorded every {recorded / SECOND:g} s)"
    if (astray := np.mean((micros - origin) % round(recorded) != 0)) >= 0.01:
        note += f", interpolated since {astray:.0%} of the samples fall between steps"
    return Steps(grid, interval, recorded, note)


def _instant(value: object, flag: str, table: Table, times: Times) -> int:
    instant = read_instant(value, flag, table.options)
    micros = int(instant.micros[0])
    if instant.dated and not times.dated:
        raise table.error(f"the log has no dates, so give {flag} in seconds.")
    if instant.dated == times.dated:
        return micros
    if ":" in str(value):
        raise InputError(f"{flag}: '{value}' lacks a date. Write it like 2024-06-23T14:05.")
    return int(times.micros.min()) + micros


def _check_size(table: Table, times: Times, micros: Ints, steps: int, nodes: int) -> None:
    """Refuse a grid that is past the limits, or nearly all one pause, as after a stray date."""
    if steps > 10_000:
        ordered = np.sort(micros)  # np.unique hashes, which is many times slower here
        instants = ordered[np.diff(ordered, prepend=ordered[0] - 1) > 0]
        pauses = np.diff(instants)
        at = int(np.argmax(pauses))
        share = pauses[at] / (instants[-1] - instants[0])
        strays = min(at + 1, len(pauses) - at)
        if share > 0.99 or (share > 0.5 and 100 * strays < len(instants)):
            stray = instants[at] if 2 * at < len(pauses) else instants[at + 1]
            raise table.error(
                f"the time {times.show(stray)} lies {pauses[at] / SECOND / 86_400:,.1f} days from the rest"
                f" of the log, which would take {steps:,} steps. Mend it, or pass --start and --end.",
                np.argmax(times.micros == stray),
            )
    if steps > MAX_STEPS or steps * nodes > MAX_VALUES:
        raise table.error(
            f"{steps:,} steps of {nodes:,} sensors are over the limit of {MAX_STEPS:,} steps and"
            f" {MAX_VALUES:,} values. Pass --start and --end, or a larger --interval-s."
        )
