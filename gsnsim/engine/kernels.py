"""Kernels: plain functions over one node's data, and their compilation into an engine's loop."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import ProtocolError
from gsnsim.engine.ledger import Ledger

F = TypeVar("F", bound=Callable[..., Any])


class NodeView(NamedTuple):
    """All that a kernel sees of the world: one node at one round."""

    id: int
    step: int
    time_s: float
    """When the sample was taken, by the node's own clock."""
    x_m: float
    y_m: float
    value: float
    """This step's sample, NaN if there is none."""
    constants: Any
    """`Plan.constants`, as attributes."""
    memory: Any
    """The node's own data, which last from round to round."""
    table: Any
    """A row for each node in range, to use freely. It lasts if nodes are fixed, else each step clears it."""
    published: Floats
    """One number for each name in `publishes`, NaN until it is set."""
    inbox: Any
    """A row for each message of the previous round, in order of sender. A short one ends in NaN."""
    senders: Ints
    outbox: Any


Kernel = Callable[[NodeView], bool | int | tuple[int, int] | None]
UNKNOWN = -(2**31)
"""Stands for the flops of a kernel if they are not known."""
NO_ANSWER = -(2**31)
"""Stands for the numbers sent if a kernel that may send returns None."""


def numbers_sent(result: Any, size: int) -> int:
    """How much of a message of `size` numbers a kernel sends, by what it returned."""
    if result is None:
        return NO_ANSWER if size else 0
    return (size or 1) * int(result) if isinstance(result, bool | np.bool_) else int(result)


def check_sent(function: Kernel, sent: int, size: int) -> None:
    """Refuse a message that does not fit its round."""
    if sent == NO_ANSWER:
        raise ProtocolError(f"{function.__name__} returned None; return True to send, or False for silence")
    if not 0 <= sent <= size:
        raise ProtocolError(f"{function.__name__} sent {sent} numbers in a round of size {size}")


def kernel(function: F) -> F:
    """Mark a plain function that engines may compile with Numba, as they do the kernels that it calls."""
    vars(function)["is_kernel"] = True
    return function


def names_used(code: CodeType) -> set[str]:
    """The global names and attributes that a function, and those nested in it, mention."""
    nested = (names_used(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)


def _reached(function: Any, found: dict[Any, list[str]]) -> dict[Any, list[str]]:
    """Each kernel that `function` may call, itself included, with the values that Numba freezes into it."""
    found[function] = [repr(function.__defaults__)]
    names = sorted(names_used(function.__code__))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += [vars(m)[n] for m in values if isinstance(m, ModuleType) for n in names if n in vars(m)]
    for value in values:
        if getattr(value, "is_kernel", False) and value not in found:
            _reached(value, found)
        elif isinstance(value, int | float | tuple | np.ndarray):
            found[function].append(repr(value.tolist() if isinstance(value, np.ndarray) else value))
    return found


def _code_text(code: CodeType) -> str:
    constants = [_code_text(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    return f"{code.co_code!r}{code.co_names}{constants}"


def _options(function: Any) -> dict[str, Any]:
    # A wrong index in someone's own kernel must be an error and not a crash. Ours are tested uncompiled.
    bundled = function.__module__.startswith("gsnsim.")
    return {"error_model": "numpy", "boundscheck": not bundled}


@cache
def _register(function: Any) -> None:
    from numba.extending import register_jitable

    takes_view = len(inspect.signature(function).parameters) == 1
    register_jitable(forceinline=takes_view, **_options(function))(function)


@cache
def compiled_around(loop: Any, function: Kernel, **constants: Any) -> Callable[..., Any]:
    """`loop`, compiled with `function` as its global `KERNEL` and with further globals, and cached on disk.

    Numba neither caches a loop that takes a function nor notices a change in a callee's file. So each
    kernel gets its own copy of the loop, named after a hash of everything that goes into it. A constant
    that is an array of floats is given as its bytes.
    """
    import numba

    from gsnsim.engine.compiling import outcome

    reached = _reached(function, {})
    digest = hashlib.sha256(f"{sys.version}{constants}".encode())
    for name in ("kernels.py", "compiling.py", "../base/draws.py"):
        digest.update(Path(__file__).parent.joinpath(name).read_bytes())
    for member, values in reached.items():
        _register(member)
        digest.update(f"{_code_text(member.__code__)}{values}{_options(member)}".encode())
    constants = {name: np.frombuffer(v) if isinstance(v, bytes) else v for name, v in constants.items()}
    names = {**loop.__globals__, "KERNEL": function, "OUTCOME": outcome, **constants}
    copy = FunctionType(loop.__code__, names, loop.__name__)
    copy.__qualname__ = f"{loop.__name__}_{function.__name__.strip('<>')}_{digest.hexdigest()[:16]}"
    return numba.njit(cache=True, nogil=True, error_model="numpy")(copy)


def refusal(function: Kernel, error: Exception) -> ProtocolError | None:
    """The error for the user if `error` is Numba's refusal to compile `function`."""
    from numba.core.errors import NumbaError

    if not isinstance(error, NumbaError):
        return None
    return ProtocolError(
        f"The kernel {function.__name__} cannot be compiled. A kernel takes a NodeView, returns whether or "
        f"how much it sends, and calls only math, NumPy and other @kernel functions. Numba says:"
        f"\n{error}"
    )


KERNEL: Kernel
OUTCOME: Callable[[Any, int], tuple[int, int]]


def _call(
    id: int, step: int, time_s: float, x_m: float, y_m: float, value: float, constants: Any,
    memory: Any, table: Any, published: Floats, inbox: Any, senders: Ints, outbox: Any, size: int,
) -> tuple[int, int]:  # fmt: skip
    view = NodeView(
        id, step, time_s, x_m, y_m, value, constants[0], memory, table, published, inbox, senders, outbox
    )
    return OUTCOME(KERNEL(view), size)  # noqa: F821


def call_compiled(function: Kernel, view: NodeView, size: int, ledger: Ledger) -> tuple[int, int | None]:
    """Run a kernel for one node, compiled. Gives the numbers sent, and the flops if they are known."""
    try:
        sent, flops = compiled_around(_call, function)(*view, size)
    except Exception as error:
        raise refusal(function, error) or error from None
    if flops == UNKNOWN:
        ledger.uncounted = uncounted(function)
        return sent, None
    return sent, flops


def uncounted(function: Kernel) -> str:
    """Why the flops are unknown."""
    return f"the kernel {function.__name__} does not count them"
