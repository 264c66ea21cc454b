"""The report of `gsnsim complexity`."""
