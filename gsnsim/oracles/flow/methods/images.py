"""Preparing frames for flow methods and for sensors."""

import numpy as np

from gsnsim.base.arrays import Bools, Floats

LOG_KNEE = 0.2
"""Rain below this share of the mean wet value is scaled about linearly, and above it logarithmically. A
judgement."""
TEXTURE_RADIUS_PX = 12
LEAST_TEXTURE = 0.02
"""Motion is known where this share of the pixels within `TEXTURE_RADIUS_PX` lie on a slope, in both frames.
Judgements."""


def fill_nearest(image: Floats, known: Bools) -> Floats:
    """`image` with each unknown pixel taken from the nearest known one, or zeros if none is known."""
    from scipy import ndimage

    if known.all():
        return image
    if not known.any():
        return np.zeros_like(image)
    rows, columns = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(image[rows, columns])


def scale_together(frames: Floats, *, rain: bool) -> Floats:
    """Finite frames on one scale from 0 to 1, which does not depend on their unit."""
    frames = frames.astype(float)
    if rain and (frames > 0).any():
        frames = np.log1p(np.maximum(frames, 0) / (LOG_KNEE * frames[frames > 0].mean()))
    low, high = frames.min(), frames.max()
    return np.asarray((frames - low) / ((high - low) or 1.0))


def textured(image: Floats, known: Bools) -> Bools:
    """Where an image on the scale of `scale_together` has enough slopes nearby to show its motion."""
    from scipy import ndimage

    spread = ndimage.maximum_filter(image, 3) - ndimage.minimum_filter(image, 3)
    share = ndimage.uniform_filter((known & (spread > 1e-4)).astype(np.float32), 2 * TEXTURE_RADIUS_PX + 1)
    return np.asarray(share >= LEAST_TEXTURE)


def mean_filter(image: Floats, size: int) -> Floats:
    """The mean of the known pixels in each square of `size` pixels. Missing pixels stay missing."""
    from scipy import ndimage

    if size == 1:
        return image

    def sums(values: Floats) -> Floats:
        # Not a running sum, whose rounding errors would leave dry pixels slightly wet.
        for axis in (0, 1):
            values = ndimage.correlate1d(values, np.ones(size), axis, mode="constant")
        return values

    known = np.isfinite(image)
    mean = sums(np.where(known, image, 0).astype(float)) / np.maximum(sums(known.astype(float)), 1)
    return np.where(known, mean, np.nan).astype(image.dtype)
