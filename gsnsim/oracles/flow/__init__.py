"""Motion from images."""

from gsnsim.oracles.flow.methods import FLOW_METHODS, estimate_flow
from gsnsim.oracles.flow.upsampling import Upsampled, in_between

__all__ = ["FLOW_METHODS", "Upsampled", "estimate_flow", "in_between"]
