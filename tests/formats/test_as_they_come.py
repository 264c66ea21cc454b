"""Tables and logs with the traits of real loggers' and agencies' files."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gsnsim
from gsnsim.base.errors import InputError
from gsnsim.formats.geojson import read_outline
from gsnsim.formats.logs.read import read_log
from gsnsim.formats.positions import positions_in
from gsnsim.formats.tables import TableOptions
from gsnsim.formats.tables.read import parse_table
from gsnsim.formats.tables.times import read_times
from gsnsim.formats.tracks import read_tracks

TIMES = pd.date_range("2024-06-23 23:40", periods=40, freq="min")
LABELS = ["s1", "s2", "s3", "s4", "s5"]
LONLAT = np.array([[9.730, 52.370], [9.732, 52.370], [9.730, 52.372], [9.733, 52.373], [9.731, 52.371]])
VALUES = np.random.default_rng(0).normal(20, 1, (40, 5)).round(2)
PLACES = pd.DataFrame({"id": LABELS, "lon": LONLAT[:, 0], "lat": LONLAT[:, 1]})
WIDE = pd.DataFrame(VALUES, TIMES.rename("time"), LABELS)
LONG = WIDE.reset_index().melt("time", var_name="id").merge(PLACES)


def table(text, **options):
    return parse_table(text.encode(), "log.csv", TableOptions(**options))


def log(source, places=None, **options):
    return read_log(source, places, TableOptions(**options))


def said(found, words):
    return any(words in note for note in found.notes)


def assert_is_the_sample(found, values=VALUES):
    assert (found.labels, found.start, found.interval_s) == (LABELS, TIMES[0].to_numpy(), 60)
    np.testing.assert_array_equal(found.values, values)
    np.testing.assert_allclose(found.xy, LONLAT)


@pytest.mark.parametrize(
    ("text", "second", "rows"),
    [
        ('"Title: a"\n"#","Time, GMT-04:00","A","End"\n1,06/21/16 01:50 PM,2,\n2,06/21/16 02:50 PM,2,\n',
         "Time, GMT-04:00", [3, 4]),
        ("Tijd,s1,s2,s3\n2024-06-23 14:00,1,,\n2024-06-23 14:01,,2,\n2024-06-23 14:02,,2,\n", "s1",
         [2, 3, 4]),
        ("Tijd,plek,soort,w\n2024-06-23,north,rain,1\n2024-06-24,east,rain,2\n", "plek", [2, 3]),
        ("plek,oost,noord\nnorth,1,2\neast,3,4\nb,5,6\n", "oost", [2, 3, 4]),
        ("Station,Utrecht\nTijd,1,2\n0,5,6\n1,7,8\n2,7,8\n", "1", [3, 4, 5]),
        (",1,2\n0,5,6\n1,7,8\n", "1", [2, 3]),
        ('Tijd,1,2\n"June 23, 2024 14:00",5,6\n"June 23, 2024 14:01",7,8\n', "1", [2, 3]),
        ("lat,lon,height,zone\n52,9,38,GMT\n\ntime,A,B\n0,1,2\n1,1,2\n2,1,2\n3,1,2\n", "A", [5, 6, 7, 8]),
        ("Van,2024-06-23,q\nTot,2024-06-24,q\n\nTijd,A,B\n" + "2024-06-23,1,2\n" * 5, "A", [5, 6, 7, 8, 9]),
    ],
    ids=["hobo", "sparse", "usual words", "in positions", "title", "index", "month names", "place", "dates"],
)  # fmt: skip
def test_a_row_of_data_is_never_the_header(text, second, rows):
    found = table(text)
    assert (found.names[1], found.rows.tolist()) == (second, rows)


@pytest.mark.parametrize("form", ["csv", "titled", "semicolons", "xlsx"])
def test_a_table_without_a_header_is_refused_until_its_columns_are_named(tmp_path, form):
    path = tmp_path / f"log.{form}"
    if form == "xlsx":
        LONG.to_excel(path, header=False, index=False)
    else:
        marks = {"sep": ";", "decimal": ","} if form == "semicolons" else {}
        path.write_text("Export\n" * (form == "titled") + LONG.to_csv(header=False, index=False, **marks))
    with pytest.raises(InputError, match=r"no header.*5 cells.*--columns"):
        log(path)
    with pytest.raises(InputError, match="--columns names 3"):
        log(path, columns="time,id,value")
    assert_is_the_sample(log(path, columns="time,id,value,lon,lat"))
    (track, *_) = read_tracks(path, TableOptions(columns=["time", "id", "", "lon", "lat"])).tracks.values()
    assert len(track.micros) == 40


@pytest.mark.parametrize(
    ("header", "rows", "first", "options"),
    [
        ("Year,DOY,MST", "2018,291,959 2018,291,1000", "2018-10-18T16:59", {}),
        ("year,jday,time", "2020,366,2359 2020,366,2400", "2020-12-31T23:59", {}),
        ("Year,Day,Hour_Minute", "2018,1,5 2018,1,6", "2018-01-01T00:05", {"time_unit": "hhmm"}),
        ("Year,DOY,HHMM", "2018,1,5 2018,1,6", "2018-01-01T00:05", {}),
        ("Year,DOY,Hour,Minute", "2018,32,9,59 2018,32,10,0", "2018-02-01T09:59", {}),
        ("Year,DOY", "2018,32.5 2018,32.5007", "2018-02-01T12:00", {}),
        ("Year,DOY,Hour", "2018,32,0.5 2018,32,0.51667", "2018-02-01T00:30", {}),
        ("YY,MM,DD,hh,mm", "18,2,1,9,59 18,2,1,10,0", "2018-02-01T09:59", {}),
        ("Year,Month,Day,Time", "2018,2,1,09:59 2018,2,1,10:00", "2018-02-01T09:59", {}),
        ("Date,Hour,Minute", "20180201,9,59 20180201,10,0", "2018-02-01T09:59", {}),
        ("Date,Time", "20180201,958 20180201,959 20180201,1000 20180201,1001", "2018-02-01T09:58", {}),
        ("Date,Time", "2018-02-01,95900 2018-02-01,100000", "2018-02-01T09:59", {"time_unit": "hhmmss"}),
        ("time", "958 959 1000 1001", "1970-01-01T09:58", {}),
        ("date,hour", "2018-02-01T09:59,9 2018-02-01T10:00,10", "2018-02-01T09:59", {}),
        ("time [minutes since 2018-02-01]", "599 600", "2018-02-01T09:59", {}),
        ("time_us", "0 60000000", "1970-01-01", {}),
        ("Time (UTC+1)", "2018-02-01T09:59 2018-02-01T10:00", "2018-02-01T08:59", {"time_zone": "+05:00"}),
        ("Zeit MEZ", "2018-07-01T09:59 2018-07-01T10:00", "2018-07-01T07:59", {"time_zone": "Europe/Berlin"}),
        ("Date/Time", "2018-02-01T09:59 2018-02-01T10:00", "2018-02-01T09:59", {}),
    ],
)  # fmt: skip
def test_times_in_parts_and_their_zones(header, rows, first, options):
    text = f"{header},v\n" + "".join(f"{row},1\n" for row in rows.split())
    micros = read_times(table(text, **options)).micros
    assert micros[0].astype("M8[us]") == np.datetime64(first)
    assert set(np.diff(micros)) == {60_000_000}


def test_numbers_that_may_be_a_clock_are_not_guessed():
    assert read_times(table("t,v\n0,1\n100,1\n200,1\n300,1\n")).micros[-1] == 300_000_000
    with pytest.raises(InputError, match="--time-unit hhmm"):
        read_times(table("date,time,v\n2018-02-01,10,1\n2018-02-01,20,1\n"))
    with pytest.raises(InputError, match="digits of a date"):
        read_times(table("time,v\n" + "".join(f"{time:%y%m%d%H%M},1\n" for time in TIMES - TIMES.freq * 50)))


@pytest.mark.parametrize(
    ("header", "metres"),
    [("x [km],y [km]", 1000), ("x_miles,y_miles", 1609.344),
     ("E (kilometres),N (100 m)", [1000, 100]), ("x (UTM),y (UTM)", 1)],
)  # fmt: skip
def test_units_of_coordinates(header, metres):
    found = positions_in(table(f"{header}\n1,2\n30,40\n"))
    np.testing.assert_allclose(found.xy, np.array([[1, 2], [30, 40]]) * metres)
    assert said(found, "'UTM' is no unit") == (metres == 1)


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        ("9.7,52.3 9.8,52.4 9.9,152.5", "Mend or delete"),
        ("37.7,-122.4 37.8,-122.5", "swapped"),
        ("943.8,5222.2 943.9,5222.3", "decimal degrees"),
        ("97300000,523700000 97310000,523710000", "decimal degrees"),
        ("550000,5800000 551000,5801000", "--x-column"),
    ],
)
def test_the_advice_on_places_off_the_earth_fits_all_rows(rows, advice):
    with pytest.raises(InputError, match=advice):
        positions_in(table("lon,lat\n" + rows.replace(" ", "\n")))


@pytest.mark.parametrize("place", [(-9.731, 52.371), (-122.4, 37.8), (9.731, 53.371)])
def test_a_far_sensor_is_named_and_left_out(place):
    places = PLACES.copy()
    places.loc[4, ["lon", "lat"]] = place
    for found in (log(WIDE, places), log(LONG[["time", "id", "value"]].merge(places))):
        assert found.labels == LABELS[:4] and said(found, "from the rest: s5.")
    assert log(WIDE, places, outliers="keep").labels == LABELS


def test_one_far_fix_does_not_move_a_fixed_sensor_and_a_remote_one_stays():
    frame = LONG.copy()
    frame.loc[45, "lon"] *= -1
    assert_is_the_sample(found := log(frame))
    assert said(found, "s2 at 2024-06-23 23:45")
    found = log(WIDE, PLACES.assign(lat=[*LONLAT[:4, 1], 52.5]))
    assert found.labels == LABELS and said(found, "Check these places")


@pytest.mark.parametrize("stray", ["1970-01-01", "2024-06-24 10:00", "2099-01-01"])
def test_a_stray_time_is_named_and_left_out(stray):
    assert_is_the_sample(found := log(pd.concat([LONG, LONG[:1].assign(time=pd.Timestamp(stray))])))
    assert said(found, "left out row 201")


@pytest.mark.parametrize(
    ("mark", "times", "dropped"),
    [(-7999, 9, True), (6999, 1, True), (999.9, 1, True), (-99, 1, True), (3276.7, 2, True), (-127, 1, True),
     (35, 3, False), (300, 3, True), (300, 1, False), (1e6, 1, True), (9, 1, False), (31.5, 1, False)],
)  # fmt: skip
def test_fill_values_are_named_and_extremes_stay(mark, times, dropped):
    values = VALUES.copy()
    values[5 : 5 + times, 2] = mark
    found = log(frame := pd.DataFrame(values, TIMES, LABELS), PLACES)
    assert_is_the_sample(found, np.where((values == mark) & dropped, np.nan, values))
    assert not dropped or said(found, "in row 6) lies far")
    assert_is_the_sample(log(frame, PLACES, outliers="keep"), values)


@pytest.mark.parametrize(
    ("peak", "kept"), [(99.9, True), (180.0, True), (9999, False), (-1, False), (4000, False)]
)
def test_a_cloudburst_is_no_fill_value(peak, kept):
    rain = np.maximum(LONG.value - 20, 0).mask(LONG.index == 7, peak)
    found = log(LONG.drop(columns="value").assign(rain_mm_h=rain))
    np.testing.assert_equal(found.values[7, 0], peak if kept else np.nan)


@pytest.mark.parametrize("name", ["_field", "parameter", "grootheid"])
@pytest.mark.parametrize("delay", ["0s", "1s"])
def test_several_quantities_are_not_mixed(name, delay):
    other = LONG.assign(value=LONG.value + 40, time=LONG.time + pd.Timedelta(delay), **{name: "humidity"})
    frame = pd.concat([LONG.assign(**{name: "temperature"}), other])
    for options in ({}, {} if name == "grootheid" else {"duplicates": "mean"}):
        with pytest.raises(InputError, match=f"humidity, temperature.*--where '{name}=temperature'"):
            log(frame, **options)
    assert_is_the_sample(log(frame, where=f"{name}=temperature"))
    with pytest.raises(InputError, match="no row has wind"):
        log(frame, where={name: "wind"})


def test_a_flag_or_a_model_of_sensor_is_no_quantity():
    flags = np.where(LONG.index % 7, "good", "suspect")
    assert_is_the_sample(log(LONG.assign(check=flags, type=np.where(LONG.id == "s1", "old", "new"))))


@pytest.mark.parametrize("split", ["sensor", "day", "named", "folders", "wide by day", "wide by sensor"])
def test_several_files_are_one_log(tmp_path, split):
    day = LONG.time.dt.strftime("%Y-%m-%d")
    parts = {
        "sensor": dict(list(LONG.groupby("id"))),
        "day": dict(list(LONG.groupby(day))),
        "named": {f"{a}_{b}_air": part[["time", "value"]] for (a, b), part in LONG.groupby(["id", day])},
        "folders": {f"{a}/data": part.drop(columns="id") for a, part in LONG.groupby("id")},
        "wide by day": {"a": WIDE[:25].reset_index(), "b": WIDE[20:].reset_index()},
        "wide by sensor": {label: WIDE[[label]].reset_index() for label in LABELS},
    }[split]
    for name, part in parts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        part.to_csv(tmp_path / f"{name}.csv", index=False)
    places = None if split in ("sensor", "day", "folders") else tmp_path / "places.csv"
    if places:
        PLACES.to_csv(places)
        (tmp_path / "off.csv").write_text("time,value\n")
    assert_is_the_sample(log(tmp_path / "**/*.csv", places))
    if split != "folders":
        assert_is_the_sample(log(tmp_path, places))


def test_logs_that_disagree_are_refused():
    with pytest.raises(InputError, match=r"sensor 's1' at 2024-06-23 23:40.*--duplicates"):
        log([LONG, LONG.assign(value=1.5)])
    with pytest.raises(InputError, match="differ in their units"):
        log([LONG[:80].rename(columns={"value": "v [°C]"}), LONG[80:].rename(columns={"value": "v [°F]"})])


def test_estimate_takes_several_logs_and_stores_them(tmp_path, cli):
    paths = [tmp_path / f"{label}.csv" for label in LABELS]
    for path in paths:
        LONG[LONG.id == path.stem].to_csv(path, index=False)
    assert cli("estimate", *paths, "--protocol", "beacon", "--range-m", 500, "--json").json["nodes"] == 5
    result = gsnsim.estimate(paths, protocol="beacon", range_m=500)
    assert gsnsim.run(result.scenario).summary["nodes"] == 5


def test_parquet(tmp_path):
    LONG.assign(tags=[[1]] * len(LONG), id=LONG.id.astype("category")).to_parquet(tmp_path / "long")
    WIDE.tz_localize("UTC").tz_convert("Europe/Berlin").to_parquet(tmp_path / "wide")
    PLACES.to_parquet(tmp_path / "places")
    assert_is_the_sample(log(tmp_path / "long"))
    assert_is_the_sample(log(tmp_path / "wide", tmp_path / "places"))
    with pytest.raises(InputError, match="cut off"):
        parse_table((tmp_path / "long").read_bytes()[:-50], "long", TableOptions())


def test_microwave_links_stand_at_their_midpoints():
    ends = {
        f"site_{end}_{axis}": ("cml_id", LONLAT[:, k] + 0.01 * (2 * end - 1))
        for end in (0, 1)
        for k, axis in enumerate(("lon", "lat"))
    }
    both = (("sublink_id", "time", "cml_id"), np.stack([VALUES, VALUES]))
    links = xr.Dataset({"R": both, "rsl": both}, {"time": TIMES, "cml_id": LABELS, **ends})
    assert_is_the_sample(found := log(links))
    assert found.rain
    with pytest.raises(InputError, match="signal levels and no rain"):
        log(links.drop_vars("R"))


def test_real_microwave_links(data):
    path = data / "products/openmrg_cml_5min_2h.nc"
    found, peer = log(path), xr.load_dataset(path)
    assert len(found.labels) == 359
    np.testing.assert_array_equal(found.values, peer.R)
    np.testing.assert_allclose(found.xy[:, 1], (peer.site_0_lat + peer.site_1_lat) / 2)


@pytest.mark.parametrize("contiguous", [True, False])
def test_ragged_arrays(contiguous):
    count = ("station", [40] * 5, {"sample_dimension": "obs"})
    index = ("obs", np.repeat(range(5), 40), {"instance_dimension": "station"})
    names = ("station", LABELS, {"cf_role": "timeseries_id"})
    stations = {"code": names, "lon": ("station", LONLAT[:, 0]), "lat": ("station", LONLAT[:, 1])}
    samples = {"time": ("obs", LONG.time), "level": ("obs", LONG.value)}
    assert_is_the_sample(log(xr.Dataset({"k": count if contiguous else index, **stations, **samples})))


@pytest.mark.parametrize(
    ("text", "row"),
    [("time,v\n1,2\0\n2,3\n", 2), ("ti\0me,v\n1,2\n", 1), ("time,v\n1,2.5\n2,3." + "\0" * 9, 3)],
)
def test_a_zero_byte_gets_its_cause(text, row):
    with pytest.raises(InputError, match=rf"row {row}: there is a zero byte \(NUL\)"):
        table(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "number", ["NaN", "-Infinity", "1e999", "1e300", "9" * 400, "null", "true", '"x"'], ids=lambda n: n[:9]
)
def test_a_bad_number_in_geojson_gets_its_cause(tmp_path, number):
    text = json.dumps({"type": "Polygon", "coordinates": [[[0, 0], [5, 0, 1], [5, 7], [0, 0]]]})
    (path := tmp_path / "area.json").write_text(text)
    assert read_outline(path).area == 17.5
    path.write_text(text.replace("7", number))
    with pytest.raises(InputError, match=r"position 3.*finite numbers"):
        read_outline(path)


@pytest.mark.parametrize("form", ["{sensor}_{quantity}", "{quantity} {sensor} [x]", "{sensor} [{quantity}]"])
def test_a_column_for_each_sensor_and_quantity(form):
    parts = {"temp": WIDE, "hum": WIDE + 40}
    frame = pd.DataFrame({form.format(sensor=s, quantity=q): parts[q][s] for q in parts for s in LABELS})
    with pytest.raises(InputError, match=r"hum, temp.*--value-column"):
        log(frame, PLACES)
    assert_is_the_sample(log(frame, PLACES, value_column="temp"))


def test_a_hobo_file_for_each_sensor(tmp_path):
    for number, label in enumerate(LABELS):
        header = f'"#","Date Time, GMT+02:00","Temp, °C (LGR S/N: {number}, SEN S/N: {number})"\n'
        local = WIDE[label].shift(freq="2h").reset_index()
        rows = local.to_csv(header=False, date_format="%m/%d/%y %I:%M:%S %p")
        (tmp_path / f"{label}.csv").write_text(f'"Plot Title: {label}"\n{header}{rows}', "utf-8")
    assert_is_the_sample(found := log(tmp_path, PLACES))
    assert found.unit == "°C"


def test_two_values_at_an_incomplete_time_get_advice_that_mends_it():
    utc = pd.date_range("2024-10-26 22:00", periods=40, freq="10min", tz="UTC")
    local = WIDE.set_index(utc.tz_convert("Europe/Berlin").tz_localize(None))
    with pytest.raises(InputError, match="--time-zone, such as Europe/Berlin"):
        log(local, PLACES)
    np.testing.assert_array_equal(log(local, PLACES, time_zone="Europe/Berlin").values, VALUES)
    days = WIDE.reset_index(drop=True).assign(
        date=TIMES.strftime("%Y-%m-%d"), klok=TIMES.hour * 100 + TIMES.minute
    )
    with pytest.raises(InputError, match="dates alone"):
        log(days, PLACES)
    assert_is_the_sample(log(days.rename(columns={"klok": "hhmm"}), PLACES))


def test_minus_one_among_depths_is_missing():
    depths = np.maximum(WIDE - 20, 0).mask(WIDE > 21.5, -1)
    assert_is_the_sample(found := log(depths, PLACES), depths.mask(depths < 0))
    assert found.rain


def test_a_run_says_what_it_took_from_its_positions():
    nodes = {"kind": "file", "positions": PLACES.assign(lon=[*LONLAT[:4, 0], -9.731])}
    summary = gsnsim.run({"steps": 1, "deployment": nodes, "protocol": {"kind": "beacon"}}).summary
    notes = " ".join(summary["notes"])
    assert summary["nodes"] == 4 and "from the rest: s5." in notes
    assert "the given positions: 5 positions, named by 'id', with 'lon' and 'lat'" in notes


FRONT = np.arange(40)[:, None] - 2 * np.arange(5)
SHOWERS = np.clip(np.sin(FRONT / 3) * 1.5, 0, None).round(1)


def long_of(values, name="value", times=TIMES):
    wide = pd.DataFrame(values, times.rename("time"), LABELS)
    return wide.reset_index().melt("time", var_name="id", value_name=name).merge(PLACES)


@pytest.mark.parametrize(("level", "real"), [(255, True), (1023, True), (7999, False), (1e20, False)])
def test_a_pulse_that_saturates_every_sensor_is_no_fill_value(level, real):
    pulse = (FRONT > 15) & (FRONT < 21)
    given = np.where(pulse, level, VALUES)
    for found in (log(long_of(given)), log(pd.DataFrame(given, WIDE.index, LABELS), PLACES)):
        assert_is_the_sample(found, given if real else np.where(pulse, np.nan, VALUES))
        assert said(found, "lies far from all other values")


def test_a_front_that_only_rises_is_not_differenced_unasked():
    ramp = np.clip((FRONT - 12) / 4, 0, 1)
    found = log(long_of(ramp))
    assert_is_the_sample(found, ramp)
    assert said(found, "--totals running")


def test_steady_rain_that_grows_once_is_no_running_total():
    rain = np.select([FRONT > 20, FRONT > 5], [0.2, 0.1], 0)
    assert_is_the_sample(log(long_of(rain, "rain [mm]")), rain)


def test_totals_that_begin_anew_each_hour():
    times = pd.date_range("2024-06-23 00:15", periods=40, freq="15min")
    rain = SHOWERS + 0.5
    found = log(long_of(rain.reshape(10, 4, 5).cumsum(1).reshape(40, 5), "rain [mm]", times))
    np.testing.assert_allclose(found.values, rain[1:], atol=1e-9)


@pytest.mark.parametrize("misread", [[0, 0], [500]])
def test_a_misread_total_adds_no_rain(misread):
    totals = 50 + SHOWERS.cumsum(0)
    totals[12 : 12 + len(misread), 0] = misread
    found = log(long_of(totals, "rain [mm]"))
    np.testing.assert_allclose(np.nansum(found.values, 0), SHOWERS[1:].sum(0), atol=1e-9)


def test_a_gauge_of_single_intervals_among_running_totals():
    found = log(long_of(np.c_[SHOWERS[:, :4].cumsum(0), SHOWERS[:, 4]], "rain [mm]"))
    np.testing.assert_allclose(found.values[1:], SHOWERS[1:], atol=1e-9)


def test_a_far_one_of_three_sensors_and_a_wrong_clock_are_named():
    assert log(WIDE, PLACES[:3].assign(lon=[9.73, 97.32, 9.73])).labels == ["s1", "s3"]
    late = LONG.assign(time=LONG.time + pd.to_timedelta(1 * (LONG.id == "s2"), "h"))
    assert said(log(late), "most others did not: s2.")


def test_quantities_that_take_turns_under_any_name_and_a_radio_channel():
    turns = [long_of(VALUES + 50 * k, times=TIMES + pd.Timedelta(seconds=k)).assign(code=k) for k in range(6)]
    with pytest.raises(InputError, match="--where 'code=0'"):
        log(pd.concat(turns))
    assert_is_the_sample(log(LONG.assign(channel=np.random.default_rng(1).integers(0, 8, len(LONG)))))


@pytest.mark.parametrize(
    "names", [("period_from", "period_to"), ("Från Datum Tid (UTC)", "Till Datum Tid (UTC)")]
)
def test_other_names_of_a_period(names):
    periods = {names[0]: LONG.time - pd.Timedelta("1min"), names[1]: LONG.time}
    assert_is_the_sample(log(LONG.drop(columns="time").assign(**periods)))


def test_a_packed_clock_is_not_taken_for_seconds():
    by_minute = table("time,v\n" + "".join(f"{time:%H%M%S},1\n" for time in TIMES - pd.Timedelta("9h")))
    assert set(np.diff(read_times(by_minute).micros)) == {60_000_000}
    with pytest.raises(InputError, match="--time-unit hhmm;"):
        read_times(table("date,time,v\n2024175,1400,1\n2024175,1401,1\n"))


@pytest.mark.parametrize(
    "other", [{"id": list(range(40)) * 5}, {"sensor": "gps"}, {"id": [0, *range(199)]}, {"site": "a"}]
)
def test_a_more_usual_name_does_not_merge_tracks(tmp_path, other):
    fixes = LONG.assign(
        lon=LONG.lon + np.arange(200) % 40 * 1e-5, time=LONG.time + np.arange(200).astype("m8[ms]")
    )
    fixes.rename(columns={"id": "trajectory_id"}).assign(**other).to_csv(tmp_path / "t.csv", index=False)
    assert list(read_tracks(tmp_path / "t.csv").tracks) == LABELS


def test_a_track_below_a_preamble_whose_first_dates_are_wrong(tmp_path):
    times = TIMES - pd.to_timedelta(7168 * (np.arange(40) < 10), "D")
    rows = "".join(f"52.3,9.7,0,492,{time:%Y-%m-%d,%H:%M:%S}\n" for time in times)
    (tmp_path / "t.plt").write_text(f"Geolife trajectory\nWGS 84\n0,2,255,My Track,0,0,2,8421376\n0\n{rows}")
    found = read_tracks(tmp_path / "t.plt", TableOptions(columns="lat,lon,,alt,date,time"))
    assert len(found.tracks[""].micros) == 40
    assert said(found, "check the dates before the fix at 2024-06-23 23:50:00")


@pytest.mark.parametrize("other", [{"id": range(40)}, {"sensor": "BME280"}])
def test_a_file_names_its_sensor_where_a_column_only_seems_to(tmp_path, other):
    for label in LABELS:
        (tmp_path / label).mkdir()
        WIDE[label].rename("temp").to_frame().assign(**other).to_csv(tmp_path / label / "2024-06-23.csv")
    with pytest.raises(InputError, match="give the pattern") as refusal:
        log(tmp_path, PLACES)
    assert_is_the_sample(log(str(refusal.value).split("'")[1], PLACES))


def test_a_counter_of_rows_names_no_sensor():
    assert_is_the_sample(log(LONG.rename(columns={"id": "name"}).assign(id=range(200))))


def test_files_of_two_quantities_or_of_two_days_without_dates_are_refused(tmp_path):
    assert_is_the_sample(log([WIDE[::2], WIDE[1::2]], PLACES))
    with pytest.raises(InputError, match="files of one quantity"):
        log([WIDE[::2], WIDE[1::2] + 50], PLACES)
    for day, rows in WIDE.groupby(TIMES.date):
        rows.to_csv(tmp_path / f"{day}.csv", date_format="%H:%M")
    with pytest.raises(InputError, match="Add a column of dates"):
        log(tmp_path, PLACES)


@pytest.mark.parametrize("delay_s", [0, 1])
def test_the_advice_leads_on_where_sensor_names_the_quantity(delay_s):
    nodes = LONG.rename(columns={"id": "node"})
    late = nodes.assign(time=nodes.time + pd.to_timedelta(np.arange(200) // 40 * delay_s, "s"))
    both = pd.concat([late.assign(sensor="t"), late.assign(sensor="rh", value=late.value + 50)])
    with pytest.raises(InputError, match="--sensor-column 'node'"):
        log(both)
    with pytest.raises(InputError, match="--where 'sensor=t'"):
        log(both, sensor_column="node")
    assert log(both, sensor_column="node", where="sensor=t").labels == LABELS


def test_a_period_with_a_date_and_a_clock_at_each_end():
    bounds = {"Start": LONG.time - pd.Timedelta("1min"), "End": LONG.time}
    parts = {
        f"{end} {part}": times.dt.strftime(form)
        for end, times in bounds.items()
        for part, form in (("date", "%Y-%m-%d"), ("time", "%H:%M"))
    }
    assert_is_the_sample(log(pd.DataFrame(parts).join(LONG.drop(columns="time"))))


def test_a_short_shower_after_a_dry_spell_is_no_stray():
    times = TIMES + pd.to_timedelta(5 * (np.arange(40) > 37), "h")
    assert np.nansum(log(long_of(SHOWERS, "rain [mm]", times)).values) == pytest.approx(SHOWERS.sum())
