"""The thesis's protocol."""
