"""An area's outline from GeoJSON."""

import json
from typing import Any

import shapely
from shapely.errors import ShapelyError

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_readable
from gsnsim.formats.tables import decode_text

MAX_BYTES = 100_000_000
MOST_COORDINATE = 1e9
"""In metres, far beyond the Earth."""


def read_outline(path: PathLike) -> shapely.Polygon | shapely.MultiPolygon:
    """The union of all polygons in a geometry, feature or collection, in the file's coordinates."""
    data = check_readable(path, limit_bytes=MAX_BYTES).read_bytes()
    try:
        polygons = _polygons(json.loads(decode_text(data), parse_int=float), path)
        outline = shapely.union_all(shapely.make_valid(polygons) if polygons else [])
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not GeoJSON, or cut off ({error.msg}).") from None
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError, ShapelyError) as error:
        raise InputError(f"{path}: not valid GeoJSON ({type(error).__name__}: {error}).") from None
    parts = [part for part in shapely.get_parts(shapely.get_parts(outline)) if part.area > 0]
    if not parts:
        raise InputError(f"{path}: holds no Polygon or MultiPolygon with an area.")
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _polygons(item: Any, path: PathLike) -> list[shapely.Geometry]:
    if item is None:
        return []
    if item["type"] in ("Polygon", "MultiPolygon"):
        parts = [item["coordinates"]] if item["type"] == "Polygon" else item["coordinates"]
        for ring in (ring for part in parts for ring in part):
            _check_ring(ring, path)
        return [
            shapely.MultiPolygon([(_flat(part[0]), list(map(_flat, part[1:]))) for part in parts if part])
        ]
    members = item.get("features") or item.get("geometries") or [item.get("geometry")]
    return [polygon for member in members for polygon in _polygons(member, path)]


def _flat(ring: list[list[float]]) -> list[list[float]]:
    return [position[:2] for position in ring]


def _check_ring(ring: Any, path: PathLike) -> None:
    for number, position in enumerate(ring if isinstance(ring, list) else [ring], 1):
        if not isinstance(position, list) or len(position) < 2:
            fault = "should be a list of two numbers"
        elif not all(_is_coordinate(value) for value in position[:2]):
            fault = f"should hold finite numbers of at most {MOST_COORDINATE:g}"
        else:
            continue
        raise InputError(
            f"{path}: a ring's position {number}, {json.dumps(position)[:60]}, {fault}. Mend it."
        )


def _is_coordinate(value: Any) -> bool:
    """Some writers put quotes around their numbers."""
    try:
        return not isinstance(value, bool) and abs(float(value)) <= MOST_COORDINATE
    except (TypeError, ValueError):
        return False
