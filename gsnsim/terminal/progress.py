"""A progress bar, shown on a terminal alone."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_PROMPTS = frozenset({"builtins.breakpoint", "builtins.input", "pdb.Pdb"})
"""Python's audit events that come before a prompt."""
_shown: list[Any] = []


@cache
def _yield_to_prompts() -> None:
    """A bar would erase the prompt. A wrapper around `breakpoint` would be where the debugger stops."""

    def listen(event: str, arguments: object) -> None:
        if event in _PROMPTS:
            for bar in _shown:
                bar.stop()

    sys.addaudithook(listen)


@contextmanager
def progress_bar(label: str, wanted: bool) -> Iterator[Callable[[int, int], None]]:
    """A function that takes the work done and its total. Until its first call the bar only pulses."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    from gsnsim.base.compiled.dispatcher import hearing_of_compiling

    def relabel(compiling: bool) -> None:
        bar.update(
            task, description="Compiling, for the first use only" if compiling else label, refresh=True
        )

    _yield_to_prompts()
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        _shown.append(bar)
        try:
            with hearing_of_compiling(relabel):
                yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            _shown.remove(bar)
