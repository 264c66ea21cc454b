"""Telling a raster's format from its content."""

import re
from dataclasses import replace
from pathlib import Path

from gsnsim.base.errors import InputError
from gsnsim.formats.rasters import dwd, geotiff, knmi, netcdf, odim
from gsnsim.formats.rasters.hdf5 import open_hdf5
from gsnsim.formats.rasters.source import Source, first_bytes

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def describe(path: Path, variable: str | None, site: tuple[float, float] | None) -> Source:
    """What the file holds. `site` places a grid that has no place of its own."""
    head = first_bytes(path, 4096)
    if re.match(rb"DX\d{15}", head):
        return dwd.describe_dx(path, variable, site)
    source = _describe(path, head, variable)
    if site is None:
        return source
    if source.grid.placed:
        raise InputError("the file says where it lies. Leave out `site`.")
    if source.grid.unit != "m":
        raise InputError("`site` cannot place it, because its axes are not in m or km.")
    return replace(source, grid=source.grid.at_site(site))


def _describe(path: Path, head: bytes, variable: str | None) -> Source:
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        with open_hdf5(path) as file:
            if "geographic" in file and "overview" in file:
                return knmi.describe(path, file, variable)
            if "what" in file and "dataset1" in file:
                return odim.describe(path, file, variable)
        return netcdf.describe(path, variable)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return netcdf.describe(path, variable)
    if head.startswith(_TIFF):
        return geotiff.describe(path, variable)
    if re.match(rb"[A-Z%][A-Z\d]\d{15}BY", head):
        return dwd.describe_radolan(path, variable)
    if head.startswith(b"PK\x03\x04") or head.startswith(b"ustar", 257):
        raise InputError("this is an archive. Unpack it, and give the files inside.")
    raise InputError(
        "this is not a raster in a known format: KNMI or ODIM HDF5, CF NetCDF, GeoTIFF, DWD DX or RADOLAN."
    )
