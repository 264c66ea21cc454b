"""Boundary cycles by face routing, with area and centroid by the shoelace formula."""

import math
from collections.abc import Mapping
from functools import cached_property

from gsnsim import Message, NodeId, Protocol, State, Timer, Truth

from ..textbook.spots import Spot
from . import scoring
from .boundary import Boundary, Surveyed
from .corners import Corners, corners_of, ring

Rank = tuple[bool, float, NodeId, NodeId]
"""Of a corner: whether it faces the other side, its node's ticket and id, and where it leads."""


class Walk(Message):
    step: int
    rank: Rank
    twice_area: int = 0
    x_moment: int = 0
    y_moment: int = 0


class Cycle(Message):
    """The area of a hole is negative."""

    step: int
    rank: Rank
    area_m2: float
    x_m: float
    y_m: float


class Traced(Timer):
    """Tells the protocol above whether this node leads its patch, and which neighbours lie in its holes."""

    step: int
    leads: bool
    enclosed: frozenset[NodeId]


class BoundaryCycle(Protocol):
    """Walk round each region and each of its holes, and tell the nodes on the way its area and centroid.

    The patches outside are walked too. Many corners start a walk, and the best ticket's alone comes home.
    """

    OFF_CYCLE = State(initial=True)
    OUTLINE = State()
    HOLE_RIM = State()
    ANY = OFF_CYCLE | OUTLINE | HOLE_RIM

    runs_on = Boundary
    publishes = ("cycle", "area_m2", "centroid_x_m", "centroid_y_m", "parent", "cycle_step")
    complexity = {"messages_sent": "O(n * log(n))"}

    @OFF_CYCLE.spontaneously
    def start(self) -> None:
        """Draw a ticket."""
        self.ticket = self.random.random()
        self.corners: dict[int, Corners] = {}
        self.cycles: dict[int, dict[NodeId, Cycle]] = {}

    @ANY.whenever(Surveyed)
    def set_out(self, event: Surveyed) -> None:
        """Start a walk from each corner that faces the other side, or may be the westmost of its patch."""
        step, sides, planar = event.step, self.below.sides, self.below.below
        if not sides[step] or any(n < self.id and spot == planar.spot for n, spot in planar.links.items()):
            self.corners[step] = Corners({}, {})
        elif sides[step] is sides.get(step - 1) and step - 1 in self.corners:
            self.corners[step] = self.corners[step - 1]
        else:
            self.corners[step] = corners_of(self.id, planar.spot, self.ring, sides[step])
        self.recall()
        if not self.corners[step].facing:
            self.show(step)
            self.notify(Traced(step, False, frozenset()))
        for to in self.corners[step].facing:
            if to == self.id:
                self.keep(Cycle(step, self.rank(step, to), 0.0, math.nan, math.nan), to)
            else:
                self.extend(Walk(step, self.rank(step, to)), to)

    @ANY.receiving(Walk)
    def follow(self, walk: Walk, sender: NodeId) -> None:
        """Pass it on along the face, unless this corner's own is better. Once home, send the result round."""
        if walk.step not in self.corners:
            self.defer(walk, sender)
            return
        to = self.corners[walk.step].turn[sender]
        if walk.rank[2:] == (self.id, to):
            scale = 3 * walk.twice_area * 10**9 or math.nan
            centroid = walk.x_moment / scale, walk.y_moment / scale
            self.send(to, Cycle(walk.step, walk.rank, walk.twice_area / (2 * 10**18), *centroid))
            self.count_flops(3)
        elif to not in self.corners[walk.step].facing or walk.rank > self.rank(walk.step, to):
            self.extend(walk, to)

    @ANY.receiving(Cycle)
    def learn(self, cycle: Cycle, sender: NodeId) -> None:
        """Keep the result, and pass it on until it is home."""
        to = self.corners[cycle.step].turn[sender]
        if cycle.rank[2:] != (self.id, to):
            self.send(to, cycle)
        self.keep(cycle, to)

    @cached_property
    def ring(self) -> dict[NodeId, Spot]:
        return ring(self.below.below.spot, self.below.below.links)

    def rank(self, step: int, to: NodeId) -> Rank:
        return bool(self.corners[step].facing[to]), self.ticket, self.id, to

    def extend(self, walk: Walk, to: NodeId) -> None:
        (x0, y0), (x1, y1) = self.below.below.spot, self.ring[to]
        cross = x0 * y1 - x1 * y0
        moments = walk.x_moment + (x0 + x1) * cross, walk.y_moment + (y0 + y1) * cross
        self.send(to, Walk(walk.step, walk.rank, walk.twice_area + cross, *moments))

    def keep(self, cycle: Cycle, to: NodeId) -> None:
        cycles, facing = self.cycles.setdefault(cycle.step, {}), self.corners[cycle.step].facing
        cycles[to] = cycle
        self.show(cycle.step)
        if to in facing and cycles.keys() >= facing.keys():
            leads = any(cycles[to].area_m2 >= 0 and cycles[to].rank[2] == self.id for to in facing)
            enclosed = frozenset(node for to in facing if cycles[to].area_m2 < 0 for node in facing[to])
            self.notify(Traced(cycle.step, leads, enclosed))

    def found(self, step: int) -> dict[NodeId, Cycle]:
        """The cycles through this node, by their next node. A void with no node in it is no hole."""
        return {to: c for to, c in self.cycles.get(step, {}).items() if c.area_m2 >= 0 or c.rank[0]}

    def show(self, step: int) -> None:
        """Publish a region's cycle of the newest step: its outline, or else the smallest hole."""
        if step < self.published.get("cycle_step", 0):
            return
        figures = (math.nan,) * 5
        if self.below.sides[step].get(self.id) and (found := self.found(step)):
            to, cycle = max(found.items(), key=lambda entry: entry[1].area_m2)
            figures = cycle.rank[2], cycle.area_m2, cycle.x_m, cycle.y_m, to
            self.become(self.OUTLINE if cycle.area_m2 >= 0 else self.HOLE_RIM)
        else:
            self.become(self.OFF_CYCLE)
        self.publish(**dict(zip(self.publishes, (*figures, step), strict=True)))

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring.cycles(truth)
