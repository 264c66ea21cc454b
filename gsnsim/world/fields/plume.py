"""Dust that a source gives off in gusts, that the wind carries, and that spreads by diffusion."""

import math
from typing import Literal

import numpy as np
from pydantic import Field as Key

from gsnsim.base.arrays import Floats
from gsnsim.base.settings import NonNegative, Number, Pair, Positive, Settings
from gsnsim.world.area import Area
from gsnsim.world.fields.field import Field

PUFFS_PER_SIGMA = 4
MOST_PUFFS = 8000
"""Older ones are dropped: they lie 2,000 of the source's sigmas downwind."""
CALM_MPS = 0.5
GUST_SIGMAS = (6.0, 24.0)
"""The shortest and the longest gust, as lengths of plume."""
GUST_WAVES = 8
PAIRS_AT_ONCE = 1_000_000


class Plume(Field):
    """A train of Gaussian puffs, which solves c_t + wind·∇c = K·∇²c + source.

    Vectors are complex numbers, east + north·i. Without gusts and spreading, the plume's axis has `depth`.
    """

    name = "optical_depth"
    dry_value = 0.0

    def __init__(
        self,
        source_m: complex,
        wind_mps: complex,
        rng: np.random.Generator,
        *,
        sigma_m: float,
        diffusivity_m2_per_s: float,
        depth: float,
        gustiness: float,
        turn_rad_per_s: float = 0.0,
        start_s: float = 0.0,
        duration_s: float = math.inf,
        dry_below: float = 0.0,
        calm_mps: float = CALM_MPS,
    ) -> None:
        self.source_m, self.start_s = source_m, start_s
        self._wind, self._turn, self._stop_s = wind_mps, turn_rad_per_s, start_s + duration_s
        self._sigma, self._diffusivity, self._dry_below = sigma_m, diffusivity_m2_per_s, dry_below
        speed = max(abs(wind_mps), calm_mps)
        self._puff_s = sigma_m / speed / PUFFS_PER_SIGMA
        self._rate = depth * math.sqrt(2 * math.pi) * sigma_m * speed
        self._gustiness = gustiness
        self._rad_per_s = 2 * np.pi * speed / (sigma_m * np.geomspace(*GUST_SIGMAS, GUST_WAVES))
        self._phases = rng.uniform(0, 2 * np.pi, GUST_WAVES)

    def values(self, xy: Floats, time_s: float) -> Floats:
        centres, variances, heights = self._puffs(time_s)
        values, at_once = np.empty(len(xy)), max(PAIRS_AT_ONCE // max(len(heights), 1), 1)
        for first in range(0, len(xy), at_once):
            x, y = xy[first : first + at_once].T[..., None]
            squares = (x - centres[0]) ** 2 + (y - centres[1]) ** 2
            # Not a matrix product, whose rounding depends on the number of threads.
            values[first : first + at_once] = (heights * np.exp(squares / (-2 * variances))).sum(1)
        return np.where(np.isfinite(xy).all(1), self._dried(values), np.nan)

    def image(self, x_m: Floats, y_m: Floats, time_s: float) -> Floats:
        """The values on a grid, as (y, x). Gaussians are separable, which makes this much quicker."""
        centres, variances, heights = self._puffs(time_s)
        across, up = (
            np.exp((axis[:, None] - centre) ** 2 / (-2 * variances))
            for axis, centre in zip((x_m, y_m), centres, strict=True)
        )
        return self._dried(np.einsum("yp,xp->yx", up * heights, across))

    def velocity(self, xy: Floats, time_s: float) -> Floats:
        wind = self._wind * np.exp(1j * self._turn * time_s)
        return np.broadcast_to(np.array([wind.real, wind.imag]), xy.shape)

    def _dried(self, values: Floats) -> Floats:
        return np.where(values < self._dry_below, 0.0, values)

    def _puffs(self, time_s: float) -> tuple[Floats, Floats, Floats]:
        """Centres as (2, n), variances and heights. The newest puff holds what has come out of it so far."""
        emitted_s = max(min(time_s, self._stop_s) - self.start_s, 0.0)
        count = math.ceil(emitted_s / self._puff_s)
        edges = np.minimum(np.arange(max(count - MOST_PUFFS, 0), count + 1) * self._puff_s, emitted_s)
        born = self.start_s + (edges[1:] + edges[:-1]) / 2
        age, halfway = time_s - born, (time_s + born) / 2
        way = self._wind * age * np.exp(1j * self._turn * halfway) * np.sinc(self._turn * age / (2 * np.pi))
        centres, variances = self.source_m + way, self._sigma**2 + 2 * self._diffusivity * age
        masses = self._rate * np.diff(edges) * self._gusts(born)
        return np.array([centres.real, centres.imag]), variances, masses / (2 * np.pi * variances)

    def _gusts(self, times_s: Floats) -> Floats:
        """A factor that is about log-normal, with a mean of 1."""
        waves = np.cos(times_s[:, None] * self._rad_per_s + self._phases).sum(1) * math.sqrt(2 / GUST_WAVES)
        return np.asarray(np.exp(self._gustiness * waves - self._gustiness**2 / 2))


UPWIND_SHARE = 0.3
SIGMA_SHARE = 0.04
DOUBLING_SIGMAS = 25.0


class PlumeSettings(Settings):
    """Dust that a source gives off in gusts, carried by the wind and spreading."""

    kind: Literal["plume"] = "plume"
    velocity_mps: Pair = Key(default=(-1.67, 1.67), description="The wind, east and north, at time 0.")
    turn_deg_per_h: float = Key(
        default=0.0, ge=-1e6, le=1e6, description="It turns anticlockwise at this rate."
    )
    source_m: Pair | None = Key(
        default=None, description="From the area's middle; by default 30% of its size upwind."
    )
    source_sigma_m: float | None = Key(
        default=None,
        ge=1e-3,
        le=1e8,
        description="The source's Gaussian width; by default 4% of the shorter side.",
    )
    diffusivity_m2_per_s: NonNegative | None = Key(
        default=None, description="By default the plume is twice as wide after 25 of the source's sigmas."
    )
    optical_depth: Positive = Key(
        default=1.5, description="The mean value on the plume's axis before it spreads."
    )
    gustiness: float = Key(
        default=0.4, ge=0, le=3, description="The standard deviation of the log of the emission."
    )
    start_s: Number = Key(
        default=0.0, description="When the source starts; below 0 for a plume that is under way."
    )
    duration_s: Positive | None = Key(default=None, description="How long it lasts; by default for ever.")
    dry_below: NonNegative = Key(default=0.001, description="Lower values become 0, which is dry.")
    calm_mps: Positive | None = Key(
        default=None, description="In less wind, the source emits and the dust spreads as at this speed: 0.5."
    )

    def plume(self, area: Area, rng: np.random.Generator) -> Plume:
        wind, (width, height) = complex(*self.velocity_mps), area.size_m
        upwind = -UPWIND_SHARE * wind / (abs(wind) or 1.0)
        source = complex(*(self.source_m or (upwind.real * width, upwind.imag * height)))
        sigma_m = self.source_sigma_m or SIGMA_SHARE * min(width, height)
        calm_mps = self.calm_mps or CALM_MPS
        usual = 1.5 * sigma_m * max(abs(wind), calm_mps) / DOUBLING_SIGMAS
        return Plume(
            complex(*area.middle_m) + source,
            wind,
            rng,
            sigma_m=sigma_m,
            diffusivity_m2_per_s=usual if self.diffusivity_m2_per_s is None else self.diffusivity_m2_per_s,
            depth=self.optical_depth,
            gustiness=self.gustiness,
            turn_rad_per_s=math.radians(self.turn_deg_per_h) / 3600,
            start_s=self.start_s,
            duration_s=self.duration_s or math.inf,
            dry_below=self.dry_below,
            calm_mps=calm_mps,
        )
