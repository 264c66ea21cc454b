"""Reports and pictures of rain."""
