"""Radar rain at the gauges' time steps, and its mean over boxes of pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.jit import jit
from gsnsim.oracles.rain.methods.variograms import half_squares

VARIOGRAM_REACH_M = 30_000.0
VARIOGRAM_LAGS = 15
"""The empirical variogram has this many lags, up to `VARIOGRAM_REACH_M`. Judgements."""
VARIOGRAM_SIDE = 100
"""A large image is thinned to about this many rows and columns of first pixels of pairs. A judgement."""


@jit
def _box(image: Floats, column: float, row: float, width: float) -> float:
    """The mean over a square, each known pixel by the share of it that is covered."""
    rows, columns = image.shape
    if not (-0.5 <= row < rows - 0.5 and -0.5 <= column < columns - 0.5):
        return math.nan
    if math.isnan(image[int(row + 0.5), int(column + 0.5)]):
        return math.nan
    reach = (width + 1) / 2
    total = weights = 0.0
    for i in range(max(math.floor(row - reach) + 1, 0), min(math.ceil(row + reach), rows)):
        height = min(reach - abs(row - i), 1.0)
        for j in range(max(math.floor(column - reach) + 1, 0), min(math.ceil(column + reach), columns)):
            if not math.isnan(image[i, j]):
                weight = height * min(reach - abs(column - j), 1.0)
                total += weight * image[i, j]
                weights += weight
    return total / weights


@jit
def _boxes(cube: Floats, dry: Bools, steps: Ints, pixels: Floats, width: float) -> Floats:
    means = np.full(steps.shape, np.nan)
    for m in range(steps.shape[0]):
        for k in range(steps.shape[1]):
            step = steps[m, k]
            if 0 <= step < len(cube):
                means[m, k] = _box(cube[step], pixels[m, k, 0], pixels[m, k, 1], 1.0 if dry[step] else width)
    return means


@dataclass(frozen=True, eq=False)
class Radar:
    """`rain` is (steps, rows, columns) in mm/h. `pixels` takes places to columns and rows, or to NaN."""

    rain: Floats
    pixels: Callable[[Floats], Floats]
    pixel_m: float

    @cached_property
    def peaks(self) -> Floats:
        """The heaviest rain of each step. NaN for a step without an image."""
        return np.asarray(np.fmax.reduce(self.rain, axis=(1, 2)))

    @cached_property
    def dry(self) -> Bools:
        """The steps without any echo."""
        return ~(self.peaks > 0)

    def nearest(self, xy: Floats) -> Floats:
        """The column and row of the pixel that holds each place."""
        return np.asarray(np.floor(self.pixels(xy) + 0.5))

    def boxes(self, steps: Ints, pixels: Floats, width: float) -> Floats:
        """Means over squares of `width` pixels as (steps, places). NaN where the middle pixel is missing.

        `steps` may be (steps, places), and `pixels` (steps, places, 2), to give each mean its own.
        """
        shape = len(steps), pixels.shape[-2]
        each_step = np.broadcast_to(steps[:, None] if steps.ndim == 1 else steps, shape)
        each_pixel = np.broadcast_to(np.asarray(pixels, float), (*shape, 2))
        return _boxes(
            self.rain, self.dry, each_step.astype(np.int64, order="C"), each_pixel.copy(), float(width)
        )

    def around(self, xy: Floats, margin_m: float) -> tuple[slice, slice]:
        """The rows and columns of the box around those of the places that lie on the grid, or else all."""
        pixels = self.nearest(xy)
        pixels = pixels[np.isfinite(pixels[:, 0])].astype(int)
        if not len(pixels):
            return slice(None), slice(None)
        margin = round(margin_m / self.pixel_m)
        (left, top), (right, bottom) = np.maximum(pixels.min(axis=0) - margin, 0), pixels.max(axis=0) + margin
        return slice(top, bottom + 1), slice(left, right + 1)

    def mean_around(self, xy: Floats, margin_m: float) -> Floats:
        """Each step's mean over the known pixels of `around`."""
        box = self.around(xy, margin_m)
        means = np.where(np.isnan(self.peaks), np.nan, 0.0)
        for step in np.flatnonzero(~self.dry):
            image = self.rain[step][box]
            known = image[np.isfinite(image)]
            means[step] = known.mean() if len(known) else np.nan
        return means

    def between_pixels(self, xy: Floats, every: int) -> tuple[Floats, Floats]:
        """Distances, and `half_squares` along rows and columns around the places, at every so many steps."""
        cube = self.rain[:, *self.around(xy, VARIOGRAM_REACH_M / 2)]
        longest = max(min(max(VARIOGRAM_REACH_M / self.pixel_m, 4), max(cube.shape[1:]) // 2), 1)
        lags = np.unique(np.linspace(1, longest, VARIOGRAM_LAGS).astype(int))
        thin = max(max(cube.shape[1:]) // VARIOGRAM_SIDE, 1)
        sums = np.zeros((len(cube), len(lags), 2))
        steps = every * np.flatnonzero(~self.dry[::every])
        for part in np.array_split(steps, len(steps) * cube[0].size // 4_000_000 + 1):
            for images in (cube[part][:, ::thin], cube[part].swapaxes(1, 2)[:, ::thin]):
                for k, lag in enumerate(lags):
                    sums[part, k] += half_squares(images[..., lag:] - images[..., :-lag], (1, 2))
        return lags * self.pixel_m, sums
