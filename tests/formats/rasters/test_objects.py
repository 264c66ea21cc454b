"""A file and its xarray object mean the same, and places and units are never guessed in silence."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from raster_scenes import HOUR, NOON, drifting, peak, rain_on_degrees, saved, with_bounds

import gsnsim
from gsnsim import InputError, read_raster
from gsnsim.formats.objects import write_array

pytestmark = pytest.mark.filterwarnings("ignore")
UTM = pyproj.CRS("EPSG:32632")
MAPPING = UTM.to_cf()
X, Y = 600e3 + 1000.0 * np.arange(5), 5100e3 + 1000.0 * np.arange(4)
LONLAT = np.array(pyproj.Proj(UTM)(*np.meshgrid(X, Y), inverse=True))
ENDS = NOON + HOUR * np.arange(3)
VALUES = np.random.default_rng(0).integers(1, 100, (3, 4, 5)) / 2
POLE = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
METRES = {"m": 1, "km": 1e3, "100 km": 1e5, "kilometres": 1e3}


def on_utm(x_units="m", y_units="m"):
    rain = (("time", "y", "x"), VALUES.copy(), {"units": "mm", "grid_mapping": "crs"})
    x, y = (
        ("x", X / METRES.get(x_units, 1), {"units": x_units}),
        ("y", Y / METRES[y_units], {"units": y_units}),
    )
    return xr.Dataset({"rain": rain, "crs": ((), 0, MAPPING)}, {"time": ENDS, "y": y, "x": x})


@st.composite
def datasets(draw):
    """One raster with a missing pixel, stored in any mix of ways."""
    data = on_utm(draw(st.sampled_from(list(METRES))), draw(st.sampled_from(list(METRES))))
    place = draw(st.sampled_from(["mapping", "global", "pixels"]))
    if place != "mapping":
        data = data.drop_vars("crs")
        del data.rain.attrs["grid_mapping"]
        lonlat = {"lon": (("y", "x"), LONLAT[0]), "lat": (("y", "x"), LONLAT[1])}
        data = (
            data.assign_attrs(proj4="+proj=utm +zone=32") if place == "global" else data.assign_coords(lonlat)
        )
    stamps = ENDS - draw(st.sampled_from([0, 30, 60])) * np.timedelta64(1, "m")
    data = with_bounds(data.assign_coords(time=stamps), ENDS - HOUR, ENDS)
    data.time.encoding |= {
        "units": draw(st.sampled_from(["days", "seconds"])) + " since 2000-01-01",
        "dtype": "f8",
    }
    hole, attrs, encoding = draw(
        st.sampled_from(
            [
                (np.nan, {}, {}),
                (-1.0, {"missing_value": -1.0}, {"_FillValue": None}),
                (9.969209968386869e36, {}, {"_FillValue": None}),
                (np.nan, {}, {"dtype": "i2", "scale_factor": 0.5, "add_offset": 20.0, "_FillValue": -99}),
                (
                    70.0,
                    {"valid_range": np.int16([-40, 60])},
                    {"dtype": "i2", "scale_factor": 0.5, "add_offset": 20},
                ),
                (70.0, {"valid_max": 50.0}, {"dtype": "i2", "scale_factor": 0.25}),
                (np.nan, {}, {"dtype": "i1", "_Unsigned": "true", "scale_factor": 0.25, "_FillValue": -1}),
            ]
        )
    )
    data.rain[1, 2, 3] = hole
    data.rain.attrs |= attrs
    data.rain.encoding = dict(encoding)
    flips = {name: slice(None, None, draw(st.sampled_from([1, -1]))) for name in ("time", "y", "x")}
    return data.isel(flips).transpose(*draw(st.permutations(["time", "y", "x"])), ...)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(datasets())
def test_any_dataset_reads_alike_as_a_file_and_as_an_object(tmp_path_factory, data):
    path = saved(data, tmp_path_factory.mktemp("alike") / "a.nc")
    from_file, right = read_raster(path), VALUES.copy()
    right[1, 2, 3] = np.nan
    np.testing.assert_array_equal(from_file, right)
    np.testing.assert_array_equal(from_file.time, ENDS)
    np.testing.assert_allclose([from_file.lon, from_file.lat], LONLAT, atol=1e-6)
    assert from_file.interval_s.values.tolist() == [3600] * 3
    raw = xr.load_dataset(path, engine="netcdf4", decode_cf=False)
    for each in (raw, xr.decode_cf(raw), xr.decode_cf(raw, decode_coords="all", mask_and_scale=False)):
        xr.testing.assert_identical(read_raster(each), from_file)
    xr.testing.assert_allclose(read_raster(from_file), from_file)


def test_an_object_keeps_its_projection_in_the_flow():
    mercator = pyproj.CRS("EPSG:3857")
    frames = drifting(2).to_dataset().assign_coords(spatial_ref=((), 0, {"crs_wkt": mercator.to_wkt()}))
    frames["y"] = frames.y.copy(data=frames.y + pyproj.Proj(mercator)(0, 60)[1] - 24e3)
    flow = gsnsim.flow(frames.rain)
    assert (flow.u.median(), flow.v.median()) == pytest.approx((5, 3.33), abs=0.1)  # cos 60°


def test_an_array_says_what_it_left_behind():
    notes = read_raster(with_bounds(on_utm(), ENDS - HOUR, ENDS).rain).notes
    assert "grid mapping 'crs' is absent" in notes
    assert "bounds 'time_bnds'" in notes


def test_an_axis_in_an_unknown_unit_is_refused_and_one_without_is_noted():
    with pytest.raises(InputError, match="'furlongs', which is no known length"):
        read_raster(on_utm("furlongs"))
    assert "taken as 1 m" in read_raster(on_utm().assign_coords(x=X / 1000, y=Y / 1000)).notes
    with pytest.raises(InputError, match="beyond 90"):
        read_raster(on_utm().assign_coords(x=X, y=Y).rename(x="lon", y="lat"))
    called_degrees = read_raster(on_utm().rename(x="lon", y="lat"))
    np.testing.assert_allclose([called_degrees.lon, called_degrees.lat], LONLAT, atol=1e-6)


@pytest.mark.parametrize("names", [("rlon", "rlat"), ("lon", "lat")])
def test_a_rotated_pole_with_axes_in_degrees_east(names):
    data = rain_on_degrees(VALUES, ENDS, grid_mapping="pole").assign_coords(
        lon=("lon", -6 + 0.1 * np.arange(5), {"units": "degrees_east"}),
        lat=("lat", 0.1 * np.arange(4), {"units": "degrees_north"}),
        pole=((), 0, {"grid_mapping_name": "rotated_latitude_longitude"} | POLE),
    )
    first = read_raster(data.rename(dict(zip(("lon", "lat"), names, strict=True))))[0, 0, 0]
    assert (first.lon, first.lat) == pytest.approx((8.568, 50.367), abs=1e-3)


def test_a_scale_outside_the_conventions_is_refused():
    counts = rain_on_degrees((2 * VALUES).astype("i2"), ENDS, nodata=2 * VALUES[0, 0, 0])
    assert np.isnan(read_raster(counts)[0, 0, 0])
    with pytest.raises(InputError, match=r"gain = 0\.5"):
        read_raster(counts.rain.assign_attrs(gain=0.5))


def test_times_with_a_zone():
    local = pd.DatetimeIndex(ENDS, tz="UTC").tz_convert("Europe/Berlin")
    np.testing.assert_array_equal(read_raster(rain_on_degrees(VALUES, local)).time, ENDS)


def test_groups(tmp_path):
    path = saved(on_utm().drop_vars("rain"), tmp_path / "a.nc")
    for group, factor in (("Grid", 1), ("Grid/Intermediate", 2)):
        part = (on_utm().rain * factor).assign_attrs(on_utm().rain.attrs).drop_vars(["time", "y", "x"])
        part.to_netcdf(path, mode="a", group=group)
    with xr.open_datatree(path, engine="netcdf4") as tree:
        for source in (path, tree):
            np.testing.assert_array_equal(read_raster(source), VALUES)
            np.testing.assert_array_equal(read_raster(source, variable="Grid/Intermediate/rain"), 2 * VALUES)
            np.testing.assert_allclose(read_raster(source).lon, LONLAT[0])


def sweep(elevation=0.5):
    """An echo 10 km east of the radar."""
    values = np.zeros((360, 40))
    values[88:92, 19:21] = 45
    coords = {
        "azimuth": np.arange(360) + 0.5,
        "range": ("range", 0.25 + np.arange(40) / 2, {"units": "km"}),
        "elevation": ("azimuth", np.broadcast_to(elevation, 360)),
        "time": ("azimuth", NOON + np.roll(np.arange(360), 7) * np.timedelta64(50, "ms")),
    }
    return xr.Dataset({"DBZH": (("azimuth", "range"), values, {"units": "dBZ"})}, coords)


def test_a_sweep_is_laid_on_the_ground():
    east = pyproj.Geod(ellps="WGS84").fwd(10, 50, 90, 10_000)[:2]
    high = sweep(9.0).assign(DBZH=sweep(9.0).DBZH.roll(azimuth=90))
    tree = xr.DataTree.from_dict(
        {"/": xr.Dataset({"longitude": 10.0, "latitude": 50.0}), "a": high, "b": sweep()}
    )
    for raster in (read_raster(sweep(), site=(10, 50)), read_raster(tree)):
        assert peak(raster[0]) == pytest.approx((45, *east), abs=0.005)
        assert raster.time == NOON


@pytest.mark.parametrize("elevation", [90.0, np.linspace(0, 40, 360)])
def test_a_vertical_scan_is_refused(elevation):
    with pytest.raises(InputError, match="vertical scan"):
        read_raster(sweep(elevation))


@pytest.mark.parametrize(("axis", "words"), [("height", "vertical section"), ("azimuth", "it is a sweep")])
def test_other_axes_make_no_map(axis, words):
    with pytest.raises(InputError, match=words):
        read_raster(drifting(2, 8).rename(y=axis))


def test_a_packed_object_is_stored_as_it_reads(tmp_path):
    data = on_utm()
    data.rain.attrs["valid_range"] = np.int16([201, 280])
    path = saved(
        data, tmp_path / "a.nc", encoding={"rain": {"dtype": "i2", "scale_factor": 0.5, "add_offset": -100}}
    )
    write_array(xr.load_dataset(path, engine="netcdf4"), tmp_path / "b.nc")
    np.testing.assert_array_equal(read_raster(tmp_path / "b.nc"), np.where(VALUES > 40, np.nan, VALUES))


def test_smoothing_unpacks_an_object_as_it_does_a_file(tmp_path):
    data = with_bounds(on_utm().assign_coords(time=ENDS - HOUR), ENDS - HOUR, ENDS)
    path = saved(data, tmp_path / "a.nc", encoding={"rain": {"dtype": "i2", "scale_factor": 0.5}})
    options = {"smoothness": 1e-6, "order": 1, "sd": False}
    smoothed = gsnsim.smooth(xr.load_dataset(path, decode_cf=False), out=tmp_path / "out.nc", **options)
    xr.testing.assert_allclose(smoothed.rain, gsnsim.smooth(path, **options).rain)
    np.testing.assert_array_equal(smoothed.time, data.time)
    np.testing.assert_array_equal(read_raster(tmp_path / "out.nc").time, ENDS)


def test_an_object_with_several_fill_values_as_wradlib_has_them():
    data = drifting(2)
    data.encoding["_FillValue"] = np.array([2490, 2500, 65535])
    np.testing.assert_array_equal(read_raster(data), data)


@pytest.mark.parametrize("attrs", [{"offset": -32.0}, {"multiplier": 0.1}, {"gain": 0.5}])
def test_an_unknown_scale_is_refused_after_xarray_has_masked_the_values(tmp_path, attrs):
    path = saved(drifting(2).astype("i2").assign_attrs(attrs, _FillValue=-1), tmp_path / "a.nc")
    for source in (path, xr.load_dataset(path)):
        with pytest.raises(InputError, match="how to apply it"):
            read_raster(source)


def test_a_rotated_grid_needs_its_pole():
    data = rain_on_degrees(np.ones((1, 4, 4)), [NOON])
    data["lon"].attrs["units"] = data["lat"].attrs["units"] = "degrees"
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    for lost in (data.assign_attrs(pole), data.rain.assign_attrs(grid_mapping="rotated_pole")):
        with pytest.raises(InputError, match="rotated pole"):
            read_raster(lost)
    unlinked = data.assign(pole=((), 0, pole | {"grid_mapping_name": "rotated_latitude_longitude"}))
    assert read_raster(unlinked).lat.min() > 78


@pytest.mark.parametrize("sign", [1, -1])
def test_degrees_west(sign):
    data = rain_on_degrees(np.ones((1, 4, 4)), [NOON])
    data["lat"].attrs["units"] = "degrees"
    data = data.assign_coords(lon=("lon", sign * data.lon.values, {"units": "degrees_west"}))
    raster = read_raster(data)
    assert (raster.lon.max(), raster.lat.min()) == pytest.approx((-8, 50))


def test_limits_of_packed_values_do_not_outlive_the_packing(tmp_path):
    data = (280 + drifting(2)).assign_attrs(units="K", valid_range=np.array([7500, 30000], "i2"))
    data.encoding = {"dtype": "i2", "scale_factor": 0.02, "_FillValue": 0}
    opened = xr.load_dataarray(saved(data, tmp_path / "a.nc"))
    np.testing.assert_allclose(read_raster(opened.drop_encoding()), data, atol=0.02)


def test_the_height_of_an_image_is_not_up():
    assert read_raster(drifting(2).rename(y="height", x="width")).shape == (2, 48, 48)
