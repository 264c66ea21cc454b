"""Numba's dispatcher on our cache. Numba's own misses an edit in a callee's file, and a move of any file."""

import hashlib
import io
import itertools
import os
import pickle
import secrets
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, environment, serialize, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import builtin_registry

from gsnsim.base.compiled import store
from gsnsim.base.compiled.fingerprint import Fingerprint, overloads_of

_listeners: list[Callable[[bool], None]] = []
_compiled_as: dict[Any, str] = {}
"""The fingerprint that each function had when this process last compiled it."""


def _number_at_random() -> None:
    """Numba's symbols carry a serial number. Two processes that count alike would give one name to two
    functions, such as closures of different values, and a third that loads both would call the wrong one."""
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


_number_at_random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_at_random)


@contextmanager
def hearing_of_compiling(listener: Callable[[bool], None]) -> Iterator[None]:
    """Within the block, `listener` hears True when compiling begins and False when it ends."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


class CachingDispatcher(CPUDispatcher):
    """Compiles only what no process has stored, and waits for one that is at it."""

    _depth = 0

    def __init__(self, function: Any) -> None:
        options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options)
        self._cache: Any = _Loaded()

    def compile(self, sig: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(sig)[0])
        with global_compiler_lock:
            if arguments in self.overloads:
                return super().compile(sig)
            fingerprint = Fingerprint(self)
            _compiled_as.setdefault(self, fingerprint.digest)
            if not fingerprint.complete:
                return self._compile_afresh(sig, fingerprint)
            key = f"{fingerprint.digest}{arguments}{_platform()}"
            name = f"{self.py_func.__name__.strip('<>')}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
            if not self._load(name, arguments):
                with store.making(name):
                    if not self._load(name, arguments):
                        entry_point = self._compile_afresh(sig, fingerprint)
                        _save(name, self.overloads[arguments])
                        return entry_point
            return super().compile(sig)

    def _load(self, name: str, arguments: tuple[Any, ...]) -> bool:
        if content := store.read(name):
            self.targetctx.refresh()
            with suppress(Exception):  # it names a class that is gone
                parts = _Unpickler(io.BytesIO(content)).load()
                if parts[3].args == arguments:
                    self._cache.result = CompileResult._rebuild(self.targetctx, *parts)
        return self._cache.result is not None

    def _compile_afresh(self, sig: Any, fingerprint: Fingerprint) -> Any:
        with _announced():
            for callee in fingerprint.functions:
                if callee is not self and callee is not self.py_func:
                    _bring_up_to_date(callee)
            return super().compile(sig)


class _Loaded(NullCache):
    """Hands Numba what was loaded."""

    result: Any = None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        result, self.result = self.result, None
        return result


@contextmanager
def _announced() -> Iterator[None]:
    listeners = [] if CachingDispatcher._depth else list(_listeners)
    CachingDispatcher._depth += 1
    try:
        for listener in listeners:
            listener(True)
        yield
    finally:
        CachingDispatcher._depth -= 1
        for listener in listeners:
            listener(False)


def _bring_up_to_date(function: Any) -> None:
    """Numba keeps a function as it first compiled it, though a value that it reads has changed since."""
    fingerprint = Fingerprint(function)
    if fingerprint.complete and _compiled_as.get(function) == fingerprint.digest:
        return
    seen, _compiled_as[function] = function in _compiled_as, fingerprint.digest
    if isinstance(function, Dispatcher):
        function.recompile()
    elif seen and hasattr(function, "__code__"):
        copies = [f for f, _ in builtin_registry.globals if getattr(f, "__code__", None) is function.__code__]
        for template in itertools.chain.from_iterable(map(overloads_of, copies)):
            template._impl_cache.clear()


def _save(name: str, result: Any) -> None:
    if not (result.library.has_dynamic_globals or result.lifted):
        with suppress(pickle.PicklingError, TypeError), warnings.catch_warnings(action="ignore"):
            store.write(name, serialize.dumps(result._reduce()))


class _Unpickler(pickle.Unpickler):
    """Numba imports each compiled function's module when it loads, which fails for a file that has been
    edited or moved. Machine code has no use for it."""

    def find_class(self, module: str, name: str) -> Any:
        found: Any = super().find_class(module, name)
        if module == environment.__name__ and name == "_rebuild_env":
            return lambda _, *rest: found(__name__, *rest)
        return found


@cache
def _platform() -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    switches = "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML"
    machine = CPUDispatcher.targetdescr.target_context.codegen().magic_tuple()
    return repr((versions, [getattr(config, name, None) for name in switches], machine))
