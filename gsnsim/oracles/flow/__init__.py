"""Motion from images."""
