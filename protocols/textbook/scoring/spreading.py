"""Centralised answers for the protocols that spread, gather and route."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gsnsim import Truth


def spread(truth: Truth) -> dict[str, float]:
    """A node should be told exactly if a path of nodes that relay leads to it from the sink."""
    nodes = truth.nodes
    relayed = truth.graph.to_directed()
    relayed.remove_edges_from([link for link in relayed.edges if not nodes[link[0]].relays])
    reached = _hops(truth, relayed)
    return {
        "agreement": _mean(nodes[node].published["told"] == (node in reached) for node in nodes),
        "reached": _mean(nodes[node].published["told"] for node in _hops(truth, truth.graph)),
    }


def tree(truth: Truth) -> dict[str, float]:
    """A node should have the fewest hops, a parent that is one hop nearer, and know who its children are."""
    nodes, hops = truth.nodes, _hops(truth, truth.graph)

    def right(node: int) -> bool:
        own, parent = nodes[node], nodes[node].published.get("parent")
        children = {other for other in truth.graph[node] if nodes[other].published.get("parent") == node}
        if own.hops != hops.get(node, math.inf) or own.children != children:
            return False
        return (
            parent in truth.graph[node] and hops[parent] == own.hops - 1 if hops.get(node) else parent is None
        )

    return {"agreement": _mean(map(right, nodes))}


def aggregate(truth: Truth) -> dict[str, float]:
    """The share of the sink's four latest figures that are right for their step, and that step's age."""
    sink = truth.nodes[_sink(truth)]
    if (step := sink.published.get("subtree_step")) is None:
        return {"agreement": 0.0, "lag_steps": math.nan}
    taken = (truth.nodes[node].samples[step : step + 1] for node in _hops(truth, truth.graph))
    values = np.array([value for sample in taken for value in sample if not math.isnan(value)])
    wanted = [values.mean(), values.min(), values.max()] if len(values) else [math.nan] * 3
    found = [sink.published[f"subtree_{name}"] for name in ("mean", "min", "max")]
    close = np.isclose(found, wanted, rtol=0, atol=1e-9 * np.abs(values).max(initial=0), equal_nan=True)
    return {
        "agreement": _mean([sink.published["subtree_count"] == len(values), *close]),
        "lag_steps": len(sink.samples) - 1 - step,
    }


def leaders(truth: Truth) -> dict[str, float]:
    """A node should follow the highest ticket in its connected part."""
    import networkx as nx

    nodes, agreeing = truth.nodes, 0
    for part in nx.connected_components(truth.graph):
        leader = max(part, key=lambda node: (nodes[node].ticket, node))
        agreeing += sum(nodes[node].published["leader"] == leader for node in part)
    return {"agreement": agreeing / len(nodes)}


def routes(truth: Truth) -> dict[str, float]:
    """A packet should be delivered if its source is connected to the sink, and dropped if not."""
    nodes, hops = truth.nodes, _hops(truth, truth.graph)
    delivered = nodes[_sink(truth)].delivered
    dropped = {source for node in nodes.values() for source in node.dropped}
    sources = [node for node in nodes if nodes[node].is_source]
    return {
        "agreement": _mean(source in (delivered if source in hops else dropped) for source in sources),
        "delivered": _mean(source in delivered for source in sources),
        "stretch": _mean(taken / hops[source] for source, taken in delivered.items()),
    }


def _sink(truth: Truth) -> int:
    return next(node for node, role in truth.roles.items() if role == "sink")


def _hops(truth: Truth, graph: Any) -> dict[int, int]:
    """From the sink to each node that it can reach."""
    import networkx as nx

    sink = _sink(truth)
    return dict(nx.single_source_shortest_path_length(graph, sink)) if sink in graph else {}


def _mean(values: Iterable[float]) -> float:
    listed = list(values)
    return sum(map(float, listed)) / len(listed) if listed else math.nan
