"""The compiled loops that move cars.

A car is its lane, the cost that it has spent on that lane, and its destination if it follows routes.
"""

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.draws import uniform
from gsnsim.base.jit import jit
from gsnsim.world.roads.lanes import Records
from gsnsim.world.roads.routes import ARRIVED

BATCH = 512


@jit
def walk(
    start: int, stop: int, lanes: Records, lane: Ints, spent: Floats, budget: float, key: int, step: int
) -> None:
    """Spend `budget` on the random walk of the thesis (§7.3.1).

    A batch of cars takes its turns in rounds, without a branch, so that their reads of memory overlap.
    """
    waiting = np.empty(BATCH, np.uint32)
    for batch in range(start, stop, BATCH):
        count = 0
        for car in range(batch, min(batch + BATCH, stop)):
            spent[car] = _resumed(lanes[lane[car]], spent[car], budget)
            waiting[count] = car
            count += spent[car] > lanes[lane[car]]["cost"]
        turn = 0
        while count:
            for index in range(count):
                car = waiting[index]
                here = lanes[lane[car]]
                spent[car] -= here["cost"]
                lane[car] = _random_exit(here, uniform(key, step, turn, 0, car))
            turning, count = count, 0
            for index in range(turning):
                car = waiting[index]
                waiting[count] = car
                count += spent[car] > lanes[lane[car]]["cost"]
            turn += 1


@jit
def _resumed(lane: Records, spent: float, budget: float) -> float:
    """A car that waits at a crossover takes all of it in the next step, so it never outruns its speed."""
    waited = lane["start"] == lane["end"] and lane["cost"] < budget
    return budget if waited else spent + budget


@jit
def _random_exit(lane: Records, draw: float) -> int:
    choice = int(draw * lane["turns"])
    return int(lane["exit"] + choice + (choice >= lane["back"]))


@jit
def follow(
    start: int,
    stop: int,
    lanes: Records,
    lane: Ints,
    spent: Floats,
    budget: float,
    key: int,
    step: int,
    signposts: Ints,
    goal: Ints,
) -> None:
    """Spend `budget` on shortest routes, with a new destination on each arrival."""
    for car in range(start, stop):
        spent[car] = _resumed(lanes[lane[car]], spent[car], budget)
        turn = 0
        while spent[car] > lanes[lane[car]]["cost"]:
            here = lanes[lane[car]]
            spent[car] -= here["cost"]
            if signposts[goal[car], here["junction"]] == ARRIVED:
                goal[car] = int(uniform(key, step, turn, 1, car) * len(signposts))
            sign = signposts[goal[car], here["junction"]]
            if sign == ARRIVED:  # the same destination twice: drive round the block
                lane[car] = _random_exit(here, uniform(key, step, turn, 0, car))
            else:
                lane[car] = here["exit"] + sign
            turn += 1


@jit
def locate(
    start: int, stop: int, lanes: Records, lane: Ints, spent: Floats, track: Floats, xy: Floats
) -> None:
    """Write where the cars are into `xy`."""
    lows, highs, distances = np.empty(BATCH, np.int64), np.empty(BATCH, np.int64), np.empty(BATCH)
    for batch in range(start, stop, BATCH):
        count = min(BATCH, stop - batch)
        for index in range(count):
            here = lanes[lane[batch + index]]
            lows[index], highs[index] = min(here["start"], here["end"]), max(here["start"], here["end"])
            begin, end = track[here["start"], 2], track[here["end"], 2]
            distances[index] = begin + (end - begin) * (spent[batch + index] / here["cost"])
        for index in range(count):
            low, high, distance = lows[index], highs[index], distances[index]
            while high - low > 1:
                middle = (low + high) >> 1
                before = track[middle, 2] <= distance
                low, high = (middle if before else low), (high if before else middle)
            share = (distance - track[low, 2]) / max(track[high, 2] - track[low, 2], 1e-12)
            for axis in range(2):
                xy[batch + index, axis] = track[low, axis] + share * (track[high, axis] - track[low, axis])
