"""Tracing a plume back to where it came from (dust paper, §4.6)."""

from collections.abc import Iterable

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.advection import step_back
from gsnsim.oracles.flow.methods.sampling import (
    blur,
    blur_known,
    fill_smoothly,
    pixel_centres,
    sample,
    sample_known,
)

SMOOTHING_PX = 1.0
"""The standard deviation of the blur on the frames and the result. A judgement."""
UPHILL_STEPS = 4
UPHILL_PX = 1.0
"""In each frame a parcel may climb the plume's gradient by `UPHILL_STEPS` steps of this length.
Judgements."""
FAINT = 0.03
"""Below this share of the last frame's peak, a slope may be noise and is not followed. A judgement."""


def source_strength(last: Floats, earlier: Iterable[tuple[Floats, Floats]]) -> Floats:
    """How much of the last frame's amount each pixel gave off. Amounts run from zero up.

    `earlier` holds the frames before it, latest first, each with the flow from it to the frame after it.
    Each pixel's amount travels back along these. Where the plume around it was fainter than at any later
    time, that share of it is laid down, so sources may start at any time. What the first frame already held
    is laid down where it was then, and what came from beyond the grid is left out.
    """
    amount = np.nan_to_num(np.maximum(last, 0))
    places, level = pixel_centres(last.shape), _smoothed(last)
    held: Floats = np.ones(last.shape)
    strength: Floats = np.zeros(last.shape)
    ever_known, faint = np.isfinite(last), FAINT * float(np.nan_to_num(level).max())
    for frame, shift in earlier:
        plume, last_seen = _smoothed(frame), places
        places = _into(plume, step_back(places, fill_smoothly(shift))[1], level * held, faint)
        found = sample_known(plume, places)
        kept = np.fmin(held, found / np.where(level > 0, level, np.nan))
        # A frame that holds no plume yet shows no motion that could be trusted.
        origin = np.where((found > faint)[..., None], places, last_seen)
        strength += _deposited(amount * (held - kept), origin)
        held, ever_known = kept, ever_known | np.isfinite(frame)
    strength = blur(strength + _deposited(amount * held, places), SMOOTHING_PX)
    return np.where(ever_known, strength, np.nan).astype(np.float32)


def _into(plume: Floats, places: Floats, level: Floats, faint: float) -> Floats:
    """The places, moved uphill where the plume has drawn back from them.

    A plume that is being fed seems to stand still behind its front, so any flow is too slow there.
    """
    slope = np.nan_to_num(np.dstack([np.gradient(plume, axis=axis) for axis in (1, 0)]))
    for _ in range(UPHILL_STEPS):
        here, uphill = sample_known(plume, places), sample(slope, places)
        lack = np.where(here > faint, np.fmax(level - here, 0), 0)
        squared_gradient = np.hypot(uphill[..., 0], uphill[..., 1]) + np.float32(1e-30)
        stride = np.minimum(lack, UPHILL_PX * squared_gradient) / squared_gradient
        places = places + stride[..., None] * (uphill / squared_gradient[..., None])
    return places


def _smoothed(frame: Floats) -> Floats:
    return blur_known(np.maximum(frame, 0), SMOOTHING_PX)


def _deposited(amount: Floats, places: Floats) -> Floats:
    """Each amount shared bilinearly among the pixels around its place."""
    rows, columns = amount.shape
    points, amounts = places[amount > 0], amount[amount > 0]
    total = np.zeros(amount.size)
    for corner in np.ndindex(2, 2):
        nearest = np.floor(points) + corner
        shares = amounts * np.prod(1 - np.abs(points - nearest), axis=1)
        column, row = nearest.astype(int).T
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        total += np.bincount((row * columns + column)[inside], shares[inside], amount.size)
    return total.reshape(amount.shape)
