"""Finding the table on a sheet of text: the header, and the rows that hold no data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsnsim.base.arrays import Bools
from gsnsim.base.errors import InputError
from gsnsim.formats.tables.names import as_label, is_usual
from gsnsim.formats.tables.numbers import is_missing
from gsnsim.formats.tables.options import TableOptions
from gsnsim.formats.tables.table import Cells, Table, distinct

HEAD_ROWS = 200

_NUMERIC = re.compile(r"(?!1/[a-z]+$)\s*[-+−]?[.,]?\d")
_TOTAL = re.compile(
    r"\s*(grand total|totals?|sum|summe|gesamt|mean|average|mittelwert|minimum|maximum)\W*$", re.I
)


def extent(row: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i].strip()), 0)


def find_header(head: Sequence[Sequence[str]]) -> tuple[int, tuple[bool, bool, int]]:
    """The index of the header among a sheet's first rows, and a score that rises with its likelihood."""
    extents = [extent(row) for row in head]
    filled = [width for width in extents if width]
    if not filled:
        return 0, (False, False, 0)
    usual_width = Counter(filled[len(filled) // 2 :]).most_common(1)[0][0]

    def score(index: int) -> tuple[bool, bool, int]:
        cells = [cell for cell in head[index][:40] if cell.strip()]
        known = sum(is_usual(cell) for cell in cells if not _NUMERIC.match(cell))
        if head[index] and head[index][0].rstrip().endswith(":"):  # "Date:" opens a title row
            return False, False, 0
        return known > 0 and len(cells) > 1, extents[index] >= max(usual_width, 2), known

    best = max(
        (i for i, width in enumerate(extents) if width), key=lambda i: (score(i), extents[i] == usual_width)
    )
    return best, score(best)


def lay_out(
    source: str, header: Sequence[str], body: Cells, first_row: int, options: TableOptions, separator: str
) -> Table:
    """The table of the text cells below a header, without empty rows, comments, units and totals."""
    names = [as_label(cell) for cell in header] + [""] * (body.shape[1] - len(header))
    names[0] = names[0].lstrip("# ")
    keep = _holds_data(body, header)
    units = _take_units(body, keep)
    notes = _drop_footer(body, keep, first_row, source)
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise InputError(f"{source}: there are no rows of data below the header.")
    columns = [body[:, i] if keep.all() else body[rows, i] for i in range(len(names))]
    table = Table(source, names, columns, rows + first_row, options, separator, units, notes)
    return _without_margins(table, len(header))


def _holds_data(body: Cells, header: Sequence[str]) -> Bools:
    codes, firsts = distinct(body[:, 0])
    texts = [cell.strip() for cell in firsts]
    blank, hashed, repeated = (
        np.array(flags, bool)[codes]
        for flags in (
            [not text for text in texts],
            [text.startswith(("#", "//")) for text in texts],
            [text == header[0].strip() for text in texts],
        )
    )
    for column, name in enumerate(header[1:], 1):
        for flags, wanted in ((blank, ""), (repeated, name.strip())):
            flags[flags] = [cell.strip() == wanted for cell in body[flags, column]]
    # "#1" may be a sensor's name, and "#N/A" a missing value.
    hashed[hashed] = [
        row[0].strip()[1:2] in (" ", "#", "/") or not any(map(_NUMERIC.match, row[1:]))
        for row in body[hashed]
    ]
    return np.asarray(~(blank | hashed | repeated))


def _take_units(body: Cells, keep: Bools) -> dict[int, str]:
    """Loggers write up to three rows without a number below the header. The first gives the units."""
    units: dict[int, str] = {}
    for index in np.flatnonzero(keep)[:3]:
        row = body[index]
        if any(map(_NUMERIC.match, row)) or (all(map(is_missing, row[1:])) and not is_missing(row[0])):
            break
        units = units or {i: cell.strip(" ()[]") for i, cell in enumerate(row)}
        keep[index] = False
    return units


def _drop_footer(body: Cells, keep: Bools, first_row: int, source: str) -> list[str]:
    notes = []
    for index in np.flatnonzero(keep)[:0:-1][:10]:
        cells = [cell for cell in body[index] if cell.strip()] or [""]
        remark = len(cells) == 1 and " " in cells[0].strip() and not _NUMERIC.match(cells[0])
        if not (remark or _TOTAL.match(cells[0])):
            break
        keep[index] = False
        notes.append(f"{source}: left out row {index + first_row}, '{cells[0][:40]}', as a footer.")
    return notes


def _without_margins(table: Table, header_cells: int) -> Table:
    kept = []
    for column, name in enumerate(table.names):
        used = [0] if name else np.flatnonzero([bool(cell.strip()) for cell in table.columns[column]])
        if len(used) and column >= header_cells:
            raise table.error(
                f"the row has more cells than the header's {header_cells}. Name every column, and put"
                " quotes around cells that hold the separator, such as numbers with decimal commas.",
                used[0],
            )
        if len(used):
            kept.append(column)
    return replace(
        table,
        names=[table.names[i] for i in kept],
        columns=[table.columns[i] for i in kept],
        units={new: table.units[old] for new, old in enumerate(kept) if old in table.units},
    )
