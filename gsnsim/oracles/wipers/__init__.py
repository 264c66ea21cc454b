"""Windscreen wipers as rain gauges: the wiper–rain (W-R) relationship of the thesis's §5."""
