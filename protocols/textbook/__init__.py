"""Standard network protocols: flooding, trees, aggregation, consensus, planar graphs, routing,
localisation."""
