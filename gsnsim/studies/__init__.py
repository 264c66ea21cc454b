"""Studies: sweeps of a scenario, the processes that run them, and their report."""
