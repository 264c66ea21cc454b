"""Centralised reference methods, which see all the data at once: flow, rain, wipers, smoothing, dust."""
