"""Values between frames, by the thesis's Listing 1 (§4.1.2), at any place and time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.jit import jit
from gsnsim.oracles.flow.methods.images import fill_nearest, mean_filter
from gsnsim.oracles.flow.methods.registry import find_flow, frames_used

CACHE_BYTES = 128_000_000
"""How much is held at once, to bound the memory."""
TIME_SLACK_S = 1e-6
"""Times closer than this are equal."""


@jit
def _bilinear(image: Floats, column: float, row: float) -> float:
    """NaN inside a missing pixel and off the image. Beside one, the known pixels share its weight."""
    rows, columns = image.shape
    if not (-0.5 <= row < rows - 0.5 and -0.5 <= column < columns - 0.5):
        return math.nan
    if math.isnan(image[int(row + 0.5), int(column + 0.5)]):
        return math.nan
    top, left = math.floor(row), math.floor(column)
    total = weights = 0.0
    for i in range(max(top, 0), min(top + 2, rows)):
        for j in range(max(left, 0), min(left + 2, columns)):
            if not math.isnan(image[i, j]):
                weight = (1 - abs(row - i)) * (1 - abs(column - j))
                total += weight * image[i, j]
                weights += weight
    return total / weights


@jit
def _sample(image: Floats, pixels: Floats) -> Floats:
    values = np.empty(len(pixels))
    for k in range(len(pixels)):
        values[k] = _bilinear(image, pixels[k, 0], pixels[k, 1])
    return values


@jit
def _blend(previous: Floats, following: Floats, u: Floats, v: Floats, share: float, pixels: Floats) -> Floats:
    values = np.empty(len(pixels))
    for k in range(len(pixels)):
        column, row = pixels[k, 0], pixels[k, 1]
        across, down = _bilinear(u, column, row), _bilinear(v, column, row)
        before = _bilinear(previous, column - share * across, row - share * down)
        after = _bilinear(following, column + (1 - share) * across, row + (1 - share) * down)
        if share == 0 or (share < 1 and math.isnan(after)):
            values[k] = before
        elif share == 1 or math.isnan(before):
            values[k] = after
        else:
            values[k] = (1 - share) * before + share * after
    return values


def _planes(flow: Floats) -> Floats:
    return np.ascontiguousarray(np.moveaxis(flow, -1, 0), np.float32)


def _everywhere(flow: Floats) -> Floats:
    """Rain can cross a pixel whose own motion is unknown, so such a pixel borrows the nearest."""
    return _planes(fill_nearest(flow, np.isfinite(flow[..., 0])))


def in_between(previous: Floats, following: Floats, flow: Floats, share: float) -> Floats:
    """The image at `share` of the way from one frame to the next. `flow` is that of `estimate_flow`."""
    pixels = np.indices(previous.shape, float)[::-1].reshape(2, -1).T.copy()
    first, second = (np.ascontiguousarray(frame, np.float32) for frame in (previous, following))
    u, v = _everywhere(flow)
    return _blend(first, second, u, v, float(share), pixels).reshape(previous.shape)


@dataclass(frozen=True)
class _Pair:
    previous: Floats
    following: Floats
    flow: Floats
    carrying_u: Floats
    carrying_v: Floats


class Upsampled:
    """A sequence of frames that is continuous in space and time. Points are (n, 2) columns and rows.

    `frame(k)` is called, and flow is computed, when a time first needs them. The latest results are kept,
    up to `CACHE_BYTES`, so memory does not grow with the length of the sequence.
    """

    def __init__(
        self,
        times_s: Sequence[float],
        frame: Callable[[int], Floats],
        *,
        method: str = "farneback",
        rain: bool,
        mean_filter_px: int = 1,
    ) -> None:
        self._times_s = list(times_s)
        self._method, self._rain, self._mean_filter_px = method, rain, mean_filter_px
        self._frame = lru_cache(maxsize=frames_used(method))(frame)
        pairs_kept = max(CACHE_BYTES // (24 * self._frame(0).size), 2)
        self._pair = lru_cache(maxsize=pairs_kept)(self._compute_pair)

    def _compute_pair(self, first: int) -> _Pair:
        used = range(len(self._times_s))[max(first + 2 - frames_used(self._method), 0) : first + 2]
        frames = [self._frame(number) for number in used]
        if len(frames) > 1:
            times_s = self._times_s[used.start : used.stop]
            flow = find_flow(frames, times_s, method=self._method, rain=self._rain).shift
        else:
            flow = np.full((*frames[0].shape, 2), np.nan)
        ends = [np.ascontiguousarray(mean_filter(f, self._mean_filter_px), np.float32) for f in frames[-2:]]
        return _Pair(ends[0], ends[-1], _planes(flow), *_everywhere(flow))

    def _locate(self, time_s: float) -> tuple[_Pair, float, float] | None:
        """The pair of frames around a time, the share of it that has passed, and its length."""
        times = self._times_s
        if not times[0] - TIME_SLACK_S <= time_s <= times[-1] + TIME_SLACK_S:
            return None
        if len(times) == 1:
            return self._pair(0), 0.0, math.nan
        first = max(bisect_left(times, time_s - TIME_SLACK_S, hi=len(times) - 1) - 1, 0)
        length_s = times[first + 1] - times[first]
        return self._pair(first), min(max((time_s - times[first]) / length_s, 0.0), 1.0), length_s

    def values(self, pixels: Floats, time_s: float) -> Floats:
        """The values at the points. NaN outside the frames' place and time."""
        if (found := self._locate(time_s)) is None:
            return np.full(len(pixels), np.nan)
        pair, share, _ = found
        return _blend(pair.previous, pair.following, pair.carrying_u, pair.carrying_v, share, pixels)

    def motion(self, pixels: Floats, time_s: float) -> Floats:
        """The motion at the points in columns and rows per second. NaN where nothing shows it."""
        if (found := self._locate(time_s)) is None:
            return np.full((len(pixels), 2), np.nan)
        pair, _, length_s = found
        return np.column_stack([_sample(plane, pixels) for plane in pair.flow]) / length_s
