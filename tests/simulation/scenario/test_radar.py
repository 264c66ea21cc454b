import tomllib

import numpy as np
import pydantic
import pyproj
import pytest
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.formats.rasters import read_raster
from gsnsim.simulation.scenario.radar import RasterSettings, build_raster_field, raster_centre, raster_span_s
from gsnsim.world.area import Area

PLACE = LocalProjection(20.0, 55.0)
AREA = Area.rectangle((10e3, 10e3), PLACE)
POINTS = AREA.draw(200, np.random.default_rng(0))
VELOCITY = (12.0, -5.0)
START = np.datetime64("2021-06-01T12:00", "ns")
# At PLACE, this grid's north is 40° off true north and its kilometre is 10% off.
STEREOGRAPHIC = "+proj=stere +lat_0=90 +lat_ts=90 +lon_0=-20 +ellps=WGS84"


def rain(x_m, y_m, time_s):
    x, y = x_m - VELOCITY[0] * time_s, y_m - VELOCITY[1] * time_s
    return 7 + 2 * np.sin(x / 5e3 + y / 19e3) + 2 * np.cos(y / 4e3) + 2 * np.sin((x - y) / 9e3)


def write(folder, *, grid="stereographic", minutes=(0, 5, 10), units="mm/h", stored=lambda rate: rate):
    steps = np.arange(100) - 49.5
    if grid == "degrees":
        x, y, attrs = PLACE.lon + steps / 50, PLACE.lat - steps / 100, {}
        x_m, y_m = PLACE.to_metres(*np.meshgrid(x, y))
        axes = {"y": ("y", y, {"units": "degrees_north"}), "x": ("x", x, {"units": "degrees_east"})}
    elif grid == "stereographic":
        projection, attrs = pyproj.Proj(STEREOGRAPHIC), {"proj4": STEREOGRAPHIC}
        x, y = (middle + 1000 * steps for middle in projection(PLACE.lon, PLACE.lat))
        x_m, y_m = PLACE.to_metres(*projection(*np.meshgrid(x, y), inverse=True))
        axes = {"y": y, "x": x}
    else:
        (x_m, y_m), attrs = np.meshgrid(1000 * steps, 1000 * steps), {}
        axes = {name: (name, steps + 300, {"units": "km"}) for name in "yx" if grid == "km"}
    values = stored(np.array([rain(x_m, y_m, 60 * minute) for minute in minutes]))
    coords = axes | {"time": START + np.array(minutes, "timedelta64[m]")}
    xr.Dataset({"v": (("time", "y", "x"), values, {"units": units})}, coords, attrs).to_netcdf(
        folder / "a.nc"
    )
    return folder / "a.nc"


def check(field, offset_s=0, times_s=(0, 45.5, 300, 420)):
    for time_s in times_s:
        np.testing.assert_allclose(
            field.values(POINTS, time_s), rain(*POINTS.T, time_s + offset_s), atol=0.08
        )
        assert np.abs(field.velocity(POINTS, time_s) - VELOCITY).max() < 0.3


@pytest.mark.parametrize("grid", ["stereographic", "degrees", "km", "pixels"])
def test_values_and_motion_are_true_on_any_grid(tmp_path, grid):
    settings = RasterSettings(files=write(tmp_path, grid=grid), pixel_m=1000 if grid == "pixels" else None)
    field = build_raster_field(settings, AREA, 600)
    check(field)
    assert (field.name, field.unit, field.dry_value, field.start) == ("rain", "mm/h", 0, START)
    assert raster_centre(settings) == (
        None if grid in ("km", "pixels") else pytest.approx((20, 55), abs=1e-3)
    )


@pytest.mark.parametrize(
    ("units", "stored", "keys"),
    [
        ("mm", lambda rate: rate / 12, {}),
        ("", lambda rate: rate / 6, {"units": "mm/10min"}),
        ("dBZ", lambda rate: 10 * np.log10(256 * rate**1.42), {}),
        ("dBZ", lambda rate: 10 * np.log10(200 * rate**1.6), {"zr_a": 200, "zr_b": 1.6}),
    ],
)
def test_rain_becomes_mm_h_also_across_a_missing_frame(tmp_path, units, stored, keys):
    path = write(tmp_path, minutes=(0, 5, 15), units=units, stored=stored)
    check(build_raster_field(RasterSettings(files=path, **keys), AREA, 900))


def test_another_quantity_keeps_its_name_unit_and_sign(tmp_path):
    path = write(tmp_path, units="degC", stored=lambda rate: rate - 20)
    field = build_raster_field(RasterSettings(files=path), AREA, 600)
    assert (field.name, field.unit, field.dry_value) == ("v", "degC", None)
    np.testing.assert_allclose(field.values(POINTS, 100), rain(*POINTS.T, 100) - 20, atol=0.08)


@pytest.mark.parametrize("start", ["2021-06-01T12:02:00", "2021-06-01T14:02:00+02:00", '"2021-06-01 12:02Z"'])
def test_start(tmp_path, start):
    settings = RasterSettings(files=write(tmp_path), **tomllib.loads(f"start = {start}"))
    assert raster_span_s(settings) == 480
    check(build_raster_field(settings, AREA, 480), offset_s=120)


def test_no_rain_is_dry_and_has_no_motion(tmp_path):
    field = build_raster_field(RasterSettings(files=write(tmp_path, stored=np.zeros_like)), AREA, 600)
    assert (field.values(POINTS, 100) == 0).all()
    assert np.isnan(field.velocity(POINTS, 100)).all()


def test_one_frame_serves_one_step(tmp_path):
    field = build_raster_field(RasterSettings(files=write(tmp_path, minutes=[0])), AREA, 0)
    np.testing.assert_allclose(field.values(POINTS, 0), rain(*POINTS.T, 0), atol=0.08)
    assert np.isnan(field.velocity(POINTS, 0)).all()


def test_mean_filter_averages_pixels_and_leaves_the_motion(tmp_path):
    path = write(tmp_path, grid="km")
    plain, smooth = (
        build_raster_field(RasterSettings(files=path, mean_filter_px=n), AREA, 600) for n in (1, 3)
    )
    expected = rain(*np.meshgrid([-500, 500, 1500], [-500, 500, 1500]), 300).mean()
    assert smooth.values(np.array([[500.0, 500.0]]), 300)[0] == pytest.approx(expected)
    np.testing.assert_array_equal(smooth.velocity(POINTS, 60), plain.velocity(POINTS, 60))


def test_a_field_is_shared_until_its_file_changes(tmp_path):
    settings = RasterSettings(files=write(tmp_path))
    field = build_raster_field(settings, AREA, 600)
    assert build_raster_field(settings, Area.rectangle((10e3, 10e3), PLACE), 600) is field
    write(tmp_path, minutes=(0, 5, 10, 15), stored=np.ones_like)
    assert build_raster_field(settings, AREA, 600).values(POINTS, 0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("file", "keys", "duration_s", "message"),
    [
        ({}, {}, 660, r"only 600 s.*`steps`.*`field.start`"),
        ({}, {"start": "2021-06-02"}, 0, "2021-06-01T12:00:00 to 2021-06-01T12:10:00"),
        ({"minutes": [0]}, {}, 60, "single frame"),
        ({"minutes": [0], "units": "mm"}, {}, 0, "over what time"),
        ({"minutes": [0, 5, 10, 60]}, {}, 900, "gap.*12:10:00 to 2021-06-01T13:00:00"),
        ({"units": ""}, {}, 60, "no unit.*`field.units`"),
        ({}, {"units": "mm/hh"}, 60, "no known unit"),
        ({"grid": "pixels"}, {}, 60, "`field.pixel_m`"),
        ({"stored": lambda rate: rate * np.nan}, {}, 60, "has no data"),
    ],
)
def test_refusals(tmp_path, file, keys, duration_s, message):
    with pytest.raises(InputError, match=rf"a\.nc.*{message}"):
        build_raster_field(RasterSettings(files=write(tmp_path, **file), **keys), AREA, duration_s)


@pytest.mark.parametrize("centre", [(22.0, 55.0), (-160.0, -55.0)])
@pytest.mark.parametrize("grid", ["stereographic", "degrees"])
def test_an_area_outside_the_radar(tmp_path, grid, centre):
    area = Area.rectangle((10e3, 10e3), LocalProjection(*centre))
    message = rf"\[20.000, 55.000\].*\[{centre[0]:.3f}.*`area.centre`.*`deployment.roads_centre`"
    with pytest.raises(InputError, match=message):
        build_raster_field(RasterSettings(files=write(tmp_path, grid=grid)), area, 60)


@pytest.mark.parametrize(
    "keys", [{"mean_filter_px": 2}, {"reference": "magic"}, {"start": "noon"}, {"start": 5}]
)
def test_bad_keys(keys):
    with pytest.raises(pydantic.ValidationError, match=next(iter(keys))):
        RasterSettings(files="a.nc", **keys)


@pytest.mark.parametrize(
    ("folder", "centre", "speed_mps", "heading_deg"),
    [("knmi", (2.87, 52.83), 20, 67.5), ("dwd_dx_feldberg", (8.005, 47.8744), 8, 337.5)],
)
@pytest.mark.filterwarnings("ignore")
def test_reference_motion_of_real_rain(data, folder, centre, speed_mps, heading_deg):
    area = Area.rectangle((10e3, 10e3), LocalProjection(*centre))
    field = build_raster_field(RasterSettings(files=data / "radar" / folder), area, 5940)
    east, north = np.mean([field.velocity(POINTS, 60.0 * step) for step in range(100)], (0, 1))
    assert np.hypot(east, north) == pytest.approx(speed_mps, rel=0.15)
    assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(heading_deg, abs=15)


def test_a_sensor_on_a_pixel_reads_that_pixel(data):
    frame = read_raster(data / "radar/knmi", centre=(2.87, 52.83), radius_m=3000)[1]
    projection = LocalProjection(2.87, 52.83, 5000, 5000)
    area = Area.rectangle((10e3, 10e3), projection, (5000, 5000))
    field = build_raster_field(RasterSettings(files=data / "radar/knmi"), area, 600)
    xy = np.column_stack(projection.to_metres(frame.lon.values.ravel(), frame.lat.values.ravel()))
    np.testing.assert_allclose(field.values(xy, 300), 12 * frame.values.ravel(), atol=1e-5)
