import networkx as nx
import numpy as np
import pytest
from scenes import function_field, line, run
from textbook_scenes import SEEDS, column, hops_from_sink, random_run, sink_of

import gsnsim
from gsnsim.protocols.textbook.aggregation import Aggregation
from gsnsim.protocols.textbook.consensus import Consensus
from gsnsim.protocols.textbook.flooding import Flooding
from gsnsim.protocols.textbook.leader_election import LeaderElection
from gsnsim.protocols.textbook.tree import Tree

PATCHY = function_field(lambda x, y, t: np.where(x > 600, np.nan, np.sin(x / 300 + t / 100) + y / 900))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_flood_reaches_the_sinks_part_once(seed):
    result = random_run("flooding", seed)
    reached, hops = hops_from_sink(result), column(result, "hops")
    assert set(result.nodes.node[result.nodes.told == 1]) == set(reached)
    assert all(hops[node] == hops[parent] + 1 for node, parent in column(result, "parent").items())
    assert result.summary["messages_sent"] == len(reached)
    assert result.summary["score_agreement"] == result.summary["score_reached"] == 1


def test_flooding_is_scored_under_loss():
    summary = run("flooding", radio={"loss": 0.7}).summary
    assert 0 < summary["score_reached"] < 1
    assert summary["score_agreement"] < 1


@pytest.mark.parametrize("seed", SEEDS)
def test_gossip_reaches_those_who_hear_a_sender(seed):
    result = random_run("gossip", seed, {"chance": 0.5})
    graph, nodes = result.graph(), result.nodes
    senders = set(nodes.node[nodes.messages_sent == 1])
    assert nx.is_connected(graph.subgraph(senders))
    assert set(nodes.node[nodes.told == 1]) == senders | nx.node_boundary(graph, senders)
    assert result.summary["score_agreement"] == 1


@pytest.mark.parametrize("chance", [0, 0.6, 1])
def test_gossip_repeats_by_its_chance(chance):
    result = run("gossip", steps=1, nodes=600, parameters={"chance": chance})
    assert (result.summary["messages_sent"] - 1) / 599 == pytest.approx(chance, abs=0.06 * (0 < chance < 1))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_tree_has_shortest_paths(seed):
    result = random_run("tree", seed)
    hops, parents, graph = hops_from_sink(result), column(result, "parent"), result.graph()
    assert column(result, "hops") == hops
    assert parents.keys() == hops.keys() - {sink_of(result)}
    assert all(up in graph[node] and hops[up] == hops[node] - 1 for node, up in parents.items())
    assert result.summary["score_agreement"] == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_aggregates_are_exact_once_the_tree_has_settled(seed):
    result = random_run("aggregation", seed, field=PATCHY)
    part, data = list(hops_from_sink(result)), result.dataset
    sink = result.nodes.loc[sink_of(result)]
    values = data.value.isel(time=int(sink.subtree_step), node=part).dropna("node").values
    found = sink[["subtree_count", "subtree_mean", "subtree_min", "subtree_max"]].to_numpy(float)
    np.testing.assert_allclose(found, [len(values), values.mean(), values.min(), values.max()], atol=1e-12)
    assert data.subtree_count.max() == len(values)
    assert result.summary["score_agreement"] == 1
    assert result.summary["score_lag_steps"] == len(data.time) - 1 - sink.subtree_step


def test_aggregation_needs_nodes_that_know_their_children():
    with pytest.raises(gsnsim.InputError, match="needs children"):
        run("aggregation", parameters={"below": "flooding"})


@pytest.mark.parametrize("seed", SEEDS)
def test_consensus_follows_the_powers_of_the_metropolis_matrix(seed):
    result = random_run("consensus", seed, {"rounds": 2}, steps=12)
    graph, first = result.graph(), result.dataset.value.isel(time=0).values
    matrix = np.zeros((len(graph),) * 2)
    for a, b in graph.edges:
        matrix[a, b] = matrix[b, a] = 1 / (1 + max(graph.degree[a], graph.degree[b]))
    matrix += np.diag(1 - matrix.sum(axis=1))
    rounds = result.nodes.rounds_done.astype(int)
    wanted = [np.linalg.matrix_power(matrix, done)[node] @ first for node, done in rounds.items()]
    np.testing.assert_allclose(result.nodes.average, wanted, rtol=1e-12)
    assert result.summary["score_agreement"] == 1
    assert result.summary["score_max_error"] <= result.summary["score_tolerance"]


def test_consensus_ends_at_the_mean_of_the_samples_that_exist():
    result = run("consensus", 15, 30, 1500, {"rounds": 40}, field=PATCHY, radio={"jitter_s": 1})
    first = result.dataset.value.isel(time=0).values
    assert np.isnan(first).any()
    np.testing.assert_allclose(result.nodes.average, np.nanmean(first), atol=1e-5)
    assert result.summary["score_agreement"] == 1
    assert result.summary["score_tolerance"] < 1e-3


def test_the_tolerance_of_consensus_on_a_long_line_has_a_closed_form(tmp_path):
    result = run("consensus", steps=1, deployment=line(tmp_path, 320))
    first = result.nodes.value
    bound = ((1 + 2 * np.cos(np.pi / 320)) / 3) ** 5 * np.linalg.norm(first - first.mean())
    assert result.summary["score_tolerance"] == pytest.approx(bound + 1e-9 * first.max(), rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_part_elects_one_of_its_own(seed):
    result = random_run("leader-election", seed)
    leaders, parents = column(result, "leader"), column(result, "parent")
    for part in nx.connected_components(result.graph()):
        (leader,) = {leaders[node] for node in part}
        assert part - parents.keys() == {leader}
    assert result.summary["score_agreement"] == 1


def test_an_election_stays_cheap_where_ids_rise_along_the_network(tmp_path):
    summary = run("leader-election", steps=1, deployment=line(tmp_path, 300)).summary
    assert summary["messages_sent"] < 2 * 300 * np.log(300)


class Mute(Flooding):
    def learn(self, hops):
        if hops < 2:
            super().learn(hops)


class Hasty(Tree):
    def consider(self, offer, sender):
        if self.state is self.DETACHED:
            super().consider(offer, sender)


class Biased(Aggregation):
    def collect(self, part, sender):
        super().collect(type(part)(**vars(part) | {"total": part.total + 0.01}), sender)


class Stubborn(Consensus):
    def publish(self, average, rounds_done):
        super().publish(average=self.first, rounds_done=rounds_done)


class Vain(LeaderElection):
    def compare(self, ballot, sender):
        if self.state is self.CANDIDATE:
            super().compare(ballot, sender)


@pytest.mark.parametrize("faulty", [Mute, Hasty, Biased, Stubborn, Vain])
def test_the_scores_see_a_fault(faulty):
    assert run(faulty, radio={"jitter_s": 1}).summary["score_agreement"] < 0.9


NAMES = ["flooding", "gossip", "tree", "aggregation", "consensus", "leader-election"]
NAMES += ["gpsr", "gabriel", "relative-neighbourhood", "dv-hop"]


@pytest.mark.parametrize("name", NAMES)
def test_the_bundled_scenario_agrees(name):
    assert gsnsim.run(name).summary["score_agreement"] == 1


@pytest.mark.parametrize("name", NAMES)
def test_the_declared_costs_hold(name):
    measured = gsnsim.complexity(name, {"steps": 6}, nodes=[32, 64, 128], degrees=[6, 9, 12], progress=False)
    assert measured.summary["confirmed"]


@pytest.mark.parametrize("name", NAMES)
def test_lone_nodes_late_clocks_and_missing_samples_are_ordinary(name):
    nothing = function_field(lambda x, y, t: np.nan * x)
    for tables in {"nodes": 1}, {"field": nothing}, {"faults": {"clock_offset_s": 100}, "steps": 25}:
        assert run(name, **{"nodes": 20, "side_m": 1400, **tables}).summary["score_agreement"] in (1, None)
