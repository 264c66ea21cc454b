"""Nodes that move by themselves: steered by their protocol, by a mobility model, or adrift."""
