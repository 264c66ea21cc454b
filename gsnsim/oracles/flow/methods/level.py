"""One level of the image pyramid, and its optical flow constraints."""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.sampling import divergence, halve, on_grid, pixel_centres, sample

DISTINCT_DRIFT = 0.7
"""A change of brightness in all pixels is removed only if this share of it is orthogonal to any translation.
On an even slope the two look alike. A judgement."""
_SLOPE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12
"""The five-point central difference."""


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
    def squared_gradient(self) -> Floats:
        """The squared length of the slope."""
        return np.asarray(np.einsum("ijk,ijk->ij", self.slope, self.slope))

    @property
    def contrast(self) -> float:
        """The squared slope of a typical feature. Blank surroundings do not change it."""
        squared_gradient = self.squared_gradient
        mass = self.weight * np.sqrt(squared_gradient)
        return float(np.vdot(mass, squared_gradient) / (mass.sum() + 1e-20)) + 1e-12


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
        images = [halve(continued(image))[2:-2, 2:-2] for image in self.images]
        return Level(images, [halve(mask) for mask in self.known], self.log_span, self.depth + 1)

    def _aligned(self, shift: Floats, pair: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
        """Both frames of a pair move half of `shift` towards each other, so neither is favoured."""
        centres, half = pixel_centres(self.shape), np.asarray(shift / 2, np.float32)
        ends = list(zip(pair, (centres - half, centres + half), strict=True))
        first, second = (sample(self.images[frame], places) for frame, places in ends)
        here, there = (sample(self.known[frame], places) * on_grid(places) for frame, places in ends)
        return first, second, np.square(np.clip(2 * np.minimum(here, there) - 1, 0, 1))

    def correlation(self, shift: Floats) -> float:
        """The correlation of the last two frames once `shift` has brought them together."""
        first, second, weight = self._aligned(shift, (-2, -1))
        one, other = (image - np.vdot(weight, image) / (weight.sum() + 1e-9) for image in (first, second))
        spreads = float(np.vdot(weight, one**2)) * float(np.vdot(weight, other**2))
        return float(np.vdot(weight, one * other) / (spreads**0.5 + 1e-30))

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
        slope: Floats = np.dstack(slopes).astype(np.float32, copy=False)
        change = second - first
        if self.log_span is None and not mass:
            change -= _drift(slope, change, weight)
        return Constraints(shift, slope, change, weight, density)

    def _density(self, image: Floats) -> Floats:
        """The amount times the slope of the scale, which makes the continuity equation hold on that scale."""
        return image if self.log_span is None else -np.expm1(-image * self.log_span) / self.log_span


def continued(image: Floats) -> Floats:
    """With its slopes carried 4 pixels on. A flat edge would smooth into a feature that stands still."""
    return np.pad(image, 4, "reflect", reflect_type="odd")


def _drift(slope: Floats, change: Floats, weight: Floats) -> float:
    """The change common to all pixels that no translation explains, as when a whole scene warms."""
    terms = np.array([slope[..., 0], slope[..., 1], np.ones_like(change)], float).reshape(3, -1)
    weighted = terms * weight.ravel()
    normal, right = weighted @ terms.T, weighted @ change.ravel()
    projection = np.linalg.lstsq(normal[:2, :2], normal[:2, 2], rcond=1e-6)[0]
    distinct = normal[2, 2] - projection @ normal[:2, 2]
    if distinct <= DISTINCT_DRIFT * normal[2, 2]:
        return 0.0
    return float((right[2] - projection @ right[:2]) / distinct)
