"""Centralised answers for the planar graphs and for localisation."""

import math
from collections.abc import Callable
from itertools import count

import numpy as np

from gsnsim import Truth

from ..spots import Point, Spot, spot_of, squared

Nearest = dict[int, list[tuple[int, int]]]
"""For each node, the hops to its nearest anchors with their ids, in order."""


def in_circle(u: Spot, v: Spot, w: Spot) -> bool:
    """By Thales, whether the angle at w is right or obtuse."""
    return (u[0] - w[0]) * (v[0] - w[0]) + (u[1] - w[1]) * (v[1] - w[1]) <= 0


def in_lune(u: Spot, v: Spot, w: Spot) -> bool:
    """Whether w is inside both circles that have one end as their centre and pass through the other."""
    return squared(u, w) < squared(u, v) > squared(v, w)


def planar(truth: Truth, inside: Callable[[Spot, Spot, Spot], bool]) -> dict[str, float]:
    """The share of nodes with the right links, by a search among all nodes and not only the neighbours."""
    from scipy.spatial import KDTree

    graph = truth.graph
    spots = {node: spot_of((data["x_m"], data["y_m"])) for node, data in graph.nodes(data=True)}
    owner = {spots[node]: node for node in sorted(graph, reverse=True)}
    distinct = list(owner)
    tree = KDTree(np.array(distinct, float))
    links: dict[int, set[int]] = {node: set() for node in graph}
    for a, b in graph.edges:
        u, v = spots[a], spots[b]
        if u == v:
            kept = owner[u] in (a, b)
        else:
            near = (distinct[i] for i in tree.query_ball_point(u, 1.001 * squared(u, v) ** 0.5))
            kept = (owner[u], owner[v]) == (a, b) and not any(inside(u, v, w) for w in near if u != w != v)
        if kept:
            links[a].add(b)
            links[b].add(a)
    return {"agreement": sum(set(truth.nodes[node].links) == links[node] for node in graph) / len(graph)}


def places(truth: Truth, collinearity: float) -> dict[str, float]:
    """The share of nodes within a millimetre of DV-hop done centrally, and the error from the true places."""
    nodes = truth.nodes
    true = {node: (data["x_m"], data["y_m"]) for node, data in truth.graph.nodes(data=True)}
    nearest = _nearest_anchors(truth)
    agreeing, errors = 0, []
    for node, program in nodes.items():
        found = [program.published.get(name, math.nan) for name in ("estimated_x_m", "estimated_y_m")]
        wanted = true[node] if program.is_anchor else _located(node, nearest, true, collinearity)
        agreeing += np.allclose(found, wanted, rtol=0, atol=1e-3, equal_nan=True)
        if not program.is_anchor:
            errors.append(math.dist(found, true[node]))
    known = [error for error in errors if not math.isnan(error)]
    return {
        "agreement": agreeing / len(nodes),
        "located": len(known) / len(errors) if errors else math.nan,
        "median_error_m": float(np.median(known)) if known else math.nan,
    }


def _nearest_anchors(truth: Truth) -> Nearest:
    import networkx as nx

    nearest: Nearest = {}
    for part in nx.connected_components(truth.graph):
        anchors = [node for node in part if truth.nodes[node].is_anchor]
        wanted = min(len(anchors), truth.nodes[min(part)].anchors)
        # Searching the whole network from every anchor would take longer than the run.
        for doublings in count(2):
            paths: Nearest = {node: [] for node in part}
            for anchor in anchors:
                for node, hops in nx.single_source_shortest_path_length(
                    truth.graph, anchor, 2**doublings
                ).items():
                    paths[node].append((hops, anchor))
            if min(map(len, paths.values())) >= wanted:
                break
        nearest |= {node: sorted(found)[:wanted] for node, found in paths.items()}
    return nearest


def _located(node: int, nearest: Nearest, true: dict[int, Point], collinearity: float) -> Point:
    from scipy import linalg

    if len(nearest[node]) < 3:
        return math.nan, math.nan
    hops, anchors = zip(*nearest[node], strict=True)
    paths = [(math.dist(true[anchors[0]], true[other]), far) for far, other in nearest[anchors[0]]]
    metres, all_hops = np.sum(paths, axis=0)
    origin = np.array(true[anchors[0]])
    xy = np.array([true[anchor] for anchor in anchors]) - origin
    along, across = linalg.svdvals(xy - xy.mean(axis=0))
    if along * across <= collinearity * (along**2 + across**2):
        return math.nan, math.nan
    # The unknowns are x, y and x² + y².
    squares = (np.array(hops) * metres / all_hops) ** 2 - (xy**2).sum(axis=1)
    x_m, y_m = origin + linalg.lstsq(np.column_stack([-2 * xy, np.ones(len(xy))]), squares)[0][:2]
    return x_m, y_m
