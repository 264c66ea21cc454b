"""The centralised answer for protocols that bring every sample to the sink."""

import math

import numpy as np

from gsnsim import Truth

ROUNDING = 1e-9
"""The allowance for the order of a sum, as a share of the sum of the samples' sizes."""


def collection(truth: Truth) -> dict[str, float]:
    """Agreement and the share delivered are over the kept steps that have a sample; `readings` over all."""
    sinks = [node for node, role in truth.roles.items() if role == "sink"]
    sink = truth.nodes.get(sinks[0])
    if sink is None:
        return {}
    samples = np.delete(truth.history["value"], sinks, axis=1)
    taken, sums = np.isfinite(samples).sum(1), np.nansum(samples, 1)
    steps = np.rint(truth.times_s / sink.network.interval_s).astype(int).tolist()
    counts, totals = np.array([sink.collected.get(step, (0, 0.0)) for step in steps], float).T
    right = (counts == taken) & (np.abs(totals - sums) <= ROUNDING * np.nansum(np.abs(samples), 1))
    return {
        "agreement": right[taken > 0].mean() if taken.any() else math.nan,
        "delivered": counts.sum() / taken.sum() if taken.any() else math.nan,
        "readings": sum(count for count, _ in sink.collected.values()),
    }
