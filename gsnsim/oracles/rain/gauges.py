"""Resampling gauges of any intervals to common steps. Times are microseconds; a step ends at its time."""

from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.units import RainUnit, to_mm_h
from gsnsim.formats.logs.periods import LEAST_COVER
from gsnsim.formats.logs.rain import HEAVIEST_MM_H, faults_note, impossible
from gsnsim.formats.tables.times import SECOND
from gsnsim.oracles.rain.files.gauges import Gauge

FINEST_STEP_S = 60.0
"""The shortest default step: the thesis's one minute."""
DRIZZLE_MM_H = 0.05
"""Added to the radar that disaggregates a slow gauge, so that faint echoes do not decide it. A judgement."""
MM_H = RainUnit(1.0, 3600.0)


@dataclass(frozen=True)
class Steps:
    """`count` steps of `length`, of which the first ends at `first`."""

    first: int
    length: int
    count: int

    @property
    def ends(self) -> Ints:
        return self.first + self.length * np.arange(self.count)

    @property
    def times(self) -> np.ndarray:
        return self.ends.astype("datetime64[us]").astype("datetime64[ns]")

    def part(self, first: int, last: int) -> "Steps":
        """The steps from one number to another, both included."""
        return Steps(self.first + first * self.length, self.length, last - first + 1)

    def holding(self, micros: Ints) -> Ints:
        """The step that holds each instant. It may lie before the first step or after the last."""
        return np.asarray(-((self.first - micros) // self.length))


def show(micros: float) -> str:
    """An instant, for a message."""
    return str(np.datetime64(int(micros), "us").astype("datetime64[s]"))


def as_rates(gauges: list[Gauge], radar_span: tuple[int, int, int] | None, notes: list[str]) -> list[Gauge]:
    """The gauges in mm/h, each with an interval. `radar_span` is that of `RadarFiles`."""
    converted, faulty = [], []
    gauges = [replace(g, interval_s=g.interval_s or _lone_interval_s(g, radar_span, notes)) for g in gauges]
    all_rates = [to_mm_h(gauge.readings, gauge.unit, interval_s=gauge.interval_s) for gauge in gauges]
    files: dict[str, list[tuple[Floats, Floats]]] = {}
    for gauge, rates in zip(gauges, all_rates, strict=True):
        files.setdefault(gauge.source, []).append((gauge.readings, rates))
    for source, pairs in files.items():
        readings, rates = np.concatenate(pairs, axis=1)
        impossible(readings, rates, source, "--gauge-units and --value-column")
    for gauge, rates in zip(gauges, all_rates, strict=True):
        sound = rates <= HEAVIEST_MM_H
        if not sound.all():
            faulty.append(gauge.label)
        if sound.any():
            converted.append(replace(gauge, micros=gauge.micros[sound], readings=rates[sound], unit=MM_H))
    fault = f"negative or over {HEAVIEST_MM_H:,.0f} mm/h"
    if not converted:
        raise InputError(
            f"{gauges[0].source}: every value is {fault}. Check --gauge-units and --value-column."
        )
    if faulty:
        notes.append(faults_note(faulty))
    return converted


def _lone_interval_s(gauge: Gauge, radar_span: tuple[int, int, int] | None, notes: list[str]) -> float:
    """One reading shows no interval. The unit may, or radar that ends with it."""
    stated, by_radar = gauge.unit.span_s, None
    if radar_span and abs(int(gauge.micros[0]) - radar_span[1]) <= radar_span[2]:
        by_radar = (radar_span[1] - radar_span[0] + radar_span[2]) / SECOND
    if stated and not (by_radar and by_radar < stated and stated == MM_H.span_s):
        interval_s, reason = stated, "its unit"
    elif by_radar:
        interval_s, reason = by_radar, "the radar's frames"
    else:
        raise InputError(
            f"{gauge.source}: with one time alone, the file does not show how long its rain took to fall."
            " Pass --gauge-units with that time, such as mm/h or mm/10min."
        )
    note = f"{gauge.source}: one time alone, taken as the end of {interval_s / 60:g} min, by {reason}."
    if note not in notes:
        notes.append(note)
    return interval_s


def interval(gauge: Gauge) -> int:
    return round((gauge.interval_s or 0) * SECOND)


def common_steps(gauges: list[Gauge], step_s: float | None) -> Steps:
    """Steps over all readings, in time with the quickest gauges, and by default as long as their interval."""
    finest = min(map(interval, gauges))
    length = round(step_s * SECOND) if step_s else max(finest, round(FINEST_STEP_S * SECOND))
    offsets = np.concatenate([gauge.micros % finest for gauge in gauges if interval(gauge) == finest])
    offset, counts = np.unique(offsets, return_counts=True)
    clock = Steps(int(offset[counts.argmax()]) if 5 * counts.max() >= len(offsets) else 0, length, 0)
    half = [min(interval(gauge), length) // 2 for gauge in gauges]
    first = min(int(g.micros[0]) - interval(g) + h for g, h in zip(gauges, half, strict=True))
    last = max(int(g.micros[-1]) - h for g, h in zip(gauges, half, strict=True))
    start, stop = clock.holding(np.array([first, last])).tolist()
    return Steps(clock.first + start * length, length, stop - start + 1)


def readings_of_steps(gauge: Gauge, steps: Steps) -> Ints:
    """The reading that holds the middle of each step, or −1."""
    middles = steps.ends - steps.length // 2
    reading = np.minimum(np.searchsorted(gauge.micros, middles), len(gauge.micros) - 1)
    ahead = gauge.micros[reading] - middles
    return np.where((ahead >= 0) & (ahead < interval(gauge)), reading, -1)


def is_slow(gauge: Gauge, steps: Steps) -> bool:
    """Whether one reading covers several steps."""
    return interval(gauge) > steps.length


def on_steps(gauge: Gauge, steps: Steps, radar: Floats | None, *, live: bool) -> Floats:
    """The gauge's rate at each step. A slow gauge's rain is shared out as the radar above it shows.

    For live use, a slow gauge counts only at the step in which its reading arrives.
    """
    if not is_slow(gauge, steps):
        step = steps.holding(gauge.micros - (0 if live else interval(gauge) // 2))
        inside = (step >= 0) & (step < steps.count)
        counts = np.bincount(step[inside], minlength=steps.count)
        sums = np.bincount(step[inside], gauge.readings[inside], steps.count)
        covered = counts >= max(LEAST_COVER * (steps.length // interval(gauge)), 1)
        return np.where(covered, sums / np.maximum(counts, 1), np.nan)
    if live:
        return on_steps(replace(gauge, interval_s=steps.length / SECOND), steps, None, live=True)
    reading = readings_of_steps(gauge, steps)
    rates = np.where(reading >= 0, gauge.readings[reading], np.nan)
    if radar is None:
        return rates
    shape = radar + DRIZZLE_MM_H
    return np.asarray(rates * np.nan_to_num(shape / means_of_readings(shape, reading)[reading], nan=1.0))


def means_of_readings(series: Floats, reading: Ints) -> Floats:
    """The mean of the known values among each reading's steps. The last entry, which −1 picks, is NaN."""
    known = np.isfinite(series) & (reading >= 0)
    size = int(reading.max()) + 2
    counts = np.bincount(reading[known], minlength=size)
    return np.where(
        counts > 0, np.bincount(reading[known], series[known], size) / np.maximum(counts, 1), np.nan
    )
