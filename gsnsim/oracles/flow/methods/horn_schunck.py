"""Horn and Schunck's flow, and the continuity equation in its place, at a fixed smoothness."""

from gsnsim.base.arrays import Floats
from gsnsim.oracles.flow.methods.frames import Flow, Frames
from gsnsim.oracles.flow.methods.level import Level
from gsnsim.oracles.flow.methods.markov import Model
from gsnsim.oracles.flow.methods.pyramid import finer, on_pyramid

SMOOTHNESS = 20.0
"""α² over the squared slope of a typical feature: about the square of the pixels that a vector draws on. A
judgement."""


def horn_schunck(frames: Frames, smoothness: float = SMOOTHNESS) -> Flow:
    """Horn and Schunck's smoothest flow that conserves brightness, or mass."""
    return on_pyramid(
        frames, lambda levels, shift: Flow(refine(levels, shift, frames.conserve_mass, smoothness))
    )


def refine(levels: list[Level], shift: Floats, mass: bool, smoothness: float = SMOOTHNESS) -> Floats:
    """Coarse to fine. The finest level costs most and has the least left to correct, so it runs once."""
    for level in levels:
        shift = finer(shift, level)
        for _ in range(3 if level is levels[0] else 2 if level.depth else 1):
            model = Model.of(level.constraints(shift, mass=mass))
            shift = model.best(smoothness * model.contrast)
    return shift
