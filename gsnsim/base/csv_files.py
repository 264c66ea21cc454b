"""Writing tables as CSV, so that a spreadsheet shows users' text and does not run it."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")


def _guarded(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _unguarded(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _mapped(table: "pd.DataFrame", change: Any) -> "pd.DataFrame":
    table = table.rename(columns=change)
    for name in table.columns[[dtype.kind in "OUT" for dtype in table.dtypes]]:
        table[name] = table[name].map(change)
    return table


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """UTF-8, with an apostrophe before text that a spreadsheet would take for a formula."""
    _mapped(table, _guarded).to_csv(path, index=False, lineterminator="\n")


def read_written_csv(path: Path, text_columns: tuple[str, ...] = ()) -> "pd.DataFrame":
    """What `write_csv` was given."""
    import pandas as pd

    types = dict.fromkeys(text_columns, str)
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
    return _mapped(table, _unguarded)
