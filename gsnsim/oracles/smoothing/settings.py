"""The options of `smooth`."""

from typing import Annotated, Any, Literal

from pydantic import Field

from gsnsim.base.settings import Positive, Settings, Share


class SmoothSettings(Settings):
    """Each key is also a flag. A part of the penalty that is None is chosen from the data."""

    smoothness: Annotated[float, Field(ge=1e-12, le=1e12)] | None = None
    order: Literal[1, 2, 3] | None = None
    tension: Share | None = None
    time_scale: Annotated[float, Field(ge=0, le=1000)] | None = None
    time_axis: str | None = None
    cyclic: list[str] = Field(default=[])
    invert_mask: bool = False
    pixel_m: Positive | None = None
    interval_s: Positive | None = None
    sd: bool = True
    solver: Literal["auto", "direct", "multigrid", "spectral"] = "auto"
    trace: Literal["auto", "hutchinson", "probing"] = "auto"

    @property
    def given(self) -> dict[str, Any]:
        """The parts of the penalty that are fixed."""
        return self.model_dump(include={"smoothness", "order", "tension", "time_scale"}, exclude_none=True)
