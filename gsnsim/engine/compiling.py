"""What Numba needs to compile kernels."""

import hashlib
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from gsnsim.engine.kernels import NO_ANSWER, UNKNOWN

integer: Any = np.int64

# Numba names a record in a symbol by a serial number. Code that two processes cached for different fields
# could then share a symbol, and a third process that loads both would call the wrong one.
types.Record.mangling_args = property(  # type: ignore
    lambda record: ("Record", (hashlib.sha256(record.name.encode()).hexdigest()[:16],))
)


def outcome(result: Any, size: int) -> tuple[int, int]:
    """In compiled code, the numbers sent and the flops, from what a kernel returned."""
    raise NotImplementedError


@overload(outcome)
def _outcome(result, size):  # type: ignore[no-untyped-def]
    if isinstance(result, types.BaseTuple):
        return lambda result, size: (integer(result[0]), integer(result[1]))
    if isinstance(result, types.NoneType):
        return lambda result, size: (NO_ANSWER if size else 0, UNKNOWN)
    if isinstance(result, types.Boolean):
        return lambda result, size: (max(size, 1) if result else 0, UNKNOWN)
    return lambda result, size: (integer(result), UNKNOWN)
