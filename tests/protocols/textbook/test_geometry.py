import networkx as nx
import numpy as np
import pytest
import shapely
from scenes import line, placed, run
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from textbook_scenes import SEEDS, hops_from_sink, positions, random_run

from gsnsim import InputError
from gsnsim.protocols.textbook.dv_hop import Anchor, DvHop, laterate
from gsnsim.protocols.textbook.gabriel import Gabriel
from gsnsim.protocols.textbook.gpsr import Gpsr

PLANAR = ["gabriel", "relative-neighbourhood"]


def planar_links(result):
    lower = result.nodes.filter(regex="^link_").stack().dropna()
    return {(int(other), node) for (node, _), other in lower.items()}


def lattice(rng, basis, kept=0.7):
    cells = np.mgrid[:9, :9].reshape(2, -1).T
    return cells[rng.random(len(cells)) < kept] @ np.array(basis, float)


def turned(rng):
    angle = rng.uniform(0, np.pi)
    return lattice(rng, 300 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]))


def stacked(rng, apart_m=0):
    points = lattice(rng, [[300, 0], [0, 300]], 0.6)
    copies = points[rng.integers(len(points), size=50)]
    return np.vstack([points, copies + rng.normal(0, apart_m, copies.shape)])


def comb(rng):
    """Voids barely wider than the range, between long teeth."""
    teeth = [(520 * tooth, 250 * y) for tooth in range(5) for y in range(1, rng.integers(8, 20))]
    return np.array([*teeth, *((260 * x, 0) for x in range(9))], float)


def spiral(rng):
    angles = np.sqrt(np.arange(2, 90) * rng.uniform(5, 7))
    return (100 * angles * np.array([np.cos(angles), np.sin(angles)])).T


SHAPES = {
    "full grid with diagonals": lambda rng: lattice(rng, [[350, 0], [0, 350]], 1),
    "grid at the range": lambda rng: lattice(rng, [[500, 0], [0, 500]], 0.8),
    "grid with diagonals at the range": lambda rng: lattice(rng, [[300, 0], [0, 400]]),
    "fine grid": lambda rng: lattice(rng, [[220, 0], [0, 220]], 0.45),
    "far from the origin": lambda rng: lattice(rng, [[333.3, 0], [0, 333.3]]) + np.array([6e5, 5e6]),
    "turned grid": turned,
    "triangles": lambda rng: lattice(rng, [[400, 0], [200, 200 * np.sqrt(3)]]),
    "on one line": lambda rng: np.outer(np.cumsum(rng.integers(0, 4, 40)), [90, 120]),
    "on shared spots": stacked,
    "nanometres apart": lambda rng: stacked(rng, 2e-9),
    "all on one spot": lambda rng: np.zeros((5, 2)),
    "comb": comb,
    "spiral": spiral,
}


def shaped(name, seed, tmp_path):
    """A deployment of the shape's largest connected part, with ids in random order."""
    rng = np.random.default_rng(seed)
    points = rng.permutation(SHAPES[name](rng))
    part = max(nx.connected_components(nx.from_numpy_array(cdist(points, points) <= 500)), key=len)
    return placed(tmp_path, points[sorted(part)])


@pytest.mark.parametrize("seed", SEEDS)
def test_planar_graphs_are_the_delaunay_links_that_pass_their_test(seed):
    gabriel, sparser = (random_run(name, seed, steps=3) for name in PLANAR)
    xy, graph = positions(gabriel), gabriel.graph()
    apart = cdist(xy, xy)
    sides = {
        tuple(sorted(side))
        for corners in Delaunay(xy).simplices
        for side in corners[[[0, 1], [1, 2], [0, 2]]]
    }
    sides = {side for side in sides if graph.has_edge(*side)}
    clear = {(a, b) for a, b in sides if cdist([(xy[a] + xy[b]) / 2], xy).min() > apart[a, b] / 2 - 1e-9}
    assert planar_links(gabriel) == clear
    assert planar_links(sparser) == {(a, b) for a, b in sides if apart[[a, b]].max(0).min() >= apart[a, b]}
    assert gabriel.summary["score_agreement"] == sparser.summary["score_agreement"] == 1


@pytest.mark.parametrize("name", PLANAR)
@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape != "nanometres apart"])
def test_planar_graphs_stay_connected_and_never_cross(name, shape, tmp_path):
    result = run(name, steps=1, deployment=shaped(shape, 0, tmp_path))
    links, xy = planar_links(result), positions(result)
    graph = nx.Graph(links)
    assert nx.is_connected(graph)
    assert dict(graph.degree) == result.nodes.planar_links.to_dict()
    assert shapely.MultiLineString([xy[[a, b]] for a, b in links if (xy[a] != xy[b]).any()]).is_simple
    assert result.summary["score_agreement"] == 1


@pytest.mark.parametrize("below", PLANAR)
@pytest.mark.parametrize("shape", SHAPES)
def test_gpsr_delivers_on_every_connected_shape(below, shape, tmp_path):
    for seed in range(3):
        radio = {"jitter_s": 0.1 * (seed == 0)}
        result = run(
            "gpsr", 1, parameters={"below": below}, deployment=shaped(shape, seed, tmp_path), radio=radio
        )
        assert result.nodes.delivered.max() == len(result.nodes) - 1
        assert result.summary["score_agreement"] == 1


@pytest.mark.parametrize("below", PLANAR)
@pytest.mark.parametrize("seed", SEEDS)
def test_gpsr_delivers_what_can_arrive_and_drops_the_rest(below, seed):
    result = random_run("gpsr", seed, {"below": below}, steps=150 if seed % 3 == 2 else 8)
    reachable = len(hops_from_sink(result))
    assert result.nodes.delivered.sum() == reachable - 1
    assert result.nodes.dropped.sum() == len(result.nodes) - reachable
    assert result.steps.messages_sent.iloc[-1] == 0
    assert result.summary["score_agreement"] == 1


def test_gpsr_takes_shortest_paths_where_there_is_no_void():
    result = run("gpsr", steps=1, deployment={"kind": "grid", "nodes": 49})
    assert result.summary["score_stretch"] == 1
    assert result.nodes.detoured.sum() == 0


def test_gpsr_needs_a_planar_graph_below():
    with pytest.raises(InputError, match="needs planar_links"):
        run("gpsr", parameters={"below": "tree"})


def test_lateration_finds_a_point_from_exact_distances():
    corners = [(3, 300, 0), (4, 0, -400), (5, -300, 400), (13, 500, 1200)]
    anchors = [Anchor(0, hops, 6e5 + x, 5e6 + y) for hops, x, y in corners]
    assert laterate(anchors, 100) == pytest.approx((6e5, 5e6), abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_dv_hop_agrees_with_its_central_form(seed):
    result = random_run("dv-hop", seed, {"anchor_share": 0.25, "anchors": 3 + seed % 5})
    nodes = result.nodes
    hops = nx.multi_source_dijkstra_path_length(result.graph(), set(nodes.node[nodes.anchor == 1]))
    assert nodes.hops.dropna().to_dict() == hops
    assert result.summary["score_located"] > 0
    assert result.summary["score_agreement"] == 1


def test_dv_hop_is_within_half_the_range_in_a_dense_network():
    summary = run("dv-hop", nodes=300, side_m=4000).summary
    assert summary["score_located"] == 1
    assert summary["score_median_error_m"] < 250


def test_anchors_on_one_line_locate_nobody(tmp_path):
    summary = run("dv-hop", parameters={"anchor_share": 0.5}, deployment=line(tmp_path, 20)).summary
    assert (summary["score_located"], summary["score_agreement"]) == (0, 1)


class Lenient(Gabriel):
    @staticmethod
    def blocks(first, second, link):
        return first + second < link


class GreedyAlone(Gpsr):
    def skirt(self, packet, sender):
        self.drop(packet)


class Miscounting(DvHop):
    def note_length(self, length, sender):
        super().note_length(type(length)(length.anchor, length.version, 500.0), sender)


@pytest.mark.parametrize(
    ("faulty", "shape"),
    [(Lenient, "full grid with diagonals"), (GreedyAlone, "spiral"), (Miscounting, "triangles")],
)
def test_the_scores_see_a_fault(faulty, shape, tmp_path):
    assert run(faulty, deployment=shaped(shape, 1, tmp_path)).summary["score_agreement"] < 0.9
