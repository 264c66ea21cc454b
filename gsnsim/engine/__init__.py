"""The protocol API and the engines that run it."""
