"""The running total to which every counting number adds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True)
class _Meter:
    flops: int = 0
    running: bool = False
    """Whether a run counts its flops just now."""
    in_kernel: bool = False
    """A compiled kernel gives inf or NaN where Python raises an error."""
    unseen: str | None = None
    """Work that was done and could not be counted, if there was any."""

    def of_kernel(self, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
        """A kernel's result and flops, uncompiled."""
        before, self.in_kernel = self.flops, True
        try:
            return function(*arguments), self.flops - before
        finally:
            self.in_kernel = False


METER = _Meter()


class Tally:
    """The flops of a `with Counted.tally()` block: so far while it runs, and in all after it."""

    def __init__(self) -> None:
        self._start, self._end = METER.flops, -1

    @property
    def flops(self) -> int:
        return (METER.flops if self._end < 0 else self._end) - self._start
