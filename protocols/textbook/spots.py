"""Positions in whole nanometres. On a grid nearly every geometric test is a tie, so tests must be exact."""

from collections.abc import Mapping
from fractions import Fraction

from gsnsim import NodeId

Point = tuple[float, float]
Spot = tuple[int, int]


def spot_of(position: Point) -> Spot:
    """The spot nearest to a position in metres."""
    return round(position[0] * 1e9), round(position[1] * 1e9)


def squared(a: Spot, b: Spot) -> int:
    """The square of the distance."""
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2


def bearing(origin: Spot, target: Spot) -> Fraction:
    """A number from 0 up to 4 that grows with the angle from east, anticlockwise. The spots must differ."""
    east, north = target[0] - origin[0], target[1] - origin[1]
    share = Fraction(east, abs(east) + abs(north))
    return 1 - share if north >= 0 else 3 + share


def next_anticlockwise(here: Spot, start: Spot, others: Mapping[NodeId, Spot]) -> NodeId | None:
    """The first node met in a turn about `here` that begins just past `start`. None on `here` is met."""
    zero = bearing(here, start)
    turns = {node: (bearing(here, spot) - zero) % 4 or 4 for node, spot in others.items() if spot != here}
    return min(turns, key=turns.__getitem__, default=None)
