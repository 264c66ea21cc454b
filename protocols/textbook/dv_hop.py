"""DV-hop localisation (Niculescu and Nath, 2003), with each node held to its nearest anchors."""

import math
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from gsnsim import Message, NodeId, Protocol, Restriction, RoundEnd, State, Timer, Truth

from .scoring import structure as scoring_structure

COLLINEARITY = 0.01
"""Anchors count as collinear if their spread across a line is below this share of that along it. A
judgement."""


class Anchor(Message):
    node: NodeId
    hops: int
    x_m: float
    y_m: float


class HopLength(Message):
    anchor: NodeId
    version: int
    length_m: float


class Heard(Timer):
    """All that arrives at this instant is in."""


class DvHop(Protocol):
    """Estimate each node's position from its hop counts to a few anchors, which alone know theirs."""

    RUNNING = State(initial=True)

    restrictions = (Restriction.FIXED_NODES, Restriction.RELIABLE)
    publishes = ("anchor", "hops", "estimated_x_m", "estimated_y_m")
    complexity = {"once_messages_sent": "<= (anchors + 1) * n", "messages_sent": "0"}

    anchor_share: Annotated[float, Field(ge=0, le=1, description="The chance that a node is an anchor.")] = (
        0.1
    )
    anchors: Annotated[int, Field(ge=3, description="How many of the nearest anchors a node uses.")] = 8

    @RUNNING.spontaneously
    def start(self) -> None:
        """Draw whether to be an anchor. An anchor announces its position."""
        self.is_anchor = self.random.random() < self.anchor_share
        self.nearest: list[Anchor] = []
        self.passed: list[Anchor] = []
        self.lengths: dict[NodeId, HopLength] = {}
        self.length: HopLength | None = None
        self.changed = False
        self.publish(anchor=self.is_anchor)
        if self.is_anchor:
            self.count_hops(Anchor(self.id, 0, *self.position), self.id)
            self.publish(estimated_x_m=self.position[0], estimated_y_m=self.position[1])

    @RUNNING.receiving(Anchor)
    def count_hops(self, anchor: Anchor, sender: NodeId) -> None:
        """Keep a shorter path to one of the nearest anchors."""
        if all(known.node != anchor.node or known.hops > anchor.hops for known in self.nearest):
            paths = [anchor, *(known for known in self.nearest if known.node != anchor.node)]
            self.nearest = sorted(paths, key=lambda known: (known.hops, known.node))[: self.anchors]
            if anchor in self.nearest:
                self.set_timer(0, Heard())

    @RUNNING.whenever(Heard)
    def pass_on(self, timer: Heard) -> None:
        """Pass on the new paths that are still among the best."""
        for anchor in self.nearest:
            if anchor not in self.passed:
                self.broadcast(Anchor(anchor.node, anchor.hops + 1, anchor.x_m, anchor.y_m))
        self.passed, self.changed = self.nearest, True
        self.publish(hops=self.nearest[0].hops)
        self.adopt_length()

    @RUNNING.receiving(HopLength)
    def note_length(self, length: HopLength, sender: NodeId) -> None:
        """Keep each anchor's newest hop length. Use and pass on that of the nearest."""
        if length.version >= self.lengths.get(length.anchor, length).version:
            self.lengths[length.anchor] = length
            self.adopt_length()

    @RUNNING.whenever(RoundEnd)
    def estimate(self, end: RoundEnd) -> None:
        """After a change, an anchor works out the mean length of a hop, and any other node its position."""
        if self.changed and self.is_anchor and len(self.nearest) > 1:
            metres = sum(math.dist(self.position, (other.x_m, other.y_m)) for other in self.nearest)
            hops = sum(other.hops for other in self.nearest)
            self.note_length(HopLength(self.id, end.step, metres / hops), self.id)
            self.count_flops(7 * len(self.nearest) + 1)
        elif self.changed and self.length:
            x_m, y_m = laterate(self.nearest, self.length.length_m)
            self.publish(estimated_x_m=x_m, estimated_y_m=y_m)
            self.count_flops(13 * len(self.nearest) + 3 if math.isnan(x_m) else 22 * len(self.nearest) + 14)
        self.changed = False

    def adopt_length(self) -> None:
        length = self.lengths.get(self.nearest[0].node) if self.nearest else None
        if length and length != self.length:
            self.length, self.changed = length, True
            self.broadcast(length)

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_structure.places(truth, COLLINEARITY)


def laterate(anchors: list[Anchor], hop_m: float) -> tuple[float, float]:
    """The least-squares point of the circles' equations, which are linear once their mean is taken off."""
    places = np.array([(anchor.x_m, anchor.y_m) for anchor in anchors])
    radii = np.array([anchor.hops * hop_m for anchor in anchors])
    middle = places.sum(axis=0) / len(anchors)
    offsets = places - middle
    scatter = offsets.T @ offsets
    if np.linalg.det(scatter) <= (COLLINEARITY * (scatter[0, 0] + scatter[1, 1])) ** 2:
        return math.nan, math.nan
    x_m, y_m = middle + np.linalg.solve(scatter, offsets.T @ ((offsets**2).sum(axis=1) - radii**2) / 2)
    return x_m, y_m
