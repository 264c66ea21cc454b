"""What the gradient methods share: frames at several scales, and the constraints that they put on a flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Bools, Floats
from gsnsim.oracles.flow.frames import Flow, Frames
from gsnsim.oracles.flow.images import LOG_KNEE, fill_nearest, textured
from gsnsim.oracles.flow.sampling import blur, divergence, enlarge, halve, on_grid, pixel_centres, sample

SMALLEST_LEVEL_PX = 12
MOST_LEVELS = 5
SMOOTHING_PX = 0.8
NOISE_AREA_PX = 4 * np.pi * (SMOOTHING_PX**2 + 1 / 6)
"""The pixels over which smoothing and bilinear reading spread the noise of one."""
MARGIN_PX = 16
MATCHED_PIXELS = 40_000
LEAST_LIKENESS = 0.3
"""Frames that no motion makes this alike show noise, or different things."""
DISTINCT_DRIFT = 0.7
"""On an even slope, a drift of all values looks like motion. It counts only if this share of it does not."""
_SLOPE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12


@dataclass(frozen=True)
class Constraints:
    """At each pixel, slope·(w − shift) + density·div w + change = 0 for the true flow w."""

    shift: Floats
    slope: Floats
    change: Floats
    weight: Floats
    """From 0, where a frame is missing, to 1."""
    density: Floats | None
    """None where brightness is conserved in place of mass."""

    @property
    def target(self) -> Floats:
        """What slope·w + density·div w should equal."""
        return np.asarray(np.einsum("ijk,ijk->ij", self.slope, self.shift) - self.change)

    @property
    def misfit(self) -> Floats:
        """What a correction to `shift` should explain."""
        return -self.change if self.density is None else -self.change - self.density * divergence(self.shift)

    @property
    def steepness(self) -> Floats:
        """The squared length of the slope."""
        return np.asarray(np.einsum("ijk,ijk->ij", self.slope, self.slope))

    @property
    def contrast(self) -> float:
        """The squared slope of a typical feature. Blank surroundings do not change it."""
        steepness = self.steepness
        mass = self.weight * np.sqrt(steepness)
        return float(np.vdot(mass, steepness) / (mass.sum() + 1e-20)) + 1e-12


@dataclass(frozen=True)
class Level:
    """The frames at one scale, from 0 to 1 and with their gaps filled."""

    images: list[Floats]
    known: list[Floats]
    log_span: float | None
    """The images are log(1 + amount / knee) / `log_span`, or linear if this is None."""
    depth: int = 0
    """How often they were halved."""

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.images[0].shape
        return rows, columns

    def halved(self) -> "Level":
        images = [halve(_continued(image))[2:-2, 2:-2] for image in self.images]
        return Level(images, [halve(mask) for mask in self.known], self.log_span, self.depth + 1)

    def _aligned(self, shift: Floats, pair: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
        """Both frames of a pair move half of `shift` towards each other, so neither is favoured."""
        centres, half = pixel_centres(self.shape), np.asarray(shift / 2, np.float32)
        ends = list(zip(pair, (centres - half, centres + half), strict=True))
        first, second = (sample(self.images[frame], places) for frame, places in ends)
        here, there = (sample(self.known[frame], places) * on_grid(places) for frame, places in ends)
        return first, second, np.square(np.clip(2 * np.minimum(here, there) - 1, 0, 1))

    def likeness(self, shift: Floats) -> float:
        """The correlation of the last two frames once `shift` has brought them together."""
        first, second, weight = self._aligned(shift, (-2, -1))
        one, other = (image - np.vdot(weight, image) / (weight.sum() + 1e-9) for image in (first, second))
        spreads = float(np.vdot(weight, one**2)) * float(np.vdot(weight, other**2))
        return float(np.vdot(weight, one * other)) / (spreads**0.5 + 1e-30)

    def constraints(
        self, shift: Floats, *, mass: bool = False, pair: tuple[int, int] = (-2, -1)
    ) -> Constraints:
        """The conservation equation of a pair of frames, made linear around `shift`."""
        import cv2

        first, second, weight = self._aligned(shift, pair)
        middle = (first + second) / 2
        slopes = [
            cv2.filter2D(middle, -1, taps, borderType=cv2.BORDER_REPLICATE) for taps in (_SLOPE, _SLOPE.T)
        ]
        density = self._density(middle) if mass else None
        change = second - first
        if self.log_span is None and not mass:
            change -= _drift(slopes, change, weight)
        return Constraints(shift, np.dstack(slopes), change, weight, density)

    def _density(self, image: Floats) -> Floats:
        """The amount times the slope of the scale, which makes the continuity equation hold on that scale."""
        return image if self.log_span is None else -np.expm1(-image * self.log_span) / self.log_span


def _continued(image: Floats) -> Floats:
    """With its slopes carried 4 pixels outwards. A flat edge would smooth into a feature that stands still."""
    return np.pad(image, 4, "reflect", reflect_type="odd")


def _drift(slopes: list[Floats], change: Floats, weight: Floats) -> float:
    """The change common to all pixels that no translation explains, as when a whole scene warms."""
    terms = np.array([*slopes, np.ones_like(change)], float).reshape(3, -1)
    weighted = terms * weight.ravel()
    normal, right = weighted @ terms.T, weighted @ change.ravel()
    mimic = np.linalg.lstsq(normal[:2, :2], normal[:2, 2], rcond=1e-6)[0]
    distinct = normal[2, 2] - mimic @ normal[:2, 2]
    if distinct <= DISTINCT_DRIFT * normal[2, 2]:
        return 0.0
    return float((right[2] - mimic @ right[:2]) / distinct)


def on_pyramid(frames: Frames, method: Callable[[list[Level], Floats], Flow]) -> Flow:
    """Run `method(levels, first guess)`, coarsest level first, on the box that holds all there is to see."""
    known = [np.isfinite(image) for image in frames.images]
    both = known[-2] & known[-1]
    if min(both.shape) < 2 or not both.any():
        return Flow.unknown(both.shape)
    outer = _box(known[-2] | known[-1], 2)
    known, both = [mask[outer] for mask in known], both[outer]
    images, log_span = _scaled([image[outer] for image in frames.images], known, frames.rain)
    before, after = (textured(image, both) for image in images[-2:])
    seen = both & before & after
    if not seen.any():
        return Flow.unknown(frames.images[0].shape)
    inner = _box(before | after, MARGIN_PX)
    smooth = [blur(_continued(image[inner]), SMOOTHING_PX)[4:-4, 4:-4] for image in images]
    weights = [blur(mask[inner].astype(np.float32), SMOOTHING_PX) for mask in known]
    levels = _levels(Level(smooth, weights, log_span))
    flow = method(levels, _best_translation(levels))
    if not levels[-1].likeness(flow.shift) >= LEAST_LIKENESS:
        return Flow.unknown(frames.images[0].shape)

    def placed(values: Floats) -> Floats:
        whole = np.full((*frames.images[0].shape, values.shape[2]), np.nan, np.float32)
        whole[outer][inner] = np.where(seen[inner][..., None], values, np.nan)
        return whole

    return Flow(placed(flow.shift), None if flow.covariance is None else placed(flow.covariance))


def finer(shift: Floats, level: Level) -> Floats:
    """The flow of the level above, or of this one, in this level's pixels."""
    return shift if shift.shape[:2] == level.shape else 2 * enlarge(shift, level.shape)


def _box(wanted: Bools, margin: int) -> tuple[slice, slice]:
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
    reach = np.minimum(np.array(level.shape) // 3, max(128 >> level.depth, 2))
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
