"""Synthetic infrared scenes of a desert, by radiative transfer through vapour, dust and cloud.

Each layer lets exp(−depth) through and emits the rest at its own temperature. Nothing scatters. The constants
are round figures of the right size, and are fitted to no real scene.
"""

from dataclasses import dataclass

import numpy as np

from gsnsim.base.arrays import Floats


def _by_channel(*values: float) -> Floats:
    return np.array(values)[:, None, None]


PLANCK_K = 14387.77 / _by_channel(8.7, 10.8, 12.0)
PLANTS, SAND, ROCK = (
    _by_channel(0.97, 0.98, 0.985),
    _by_channel(0.72, 0.95, 0.975),
    _by_channel(0.90, 0.93, 0.975),
)
"""Emissivities. Rock is low at 10.8 µm, as dust is, so it looks pink under a clear sky."""
VAPOUR_PER_CM = _by_channel(0.09, 0.07, 0.11)
DUST, ICE, WATER = _by_channel(0.85, 1.0, 0.7), _by_channel(0.85, 1.0, 1.2), _by_channel(0.95, 1.0, 1.1)
"""Optical depths, against that at 10.8 µm."""
NOISE_K = 0.15
"""The standard deviation of the instrument's noise."""
LAPSE_K_PER_KM = 6.5
"""The lapse rate of the standard atmosphere."""


def pattern(shape: tuple[int, int], size_px: float, rng: np.random.Generator) -> Floats:
    """A periodic random image of mean 0 and variance 1, with detail at all scales below `size_px`."""
    waves = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    image = np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) / (1 + (waves * size_px) ** 2) ** 1.25, shape)
    return np.asarray((image - image.mean()) / image.std())


@dataclass(frozen=True)
class Ground:
    emissivity: Floats
    """(3, rows, columns)."""
    mapped_emissivity: Floats
    """At 8.7 µm, with the error of a published map."""
    height_km: Floats
    swing_k: Floats
    """Half the daily range of its temperature."""

    @classmethod
    def drawn(cls, shape: tuple[int, int], rng: np.random.Generator) -> "Ground":
        """Patches of plants, sand and rock, which blend into each other."""
        shares = np.exp(2 * np.array([pattern(shape, 40, rng) for _ in range(3)]))
        plants, sand, rock = shares / shares.sum(0)
        emissivity = plants * PLANTS + sand * SAND + rock * ROCK
        emissivity += 0.002 * np.array([pattern(shape, 8, rng) for _ in range(3)])
        mapped = np.minimum(emissivity[0] + 0.005 * pattern(shape, 8, rng), 1)
        return cls(emissivity, mapped, 0.5 + 0.15 * pattern(shape, 60, rng), 16 - 7 * plants)


@dataclass(frozen=True)
class _Clouds:
    cover: Floats
    """The optical depth on a torus twice the size of the scene."""
    drift_px_per_h: Floats
    height_km: float

    @classmethod
    def drawn(
        cls, shape: tuple[int, int], share: float, height_km: float, rng: np.random.Generator
    ) -> "_Clouds":
        image = pattern((2 * shape[0], 2 * shape[1]), 40, rng)
        cover = 6 * np.maximum(image - np.quantile(image, 1 - share), 0)
        return cls(cover, rng.normal(0, 6 + height_km, 2), height_km)

    def depth(self, hour: float) -> Floats:
        rows, columns = (side // 2 for side in self.cover.shape)
        return np.roll(self.cover, np.round(self.drift_px_per_h * hour).astype(int), (0, 1))[:rows, :columns]


@dataclass(frozen=True)
class Day:
    """One day's weather over a ground."""

    ground: Ground
    air_k: Floats
    """The day's mean at sea level."""
    vapour_cm: Floats
    dust_km: float
    low: _Clouds
    high: _Clouds

    @classmethod
    def drawn(cls, ground: Ground, cloud_cover: float, rng: np.random.Generator) -> "Day":
        rows, columns = ground.height_km.shape
        shape = rows, columns
        return cls(
            ground,
            303 + rng.normal(0, 2) + pattern(shape, 150, rng),
            np.exp(rng.normal(0, 0.2) + 0.1 * pattern(shape, 150, rng)),
            rng.uniform(2, 3.5),
            _Clouds.drawn(shape, cloud_cover / 2, rng.uniform(3.5, 5.5), rng),
            _Clouds.drawn(shape, cloud_cover / 2, rng.uniform(8, 12), rng),
        )

    def scene(self, hour: float, dust: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The brightness temperatures at 8.7, 10.8 and 12.0 µm at a local hour, and the clouds' depth."""
        ground, low, high = self.ground, self.low.depth(hour), self.high.depth(hour)
        skin_k = self._air_at(ground.height_km) + ground.swing_k * np.cos(2 * np.pi * (hour - 13) / 24)
        radiance = ground.emissivity * _planck(skin_k)
        for depth, height_km in (
            (VAPOUR_PER_CM * self.vapour_cm, 2.0),
            (DUST * dust, self.dust_km),
            (WATER * low, self.low.height_km),
            (ICE * high, self.high.height_km),
        ):
            own = _planck(self._air_at(height_km))
            radiance = own + (radiance - own) * np.exp(-depth)
        return PLANCK_K / np.log1p(1 / radiance) + rng.normal(0, NOISE_K, radiance.shape), low + high

    def _air_at(self, height_km: Floats | float) -> Floats:
        return self.air_k - LAPSE_K_PER_KM * height_km


def _planck(temperature_k: Floats) -> Floats:
    return np.asarray(1 / np.expm1(PLANCK_K / temperature_k))
