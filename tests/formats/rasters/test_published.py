"""Real files, against wradlib and against what the files say of themselves."""

import bz2
import gzip
import sys

import h5py
import numpy as np
import pyproj
import pytest
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.formats.rasters import read_raster

SAMPLES = {
    "knmi": "radar/knmi/RAD_NL25_RAP_5min_201008260300.h5",
    "odim": "radar/opera_odim/T_PAAH21_C_EUOC_20180824180000.hdf",
    "netcdf": "radar/bom_melbourne/2_20180616_130000.prcp-cscn.nc",
    "dx": "radar/dwd_dx_feldberg/raa00-dx_10908-0806021605-fbg---bin",
    "radolan": "radar/dwd_single_frames/raa01-ry_10000-1408102050-dwd---bin.gz",
}
FELDBERG = (8.005, 47.8744)
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def wradlib():
    return pytest.importorskip("wradlib")


def outer_corners(raster):
    """South-west, north-west, north-east and south-east, as lon and lat."""
    half = float(raster.x[1] - raster.x[0]) / 2
    x, y = (axis.values[[0, -1]] + [-half, half] for axis in (raster.x, raster.y))
    return np.transpose(pyproj.Proj(raster.crs)(x[[0, 0, 1, 1]], y[[0, 1, 1, 0]], inverse=True))


def test_knmi(data, wradlib):
    path = data / SAMPLES["knmi"]
    raster, theirs = read_raster(path), wradlib.io.read_generic_hdf5(str(path))
    raw = theirs["image1/image_data"]["data"][::-1]
    np.testing.assert_allclose(raster[0], np.where(raw == 65535, np.nan, raw / 100), rtol=1e-6)
    corners = theirs["geographic"]["attrs"]["geo_product_corners"].reshape(4, 2)
    np.testing.assert_allclose(outer_corners(raster), corners, atol=1e-3)
    assert (raster.units, raster.interval_s.item()) == ("mm", 300)
    assert raster.time[0] == np.datetime64("2010-08-26T03:00")


def test_odim(data, wradlib):
    path = data / SAMPLES["odim"]
    raster, theirs = read_raster(path), wradlib.io.read_opera_hdf5(str(path))
    raw = theirs["dataset1/data1/data"][::-1]
    np.testing.assert_allclose(raster[0], np.where(raw == -9999000, np.nan, np.maximum(raw, 0)), rtol=1e-6)
    corners = [[theirs["where"][f"{c}_{axis}"] for axis in ("lon", "lat")] for c in ("LL", "UL", "UR", "LR")]
    np.testing.assert_allclose(outer_corners(raster), corners, atol=1e-4)
    assert (raster.name, raster.units) == ("RATE", "mm/h")
    assert read_raster(path, variable="QIND", radius_m=9e4).max() <= 1


@pytest.mark.parametrize(
    ("product", "units", "seconds"), [("rx", "dBZ", 300), ("ry", "mm", 300), ("rw", "mm", 3600)]
)
def test_radolan(data, wradlib, product, units, seconds):
    path = data / SAMPLES["radolan"].replace("ry", product)
    raster = read_raster(path)
    theirs, header = wradlib.io.read_radolan_composite(str(path), missing=np.nan)
    theirs.flat[header["cluttermask"]] = np.nan
    np.testing.assert_allclose(raster[0], theirs / 2 - 32.5 if units == "dBZ" else theirs, rtol=1e-6)
    lonlat = wradlib.georef.get_radolan_grid(900, 900, wgs84=True, mode="center")
    np.testing.assert_allclose(np.dstack([raster.lon, raster.lat]), lonlat, atol=1e-5)
    # The corner that DWD's format description gives.
    np.testing.assert_allclose(outer_corners(raster)[0], [3.5889, 46.9526], atol=1e-4)
    assert (raster.name, raster.units, raster.interval_s.item()) == (product.upper(), units, seconds)
    assert raster.time[0] == np.datetime64("2014-08-10T20:50")


@pytest.mark.parametrize(
    "name", [SAMPLES["dx"], "radar/dwd_single_frames/raa00-dx_10908-200608281420-fbg---bin.gz"]
)
def test_dx_pixels_hold_the_bin_at_their_bearing_and_range(data, wradlib, name):
    raster = read_raster(data / name, site=FELDBERG)[0]
    scan, _ = wradlib.io.read_dx(str(data / name))
    site = (np.full(raster.shape, degrees) for degrees in FELDBERG)
    bearing, _, distance_m = pyproj.Geod(ellps="WGS84").inv(*site, raster.lon.values, raster.lat.values)
    clear = (distance_m < 128e3) & (np.abs(bearing - bearing.round()) > 1e-6)
    expected = scan[(bearing[clear] % 360).astype(int), (distance_m[clear] / 1000).astype(int)]
    np.testing.assert_array_equal(raster.values[clear], expected)
    assert np.isnan(raster.values[distance_m > 128e3]).all()
    assert raster.units == "dBZ"


def test_dx_finds_a_known_site_and_asks_for_another(data, wradlib, tmp_path):
    raster = read_raster(data / SAMPLES["dx"])
    assert (raster.lon.mean(), raster.lat.mean()) == pytest.approx(FELDBERG, abs=0.01)
    (tmp_path / "dx").write_bytes((data / SAMPLES["dx"]).read_bytes().replace(b"10908", b"10999", 1))
    with pytest.raises(InputError, match=r"10999.*`site`"):
        read_raster(tmp_path / "dx")


@pytest.mark.parametrize(
    ("name", "variable", "time"),
    [
        ("radar/meteoswiss_20150515.nc", "rain_rate", "2015-05-15T16:00"),
        ("rain/openmrg/openmrg_rad_8d.nc", "R", "2015-07-25T07:00"),
        ("rain/dwd_ry/radolan_ry_data_compressed.nc", "RY", "2021-08-23T09:00"),
        ("satellite/alboranSST_small.nc", "SST", "2017-05-15"),
    ],
)
def test_netcdf_matches_xarray(data, name, variable, time):
    raster = read_raster(data / name, start=time, end=time)
    with xr.open_dataset(data / name) as file:
        theirs = file[variable].sel(time=time).squeeze().load()
    theirs = theirs.sortby(list(theirs.dims))
    np.testing.assert_allclose(raster[0], theirs, rtol=1e-6)
    assert (raster.name, raster.attrs.get("units")) == (variable, theirs.attrs.get("units"))
    for key in {"lat", "latitude"} & set(theirs.coords):
        np.testing.assert_allclose(raster.lat, theirs[key].broadcast_like(theirs), atol=1e-5)


def test_known_places(data):
    swiss = read_raster(data / "radar/meteoswiss_20150515.nc", end="2015-05-15T15:45")
    bern = swiss.interp(x=600e3, y=200e3)
    assert (bern.lon, bern.lat) == pytest.approx((7.43863, 46.95108), abs=1e-4)
    melbourne = read_raster(data / "radar/bom_melbourne", radius_m=5000)
    radar = melbourne.sel(x=0, y=0)
    assert (radar.lon, radar.lat) == pytest.approx((144.752, -37.852))
    assert set(melbourne.interval_s.values) == set(np.diff(melbourne.time) / np.timedelta64(1, "s")) == {360}


@pytest.mark.parametrize("name", [SAMPLES["knmi"], SAMPLES["dx"], "rain/openmrg/openmrg_rad_8d.nc"])
def test_a_window_is_the_part_of_the_whole_that_covers_the_disc(data, wradlib, name):
    whole = read_raster(data / name, end="2015-07-22T01:00")
    row, column = whole.shape[1] // 3, whole.shape[2] // 2
    centre = whole.lon.values[row, column], whole.lat.values[row, column]
    part = read_raster(data / name, end="2015-07-22T01:00", centre=centre, radius_m=20e3)
    xr.testing.assert_identical(part, whole.sel(x=part.x, y=part.y))
    x, y = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1])(whole.lon.values, whole.lat.values)
    rows, columns = np.nonzero(np.hypot(x, y) <= 20e3)
    assert set(whole.y.values[rows]) <= set(part.y.values)
    assert set(whole.x.values[columns]) <= set(part.x.values)
    assert part[0].size < 3 * len(rows)


@pytest.mark.parametrize("kind", SAMPLES)
def test_name_and_packing_do_not_matter(data, wradlib, tmp_path, kind):
    raw = (data / SAMPLES[kind]).read_bytes()
    raw = gzip.decompress(raw) if kind == "radolan" else raw
    expected = read_raster(data / SAMPLES[kind], radius_m=30e3)
    for name, content in {"a.gz": raw, "b.tif": gzip.compress(raw, 1), "c": bz2.compress(raw, 1)}.items():
        (tmp_path / name).write_bytes(content)
        xr.testing.assert_identical(read_raster(tmp_path / name, radius_m=30e3), expected)


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_cut_off_file_is_named(data, wradlib, tmp_path, capfd, kind, share):
    raw = (data / SAMPLES[kind]).read_bytes()
    (tmp_path / "cut").write_bytes(raw[: int(share * len(raw))])
    with pytest.raises(InputError, match=r"cut: .*(cut off|empty)"):
        read_raster(tmp_path / "cut")
    assert capfd.readouterr() == ("", "")


def test_knmi_reflectivity(data, tmp_path):
    (tmp_path / "z.h5").write_bytes((data / SAMPLES["knmi"]).read_bytes())
    with h5py.File(tmp_path / "z.h5", "r+") as file:
        file["image1"].attrs["image_geo_parameter"] = "REFLECTIVITY_[DBZ]"
        file["image1/calibration"].attrs.update(
            calibration_formulas="GEO = 0.500000 * PV + -32.000000",
            calibration_missing_data=0,
            calibration_out_of_image=255,
        )
        file["image1/image_data"][-1, :3] = [0, 104, 255]
    raster = read_raster(tmp_path / "z.h5")
    np.testing.assert_array_equal(raster[0, 0, :3], [-32, 20, np.nan])
    assert raster.units == "dBZ"


def test_a_missing_extra_is_named(data, tmp_path, monkeypatch):
    (tmp_path / "dx").write_bytes((data / SAMPLES["dx"]).read_bytes())
    monkeypatch.setitem(sys.modules, "wradlib.io.radolan", None)
    with pytest.raises(InputError, match=r"needs wradlib.*gsnsim\[radar\]"):
        read_raster(tmp_path / "dx")
