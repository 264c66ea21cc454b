"""A simulator for geosensor networks."""
