"""The ground under a clear sky, from the same time of day on other days (dust thesis, §3.2.2)."""

from collections.abc import Iterable, Sequence

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.dust.colours import CLOUD_K

DAY_S = 86400
MOST_DAYS = 14
MOST_OFFSET_S = 3600
SAME_SLOT_S = 450


def other_days(times_s: Floats, scene: int) -> Ints:
    """One scene from each of the nearest other days, as near to this one's time of day as any gets.

    Times rise, with unknown ones last as NaN.
    """
    wanted = times_s[scene] + DAY_S * np.outer(np.arange(1, MOST_DAYS + 1), [-1, 1]).ravel()
    beside = np.clip(np.searchsorted(times_s, wanted) - np.array([[1], [0]]), 0, len(times_s) - 1)
    offsets = np.nan_to_num(np.abs(times_s[beside] - wanted), nan=np.inf)
    nearest, offset = np.choose(offsets.argmin(0), beside), offsets.min(0)
    return np.asarray(nearest[offset <= min(offset.min() + SAME_SLOT_S, MOST_OFFSET_S)][:MOST_DAYS])


def background(own: Floats, others: Iterable[Floats]) -> Floats:
    """Each pixel's temperatures on the day when their squares sum highest. NaN if no other day has it."""
    best, seen = own.copy(), np.zeros(own.shape[1:], bool)
    most = np.nan_to_num(np.square(own).sum(0))
    for scene in others:
        power = np.square(scene).sum(0)
        np.copyto(best, scene, where=power > most)
        most, seen = np.fmax(most, power), seen | np.isfinite(power)
    return np.where(seen, best, np.nan)


def usual_red(others: Sequence[Floats]) -> Floats:
    """The mean of 12.0 − 10.8 µm over the days without cloud. NaN where there is none."""
    total, count = np.zeros((2, *others[0].shape[1:]), np.float32)
    for _, middle, long in others:
        clear = middle > CLOUD_K
        total += np.where(clear, long - middle, 0)
        count += clear
    return np.asarray(total / np.where(count > 0, count, np.nan))
