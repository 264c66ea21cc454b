"""A user's table with columns added: every row and column stays, in its order."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from gsnsim.base.errors import InputError
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.numbers import is_numeric, numbers
from gsnsim.formats.tables.table import distinct

_CODE = re.compile(r"\s*(0\d|\d{16})")
"""Digits that a number would not keep."""


def rows_of(tables: Sequence[Table], *, as_written: bool) -> pd.DataFrame:
    """With `as_written`, cells keep their text unless they have a decimal comma. Else numbers are numbers."""
    frames = []
    for table in tables:
        names: list[str] = []
        for name in table.names:
            names.append(vacant(name, names))
        frames.append(pd.DataFrame({name: _column(table, i, as_written) for i, name in enumerate(names)}))
    return pd.concat(frames, ignore_index=True)


def vacant(name: str, taken: Any) -> str:
    """`name`, with a number after it if it is taken."""
    attempts = (f"{name}_{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(each for each in attempts if each not in taken)


def _column(table: Table, column: int, as_written: bool) -> Any:
    cells = table.columns[column]
    if cells.dtype.kind != "O" or not is_numeric(table, column):
        return cells
    texts = distinct(cells)[1]
    joined = "".join(texts)
    if (as_written and "," not in joined) or any(map(_CODE.match, texts)):
        return cells
    try:
        values = numbers(table, column)
    except InputError:
        return cells
    return values.astype(int) if re.fullmatch(r"[-\d]+", joined) and (values % 1 == 0).all() else values
