import json
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from wiper_scenes import fleet, gains

from gsnsim import InputError, wipers_calibrate, wipers_predict

RAIN = ["rain_mm_h", "rain_low_mm_h", "rain_high_mm_h"]
TABLE = fleet(0, gains(0, 4), trips=6, minutes=30).drop(columns="true")
START = pd.Timestamp("2024-06-23 14:00")


@pytest.fixture(scope="module")
def model():
    return wipers_calibrate(TABLE).model


def saved(tmp_path, table, name="drives.csv", **options):
    table.to_csv(tmp_path / name, index=False, **options)
    return tmp_path / name


def test_calibrate_then_predict(cli, tmp_path, model):
    path, out, report = saved(tmp_path, TABLE), tmp_path / "model.json", tmp_path / "report.html"
    done = cli("wipers", "calibrate", path, "--out", out, "--report", report, "--json")
    assert done.json["fleet"] == pytest.approx(model["fleet"])
    assert "taken as mm/h" in done.err
    assert json.loads(out.read_text())["format_version"] == 1
    assert report.read_text("utf-8").count("<img") == 2
    assert "already exists" in cli("wipers", "calibrate", path, "--out", out).err
    (tmp_path / "new.csv").write_text(
        "id,car,speed,reading,rain_mm_h\n007,car1,5,4.0,1\n008,=new,5,4.0,2\n009,car1,,,3\n010,car1,,0,4\n"
    )
    done = cli(
        "wipers", "predict", tmp_path / "new.csv", "--model", out, "--out", tmp_path / "rain.csv", "--json"
    )
    assert (done.json["rows"], done.json["predicted"]) == (4, 3)
    rows = pd.read_csv(tmp_path / "rain.csv", dtype={"id": str})
    assert list(rows) == ["id", "car", "speed", "reading", "rain_mm_h_input", *RAIN]
    assert rows["id"].tolist() == ["007", "008", "009", "010"]
    for row, law in enumerate([model["cars"]["car1"], model["fleet"]]):
        assert rows["rain_mm_h"][row] == pytest.approx(
            law["a"] * (4 / (1 + 5 * law["k_s_per_m"])) ** law["b"]
        )
    widths = (rows["rain_high_mm_h"] - rows["rain_low_mm_h"]) / rows["rain_mm_h"]
    assert widths[1] > widths[0] > 0
    assert rows["rain_mm_h"][3] == 0


def test_row_order_spelling_and_units_do_not_change_the_law(tmp_path, model):
    table = TABLE.assign(speed=TABLE["speed"] * 3.6, reference=TABLE["reference"] / 25.4).sample(
        frac=1, random_state=0
    )
    table.columns = ["Zeit", "Fahrzeug", "Geschwindigkeit [km/h]", "Wischer", "Regen (in/h)"]
    path = saved(tmp_path, table, sep=";", decimal=",", encoding="utf-16")
    assert wipers_calibrate(path).model["fleet"] == pytest.approx(model["fleet"], rel=1e-6)
    expected = wipers_predict(TABLE, model)["rain_mm_h"][table.index]
    assert wipers_predict(path, model)["rain_mm_h"].to_numpy() == pytest.approx(expected)


def test_faulty_values_and_a_dead_sensor_are_left_out_and_named(model):
    faults = TABLE.iloc[:3].assign(reference=[1.4e18, -1, 1], reading=[1, 1, 1e9])
    dead = TABLE.iloc[:50].assign(car="dead", reading=0.0)
    found = wipers_calibrate(pd.concat([TABLE, faults, dead]))
    assert found.model["fleet"] == pytest.approx(model["fleet"], rel=1e-6)
    assert all(
        words in " ".join(found.summary["notes"]) for words in ("impossible", "100 times", "law: dead")
    )


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({"reading": 0}, [], "wipers never move"),
        ({"reference": 0}, [], "reference is dry"),
        ({"reference": np.nan}, [], "no reference"),
        ({"reading": "fast"}, [], "row 2: 'fast'"),
        ({"speed": np.nan}, ["--windscreen-deg", 30], "needs speeds"),
        ({}, ["--reading", "readin"], "Did you mean 'reading'"),
        ({}, ["--law", "cubic"], "The choices are"),
        ({}, ["--speed-correction", "windscreen"], "--windscreen-deg"),
        ({}, ["--windscreen-deg", "nan"], "from 0 to 89"),
        ({}, ["--reference-units", "kelvin"], "no unit of rain"),
        ({}, ["--speed-units", "warp"], "no unit of speed"),
        ({}, ["--method", "idw"], "only with --gauges"),
        ({}, ["--gauges", "g.csv"], "no coordinates"),
        ({}, ["--radar", "r.nc", "--method", "rk"], "needs --gauges"),
    ],
)
def test_mistakes_are_named(cli, tmp_path, change, flags, words):
    done = cli(
        "wipers", "calibrate", saved(tmp_path, TABLE.assign(**change)), "--out", tmp_path / "m", *flags
    )
    assert (done.code, words in done.err, (tmp_path / "m").exists()) == (2, True, False), done.err


def test_a_stored_model_of_the_first_format_predicts_the_same():
    stored = Path(__file__).parents[2] / "stored"
    expected = pd.read_csv(stored / "wipers-1.csv")
    for law, rows in expected.groupby("law"):
        found = wipers_predict(rows.drop(columns=RAIN), stored / f"wipers-1-{law}.json")
        assert found[RAIN].to_numpy() == pytest.approx(rows[RAIN].to_numpy(), rel=1e-9, nan_ok=True)
    assert set(expected["law"]) == {"power", "classes"}


def test_a_damaged_model_is_named(tmp_path, model):
    text = json.dumps(model)
    damaged = {
        text[:200]: "cut off",
        "[1]": "not a W-R model",
        json.dumps(model | {"format_version": 2}): "newer",
        json.dumps(model | {"law": "classes"}): "classes",
        json.dumps(model | {"rest_mm_h": -1}): "rest_mm_h",
    }
    for content, words in damaged.items():
        (tmp_path / "m.json").write_text(content)
        with pytest.raises(InputError, match=f"m.json.*{words}"):
            wipers_predict(TABLE, tmp_path / "m.json")


AMOUNTS = st.sampled_from([0, 0, 1, 1, 2, 3, 1e-6, 55.5, 400, np.nan])


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.tuples(st.sampled_from("ab"), AMOUNTS, AMOUNTS, AMOUNTS), min_size=4, max_size=30),
    st.sampled_from(["auto", "power", "classes"]),
)
def test_any_small_table_gives_sound_rain_or_a_refusal(rows, law):
    table = pd.DataFrame(rows, columns=["car", "reading", "speed", "reference"])
    try:
        found = wipers_calibrate(table, law=law)
    except InputError as error:
        assert "the table" in str(error)
        return
    json.dumps(found.summary, allow_nan=False)
    rain, low, high = wipers_predict(table, found)[RAIN].dropna().to_numpy().T
    assert len(rain) >= found.summary["samples"]
    assert ((low >= 0) & (low <= rain) & (rain <= high) & np.isfinite(high)).all()


def sentence(second, reading=None):
    """A car that goes north at 10 knots."""
    time = START + pd.Timedelta(seconds=second)
    body = f"GPRMC,{time:%H%M%S},A,52{second / 360 + 10:07.4f},N,00944.0000,E,10.0,0.0,{time:%d%m%y},,"
    return f"${body}*{reduce(xor, body.encode()):02X}" + ("" if reading is None else f",{reading}") + "\n"


def gauges(rates):
    times = START + pd.to_timedelta(np.arange(len(rates)) + 1, "min")
    return pd.DataFrame({"time": times, "gauge": "g", "lon": 9.73, "lat": 52.2, "rain [mm/h]": rates})


def test_wipe_events_become_minutes_with_a_reference_from_gauges(tmp_path):
    wipes = np.random.default_rng(0).integers(1, 90, 40)
    lines = [sentence(60 * minute + 60 * i // n) for minute, n in enumerate(wipes) for i in range(n)]
    log = tmp_path / "taxi" / "2024-06-23.txt"
    log.parent.mkdir()
    log.write_text("".join(lines) + sentence(5).replace("A,52", "A,53") + sentence(6)[:30])
    with pytest.raises(InputError, match="--gauges"):
        wipers_calibrate(log)
    found = wipers_calibrate(log.parent, gauges=gauges(wipes / 4), method="idw")
    samples = found.samples
    assert (samples["reading"].tolist(), set(samples["car"])) == (wipes.tolist(), {"taxi"})
    assert samples["speed_mps"].to_numpy() == pytest.approx(5.144, abs=1e-3)
    assert wipers_predict(log, found)["rain_mm_h"].to_numpy() == pytest.approx(wipes / 4, rel=1e-3)


def test_optical_readings_are_summed_alike_from_nmea_and_from_a_table(tmp_path):
    seconds = np.delete(np.arange(0, 1800, 10), [7, 8])
    rates = np.random.default_rng(0).integers(0, 9, 30)
    readings = rates[seconds // 60] / 4
    (tmp_path / "fabia.nmea").write_text("".join(map(sentence, seconds.tolist(), readings)))
    times, lat = START + pd.to_timedelta(seconds, "s"), 52 + (seconds / 360 + 10) / 60
    table = pd.DataFrame({"time": times, "lat": lat, "lon": 9.7333, "optical": readings})
    for source, options in ((tmp_path / "fabia.nmea", {}), (table, {"per_minute": "sum"})):
        found = wipers_calibrate(source, gauges=gauges(rates), method="idw", **options)
        assert found.samples["reading"].to_numpy() == pytest.approx(1.5 * rates)
        assert found.samples["speed_mps"].to_numpy() == pytest.approx(5.144, abs=0.01)
    assert wipers_predict(table, found)["rain_mm_h"].to_numpy() == pytest.approx(4 * readings, abs=1e-3)
    with pytest.raises(InputError, match="gauges run from"):
        wipers_calibrate(table, gauges=gauges(rates).assign(time=lambda g: g["time"] + pd.Timedelta(days=9)))


def test_gauges_far_from_the_cars_give_no_reference():
    rates = np.random.default_rng(0).integers(1, 9, 30)
    table = gauges(rates)[["time", "lon", "lat"]].assign(wiper=2 * rates, speed=0)
    table.loc[20:, "lat"] += 1
    found = wipers_calibrate(table, gauges=gauges(rates), method="idw")
    assert found.samples["reference_mm_h"].to_numpy() == pytest.approx(rates[:20])
    with pytest.raises(InputError, match="111 km at the nearest"):
        wipers_calibrate(table[20:], gauges=gauges(rates), method="idw")


def test_a_law_that_predicts_nothing_is_called_so():
    table = fleet(0, [1.0])
    shifted = table.assign(reference=np.roll(table["reference"], 120))
    notes = [" ".join(wipers_calibrate(each).summary["notes"]) for each in (table, shifted)]
    assert ["hardly better" in each for each in notes] == [False, True]


def test_a_dash_in_a_row_of_units_is_no_unit(tmp_path, model):
    header, rows = TABLE.to_csv(index=False).split("\n", 1)
    (tmp_path / "units.csv").write_text(f"{header}\nUTC,-,-,1/min,mm/h\n{rows}")
    assert wipers_calibrate(tmp_path / "units.csv").model["fleet"] == pytest.approx(model["fleet"])


def test_radar_alone_gives_the_reference_at_each_place():
    axis, times = np.arange(30) * 1000.0, START + pd.to_timedelta(np.arange(0, 40, 5), "min")
    coordinates = {"time": times, "y": ("y", axis, {"units": "m"}), "x": ("x", axis, {"units": "m"})}
    radar = xr.DataArray(np.tile(axis / 2000, (8, 30, 1)), coordinates, name="rain", attrs={"units": "mm/h"})
    x = axis[3:27]
    table = pd.DataFrame(
        {"time": START + pd.to_timedelta(x / 1000, "min"), "x_m": x, "y_m": 9e3, "wiper": x / 500}
    )
    assert wipers_calibrate(table, radar=radar).samples["reference_mm_h"].to_numpy() == pytest.approx(
        x / 2000
    )
    with pytest.raises(InputError, match="The drives run from"):
        wipers_calibrate(table.assign(time=table["time"] + pd.Timedelta(days=9)), radar=radar)
    with pytest.raises(InputError, match="the drives are outside the radar"):
        wipers_calibrate(table.assign(y_m=9e5), radar=radar)
