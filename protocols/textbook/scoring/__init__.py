"""The centralised answers that the textbook protocols are scored against."""
