"""The period that a reading covers: from the columns that state it, or between two running totals."""

import re
from dataclasses import replace

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.formats.logs.grid import usual_interval
from gsnsim.formats.logs.steps import MAX_VALUES
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.names import listed
from gsnsim.formats.tables.series import Series
from gsnsim.formats.tables.time_columns import part_columns
from gsnsim.formats.tables.times import SECOND, Times, read_times

LEAST_COVER = 0.75
"""The share of a step that readings must cover. A judgement."""
_DROPOUT_MM = 10.0
"""More than is likely to fall in the one interval after a reset. A judgement."""
_RESET_HOURS = 24, 12, 6, 3, 1
_DATE_ALONE = re.compile("^(?!.*(time|zeit|tid)).*dat(e|um)", re.I)
_RUNNING = re.compile(r"(?<![a-z])(a?c?cum|kumul|running|counter|since|today|daily)", re.I)


def read_periods(table: Table, sensors: Ints | None) -> tuple[Times, Ints | None]:
    """The rows' times, which end their periods, and the lengths of those if the table states them."""
    start, end = (_bound(table, part, sensors) for part in ("start", "end"))
    time = table.find("time")
    if time is not None and time not in [one.columns[0] for one in (start, end) if one]:
        stamp = read_times(table, sensors)
        # Bounds that many times share are those of a query or a campaign.
        start, end = (one if one and _goes_with(one, stamp) else None for one in (start, end))
        if start and not end and (stamp.micros > start.micros).all():
            end = stamp
        elif end and not start and (stamp.micros < end.micros).all():
            start = stamp
        elif not (start and end):
            return stamp, None
    if start and not end:
        step = round(usual_interval([np.unique(one) for one in _by_sensor(start.micros, sensors)]) or 0)
        table.note(
            f"'{table.names[start.columns[0]]}' begins each period, which ends {step / SECOND:g} s later."
        )
        return replace(start, micros=start.micros + step), None
    if not (start and end):
        return end or read_times(table, sensors), None
    spans = end.micros - start.micros
    if (spans < 0).any():
        raise table.error("the period ends before it starts. Mend the row.", np.argmax(spans < 0))
    short = _inclusive(start.micros, end.micros)
    times = replace(end, micros=end.micros + short, columns=(*start.columns, *end.columns))
    return times, spans + short if (spans + short > 0).all() else None


def _bound(table: Table, part: str, sensors: Ints | None) -> Times | None:
    """The times in a column that is named like the start or end of a period, if it holds whole times."""
    if not (columns := part_columns(table, part)):
        return None
    column, own = columns[0], table.using(time_column=table.names[columns[0]])
    if len(columns) == 2 and [_DATE_ALONE.search(table.names[i]) for i in columns].count(None) == 1:
        # "Start date" and "Start time" belong together, whatever other dates there are.
        cells = [one if i in columns else np.zeros(len(one)) for i, one in enumerate(table.columns)]
        column = next(i for i in columns if not _DATE_ALONE.search(table.names[i]))
        own = replace(table.using(time_column=table.names[column]), columns=cells)
    try:
        times = read_times(own, sensors)
    except InputError:
        if table.find("time") is None and re.search("time|date|zeit", table.names[column], re.I):
            raise
        return None
    return replace(times, columns=times.columns[::-1]) if times.dated else None


def _goes_with(bound: Times, stamp: Times) -> bool:
    return stamp.dated and 2 * len(np.unique(bound.micros)) > len(np.unique(stamp.micros))


def _by_sensor(micros: Ints, sensors: Ints | None) -> list[Ints]:
    if sensors is None:
        return [micros]
    order = np.argsort(sensors, kind="stable")
    return np.split(micros[order], np.flatnonzero(np.diff(sensors[order])) + 1)


def _inclusive(starts: Ints, ends: Ints) -> int:
    """What ends such as 12:09:59 or 12:09 lack of the next period's start."""
    for short in (SECOND, 60 * SECOND):
        if (ends - starts).min() > 3 * short and not ((ends - starts + short) % (5 * short)).any():
            follows = np.isin(ends + short, starts).mean()
            if follows > np.isin(ends, starts).mean():
                return short
    return 0


def on_even_periods(series: Series, spans: Ints, source: str, *, sums: bool) -> tuple[Series, int]:
    """Readings over periods of one length, and that. A sum is shared evenly, and a mean holds throughout."""
    usual = int(np.median(spans))
    if np.abs(spans - usual).max() <= usual / 20:
        return series, usual
    ends, values = series.micros, series.values[:, 0]
    if sums:  # totals since one start hold the earlier ones
        nested = np.r_[False, np.diff(ends - spans) == 0]
        values = np.where(nested, np.diff(values, prepend=0), values)
        spans = np.where(nested, np.diff(ends, prepend=0), spans)
    starts = np.maximum(ends - spans, np.r_[ends[0] - spans[0], ends[:-1]])
    step = int(np.gcd.reduce(np.r_[spans, np.diff(ends)]))
    if step < min(spans.min(), 60 * SECOND):
        step = round(usual_interval([np.r_[starts[0], ends]]) or usual)
    count = -((starts[0] - ends[-1]) // step)
    if count > MAX_VALUES:
        raise InputError(f"{source}: the rows span over {MAX_VALUES:,} steps. Mend their dates.")
    edges, knots = np.arange(count + 1) * step, np.column_stack([starts, ends]).ravel() - starts[0]

    def within_steps(amounts: Floats) -> Floats:
        totals = np.repeat(np.r_[0, np.cumsum(amounts)], 2)[1:-1]
        return np.asarray(np.diff(np.interp(edges, knots, totals)))

    lengths = (ends - starts) / step
    cover = within_steps(lengths)
    amounts = within_steps(values * lengths * (step / spans if sums else 1))
    kept = cover >= LEAST_COVER
    even = np.round(amounts[kept] / (1 if sums else cover[kept]), 9)
    return Series(edges[1:][kept] + starts[0], even[:, None]), step


def running_totals(series: dict[str, Series], name: str, stated: str | None) -> tuple[set[str], bool]:
    """The sensors whose depths of rain are running totals; and, if none, whether they might be.

    Rain of single intervals falls about as often as it rises. A total rises, rests, and only falls
    when it is reset. The counts that this asks for are judgements.
    """
    if stated:
        return set(series if stated == "running" else ()), False
    counts = {label: _moves(one) for label, one in series.items()}
    pooled, named = np.sum(list(counts.values()), axis=0), bool(_RUNNING.search(name))
    if _like_a_total(pooled, rises=1 if named else 2, rests=0 if named else 3):
        if not named and max(moves[0] for moves in counts.values()) < 2:  # or steady rain, once heavier
            return set(), True
        rise = pooled[3] / pooled[0]
        return {label for label in series if not _comes_and_goes(series[label], counts[label], rise)}, False
    own = {label for label, moves in counts.items() if _like_a_total(moves, rises=10, rests=20)}
    return own, not own and _like_a_total(pooled, rises=8 * len(series), rests=0)


def _comes_and_goes(one: Series, moves: Floats, usual_rise: float) -> bool:
    """Whether a gauge among running totals gives single intervals: it falls as it rises, and not by noise."""
    *_, up, down = moves
    return bool(down > up / 3 and down >= one.values.max() / 2 > usual_rise / 2)


def _timed_resets(totals: Series) -> Bools:
    """The readings after the first that begin anew by the clock, if the total falls at no other time."""
    times, falls = totals.micros[1:], np.diff(totals.values[:, 0]) < 0
    if falls.sum() >= 4:
        for period in np.array(_RESET_HOURS) * 3600 * SECOND:
            since = totals.micros - times[falls][0]
            if not (since[1:][falls] % period).any() and period >= 4 * np.median(np.diff(since)):
                return np.asarray(np.diff(since // period) > 0)
    return np.zeros(len(times), bool)


def _moves(one: Series) -> Floats:
    """From levels above zero: counts of rises, rests and resets, and sums of rises and of other falls."""
    values, timed = one.values[:, 0], _timed_resets(one)
    counted = (values[:-1] > 0) & ~timed
    level, change = values[:-1][counted], np.diff(values)[counted]
    rise, reset = change > 0, change < -level / 2
    fall = (change < 0) & ~reset
    rests = (change == 0).sum() + timed.sum()  # a reset by the clock is as sure a sign
    return np.array([rise.sum(), rests, reset.sum(), change[rise].sum(), -change[fall].sum()])


def _like_a_total(moves: Floats, *, rises: int, rests: int) -> bool:
    rose, rested, resets, up, down = moves
    seldom_reset = resets <= rose / 2 and resets <= (rose + rested) / 8
    return bool(rose >= rises and rested >= rests and seldom_reset and down <= up / 10)


def increments(totals: Series) -> tuple[Series, Ints]:
    """What fell from each total to the next, and in what time. A total that halves was reset to zero."""
    micros, levels, timed = totals.micros, totals.values[:, 0], _timed_resets(totals)
    if not timed.any():
        misread = _misread(levels)
        micros, levels, timed = micros[~misread], levels[~misread], timed[~misread[1:]]
    resets = np.flatnonzero(timed | (levels[1:] < levels[:-1] / 2)) + 1
    # The level of a weighing gauge wavers, and counts only where it passes its highest so far.
    fallen = [np.diff(np.maximum.accumulate(part), prepend=0) for part in np.split(levels, resets)]
    return Series(micros[1:], np.round(np.concatenate(fallen)[1:, None], 9)), np.diff(micros)


def _misread(levels: Floats) -> Bools:
    """Where a total drops to zero or leaps up, and then goes on as before. Else it would count as rain."""
    begins = np.r_[True, np.diff(levels) != 0]
    held, run = levels[begins], np.cumsum(begins) - 1
    before, after = np.r_[np.inf, held[:-1]], np.r_[held[1:], -np.inf]
    # After hours at zero, a new first tip may equal a small total of the day before.
    brief = np.bincount(run) == 1
    goes_on = (brief & (before > 0) & (after == before)) | ((after >= before) & (before > _DROPOUT_MM))
    return np.asarray((goes_on & ((held == 0) | (held > after + _DROPOUT_MM)))[run])


def totals_note(labels: set[str], stated: str | None) -> str:
    """What to tell of sensors whose `increments` were taken."""
    why = "as --totals says" if stated else "since they only rise or are reset (else pass --totals interval)"
    return f"Took the differences of running totals, {why}, at: {listed(labels)}."
