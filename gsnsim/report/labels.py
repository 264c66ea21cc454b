"""Keys and column names in words, with their units, for axes and table heads."""

LABELS = {
    "relative_error": "Relative error",
    "coverage": "Share with an estimate",
    "alive": "Live nodes",
    "mean_degree": "Neighbours of a node",
    "airtime_s": "Time on air (s)",
    "lifetime_s": "Time to the first empty battery (s)",
    "first_death_s": "Time of the first death (s)",
    "median_death_s": "Time of the median death (s)",
    "last_death_s": "Time of the last death (s)",
    "death_s": "Time of death (s)",
    "value": "Reading",
    "x_m": "East (m)",
    "y_m": "North (m)",
    "vx_mps": "Velocity east (m/s)",
    "vy_mps": "Velocity north (m/s)",
    "steps": "Number of steps",
    "interval_s": "Sampling interval (s)",
    "deployment.nodes": "Number of nodes",
    "radio.loss": "Probability of losing a message",
}
"""The names that `label_of` would not read well by rule."""
PREFIXES = {"score_": "Score: ", "max_node_": "Busiest node: ", "protocol.below.": "", "protocol.": ""}
UNITS = {
    "mm_h": "mm/h", "deg_per_h": "°/h", "j_per_bit": "J/bit", "per_h": "per h",
    "per_km2": "per km²", "per_s": "per s", "mps2": "m/s²", "mps": "m/s", "kmh": "km/h",
    "m2": "m²", "km2": "km²", "mm": "mm", "km": "km", "m": "m", "ms": "ms", "s": "s", "h": "h", "hz": "Hz",
    "deg": "°", "j": "J", "w": "W", "dbm": "dBm", "db": "dB", "bps": "bit/s", "bytes": "bytes",
}  # fmt: skip
"""By the ending of a name. The first that fits is taken."""


def label_of(name: str) -> str:
    """A result column or a scenario key in words, as "Radio range (m)" for `radio.range_m`."""
    if name in LABELS:
        return LABELS[name]
    prefix = next((prefix for prefix in PREFIXES if name.startswith(prefix)), "")
    words, unit = words_and_unit(name.removeprefix(prefix))
    words = PREFIXES.get(prefix, "") + words
    return words[:1].upper() + words[1:] + (f" ({unit})" if unit else "")


def words_and_unit(name: str) -> tuple[str, str]:
    """The unit is empty if the name ends in none."""
    ending = next((ending for ending in UNITS if name.endswith(f"_{ending}")), None)
    words = name.removesuffix(f"_{ending}") if ending else name
    return words.replace(".", " ").replace("_", " ").strip(), UNITS[ending] if ending else ""
