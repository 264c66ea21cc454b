import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from raster_scenes import drifting, saved

import gsnsim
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
        assert "grid_mapping_name" in file[file[before.name].grid_mapping].attrs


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


UTM, ALBERS = "+proj=utm +zone=32", "+proj=aea +lat_1=-18 +lat_2=-36 +lat_0=-38 +lon_0=145 +ellps=GRS80"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +lon_0=18 +R=6371229"
PLACED = {
    "km": (ALBERS, "km", 200 + np.arange(24) / 2, 300 - np.arange(24) / 2),
    "km with a false origin": (UTM, "km", 600.0 + np.arange(24), 5100.0 + np.arange(24)),
    "m": ("EPSG:3857", "m", 1e6 + 1e3 * np.arange(24), 7e6 + 1e3 * np.arange(24)),
    "degrees": (None, None, 8 + np.arange(24) / 50, 50 - np.arange(24) / 50),
    "rotated": (ROTATED, "degrees", -6 + np.arange(24) / 50, np.arange(24) / 50),
}


def check_in_gdal(path, name):
    """GDAL finds each of some pixels where we do, with the same value."""
    rasterio = pytest.importorskip("rasterio")
    ours = read_raster(path, variable=name)[-1, ::5, ::3]
    with rasterio.open(f"netcdf:{path}:{name}") as file:
        to_file = pyproj.Transformer.from_crs("EPSG:4326", file.crs.to_wkt(), always_xy=True)
        columns, rows = ~file.transform * to_file.transform(ours.lon.values, ours.lat.values)
        np.testing.assert_allclose([columns % 1, rows % 1], 0.5, atol=0.01)
        np.testing.assert_allclose(
            file.read(file.count)[rows.astype(int), columns.astype(int)], ours, rtol=1e-6
        )
    return ours


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layout", PLACED)
def test_each_output_lies_right_in_gdal(tmp_path, layout):
    crs, units, x, y = PLACED[layout]
    frames = drifting(2, 24).assign_coords(x=x, y=y)
    if crs:
        frames.x.attrs["units"] = frames.y.attrs["units"] = units
        frames = frames.to_dataset().assign_attrs(proj4=crs)
    else:
        frames = frames.rename(x="lon", y="lat")
    path, given = saved(frames, tmp_path / "in.nc"), read_raster(frames)[-1, ::5, ::3]
    gauges = pd.DataFrame(
        {"id": [1, 2, 3], "lon": given.lon[1:4, 2], "lat": given.lat[1:4, 2], "rain_mm_h": 1.0}
    )
    gauges = pd.concat(gauges.assign(time=time) for time in frames.time.values)
    gsnsim.nowcast(path, steps=1, out=tmp_path / "next.nc")
    gsnsim.smooth(path, smoothness=1, order=1, sd=False, out=tmp_path / "smooth.nc")
    gsnsim.rain_map(path, gauges=gauges, method="radar", out=tmp_path / "map.nc")
    write_grids(gsnsim.flow(read_raster(path)), tmp_path / "flow.nc", like=open_raster(path))
    for name, variable in {"next": "rain", "smooth": "rain", "map": "rain", "flow": "u"}.items():
        written = check_in_gdal(tmp_path / f"{name}.nc", variable)
        np.testing.assert_allclose([written.lon, written.lat], [given.lon, given.lat], atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_outputs_on_our_own_grids_lie_right_in_gdal(tmp_path):
    places = pd.DataFrame(
        {"id": [1, 2, 3], "lon": [8, 8.1, 8.05], "lat": [50, 50, 50.1], "rain_mm_h": [1, 2, 4.0]}
    )
    gauges = pd.concat(places.assign(time=time) for time in TIMES)
    gsnsim.rain_map(gauges=gauges, method="idw", pixel_m=1000, out=tmp_path / "map.nc")
    gsnsim.smooth(
        places, variable="rain_mm_h", smoothness=1, pixel_m=1000, sd=False, out=tmp_path / "points.nc"
    )
    for name, variable in {"map": "rain", "points": "rain_mm_h"}.items():
        assert check_in_gdal(tmp_path / f"{name}.nc", variable).lat.mean() == pytest.approx(50.05, abs=0.03)


@pytest.mark.filterwarnings("ignore")
def test_dust_scenes_lie_right_in_gdal(tmp_path):
    made_up = gsnsim.dust_generate(days=1, hours=[12, 13], size_px=[32, 32])
    write_grids(made_up.assign_attrs(crs=ALBERS), tmp_path / "scenes.nc")
    gsnsim.dust_detect(tmp_path / "scenes.nc", out=tmp_path / "dust.nc")
    scenes = check_in_gdal(tmp_path / "scenes.nc", "IR_108")
    np.testing.assert_allclose(check_in_gdal(tmp_path / "dust.nc", "dust_probability").lon, scenes.lon)


@pytest.mark.filterwarnings("ignore")
def test_melbourne_has_pixels_of_500_m_in_gdal(data, tmp_path):
    paths = sorted((data / "radar/bom_melbourne").iterdir())[:1]
    write_grids(read_raster(paths), tmp_path / "out.nc", like=open_raster(paths))
    check_in_gdal(tmp_path / "out.nc", "precipitation")
    with pytest.importorskip("rasterio").open(f"netcdf:{tmp_path / 'out.nc'}:precipitation") as file:
        assert (file.res, file.crs.linear_units) == ((500, 500), "metre")
