"""Turning a protocol's failure into a message that says where and when it happened."""

from gsnsim.base.errors import ProtocolError
from gsnsim.base.user_code import cause


def failure(
    protocol: type, node: int, state: object, event: str, time_s: float, error: Exception
) -> ProtocolError:
    """The report of an exception in an action or a kernel."""
    return ProtocolError(
        f"{protocol.__name__} failed at node {node}, in state {state}, on {event}, "
        f"at time {time_s:.10g} s: {cause(error)}"
    )
