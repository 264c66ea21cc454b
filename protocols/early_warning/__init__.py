"""The protocol `early-warning`, which forecasts the rain's arrival from the nodes' own motion estimate."""
