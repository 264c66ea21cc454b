from datetime import datetime
from itertools import islice

import numpy as np
import pyproj
import pytest

import gsnsim
from gsnsim.base.errors import InputError
from gsnsim.base.projection import LocalProjection
from gsnsim.simulation.scenario.trace import TraceSettings, build_trace, trace_centre, trace_span_s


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
    notes = gsnsim.run(scenario, keys).summary["notes"]
    assert len(notes) == len(words)
    assert all(word in note for word, note in zip(words, notes, strict=True))
