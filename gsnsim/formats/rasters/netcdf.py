"""CF NetCDF, classic or NetCDF-4."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.units import rain_unit
from gsnsim.formats.rasters.cf_grid import map_dimensions, numbers, read_axis, read_grid, role, text
from gsnsim.formats.rasters.cf_time import read_intervals_s, read_times, time_dimensions, time_variable
from gsnsim.formats.rasters.grid import Window
from gsnsim.formats.rasters.source import Source, check_size, choose, content, first_time, time_in


def open_file(path: Path) -> Any:
    import netCDF4

    data = content(path)
    if isinstance(data, Path):
        return netCDF4.Dataset(data.absolute())
    return netCDF4.Dataset("unpacked", memory=data.getvalue())


def describe(path: Path, variable: str | None) -> Source:
    """The variable that is named, or the only gridded one, or the only one in a unit of rain."""
    with open_file(path) as file:
        check_complete(path, file)
        gridded = gridded_variables(file)
        name = choose(gridded, variable, _obvious(file, list(gridded)))
        data, dimensions = file.variables[name], gridded[name]
        along = frame_dimension(file, data, dimensions)
        rows, columns = (len(file.dimensions[each]) for each in dimensions)
        check_size(rows, columns, len(file.dimensions[along]) if along else 1)
        time = time_variable(file, along)
        if time is None and along:
            raise InputError(
                f"'{along}' of '{name}' holds no times. Give it units such as 'seconds since 1970-01-01'."
            )
        in_name = (time_in(path.name, to_the_minute=exact) for exact in (True, False))
        times = first_time(*in_name) if time is None else read_times(time)
        return Source(
            name,
            text(data, "units") or text(data, "unit"),
            read_grid(file, data, dimensions),
            times,
            partial(_read, path, name, along, dimensions),
            read_intervals_s(file, time, times),
            text(data, "standard_name"),
            (read_axis(file, dimensions[0]), read_axis(file, dimensions[1])),
        )


def check_complete(path: Path, file: Any) -> None:
    """The library reads zeros from beyond the end of a classic file, and they would pass for dry."""
    if not file.data_model.startswith("NETCDF3"):
        return
    least = 32 + sum(8 + len(name) for name in file.dimensions)
    for holder in (file, *file.variables.values()):
        for key in holder.ncattrs():
            value = holder.getncattr(key)
            least += 12 + len(key) + (len(value) if isinstance(value, str) else np.asarray(value).nbytes)
    least += sum(28 + len(v.name) + 4 * v.ndim + v.size * v.dtype.itemsize for v in file.variables.values())
    data = content(path)
    size = data.stat().st_size if isinstance(data, Path) else len(data.getvalue())
    if size < least:
        raise EOFError(f"{size:,} of at least {least:,} bytes")


def gridded_variables(file: Any) -> dict[str, tuple[str, str]]:
    """The numeric variables that are maps, with their dimensions of y and x."""
    bounds = {text(v, "bounds") for v in file.variables.values()}
    in_time = time_dimensions(file)
    found = {}
    for name, v in file.variables.items():
        numeric = isinstance(v.dtype, np.dtype) and v.dtype.kind in "iuf"
        usable = numeric and name not in bounds and role(file, name) not in ("lon", "lat")
        if usable and (dimensions := map_dimensions(file, v, in_time)):
            found[name] = dimensions
    return found


def _obvious(file: Any, names: list[str]) -> str | None:
    """The only variable that is rain, or else the only one that changes with time."""
    variables, in_time = [file.variables[name] for name in names], time_dimensions(file)
    rain = [v for v in variables if rain_unit(text(v, "units"), text(v, "standard_name"))]
    moving = [v for v in variables if in_time & set(v.dimensions)]
    return next((str(found[0].name) for found in (rain, moving) if len(found) == 1), None)


def frame_dimension(file: Any, data: Any, dimensions: tuple[str, str]) -> str | None:
    others = [name for name in data.dimensions if name not in dimensions and len(file.dimensions[name]) != 1]
    if len(others) > 1:
        raise InputError(
            f"'{data.name}' has the dimensions {', '.join(data.dimensions)}."
            " Save a selection that has only time, y and x."
        )
    return str(others[0]) if others else None


def _read(
    path: Path, name: str, along: str | None, dimensions: tuple[str, str], frames: Ints, window: Window
) -> Floats:
    unbroken = frames[-1] - frames[0] == len(frames) - 1
    index = {along: slice(frames[0], frames[-1] + 1) if unbroken else frames}
    index |= dict(zip(dimensions, window, strict=True))
    with open_file(path) as file:
        data = file.variables[name]
        values = numbers(data[tuple(index.get(each, 0) for each in data.dimensions)])
        kept = [each for each in data.dimensions if each in index]
    values = values.transpose([kept.index(each) for each in index if each in kept])
    return values if along else values[None]
