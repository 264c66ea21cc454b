import json

import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely
from scenes import run
from scipy import stats
from scipy.spatial.distance import pdist

import gsnsim
from gsnsim import InputError

ELL = shapely.Polygon([(0, 0), (4000, 0), (4000, 1500), (1500, 1500), (1500, 4000), (0, 4000)])


@pytest.mark.parametrize("kind", ["random", "grid", "diffusion", "cars"])
@pytest.mark.parametrize("nodes", [1, 37])
def test_every_deployment_fills_a_polygon_the_same_way_twice(kind, nodes):
    tables = {"area": {"polygon_m": ELL}, "deployment": {"kind": kind, "nodes": nodes}}
    one, again = run("beacon", **tables).dataset, run("gradient-kalman", **tables).dataset
    assert one.sizes["node"] == nodes
    assert shapely.intersects_xy(ELL.buffer(1e-6), one.x_m.values, one.y_m.values).all()
    assert one[["x_m", "y_m", "value"]].equals(again[["x_m", "y_m", "value"]])


def test_random_places_are_uniform():
    nodes = run("beacon", 1, 2000, 10_000).nodes
    assert all(
        stats.kstest(nodes[axis], stats.uniform(-5000, 10_000).cdf).pvalue > 0.01 for axis in ("x_m", "y_m")
    )


def test_the_thesis_grid_is_a_lattice():
    assert nx.faster_could_be_isomorphic(gsnsim.run("grid", {"steps": 1}).graph(), nx.grid_2d_graph(20, 20))


def test_diffusion_is_connected_and_spaced():
    keys = {"steps": 1, "deployment": {"min_spacing_m": 200, "max_spacing_m": 300}, "radio.range_m": 300}
    result = gsnsim.run("diffusion", keys)
    xy = result.nodes[["x_m", "y_m"]].to_numpy()
    assert nx.is_connected(result.graph())
    assert pdist(xy).min() >= 200
    assert xy[0].tolist() == [0, 0]
    for nodes in (1500, 10**6):
        with pytest.raises(InputError, match="do not fit"):
            gsnsim.run("diffusion", {"deployment.nodes": nodes})


def test_an_area_from_geojson_keeps_its_place_and_its_hole(tmp_path):
    outline = shapely.box(11.1, 46.0, 11.2, 46.1).difference(shapely.box(11.12, 46.02, 11.18, 46.08))
    feature = {"type": "Feature", "geometry": shapely.geometry.mapping(outline)}
    path = tmp_path / "area.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}), "utf-8-sig")
    data = run("beacon", 1, 300, area={"geojson": path}).dataset
    assert shapely.intersects_xy(outline.buffer(1e-4), data.lon.values, data.lat.values).all()
    for text in ('{"type": "Point", "coordinates": [1, 2]}', '{"type": "Poly', "[1]"):
        path.write_text(text)
        with pytest.raises(InputError, match=r"area\.geojson"):
            run("beacon", area={"geojson": path})


@pytest.mark.parametrize("area", [{}, {"centre": [11.0, 46.0], "size_m": [9000, 9000]}])
def test_positions_in_degrees_keep_their_place_and_distance(tmp_path, area):
    (tmp_path / "p.csv").write_text("name;lat;lon\nb;46,01;11,02\na;46,0;11,0\n")
    result = run("beacon", 1, area=area, deployment={"kind": "file", "positions": tmp_path / "p.csv"})
    assert result.nodes.node.tolist() == ["a", "b"]
    np.testing.assert_allclose(result.dataset.lon[:, 0], [11, 11.02])
    expected = pyproj.Geod(ellps="WGS84").inv(11, 46, 11.02, 46.01)[2]
    assert pdist(result.nodes[["x_m", "y_m"]])[0] == pytest.approx(expected, rel=1e-6)
