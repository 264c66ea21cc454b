"""Storm tracking: the dust cover whose flow is followed, its back-trajectories, and the list of sources.

The constants are judgements, made with generated scenes at hand and tried on no real storm.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from gsnsim.base.arrays import Bools, Floats
from gsnsim.oracles.flow.methods.sampling import blur, blur_known, pixel_centres, sample_known
from gsnsim.oracles.flow.methods.sources import source_strength

LEAST_PATCH_PX = 6
"""Smaller patches of dust are dropped as noise."""
COVER_PX = 2.0
"""The standard deviation of the blur that turns detections into cover."""
CLOUD_DROP_K, DEEP_CLOUD_DROP_K = 7.0, 25.0
"""A pixel is cloud if this much colder than it usually is, or than the scene's warm ground."""
CLOUD_RIM_PX = 2
"""The cloud mask is dilated by this much."""
SOURCE_PX = 1.5
"""The standard deviation of the blur under which a source is a peak."""
SOURCE_REACH_PX = 6
"""The radius within which strength counts towards one source."""
MOST_TRACES = 8
"""The most scenes to trace back from."""
FRONT_PX = 8.0
"""The standard deviation of the window over which a front's motion is averaged."""
LEAST_SHARE = 0.1
"""A further source is listed if it has this share of the dust."""
MOST_SOURCES = 10


def cover(log_odds: Floats, bt108: Floats) -> Floats:
    """The share of each pixel's surroundings that is dust, as (scenes, rows, columns). NaN under cloud.

    `bt108` is the temperature at 10.8 µm. The log odds themselves would mislead a flow: they fall again in
    a thick plume's core, and show the ground through it.
    """
    images = []
    for odds, cold in zip(log_odds, _cold(bt108), strict=True):
        dusty = _without_specks(odds > 0)
        cloud = ndimage.binary_dilation(ndimage.binary_opening(cold & ~dusty), iterations=CLOUD_RIM_PX)
        hidden = np.isnan(odds) | (cloud & ~ndimage.binary_erosion(dusty))
        images.append(blur_known(np.where(hidden, np.nan, dusty), COVER_PX))
    return np.array(images, np.float32)


def _without_specks(dusty: Bools) -> Bools:
    patches = ndimage.label(dusty)[0]
    return np.asarray(dusty & (np.bincount(patches.ravel()) >= LEAST_PATCH_PX)[patches])


def _cold(bt108: Floats) -> Bools:
    """The cloud mask, by the anomaly against the scene's warm ground and against the pixel's usual one."""
    bt108 = np.nan_to_num(bt108)
    below = np.array(
        [image - np.quantile(image[image > 0], 0.75) if image.any() else image for image in bt108]
    )
    usual = np.quantile(np.where(bt108 > 0, below, -DEEP_CLOUD_DROP_K), 0.75, axis=0)
    return np.asarray((below < usual - CLOUD_DROP_K) | (below < -DEEP_CLOUD_DROP_K))


def interpolated_in_time(images: Floats, times: Floats) -> Floats:
    """Missing pixels, filled linearly in time where they are known before and after."""
    before, since = _last_seen(images, times - times[0])
    after, until = (each[::-1] for each in _last_seen(images[::-1], times[-1] - times[::-1]))
    return np.asarray(before + (after - before) * since / np.maximum(since + until, 1e-9), np.float32)


def _last_seen(images: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Each pixel's latest known value, and its age."""
    numbers = np.arange(len(times), dtype=np.int32)[:, None, None]
    latest = np.maximum.accumulate(np.where(np.isfinite(images), numbers, 0))
    times = times.astype(np.float32)
    return np.take_along_axis(images, latest, 0), times[numbers] - times[latest]


def origins(covers: Floats, shifts: Sequence[Floats]) -> Floats:
    """Where the dust arose: the mean of the traces back from scenes spread over the whole run.

    The last scene alone would do under a clear sky, but its dust has had the most clouds to get lost under.
    """
    ends = range(len(shifts), 0, -math.ceil(len(shifts) / MOST_TRACES))
    traces = np.array(
        [source_strength(covers[k], zip(covers[k - 1 :: -1], shifts[k - 1 :: -1], strict=True)) for k in ends]
    )
    first_seen = np.where(np.isnan(traces).all(0), np.nan, np.nan_to_num(traces).mean(0))
    # Dust is half a step old, on average, when a scene first shows it.
    arose = sample_known(first_seen, pixel_centres(first_seen.shape) + _front_shift(covers, shifts) / 2)
    return np.where(np.isnan(arose), first_seen * 0, arose)


def _front_shift(covers: Floats, shifts: Sequence[Floats]) -> Floats:
    """The mean shift of the fronts near each pixel."""
    gained = np.fmax(np.diff(covers, axis=0), 0) * np.isfinite(shifts)[..., 0]
    total = blur(np.nansum(gained[..., None] * shifts, 0), FRONT_PX)
    return np.asarray(total / np.maximum(blur(gained.sum(0), FRONT_PX), 1e-9)[..., None])


def strongest(strength: Floats) -> list[tuple[int, int, float]]:
    """The row, the column and the share of all dust of each source, strongest first."""
    left = np.nan_to_num(strength)
    found: list[tuple[int, int, float]] = []
    total, (rows, columns) = float(left.sum()), np.indices(strength.shape)
    while len(found) < MOST_SOURCES and left.any():
        row, column = np.unravel_index(ndimage.gaussian_filter(left, SOURCE_PX).argmax(), left.shape)
        near = np.hypot(rows - row, columns - column) <= SOURCE_REACH_PX
        if (share := float(left[near].sum()) / total) < LEAST_SHARE and found:
            break
        found.append((int(row), int(column), share))
        left = np.where(near, 0, left)
    return sorted(found, key=lambda source: -source[2])
