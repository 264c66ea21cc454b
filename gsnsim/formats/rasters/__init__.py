"""Raster files: radar composites and scans, and any gridded variable."""

from gsnsim.formats.rasters.series import RasterSeries, open_raster, read_raster

__all__ = ["RasterSeries", "open_raster", "read_raster"]
