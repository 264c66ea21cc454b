"""`gsnsim smooth` and `gsnsim.smooth`, on grids and on points."""

import gzip

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import griddata

import gsnsim

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FIXED = {"smoothness": 0.5, "tension": 0.1}
FLAGS = ("--smoothness", 0.5, "--tension", 0.1)


def hills(x, y):
    return np.sin(x / 300) * np.cos(y / 400)


@pytest.fixture
def grid():
    x, y = np.arange(16) * 100.0, np.arange(12)[::-1] * 100.0
    values = hills(x, y[:, None]) + np.random.default_rng(0).normal(0, 0.02, (12, 16))
    values[3:7, 4:9] = np.nan
    return xr.DataArray(values, {"y": y, "x": x}, name="t", attrs={"units": "K"})


@pytest.fixture
def stack(grid):
    days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-05"])
    return xr.concat([grid, grid * np.nan, grid + 4], pd.Index(days, name="time"))


@pytest.fixture
def points():
    x, y = np.random.default_rng(0).uniform(0, 1500, (2, 80)).round()
    return pd.DataFrame({"x": x, "y": y, "rain": hills(x, y).round(3)})


@pytest.fixture
def smooth_file(cli, tmp_path):
    """Saves a grid or a table, and runs the command on it."""

    def run(data, *flags):
        path = tmp_path / ("in.csv" if isinstance(data, pd.DataFrame) else "in.nc")
        data.to_csv(path, index=False) if isinstance(data, pd.DataFrame) else data.to_netcdf(path)
        return cli("smooth", path, "--out", tmp_path / "out.nc", *flags)

    return run


def test_the_defaults_fill_a_gap_on_the_input_s_own_axes(smooth_file, grid, tmp_path):
    summary = smooth_file(grid, "--variable", "t", "--json").json
    result, gap = xr.load_dataset(tmp_path / "out.nc"), grid.isnull().values
    assert summary["converged"] is True
    assert result.attrs["format_version"] == summary["format_version"] == 1
    assert result.t.dims == result.t_sd.dims == grid.dims
    assert result.t.units == result.t_sd.units == "K"
    np.testing.assert_array_equal(result.y, grid.y)
    np.testing.assert_allclose(result.t, hills(grid.x.values, grid.y.values[:, None]), atol=0.08)
    assert result.t_sd.values[gap].mean() > result.t_sd.values[~gap].mean() > 0.01


def test_output_is_not_overwritten_unasked(smooth_file, grid):
    assert smooth_file(grid, *FLAGS).code == 0
    assert "--overwrite" in smooth_file(grid, *FLAGS).err
    assert smooth_file(grid, *FLAGS, "--overwrite").code == 0


def test_an_empty_frame_is_filled_in_proportion_to_time(stack):
    result = gsnsim.smooth(stack, **FIXED, time_scale=0.3).t
    assert float((result[1] - result[0]).mean()) == pytest.approx(1, abs=0.02)
    alone = gsnsim.smooth(stack, **FIXED, time_scale=0)
    assert alone.t[1].isnull().all()
    assert "192 cells stay missing" in alone.notes
    np.testing.assert_allclose(alone.t[0], gsnsim.smooth(stack[0], **FIXED).t, atol=1e-6)


def test_the_order_of_axes_and_of_frames_does_not_count(stack):
    plain = gsnsim.smooth(stack, **FIXED, sd=False).t
    mixed = gsnsim.smooth(stack[[2, 0, 1]].transpose("x", "time", "y"), **FIXED, sd=False).t
    xr.testing.assert_allclose(mixed, plain[[2, 0, 1]].transpose("x", "time", "y"))


def test_series_stay_apart_unless_named_as_time(stack):
    members = stack.rename(time="member").assign_coords(member=[0, 1, 2])
    assert gsnsim.smooth(members, **FIXED).t[1].isnull().all()
    assert gsnsim.smooth(members, **FIXED, time_axis="member").t.notnull().all()


def test_a_mask_is_a_barrier_and_an_unseen_lake_stays_missing(smooth_file, grid, tmp_path):
    sea = xr.ones_like(grid).rename("sea")
    sea[:, 7] = sea[:, 13] = 0
    values = xr.where(grid.x < 700, 1.0, 5.0).where(grid.notnull() & (grid.x < 1300)).transpose("y", "x")
    assert smooth_file(xr.Dataset({"t": values, "sea": sea}), "--mask", "sea", *FLAGS).code == 0
    result = xr.load_dataset(tmp_path / "out.nc").t
    np.testing.assert_allclose(
        result, np.tile([1] * 7 + [np.nan] + [5] * 5 + [np.nan] * 3, (12, 1)), atol=1e-5
    )
    (1 - sea)[::-1].to_netcdf(tmp_path / "land.nc")
    other = gsnsim.smooth(values.rename("t"), mask=tmp_path / "land.nc", invert_mask=True, **FIXED).t
    np.testing.assert_allclose(other, result, atol=1e-5)


def test_weight_zero_is_a_gap_and_only_ratios_count(grid):
    quality = 100 * grid.notnull()
    result = gsnsim.smooth(xr.Dataset({"t": grid.fillna(99), "q": quality}), weights="q", **FIXED)
    xr.testing.assert_allclose(result, gsnsim.smooth(grid, **FIXED))


def test_a_global_grid_wraps_around():
    lon = np.arange(0, 360, 10.0)
    truth = xr.DataArray(
        np.sin(np.radians(lon)) * np.ones((4, 1)), {"lat": [0, 10, 20, 30], "lon": lon}, name="t"
    )
    result = gsnsim.smooth(truth.where(truth.lon > 40), smoothness=1e-3, order=3)
    np.testing.assert_allclose(result.t, truth, atol=0.01)


def test_a_series_with_uneven_times():
    hours = np.cumsum(np.random.default_rng(0).integers(1, 5, 60))
    truth = np.sin(hours / 15)
    times = np.datetime64("2024-01-01", "ns") + hours.astype("timedelta64[h]")
    series = xr.DataArray(np.where(np.arange(60) % 4 == 1, np.nan, truth), {"time": times}, name="t")
    np.testing.assert_allclose(gsnsim.smooth(series).t[2:], truth[2:], atol=0.02)  # an edge is level
    table = gsnsim.smooth(pd.DataFrame({"time": times, "level": truth}), smoothness=1e-3)
    np.testing.assert_array_equal(table.time, times)
    np.testing.assert_allclose(table.level, truth, atol=1e-3)


def test_a_constant_grid_stays_constant(grid):
    result = gsnsim.smooth(grid * 0 + 273.15)
    assert (result.t == 273.15).all()
    assert (result.t_sd == 0).all()
    assert "do not vary" in result.notes


@pytest.mark.parametrize("values", [[2.0], [np.nan, 2, np.inf], [[1, np.nan], [np.nan, 3]], [[1, 2, 3]]])
def test_tiny_grids(values):
    result = gsnsim.smooth(xr.DataArray(values))
    assert float(result["value"].mean()) == pytest.approx(2)


def test_packed_values_and_valid_ranges(grid, tmp_path):
    with netCDF4.Dataset(tmp_path / "packed.nc", "w", format="NETCDF3_CLASSIC") as file:
        for dim, size in grid.sizes.items():
            file.createDimension(dim, size)
        stored = file.createVariable("t", "i2", grid.dims)
        stored[:] = (grid * 1000).round().fillna(-3000).values
        stored.setncatts({"scale_factor": 0.001, "valid_range": np.array([-2000, 10000], "i2")})
    (tmp_path / "packed.nc.gz").write_bytes(gzip.compress((tmp_path / "packed.nc").read_bytes()))
    result = gsnsim.smooth(tmp_path / "packed.nc.gz", **FIXED, out=tmp_path / "out.nc")
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "out.nc").t, gsnsim.smooth(grid, **FIXED).t, atol=1e-3
    )
    assert "scale_factor" not in result.t.attrs


def test_a_geotiff_keeps_its_place(grid, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(100, 0, 5e5, 0, -100, 5e6)}
    with rasterio.open(tmp_path / "t.tif", "w", "GTiff", 16, 12, 1, dtype="float32", **place) as file:
        file.write(grid.values.astype("f4"), 1)
    gsnsim.smooth(tmp_path / "t.tif", **FIXED, sd=False, out=tmp_path / "out.nc")
    before, after = gsnsim.read_raster(tmp_path / "t.tif"), gsnsim.read_raster(tmp_path / "out.nc")
    np.testing.assert_allclose(after.lon, before.lon)
    np.testing.assert_allclose(after[0, ::-1], gsnsim.smooth(grid, **FIXED).t, atol=1e-5)


def test_points_beat_cubic_interpolation(smooth_file, points, tmp_path):
    assert smooth_file(points, "--variable", "rain").code == 0
    result = xr.load_dataset(tmp_path / "out.nc")
    x, y = np.meshgrid(result.x, result.y)
    cubic = griddata(points[["x", "y"]].values, points.rain, (x, y), "cubic") - hills(x, y)
    ours = (result.rain.values - hills(x, y))[np.isfinite(cubic)]
    assert np.sqrt(np.mean(ours**2)) < np.sqrt(np.nanmean(cubic**2))


def test_the_order_and_copies_of_rows_do_not_count(points):
    shuffled = pd.concat([points, points[:5]]).sample(frac=1, random_state=0, ignore_index=True)
    xr.testing.assert_equal(gsnsim.smooth(shuffled, **FIXED), gsnsim.smooth(points, **FIXED))


def test_a_few_stations_keep_their_times_and_a_lost_place_is_told(points):
    times = pd.date_range("2024-06-01", periods=5, freq="h")
    table = points[:3].reset_index(names="id").merge(pd.DataFrame({"time": times}), how="cross")
    table = table.rename(columns={"rain": "ozone"}).assign(x=table.x.where(table.index > 0))
    result = gsnsim.smooth(table, **FIXED, pixel_m=300, sd=False)
    np.testing.assert_array_equal(result.ozone.time, times)
    assert "no place: 1." in result.notes


def test_points_in_degrees_give_a_grid_on_earth(points):
    table = pd.DataFrame({"lon": 8 + points.x / 7e4, "lat": 50 + points.y / 1e5, "rain [mm/h]": points.x})
    result = gsnsim.smooth(table, pixel_m=100, smoothness=1e-3)
    assert result.rain.units == "mm/h"
    np.testing.assert_allclose(result.rain[3:-3, 3:-3], (result.lon[3:-3, 3:-3] - 8) * 7e4, atol=15)


def test_a_run_s_field_is_rebuilt_from_its_nodes(tmp_path):
    scenario = {"steps": 2, "protocol": {"kind": "beacon"}}
    run = gsnsim.run(scenario | {"deployment": {"kind": "random", "nodes": 150}})
    others = gsnsim.run(scenario | {"deployment": {"kind": "grid", "nodes": 100}}).dataset
    options = {"smoothness": 0.01, "time_scale": 0, "sd": False}
    result = gsnsim.smooth(run, **options)
    errors = result["value"].interp(x=others.x_m, y=others.y_m, time=others.time) - others["value"]
    assert float(errors.std()) < 0.1 * float(others["value"].std())
    run.dataset.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(gsnsim.smooth(tmp_path, **options), result)


def test_a_solver_that_does_not_converge_says_so(smooth_file, grid, tmp_path, monkeypatch):
    monkeypatch.setattr("gsnsim.oracles.smoothing.methods.spline.MAX_ITERATIONS", 2)
    assert "did not converge" in smooth_file(grid, *FLAGS, "--solver", "spectral").err
    assert xr.load_dataset(tmp_path / "out.nc").converged == 0
    with pytest.warns(RuntimeWarning, match="did not converge"):
        gsnsim.smooth(grid, **FIXED, solver="spectral")


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda t: t * np.nan, (), "in.nc: every value of 't' is missing"),
        (lambda t: t, ("--variable", "tt"), "Did you mean 't'?"),
        (lambda t: xr.Dataset({"a": t, "b": t}), (), "Name one with --variable"),
        (lambda t: xr.Dataset({"t": t, "sea": t * 0}), ("--variable", "t", "--mask", "se"), "mean 'sea'?"),
        (lambda t: xr.Dataset({"t": t, "sea": t * 0}), ("--mask", "sea"), "--invert-mask"),
        (lambda t: xr.Dataset({"t": t, "sea": ("z", [1, 0])}), ("--mask", "sea"), "--mask lies over (z: 2)"),
        (lambda t: xr.Dataset({"t": t, "w": t}), ("--weights", "w"), "negative"),
        (lambda t: xr.Dataset({"t": t, "w": t * 0}), ("--weights", "w"), "--weights is 0"),
        (lambda t: t.assign_coords(x=t.x // 200), (), "'x' holds a value twice"),
        (lambda t: t[:0], (), "no cells"),
        (lambda t: t, ("--tension", "2"), "tension"),
        (lambda t: t, ("--smoothness", "nan"), "smoothness"),
        (lambda t: t, ("--cyclic", "lon"), "no axis 'lon'"),
        (lambda t: t, ("--pixel-m", "5"), "on a grid already"),
        (lambda t: pd.DataFrame({"a": [1, 2], "b": [3, 4]}), (), "no coordinates"),
        (lambda t: pd.DataFrame({"x": [0, 900], "y": [0, 900], "value": np.nan}), (), "no sample"),
        (
            lambda t: pd.DataFrame({"x": [0, 9e4], "y": [0, 9e4], "v": 1}),
            ("--pixel-m", "1"),
            "over the limit",
        ),
    ],
)
def test_bad_input_is_named(smooth_file, grid, tmp_path, change, flags, message):
    done = smooth_file(change(grid), *flags)
    assert done.code == 2
    assert message in done.err
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize("kept", [None, 0, 0.6])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_missing_empty_and_cut_off_files(cli, grid, tmp_path, kept, kind):
    grid.to_netcdf(tmp_path / "whole.nc", format=kind)
    whole = (tmp_path / "whole.nc").read_bytes()
    if kept is not None:
        (tmp_path / "bad.nc").write_bytes(whole[: int(kept * len(whole))])
    done = cli("smooth", tmp_path / "bad.nc", "--out", tmp_path / "out.nc")
    assert done.code == 2
    assert "bad.nc" in done.err


def test_a_huge_variable_is_refused_before_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.createVariable("t", "f4", [file.createDimension(dim, 100_000) for dim in "yx"], zlib=True)
    with pytest.raises(gsnsim.InputError, match="over the limit"):
        gsnsim.smooth(tmp_path / "huge.nc")


def test_on_ndvi_space_and_time_beat_either_alone(data):
    ndvi = xr.load_dataset(data / "satellite" / "ndvi.nc").ndvi
    hidden = (ndvi.notnull() & ndvi.isnull().roll(year=1))[:2]
    ndvi = ndvi[:2]
    seen = ndvi.where(~hidden)
    result = gsnsim.smooth(seen, sd=False)
    assert "with doy as time, for each year apart" in result.notes
    for candidate in (gsnsim.smooth(seen, time_scale=0, sd=False).ndvi, seen.interpolate_na("doy")):
        both = hidden & candidate.notnull()
        assert ((result.ndvi - ndvi).where(both) ** 2).mean() < ((candidate - ndvi).where(both) ** 2).mean()


def test_the_sea_temperature_file_as_it_is(cli, data, tmp_path):
    path = data / "satellite" / "alboranSST_small.nc"
    flags = ("--variable", "SST", "--mask", "mask", *FLAGS, "--no-sd", "--json")
    assert cli("smooth", path, *flags, "--out", tmp_path / "out.nc").json["converged"]
    given, result = xr.load_dataset(path), xr.load_dataset(tmp_path / "out.nc")
    xr.testing.assert_equal(result.coords.to_dataset(), given.coords.to_dataset())
    assert result.SST.where(given["mask"] == 0).isnull().all()
    assert result.SST.count() > 0.99 * 10 * given["mask"].sum()
    assert float(abs(result.SST - given.SST).mean()) < 0.15
