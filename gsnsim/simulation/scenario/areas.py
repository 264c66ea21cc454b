"""The `[area]` table."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import shapely
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.base.settings import InputPath, LonLat, Pair, Settings, pair_of
from gsnsim.formats.geojson import read_outline
from gsnsim.world.area import Area

DEFAULT_SIZE_M = (10_000.0, 10_000.0)
LEAST_SHARE = 1e-4
"""Of its bounds, a polygon must fill this much, or placing nodes in it would take too long. A judgement."""

Point = tuple[float, float]
Size = Annotated[tuple[Annotated[float, Field(ge=1e-3, le=2e7)], ...], BeforeValidator(pair_of)]


Ring = Annotated[list[Pair], Field(min_length=3)]
Polygon = Annotated[list[Ring], Field(min_length=1)]
Polygons = Annotated[list[Polygon], Field(min_length=1)]
"""As in a GeoJSON MultiPolygon: each polygon is its outer ring and then its holes."""
_RING, _POLYGONS = TypeAdapter[Any](Ring), TypeAdapter[Any](Polygons)


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else 0


def _as_corners(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    """The nesting tells the form, so that a slip gets one message and not one for each form."""
    if isinstance(value, Mapping) or hasattr(value, "__geo_interface__"):
        value = _rings(getattr(value, "__geo_interface__", value))
    if _depth(value) < 3:
        return _RING.validate_python(value, strict=True)
    return _POLYGONS.validate_python([value] if _depth(value) == 3 else value, strict=True)


def _rings(geometry: Mapping[str, Any]) -> Any:
    if geometry.get("type") not in ("Polygon", "MultiPolygon") or not geometry.get("coordinates"):
        raise ValueError("should be a polygon or a multipolygon that is not empty")
    polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    rings = [[[point[:2] for point in ring] for ring in polygon] for polygon in polygons]
    return rings[0][0] if len(rings) == len(rings[0]) == 1 else rings


def _polygon(corners: Any) -> Any:
    if _depth(corners) < 3:
        return shapely.Polygon(corners)
    parts = [_usable(shapely.Polygon(outer, holes), "area.polygon_m", 0) for outer, *holes in corners]
    return shapely.union_all(parts)


class AreaSettings(Settings):
    """A rectangle around the origin, or a polygon."""

    size_m: Size | None = Field(None, description="Width and height: 10 km each, or what given nodes cover.")
    centre: LonLat | None = Field(
        None, description="Its [lon, lat]; by default the centre of the roads or nodes, else of the radar."
    )
    polygon_m: Annotated[Ring | Polygon | Polygons, WrapValidator(_as_corners)] | None = Field(
        None,
        description="Corners in metres, or a Shapely polygon or multipolygon, in place of the rectangle.",
    )
    geojson: InputPath | None = Field(None, description="A GeoJSON file whose polygons are the area.")

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(shape is not None for shape in (self.size_m, self.polygon_m, self.geojson)) > 1:
            raise ValueError("give only one of size_m, polygon_m and geojson")
        return self


def build_area(
    settings: AreaSettings, place: Point | None, covered: tuple[float, float, float, float] | None = None
) -> Area:
    """The area, at `place` unless it has its own. `covered` are the bounds of nodes that come from a file."""
    centre = settings.centre or place
    if settings.geojson:
        polygon = read_outline(settings.geojson)
        if (np.abs(polygon.bounds) <= (180, 90, 180, 90)).all():
            own = LocalProjection.around(*shapely.get_coordinates(polygon).T)
            polygon = shapely.transform(polygon, lambda points: np.column_stack(own.to_metres(*points.T)))
            centre = settings.centre or (own.lon, own.lat)
            return Area(_usable(polygon, settings.geojson), LocalProjection(*centre))
        polygon = _usable(polygon, settings.geojson)
    elif settings.polygon_m:
        polygon = _usable(_polygon(settings.polygon_m), "area.polygon_m")
    elif covered:
        west, south, east, north = covered
        least = max(east - west, north - south) / 10 or DEFAULT_SIZE_M[0]
        width, height = settings.size_m or (max(east - west, least), max(north - south, least))
        polygon = Area.rectangle((width, height), None, ((west + east) / 2, (south + north) / 2)).polygon
    else:
        width, height = settings.size_m or DEFAULT_SIZE_M
        polygon = Area.rectangle((width, height)).polygon
    return Area(polygon, centre and LocalProjection(*centre, *Area(polygon).middle_m))


def _usable(polygon: Any, source: str, least_share: float = LEAST_SHARE) -> Any:
    if not polygon.is_valid:
        raise InputError(f"{source}: not a proper polygon ({shapely.is_valid_reason(polygon)}).")
    if not polygon.area > least_share * polygon.envelope.area:
        raise InputError(f"{source}: the polygon is too thin. It must fill {LEAST_SHARE:.2%} of its bounds.")
    return polygon
