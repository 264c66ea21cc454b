"""Places for fixed nodes (thesis §7.3.1): at random, on a grid, or spreading out from a sink."""

import math

import numpy as np
import shapely

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.world.area import Area

TRIES = 30
"""A node beside which this many places were refused is taken to be surrounded."""


def scattered(area: Area, nodes: int, rng: np.random.Generator) -> Floats:
    """Uniform random places, numbered along strips so that neighbours lie near one another in memory."""
    xy = area.draw(nodes, rng)
    strip_m = 4 * math.sqrt(area.polygon.area / nodes)
    return xy[np.lexsort((xy[:, 0], xy[:, 1] // strip_m))]


def grid(area: Area, nodes: int) -> Floats:
    """The centres of the coarsest near-square cells that put `nodes` inside, row by row from the south."""
    (west, south, _, _), (width, height) = area.bounds, area.size_m
    cells = round(nodes * width * height / area.polygon.area)
    while True:
        columns = min(max(round(math.sqrt(cells * width / height)), 1), cells)
        rows = math.ceil(cells / columns)
        x, y = np.meshgrid(
            west + (np.arange(columns) + 0.5) * width / columns,
            south + (np.arange(rows) + 0.5) * height / rows,
        )
        inside = shapely.intersects_xy(area.polygon, x, y)
        if inside.sum() >= nodes:
            return np.column_stack([x[inside], y[inside]])[:nodes]
        cells += 1 + cells // 100


def diffusion(area: Area, nodes: int, least_m: float, most_m: float, rng: np.random.Generator) -> Floats:
    """Node 0 in the middle; each further one within `most_m` of an earlier one, and `least_m` from all."""
    room = area.polygon.buffer(least_m / 2).area / (math.sqrt(3) / 2 * least_m**2)
    shapely.prepare(area.polygon)
    middle = shapely.Point(area.middle_m)
    sink = middle if area.polygon.contains(middle) else area.polygon.representative_point()
    places, growing = [complex(sink.x, sink.y)], [0]
    cells = {(sink.x // least_m, sink.y // least_m): [places[0]]}
    while growing and len(places) < nodes <= room:
        slot = int(rng.integers(len(growing)))
        steps = rng.uniform(least_m, most_m, TRIES) * np.exp(2j * np.pi * rng.random(TRIES))
        tries = places[growing[slot]] + steps
        for place in tries[shapely.contains_xy(area.polygon, tries.real, tries.imag)].tolist():
            column, row = place.real // least_m, place.imag // least_m
            near = (p for i in (-1, 0, 1) for j in (-1, 0, 1) for p in cells.get((column + i, row + j), ()))
            if all(abs(place - other) >= least_m for other in near):
                cells.setdefault((column, row), []).append(place)
                growing.append(len(places))
                places.append(place)
                break
        else:
            growing[slot] = growing[-1]
            growing.pop()
    if len(places) < nodes:
        raise InputError(
            f"{nodes:,} nodes do not fit into the area {least_m:g} m apart. "
            "Lower deployment.min_spacing_m or deployment.nodes, or enlarge the area."
        )
    return np.column_stack([np.real(places), np.imag(places)])
