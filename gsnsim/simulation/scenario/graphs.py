"""The `graph` deployment: fixed nodes whose links are the edges of a graph."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field as Key
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from gsnsim.base.errors import InputError
from gsnsim.base.settings import InputPath
from gsnsim.engine.radio.links import Links
from gsnsim.formats.graphs import Topology, read_topology
from gsnsim.formats.tables.names import listed
from gsnsim.simulation.scenario.nodes import SinkSettings
from gsnsim.world.deployment import Fixed
from gsnsim.world.fields.field import Field
from gsnsim.world.fields.pinned import Pinned
from gsnsim.world.layout import laid_out

LINK_SHARE = 0.8
"""Laid out, the longest link has this share of the radio's range. A judgement."""


def _path_or_graph(value: Any, as_path: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, Topology) else as_path(value)


class GraphSettings(SinkSettings):
    """Fixed nodes whose links are the edges of a graph, whatever the radio's range."""

    kind: Literal["graph"] = "graph"
    graph: Annotated[InputPath, WrapValidator(_path_or_graph)] = Key(
        description="A GraphML file, or in Python a NetworkX graph. Nodes may have x_m, y_m, value and role."
    )


class Linked(Fixed):
    """The nodes of a graph."""

    def __init__(self, settings: GraphSettings, range_m: float) -> None:
        graph: Any = settings.graph
        self.topology = topology = graph if isinstance(graph, Topology) else read_topology(graph)
        xy = np.column_stack([topology.numbers["x_m"], topology.numbers["y_m"]])
        self._unplaced = np.isnan(xy[:, 0])
        self.placed = not self._unplaced.any()
        sinks = [node for node, role in topology.roles.items() if role == "sink"]
        xy = laid_out(topology.edges, xy, LINK_SHARE * range_m)
        super().__init__(xy, labels=topology.labels, sink=sinks[0] if sinks else None)
        self.roles, self._range_m = topology.roles, range_m
        batteries_j, ranges_m = topology.numbers["battery_j"], topology.numbers["range_m"]
        self.batteries_j = {node: j for node, j in enumerate(batteries_j.tolist()) if not np.isnan(j)}
        self.ranges_m = None if np.isnan(ranges_m).all() else ranges_m

    def links(self) -> Links:
        """A directed edge runs from the sender to the node that hears it."""
        edges, directed = self.topology.edges, self.topology.directed
        if self.others:  # the added sink has no edges of its own
            near = np.flatnonzero(np.hypot(*(self.xy[:-1] - self.xy[-1]).T) <= self._range_m)
            to_sink = np.column_stack([near, np.full_like(near, self.sink)])
            edges = np.unique(np.vstack([edges, to_sink, to_sink[:, ::-1]]), axis=0)
        tails, heads = (edges if directed else np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0)).T
        return Links(np.searchsorted(tails, np.arange(self.nodes + 1)), heads.astype(np.int32), directed)

    def under(self, field: Field, *, clocks_agree: bool) -> Field:
        """The field with the nodes' own values."""
        values = self.topology.numbers["value"]
        if np.isnan(values).all():
            return field
        if not clocks_agree and len(np.unique(self.xy, axis=0)) < self.nodes:
            raise InputError(
                "With clocks that are off, nodes that have a value need places of their own. "
                "Move those that share x_m and y_m apart."
            )
        return Pinned(self.xy, values, field)

    def notes(self) -> Iterator[str]:
        labels, lacking = np.array(self.labels, object), np.isnan(self.topology.numbers["value"])
        if not self.placed:
            which = "The graph's nodes" if self._unplaced.all() else f"Nodes {listed(labels[self._unplaced])}"
            yield (
                f"{which} have no x_m and y_m. Their places are only a drawing, so no motion is reported. "
                "Signal strengths and first-order energy, which depend on distance, mean nothing."
            )
        if lacking.any() and not lacking.all():
            yield f"Nodes {listed(labels[lacking])} have no value, and sample the field."
        if self.ranges_m is not None:
            yield "A node's range_m sets its power alone. The graph's edges decide who hears it."
        if self.topology.directed:
            yield "Some edges of the graph run one way only, and so do their messages."
