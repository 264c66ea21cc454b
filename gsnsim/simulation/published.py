"""Which of the values that a protocol publishes are links, and which are quantities of its own."""

import re
from collections.abc import Collection

from gsnsim.engine.protocol import MOTION


def chosen_links(names: Collection[str]) -> list[str]:
    """The names that hold neighbours' ids: those of a tree or a route, else of a planar graph."""
    return ["parent"] if "parent" in names else [name for name in names if re.fullmatch(r"link_\d+", name)]


def own_values(names: Collection[str]) -> list[str]:
    """The names that are neither links nor an estimate of motion, both of which have figures of their own."""
    others = {*chosen_links(names), *(MOTION if "vx_mps" in names and "vy_mps" in names else ())}
    return [name for name in names if name not in others]
