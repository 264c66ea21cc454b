"""Keeping linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from typing import Any, cast


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings a BLAS of its own, which must be loaded to be found
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """On many small systems, BLAS threads wait for each other far longer than they work."""
    return cast(AbstractContextManager[Any], _controller().limit(limits=1, user_api="blas"))
