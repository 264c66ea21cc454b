"""Published products. The right values are from h5py, xarray, xradar, rasterio, wradlib or pysteps."""

import numpy as np
import pytest
import xarray as xr
from raster_scenes import peak

from gsnsim import read_raster
from gsnsim.formats.rasters import open_raster

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def product(data):
    return lambda pattern: next((data / "products").glob(pattern))


@pytest.mark.parametrize(
    ("pattern", "units", "highest", "slack_deg"),
    [
        ("RAD_NL25_RAC_FM_*", "mm", (11.4 / 12, 3.862, 52.393), 0.002),
        ("S_NWC_CRR_*", "mm/h", (34.1, 8.177, 51.635), 0.002),
        ("*_FINUTM.tif", "dBZ", (53, 22.999, 61.785), 0.002),
        ("PrecipRate_*", "mm/hr", (148.8, -86.285, 33.085), 0.002),
        ("example_cfradial_ppi.nc", "dBZ", (50.2, -97.584, 36.440), 0.01),
        ("*dBZ.vol", "dBZ", (48, 6.481, 50.849), 0.002),
        ("ODIM_RAD_NL62_*", "dBZ", (62, 4.944, 51.829), 0.01),
    ],
)
def test_the_peak_and_its_place(product, pattern, units, highest, slack_deg):
    raster = read_raster(product(pattern), centre=highest[1:], radius_m=20e3)
    value, *place = peak(raster[0])
    assert (raster.units, value) == (units, pytest.approx(highest[0], abs=0.02))
    assert place == pytest.approx(highest[1:], abs=slack_deg)


@pytest.mark.parametrize(
    ("pattern", "first", "last", "frames", "interval_s"),
    [
        ("RAD_NL25_RAC_FM_*", "2024-12-22T20:55", "2024-12-22T22:55", 25, 300),
        ("composite_rv_*", "2025-09-23T08:55", "2025-09-23T09:45", 2, 300),
        ("bejab.*", "2019-06-06T00:04:19", "2019-06-06T00:04:19", 1, np.nan),
        ("raa01-w1_*", "2014-08-11T05:50", "2014-08-11T05:50", 1, 604_800),
        ("small_rotPole_*", "1958-01-02T12:00", "1958-01-05T12:00", 4, 86_400),
        ("3B-HHR.*", "2000-06-01T00:30", "2000-06-01T00:30", 1, 1800),
    ],
)
def test_the_periods(product, pattern, first, last, frames, interval_s):
    series = open_raster(product(pattern))
    np.testing.assert_array_equal(series.times[[0, -1]], np.array([first, last], "datetime64[s]"))
    np.testing.assert_array_equal(series.interval_s, [interval_s] * frames)


def test_fmi_marks_what_is_missing_in_its_metadata(product):
    assert read_raster(product("*_FINUTM.tif"), centre=(19, 70), radius_m=1000).isnull().all()


def test_one_code_for_no_data_and_no_echo_is_dry(product):
    raster = read_raster(product("IDR66_*"), radius_m=50e3)
    assert (raster.min(), raster.isnull().sum()) == (-32, 0)
    assert "taken as dry" in raster.notes


def test_a_running_total_since_midnight(product):
    raster, totals = read_raster(product("ERA5land_*")), xr.load_dataset(product("ERA5land_*")).tp[:, ::-1]
    np.testing.assert_allclose(raster[1:].values.cumsum(0), totals[1:], atol=2e-5)
    assert raster[0].isnull().all()
    assert open_raster(product("ERA5land_*")).rain().mm == 1000


def test_a_group_on_the_julian_calendar(product):
    raster = read_raster(product("3B-HHR.*"))
    with xr.open_dataset(product("3B-HHR.*"), group="Grid") as grid:
        np.testing.assert_array_equal(raster, grid.precipitation.transpose("time", "lat", "lon"))
        xr.testing.assert_equal(read_raster(grid), raster)
    assert (raster.shape, raster.units) == ((1, 10, 10), "mm/hr")


def test_an_odim_sweep_against_xradar(product):
    pattern = "bejab.*"
    pytest.importorskip("xradar")
    with xr.open_dataset(product(pattern), engine="odim", group="sweep_0") as sweep:
        ours, theirs = (read_raster(each, radius_m=30e3) for each in (product(pattern), sweep))
    assert (ours.values == theirs.values).mean() > 0.99
    assert ours.time == theirs.time
