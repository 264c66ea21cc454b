"""The CF conventions: one reader for a NetCDF file, an xarray object and what xradar opens."""
