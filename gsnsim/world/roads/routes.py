"""Shortest routes as a routing table: for each destination, the exit to take at each junction."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.jit import jit
from gsnsim.world.roads.lanes import Lanes
from gsnsim.world.roads.streets import Streets

MOST_DESTINATIONS = 1024
FEWEST_DESTINATIONS = 32
MOST_TABLE_ENTRIES = 16_000_000
"""The destinations lie between the two bounds above, so that the table stays near 32 MB. Judgements."""
ARRIVED = -1


def routing_table(streets: Streets, lanes: Lanes, rng: np.random.Generator) -> Ints:
    """(destinations, junctions): which of a junction's exits leads there, or ARRIVED.

    One Dijkstra search a destination serves any number of cars and steps. Where the streets fall into
    several components, each row has a destination in every one.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    junctions = streets.junctions
    tail = np.repeat(np.arange(junctions), np.diff(lanes.first))
    head, cost = lanes.records["junction"].copy(), lanes.records["cost"].copy()
    # A sparse matrix would add up parallel lanes, so it gets the cheapest alone.
    by_cost = np.argsort(cost, kind="stable")
    best = by_cost[np.unique((tail * junctions + head)[by_cost], return_index=True)[1]]
    backwards = csr_array((cost[best], (head[best], tail[best].astype(np.int32))), shape=(junctions,) * 2)
    count = min(MOST_DESTINATIONS, max(FEWEST_DESTINATIONS, MOST_TABLE_ENTRIES // junctions))
    table = np.empty((count, junctions), np.int16)
    for row, goals in zip(table, _destinations(streets, count, rng), strict=True):
        _next_hops(row, dijkstra(backwards, indices=goals, min_only=True), lanes.first, head, cost)
    return table


def _destinations(streets: Streets, count: int, rng: np.random.Generator) -> Ints:
    """(count, components) junctions, each as likely as its streets are long."""
    component = streets.components()
    weight = np.bincount(streets.ends.ravel(), np.repeat(streets.length_m, 2))
    groups = (np.flatnonzero(component == number) for number in np.unique(component[streets.ends[:, 0]]))
    return np.column_stack(
        [rng.choice(group, count, p=weight[group] / weight[group].sum()) for group in groups]
    )


@jit
def _next_hops(row: Ints, remaining: Floats, first: Ints, head: Ints, cost: Floats) -> None:
    for junction in range(len(row)):
        row[junction], least = ARRIVED, np.inf
        if remaining[junction] > 0:
            for lane in range(first[junction], first[junction + 1]):
                total = cost[lane] + remaining[head[lane]]
                if total < least:
                    row[junction], least = lane - first[junction], total
