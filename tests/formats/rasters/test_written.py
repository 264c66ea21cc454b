import numpy as np
import pytest
import xarray as xr

from gsnsim import InputError, read_raster
from gsnsim.formats.rasters import open_raster
from gsnsim.formats.rasters.write import write_grids

TIMES = np.datetime64("2020-01-01", "ns") + np.arange(2) * np.timedelta64(5, "m")
VALUES = np.arange(24, dtype="f4").reshape(2, 3, 4)
LAYOUTS = {
    "km": {
        "north": ("north", [2.0, 1, 0], {"units": "km"}),
        "east": ("east", [0.0, 1, 2, 3], {"units": "km"}),
    },
    "degrees": {"lat": ("lat", [52.0, 51, 50]), "lon": ("lon", [4.0, 5, 6, 7])},
}


def made(layout):
    coords = {"time": TIMES, **LAYOUTS[layout]}
    return xr.DataArray(VALUES, coords, list(coords), "rain", {"units": "mm/h"})


@pytest.mark.parametrize("own_layout", [False, True])
@pytest.mark.parametrize("files", ["radar/knmi", "radar/bom_melbourne", "radar/dwd_dx_feldberg"])
def test_published_grids_come_back_the_same(data, tmp_path, files, own_layout):
    paths = sorted((data / files).iterdir())[:2]
    before = read_raster(paths)
    write_grids(before, tmp_path / "out.nc", like=open_raster(paths) if own_layout else None)
    after = read_raster(tmp_path / "out.nc")
    xr.testing.assert_allclose(after, before)
    assert after.units == before.units
    assert "crs" in before.attrs
    with xr.open_dataset(tmp_path / "out.nc") as file:
        assert file.format_version == 1
        assert "crs_wkt" in file[file[before.name].grid_mapping].attrs


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_keeps_its_own_axes(tmp_path, layout):
    made(layout).to_netcdf(tmp_path / "in.nc")
    write_grids(read_raster(tmp_path / "in.nc"), tmp_path / "out.nc", like=open_raster(tmp_path / "in.nc"))
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc")["rain"], made(layout))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_array_reads_as_its_file_does(tmp_path, layout):
    made(layout).to_netcdf(tmp_path / "in.nc")
    file, array = open_raster(tmp_path / "in.nc"), open_raster(made(layout).T)
    assert array.grid.matches(file.grid)
    np.testing.assert_array_equal(array.read(np.arange(2)), VALUES[:, ::-1])
    np.testing.assert_array_equal(array.times, file.times)


def test_an_array_without_times_is_refused():
    with pytest.raises(InputError, match="holds no times"):
        open_raster(xr.DataArray(VALUES))


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "out.nc").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_grids(made("km"), tmp_path / "out.nc")
    assert (tmp_path / "out.nc").read_text() == "mine"
