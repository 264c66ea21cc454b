"""`plane-kalman`."""
