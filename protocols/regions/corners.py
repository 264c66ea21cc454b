"""The corners between a node's links to its own side, through which the faces of its patch pass.

A patch is a connected component of nodes on one side of the threshold: a region, or a part of the outside.
"""

from collections.abc import Mapping
from typing import NamedTuple

from gsnsim import NodeId

from ..textbook.spots import Spot, bearing


class Corners(NamedTuple):
    """A corner goes by the neighbour to which it leads. A lone node has one, which leads to itself."""

    turn: dict[NodeId, NodeId]
    """Where to go on, coming from a neighbour. The face lies to the right."""
    facing: dict[NodeId, list[NodeId]]
    """The corners that may start a walk, each with the neighbours of the other side that lie in it."""


def ring(here: Spot, links: Mapping[NodeId, Spot]) -> dict[NodeId, Spot]:
    """The neighbours on other spots, anticlockwise from the west."""
    apart = (link for link in links.items() if link[1] != here)
    return dict(sorted(apart, key=lambda link: (bearing(here, link[1]) - 2) % 4))


def corners_of(
    node: NodeId, here: Spot, ring: Mapping[NodeId, Spot], sides: Mapping[NodeId, bool]
) -> Corners:
    """A patch may touch no other, so the westward corner of a node that may be its westmost starts too."""
    around = [other for other in ring if other in sides]
    alike = [other for other in around if sides[other] == sides[node]]
    to = alike[0] if alike else node
    facing: dict[NodeId, list[NodeId]] = {to: []} if all(ring[other] > here for other in alike) else {}
    for other in reversed(around):
        if other in alike:
            to = other
        else:
            facing.setdefault(to, []).append(other)
    return Corners(dict(zip(alike, alike[1:] + alike[:1], strict=True)), facing)
