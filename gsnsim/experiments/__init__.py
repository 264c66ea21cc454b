"""Scenarios, the wiring of a run, error measures, results on disk and studies."""
