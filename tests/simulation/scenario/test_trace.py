from datetime import datetime, timedelta
from itertools import islice

import numpy as np
import pyproj
import pytest

import gsnsim
from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.simulation.scenario.trace import (
    TraceSettings,
    build_trace,
    trace_centre,
    trace_notes,
    trace_span_s,
)


def walk(steps, interval_s=60, **keys):
    trace = build_trace(TraceSettings(**keys), None, interval_s=interval_s)
    return trace.labels, np.array(list(islice(trace.positions(), steps)))


def present(steps, **keys):
    labels, xy = walk(steps, **keys)
    return {label: np.flatnonzero(np.isfinite(xy[:, i, 0])).tolist() for i, label in enumerate(labels)}


@pytest.fixture
def outings(tmp_path):
    for name, (day, begin, end) in {"a": (2020, 0, 2), "b": (2020, 1, 3), "c": (2024, 30, 32)}.items():
        rows = f"{day}-01-01 10:{begin:02},0,0\n{day}-01-01 10:{end:02},120,0\n"
        (tmp_path / f"{name}.csv").write_text("time,x,y\n" + rows)
    return tmp_path


def test_recordings_start_together_unless_they_overlap(outings):
    assert present(5, files=outings) == {"a": [0, 1, 2], "b": [1, 2, 3], "c": [0, 1, 2]}
    assert present(5, files=outings, align="clock") == {"a": [0, 1, 2], "b": [1, 2, 3], "c": []}
    assert trace_span_s(TraceSettings(files=outings)) == 180
    assert trace_centre(TraceSettings(files=outings)) is None


def test_start_and_gap(outings):
    assert present(5, files=outings, start=180) == {"b": [0]}
    assert present(5, files=outings, start=datetime(2024, 1, 1, 10, 29)) == {"c": [1, 2, 3]}
    assert present(5, files=outings, max_gap_s=60)["a"] == [0, 2]
    with pytest.raises(InputError, match="20 s after the last fix"):
        walk(1, files=outings, start=200)


def test_a_changed_file_is_read_again(tmp_path):
    for east in (10, 200):
        (tmp_path / "a.csv").write_text(f"t,x,y\n0,{east},0\n")
        assert walk(1, files=tmp_path)[1][0, 0, 0] == east


def test_degrees_become_true_distances(tmp_path):
    (tmp_path / "a.csv").write_text("t,lon,lat\n0,179.99,52\n60,-179.98,52.01\n")
    settings = TraceSettings(files=tmp_path)
    first, second = islice(
        build_trace(settings, LocalProjection(*trace_centre(settings)), interval_s=60).positions(), 2
    )
    _, _, metres = pyproj.Geod(ellps="WGS84").inv(179.99, 52, -179.98, 52.01)
    assert np.linalg.norm(second - first) == pytest.approx(metres, rel=1e-6)


def test_every_real_file_moves_a_node_also_beside_the_others(data):
    labels, xy = walk(60, interval_s=1, files=data / "tracks")
    moved = np.nan_to_num(np.abs(np.diff(xy, axis=0))).sum(axis=(0, 2)) > 0
    files = {label.split("/")[0] for label, moves in zip(labels, moved, strict=True) if moves}
    assert files == {path.stem for path in (data / "tracks").iterdir()}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, ["1 of the 3 nodes", "last only 40 s", "typically 900 m"]),
        ({"interval_s": 5, "steps": 12}, ["end after 40 s", "No node is alive"]),
        ({"interval_s": 5, "radio.range_m": 1000}, []),
    ],
)
def test_a_run_with_little_to_show_says_why(tmp_path, keys, words):
    rows = "0,a,0,0\n40,a,0,0\n0,b,900,0\n40,b,900,0\n10,c,0,300\n20,c,0,300\n"
    (tmp_path / "t.csv").write_text("time,car,x_m,y_m\n" + rows)
    scenario = {"deployment": {"kind": "trace", "files": tmp_path / "t.csv"}, "protocol": {"kind": "beacon"}}
    taken, *notes = gsnsim.run(scenario, keys | {"area.size_m": [1500, 1500]}).summary["notes"]
    assert "t.csv: took nodes from 'car', times from 'time' (as s" in taken
    assert "'x_m' and 'y_m' as metres" in taken
    assert len(notes) == len(words)
    assert all(word in note for word, note in zip(words, notes, strict=True))


def as_gpx(fixes):
    def point(time, lon, lat):
        return f'<trkpt lon="{lon}" lat="{lat}"><time>{time.isoformat()}Z</time></trkpt>'

    segments = ("".join(point(*fix[1:]) for fix in fixes if fix[0] == number) for number in (0, 1))
    return f"<gpx><trk>{''.join(f'<trkseg>{points}</trkseg>' for points in segments)}</trk></gpx>"


def as_table(fixes):
    return "track_seg_id,time,lon,lat\n" + "".join(",".join(map(str, fix)) + "\n" for fix in fixes)


def as_nmea(fixes):
    def angle(degrees):
        return f"{int(degrees) * 100 + degrees % 1 * 60:010.4f}"

    return "".join(f"$GPRMC,{t:%H%M%S},A,{angle(y)},N,{angle(x)},E,,,{t:%d%m%y},,\n" for _, t, x, y in fixes)


def drive():
    return [
        [0, datetime(2024, 6, 1, 23, 58) + timedelta(seconds=10 * i), 9 + i / 1000, 50.0] for i in range(20)
    ]


@pytest.mark.parametrize("form", [as_gpx, as_table])
def test_a_new_segment_is_a_gap(tmp_path, form):
    fixes = [[int(i > 2), *fix[1:]] for i, fix in enumerate(drive()[:5])]
    (tmp_path / "a").write_text(form(fixes))
    assert list(present(9, files=tmp_path, interval_s=5).values()) == [[0, 1, 2, 3, 4, 6, 7, 8]]


@pytest.mark.parametrize("form", [as_gpx, as_table, as_nmea])
@pytest.mark.parametrize(
    ("rows", "column", "value", "words"),
    [
        ([12], 1, datetime(2024, 6, 1), "at 2024-06-01 00:00:00 UTC: its time"),
        ([7], 1, datetime(2043, 1, 1), "at 2043-01-01 00:00:00 UTC: its time"),
        ([7], 2, 19.0, "at 2024-06-01 23:59:10 UTC: its place"),
        ([7, 8], 3, 50.2, "at 2024-06-01 23:59:10 UTC, and 1 more like it: its place"),
        ([1], 2, 19.0, "at 2024-06-01 23:58:10 UTC: its place"),
    ],
)
def test_a_stray_fix_is_named_and_changes_nothing(tmp_path, form, rows, column, value, words):
    fixes = drive()
    (tmp_path / "good").write_text(form(fixes))
    for row in rows:
        fixes[row][column] = value
    (tmp_path / "bad").write_text(form(fixes))
    good, bad = (walk(20, 10, files=tmp_path / name)[1] for name in ("good", "bad"))
    np.testing.assert_allclose(bad - bad[0], good - good[0], atol=0.1)
    assert f"bad: left out the fix {words}" in trace_notes(TraceSettings(files=tmp_path / "bad"))[-1]
    assert "left out" not in str(trace_notes(TraceSettings(files=tmp_path / "bad", outliers="keep")))


def test_a_far_first_fix_goes_and_a_lasting_jump_stays(tmp_path):
    fixes = drive()
    for fix in (fixes[0], *fixes[10:]):
        fix[3] += 1
    (tmp_path / "a").write_text(as_gpx(fixes))
    gone, kept = trace_notes(TraceSettings(files=tmp_path))
    assert (
        "left out the fix at 2024-06-01 23:58:00" in gone,
        "check the fix at 2024-06-01 23:59:40" in kept,
    ) == (True, True)


def test_a_far_track_is_named(tmp_path):
    rows = (f"{t},n{n},{9 + n / 100 + 40 * (n == 5)},50\n" for t in (0, 60) for n in range(6))
    (tmp_path / "a.csv").write_text("t,node,lon,lat\n" + "".join(rows))
    assert trace_notes(TraceSettings(files=tmp_path))[-1].endswith("from the rest: n5.")


def test_no_real_fix_is_a_stray(data):
    for path in (data / "tracks").iterdir():
        assert trace_notes(TraceSettings(files=path)) == ()
