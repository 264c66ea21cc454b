"""From radar frames to rain at the gauges' steps (thesis §4.1.2), and to the field's velocity (§4.2.3)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods import estimate_flow, in_between

LONGEST_GAP = 3.1
"""The longest gap to interpolate across, in usual steps: two missing frames, with slack for jitter. A
judgement."""
LONGEST_SCAN_S = 900.0
"""Frames further apart are taken as accumulations over the time before them, without motion. A judgement."""
LEAST_COVER = 0.75
"""The share of a step's images that its mean needs. A judgement."""
SLACK_S = 1e-3
"""Times closer than this are equal."""


@dataclass(frozen=True)
class Frames:
    """`read(k)` gives frame k in mm/h. `usual_s` is the usual time between frames."""

    times_s: Floats
    read: Callable[[int], Floats]
    usual_s: float


class FrameInterpolator:
    """The radar image at any instant, by advection. `live` uses no later frame, and extrapolates the last."""

    def __init__(self, frames: Frames, *, live: bool) -> None:
        self._times_s, self._usual_s, self._live = frames.times_s, frames.usual_s, live
        self._frame = lru_cache(maxsize=4)(frames.read)
        self._flow = lru_cache(maxsize=2)(self._find_flow)

    def _length_s(self, first: int) -> float | None:
        """The time from a frame to the next, if they are close enough for motion to link them."""
        if not 0 <= first < len(self._times_s) - 1 or self._usual_s > LONGEST_SCAN_S:
            return None
        length_s = float(self._times_s[first + 1] - self._times_s[first])
        return length_s if length_s <= LONGEST_GAP * self._usual_s else None

    def _find_flow(self, first: int) -> Floats:
        pair = self._frame(first), self._frame(first + 1)
        if all((frame > 0).any() for frame in pair):
            return estimate_flow(*pair, rain=True)
        return np.full((*pair[0].shape, 2), np.nan, np.float32)

    def _latest(self, time_s: float) -> int:
        return int(np.searchsorted(self._times_s, time_s + SLACK_S)) - 1

    def at(self, time_s: float) -> Floats | None:
        """The image, or None where the frames do not reach."""
        latest = self._latest(time_s)
        age_s = time_s - self._times_s[latest] if latest >= 0 else np.inf
        if age_s <= SLACK_S:
            return self._frame(latest)
        if self._live:
            return self._extrapolated(latest, age_s) if age_s < self._usual_s else None
        if self._usual_s > LONGEST_SCAN_S:
            held = latest + 1 < len(self._times_s) and self._times_s[latest + 1] - time_s < self._usual_s
            return self._frame(latest + 1) if held else None
        if (length_s := self._length_s(latest)) is None:
            return None
        previous, following = self._frame(latest), self._frame(latest + 1)
        if not ((previous > 0).any() or (following > 0).any()):
            return np.fmax(previous, following)
        return in_between(previous, following, self._flow(latest), age_s / length_s)

    def _extrapolated(self, latest: int, age_s: float) -> Floats:
        frame, length_s = self._frame(latest), self._length_s(latest - 1)
        if length_s is None or not (frame > 0).any():
            return frame
        moved = in_between(
            frame, np.full_like(frame, np.nan), self._flow(latest - 1) * (2 * age_s / length_s), 0.5
        )
        return np.where(np.isnan(moved), frame, moved)

    def mean(self, end_s: float, step_s: float) -> Floats | None:
        """The mean over a step, from its end back, of images about one usual step of the frames apart."""
        count = max(round(step_s / self._usual_s), 1)
        images = (self.at(end_s - back * step_s / count) for back in range(count - 1, -1, -1))
        if count == 1:
            return next(images)
        total: Floats = np.zeros(1)
        known, last = total, None
        for last in images:
            total, known = _added(total, known, last)
        if last is None:  # some products are stamped with the start of their time
            total, known = _added(total, known, self.at(end_s - step_s))
        if not known.any():
            return None
        return np.where(known >= LEAST_COVER * count, total / np.maximum(known, 1), np.nan)

    def motion(self, time_s: float, pixels: Floats) -> tuple[Floats, float]:
        """Columns and rows a second at the pixels, else over the whole image, and the rain as its weight."""
        first = self._latest(time_s)
        if self._live or self._length_s(first) is None:
            first -= 1
        length_s = self._length_s(first)
        if length_s is not None and time_s - self._times_s[first + 1] < self._usual_s + SLACK_S:
            flow = self._flow(first)
            for vectors in (flow[*pixels.T[::-1].astype(int)], flow.reshape(-1, 2)):
                if (seen := np.isfinite(vectors[:, 0])).any():
                    return vectors[seen].mean(axis=0) / length_s, float(np.nanmean(self._frame(first)))
        return np.zeros(2), 0.0


def _added(total: Floats, known: Floats, image: Floats | None) -> tuple[Floats, Floats]:
    return (total, known) if image is None else (total + np.nan_to_num(image), known + np.isfinite(image))
