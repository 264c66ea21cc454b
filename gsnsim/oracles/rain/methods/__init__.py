"""Rain between gauges: interpolation, and merging with radar."""

from gsnsim.oracles.rain.methods.estimates import at_points, leave_one_out
from gsnsim.oracles.rain.methods.scattered import frozen_field
from gsnsim.oracles.rain.methods.scene import Query, Scene
from gsnsim.oracles.rain.methods.table import RAIN_METHODS, fit_method

__all__ = ["RAIN_METHODS", "Query", "Scene", "at_points", "fit_method", "frozen_field", "leave_one_out"]
