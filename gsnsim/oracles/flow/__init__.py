"""Motion from images."""

from gsnsim.oracles.flow.advection import advect
from gsnsim.oracles.flow.frames import Flow
from gsnsim.oracles.flow.methods import FLOW_METHODS, estimate_flow, find_flow
from gsnsim.oracles.flow.sources import source_strength
from gsnsim.oracles.flow.upsampling import Upsampled, in_between

__all__ = [
    "FLOW_METHODS",
    "Flow",
    "Upsampled",
    "advect",
    "estimate_flow",
    "find_flow",
    "in_between",
    "source_strength",
]
