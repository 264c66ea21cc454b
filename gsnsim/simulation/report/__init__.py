"""A run's report, and a protocol's listing."""
