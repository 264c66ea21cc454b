"""What every layer uses: errors, settings, units, projections, random streams, Numba and atomic files."""
