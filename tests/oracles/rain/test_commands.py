import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rain_scenes import START, XY, gauge_table, radar_array, showers

import gsnsim
from gsnsim.oracles.rain.inputs import RainInputs
from gsnsim.oracles.rain.loading import open_network
from gsnsim.oracles.rain.points import rain_at

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:gsnsim")
RADAR, GAUGES, RAIN = radar_array(), gauge_table(), "rain [mm/h]"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RADAR.to_netcdf("radar.nc")
    GAUGES.to_csv("gauges.csv", index=False)


def test_crossval_scores_all_methods_on_the_same_samples_and_writes_a_report(cli, tmp_path):
    GAUGES.replace({"g0": "=<b>g0"}).drop(index=[7, 20]).to_csv("gauges.csv", index=False)
    summary = cli(
        "rain", "crossval", "radar.nc", "--gauges", "gauges.csv", "--window-s", 300, "--json", "--out", "cv"
    ).json
    methods = summary["methods"]
    assert {"idw", "ok", "st-ok", "ff-idw", "ff-ok", "rk", "radar-dbc", "ff-rk", "auto", "radar"} < set(
        methods
    )
    assert {scores["samples"] for scores in methods.values()} == {6 * 31 - 2}
    assert json.loads((tmp_path / "cv/summary.json").read_text()) == summary
    with xr.open_dataset("cv/estimates.nc") as data:
        pairs = pd.DataFrame(
            {
                "found": data.estimate.sel(rain_method="rk").values.ravel(),
                "true": data.observed.values.ravel(),
            }
        )
    errors = pairs.found - pairs.true
    rmse = np.sqrt((errors**2).mean())
    expected = [pairs.corr().iloc[0, 1], errors.mean(), rmse, 100 * rmse / pairs.true.mean(), 184]
    assert list(methods["rk"].values()) == pytest.approx(expected)
    page = (tmp_path / "cv/report.html").read_text()
    assert all(word in page for word in ("Wet samples", "ield speed", "By gauge", "&lt;b&gt;g0"))
    assert "<b>" not in page
    assert "\n'=<b>g0" in (tmp_path / "cv/by_gauge.csv").read_text()
    assert "--overwrite" in cli("rain", "crossval", "--gauges", "gauges.csv", "--out", "cv").err


def test_gauge_methods_need_no_radar(cli):
    plain = cli("rain", "crossval", "--gauges", "gauges.csv", "--window-s", 120, "--json").json["methods"]
    assert list(plain) == ["idw", "ok", "st-ok", "auto"]
    given = ("rain", "crossval", "--gauges", "gauges.csv", "--methods", "ff-idw", "--json", "--velocity-mps")
    right, wrong = (cli(*given, v).json["methods"]["ff-idw"]["rmse_mm_h"] for v in ("10,0", "-10,0"))
    assert right < plain["idw"]["rmse_mm_h"] < wrong


def test_the_radar_gives_the_velocity_in_true_east_and_north():
    turned = RADAR.rename(x="y", y="x")
    result = gsnsim.rain_crossval(
        turned, gauges=GAUGES.rename(columns={"x_m": "y_m", "y_m": "x_m"}), methods="ff-idw"
    )
    straight = gsnsim.rain_crossval(RADAR, gauges=GAUGES, methods="ff-idw")
    np.testing.assert_allclose(result.estimates.speed, 10, rtol=0.15)
    np.testing.assert_allclose(result.scores, straight.scores, rtol=0.05, atol=0.02)


def test_a_dry_day_has_no_correlation_and_no_error(cli):
    (RADAR * 0).assign_attrs(units="mm/h").to_netcdf("dry.nc")
    GAUGES.assign(**{RAIN: 0.0}).to_csv("gauges.csv", index=False)
    methods = cli("rain", "crossval", "dry.nc", "--gauges", "gauges.csv", "--json", "--out", "cv").json[
        "methods"
    ]
    assert {tuple(scores.values()) for scores in methods.values()} == {(None, 0, 0, None, 186)}


def test_hourly_gauges_merge_with_five_minute_radar():
    radar = radar_array(61)
    frames = radar.values[1:, *(XY.T[::-1] // 1000).astype(int)]
    hourly = gauge_table(1).assign(time=START + pd.Timedelta("1h"), **{RAIN: frames.mean(axis=0)})
    scores = gsnsim.rain_crossval(radar, gauges=hourly, methods=["radar", "rk", "auto"]).scores
    assert scores.loc["radar", ["rmse_mm_h", "samples"]].tolist() == pytest.approx([0, 6], abs=1e-5)
    places = hourly[["id", "x_m", "y_m"]]
    fine = gsnsim.rain_map(radar, gauges=hourly, method="rk", points=places, interval_s=300)
    fine = fine.rain_mm_h.to_numpy().reshape(12, 6)
    np.testing.assert_allclose(fine.mean(axis=0), frames.mean(axis=0), rtol=1e-4)
    assert np.corrcoef(fine.ravel(), frames.ravel())[0, 1] > 0.98


def test_a_slow_gauge_is_scored_by_its_own_readings():
    slow = (
        gauge_table(31, XY[:1])[1:]
        .resample("10min", on="time", closed="right", label="right")
        .mean(numeric_only=True)
    )
    result = gsnsim.rain_crossval(RADAR, gauges=[GAUGES, slow.reset_index().assign(id="slow")], methods="idw")
    assert result.by_gauge.loc[("slow", "idw"), ["rmse_mm_h", "samples"]].tolist() == pytest.approx(
        [0, 3], abs=1e-5
    )


def test_gauges_outside_the_radar_are_not_scored():
    result = gsnsim.rain_crossval(
        RADAR, gauges=gauge_table(xy=np.vstack([XY, [90e3, 0]])), methods="idw,rk,auto"
    )
    assert result.scores.samples.tolist() == [186] * 3
    assert any("Outside the radar" in note and "g6" in note for note in result.notes)


def test_a_map_is_cf_netcdf_on_the_radars_grid_with_a_picture(cli, tmp_path):
    given = (
        "rain",
        "map",
        "radar.nc",
        "--gauges",
        "gauges.csv",
        "--method",
        "rk",
        "--start",
        "2024-06-01T00:20",
    )
    assert cli(*given, "--out", "map.nc", "--picture", "map.png", "--json").json["shape"] == [11, 32, 32]
    rain = gsnsim.read_raster("map.nc")
    truth = showers(rain.x.values, rain.y.values[:, None], 60.0 * 23)
    assert np.abs(rain[3] - truth).mean() < 0.15 * truth.mean()
    with xr.open_dataset("map.nc") as data:
        assert (data.Conventions, data.rain.units) == ("CF-1.8", "mm h-1")
        assert data.rain_variance.sel(x=10e3, y=16e3).max() < 1e-6 < data.rain_variance.sel(x=0, y=0).min()
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_map_without_radar_lies_on_earth():
    gauges = GAUGES.assign(lon=9 + GAUGES.x_m / 7e4, lat=52 + GAUGES.y_m / 11e4).drop(columns=["x_m", "y_m"])
    gsnsim.rain_map(
        gauges=gauges, method="idw", bounds=(9.1, 52.05, 9.4, 52.2), pixel_m=200, end=START, out="map.nc"
    )
    rain, first = gsnsim.read_raster("map.nc")[0], gauges.iloc[0]
    nearest = np.hypot(rain.lon - first.lon, rain.lat - first.lat).argmin(...)
    assert float(rain[nearest]) == pytest.approx(first[RAIN], abs=0.1)


def test_points_with_their_own_times_keep_their_order(cli):
    points = GAUGES.sample(20, random_state=0)
    points.to_csv("points.csv", index=False)
    done = cli(
        "rain",
        "map",
        "--gauges",
        "gauges.csv",
        "--method",
        "ok",
        "--points",
        "points.csv",
        "--out",
        "at.csv",
        "--picture",
        "at.svg",
    )
    assert done.code == 0, done.err
    found = pd.read_csv("at.csv")
    np.testing.assert_allclose(found.rain_mm_h, points[RAIN], atol=1e-6)
    assert found.id.tolist() == points.id.tolist()


def test_a_time_takes_the_step_that_holds_it():
    times = np.array(["2024-06-01T00:04:01", "2024-06-01T00:05", "2024-06-02", "NaT"], "datetime64[s]")
    found = rain_at(
        open_network(RainInputs(GAUGES)), XY[[0] * 4], times, lonlat=False, method="idw"
    ).rain_mm_h
    np.testing.assert_allclose(found, [showers(*XY[0], 300.0)] * 2 + [np.nan] * 2)


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (None, "crossval --methods krige", "Unknown rain method"),
        (None, "crossval --methods rk", "needs radar"),
        (None, "crossval --methods ff-ok", "--velocity-mps"),
        (None, "crossval --velocity-mps 3", "EAST,NORTH"),
        (None, "crossval --velocity-mps nan,1", "EAST,NORTH"),
        (None, "crossval radar.nc --live --methods radar-lead-2", "--live"),
        (None, "crossval radar.nc --radar-units K", "--radar-units"),
        (None, "crossval radar.nc --variable snow", "snow"),
        (None, "crossval --start 2030-01-01", "--start"),
        (None, "crossval --window-s -1", "--window-s"),
        (None, "crossval --date-order sideways", "--date-order"),
        (None, "crossval --gauges absent.csv", "absent.csv: no such file"),
        (None, "crossval --gauges radar.nc", "radar.nc"),
        (None, "map --pixel-m 0.001", "--pixel-m"),
        (None, "map --pixel-m 4", "over the limit"),
        (None, "map --bounds 5,5,1,1", "--bounds"),
        (None, "map --variogram 3,2,1000", "--variogram"),
        (None, "map --out map.png", "--picture"),
        (lambda g: g[g.id == "g0"], "crossval radar.nc", "only one gauge"),
        (lambda g: g.assign(x_m=g.x_m + 1e6), "map radar.nc", "outside the radar"),
        (lambda g: g.assign(time=g.time + pd.Timedelta("9h")), "crossval radar.nc", "no time in common"),
        (
            lambda g: g[(g.id == "g0") & (g.index < 60) | (g.id == "g1") & (g.index > 90)],
            "crossval",
            "nothing to score",
        ),
        (lambda g: g.drop(columns=["x_m", "y_m"]).assign(lon=9, lat=52), "map radar.nc", "--site"),
    ],
)
def test_mistakes_are_named(cli, change, arguments, words):
    if change:
        change(GAUGES).to_csv("gauges.csv", index=False)
    done = cli("rain", *arguments.split(), "--gauges", "gauges.csv")
    assert (done.code, done.out) == (2, "")
    assert words in done.err


def test_auto_wins_on_a_wet_night_of_openmrg(data):
    folder = data / "rain/openmrg"
    hours = {"start": "2015-07-29T03:00", "end": "2015-07-29T08:00"}
    radar = gsnsim.read_raster(folder / "openmrg_rad_8d.nc", **hours)
    with xr.open_dataset(folder / "openmrg_municp_gauge_8d.nc") as gauges:
        night = gauges.sel(time=slice(*hours.values()))
        scores = gsnsim.rain_crossval(
            radar, gauges=night, methods="auto,idw,ff-idw,rk,radar-dbc,radar"
        ).scores
    assert scores.correlation.idxmax() == scores.rmse_mm_h.idxmin() == "auto"


def test_merging_beats_its_parts_on_dwds_hour(data):
    folder = data / "rain/dwd_ry"
    gauges = pd.read_csv(folder / "radolan_rain_gauge_data.csv", encoding="latin-1").query(
        "x > 100 and -4350 < y < -4150"
    )
    result = gsnsim.rain_crossval(
        folder / "radolan_ry_data_compressed.nc", gauges=gauges, radar_units="mm", methods="ok,radar,rk"
    )
    assert result.scores.samples.tolist() == [len(gauges)] * 3
    assert result.scores.rmse_mm_h.idxmin() == "rk"


def test_a_live_map_is_the_same_without_the_later_files():
    now = START + pd.Timedelta("23min")
    asked = {"method": "auto", "live": True, "start": now, "end": now}
    whole = gsnsim.rain_map(RADAR, gauges=GAUGES, **asked).rain
    so_far = gsnsim.rain_map(
        RADAR.sel(time=slice(None, now)), gauges=GAUGES[GAUGES.time <= now], **asked
    ).rain
    np.testing.assert_allclose(whole, so_far, rtol=1e-5)
    assert whole.max() > 5
