"""The relative neighbourhood graph (Toussaint, 1980): a sparser part of the Gabriel graph."""

from collections.abc import Mapping

from gsnsim import Truth

from .gabriel import Gabriel
from .scoring import structure as scoring_structure


class RelativeNeighbourhood(Gabriel):
    """Keep each link unless a third node is nearer to both of its ends than they are to each other."""

    @staticmethod
    def blocks(first: int, second: int, link: int) -> bool:
        return max(first, second) < link

    @classmethod
    def score(cls, truth: Truth) -> Mapping[str, float]:
        return scoring_structure.planar(truth, scoring_structure.in_lune)
