"""The report of a W-R calibration."""
