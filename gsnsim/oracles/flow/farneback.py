"""Farnebäck's dense flow, the thesis's reference motion (§4.1.1)."""

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.oracles.flow.images import fill_nearest, scale_together

WINDOW_PX = 50
LEVELS = 4
SMALLEST_LEVEL_PX = 12
CONTRAST = 25_500.0
"""OpenCV adds a constant to a determinant, which pulls faint texture to rest unless values are large."""
SIGHT_PX = 12
LEAST_TEXTURE = 0.02
"""Motion is known where this share of the pixels within `SIGHT_PX` differ from a neighbour, in both frames."""


def farneback(previous: Floats, following: Floats, *, rain: bool) -> Floats:
    """The flow in pixels, coarse to fine. The cost is linear in the pixels."""
    known = np.isfinite(previous) & np.isfinite(following)
    # Filled as dry, the edge of coverage would be a strong feature that stands still.
    frames = scale_together(np.array([fill_nearest(f, known) for f in (previous, following)]), rain=rain)
    seen = known & _textured(frames[0], known) & _textured(frames[1], known)
    if not seen.any():
        return np.full((*known.shape, 2), np.nan, np.float32)
    first, second = (frames * CONTRAST).astype(np.float32)
    return np.where(seen[..., None], _coarse_to_fine(first, second, LEVELS), np.nan)


def _textured(image: Floats, known: Bools) -> Bools:
    from scipy import ndimage

    spread = ndimage.maximum_filter(image, 3) - ndimage.minimum_filter(image, 3)
    share = ndimage.uniform_filter((known & (spread > 1e-4)).astype(np.float32), 2 * SIGHT_PX + 1)
    return np.asarray(share >= LEAST_TEXTURE)


def _coarse_to_fine(first: Floats, second: Floats, levels: int) -> Floats:
    """OpenCV's own pyramid ends at 32 pixels, which loses fast motion on a small image."""
    import cv2

    rows, columns = first.shape
    if levels > 1 and min(rows, columns) >= 2 * SMALLEST_LEVEL_PX:
        coarse = _coarse_to_fine(cv2.pyrDown(first), cv2.pyrDown(second), levels - 1)
        flow = 2 * cv2.resize(coarse, (columns, rows))
    else:
        flow = np.zeros((rows, columns, 2), np.float32)
    flags = cv2.OPTFLOW_FARNEBACK_GAUSSIAN | cv2.OPTFLOW_USE_INITIAL_FLOW
    return np.asarray(cv2.calcOpticalFlowFarneback(first, second, flow, 0.5, 0, WINDOW_PX, 5, 7, 1.5, flags))
