"""The motion of a field from the lagged correlations of fixed sensors, fitted centrally."""
