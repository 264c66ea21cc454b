"""The parameter that says where a region is."""

from typing import Annotated

from pydantic import Field

from gsnsim import Protocol

Threshold = Annotated[
    float | None,
    Field(
        description="A region is where samples exceed it. By default it is the mean of the first readings."
    ),
]


def level(node: Protocol, threshold: float | None) -> float:
    """The threshold in force. No one number would suit rain, temperature and irradiance alike."""
    return node.network.first_mean if threshold is None else threshold
