"""What sets nodes apart: `deployment.sink_m`, and the further columns of a table of positions."""

import numpy as np
from pydantic import Field

from gsnsim.base.errors import InputError
from gsnsim.base.settings import Pair, Settings
from gsnsim.formats.node_columns import NodeColumns
from gsnsim.world.deployment import Deployment
from gsnsim.world.sink import with_sink


class SinkSettings(Settings):
    """The key that every deployment has."""

    sink_m: Pair | None = Field(
        default=None, description="Adds a fixed sink on mains power at this [x, y], inside the area or not."
    )


def set_apart(nodes: Deployment, columns: NodeColumns) -> Deployment:
    """Give `nodes` the roles, ranges and batteries of their table."""
    nodes.roles = {node: role for node, role in columns.read("role").items() if role != "sensor"}
    nodes.sink = min((node for node, role in nodes.roles.items() if role == "sink"), default=None)
    nodes.batteries_j = columns.read("battery_j")
    if ranges_m := columns.read("range_m"):
        nodes.ranges_m = np.full(nodes.nodes, np.nan)
        nodes.ranges_m[list(ranges_m)] = list(ranges_m.values())
    nodes.remarks = tuple(columns.notes())
    return nodes


def placed_sink(settings: SinkSettings, others: Deployment) -> Deployment:
    """The deployment with the sink of `sink_m`, if that is set."""
    if settings.sink_m is None:
        return others
    for node in (node for node, role in others.roles.items() if role == "sink"):
        name = others.labels[node] if others.labels else node
        raise InputError(
            f"deployment.sink_m adds a sink, but node {name} has that role. Leave out one of them."
        )
    if not others.placed:
        raise InputError(
            "deployment.sink_m needs x_m and y_m for every node. Or give a node the role 'sink'."
        )
    whole = with_sink(others, np.array(settings.sink_m))
    whole.batteries_j, whole.remarks = others.batteries_j, others.remarks
    if others.ranges_m is not None:
        whole.ranges_m = np.append(others.ranges_m, np.nan)
    return whole
