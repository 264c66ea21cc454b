"""The cache of compiled code, which finds each function by all that goes into it."""
