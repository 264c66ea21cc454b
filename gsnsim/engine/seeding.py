"""The global generators of `random`, `np.random` and Numba, seeded by the run while a protocol runs."""

# ruff: noqa: NPY002

import ctypes
import pickle
import random
import sys
from collections.abc import Callable, Iterable, Iterator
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
_START_RANDOM = random.Random.__init__
_GENERATORS = np.random.Generator, np.random.RandomState, random.Random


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


def _start_random(self: random.Random, x: Any = None) -> None:
    """`random.Random.__init__` in a run. The standard library's own, as for temporary files, stay apart."""
    caller = str(sys._getframe(1).f_globals.get("__name__")).partition(".")[0]
    seeded = x is None and caller not in sys.stdlib_module_names
    _START_RANDOM(self, random.getrandbits(128) if seeded else x)


def _state_of(generator: Any) -> Any:
    """In a form that can be compared."""
    if isinstance(generator, random.Random):
        return generator.getstate()
    is_new = isinstance(generator, np.random.Generator)
    return pickle.dumps(generator.bit_generator.state if is_new else generator.get_state(legacy=False))


class GlobalDraws:
    """One stream of a run. Within `applied` it goes on where it stopped; outside, the user's own does."""

    def __init__(self, seed: int, name: str) -> None:
        self._key = stream_key(seed, name)
        self._states: _States | None = None
        self.needed = True
        """False saves the swap, for code that is known not to draw."""
        self._foreign: dict[str, Any] = {}
        self._drawn_from: list[str] = []

    def watch(self, classes: Iterable[type]) -> None:
        """Note the use of a generator that these classes or their modules hold. No seed reaches it."""
        for own in (vars(base) for kind in classes for base in kind.__mro__):
            scopes = [own, *(one.__globals__ for one in own.values() if isinstance(one, FunctionType))]
            for scope in {id(scope): scope for scope in scopes}.values():
                self._foreign |= {
                    name: one
                    for name, one in scope.items()
                    if issubclass(type(one), _GENERATORS) and type(one) is not random.SystemRandom
                }

    def notes(self) -> Iterator[str]:
        if self._drawn_from:
            yield (
                f"The protocol drew from '{self._drawn_from[0]}', a generator that was made before the run. "
                "The scenario's seed does not decide its draws, so the same run can give another result. "
                "Draw from self.random."
            )

    @contextmanager
    def applied(self) -> Iterator[None]:
        if not self.needed:
            yield
            return
        outside, entropy, start = _States.now(), _ENTROPY.randbits, random.Random.__init__
        before = {} if self._drawn_from else {name: _state_of(one) for name, one in self._foreign.items()}
        if self._states:
            self._states.restore()
        else:
            random.seed(self._key)
            _helperlib.rnd_seed(_helperlib.rnd_get_py_state_ptr(), random.getrandbits(32))
            _helperlib.rnd_seed(_helperlib.rnd_get_np_state_ptr(), random.getrandbits(32))
            np.random.seed(random.getrandbits(32))
        _ENTROPY.randbits = random.getrandbits
        random.Random.__init__ = _start_random  # type: ignore[method-assign]
        try:
            yield
        finally:
            self._states, _ENTROPY.randbits = _States.now(), entropy
            random.Random.__init__ = start  # type: ignore[method-assign]
            outside.restore()
            self._drawn_from += [name for name in before if before[name] != _state_of(self._foreign[name])]


class SeededCalls:
    """Seeds each call of a user's function by its arguments, so that no order of calls changes a draw."""

    def __init__(self, function: Callable[..., Any], seed: int) -> None:
        named = isinstance(function, FunctionType) and "random" in names_used(function.__code__)
        self._seed = seed
        self._draws: bool | None = named or None

    @property
    def needed(self) -> bool:
        """Seeding is slow, so it ends if the first call drew nothing and the code names no `random`."""
        return self._draws is not False

    @contextmanager
    def applied(self, arguments: str) -> Iterator[None]:
        with GlobalDraws(self._seed, arguments).applied():
            before = None if self._draws else pickle.dumps(_States.now())
            yield
            self._draws = self._draws or before != pickle.dumps(_States.now())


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
