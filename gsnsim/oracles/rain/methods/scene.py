"""The input of every rain method (`Scene`), a request to it (`Query`), and its result (`Estimate`)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.oracles.rain.methods.radar import Radar
from gsnsim.oracles.rain.methods.scattered import WINDOW_S
from gsnsim.oracles.rain.methods.variograms import Variogram, between_gauges, between_steps, fit_exponential

RENEWAL_S = 600.0
"""How often variograms and the velocity are fitted anew: the thesis's ten minutes."""
RADAR_VARIOGRAM_EVERY_S = 300.0
"""The time between the images that enter a variogram: a usual radar's interval."""

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Scene:
    """Gauges at `xy` in metres, with `rates` as (steps, gauges) in mm/h, and the radar at the same steps.

    Steps come in blocks of `RENEWAL_S`, each with one velocity and one variogram.
    """

    xy: Floats
    rates: Floats
    step_s: float
    radar: Radar | None = None
    motion: Floats | None = None
    """(steps, 3): metres a second east and north, and the weight of that estimate."""
    window_s: float = WINDOW_S
    live: bool = False
    site: Floats | None = None
    """The radar's own place."""
    variogram: Variogram | None = None
    """A spatial variogram in place of the fitted ones."""
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A result that methods and folds share. No gauge's values may reach another gauge's part of it."""
        if key not in self._cache:
            self._cache[key] = compute()
        return cast(T, self._cache[key])

    @cached_property
    def lags(self) -> Ints:
        """The steps of the window, counted from the present one."""
        reach = int(self.window_s / self.step_s + 1e-9)
        return np.arange(-reach, 1 if self.live else reach + 1)

    @cached_property
    def block(self) -> int:
        """The steps in a block."""
        return max(round(RENEWAL_S / self.step_s), 1)

    def window_of(self, block: int) -> slice:
        """The steps to which a block is fitted. For live use they end at its first step."""
        first = block * self.block
        stop = first + (1 if self.live else self.block + int(self.lags[-1]))
        return slice(max(first + int(self.lags[0]), 0), min(stop, len(self.rates)))

    def by_block(self, series: Floats) -> Floats:
        """Sums along the first axis over each block's window."""
        windows = map(self.window_of, range(-(-len(series) // self.block)))
        padded = np.concatenate([series, np.zeros_like(series[:1])])
        return np.add.reduceat(padded, [end for span in windows for end in (span.start, span.stop)])[::2]

    @cached_property
    def velocities(self) -> Floats:
        """Each block's velocity. NaN where nothing shows it."""
        motion = np.zeros((len(self.rates), 3)) if self.motion is None else self.motion
        sums = self.by_block(np.column_stack([motion[:, :2] * motion[:, 2:], motion[:, 2]]))
        return np.asarray(sums[:, :2] / np.where(sums[:, 2:] > 0, sums[:, 2:], np.nan))

    def advected(self, block: int, gauges: Ints, lags: Ints) -> Floats:
        """Where the rain that the gauges took `lags` steps from now is now. An unknown velocity is none."""
        return self.xy[gauges] - np.outer(lags * self.step_s, np.nan_to_num(self.velocities[block]))

    def radar_at_gauges(self, width: int) -> Floats:
        """The mean of `width` × `width` pixels as (steps, gauges)."""
        radar = self.need_radar()
        steps = np.arange(len(self.rates))
        return self.cached(("radar", width), lambda: radar.boxes(steps, radar.nearest(self.xy), width))

    def need_radar(self) -> Radar:
        """The radar, for a method that cannot do without."""
        assert self.radar is not None
        return self.radar

    def spatial_variograms(self, gauges: Ints) -> list[Variogram]:
        """Each block's: from the radar around the network, or without radar from these gauges."""
        if self.variogram is not None:
            return [self.variogram] * len(self.velocities)
        if (radar := self.radar) is None:
            return self._fitted(*between_gauges(self.xy[gauges], self.rates[:, gauges]))
        every = max(min(int(RADAR_VARIOGRAM_EVERY_S / self.step_s), len(self.lags)), 1)
        return self.cached("variograms", lambda: self._fitted(*radar.between_pixels(self.xy, every)))

    def temporal_variograms(self, gauges: Ints) -> list[Variogram]:
        """Each block's, from these gauges, over seconds."""
        longest = max(-int(self.lags[0]), 1)
        return self._fitted(
            np.arange(1, longest + 1) * self.step_s, between_steps(self.rates[:, gauges], longest)
        )

    def _fitted(self, lags: Floats, sums: Floats) -> list[Variogram]:
        sums = self.by_block(sums)
        return fit_exponential(lags, sums[..., 0], sums[..., 1])


class Query(NamedTuple):
    """The rain at each of `xy` at each of some rising `steps`, from the values of `gauges` alone."""

    xy: Floats
    steps: Ints
    gauges: Ints
    variance: bool = False


class Estimate(NamedTuple):
    """Both are (steps, places). Only kriging has a variance."""

    rain: Floats
    variance: Floats | None = None


Predictor = Callable[[Query], Estimate]
