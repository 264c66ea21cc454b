"""Flow as one thin-plate vector spline through the constraints at control points (spline paper, §2.2)."""

import math
from functools import partial

import numpy as np

from gsnsim.base.arrays import Bools, Floats, Ints
from gsnsim.oracles.flow.methods.control_points import control_points
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.level import Constraints, Level
from gsnsim.oracles.flow.methods.pyramid import finer, on_pyramid
from gsnsim.oracles.flow.methods.sampling import enlarge, pixel_centres
from gsnsim.oracles.flow.methods.vector_spline import Readings, fit_spline

MOST_POINTS = 1200
"""The most control points, since the fit costs n³. A judgement."""
SPACING_PX = 5
"""Control points lie about this far apart, unless that gives too many or not enough. A judgement."""
ENOUGH_POINTS = 100
FEWEST_POINTS = 12
"""The spacing shrinks to give `ENOUGH_POINTS`; with fewer than these there is no fit. Judgements."""


def thin_plate(frames: Frames) -> Flow:
    """A thin-plate div-curl vector spline through the constraints at control points."""
    return on_pyramid(frames, partial(_coarse_to_fine, mass=frames.conserve_mass))


def _coarse_to_fine(levels: list[Level], shift: Floats, *, mass: bool) -> Flow:
    """Coarser levels only bring the frames together: each fit is of the whole flow."""
    for level in levels:
        shift = finer(shift, level)
        for _ in range(3 if level is levels[0] else 1):
            constraints = level.constraints(shift, mass=mass)
            allowed = control_points(level, constraints)
            densest, sparsest = (math.sqrt(allowed.sum() / count) for count in (MOST_POINTS, ENOUGH_POINTS))
            spacing = max(min(max(SPACING_PX - level.depth, 2), sparsest), densest, 1)
            chosen = _spread_out(allowed, constraints.squared_gradient, spacing)
            if len(chosen) >= FEWEST_POINTS:
                shift = _through(constraints, chosen, max(int(spacing), 2))
    return Flow(shift)


def _spread_out(allowed: Bools, squared_gradient: Floats, spacing: float) -> Ints:
    """The steepest allowed pixel of each square, as flat indices."""
    steepest_first = np.flatnonzero(allowed)[np.argsort(-squared_gradient[allowed], kind="stable")]
    rows, columns = np.unravel_index(steepest_first, allowed.shape)
    while True:
        squares = (rows // spacing) * allowed.shape[1] + columns // spacing
        chosen = steepest_first[np.unique(squares, return_index=True)[1]]
        if len(chosen) <= MOST_POINTS:
            return chosen
        spacing *= 1.1


def _through(constraints: Constraints, chosen: Ints, spacing: int) -> Floats:
    """The spline is smooth between control points, so it is evaluated on a lattice as fine as they are."""
    shape = constraints.change.shape
    density = np.zeros(shape) if constraints.density is None else constraints.density
    parts = pixel_centres(shape), constraints.slope, density, constraints.target
    spline = fit_spline(Readings(*(part[np.unravel_index(chosen, shape)].astype(float) for part in parts)))
    spacing = max(spacing, int(math.sqrt(density.size / (10 * MOST_POINTS))))
    lattice = spacing * pixel_centres(tuple(math.ceil((side - 1) / spacing) + 1 for side in shape))
    return enlarge(spline(lattice.reshape(-1, 2)).reshape(lattice.shape), shape, spacing)
