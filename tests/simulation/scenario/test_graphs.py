"""The `graph` deployment."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import gsnsim
from gsnsim import InputError


def run(graph, protocol="beacon", **keys):
    tables = {"steps": 2, "deployment": {"kind": "graph", "graph": graph}, "protocol": {"kind": protocol}}
    return gsnsim.run(tables, keys)


def with_attributes(graph, **columns):
    for name, values in columns.items():
        nx.set_node_attributes(graph, dict(zip(graph, values, strict=False)), name)
    return graph


@pytest.mark.parametrize(
    "graph",
    [
        nx.petersen_graph(),
        nx.grid_2d_graph(3, 4),
        nx.star_graph(200),
        nx.disjoint_union(nx.path_graph(3), nx.empty_graph(2)),
        nx.path_graph(2),
        nx.empty_graph(1),
        nx.empty_graph(3),
        nx.Graph([(2.5, "<b>"), ("<b>", frozenset([1])), (2.5, "007")]),
    ],
)
def test_the_edges_are_the_links_and_the_drawing_keeps_nodes_apart(graph):
    result = run(graph)
    heard = dict(zip(result.nodes.node.astype(str), result.nodes.messages_received, strict=True))
    assert heard == {str(node): 2 * degree for node, degree in graph.degree}
    edges = [{frozenset(map(str, edge)) for edge in one.edges} for one in (graph, result.graph())]
    assert edges[0] == edges[1]
    assert pdist(result.nodes[["x_m", "y_m"]]).min(initial=1) > 0.1


def test_places_and_range_do_not_decide_the_links():
    graph = with_attributes(nx.path_graph("abc"), x_m=[0, 1e5, 1], y_m=[0, 0, 0])
    result = run(graph)
    assert result.nodes.x_m.tolist() == [0, 1e5, 1]
    assert result.nodes.neighbours.tolist() == [1, 2, 1]


def test_numbered_nodes_have_their_number_as_id():
    assert run(nx.Graph([(10, 2), (2, 0), (1, 0)])).nodes.node.tolist() == [0, 1, 2, 10]


def test_parallel_edges_and_loops_add_nothing_and_directed_edges_run_one_way():
    assert run(nx.MultiGraph(["ab", "ab", "bb"])).nodes.messages_received.tolist() == [2, 2]
    result = run(nx.MultiDiGraph(["ab", "ab", "bc", "cb"]))
    assert result.nodes.messages_received.tolist() == [0, 4, 2]
    assert any("one way" in note for note in result.summary["notes"])


@pytest.mark.parametrize("keys", [{}, {"faults.clock_offset_s": 5.0}, {"sensor.response_s": 30.0}])
def test_a_value_is_what_the_node_samples(keys):
    class Reads(gsnsim.Protocol):
        ON = gsnsim.State(initial=True)

        @ON.whenever(gsnsim.Sample)
        def read(self, sample):
            self.publish(read=sample.value, sink=self.role == "sink")

    graph = with_attributes(nx.path_graph(3), value=[3, 1.5], role=["sensor", "Sink"])
    result = run(graph, Reads, **keys, field={"kind": "function", "function": lambda x, y, t: 7.0})
    assert result.nodes.read.tolist() == pytest.approx([3, 1.5, 7])
    assert result.nodes.sink.tolist() == [0, 1, 0]


def test_a_node_has_its_own_battery_and_pays_for_its_own_range():
    graph = with_attributes(nx.empty_graph(3), battery_j=[1e-9], range_m=[None, 80])
    nodes = run(graph, hardware="first-order", radio={"range_m": 10}).nodes
    assert nodes.messages_sent.tolist() == [1, 2, 2]
    assert nodes.energy_j[1] > 2 * nodes.energy_j[2]


def test_an_added_sink_is_linked_by_range():
    graph = with_attributes(nx.path_graph("abc"), x_m=[0, 400, 800], y_m=[0, 0, 0], value=[1, 2, 3])
    nodes = run(graph, **{"deployment.sink_m": [-300, 0]}).nodes
    assert nodes.neighbours.tolist() == [2, 2, 1, 1]
    assert nodes.value[:3].tolist() == [1, 2, 3]


def test_motion_needs_places():
    graph = nx.grid_2d_graph(5, 5)
    drawn = run(graph, "gradient-kalman", steps=8)
    assert not {"velocity_mps", "relative_error", "coverage"} & drawn.summary.keys()
    assert drawn.nodes.true_vx_mps.isna().all()
    assert any("no x_m and y_m" in note for note in drawn.summary["notes"])
    x, y = 300.0 * np.array(graph).T
    placed = run(
        with_attributes(graph, x_m=x, y_m=y), "gradient-kalman", steps=8, area={"size_m": [1e4, 1e4]}
    )
    assert placed.summary["coverage"] > 0


def test_nodes_without_a_place_go_beside_their_neighbours():
    result = run(with_attributes(nx.path_graph("abcd"), x_m=[5e5, 5.1e5], y_m=[0, 0]))
    assert result.nodes.x_m.tolist() == pytest.approx([5e5, 5.1e5, 5.1e5, 5.1e5], abs=500)
    assert any("Nodes c, d have no x_m" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("graph", "complaint"),
    [
        (nx.Graph(), "no nodes"),
        (nx.Graph([(1, "1")]), "written as 1"),
        (with_attributes(nx.path_graph("ab"), x_m=[1]), "node a has only one of x_m and y_m"),
        (with_attributes(nx.path_graph("ab"), value=["high"]), "node a has value = 'high'"),
        (with_attributes(nx.path_graph("ab"), role=[1]), "should be a word"),
        ([("a", "b")], "a NetworkX graph"),
        (__file__, "cannot be read as GraphML"),
    ],
)
def test_mistakes_are_named(graph, complaint):
    with pytest.raises(InputError, match=complaint):
        run(graph, "beacon")


def test_a_protocol_for_unit_disks_takes_only_links_that_one_range_gives():
    places = {"x_m": [0, 900, 1800], "y_m": [0, 0, 0]}
    assert run(with_attributes(nx.path_graph("abc"), **places), "gabriel").summary["score_agreement"] == 1
    with pytest.raises(InputError, match=r"UNIT_DISK.*leaves nodes unlinked"):
        run(with_attributes(nx.Graph(["ab", "ac"]), **places), "gabriel")
