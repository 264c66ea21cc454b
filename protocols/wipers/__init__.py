"""Cars that calibrate their wipers on one another."""
