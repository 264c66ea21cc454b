"""The base of every table in a scenario, and the value types that tables share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

MAX_NODES = 10_000_000
MAX_STEPS = 10_000_000


class Settings(BaseModel):
    """A table of keys. It refuses unknown keys, wrong types, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def _from_scenario_folder(path: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path.cwd())
    return str(Path(folder, Path(path).expanduser()))


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else list(value) if isinstance(value, tuple) else value


def pair_of(value: Any) -> Any:
    """A list of two as a tuple."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("should be a list of two numbers")
    return tuple(value)


def _on_earth(point: tuple[float, float]) -> tuple[float, float]:
    if abs(point[0]) > 180 or abs(point[1]) > 90:
        raise ValueError("should be [lon, lat] in degrees")
    return point


Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Share = Annotated[float, Field(ge=0, le=1)]
NodeCount = Annotated[int, Field(ge=1, le=MAX_NODES)]
Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Pair = Annotated[tuple[Number, Number], BeforeValidator(pair_of)]
LonLat = Annotated[Pair, AfterValidator(_on_earth)]
InputPath = Annotated[
    str, Field(min_length=1), BeforeValidator(_as_text), AfterValidator(_from_scenario_folder)
]
InputPaths = Annotated[list[InputPath], Field(min_length=1), BeforeValidator(_as_list)]
