"""An area's outline from GeoJSON."""

import json
from typing import Any

import shapely
from shapely.errors import ShapelyError

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_readable
from gsnsim.formats.tables import decode_text

MAX_BYTES = 100_000_000


def read_outline(path: PathLike) -> shapely.Polygon | shapely.MultiPolygon:
    """The union of all polygons in a geometry, feature or collection, in the file's coordinates."""
    data = check_readable(path, limit_bytes=MAX_BYTES).read_bytes()
    try:
        polygons = _polygons(json.loads(decode_text(data)))
        outline = shapely.union_all(shapely.make_valid(shapely.force_2d(polygons)) if polygons else [])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not GeoJSON, or cut off ({error.msg}).") from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, ShapelyError) as error:
        raise InputError(f"{path}: not valid GeoJSON ({type(error).__name__}: {error}).") from None
    parts = [part for part in shapely.get_parts(shapely.get_parts(outline)) if part.area > 0]
    if not parts:
        raise InputError(f"{path}: holds no Polygon or MultiPolygon with an area.")
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _polygons(item: Any) -> list[shapely.Geometry]:
    if item is None:
        return []
    if item["type"] in ("Polygon", "MultiPolygon"):
        return [shapely.geometry.shape(item)]
    members = item.get("features") or item.get("geometries") or [item.get("geometry")]
    return [polygon for member in members for polygon in _polygons(member)]
