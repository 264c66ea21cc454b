"""The `[field]` table: its kinds, and building each."""

import math
import zlib
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field as Key
from pydantic import field_validator, model_validator

from gsnsim.base import user_code
from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.seeds import stream
from gsnsim.base.settings import InputPath, NonNegative, Pair, Positive, Settings
from gsnsim.engine.seeding import SeededCalls
from gsnsim.simulation.scenario.radar import RasterSettings, build_raster_field
from gsnsim.world.area import Area
from gsnsim.world.fields.field import Field
from gsnsim.world.fields.function import FunctionField
from gsnsim.world.fields.gaussians import Gaussians
from gsnsim.world.fields.motion import Motion
from gsnsim.world.fields.plume import PlumeSettings
from gsnsim.world.fields.rain import Rain, Spectrum

RAD_PER_S = math.radians(1) / 3600
"""One degree an hour."""
Rate = Annotated[float, Key(ge=-1e6, le=1e6)]
Wavelength = Annotated[float, Key(ge=1, le=1e6)]


class MovingSettings(Settings):
    """The motion of a pattern."""

    velocity_mps: Pair = Key((-1.67, 1.67), description="East and north, at the start.")
    turn_deg_per_h: Rate = Key(0.0, description="The velocity turns anticlockwise at this rate.")
    acceleration_mps2: Rate = Key(0.0, description="The speed grows at this rate.")
    rotation_deg_per_h: Rate = Key(
        0.0, description="The pattern spins anticlockwise about a point that starts in the area's middle."
    )

    def motion(self, area: Area) -> Motion:
        return Motion(
            complex(*self.velocity_mps),
            self.turn_deg_per_h * RAD_PER_S,
            self.acceleration_mps2,
            self.rotation_deg_per_h * RAD_PER_S,
            complex(*area.middle_m),
        )


class GaussianSettings(MovingSettings):
    """A moving mixture of Gaussians of height 1."""

    kind: Literal["gaussians"] = "gaussians"
    count: int = Key(40, ge=1, le=20_000, description="The number of Gaussians.")
    max_sigma_m: float = Key(5000.0, ge=1e-3, le=1e8, description="Variances are uniform up to its square.")
    dry_below: NonNegative = Key(0.0, description="Lower values become 0, which is dry.")


class RainSettings(MovingSettings):
    """Rain in mm/h that grows and fades as it moves. The defaults match radar: benchmarks/rain_field.py."""

    kind: Literal["rain"] = "rain"
    velocity_mps: Pair = Key((8.0, 6.0), description="East and north, at the start.")
    lifetime_s: float = Key(
        1000.0, ge=1e-3, le=1e12, description="Detail of 10 km wavelength lasts this long; finer detail less."
    )
    wet_share: float = Key(0.4, ge=1e-6, le=1, description="The share of places and times with rain.")
    mean_mm_h: Positive = Key(1.3, description="The mean where it rains.")
    log_sd: float = Key(
        0.8, ge=0.01, le=3, description="The spread of the log rain, which sets the skewness."
    )
    shortest_m: Wavelength = Key(1000.0, description="The wavelength of the finest detail.")
    longest_m: Wavelength = Key(120_000.0, description="The wavelength of the largest rain areas.")
    hurst: float = Key(0.5, ge=0, le=2, description="Higher values weaken the fine detail.")
    elongation: float = Key(1.7, ge=1, le=100, description="Rain areas are this much longer than wide.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.shortest_m > self.longest_m:
            raise ValueError("shortest_m must not exceed longest_m")
        return self

    def rain(self, area: Area, rng: np.random.Generator) -> Rain:
        spectrum = Spectrum(self.shortest_m, self.longest_m, self.hurst, self.elongation, self.lifetime_s)
        amounts = {"wet_share": self.wet_share, "mean_mm_h": self.mean_mm_h, "log_sd": self.log_sd}
        return Rain(self.motion(area), spectrum, rng, **amounts)


class FunctionSettings(Settings):
    """Your own Python function of x_m, y_m and time_s."""

    kind: Literal["function"] = "function"
    function: InputPath | Callable[..., Any] = Key(description='It is given as "my_file.py:name".')
    velocity_mps: Pair | None = Key(None, description="The true motion, to score against.")
    dry_value: float | None = Key(None, description="The value that means dry, if there is one.")

    _live = field_validator("function", mode="before")(user_code.in_memory)


class _SeededFunctionField(FunctionField):
    """The run's seed decides what the function draws from the global generators."""

    def __init__(self, function: Callable[..., Any], settings: FunctionSettings, seed: int) -> None:
        super().__init__(function, settings.velocity_mps, settings.dry_value)
        self._calls = SeededCalls(function, seed)

    def values(self, xy: Floats, time_s: float) -> Floats:
        if not self._calls.needed:
            return super().values(xy, time_s)
        with self._calls.applied(f"field {float(time_s)} {zlib.crc32(xy.tobytes())}"):
            return super().values(xy, time_s)


FIELDS: dict[str, type[Settings]] = {
    "function": FunctionSettings,
    "gaussians": GaussianSettings,
    "plume": PlumeSettings,
    "rain": RainSettings,
    "raster": RasterSettings,
}
FieldSettings = FunctionSettings | GaussianSettings | PlumeSettings | RainSettings | RasterSettings


def build_field(settings: FieldSettings, area: Area, *, seed: int, duration_s: float) -> Field:
    """The field of one run."""
    if isinstance(settings, RasterSettings):
        return build_raster_field(settings, area, duration_s)
    if isinstance(settings, PlumeSettings):
        return settings.plume(area, stream(seed, "field"))
    if isinstance(settings, RainSettings):
        return settings.rain(area, stream(seed, "field"))
    if isinstance(settings, GaussianSettings):
        motion, rng = settings.motion(area), stream(seed, "field")
        return Gaussians.drawn(area, settings.count, settings.max_sigma_m, motion, settings.dry_below, rng)
    function = user_code.load(settings.function) if isinstance(settings.function, str) else settings.function
    if not callable(function):
        raise InputError(f"field.function: {settings.function} is not a function.")
    return _SeededFunctionField(function, settings, seed)
