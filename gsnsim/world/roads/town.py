"""A generated town: a warped lattice of uneven blocks, with main roads, bends and one-way streets.

The constants are round figures that give a plausible street plan. They are fitted to no real town.
"""

import math

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.world.area import Area
from gsnsim.world.roads.clip import clip
from gsnsim.world.roads.streets import Streets, offsets

BLOCK_M = 250.0
"""The usual distance between parallel streets."""
MOST_JUNCTIONS = 1_000_000
SPARE_BLOCKS = 5  # on each side, more than the warp can pull in
MAIN_EVERY = 8
"""The mean blocks between main roads."""
AVENUE_EVERY = 36
"""The blocks between diagonal avenues."""
ONE_WAY_RUN = 4
"""The blocks for which a street stays one-way."""
MISSING_SHARE, ONE_WAY_SHARE, BENT_SHARE = 0.16, 0.12, 0.2
"""The shares of side streets that are left out, one-way and bent."""
MAIN_MPS, SIDE_MPS = 50 / 3.6, 30 / 3.6
"""The usual urban speed limits, 50 and 30 km/h."""


def town(area: Area, rng: np.random.Generator) -> Streets:
    """Streets that fill the area."""
    block_m = _block_m(area)
    columns, rows = (math.ceil(side / block_m) + 2 * SPARE_BLOCKS + 1 for side in area.size_m)
    junction = np.arange(rows * columns).reshape(rows, columns)
    families = [_parallel_streets(junction, rng), _parallel_streets(junction.T, rng), _avenues(junction, rng)]
    ends = np.concatenate([ends for ends, _ in families])
    speeds = np.concatenate([speeds for _, speeds in families])
    # Streets that lie together on the map lie together in memory, which a large fleet needs for speed.
    order = np.argsort(ends[:, 0], kind="stable")
    ends, speeds = ends.take(order, axis=0), speeds.take(order, axis=0)
    places = _places(rows, columns, rng) * block_m + area.middle_m
    bent = (speeds.max(axis=1) < MAIN_MPS) & (rng.random(len(ends)) < BENT_SHARE)
    return clip(Streets(*_shapes(places, ends, bent, rng), ends, speeds), area)


def _block_m(area: Area) -> float:
    """Smaller blocks in a small or narrow area, and larger ones in a vast one."""
    width, height = area.size_m
    fitting = min(BLOCK_M, float(area.polygon.area / area.polygon.length) / 2)
    return max(fitting, math.sqrt(width * height / MOST_JUNCTIONS), 20 * max(width, height) / MOST_JUNCTIONS)


def _places(rows: int, columns: int, rng: np.random.Generator) -> Floats:
    """The junctions, in blocks from the middle."""
    x, y = (np.arange(count) - (count - 1) / 2 + rng.uniform(-0.2, 0.2, count) for count in (columns, rows))
    places = np.empty((rows, columns, 2))
    places[..., 0] = x + _warp(y, rng)[:, None]
    places[..., 1] = y[:, None] + _warp(places[..., 0], rng)
    places[..., 0] += _warp(places[..., 1] + 0.7 * places[..., 0], rng) / 2
    return (places + rng.uniform(-0.13, 0.13, places.shape)).reshape(-1, 2)


def _warp(blocks: Floats, rng: np.random.Generator) -> Floats:
    """A smooth sideways shift. Applied to one axis at a time, it cannot fold the lattice."""
    long, short = rng.uniform(0, 2 * np.pi, 2)
    return np.asarray(1.5 * np.sin(blocks / 6.5 + long) + 0.4 * np.sin(blocks / 2.3 + short))


def _parallel_streets(junction: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Ends and speeds of the streets along the rows of `junction`."""
    rows, blocks = junction.shape[0], junction.shape[1] - 1
    ends = np.stack([junction[:, :-1], junction[:, 1:]], axis=-1)
    speeds = np.full(ends.shape, SIDE_MPS)
    run = rng.random((rows, blocks // ONE_WAY_RUN + 1)).repeat(ONE_WAY_RUN, axis=1)[:, :blocks]
    speeds[run < ONE_WAY_SHARE / 2, 0] = 0
    speeds[run > 1 - ONE_WAY_SHARE / 2, 1] = 0
    built = rng.random((rows, blocks)) > MISSING_SHARE
    main = np.cumsum(rng.integers(MAIN_EVERY - 2, MAIN_EVERY + 3, rows)) - rng.integers(MAIN_EVERY - 2)
    main = main[main < rows]
    speeds[main], built[main] = MAIN_MPS, True
    return ends[built], speeds[built]


def _avenues(junction: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Ends and speeds of diagonal main roads. Their even offsets make them cross at junctions."""
    row, column = np.indices(junction[1:, 1:].shape)
    rise, fall = 2 * rng.integers(AVENUE_EVERY // 2, size=2)
    rising, falling = (row - column) % AVENUE_EVERY == rise, (row + column + 1) % AVENUE_EVERY == fall
    tails = np.concatenate([junction[:-1, :-1][rising], junction[:-1, 1:][falling]])
    heads = np.concatenate([junction[1:, 1:][rising], junction[1:, :-1][falling]])
    return np.column_stack([tails, heads]), np.full((len(tails), 2), MAIN_MPS)


def _shapes(places: Floats, ends: Ints, bent: Bools, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """The points of all streets and where each street's begin. A bent street has two between its ends."""
    first = offsets(2 + 2 * bent)
    spots = places.view(np.complex128).ravel()
    tail, head = spots[ends[:, 0]], spots[ends[:, 1]]
    points = np.empty(first[-1], np.complex128)
    points[first[:-1]], points[first[1:] - 1] = tail, head
    tail, span, start = tail[bent], (head - tail)[bent], first[:-1][bent]
    bow = rng.uniform(-0.15, 0.15, len(start))
    for point in (1, 2):
        points[start + point] = tail + span * (point / 3 + 1j * bow * rng.uniform(0.5, 1, len(bow)))
    return points.view(np.float64).reshape(-1, 2), first
