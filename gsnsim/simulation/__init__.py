"""The simulator: a scenario becomes a world, `loop.py` runs it, and the result is scored."""
