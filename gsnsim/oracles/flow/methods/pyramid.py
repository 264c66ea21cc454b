"""The coarse-to-fine frame of the gradient methods: textured areas, image pyramid and first guess."""

from collections.abc import Callable
from itertools import product

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.images import LOG_KNEE, fill_nearest, textured
from gsnsim.oracles.flow.methods.level import Level, continued
from gsnsim.oracles.flow.methods.sampling import blur, enlarge

Method = Callable[[list[Level], Floats], Flow]
Box = tuple[slice, slice]

SMALLEST_LEVEL_PX = 12
MOST_LEVELS = 5
"""The pyramid has at most so many levels, none smaller than `SMALLEST_LEVEL_PX`. Judgements."""
SMOOTHING_PX = 0.8
"""The standard deviation of the blur before derivatives are taken. A judgement."""
NOISE_AREA_PX = 4 * np.pi * (SMOOTHING_PX**2 + 1 / 6)
"""The pixels over which smoothing and bilinear reading spread the noise of one."""
MARGIN_PX = 16
"""The margin around the textured area. A judgement."""
FASTEST_PX = 128
"""The largest displacement that the first guess finds. A judgement."""
MATCHED_PIXELS = 40_000
"""The first guess uses the finest level with no more pixels than this. A judgement of cost."""
LEAST_CORRELATION = 0.3
"""Frames that correlate less once aligned are taken as unrelated, and have no flow. A judgement."""


def on_pyramid(frames: Frames, method: Method) -> Flow:
    """Run `method(levels, first guess)`, coarsest level first, on each separate area of coverage."""
    covered = np.isfinite(frames.images[-2]) | np.isfinite(frames.images[-1])
    shift, covariance = Flow.unknown(covered.shape).shift, None
    for area in product(*(_spans(np.flatnonzero(covered.any(axis))) for axis in (1, 0))):
        if found := _on_area([image[area] for image in frames.images], frames.rain, method):
            box, seen, flow = found
            shift[area][box] = np.where(seen[..., None], flow.shift, np.nan)
            if flow.covariance is not None:
                if covariance is None:
                    covariance = np.full((*covered.shape, 3), np.nan, np.float32)
                covariance[area][box] = np.where(seen[..., None], flow.covariance, np.nan)
    return Flow(shift, covariance)


def _spans(places: Ints) -> list[slice]:
    """The stretches of a line that hold these places, split where nothing could move across."""
    runs = np.split(places, np.flatnonzero(np.diff(places) > FASTEST_PX) + 1)
    return [slice(max(run[0] - 2, 0), run[-1] + 3) for run in runs if len(run)]


def _on_area(images: list[Floats], rain: bool, method: Method) -> tuple[Box, Bools, Flow] | None:
    """The box that holds all there is to see, the pixels in it that show motion, and its flow."""
    known = [np.isfinite(image) for image in images]
    both = known[-2] & known[-1]
    if min(both.shape) < 2 or not both.any():
        return None
    images, log_span = _scaled(images, known, rain)
    before, after = (textured(image, both) for image in images[-2:])
    seen = both & before & after
    if not seen.any():
        return None
    box = _box(before | after, MARGIN_PX)
    smooth = [blur(continued(image[box]), SMOOTHING_PX)[4:-4, 4:-4] for image in images]
    weights = [blur(mask[box].astype(np.float32), SMOOTHING_PX) for mask in known]
    levels = _levels(Level(smooth, weights, log_span))
    flow = method(levels, _best_translation(levels))
    return (box, seen[box], flow) if levels[-1].correlation(flow.shift) >= LEAST_CORRELATION else None


def finer(shift: Floats, level: Level) -> Floats:
    """The flow of the level above, or of this one, in this level's pixels."""
    return shift if shift.shape[:2] == level.shape else 2 * enlarge(shift, level.shape)


def _box(wanted: Bools, margin: int) -> Box:
    rows, columns = (np.flatnonzero(wanted.any(axis)) for axis in (1, 0))
    return (
        slice(max(rows[0] - margin, 0), rows[-1] + margin + 1),
        slice(max(columns[0] - margin, 0), columns[-1] + margin + 1),
    )


def _scaled(images: list[Floats], known: list[Bools], rain: bool) -> tuple[list[Floats], float | None]:
    """On the scale from 0 to 1 that the last two frames set, whatever their unit."""
    images = [fill_nearest(image, mask) for image, mask in zip(images, known, strict=True)]
    last = np.concatenate([images[k][known[k]] for k in (-2, -1)]).astype(float)
    low, high = last.min(), last.max()
    if rain and high > 0:
        knee = LOG_KNEE * last[last > 0].mean()
        span = float(np.log1p(high / knee))
        return [np.log1p((np.maximum(image, 0) / knee).astype(np.float32)) / span for image in images], span
    return [((image - low) / ((high - low) or 1.0)).astype(np.float32) for image in images], None


def _levels(finest: Level) -> list[Level]:
    levels = [finest]
    while len(levels) < MOST_LEVELS and min(levels[0].shape) >= 2 * SMALLEST_LEVEL_PX:
        levels.insert(0, levels[0].halved())
    return levels


def _best_translation(levels: list[Level]) -> Floats:
    """The peak of the cross-correlation, which finds fast, small features that a coarse level has lost."""
    from scipy import fft

    level = next((each for each in levels[::-1] if np.prod(each.shape) <= MATCHED_PIXELS), levels[0])
    reach = np.minimum(np.array(level.shape) // 3, max(FASTEST_PX >> level.depth, 2))
    size = [fft.next_fast_len(int(side), real=True) for side in level.shape + reach]
    # Without its broad shapes, whose overlap is greatest when nothing moves.
    first, second = (
        fft.rfft2((level.images[k] - blur(level.images[k], 6.0)) * level.known[k] ** 2, size)
        for k in (-2, -1)
    )
    rows, columns = (np.arange(-side, side + 1) for side in reach)
    match = fft.irfft2(first.conj() * second, size)[np.ix_(rows, columns)]
    # Of matches that are nearly as good, as along a straight front, the slowest wins.
    match *= 1 - 0.25 * np.hypot(rows[:, None], columns) / max(reach.max(), 1)
    row, column = np.unravel_index(match.argmax(), match.shape)
    best = np.array([columns[column], rows[row]]) * 2.0 ** (level.depth - levels[0].depth)
    return np.full((*levels[0].shape, 2), best, np.float32)
