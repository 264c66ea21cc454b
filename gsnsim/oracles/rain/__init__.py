"""Rain between gauges: interpolation, and merging with radar."""

from gsnsim.oracles.rain.estimates import at_points, leave_one_out
from gsnsim.oracles.rain.methods import RAIN_METHODS, fit_method
from gsnsim.oracles.rain.scattered import frozen_field
from gsnsim.oracles.rain.scene import Query, Scene

__all__ = ["RAIN_METHODS", "Query", "Scene", "at_points", "fit_method", "frozen_field", "leave_one_out"]
