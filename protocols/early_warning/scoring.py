"""Warnings against the times at which the true field reached each node."""

import math
from collections.abc import Iterator

import numpy as np

from gsnsim import Truth

from ..regions.threshold import level

SUBSTEPS = 4
"""The field is read this often between two kept steps, to time an arrival. A judgement."""


def warnings(truth: Truth) -> dict[str, float]:
    """Hits, misses and false alarms, with the critical success index as the agreement."""
    if not truth.nodes:
        return {}
    first = next(iter(truth.nodes.values()))
    threshold = level(first, first.threshold)
    warned_s, forecast_s = truth.history["warned_s"], truth.history["arrival_s"]
    hits, misses, verified = [], 0, set()
    for row, node, time_s in _arrivals(truth, threshold):
        since_s = warned_s[row - 1, node]
        if since_s < time_s and (node, since_s) not in verified:
            forecasts = forecast_s[:row, node][warned_s[:row, node] == since_s]
            hits.append((time_s - since_s, abs(forecasts[0] - time_s), abs(forecasts[-1] - time_s)))
        else:
            misses += 1
        verified.add((node, since_s))
    ends = np.isfinite(warned_s[:-1]) & (warned_s[:-1] != warned_s[1:]) & truth.history["alive"][1:]
    false_alarms = len({(node, warned_s[row, node]) for row, node in np.argwhere(ends)} - verified)
    medians = np.median(hits, axis=0).tolist() if hits else [math.nan] * 3
    return {
        "agreement": _share(len(hits), misses + false_alarms),
        "hits": len(hits),
        "misses": misses,
        "false_alarms": false_alarms,
        "hit_rate": _share(len(hits), misses),
        "false_alarm_ratio": _share(false_alarms, len(hits)),
        **dict(zip(("lead_time_s", "first_error_s", "last_error_s"), medians, strict=True)),
        "threshold": threshold,
    }


def _share(part: int, rest: int) -> float:
    return part / (part + rest) if part + rest else math.nan


def _arrivals(truth: Truth, threshold: float) -> Iterator[tuple[int, int, float]]:
    """Each kept step and live node at which the field has risen above the threshold, and when it did."""
    history, times_s = truth.history, truth.times_s
    places = [np.column_stack(xy) for xy in zip(history["x_m"], history["y_m"], strict=True)]
    dry = truth.field(places[0], times_s[0]) <= threshold
    for row in range(1, len(times_s)):
        values = truth.field(places[row], times_s[row])
        reached = np.flatnonzero(dry & (values > threshold) & history["alive"][row - 1 : row + 1].all(axis=0))
        dry = np.where(np.isnan(values), dry, values <= threshold)
        if len(reached):
            span_s, way = times_s[row] - times_s[row - 1], places[row] - places[row - 1]
            shares = np.arange(1, SUBSTEPS + 1) / SUBSTEPS
            substeps = [
                truth.field(places[row] - (1 - s) * way, times_s[row] - (1 - s) * span_s) for s in shares
            ]
            first = (np.array(substeps)[:, reached] > threshold).argmax(axis=0)
            when_s = times_s[row - 1] + span_s * (first + 0.5) / SUBSTEPS
            yield from (
                (row, node, time_s) for node, time_s in zip(reached.tolist(), when_s.tolist(), strict=True)
            )
