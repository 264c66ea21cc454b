"""What commands print."""

import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from pathlib import Path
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


def print_summary(summary: dict[str, Any], out: Path | None, as_json: bool) -> None:
    """A run's summary. What it took from files goes to standard error with --json."""
    from gsnsim.report.wording import headline, summary_rows

    for note in summary["notes"]:
        print(note, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print_json(summary)
        return
    print(headline(summary))
    print_rows(summary_rows(summary))
    print(f"Report: {out / 'report.html'}" if out else "Add --out DIR for the result files and the report.")
