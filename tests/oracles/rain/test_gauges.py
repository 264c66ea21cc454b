import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gsnsim import InputError
from gsnsim.formats.logs.read import read_log
from gsnsim.formats.tables import TableOptions
from gsnsim.oracles.rain.files.gauges import read_gauges
from gsnsim.oracles.rain.inputs import RainInputs
from gsnsim.oracles.rain.loading import load, open_network

RECENT = """STATIONS_ID;MESS_DATUM;QN;RS_01;RS_IND_01;eor
         44;202406011200;    3;   0.00;   0;eor
         44;202406011201;    3;   0.00;-999;eor
         44;202406011202;    3;   0.10;   1;eor
         44;202406011203;    3;   -999;-999;eor
         44;202406011204;    3;   0.02;   1;eor
"""
HISTORICAL = """STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;RTH_01;RWH_01;RS_IND_01;eor
         44;202406011200;202406011201;    3;   0.00;-999;-999;   0;eor
         44;202406011202;202406011202;    3;   0.10;-999;-999;   1;eor
         44;202406011203;202406011203;    3;   -999;-999;-999;-999;eor
         44;202406011204;202406011204;    3;   0.02;-999;-999;   1;eor
"""
GEOGRAPHY = """Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname
    44;   42.00; 51.0000;  8.0000;19930701;20070331;Grünstadt
    44;   44.00; 52.5000;  9.2500;20070401;        ;Grünstadt
"""
LIST = """Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland
----------- --------- --------- ------------- --------- --------- ------------ ----------
00003 19930429 20120406            202     50.7000    6.1000 Alt Dorf      Hessen
00044 20070401 20250101             44     52.5000    9.2500 Grünstadt     Hessen
"""


def read(gauges, **options):
    network = open_network(RainInputs(gauges, **options))
    return network, load(network, ["idw"], places=None).scene


def written(path, text):
    path.write_text(text, "cp1252")
    return path


def table(column, values, freq="10min", name="a", start="2024-06-01"):
    times = pd.date_range(start, periods=len(values), freq=freq)
    return pd.DataFrame({"time": times, "id": name, "lon": 9.0, "lat": 52.0, column: values})


@pytest.mark.parametrize("product", [RECENT, HISTORICAL])
@pytest.mark.parametrize("places", [GEOGRAPHY, LIST, "id,lon,lat\n00044,9.25,52.5\n"])
def test_dwd_minutes_with_each_kind_of_positions(tmp_path, product, places):
    network, scene = read(written(tmp_path / "p.txt", product), positions=written(tmp_path / "g.txt", places))
    np.testing.assert_allclose(scene.rates[:, 0], [0, 0, 6, np.nan, 1.2])
    assert network.gauges[0].xy.tolist() == [9.25, 52.5]


def test_a_dwd_archive_brings_its_own_place_and_a_bare_file_asks_for_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "dwd.zip", "w") as archive:
        archive.writestr("produkt_ein_min_rr_00044.txt", RECENT)
        archive.writestr("Metadaten_Geographie_00044.txt", GEOGRAPHY)
        archive.writestr("Metadaten_Parameter_00044.html", "<p>")
    assert read(tmp_path / "dwd.zip")[0].gauges[0].xy.tolist() == [9.25, 52.5]
    with pytest.raises(InputError, match=r"p\.txt.*--positions"):
        read(written(tmp_path / "p.txt", RECENT))
    with pytest.raises(InputError, match="row 2: MESS_DATUM_ENDE is before"):
        read(written(tmp_path / "p.txt", HISTORICAL.replace("11200;", "11300;")))


@pytest.mark.parametrize(
    ("column", "flag", "rate"),
    [
        ("rain [mm]", None, 12),
        ("rain_mm_h", None, 2),
        ("Niederschlag (mm/5min)", None, 24),
        ("rainfall_amount", None, 12),
        ("rainfall_rate", None, 2),
        ("rain", "mm", 12),
        ("rain [mm]", "in/h", 50.8),
    ],
)
def test_depths_and_rates_are_told_apart_aloud(column, flag, rate):
    network, scene = read(table(column, [2.0] * 4), gauge_units=flag)
    np.testing.assert_allclose(scene.rates, rate)
    assert any("depths in" in note or "rates in" in note for note in network.notes)


@pytest.mark.parametrize(("column", "flag"), [("rain", None), ("value [K]", None), ("rain", "dBZ")])
def test_an_unknown_unit_is_not_guessed(column, flag):
    with pytest.raises(InputError, match="--gauge-units"):
        read(table(column, [2.0] * 4), gauge_units=flag)


def test_one_time_alone_needs_its_interval():
    with pytest.raises(InputError, match="one time alone"):
        read(table("rain [mm]", [2.0]))
    assert read(table("rain", [2.0]), gauge_units="mm/10min")[1].rates.tolist() == [[12]]


def test_opensense_netcdf_and_a_wide_table_agree(tmp_path):
    times, depths = pd.date_range("2024-06-01", periods=3, freq="5min"), [[0, 1, 2], [3, np.nan, 0.5]]
    coords = {"id": ["a", "b"], "time": times, "lon": ("id", [9, 9.1]), "lat": ("id", [52, 52.1])}
    data = {"rainfall_amount": (("id", "time"), depths), "temperature": (("id", "time"), np.ones((2, 3)))}
    xr.Dataset(data, coords).to_netcdf(tmp_path / "os.nc")
    wide = pd.DataFrame({"time": times, "b": depths[1], "a": depths[0]})
    places = pd.DataFrame({"id": ["a", "b"], "lon": [9, 9.1], "lat": [52, 52.1]})
    for _, scene in (read(tmp_path / "os.nc"), read(wide, positions=places, gauge_units="mm")):
        np.testing.assert_allclose(scene.rates, 12 * np.transpose(depths))


def test_a_gap_does_not_stretch_a_depth_and_bad_values_are_missing():
    network, scene = read(table("rain [mm]", [1.0, 1, 1, 1, -3, 1, 900, 1]).drop(index=2))
    np.testing.assert_allclose(scene.rates[:, 0], [6, 6, np.nan, 6, np.nan, 6, np.nan, 6])
    assert any("count as missing" in note for note in network.notes)


def test_gauges_of_other_intervals_keep_their_depth():
    quick, slow = (
        table("rain [mm]", [1.0, 2, 3, 4], start="2024-06-01 00:10"),
        table("rain [mm]", [4.0, 8], "20min", "b", "2024-06-01 00:20"),
    )
    np.testing.assert_allclose(read([quick, slow])[1].rates.T, [[6, 12, 18, 24], [12, 12, 24, 24]])
    np.testing.assert_allclose(read([quick, slow], interval_s=1200)[1].rates.T, [[9, 21], [12, 24]])


def test_one_gauge_in_several_files_is_one_gauge():
    whole = table("rain [mm]", [1.0, 2, 3, 4, 5])
    np.testing.assert_allclose(read([whole[2:], whole[:3]])[1].rates, read(whole)[1].rates)
    assert [gauge.label for gauge in read([whole, whole.assign(lon=9.5)])[0].gauges] == ["a", "a (2)"]
    with pytest.raises(InputError, match="differ in the unit, interval or values"):
        read([whole, whole.assign(**{"rain [mm]": 7.0})])
    with pytest.raises(InputError, match="several positions"):
        read(whole.assign(lon=[9, 9, 9, 9.1, 9]))


def test_the_flag_leaves_a_stated_unit_alone_if_another_file_needs_it():
    files = [table("rainfall_amount", [2.0] * 3), table("rain", [2.0] * 3, name="b")]
    np.testing.assert_allclose(read(files, gauge_units="mm/h")[1].rates, [[12, 2]] * 3)


def ends(gauge):
    return gauge.micros.astype("M8[us]").astype("M8[m]").astype(str).tolist()


@pytest.mark.parametrize(
    ("header", "stamps", "first_end", "interval_s"),
    [
        ("MESS_DATUM;RS_01", "199906011200 199906011201", "1999-06-01T11:00", 60),
        ("MESS_DATUM;RS_05", "200001010100 200001010105", "2000-01-01T01:00", 300),
        ("MESS_DATUM;RWS_DAU_10;RWS_10", "199911290000;10 199911290010;10", "1999-11-28T23:00", 600),
        ("MESS_DATUM;R1", "1999112900 1999112905", "1999-11-29T00:00", 3600),
        ("MESS_DATUM;RSKF;RSK", "20240601;6 20240602;6", "2024-06-02T05:50", 86_400),
        ("MESS_DATUM_BEGINN;MESS_DATUM_ENDE;MO_RR", "20240601;20240630 20240701;20240731",
         "2024-07-01T05:50", 30.5 * 86_400),
    ],
)  # fmt: skip
def test_dwd_at_any_resolution(tmp_path, header, stamps, first_end, interval_s):
    rows = "".join(f"   44;{stamp};  1.5;eor\n" for stamp in stamps.split())
    with zipfile.ZipFile(path := tmp_path / "dwd.zip", "w") as archive:
        archive.writestr("produkt_00044.txt", f"STATIONS_ID;{header};eor\n{rows}")
        archive.writestr("Metadaten_Geographie_00044.txt", GEOGRAPHY)
    (gauge,), _ = read_gauges([path], options=TableOptions(time_zone="Europe/Berlin"))
    assert (ends(gauge)[0], gauge.interval_s, gauge.readings.sum()) == (first_end, interval_s, 3)
    assert gauge.xy.tolist() == ([9.25, 52.5] if first_end > "2007" else [8, 51])
    assert read_log(path).xy.tolist() == [gauge.xy.tolist()]


def test_a_real_hourly_archive(data):
    (gauge,) = open_network(RainInputs(data / "products/observations_recent_RR_akt.zip")).gauges
    assert (gauge.xy.tolist(), gauge.interval_s) == ([9.9129, 48.922], 3600)
    assert gauge.readings.sum() == pytest.approx(13.8)


FALLEN = [0, 0, 6, 0, 0, 3, 0, 0.5, 9, 0, 1, 0, 0, 2, 0, 0]


@pytest.mark.parametrize("trait", ["plain", "offset", "reset", "dropout", "gap", "two files"])
def test_running_totals_are_differenced(trait):
    totals = np.cumsum(FALLEN) + 600.0 * (trait == "offset")
    totals[10:] -= totals[9] * (trait == "reset")
    totals[11] *= trait != "dropout"
    frame = table("rain [mm]", totals, "h").drop(index=[3] if trait == "gap" else [])
    network, scene = read([frame[:8], frame[8:]] if trait == "two files" else frame)
    np.testing.assert_allclose(scene.rates[:, 0], FALLEN[1:])
    assert any("running totals" in note for note in network.notes)
    assert np.nansum(read_log(frame).values) == sum(FALLEN)


def test_rain_of_single_intervals_is_no_running_total_and_a_ramp_is_asked_about():
    for depths in (FALLEN, np.repeat([1.0, 2, 4, 3, 1, 0], 6), [0, 0, 2, 2, 2, 2, 2]):
        np.testing.assert_allclose(read(table("rain [mm]", depths, "h"))[1].rates[:, 0], depths)
    ramp = table("rain [mm]", np.arange(1.0, 13), "h")
    with pytest.raises(InputError, match=r"--totals running.*--totals interval"):
        read(ramp)
    assert read(ramp, table=TableOptions(totals="running"))[1].rates.sum() == 11
    assert read(ramp, table=TableOptions(totals="interval"))[1].rates.sum() == 78


@pytest.mark.parametrize("form", ["start", "start and end", "inclusive", "time and end", "bounds"])
def test_a_depth_is_stamped_with_the_end_of_its_period(form):
    frame = table("rain [mm]", [1.0, 3, 2])
    end = frame.time + pd.Timedelta("10min")
    source = {
        "start": frame.rename(columns={"time": "start_time"}),
        "start and end": frame.rename(columns={"time": "from"}).assign(to=end),
        "inclusive": frame.rename(columns={"time": "von"}).assign(bis=end - pd.Timedelta("1s")),
        "time and end": frame.assign(end_time=end),
        "bounds": xr.Dataset(
            {
                "rainfall_amount": (("id", "time"), [[1, 3, 2]]),
                "b": (("time", "two"), np.c_[frame.time, end]),
            },
            {"time": ("time", frame.time, {"bounds": "b"}), "lon": ("id", [9.0]), "lat": ("id", [52.0])},
        ),
    }[form]
    (gauge,) = open_network(RainInputs(source)).gauges
    assert (ends(gauge)[0], gauge.readings.tolist()) == ("2024-06-01T00:10", [6, 18, 12])
    assert read_log(source).start == np.datetime64("2024-06-01T00:10")


def test_periods_of_several_lengths_keep_their_depth():
    frame = table("rain [mm]", [1.0, 6, 2]).rename(columns={"time": "start"})
    frame["start"] += pd.to_timedelta([0, 0, 30], "min")
    frame["end"] = frame.start + pd.to_timedelta([10, 30, 10], "min")
    np.testing.assert_allclose(read(frame)[1].rates[:, 0], [6, 12, 12, 12, np.nan, 12])


@pytest.mark.parametrize(
    ("column", "rate"), [("rain [0.1 mm]", 1.2), ("rain (1/10 mm)", 1.2), ("rain_1h [mm]", 2)]
)
def test_a_scale_or_a_window_in_the_header(column, rate):
    np.testing.assert_allclose(read(table(column, [2.0] * 4))[1].rates, rate)


@pytest.mark.parametrize("rates", [[1, 2, 1e10, 0], [0, 3600, 7200, 100]])
@pytest.mark.parametrize("reader", [read, read_log])
def test_rain_that_cannot_be_real_stops_the_run(rates, reader):
    with pytest.raises(InputError, match="cannot be real"):
        reader(table("rain_mm_h", rates))


def test_a_gauge_on_another_continent_is_named_and_left_out():
    lons = {"a": 9.0, "b": 9.1, "c": 9.2, "d": 9.15, "e": -99.1}
    network, _ = read([table("rain [mm]", [1.0, 0], name=name).assign(lon=lon) for name, lon in lons.items()])
    assert len(network.gauges) == 4 and any("from the rest: e." in note for note in network.notes)


def test_totals_since_one_start_are_differenced():
    frame = table("rain [mm]", [1.0, 3, 3.5], "h", start="2024-06-01 01:00").rename(columns={"time": "to"})
    assert read(frame.assign(**{"from": pd.Timestamp("2024-06-01")}))[1].rates.tolist() == [[1], [2], [0.5]]
