"""How a protocol's costs grow with the size and degree of the network."""
