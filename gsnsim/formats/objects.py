"""Writing pandas, xarray, OSMnx and Shapely objects as the files that gsnsim's readers take."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.formats.rasters.cf.groups import STORAGE, is_numeric, numbers
from gsnsim.formats.tables.coordinates import look_like_degrees

_LINKS = ("grid_mapping", "bounds")
"""References to other variables, which xarray may have moved from the attributes to the encoding."""
_OF_PACKED = {"valid_range", "valid_min", "valid_max", "_Undetect"}
"""Attributes that speak of the packed values, and so must be applied before the packing is dropped."""


def write_table(frame: Any, path: Path, *, decimal_comma: bool, encoding: str) -> None:
    """A DataFrame as CSV, with every digit. An index that merely counts the rows is left out."""
    import pandas as pd

    names = [name[-1] if isinstance(name, tuple) else name for name in frame.columns]
    columns = [(name, frame.iloc[:, index]) for index, name in enumerate(names)]
    levels = [(name, frame.index.get_level_values(at)) for at, name in enumerate(frame.index.names)]
    levels = [(n, v) for n, v in levels if n not in names and not (n is None and v.dtype.kind in "iu")]
    plain = [_plain("" if name is None else name, pd.Series(values)) for name, values in levels + columns]
    table = pd.DataFrame({index: values.array for index, (_, values) in enumerate(plain)})
    marks = {"sep": ";", "decimal": ","} if decimal_comma else {}
    table.to_csv(path, header=[str(name) for name, _ in plain], index=False, encoding=encoding, **marks)


def _plain(name: Any, values: Any) -> tuple[Any, Any]:
    if values.dtype.kind == "m":
        return f"{name or 'time'} [s]", values.dt.total_seconds()
    # The shortest digits of a float32 would be read as another number.
    return name, values.astype(float) if values.dtype.kind in "fb" else values


def with_coordinates(frame: Any) -> Any:
    """A GeoDataFrame's points as columns: lon and lat if it has a CRS, else metres. Others stay the same."""
    if not hasattr(frame, "to_crs"):
        return frame
    points = frame.geometry if frame.crs is None else frame.geometry.to_crs(4326)
    if set(points.geom_type.dropna()) - {"Point"}:
        raise InputError("the GeoDataFrame's geometries must be points. Take their centroids, or the like.")
    if frame.crs is None and look_like_degrees(np.column_stack([points.x, points.y])):
        raise InputError(
            "the GeoDataFrame has no CRS, and its points look like degrees. If they are, use set_crs(4326); "
            "if they are metres, give a DataFrame with x_m and y_m."
        )
    names = ("x_m", "y_m") if frame.crs is None else ("lon", "lat")
    rest = frame.drop(columns=[frame.geometry.name, "x", "y", "x_m", "y_m"], errors="ignore")
    return rest.assign(**dict(zip(names, (points.x, points.y), strict=True)))


def write_array(array: Any, path: Path) -> None:
    """A DataArray or Dataset as NetCDF, with its values as they are and not packed as its file had them."""
    if hasattr(array, "subtree"):
        raise InputError("Give one group of the DataTree, or what `gsnsim.read_raster` makes of it.")
    dataset = array.copy() if hasattr(array, "data_vars") else array.to_dataset(name=array.name or "value")
    stacked = [name for name, index in dataset.indexes.items() if index.nlevels > 1 and name in dataset.dims]
    dataset = dataset.reset_index(stacked).copy()
    dataset.attrs = _storable(dataset.attrs)
    for variable in dataset.variables.values():
        if is_numeric(variable) and variable.ndim > 1 and _OF_PACKED & variable.attrs.keys():
            variable.values = numbers(variable)
            variable.attrs = {k: v for k, v in variable.attrs.items() if k not in STORAGE}
        links = {key: variable.encoding[key] for key in _LINKS if key in variable.encoding}
        variable.attrs, variable.encoding = _storable(links | variable.attrs), {}
        if variable.dtype.kind in "Mm":  # xarray writes these itself
            variable.attrs = {k: v for k, v in variable.attrs.items() if k not in ("units", "calendar")}
    with warnings.catch_warnings(action="ignore"):
        dataset.to_netcdf(path, engine="netcdf4")


def _storable(attributes: dict[Any, Any]) -> dict[str, Any]:
    """NetCDF holds text and numbers alone."""

    def stored(value: Any) -> Any:
        listed = isinstance(value, list | tuple) and all(isinstance(entry, int | float) for entry in value)
        numeric = listed or isinstance(value, int | float | np.generic | np.ndarray)
        return value if numeric and np.asarray(value).dtype.kind in "iuf" else str(value)

    return {str(key): stored(value) for key, value in attributes.items() if value is not None}


def write_streets(graph: Any, path: Path) -> None:
    """A street graph as OSMnx saves it."""
    import networkx as nx
    import osmnx

    osmnx.save_graphml((nx.MultiDiGraph if graph.is_directed() else nx.MultiGraph)(graph), path)


def write_outline(shape: Any, path: Path) -> None:
    """GeoJSON, or anything that has `__geo_interface__`."""
    if getattr(shape, "crs", None) is not None:
        shape = shape.to_crs(4326).geometry
    path.write_text(json.dumps(getattr(shape, "__geo_interface__", shape), default=str), "utf-8")
