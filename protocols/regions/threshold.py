"""The parameter that says where a region is."""

from typing import Annotated

from pydantic import Field

from gsnsim import Protocol

Threshold = Annotated[
    float | None, Field(description="A region is where samples exceed it. By default it is the field's mean.")
]


def level(node: Protocol, threshold: float | None) -> float:
    """The threshold in force. No one number would suit rain, temperature and irradiance alike."""
    return node.network.mean_value if threshold is None else threshold
