"""A field's motion from someone's own sensor log."""
