"""What commands print."""

import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from typing import Any


def quiet(as_json: bool) -> AbstractContextManager[Any]:
    """With --json, what someone's own code prints goes to standard error."""
    return redirect_stdout(sys.stderr) if as_json else nullcontext()


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_rows(rows: Iterable[Sequence[str]]) -> None:
    """Indented columns, each as wide as its longest cell."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())


def print_notes(notes: Iterable[str], as_json: bool) -> None:
    """What a command took from its files. With --json it goes to standard error."""
    for note in notes:
        print(note, file=sys.stderr if as_json else sys.stdout)


def print_result(
    summary: dict[str, Any], headline: str, rows: Iterable[Sequence[str]], as_json: bool
) -> None:
    """The summary's notes, and then the rows or the whole summary."""
    print_notes(summary["notes"], as_json)
    if as_json:
        print_json(summary)
    else:
        print(headline)
        print_rows(rows)
