"""The rain method `auto`."""
