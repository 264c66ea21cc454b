"""What a protocol's scorer sees once the run is over. No node ever sees it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.engine.messages import Message
from gsnsim.engine.stage import Stage

if TYPE_CHECKING:
    import networkx as nx
    import shapely


@dataclass(frozen=True)
class Truth:
    """The world at the last step, and the run's history. Nodes go by their ids."""

    nodes: Mapping[int, Any]
    """Each live node's protocol object, with all its data. The compiled engine has none."""
    roles: Mapping[int, str]
    """The nodes whose role is not "sensor"."""
    area: "shapely.Polygon | shapely.MultiPolygon"
    field: Callable[[Floats, float], Floats]
    """The true field at (n, 2) points and a time."""
    times_s: Floats
    history: Mapping[str, Floats]
    """The columns of result.nc as (time, node): x_m, y_m, alive, value, and all that was published."""
    under_way: Sequence[Message]
    """The messages that the radio's delay still holds when the run ends."""
    _stage: Stage

    @cached_property
    def graph(self) -> "nx.Graph":
        """The live nodes and their links. Each node has `x_m`, `y_m` and its last sample, `value`."""
        stage = self._stage
        names = np.arange(len(stage.xy))
        return stage.links.graph(
            stage.alive, names, x_m=stage.xy[:, 0], y_m=stage.xy[:, 1], value=stage.values
        )
