"""Centralised answers for the planar graphs and for localisation."""

from collections.abc import Callable

import numpy as np

from gsnsim import Truth

from .spots import Spot, spot_of, squared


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
