"""Named fields for a kernel that runs uncompiled. They read as Numba's records do, and their floats count."""

from typing import Any

import numpy as np

from gsnsim.base.names import hint
from gsnsim.engine.counting.numbers import lifted


class Records:
    """One record, or an array of them. NumPy's own would hide a field named `mean` or `size`."""

    __slots__ = ("__array",)
    __array: np.ndarray

    def __init__(self, array: np.ndarray) -> None:
        object.__setattr__(self, "_Records__array", array)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self.__array

    def __repr__(self) -> str:
        names = self.__array.dtype.names or ()
        return repr(list(self) if self.__array.ndim else {name: self[name] for name in names})

    def __len__(self) -> int:
        return len(self.__array)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size") and name not in (self.__array.dtype.names or ()):
            return getattr(self.__array, name)
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        part = self.__part(key)
        if part.dtype.names is not None:
            return Records(part)
        return lifted(part) if part.ndim else lifted(part[()]) if part.dtype == float else part.item()

    def __setitem__(self, key: Any, value: Any) -> None:
        part = self.__part(key)
        if isinstance(key, str) and part.ndim:
            raise TypeError(f"the field '{key}' is an array, so write {key}[:] = ...")
        if part.dtype.kind in "bi" and np.asarray(value).dtype.kind not in "b" + part.dtype.kind:
            raise TypeError(f"the field '{key}' starts as {part.dtype}, and cannot hold {value!r}")
        part[...] = value

    __setattr__ = __setitem__

    def __part(self, key: Any) -> np.ndarray:
        array, names = self.__array, self.__array.dtype.names or ()
        if not isinstance(key, str):
            return array[key, ...] if array.ndim else self.__part(names[key])
        if key not in names:
            raise AttributeError(f"there is no field '{key}'. {hint(key, names)}")
        return array[key]


def counting(value: Any) -> Any:
    """A part of a kernel's view, made to count."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names is not None:
        return Records(np.asarray(value))
    return lifted(value)
