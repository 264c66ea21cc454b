"""The clear-sky background, from the same time of day on other days (dust thesis, §3.2.2)."""

from collections.abc import Iterable

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.dust.methods.colours import CLOUD_K

DAY_S = 86400
MOST_DAYS = 14
"""The most other days that give a background. A judgement."""
MOST_OFFSET_S = 3600
"""How far their time of day may differ. A judgement."""
SAME_SLOT_S = 450
"""Offsets this close count as equal: half of SEVIRI's 15-minute cycle."""
WARM_K = 6.0
"""Days within this of the warmest count as cloud-free. Chosen, with the rule, on generated scenes."""
ROWS_AT_ONCE = 128
"""How much is held at once, to bound the memory."""


def other_days(times_s: Floats, scene: int) -> Ints:
    """One scene from each of the nearest other days, as near to this one's time of day as any gets.

    Times rise, with unknown ones last as NaN.
    """
    wanted = times_s[scene] + DAY_S * np.outer(np.arange(1, MOST_DAYS + 1), [-1, 1]).ravel()
    beside = np.clip(np.searchsorted(times_s, wanted) - np.array([[1], [0]]), 0, len(times_s) - 1)
    offsets = np.nan_to_num(np.abs(times_s[beside] - wanted), nan=np.inf)
    nearest, offset = np.choose(offsets.argmin(0), beside), offsets.min(0)
    return np.asarray(nearest[offset <= min(offset.min() + SAME_SLOT_S, MOST_OFFSET_S)][:MOST_DAYS])


def warmest(days: Floats) -> Ints:
    """The thesis's choice: the day on which the squares of the temperatures sum highest."""
    return np.asarray(np.nan_to_num(np.square(days).sum(1)).argmax(0))


def clearest(days: Floats) -> Ints:
    """Of the days that are nearly the warmest, the one at the lower quartile of red.

    Cloud is cold and dust is red. The warmest day alone is often a hot and dusty one.
    """
    bt108 = np.nan_to_num(days[:, 1])
    warm = bt108 >= bt108.max(0) - WARM_K
    by_red = np.argsort(np.where(warm, days[:, 2] - days[:, 1], np.inf), axis=0)
    return np.asarray(np.take_along_axis(by_red, (warm.sum(0)[None] - 1) // 4, 0)[0])


BACKGROUNDS = {"clearest": clearest, "warmest": warmest}


def background(own: Floats, others: Iterable[Floats], rule: str) -> Floats:
    """Each pixel's temperatures on the day that the rule picks. NaN if no other day has the pixel."""
    scenes, result = [own, *others], np.empty_like(own)
    for first in range(0, own.shape[1], ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        days = np.array([scene[:, rows] for scene in scenes])
        best = np.take_along_axis(days, BACKGROUNDS[rule](days)[None, None], 0)[0]
        result[:, rows] = np.where(np.isfinite(days[1:, 1]).any(0), best, np.nan)
    return result


def usual_red(shape: tuple[int, ...], others: Iterable[Floats]) -> Floats:
    """The mean of 12.0 − 10.8 µm over the days without cloud. NaN where there is none."""
    total, count = np.zeros((2, *shape), np.float32)
    for _, middle, long in others:
        clear = middle > CLOUD_K
        total += np.where(clear, long - middle, 0)
        count += clear
    return np.asarray(total / np.where(count > 0, count, np.nan))
