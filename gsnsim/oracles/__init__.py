"""Centralised references: arrays in, arrays out."""
