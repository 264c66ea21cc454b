"""Farnebäck's dense flow, the thesis's reference motion (§4.1.1)."""

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.images import fill_nearest, scale_together, textured

WINDOW_PX = 50
"""OpenCV's `winsize`, as in the thesis's §7.1.3."""
LEVELS = 4
SMALLEST_LEVEL_PX = 16
"""The pyramid has at most `LEVELS` levels, none smaller than this. Judgements."""
CONTRAST = 25_500.0
"""The range that images are scaled to: 100 times 8 bits. OpenCV adds a constant to a determinant, which
biases faint texture towards rest unless values are large."""
NEAR_PX = 6
"""The radius over which a pixel's texture is measured. A judgement."""
FAR_PX = 32
FAR_SHARE = 0.25
"""The weight of the motion within about `FAR_PX` against a pixel's own, at equal texture. Judgements; the
weighting was checked by rebuilding left-out radar frames."""


def farneback(frames: Frames) -> Flow:
    """Farnebäck's polynomial expansion: the thesis's reference motion."""
    previous, following = frames.images[-2:]
    known = np.isfinite(previous) & np.isfinite(following)
    # Filled as dry, the edge of coverage would be a strong feature that stands still.
    pair = scale_together(np.array([fill_nearest(f, known) for f in (previous, following)]), rain=frames.rain)
    seen = known & textured(pair[0], known) & textured(pair[1], known)
    if not seen.any():
        return Flow.unknown(known.shape)
    first, second = (np.asarray(frame * CONTRAST, np.float32) for frame in pair)
    return Flow(np.where(seen[..., None], _coarse_to_fine(first, second, LEVELS), np.nan))


def _coarse_to_fine(first: Floats, second: Floats, levels: int) -> Floats:
    """OpenCV's own pyramid ends at 32 pixels, which loses fast motion on a small image."""
    import cv2

    rows, columns = first.shape
    if levels > 1 and min(rows, columns) >= 2 * SMALLEST_LEVEL_PX:
        half_first, half_second = (np.asarray(cv2.pyrDown(image), np.float32) for image in (first, second))
        coarse = _coarse_to_fine(half_first, half_second, levels - 1)
        flow = np.asarray(2 * cv2.resize(coarse, (columns, rows)), np.float32)
    else:
        flow = np.zeros((rows, columns, 2), np.float32)
    flags = cv2.OPTFLOW_FARNEBACK_GAUSSIAN | cv2.OPTFLOW_USE_INITIAL_FLOW
    flow = np.asarray(cv2.calcOpticalFlowFarneback(first, second, flow, 0.5, 0, WINDOW_PX, 5, 7, 1.5, flags))
    return _regularised(flow, np.minimum(_energy(first), _energy(second)))


def _blur(image: Floats, sigma_px: float) -> Floats:
    """Three box filters, which are nearly Gaussian at a cost that does not grow with their width."""
    import cv2

    width = 2 * round(sigma_px) + 1
    for _ in range(3):
        image = np.asarray(cv2.blur(image, (width, width)))
    return image


def _energy(image: Floats) -> Floats:
    from scipy import ndimage

    squared_slope = ndimage.gaussian_gradient_magnitude(image.astype(float), 1.5) ** 2
    return np.maximum(_blur(squared_slope, NEAR_PX), 0)


def _regularised(flow: Floats, energy: Floats) -> Floats:
    """Each vector blended with its surroundings, weighted by texture: one from faint echoes is mostly
    noise."""
    weight = energy[..., None] + 1e-6 * energy.max() + 1e-12
    around = _blur(weight[..., 0], FAR_PX)[..., None]
    blended = (weight * flow + FAR_SHARE * _blur(weight * flow, FAR_PX)) / (weight + FAR_SHARE * around)
    return np.asarray(blended, np.float32)
