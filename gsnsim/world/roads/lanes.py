"""Streets in the form that cars read: one record for each direction that is open."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.jit import jit
from gsnsim.world.roads.streets import Streets, offsets

Records = NDArray[Any]

# All that a car needs of a lane lies in 32 bytes: with a large town, reading memory is the run time.
LANE = np.dtype(
    [
        ("cost", "f8"),  # metres at a set speed, seconds at the road's own
        ("junction", "i4"),  # the one that it reaches
        ("exit", "i4"),  # the first of the lanes that leave that junction
        ("turns", "i4"),  # how many of them a random walk may take
        ("back", "i4"),  # which of them it may not take; `turns` if there is none
        ("start", "i4"),  # its first point
        ("end", "i4"),  # its last point; `start` again on a crossover, where a car is never seen
    ]
)
LEAST_COST = 1e-6  # so that junctions on one spot cannot hold a car for ever


@dataclass(frozen=True, eq=False)
class Lanes:
    """The lanes in the order of the junctions that they leave."""

    records: Records
    first: Ints
    """(junctions + 1,): the lanes from `first[j]` up to `first[j + 1]` leave junction j."""
    of_street: Ints
    """(streets, 2): the lane along and the lane against each street, or -1."""
    track: Floats
    """(points, 3): x, y and the distance along the street."""

    @classmethod
    def on(cls, streets: Streets, *, timed: bool) -> "Lanes":
        """The lanes of streets that are strongly connected. Costs are seconds if `timed`, else metres."""
        side, tail, _ = streets.lanes()
        side = side[np.argsort(tail, kind="stable")]
        first = offsets(np.bincount(tail, minlength=streets.junctions))
        number = np.full(2 * len(streets), -1)
        number[side] = np.arange(len(side))
        records = _aligned(len(side))
        cost = streets.length_m[side // 2] / (streets.speed_mps.ravel()[side] if timed else 1)
        records["cost"] = np.maximum(cost, LEAST_COST)
        _link(records, side, number, first, streets.ends.ravel(), streets.first)
        crossovers = number[2 * streets.roads :: 2]
        records["end"][crossovers] = records["start"][crossovers]
        return cls(records, first, number.reshape(-1, 2), np.column_stack([streets.points, streets.along_m]))


def _aligned(count: int) -> Records:
    """Empty records of which none straddles two cache lines."""
    room = np.empty((count + 1) * LANE.itemsize, np.uint8)
    skip = -room.ctypes.data % LANE.itemsize
    return room[skip : skip + count * LANE.itemsize].view(LANE)


@jit
def _link(records: Records, sides: Ints, number: Ints, first: Ints, ends: Ints, first_point: Ints) -> None:
    for index, side in enumerate(sides):
        lane, junction, reverse = records[index], ends[side ^ 1], number[side ^ 1]
        exits = first[junction + 1] - first[junction]
        barred = reverse >= 0 and exits > 1
        lane["junction"], lane["exit"] = junction, first[junction]
        lane["turns"] = exits - barred
        lane["back"] = reverse - first[junction] if barred else exits
        low, high = first_point[side // 2], first_point[side // 2 + 1] - 1
        lane["start"], lane["end"] = (high, low) if side & 1 else (low, high)
