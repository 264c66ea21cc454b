"""The replay in a run's report."""
