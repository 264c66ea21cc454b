"""Streets and the cars on them."""
