"""The compiled loops that move cars.

A car is its lane, the cost that it has spent on that lane, and its destination if it follows routes.
Cars move in batches, one stage at a time and with few branches, so that their reads of memory overlap.
"""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.draws import uniform
from gsnsim.base.jit import jit
from gsnsim.world.roads.lanes import Records
from gsnsim.world.roads.prefetch import prefetch
from gsnsim.world.roads.routes import ARRIVED

BATCH = 256
"""The cars moved together, so that their lanes stay in the cache. It changes only the speed."""
MOST_DRAWS = 16
"""The most draws of a new destination, before a car turns at random instead."""

Fleet = tuple[Ints, Floats, Ints]
"""Each car's lane, spent cost and destination."""


@jit
def drive(
    start: int,
    stop: int,
    lanes: Records,
    track: Floats,
    routing_table: Ints,
    fleet: Fleet,
    budget: float,
    key: int,
    step: int,
    xy: Floats,
) -> None:
    """Let each car spend `budget`, and write its place into `xy`. Without routes it turns at random."""
    waiting = np.empty(BATCH, np.uint32)
    for low in range(start, stop, BATCH):
        high = min(low + BATCH, stop)
        for car in range(low, high):
            prefetch(lanes, fleet[0][car])
        _resume(lanes, fleet, low, high, budget, waiting)
        count, turn = _keep_those_past_the_end(lanes, fleet, waiting, high - low), 0
        while count:
            if len(routing_table):
                _turn_by_route(lanes, fleet, waiting[:count], key, step, turn, routing_table)
            else:
                _turn_at_random(lanes, fleet, waiting[:count], key, step, turn)
            count, turn = _keep_those_past_the_end(lanes, fleet, waiting, count), turn + 1
        _locate(lanes, track, fleet[0][low:high], fleet[1][low:high], xy[low:high])


@jit
def _resume(lanes: Records, fleet: Fleet, low: int, high: int, budget: float, waiting: Ints) -> None:
    """A car that waits at a crossover takes all of it in the next step, so it never outruns its speed."""
    lane, spent, _ = fleet
    for car in range(low, high):
        here = lanes[lane[car]]
        waited = here["start"] == here["end"] and here["cost"] < budget
        spent[car] = budget if waited else spent[car] + budget
        waiting[car - low] = car


@jit
def _keep_those_past_the_end(lanes: Records, fleet: Fleet, waiting: Ints, count: int) -> int:
    lane, spent, _ = fleet
    kept = 0
    for index in range(count):
        waiting[kept] = car = waiting[index]
        kept += spent[car] > lanes[lane[car]]["cost"]
    return kept


@jit
def _turn_at_random(lanes: Records, fleet: Fleet, cars: Ints, key: int, step: int, turn: int) -> None:
    """The random walk of the thesis (§7.3.1)."""
    lane, spent, _ = fleet
    for car in cars:
        here = lanes[lane[car]]
        spent[car] -= here["cost"]
        lane[car] = _random_exit(here, uniform(key, step, turn, 0, car))
        prefetch(lanes, lane[car])


@jit
def _random_exit(lane: Records, draw: float) -> int:
    choice = int(draw * lane["turns"])
    return int(lane["exit"] + choice + (choice >= lane["back"]))


@jit
def _turn_by_route(
    lanes: Records, fleet: Fleet, cars: Ints, key: int, step: int, turn: int, routing_table: Ints
) -> None:
    """Shortest routes, with a new destination on each arrival."""
    lane, spent, goal = fleet
    for car in cars:
        here = lanes[lane[car]]
        spent[car] -= here["cost"]
        way_out, draws = routing_table[goal[car], here["junction"]], 0
        while way_out == ARRIVED and draws < MOST_DRAWS:
            draws += 1
            goal[car] = int(uniform(key, step, turn, draws, car) * len(routing_table))
            way_out = routing_table[goal[car], here["junction"]]
        if way_out == ARRIVED:  # a ring road with one junction has nowhere else to go
            lane[car] = _random_exit(here, uniform(key, step, turn, 0, car))
        else:
            lane[car] = here["exit"] + way_out
        prefetch(lanes, lane[car])


@jit
def _locate(lanes: Records, track: Floats, lane: Ints, spent: Floats, xy: Floats) -> None:
    numbers = track.reshape(-1)
    for car in range(len(lane)):
        here = lanes[lane[car]]
        prefetch(numbers, 3 * min(here["start"], here["end"]))
        prefetch(numbers, 3 * max(here["start"], here["end"]) + 2)
    for car in range(len(lane)):
        here = lanes[lane[car]]
        begin, end = track[here["start"], 2], track[here["end"], 2]
        distance = begin + (end - begin) * (spent[car] / here["cost"])
        low, high = min(here["start"], here["end"]), max(here["start"], here["end"])
        while high - low > 1:
            middle = (low + high) >> 1
            before = track[middle, 2] <= distance
            low, high = (middle if before else low), (high if before else middle)
        share = (distance - track[low, 2]) / max(track[high, 2] - track[low, 2], 1e-12)
        for axis in range(2):
            xy[car, axis] = track[low, axis] + share * (track[high, axis] - track[low, axis])
