"""Counting flops by running code on numbers that count."""
