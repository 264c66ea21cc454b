"""The keys of the field kind `plume`."""

import math
from typing import Literal

import numpy as np
from pydantic import Field as Key

from gsnsim.base.settings import NonNegative, Number, Pair, Positive, Settings
from gsnsim.world.area import Area
from gsnsim.world.fields.plume import CALM_MPS, Plume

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

    def plume(self, area: Area, rng: np.random.Generator) -> Plume:
        wind, (width, height) = complex(*self.velocity_mps), area.size_m
        upwind = -UPWIND_SHARE * wind / (abs(wind) or 1.0)
        source = complex(*(self.source_m or (upwind.real * width, upwind.imag * height)))
        sigma_m = self.source_sigma_m or SIGMA_SHARE * min(width, height)
        usual = 1.5 * sigma_m * max(abs(wind), CALM_MPS) / DOUBLING_SIGMAS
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
        )
