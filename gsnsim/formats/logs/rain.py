"""Whether a log is of rain, what fell in each interval, and which rain cannot be real."""

import re
from collections.abc import Iterable

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.base.errors import InputError
from gsnsim.base.units import ROUNDING_MM_H, rain_unit
from gsnsim.formats.logs.columns import Records
from gsnsim.formats.logs.grid import usual_interval
from gsnsim.formats.logs.periods import increments, running_totals, totals_note
from gsnsim.formats.tables.names import listed
from gsnsim.formats.tables.outliers import DRY_SHARE
from gsnsim.formats.tables.series import Series
from gsnsim.formats.tables.times import SECOND

HEAVIEST_MM_H = 2500.0
"""Higher rates are faults. It is above the heaviest minute on record."""
ABSURD_MM_H, MOST_FAULTS = 1e7, 0.1
"""Such a rate, or this share of faults among the wet values, shows a wrong unit or column. Judgements."""

_RAIN_UNIT = re.compile(r"(mm|in|inch)\s*(/\s*\d*\s*(h|hr|hour|min)|h(r)?\^?-1)", re.I)
_NOT_RAIN = re.compile(r"temp|irradi|strahl|ghi|power|current|wind|humid|pressure", re.I)
_NOT_RAIN_UNIT = re.compile(r"°.*|deg.*|[CK]|k?W.*|h?Pa|%", re.I)


def is_rain(records: Records, labels: list[str]) -> tuple[bool, str]:
    """Whether zero means dry, and why."""
    if records.rain:
        return True, f"the values are called '{records.name}'"
    if _RAIN_UNIT.fullmatch(records.unit):
        return True, f"the unit is {records.unit}"
    if _NOT_RAIN.search(records.name) or _NOT_RAIN_UNIT.fullmatch(records.unit):
        return False, "the name or unit of the values is not one of rain"
    values = np.concatenate([records.values[label].values for label in labels])
    zeros = float(np.mean(values == 0))
    if np.mean(values < 0) > 0.001:
        return False, "some values are negative, so this is not rain"
    return zeros >= DRY_SHARE, f"{zeros:.0%} of the values are exactly zero"


def impossible(
    readings: Floats, mm_h: Floats, subject: str, flags: str, absurd: float = ABSURD_MM_H
) -> Bools:
    """Which readings are negative or too heavy. It refuses those that are no lone faults."""
    heavy, wet = mm_h > HEAVIEST_MM_H, np.count_nonzero(mm_h > 0)
    if heavy.any():
        count, worst = np.count_nonzero(heavy), np.nanargmax(mm_h)
        varied = np.ptp(readings[heavy]) > 0
        if mm_h[worst] >= absurd or count == wet > 1 or (varied and count > MOST_FAULTS * wet):
            others = f", and {count - 1:,} more are over {HEAVIEST_MM_H:,.0f} mm/h" if count > 1 else ""
            gap = "" if varied else f" If it marks a gap, pass --missing={readings[worst]:.15g}."
            raise InputError(
                f"{subject}: the value {readings[worst]:.10g} would be {mm_h[worst]:.3g} mm/h{others}."
                f" That cannot be real. Check {flags}.{gap}"
            )
    return heavy | (mm_h <= -ROUNDING_MM_H)


def faults_note(labels: Iterable[str]) -> str:
    """What to tell of sensors with `impossible` readings."""
    fault = f"negative or over {HEAVIEST_MM_H:,.0f} mm/h"
    return f"Values that are {fault} count as missing, at: {listed(labels)}."


def of_single_intervals(records: Records, labels: list[str], notes: list[str], *, rain: bool) -> list[Series]:
    """Each sensor's series, with running totals differenced, and without rain that cannot be real."""
    series, stated = {label: records.values[label] for label in labels}, records.table.options.totals
    unit = rain_unit(records.unit, "rain")
    usual = usual_interval([one.micros for one in series.values()]) or np.nan
    if stated or (rain and not records.spans and (unit is None or unit.is_depth)):
        running, unsure = running_totals(series, records.name, stated)
        if not (stated or records.rain or unit):  # zeros alone do not tell a total from a front
            running, unsure = set(), unsure or bool(running)
        for label in running:
            fallen, spans = increments(series[label])
            own = usual_interval([series[label].micros]) or usual
            series[label] = Series(fallen.micros[spans < 1.5 * own], fallen.values[spans < 1.5 * own])
        notes += [totals_note(running, stated)] if running else []
        notes += (
            ["The values only rise. If they are running totals, pass --totals running."] if unsure else []
        )
    if rain and unit and unit.mm:
        readings = np.concatenate([one.values[:, 0] for one in series.values()])
        mm_h = readings * unit.mm * 3600 / (unit.span_s or usual / SECOND)
        if (wrong := impossible(readings, mm_h, records.table.source, "the unit and --value-column")).any():
            ends = np.cumsum([len(one.micros) for one in series.values()])
            faults = {
                label: out for label, out in zip(labels, np.split(wrong, ends[:-1]), strict=True) if out.any()
            }
            series |= {
                label: Series(series[label].micros[~out], series[label].values[~out])
                for label, out in faults.items()
            }
            notes.append(faults_note(faults))
    nothing = Series(records.times.micros[:1], np.full((1, 1), np.nan))
    return [one if len(one.micros) else nothing for one in series.values()]
