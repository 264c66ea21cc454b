"""The global generators of `random`, `np.random` and Numba, seeded by the run while a protocol runs."""

# ruff: noqa: NPY002

import ctypes
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from gsnsim.base.compiled.fingerprint import Fingerprint
from gsnsim.base.draws import uniform
from gsnsim.base.jit import jit
from gsnsim.base.seeds import stream_key
from gsnsim.engine.counting.origins import is_random
from gsnsim.engine.kernels import Kernel, names_used

_helperlib: Any = import_module("numba._helperlib")
_ENTROPY: Any = np.random.bit_generator
"""Its `randbits` seeds each generator that is made without a seed."""


class _Twister(ctypes.Structure):
    """Numba's state of one generator in one thread. Its own accessors drop the spare normal draw."""

    _fields_ = (
        ("index", ctypes.c_int),
        ("words", ctypes.c_uint * 624),
        ("has_gauss", ctypes.c_int),
        ("gauss", ctypes.c_double),
    )


def _twisters() -> list[_Twister]:
    addresses = _helperlib.rnd_get_py_state_ptr(), _helperlib.rnd_get_np_state_ptr()
    return [_Twister.from_address(address) for address in addresses]


class _States(NamedTuple):
    python: Any
    numpy: Any
    compiled: list[bytes]

    @classmethod
    def now(cls) -> "_States":
        return cls(random.getstate(), np.random.get_state(legacy=False), list(map(bytes, _twisters())))

    def restore(self) -> None:
        random.setstate(self.python)
        np.random.set_state(self.numpy)
        for twister, saved in zip(_twisters(), self.compiled, strict=True):
            ctypes.memmove(ctypes.addressof(twister), saved, len(saved))


class GlobalDraws:
    """One stream of a run. Within `applied` it goes on where it stopped; outside, the user's own does."""

    def __init__(self, seed: int, name: str) -> None:
        self._key = stream_key(seed, name)
        self._states: _States | None = None
        self.needed = True
        """False saves the swap, for code that is known not to draw."""

    @contextmanager
    def applied(self) -> Iterator[None]:
        if not self.needed:
            yield
            return
        outside, entropy = _States.now(), _ENTROPY.randbits
        if self._states:
            self._states.restore()
        else:
            random.seed(self._key)
            _helperlib.rnd_seed(_helperlib.rnd_get_py_state_ptr(), random.getrandbits(32))
            _helperlib.rnd_seed(_helperlib.rnd_get_np_state_ptr(), random.getrandbits(32))
            np.random.seed(random.getrandbits(32))
        _ENTROPY.randbits = random.getrandbits
        try:
            yield
        finally:
            self._states, _ENTROPY.randbits = _States.now(), entropy
            outside.restore()


@lru_cache(1024)
def draws(kernel: Kernel) -> bool:
    """Whether a kernel, or a function that it calls, may draw a random number."""
    return any(
        name == "random" or is_random(function.__globals__.get(name))
        for function in Fingerprint(kernel).functions
        if isinstance(function, FunctionType)
        for name in names_used(function.__code__)
    ) or any(is_random(cell.cell_contents) for cell in kernel.__closure__ or ())


@jit
def seed_kernel(key: int, step: int, turn: int, node: int) -> None:
    """Seed this thread's compiled generators for one call, so that no order of calls changes a draw."""
    random.seed(int(uniform(key, step, turn, node, 0) * 2**32))
    np.random.seed(int(uniform(key, step, turn, node, 1) * 2**32))


@contextmanager
def drawing_as_compiled() -> Iterator[None]:
    """Let a kernel that runs as Python draw what `seed_kernel` has prepared."""
    outside, (python, numpy) = _States.now(), _twisters()
    random.setstate((3, (*python.words, python.index), None))
    np.random.set_state(("MT19937", np.array(numpy.words, np.uint32), numpy.index, 0, 0.0))
    try:
        yield
    finally:
        outside.restore()
