"""Road files."""

from gsnsim.formats.roads.place import place_file, read_place
from gsnsim.formats.roads.read import LIMIT_BYTES, read_roads

__all__ = ["LIMIT_BYTES", "place_file", "read_place", "read_roads"]
