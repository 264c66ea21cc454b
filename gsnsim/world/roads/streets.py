"""A street network as flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.base.jit import jit

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class Streets:
    """Polylines between numbered junctions. A two-way street is held once."""

    points: Floats
    """(points, 2): the polylines, one after another."""
    first: Ints
    """(streets + 1,): street s has `points[first[s] : first[s + 1]]`."""
    ends: Ints
    """(streets, 2): the junctions at the first and at the last point."""
    speed_mps: Floats
    """(streets, 2): the speed along and against the order of the points; 0 where that way is closed."""
    from_osm: bool = False
    crossovers: int = 0
    """How many of the last streets are no roads, but lead from one carriageway to another at the border."""

    @classmethod
    def from_graph(cls, graph: "nx.MultiDiGraph") -> "Streets":
        """The streets of an OpenStreetMap graph whose edges have `geometry` and `speed_kph`."""
        import shapely

        number = {node: index for index, node in enumerate(graph)}
        edges = list(graph.edges(data=True))
        lines = [edge["geometry"] for _, _, edge in edges]
        points = shapely.get_coordinates(lines)
        first = offsets(shapely.get_num_coordinates(lines))
        speeds = np.zeros((len(edges), 2))
        seen: dict[tuple[int, int, bytes], tuple[int, int]] = {}
        for index, (u, v, edge) in enumerate(edges):
            line = points[first[index] : first[index + 1]]
            street, side = seen.setdefault((u, v, line.tobytes()), (index, 0))
            seen.setdefault((v, u, line[::-1].tobytes()), (street, 1 - side))
            speeds[street, side] = edge["speed_kph"] / 3.6
        ends = np.array([(number[u], number[v]) for u, v, _ in edges])
        return cls(points, first, ends, speeds, from_osm=True).select(speeds[:, 0] > 0)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def roads(self) -> int:
        """How many streets come before the crossovers."""
        return len(self) - self.crossovers

    @property
    def junctions(self) -> int:
        """One more than the highest junction number."""
        return int(self.ends.max(initial=-1)) + 1

    @cached_property
    def along_m(self) -> Floats:
        """For each point, the distance from the start of its street."""
        return _distances(self.points, self.first)

    @property
    def length_m(self) -> Floats:
        """The length of each street."""
        return self.along_m[self.first[1:] - 1]

    def lines(self) -> list[Floats]:
        """A (k, 2) polyline for each street that is a road."""
        return [self.points[start:stop] for start, stop in pairwise(self.first[: self.roads + 1].tolist())]

    def select(self, keep: Bools) -> "Streets":
        """The streets where `keep` is true. Junctions keep their numbers."""
        counts = np.diff(self.first)
        return replace(
            self,
            points=self.points.compress(np.repeat(keep, counts), axis=0),
            first=offsets(counts[keep]),
            ends=self.ends.compress(keep, axis=0),
            speed_mps=self.speed_mps.compress(keep, axis=0),
            crossovers=int(keep[self.roads :].sum()),
        )

    def joined(self, other: "Streets") -> "Streets":
        """These roads and then the other streets, which number their junctions alike."""
        return replace(
            self,
            points=np.concatenate([self.points, other.points]),
            first=np.concatenate([self.first, other.first[1:] + self.first[-1]]),
            ends=np.concatenate([self.ends, other.ends]),
            speed_mps=np.concatenate([self.speed_mps, other.speed_mps]),
            crossovers=other.crossovers,
        )

    def lanes(self) -> tuple[Ints, Ints, Ints]:
        """Each open direction as 2 × street + side, with the junctions that it leaves and reaches."""
        lane = np.flatnonzero(self.speed_mps)
        return lane, self.ends.ravel()[lane], self.ends.ravel()[lane ^ 1]

    def components(self) -> Ints:
        """For each junction, the number of its strongly connected component."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        _, tail, head = self.lanes()
        links = csr_array((np.ones(len(tail)), (tail, head)), shape=(self.junctions,) * 2)
        return np.asarray(connected_components(links, connection="strong")[1])

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """`count` roads, each as likely as it is long."""
        length = self.length_m[: self.roads]
        return rng.choice(self.roads, count, p=length / length.sum())


def offsets(counts: Ints) -> Ints:
    """Where each of several runs starts when they are laid end to end, and where the last one stops."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


@jit
def _distances(points: Floats, first: Ints) -> Floats:
    along = np.zeros(len(points))
    for street in range(len(first) - 1):
        for point in range(first[street] + 1, first[street + 1]):
            east, north = points[point, 0] - points[point - 1, 0], points[point, 1] - points[point - 1, 1]
            along[point] = along[point - 1] + np.sqrt(east * east + north * north)
    return along
