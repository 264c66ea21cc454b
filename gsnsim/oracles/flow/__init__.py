"""Motion from images, and nowcasts."""
