"""The networks and the field on which costs are measured: connected, of an exact size and mean degree."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.base.seeds import stream
from gsnsim.engine.radio.links import within
from gsnsim.simulation.scenario.deployments import FileSettings
from gsnsim.simulation.scenario.schema import Scenario

JITTER = 0.35
"""A node lies up to this share of a cell off the cell's middle, along each axis. A judgement."""
TRIES = 200
"""The most draws in search of a connected network. A judgement."""
VELOCITY_MPS = (-1.67, 1.67)
"""The velocity of a scenario's default field."""
WAVELENGTHS_M = (1900.0, 2600.0, 3500.0, 4700.0, 6400.0)
"""The field is a sum of these waves, each several default radio ranges long. Arbitrary."""
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def waves(x_m: Floats, y_m: Floats, time_s: float) -> Floats:
    """A moving pattern between 0 and 2 that is alike everywhere, so that a larger network meets no other."""
    x, y = x_m - VELOCITY_MPS[0] * time_s, y_m - VELOCITY_MPS[1] * time_s
    angles = GOLDEN_ANGLE * np.arange(len(WAVELENGTHS_M))
    along = np.multiply.outer(x, np.cos(angles)) + np.multiply.outer(y, np.sin(angles))
    return np.asarray(1 + np.cos(2 * np.pi * along / WAVELENGTHS_M).mean(axis=-1))


FIELD = {"kind": "function", "function": waves, "velocity_mps": VELOCITY_MPS}


def places(nodes: int, degree: float, range_m: float, seed: int) -> Floats:
    """A jittered grid, scaled to the mean degree. Random places would seldom be connected."""
    rng, columns = stream(seed, "deployment"), math.ceil(math.sqrt(nodes))
    cells = np.column_stack(np.divmod(np.arange(nodes), columns)[::-1])
    for _ in range(TRIES):
        xy = cells + rng.uniform(-JITTER, JITTER, (nodes, 2))
        xy = (xy - xy.mean(axis=0)) * range_m / _range_for(xy, round(nodes * degree / 2))
        if len(set(within(xy, range_m).components().tolist())) == 1:
            return np.asarray(xy[rng.permutation(nodes)])  # ids in order would favour an election
    raise InputError(
        f"No connected network of {nodes:,} nodes and degree {degree:g} was found. Raise --degrees."
    )


def _range_for(xy: Floats, links: int) -> float:
    """A distance within which exactly this many pairs lie."""
    reach = 2.0
    while len(pairs := within(xy, reach).pairs()) < min(links + 1, math.comb(len(xy), 2)):
        reach *= 1.5
    lengths = np.append(np.sort(np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)), 2 * reach)
    return float(lengths[links - 1 : links + 1].mean())


def on_network(scenario: Scenario, nodes: int, degree: float, folder: Path) -> Scenario:
    """The scenario on such a network, whose positions go to a file in `folder`."""
    path = folder / f"{nodes}-{degree}.csv"
    xy = places(nodes, degree, scenario.radio.range_m, scenario.run.seed)
    np.savetxt(path, xy, fmt="%.17g", delimiter=",", header="x_m,y_m", comments="")
    return replace(scenario, deployment=FileSettings(positions=str(path)))


def with_keys(scenario: Scenario, **keys: object) -> Scenario:
    """The scenario with other top-level keys."""
    return replace(scenario, run=scenario.run.model_copy(update=keys))
