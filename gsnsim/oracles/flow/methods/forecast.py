"""Nowcasts: the last frame carried along its flow, with detail fading as fast as it was seen to change.

Small features do not live long, and one that is forecast in the wrong place is both a miss and a false alarm.
So the pattern is blurred by its uncertainty of position, and its recent growth is added.
Probability matching then gives it the values of the advected frame, which keeps the wet area, the peaks and
the total. A field that only moves is left as it is.
"""

from collections.abc import Iterator

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.advection import advect, paths, step_back
from gsnsim.oracles.flow.methods.frames import Frames, recent_pairs
from gsnsim.oracles.flow.methods.images import LOG_KNEE
from gsnsim.oracles.flow.methods.sampling import (
    blur_known,
    fill_smoothly,
    pixel_centres,
    sample,
    sample_known,
)

BLUR_PER_RESIDUAL = 0.6
"""The blur that each step adds, as a share of `_residual_px`. Set by trial."""
MOST_RESIDUAL_PX = 4.0
MOST_BLUR_PX = 32.0
"""With `MOST_RESIDUAL_PX`, the caps on blur and residual. Judgements."""
GROWTH_PX = 8.0
"""The standard deviation of the blur on the field of growth. Set by trial."""
GROWTH_KEPT = 0.7
"""The share of a place's growth that is still there a step later. Set by trial."""


def forecast(frames: Frames, shift: Floats, steps: int, step: float, *, fade: bool) -> Iterator[Floats]:
    """The images after the last frame, `step` apart in the unit of the times. `shift` is the frames' flow."""
    stride, last = step / (frames.times[-1] - frames.times[-2]), frames.images[-1]
    moving, shift = np.isfinite(shift).any(), fill_smoothly(shift)
    carried = advect(last, shift * stride, steps, conserve_mass=frames.conserve_mass)
    if not (fade and moving):
        return carried
    return map(_probability_matched, _patterns(frames, shift, steps, stride), carried)


def _patterns(frames: Frames, shift: Floats, steps: int, stride: float) -> Iterator[Floats]:
    images, centres, pairs = _scaled(frames), pixel_centres(shift.shape), recent_pairs(frames.times)
    changes: list[Floats] = [
        (
            images[pair.later]
            - sample_known(images[pair.later - 1], step_back(centres, shift * pair.length)[1])
        )
        / pair.length
        for pair in pairs
    ]
    residual_px = stride * _residual_px(images[-1], changes[0])
    growth = stride * _growth(changes)
    gained: Floats = np.zeros_like(growth)
    for step, (halfway, places) in enumerate(paths(shift * stride, steps), 1):
        # The path runs backwards, so what it met so far now lies a step further in the future.
        gained = GROWTH_KEPT * (gained + sample(growth, halfway))
        blur_px = float(np.clip(BLUR_PER_RESIDUAL * residual_px * step, 0.01, MOST_BLUR_PX))
        yield sample_known(blur_known(images[-1], blur_px), places) + gained


def _scaled(frames: Frames) -> list[Floats]:
    last = frames.images[-1]
    if frames.rain and (last > 0).any():
        knee = LOG_KNEE * last[last > 0].mean()
        return [np.log1p(np.maximum(image, 0) / knee).astype(np.float32) for image in frames.images]
    mean, spread = np.nanmean(last, dtype=float), np.nanstd(last, dtype=float) or 1.0
    return [((image - mean) / spread).astype(np.float32) for image in frames.images]


def _residual_px(image: Floats, change: Floats) -> float:
    """The change that motion leaves unexplained in one step, as an equivalent displacement."""
    down, across = np.array(np.gradient(blur_known(image, 1.0)))
    squared_gradient, change = down**2 + across**2, blur_known(change, 1.0)
    known = np.isfinite(squared_gradient + change)
    if not squared_gradient[known].any():
        return 0.0
    return min(float(np.sqrt(change[known].var() / squared_gradient[known].mean())), MOST_RESIDUAL_PX)


def _growth(changes: list[Floats]) -> Floats:
    """Where the field has been growing or decaying, as over hills and at the edge of a radar's range."""
    mean = np.mean([np.nan_to_num(change) for change in changes], axis=0)
    return np.nan_to_num(blur_known(np.where(np.isfinite(changes[0]), mean, np.nan), GROWTH_PX, fill=True))


def _probability_matched(pattern: Floats, values: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(values) & np.isfinite(pattern))
    result = values.copy()
    result.ravel()[known[np.argsort(pattern.ravel()[known])]] = np.sort(values.ravel()[known])
    return result
