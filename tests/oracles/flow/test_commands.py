import numpy as np
import pyproj
import pytest
import xarray as xr
from flow_scenes import fed_plume, moved_showers

import gsnsim
from gsnsim import InputError
from gsnsim.oracles.flow.methods import FLOW_METHODS

START, MINUTE = np.datetime64("2021-06-01T12:00", "ns"), np.timedelta64(1, "m")
KM = np.arange(64.0)


def as_array(images, minutes, units="mm/h"):
    axes = {"y": ("y", KM, {"units": "km"}), "x": ("x", KM, {"units": "km"})}
    coords = {"time": START + MINUTE * np.array(minutes), **axes}
    return xr.DataArray(np.array(images, "f4"), coords, list(coords), "rain", {"units": units})


def rain(minutes=(0, 5, 10), units="mm/h"):
    """It moves 10 m/s east and 5 m/s south."""
    return as_array([moved_showers(0.6 * t, -0.3 * t, 64) for t in minutes], minutes, units)


def median(flow):
    return flow["u"].median().item(), flow["v"].median().item()


def saved(array, path):
    array.to_netcdf(path)
    return path


@pytest.mark.parametrize("rows", [1, -1])
def test_the_commands_keep_the_files_own_grid(cli, tmp_path, rows):
    frames = rain(range(0, 25, 5), "mm").isel(y=slice(None, None, rows)).rename(x="east", y="north")
    given = saved(frames[:3], tmp_path / "in.nc")
    summary = cli("flow", given, "--out", tmp_path / "flow.nc", "--json").json
    flow = xr.load_dataset(tmp_path / "flow.nc")
    assert summary["velocity_mps"] == pytest.approx((10, -5), abs=0.1)
    assert median(flow) == pytest.approx((10, -5), abs=0.1)
    assert (flow["u"].dims, flow["u"].units, flow.format_version) == (frames.dims, "m s-1", 1)
    np.testing.assert_array_equal(flow["time_bounds"], np.column_stack([frames.time[:2], frames.time[1:3]]))
    assert (tmp_path / "flow.png").read_bytes().startswith(b"\x89PNG")
    assert "2 of 300 s" in cli("nowcast", given, "--steps", 2, "--out", tmp_path / "next.nc").out
    ahead = xr.load_dataset(tmp_path / "next.nc")["rain"]
    assert ahead.units == "mm"
    assert ahead.coords.equals(frames[3:].coords)
    assert abs(ahead - frames[3:]).mean() < 0.03 * frames.mean()
    assert ahead[-1, :, :5].isnull().all()


def test_motion_is_towards_true_east_and_north():
    crs, frames = "+proj=stere +lat_0=90 +lon_0=140 +lat_ts=70 +datum=WGS84", rain((0, 5))
    frames = frames.assign_coords(x=frames.x.copy(data=KM + 2500), y=frames.y.copy(data=KM - 3000))
    (lon, to_lon), (lat, to_lat) = pyproj.Proj(crs)([2530e3, 2533e3], [-2970e3, -2971.5e3], inverse=True)
    heading, _, metres = pyproj.Geod(ellps="WGS84").inv(lon, lat, to_lon, to_lat)
    expected = metres / 300 * np.array([np.sin(np.radians(heading)), np.cos(np.radians(heading))])
    flow = gsnsim.flow(frames.assign_attrs(crs=crs))
    assert flow.lon.min() < -179 < 179 < flow.lon.max()
    assert median(flow) == pytest.approx(expected, abs=0.1)


def test_degrees_are_shorter_towards_the_east_and_so_is_their_error():
    frames = rain((0, 5)).assign_coords(x=KM / 100, y=59.7 + KM / 100).rename(x="lon", y="lat")
    flow, square = (gsnsim.flow(each, method="lucas-kanade") for each in (frames, rain((0, 5))))
    assert median(flow) == pytest.approx((5.58, -5.57), abs=0.1)
    assert flow["u_sd"][0, 30, 30].item() == pytest.approx(0.558 * square["u_sd"][0, 30, 30].item(), rel=0.01)
    np.testing.assert_allclose(flow["uv_corr"], square["uv_corr"], atol=1e-3)


def test_unequal_steps_and_gaps():
    flow = gsnsim.flow(rain((0, 5, 15, 20, 60, 65)))
    assert flow["u"].median(["x", "y"])[[0, 1, 2, 4]].values == pytest.approx(10, abs=0.15)
    assert flow["u"][3].isnull().all()
    assert "a gap lies between 2021-06-01T12:20:00 and 2021-06-01T13:00:00" in flow.notes
    ahead = gsnsim.nowcast(rain((0, 5, 10, 20)), steps=1)
    assert gsnsim.score_nowcast(ahead, rain((20, 25)))["csi"].item() > 0.97
    with pytest.raises(InputError, match="a gap lies"):
        gsnsim.nowcast(rain((0, 5, 10, 60)), steps=1)


def test_dry_frames_say_so(cli, tmp_path):
    dry = saved(0 * rain(), tmp_path / "dry.nc")
    summary = cli("flow", dry, "--out", tmp_path / "flow.nc", "--json").json
    assert (summary["velocity_mps"], summary["coverage"]) == (None, 0)
    assert "nothing to see in 2 of 2" in xr.load_dataset(tmp_path / "flow.nc").notes
    assert "show no motion" in cli("nowcast", dry, "--steps", 1, "--out", tmp_path / "next.nc").out
    assert (xr.load_dataset(tmp_path / "next.nc")["rain"] == 0).all()


def test_reflectivity_stays_reflectivity():
    frames = rain((0, 5, 10))
    dbz = (10 * np.log10(256 * frames.where(frames > 0) ** 1.42)).fillna(-32.5).assign_attrs(units="dBZ")
    ahead = gsnsim.nowcast(dbz[:2], steps=1, method="farneback")
    assert (ahead.units, ahead.min()) == ("dBZ", -32.5)
    assert gsnsim.score_nowcast(ahead, frames)["rmse"].item() < 0.1


def test_any_variable_is_carried_but_only_amounts_have_mass():
    celsius = (rain() - 20).assign_attrs(units="degC").rename("temperature")
    ahead = gsnsim.nowcast(celsius[:2], steps=1)
    assert (ahead.name, ahead.units) == ("temperature", "degC")
    assert abs(ahead - celsius).mean() < 0.1
    with pytest.raises(InputError, match="amounts from zero up"):
        gsnsim.nowcast(celsius, steps=1, conserve_mass=True)


def test_a_nowcast_by_mass_and_precision():
    ahead = gsnsim.nowcast(
        rain((0, 5)), steps=1, method="bayesian-ice", conserve_mass=True, precision_weighted=True
    )
    assert gsnsim.score_nowcast(ahead, rain())["fss"].item() > 0.99


def test_frames_without_unit_or_pixel_size(cli, tmp_path):
    bare = saved(rain().drop_vars(["x", "y"]).drop_attrs(), tmp_path / "bare.nc")
    assert "--pixel-m" in cli("flow", bare, "--out", tmp_path / "a.nc").err
    assert median(gsnsim.flow(bare, pixel_m=500)) == pytest.approx((5, -2.5), abs=0.1)
    assert "has no unit" in gsnsim.nowcast(bare, steps=1).notes
    cli("nowcast", bare, "--steps", 1, "--radar-units", "mm/5min", "--out", tmp_path / "b.nc")
    assert xr.load_dataset(tmp_path / "b.nc")["rain"].units == "mm/5min"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("flow in.nc --end 2021-06-01T12:00", "a single frame shows no motion"),
        ("flow in.nc --method farnebeck", "Did you mean 'farneback'"),
        ("flow in.nc --conserve-mass", "'auto' cannot conserve mass"),
        ("flow in.nc --site 8", "LON,LAT"),
        ("flow in.nc --radar-units K", "no unit of rain"),
        ("flow in.nc --variable snow", "no gridded variable 'snow'"),
        ("flow none.nc", "no such file"),
        ("flow in.nc --out in.nc", "already exists"),
        ("flow in.nc --out out.png", "End it in .nc"),
        ("nowcast in.nc --steps 0", "from 1 to 10,000"),
        ("nowcast in.nc --steps 1 --precision-weighted", "no posterior precision"),
        ("nowcast in.nc --steps 1", "holds no data"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    rain().where(rain().time < START + 10 * MINUTE).to_netcdf("in.nc")
    command, *rest = arguments.split()
    done = cli(command, "--out", "out.nc", *rest)
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.nc"]


def test_in_between_frames():
    truth = rain((7, 0, 2))
    assert abs(gsnsim.in_between(rain(), truth.time) - truth).mean() < 0.02 * truth.mean()
    with pytest.raises(InputError, match="make a nowcast"):
        gsnsim.in_between(rain(), "2021-06-01T13:00")


def test_sources():
    plume = as_array(fed_plume([(15, 40, 1, 0)], (3, -1.5), 5, 64), range(5), "1")
    strength = gsnsim.trace_sources(plume)
    peak = strength.isel(strength.argmax(...))
    assert np.hypot(peak.x - 15, peak.y - 40) <= 3
    assert strength.sum().item() == pytest.approx(plume[-1].sum().item(), rel=0.02)


def test_flow_scores():
    flow = gsnsim.flow(rain())
    scores = gsnsim.score_flow(flow, (10, 0))
    assert scores == pytest.approx(
        {"angular_error_deg": 26.57, "end_point_error_mps": 5, "coverage": 1}, rel=0.02
    )
    assert gsnsim.score_flow(flow, -flow)["angular_error_deg"] == pytest.approx(180)
    with pytest.raises(InputError, match="differ in grid"):
        gsnsim.score_flow(flow, flow.isel(x=slice(5)))


def test_the_nodes_estimates_as_a_field():
    scenario = {"steps": 15, "deployment": {"kind": "random", "nodes": 40}, "area": {"size_m": [2000, 2000]}}
    result = gsnsim.run(scenario | {"engine": "events", "protocol": {"kind": "gradient-kalman"}})
    field, truth = gsnsim.motion_field(result), tuple(result.summary["true_velocity_mps"])
    nodes = np.hypot(result.nodes["vx_mps"] - truth[0], result.nodes["vy_mps"] - truth[1]).mean()
    assert gsnsim.score_flow(field, truth)["end_point_error_mps"] < nodes
    assert field.x[0] == pytest.approx(result.nodes["x_m"].min())
    first = gsnsim.motion_field(result, 0, pixel_m=500)
    assert first["u"].isnull().all()
    assert "No node has an estimate" in first.notes


@pytest.mark.parametrize("method", FLOW_METHODS)
def test_every_method_is_a_scenarios_reference(tmp_path, method):
    field = {"kind": "raster", "files": [saved(rain((0, 5)), tmp_path / "in.nc")], "reference": method}
    scenario = {"steps": 2, "engine": "events", "deployment": {"kind": "grid", "nodes": 9}, "field": field}
    result = gsnsim.run(scenario | {"protocol": {"kind": "gradient-kalman"}})
    assert result.summary["true_velocity_mps"] == pytest.approx((10, -5), abs=0.4)


def test_real_storms(cli, data, tmp_path):
    scans = sorted((data / "radar/dwd_dx_feldberg").iterdir())[8:18]
    site, out = "8.005,47.8744", tmp_path / "next.nc"
    east, north = median(gsnsim.flow(scans[:4], site=(8.005, 47.8744)))
    assert np.hypot(east + 3.6, north - 7.3) < 2
    assert (
        cli("nowcast", *scans[:4], "--site", site, "--steps", 6, "--out", out, "--json").json["units"]
        == "dBZ"
    )
    plain = gsnsim.nowcast(scans[:4], site=(8.005, 47.8744), steps=6, method="farneback")
    ours, theirs = (gsnsim.score_nowcast(each, scans, site=(8.005, 47.8744))["csi"] for each in (out, plain))
    assert ours.iloc[-1] > theirs.iloc[-1] + 0.02
