"""A kernel compiled into an engine's loop, cached on disk."""

import dis
import hashlib
import traceback
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.compiled.fingerprint import Fingerprint
from gsnsim.base.errors import ProtocolError
from gsnsim.base.jit import jit
from gsnsim.base.names import hint
from gsnsim.engine.compiling.lowering import UNKNOWN
from gsnsim.engine.compiling.overloads import NO_ANSWER, outcome
from gsnsim.engine.compiling.passes import counting, register
from gsnsim.engine.counting.meter import METER
from gsnsim.engine.kernels import Kernel, NodeView
from gsnsim.engine.ledger import Ledger
from gsnsim.engine.records import Records, uncompiled

KERNEL: Any
DERIVED: bool
"""Whether `KERNEL` is a twin that returns its flops beside its result."""
_LOOPS: dict[tuple[Any, ...], Callable[..., Any]] = {}
"""By the loop, the kernel's fingerprint and the constants."""


def _counts_itself(function: Kernel) -> bool:
    """Whether a round's kernel plainly returns a pair, so that deriving its flops would be wasted."""
    for before, last in pairwise(dis.get_instructions(function)):
        pair = before.opname == "BUILD_TUPLE" or isinstance(before.argval, tuple)
        if last.opname.startswith("RETURN_") and (
            isinstance(last.argval, tuple) or (pair and last.arg is None)
        ):
            return True
    return False


@cache
def _compiler_digest() -> str:
    """Of the passes that a kernel goes through, which no fingerprint of the kernel shows."""
    folder = Path(__file__).parent
    paths = (*sorted(folder.glob("*.py")), folder / "../counting/costs.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@cache
def compiled_around(loop: Any, function: Any, **constants: int | bytes) -> Callable[..., Any]:
    """`loop`, compiled with `function` as its global `KERNEL` and with further globals, and cached on disk.

    Numba cannot cache a loop that takes a function, so each kernel gets its own copy of the loop.
    A constant that is an array of floats is given as its bytes.
    """
    fingerprint = Fingerprint(function)
    if (known := _LOOPS.get((loop, fingerprint.digest, *constants.items()))) and fingerprint.complete:
        return known
    for member in fingerprint.functions:
        if getattr(member, "is_kernel", False):
            register(member)
    of_round = loop is not _apply
    derived = not (of_round and _counts_itself(function))
    names = {name: np.frombuffer(v) if isinstance(v, bytes) else v for name, v in constants.items()}
    names |= {"KERNEL": counting(function, of_round=of_round) if derived else function, "DERIVED": derived}
    copy = FunctionType(
        loop.__code__, loop.__globals__ | names, f"{loop.__name__}_{function.__name__.strip('<>')}"
    )
    vars(copy)["compiler"] = _compiler_digest()
    # Registering has given the kernels their options, which are a part of their fingerprints.
    compiled = _LOOPS[loop, Fingerprint(function).digest, *constants.items()] = jit(copy)
    return compiled


def reread_kernels() -> None:
    """Call it before a run, which then sees any value that a kernel reads as it is now."""
    compiled_around.cache_clear()


def refusal(function: Any, error: Exception) -> ProtocolError | None:
    """The error for the user if `error` is Numba's refusal to compile `function`."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if isinstance(error, KeyError) and isinstance(record := frame.f_locals.get("self"), numba.types.Record):
        name = error.args[0]  # Numba has no error of its own for reading a field that is not there
        return ProtocolError(
            f"The kernel {function.__name__} cannot be compiled: "
            f"there is no field '{name}'. {hint(name, record.fields)}"
        )
    if not isinstance(error, NumbaError):
        return None
    return ProtocolError(
        f"The kernel {function.__name__} cannot be compiled. A kernel uses only the fields that its Plan "
        f"declares, and calls only math, NumPy and other @kernel functions. Numba says:\n{error}"
    )


def check_sent(function: Kernel, sent: int, size: int) -> None:
    """Refuse a message that does not fit its round."""
    if sent == NO_ANSWER:
        raise ProtocolError(f"{function.__name__} returned None; return True to send, or False for silence")
    if not 0 <= sent <= size:
        raise ProtocolError(f"{function.__name__} sent {sent} numbers in a round of size {size}")


def underived(function: Any, flops: int) -> str:
    """Why a kernel's flops are unknown, from the number that stands for them."""
    line = function.__code__.co_firstlineno + UNKNOWN - flops
    return f"the cost of line {line}, in the kernel {function.__name__}, cannot be derived"


def _call(
    id: int, step: int, time_s: float, x_m: float, y_m: float, value: float, constants: Any,
    memory: Any, table: Any, published: Floats, inbox: Any, senders: Ints, outbox: Any, size: int,
) -> tuple[int, int]:  # fmt: skip
    view = NodeView(
        id, step, time_s, x_m, y_m, value, constants[0],
        memory[0], table, published, inbox, senders, outbox[0],
    )  # fmt: skip
    if DERIVED:  # noqa: F821
        result, flops = KERNEL(view)  # noqa: F821
        return outcome(result, flops, size)
    return outcome(KERNEL(view), 0, size)  # noqa: F821


def _apply(*arguments: Any) -> Any:
    return KERNEL(*arguments)  # noqa: F821


def _run(loop: Any, function: Any, *arguments: Any) -> Any:
    try:
        return compiled_around(loop, function)(*arguments)
    except Exception as error:
        raise refusal(function, error) or error from None


def call_compiled(function: Kernel, view: NodeView, size: int, ledger: Ledger) -> tuple[int, int]:
    """Run a round's kernel for one node, compiled. Gives the numbers sent, and the flops."""
    sent, flops = _run(_call, function, *view, size)
    if flops <= UNKNOWN:
        ledger.uncounted, flops = underived(function, flops), 0
    return sent, flops


def call_kernel(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """Run a kernel from an action, compiled.

    Parameters
    ----------
    function : callable
        A function marked with `@kernel`.
    *arguments
        Its arguments: numbers, arrays, and what `record` made.

    Returns
    -------
    result, flops
        What it returned, and the count to pass to `self.count_flops`.
    """
    if not getattr(function, "is_kernel", False):
        raise ProtocolError(f"call_kernel takes a function marked with @kernel, not {function!r}")
    if METER.running:
        return METER.of_kernel(function, *map(uncompiled, arguments))
    result, flops = _run(
        _apply, function, *(a.__array__()[()] if type(a) is Records else a for a in arguments)
    )
    if flops <= UNKNOWN:
        raise ProtocolError(underived(function, flops))
    return result, flops
