"""Which columns tell the time: one, a date and a clock time, or one for each of year, month and so on."""

import numpy as np

from gsnsim.formats.tables.names import split_unit
from gsnsim.formats.tables.numbers import is_numeric, numbers
from gsnsim.formats.tables.stamps import ABSENT, split_stamps
from gsnsim.formats.tables.table import Cells, Table, distinct

_PARTS = (
    ("year", "jahr"),
    ("month", "monat"),
    ("day", "tag"),
    ("hour", "stunde"),
    ("minute", "min"),
    ("second", "sec", "sekunde"),
)


def time_cells(table: Table) -> tuple[tuple[int, ...], Cells]:
    """The columns, and one cell for each row that holds its whole time."""
    time = table.find("time")
    if time is not None and _holds(table.columns[time], dates=True):
        return (time,), table.columns[time]
    if table.options.time_column is None and len(parts := _part_columns(table)) > 3:
        return parts, _joined(table, parts)
    date = _first_holding(table, dates=True)
    if time is None:
        time = _first_holding(table, dates=False)
    if time is not None and date is not None:
        if _holds(table.columns[time], dates=False):
            return (date, time), _as_dates(table.columns[date]) + " " + table.columns[time]
        time = _date_or_number(table, date, time)
    column = next((i for i in (time, date, table.find("date")) if i is not None), None)
    if column is None:
        raise table.lacks("times", "--time-column")
    return (column,), table.columns[column]


def _date_or_number(table: Table, date: int, time: int) -> int:
    """Where dates stand beside a time column that is neither a date nor a clock time."""
    if table.options.time_column or not is_numeric(table, time):
        return time
    if (numbers(table, time) > 1e8).any():  # Unix time
        return time
    if split_unit(table.names[time])[0] in ("t", "ts"):  # rather a temperature
        return date
    raise table.error(
        f"'{table.names[date]}' holds dates and '{table.names[time]}' plain numbers. Choose one with"
        " --time-column, or write clock times like 14:05.",
        0,
    )


def _first_holding(table: Table, *, dates: bool) -> int | None:
    usual = table.find("date") if dates else None
    columns = [*([] if usual is None else [usual]), *range(min(5, len(table.columns)))]
    return next((i for i in columns if _holds(table.columns[i], dates=dates, named=i == usual)), None)


def _holds(cells: Cells, *, dates: bool, named: bool = False) -> bool:
    """Whether the first cell is a date or, without `dates`, a clock time alone."""
    if cells.dtype.kind != "O":
        return dates and cells.dtype.kind == "M"
    if cells[0].strip().isdigit() and not named:  # eight digits may as well be a serial number
        return False
    fields, bad = split_stamps(cells[:1])
    return bad is None and bool(fields["year"][0] != ABSENT) == dates


def _as_dates(cells: Cells) -> Cells:
    if cells.dtype.kind == "M":
        return cells.astype("M8[D]").astype(str).astype(object)
    codes, dates = distinct(cells)
    return np.array([date.removesuffix(" 00:00:00") for date in dates], object)[codes]


def _part_columns(table: Table) -> tuple[int, ...]:
    names = [split_unit(name)[0] for name in table.names[:20]]
    columns = []
    for spellings in _PARTS:
        if not (found := [i for i, name in enumerate(names) if name in spellings]):
            break
        columns.append(found[0])
    return tuple(columns)


def _joined(table: Table, parts: tuple[int, ...]) -> Cells:
    text = np.full(len(table.rows), "", object)
    for column, joint in zip(parts, ("", "-", "-", " ", ":", ":"), strict=False):
        codes, values = distinct(numbers(table, column))
        text = text + np.array([f"{joint}{value:02g}" for value in values], object)[codes]
    return text
