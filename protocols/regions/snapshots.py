"""The regions of one step as a centre would find them, with NetworkX and Shapely."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gsnsim import Truth

from .threshold import level

Members = frozenset[int]


def settled_step(truth: Truth, samplers: Mapping[int, Any]) -> int:
    """The last step that all nodes have sampled and before whose end no message is under way, or -1."""
    taken = (len(node.samples) for node in samplers.values())
    return int(min((*taken, *(getattr(message, "step", 0) for message in truth.under_way)))) - 1


class Outline(NamedTuple):
    """A patch's outer cycle or a hole: the nodes on it, and the polygon within it."""

    nodes: Members
    shape: Any
    hole: bool


class Snapshot:
    """The planar graph of the nodes that have a side. `nodes` are the objects of `Boundary`."""

    def __init__(self, nodes: Mapping[int, Any], step: int) -> None:
        import networkx as nx

        owners = {nodes[node].below.spot: node for node in sorted(nodes, reverse=True)}
        self.owner = {node: owners[program.below.spot] for node, program in nodes.items()}
        self.inside: dict[int, bool] = {}
        for node, owner in self.owner.items():
            samples = nodes[owner].samples
            held = next((samples[k] for k in range(step, -1, -1) if samples[k] == samples[k]), None)
            if held is not None:
                self.inside[node] = bool(held > level(nodes[owner], nodes[owner].threshold))
        self.xy = {node: np.array(nodes[node].below.spot, float) / 1e9 for node in self.inside}
        self.graph = nx.Graph()
        self.graph.add_nodes_from(self.inside)
        self.graph.add_edges_from(
            (a, b) for a in self.inside for b in nodes[a].below.links if b in self.inside
        )
        self.alike = self.graph.copy()
        self.alike.remove_edges_from((a, b) for a, b in self.graph.edges if self.inside[a] != self.inside[b])
        self.patches: list[Members] = [frozenset(part) for part in nx.connected_components(self.alike)]
        self.regions = [patch for patch in self.patches if self.inside[min(patch)]]

    @cached_property
    def outlines(self) -> dict[Members, list[Outline]]:
        """Each patch's outer cycle, then its holes."""
        return {patch: list(self._outlines(patch)) for patch in self.patches}

    @cached_property
    def containers(self) -> dict[Members, Members]:
        """The patch with the smallest hole round a patch, in the same connected part."""
        import networkx as nx
        import shapely

        part = {node: k for k, nodes in enumerate(nx.connected_components(self.graph)) for node in nodes}
        holes = [(patch, hole.shape) for patch, (_, *holes) in self.outlines.items() for hole in holes]
        holes.sort(key=lambda hole: -hole[1].area)
        points = shapely.STRtree([shapely.Point(self.xy[min(patch)]) for patch in self.patches])
        return {
            inner: outer
            for outer, shape in holes
            for inner in (self.patches[k] for k in points.query(shape, "contains"))
            if inner != outer and part[min(inner)] == part[min(outer)]
        }

    def _outlines(self, patch: Members) -> Iterator[Outline]:
        import shapely

        nodes = np.array([node for node in patch if self.owner[node] == node])
        points = shapely.points([self.xy[node] for node in nodes])
        links = [(a, b) for a, b in self.alike.edges(patch) if self.owner[a] != self.owner[b]]
        lines = [shapely.LineString([self.xy[a], self.xy[b]]) for a, b in links]
        faces = shapely.get_parts(shapely.polygonize(lines))
        whole = shapely.union_all(faces)
        yield Outline(frozenset(nodes[~shapely.contains(whole, points)].tolist()), whole, False)
        others = {other for node in patch for other in self.graph[node]} - patch
        foreign = shapely.STRtree([shapely.Point(self.xy[node]) for node in others])
        for face in faces:
            if len(foreign.query(face, "contains")):
                yield Outline(frozenset(nodes[shapely.intersects(face, points)].tolist()), face, True)
