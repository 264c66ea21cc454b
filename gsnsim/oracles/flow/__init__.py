"""Optical flow: motion from images, and nowcasts by extrapolation."""
