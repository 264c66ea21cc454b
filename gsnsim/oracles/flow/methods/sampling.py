"""Bilinear sampling, blurring and resizing of images."""

import numpy as np

from gsnsim.base.arrays import Bools, Floats

MAX_SIDE_PX = 32_000
"""OpenCV's `remap` takes no more."""


def pixel_centres(shape: tuple[int, ...]) -> Floats:
    """(rows, columns, 2): each pixel's own column and row."""
    places = np.empty((*shape[:2], 2), np.float32)
    places[..., 0], places[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return places


def sample(image: Floats, places: Floats, *, zero_outside: bool = False) -> Floats:
    """A finite image, read bilinearly at (rows, columns, 2) places. Its edge continues outwards."""
    import cv2

    border = cv2.BORDER_CONSTANT if zero_outside else cv2.BORDER_REPLICATE
    image, places = np.asarray(image, np.float32), np.asarray(places, np.float32)
    return np.asarray(cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=border))  # type: ignore[call-overload, unused-ignore]


def on_grid(places: Floats) -> Bools:
    """Which of a grid's (rows, columns, 2) moved places still lie within its outermost pixel centres."""
    column, row = places[..., 0], places[..., 1]
    rows, columns = places.shape[:2]
    return np.asarray((column >= 0) & (column <= columns - 1) & (row >= 0) & (row <= rows - 1))


def sample_known(image: Floats, places: Floats) -> Floats:
    """NaN off the image and among missing pixels. Beside one, the known pixels share its weight."""
    known = np.isfinite(image)
    weight = sample(known.astype(np.float32), places, zero_outside=True)
    total = sample(np.where(known, image, 0), places, zero_outside=True)
    return np.asarray(total / np.where(weight >= 0.5, weight, np.nan))


def blur(image: Floats, sigma_px: float, *, zero_outside: bool = False) -> Floats:
    import cv2

    border = cv2.BORDER_CONSTANT if zero_outside else cv2.BORDER_REPLICATE
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma_px, borderType=border))


def blur_known(image: Floats, sigma_px: float, *, fill: bool = False) -> Floats:
    """The weighted mean of the known pixels. Missing ones stay missing, unless they `fill` from nearby."""
    known = np.isfinite(image)
    total = blur(np.where(known, image, 0).astype(np.float32), sigma_px)
    if known.all():
        return total
    weight = blur(known.astype(np.float32), sigma_px)
    return np.asarray(total / np.where(weight > 1e-3 if fill else known, weight, np.nan))


def halve(image: Floats, times: int = 1) -> Floats:
    """Smoothed, with every second pixel kept: pixel i lies where pixel 2i did."""
    import cv2

    for _ in range(times):
        image = np.asarray(cv2.pyrDown(image))
    return image


def enlarge(image: Floats, shape: tuple[int, ...], factor: float = 2) -> Floats:
    """Bilinearly, on a grid of `shape` whose pixel `factor`·i lies where pixel i did."""
    return sample(image, pixel_centres(shape) / np.float32(factor))


def divergence(shift: Floats) -> Floats:
    """By central differences, and one-sided ones at the edge."""
    return np.asarray(np.gradient(shift[..., 0], axis=1) + np.gradient(shift[..., 1], axis=0))


def fill_smoothly(shift: Floats) -> Floats:
    """A flow whose gaps take the mean of ever wider surroundings. It is zero if all of it is unknown."""
    known = np.isfinite(shift[..., :1])
    if known.all():
        return np.asarray(shift, np.float32)
    return _spread(np.where(known, shift, 0).astype(np.float32), known[..., 0].astype(np.float32), 1.0)


def _spread(total: Floats, weight: Floats, enough: float) -> Floats:
    if max(weight.shape) == 1:
        return np.asarray(total / np.maximum(weight, 1e-30)[..., None])
    around = enlarge(_spread(halve(total), halve(weight), 0.25), weight.shape)
    share = np.maximum(weight, enough)[..., None]
    return np.asarray((total + (share - weight[..., None]) * around) / share)
