"""Rain between gauges, with or without radar."""
