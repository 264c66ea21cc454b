"""Objects in place of files reach a study's workers, and its digests."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import gsnsim
from gsnsim import InputError
from gsnsim.studies import cluster
from gsnsim.studies.plan import plan_study

BASE = {"steps": 1, "protocol": {"kind": "beacon"}}
GRAPHS = {"deployment.kind": "graph", "sweep": {"deployment.graph": [nx.path_graph(4), nx.cycle_graph(4)]}}


def places(x_m=300.0):
    return pd.DataFrame({"x_m": [0, x_m, 2000], "y_m": 0.0})


def field(level=1.0):
    axis = np.arange(4.0), {"units": "km"}
    coords = {"time": pd.date_range("2024", periods=2, freq="5min"), "y": ("y", *axis), "x": ("x", *axis)}
    return xr.DataArray(np.full((2, 4, 4), level), coords, ("time", "y", "x"), "rain", {"units": "mm/h"})


def test_a_sweep_over_objects_runs_resumes_and_stores_them(tmp_path, monkeypatch):
    monkeypatch.setattr("gsnsim.studies.report.page.study_report", lambda *given: {})
    cases = {
        "graph": {"kind": "graph", "graph": nx.complete_graph(4)},
        "table": {"kind": "file", "positions": places()},
    }
    study = BASE | {"sweep": {"deployment": cases}}
    runs = gsnsim.study(study, out=tmp_path / "out", jobs=1)
    assert runs.messages_received.tolist() == [12, 2]
    (tmp_path / "out").rename(moved := tmp_path / "moved")
    assert gsnsim.run(moved / "scenarios" / "0.toml").summary["messages_received"] == 12
    pd.testing.assert_frame_equal(gsnsim.study(study, out=moved, jobs=1), runs)
    cases["graph"]["graph"].remove_edge(0, 1)
    with pytest.raises(InputError, match=r"has changed.*deployment\.graph"):
        gsnsim.study(study, out=moved, jobs=1)


@pytest.mark.parametrize(
    ("key", "make", "keys"),
    [
        ("deployment.graph", lambda k: nx.path_graph(k), {"deployment.kind": "graph"}),
        ("deployment.positions", places, {"deployment.kind": "file"}),
        ("deployment.log", lambda k: places(k).assign(time=0, value=1), {"deployment.kind": "log"}),
        ("field.files", field, {"field.kind": "raster"}),
        ("area.geojson", lambda k: shapely.box(0, 0, k, k), {}),
        ("area.polygon_m", lambda k: shapely.box(0, 0, k, k), {}),
        ("faults.scheduled", lambda k: [{"step": 0, "crash": k}], {}),
    ],
)
def test_equal_objects_have_one_digest_and_a_changed_one_another(key, make, keys):
    first, same, other = (plan_study(BASE, keys | {key: make(k)}).setups[0].inputs for k in (3, 3, 4))
    assert first.digest == same.digest != other.digest
    assert not first.sizes
    swept = plan_study(BASE | {"sweep": {key: [make(3), make(4)]}}, keys)
    assert len({setup.inputs.digest for setup in swept.setups}) == 2


def test_objects_reach_the_workers_of_dask(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "MOST_BYTES", 1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    keys = GRAPHS | {"field.kind": "raster", "field.files": field(), "repeats": 2}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as dask:
        runs = gsnsim.study(BASE, keys, scheduler=dask.scheduler_address)
    assert runs.messages_received.tolist() == [6, 6, 8, 8]
