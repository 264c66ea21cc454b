"""Optical flow and advection on arrays. `registry.py` lists the flow methods.

Constants "set by trial" were chosen with the sequences of docs/flow.md at hand, with no systematic search.
The "dust paper" and the "spline paper" are cited there.
"""

from gsnsim.oracles.flow.methods.advection import advect
from gsnsim.oracles.flow.methods.frames import Flow
from gsnsim.oracles.flow.methods.registry import FLOW_METHODS, estimate_flow, find_flow
from gsnsim.oracles.flow.methods.sources import source_strength
from gsnsim.oracles.flow.methods.upsampling import Upsampled, in_between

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
