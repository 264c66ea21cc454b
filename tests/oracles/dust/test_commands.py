import json

import numpy as np
import pytest
import xarray as xr
from dust_scenes import mixed_scenes

import gsnsim
from gsnsim import InputError
from gsnsim.oracles.dust.methods import laplace

CHANNELS = ["IR_087", "IR_108", "IR_120"]
REAL = "satellite/seviri_ml_test_201907011200.nc"


@pytest.fixture(scope="module")
def scenes():
    return mixed_scenes(1, size=32)


@pytest.fixture(scope="module")
def trained(scenes):
    ways = {"thresholds": {}, "lda": {}, "lpf": {"emissivity": "emis"}, "lsm": {}}
    return {name: gsnsim.dust_train(scenes, labels="truth", method=name, **how) for name, how in ways.items()}


def right(result, labels):
    predicted = (result["dust_probability"] > 0.5).values
    return predicted[labels.values == 1].mean(), (~predicted)[labels.values == 0].mean()


def test_the_latent_detectors_know_dust_from_pink_ground_elsewhere(trained):
    other = mixed_scenes(2, size=48)
    worst = {
        name: min(right(gsnsim.dust_detect(other, model), other.truth)) for name, model in trained.items()
    }
    assert max(worst["lda"], worst["thresholds"]) < 0.9
    assert min(worst["lpf"], worst["lsm"]) >= 0.95


def test_validation_is_by_hour_on_days_that_were_left_out(scenes, trained):
    table = trained["lsm"].validation.set_index("method")
    assert trained["lsm"].summary["folds_by"] == "day"
    assert table.loc["lsm", "hour_utc"].dropna().tolist() == [8, 11, 14]
    at_eleven = scenes.time.dt.hour == 11
    expected = right(gsnsim.dust_detect(scenes).sel(time=at_eleven), scenes.truth[at_eleven])
    assert table.loc["thresholds"].iloc[1][["dust_right", "clear_right"]].tolist() == pytest.approx(expected)
    # A rule that holds on one day and is reversed on the other is always wrong when it is left out.
    two = scenes.isel(time=[0, 3])
    pink = two.IR_120 - two.IR_108 > -0.5
    swapped = two.assign(truth=pink ^ (two.time == two.time[0]))
    assert gsnsim.dust_train(swapped, labels="truth", method="lda").validation.clear_right[0] < 0.2


def test_training_and_detection_from_files(cli, tmp_path, scenes, trained):
    scenes.to_netcdf(tmp_path / "scenes.nc")
    model, out = tmp_path / "model.json", tmp_path / "dust.nc"
    train = "dust", "train", tmp_path / "scenes.nc", "--labels", "truth", "--out", model
    assert "Hour, UTC" in cli(*train, "--method", "lda").out
    assert "already exists" in cli(*train).err
    assert cli(*train, "--method", "lda", "--emissivity", "emis", "--overwrite", "--json").json["notes"]
    assert json.loads(model.read_text()) == trained["lda"].model
    model.write_text(json.dumps(trained["lpf"].model))
    options = "--model", model, "--out", out, "--composite", "--picture", tmp_path / "dust.png"
    assert cli("dust", "detect", tmp_path / "scenes.nc", *options, "--json").json["coverage"] == 1
    written = xr.load_dataset(out)
    expected = gsnsim.dust_detect(scenes, trained["lpf"]).dust_probability
    np.testing.assert_allclose(written.dust_probability, expected, atol=1e-3)
    assert written.composite.sel(band="blue").values == pytest.approx(
        np.clip((scenes.IR_108.values - 261) / 28, 0, 1), abs=1e-6
    )
    assert (tmp_path / "dust.png").read_bytes().startswith(b"\x89PNG")


def test_one_file_a_scene_as_satpy_writes_them(tmp_path, scenes, trained):
    noon = scenes.isel(time=slice(1, None, 3))
    lon, lat = np.meshgrid(np.linspace(15, 16, 32), np.linspace(18, 17, 32))
    for number, time in enumerate(noon.time.values):
        scene = noon[CHANNELS].isel(time=number, drop=True).assign_coords(y=-3e3 * np.arange(32))
        for name in CHANNELS:
            scene[name] = scene[name].assign_attrs(start_time=str(time)[:19].replace("T", " "))
        scene = scene.assign_coords(longitude=(("y", "x"), lon), latitude=(("y", "x"), lat))
        scene.to_netcdf(tmp_path / f"{'fedcba'[number]}.nc")
    result = gsnsim.dust_detect(tmp_path, trained["lsm"], start="2021-03-05")
    expected = gsnsim.dust_detect(noon, trained["lsm"]).dust_probability[-2:]
    np.testing.assert_array_equal(result.dust_probability, expected)
    assert (result.time == expected.time).all()
    assert result.lat.values == pytest.approx(lat)


def test_celsius_percent_gaps_and_another_order_of_axes_change_nothing(scenes, trained):
    odd = scenes.assign({name: scenes[name] - 273.15 for name in CHANNELS}).assign(e=100 * scenes.emis)
    odd["IR_120"][0, 3, 4] = np.nan
    result = gsnsim.dust_detect(odd.transpose("x", "y", "time"), trained["lpf"], emissivity="e")
    expected = gsnsim.dust_detect(scenes, trained["lpf"]).dust_probability.where(odd.IR_120.notnull())
    np.testing.assert_allclose(result.dust_probability, expected.transpose("x", "y", "time"), atol=1e-2)
    assert "°C" in result.notes


@pytest.mark.parametrize("method", ["thresholds", "lda", "lpf", "lsm"])
def test_missing_and_constant_scenes(scenes, trained, method):
    missing = gsnsim.dust_detect(scenes * np.nan, trained[method])
    assert missing.dust_probability.isnull().all()
    assert "every result is missing" in missing.notes
    flat = gsnsim.dust_detect(scenes.assign({c: scenes[c] * 0 + 300 for c in CHANNELS}), trained[method])
    assert flat.dust_probability.notnull().all()


def test_constant_scenes_give_a_detector_no_better_than_chance(scenes):
    flat = scenes.assign({name: scenes[name] * 0 + 300 for name in CHANNELS})
    model = gsnsim.dust_train(flat, labels="truth", method="lpf")
    assert gsnsim.dust_detect(flat, model).dust_probability.values == pytest.approx(0.5, abs=0.01)
    assert "little better than chance" in model.summary["notes"][0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.drop_vars("IR_087"), "lacks IR_087"),
        (lambda d: d.assign(truth=d.truth * 0), "0 pixels as dust"),
        (lambda d: d.assign(truth=d.truth * 0 + 1), "0 as clear"),
        (lambda d: d.assign(truth=d.truth * 2), "holds 2"),
        (lambda d: d.rename(truth="Truth"), "Did you mean 'Truth'"),
        (lambda d: d.assign(IR_108=d.IR_108 * np.nan), "all three channels"),
        (lambda d: d.assign(IR_108=d.IR_108 * 100), "neither in K nor in °C"),
        (lambda d: d.isel(time=[-2, -1]), "lacks a background.*--emissivity"),
    ],
)
def test_training_refuses(scenes, change, words):
    with pytest.raises(InputError, match=words):
        gsnsim.dust_train(change(scenes), labels="truth")


def test_a_fit_that_did_not_converge_says_so(scenes, monkeypatch):
    monkeypatch.setattr(laplace, "MOST_NEWTON_STEPS", 1)
    monkeypatch.setattr(laplace, "MOST_SEARCH_STEPS", 1)
    model = gsnsim.dust_train(scenes, labels="truth", method="lpf")
    assert "did not converge" in model.summary["notes"][0]
    assert "did not converge" in gsnsim.dust_detect(scenes, model).notes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m | {"format_version": 2}, "newer gsnsim"),
        (lambda m: m | {"method": "lpf"}, "6 rows"),
        (lambda m: m | {"latent": None}, "latent"),
        (lambda m: {"fleet": 1}, "not a dust model"),
    ],
)
def test_a_model_is_checked(tmp_path, scenes, trained, change, words):
    (tmp_path / "model").write_text(json.dumps(change(trained["lsm"].model)))
    with pytest.raises(InputError, match=words):
        gsnsim.dust_detect(scenes, tmp_path / "model")


def test_the_real_scene(cli, data, tmp_path, trained):
    real = xr.load_dataset(data / REAL)
    dusty = (real.IR_120 > real.IR_108) & (real.IR_108 - real.IR_087 < 10) & (real.IR_108 > 285)
    done = cli("dust", "detect", data / REAL, "--out", tmp_path / "dust.nc")
    assert "first three thresholds" in done.out
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "dust.nc").dust_probability, dusty)
    for method, lack in (("lsm", "lacks a background"), ("lpf", "no variable 'emis'")):
        with pytest.raises(InputError, match=lack):
            gsnsim.dust_detect(data / REAL, trained[method])
    with pytest.raises(InputError, match="single scene shows no motion"):
        gsnsim.dust_track(data / REAL)


def test_the_network_and_the_satellite_follow_one_plume(cli, tmp_path):
    scenes, model, out = (tmp_path / name for name in ("scenes.nc", "model.json", "storm.nc"))
    made = cli(
        "dust",
        "generate",
        "dust-plume",
        "--out",
        scenes,
        "--hours",
        "8,13",
        "--interval-s",
        3600,
        "--size-px",
        "82,50",
    )
    assert made.code == 0
    elsewhere = gsnsim.dust_generate(seed=2, size_px=(36, 36), hours=(9, 13), interval_s=7200)
    gsnsim.dust_train(elsewhere, labels="dust", method="lpf", out=model)
    summary = cli("dust", "track", scenes, "--model", model, "--out", out, "--steps", 1, "--json").json
    source = summary["sources"][0]
    assert np.hypot(source["x"] + 70e3, source["y"] + 28e3) <= 3 * 3000
    assert summary["velocity_mps"] == pytest.approx([5, 2], abs=1.5)
    storm = xr.load_dataset(out)
    later = (
        gsnsim.dust_generate(
            "dust-plume", days=1, hours=(14, 14), size_px=(82, 50)
        ).dust_optical_depth.values[0]
        > 0.15
    )
    misses = [np.nanmean(abs(storm[name].values[-1] - later)) for name in ("dust_forecast", "dust_cover")]
    assert misses[0] < misses[1]
    assert out.with_suffix(".png").exists()

    run = gsnsim.run("dust-plume")
    assert run.summary["velocity_mps"] == pytest.approx([5, 2], abs=1)
    sensed = run.dataset.isel(time=20)
    seen = xr.load_dataset(scenes).dust_optical_depth[-1].interp(x=sensed.x_m, y=sensed.y_m)
    assert np.nanmax(abs(seen.values - sensed.value.values)) < 0.03 * sensed.value.max()


def test_tracking_without_dust_and_without_a_pixel_size(scenes):
    calm = scenes.isel(time=slice(0, 12))
    with pytest.raises(InputError, match="--pixel-m"):
        gsnsim.dust_track(calm)
    summary = json.loads(gsnsim.dust_track(calm, pixel_m=3000).summary)
    assert (summary["scenes"], summary["sources"], summary["velocity_mps"]) == (3, [], None)
    assert "No dust was found" in summary["notes"][0]


def test_generated_scenes_are_seeded_and_bounded(cli, tmp_path):
    one, same, other = (gsnsim.dust_generate(seed=s, days=1, size_px=(12, 8)) for s in (0, 0, 1))
    assert one.identical(same)
    assert abs(one.emissivity - other.emissivity).mean() > 0.02
    for flag, value, words in (("--size-px", "4000,4000", "limit"), ("--hours", "9,8", "should rise")):
        done = cli("dust", "generate", "--out", tmp_path / "scenes.nc", flag, value)
        assert (done.code, words in done.err) == (2, True)
