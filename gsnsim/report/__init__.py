"""What all reports share: the page, the look of figures, and numbers in words."""
