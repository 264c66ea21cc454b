"""Finding the events of a long log: the spells in which it rains, or the field changes."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from gsnsim.base.arrays import Bools, Floats
from gsnsim.oracles.correlogram.methods.series import anomalies

# All of these are judgements.
SPAN_STEPS = 15
"""A sensor counts as wet or active over so many steps around each sample, which bridges a bucket's tips."""
WET_SHARE, ACTIVE_SHARE = 0.1, 0.25
"""An event lasts while the count of wet sensors, or the anomalies' size, is above this share of its peak."""
GAP_STEPS, GAP_S = 45, 1800.0
"""A pause between two events lasts so many steps, and also so long or a fifth of the log."""
SHORTEST_STEPS = 30
PIECE_STEPS, PIECE_S = 360, 6 * 3600.0
"""A spell is cut into pieces no shorter than both, since weather changes its motion over hours."""
SHORT_LOG_STEPS = 200
"""A log no longer than this is one event."""
MOST_SENSORS = 500


def find_events(values: Floats, interval_s: float, *, rain: bool) -> list[range]:
    """The steps of each event in (steps, sensors) values. A log that is about one event is that event."""
    steps = len(values)
    if steps <= SHORT_LOG_STEPS:
        return [range(steps)]
    some = values[:, :: -(-values.shape[1] // MOST_SENSORS)]
    gap = max(GAP_STEPS, min(GAP_S / interval_s, steps / 5))
    spells = [
        spell for spell in _spells(_wet(some) if rain else _active(some), gap) if len(spell) >= SHORTEST_STEPS
    ]
    if not spells or (len(spells) == 1 and 3 * len(spells[0]) > steps):
        spells = [range(steps)]
    piece = max(PIECE_STEPS, PIECE_S / interval_s)
    events: list[range] = []
    for spell in spells:
        edges = np.linspace(spell.start, spell.stop, max(int(len(spell) / piece), 1) + 1).astype(int)
        events += map(range, edges[:-1], edges[1:])
    return events


def _wet(values: Floats) -> Bools:
    wet = maximum_filter1d(values > 0, SPAN_STEPS, axis=0)
    if (usually_dry := wet.mean(0) < 0.9).mean() > 0.5:
        wet = wet[:, usually_dry]  # the others are stuck
    count = wet.sum(1)
    return np.asarray(count >= max(WET_SHARE * count.max(), 2))


def _active(values: Floats) -> Bools:
    size = np.abs(anomalies(values, rain=False))
    activity = uniform_filter1d((size / np.maximum(size.mean(0), 1e-300)).mean(1), SPAN_STEPS)
    return np.asarray(activity > ACTIVE_SHARE * np.quantile(activity, 0.99))


def _spells(active: Bools, gap: float) -> list[range]:
    steps = np.flatnonzero(active)
    runs = np.split(steps, np.flatnonzero(np.diff(steps) > gap) + 1)
    return [range(run[0], run[-1] + 1) for run in runs if len(run)]
