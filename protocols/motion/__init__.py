"""Protocols that estimate how the field moves, and the mathematics that they share."""
