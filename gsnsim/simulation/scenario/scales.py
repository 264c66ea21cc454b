"""The defaults of a synthetic field on a small area: a scale model of the field on the default area."""

import math
from typing import Any, TypeGuard

from gsnsim.simulation.scenario.areas import DEFAULT_SIZE_M, AreaSettings, build_area
from gsnsim.simulation.scenario.fields import GaussianSettings, RainSettings
from gsnsim.world.area import Area
from gsnsim.world.fields.plume import CALM_MPS, PlumeSettings
from gsnsim.world.fields.rain import LIFETIME_EXPONENT

SMALL_M = 2000.0
"""An area is small if both sides are shorter. The narrowest of the default Gaussians has a typical sigma of
650 m, and wrapping it around a side L leaves exp(−2π²σ²/L²) of its relief: 12% at 2 km, and 0.02% at 1 km."""
USUAL_STEP_S = 60.0
LENGTHS = frozenset({"max_sigma_m", "source_sigma_m", "shortest_m", "longest_m"})


def scalable(field: object) -> TypeGuard[GaussianSettings | PlumeSettings | RainSettings]:
    """Whether a `[field]` table has defaults that follow the area."""
    return isinstance(field, GaussianSettings | PlumeSettings | RainSettings)


def unsettled(field: object) -> set[str]:
    """The keys of a `[field]` table whose values wait for the area."""
    if not scalable(field):
        return set()
    return {*LENGTHS, "velocity_mps", "lifetime_s"} & type(field).model_fields.keys() - field.model_fields_set


def may_be_small(shape: AreaSettings, deployment: object) -> bool:
    """Whether the area is small, or only the files of the scenario can tell."""
    if shape.geojson or not (shape.size_m or shape.polygon_m or hasattr(deployment, "nodes")):
        return True
    return max(shape.size_m or build_area(shape, None).size_m) < SMALL_M


def fitted(field: Any, area: Area, interval_s: float) -> Any:
    """The table with its unset lengths and speeds shrunk with the area, unless the user set a length.

    A step then carries the pattern over the same share of the area as it does by default, or less.
    """
    if not scalable(field):
        return field
    given = {key for key in field.model_fields_set if getattr(field, key) is not None}
    if max(area.size_m) >= SMALL_M or LENGTHS & given:
        return field.model_copy(update={key: getattr(field, key) for key in unsettled(field)})
    scale = math.sqrt(math.prod(area.size_m) / math.prod(DEFAULT_SIZE_M))
    pace = min(scale * USUAL_STEP_S / interval_s, 1.0)
    keys: dict[str, Any] = {"velocity_mps": tuple(_short(pace * part) for part in field.velocity_mps)}
    if isinstance(field, GaussianSettings):
        keys["max_sigma_m"] = max(_short(scale * field.max_sigma_m), 1e-3)
    elif isinstance(field, RainSettings):
        keys |= {key: max(_short(scale * getattr(field, key)), 1.0) for key in ("shortest_m", "longest_m")}
        keys["lifetime_s"] = _short(field.lifetime_s * scale ** (1 - LIFETIME_EXPONENT) / pace)
    elif "velocity_mps" not in given:  # a plume's own lengths follow the area anyway
        keys["calm_mps"] = _short(pace * CALM_MPS)
    return field.model_copy(update={key: value for key, value in keys.items() if key not in given})


def _short(value: float) -> float:
    """The saved scenario shows these."""
    return float(f"{value:.4g}")
