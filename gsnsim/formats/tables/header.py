"""Finding the header among the first rows of a sheet of text, or that there is none."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from gsnsim.formats.tables.names import is_usual
from gsnsim.formats.tables.numbers import is_missing

HEAD_ROWS = 200
NUMERIC = re.compile(r"(?!1/[a-z]+$)\s*[-+−]?[.,]?\d")

_COLUMNS, _MODEL_ROWS = 40, 30
_MONTH = "(?:jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])"
_STAMP = re.compile(
    r"\s*'?(?:\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d|"
    rf"(?:[a-z]{{2,9}}\.?,? +)?(?:\d\d?\S{{0,2}}[- ]?{_MONTH}|{_MONTH}[a-z]*\.? \d|\d\d?[/.]\d\d?[/.]\d))",
    re.I,
)


class Header(NamedTuple):
    """Where the header is `absent`, `row` is the first row of data."""

    row: int
    absent: bool = False
    known: bool = False
    """Whether it has a usual name."""
    wide: bool = False
    """Whether it has a cell for each of a usual row's."""


def extent(row: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((i + 1 for i in reversed(range(len(row))) if row[i].strip()), 0)


def find_header(head: Sequence[Sequence[str]]) -> Header:
    """The likeliest header among a sheet's first rows. A row of data is never one."""
    extents = {index: width for index, row in enumerate(head) if (width := extent(row))}
    if not extents:
        return Header(0)
    later = list(extents)[len(extents) // 2 :]
    usual = Counter(extents[index] for index in later).most_common(1)[0][0]
    data = _data_rows(head, list(extents), later[-_MODEL_ROWS:])
    widest = max((extents[index] for index in data), default=usual)

    def score(index: int) -> tuple[bool, int, bool, bool, bool]:
        cells = [cell for cell in head[index][:_COLUMNS] if cell.strip()]
        if head[index][0].rstrip().endswith(":"):  # "Date:" opens a title row
            return False, 0, False, False, False
        known = sum(is_usual(cell) for cell in cells if not NUMERIC.match(cell)) if len(cells) > 1 else 0
        width, timeless = extents[index], not any(map(_STAMP.match, cells))
        return width >= max(usual, 2), known, timeless, width >= widest, width == usual

    full = [index for index in data if len(head[index]) >= usual and not head[index][0].endswith(":")]
    others = sorted(extents.keys() - set(data))
    # Below the data, only usual names tell a header from a damaged row or a footer.
    others = [index for index in others if len(full) < 2 or index < full[1] or score(index)[1]]
    others = _below_preamble(head, others, len(head[later[0]]))
    best = max(others, key=score, default=None)
    if best is None or (full and extents[best] == 1 < usual):
        return Header((full or data)[0], absent=True)
    wide, known, *_ = score(best)
    if not known and extents[best] > widest and full and any(best < index < full[0] for index in data):
        return Header(full[0], absent=True)  # a preamble of settings, as in GeoLife's tracks
    return Header(best, known=known > 0, wide=wide)


def _below_preamble(head: Sequence[Sequence[str]], rows: list[int], width: int) -> list[int]:
    """Without the rows of a small table of another `width` above, such as that of a station's place."""
    fitting = [
        index
        for index in rows
        if extent(head[index]) == width
        and any(is_usual(cell) for cell in head[index][:_COLUMNS])
        and not any(map(NUMERIC.match, head[index][:1]))
    ]
    numbered = [i for i in range(fitting[0] if fitting else 0) if any(map(NUMERIC.match, head[i][:_COLUMNS]))]
    return [
        index
        for index in rows
        if not numbered or index > numbered[-1] or index in fitting or len(head[index]) == width
    ]


def _kind(cell: str) -> str:
    if is_missing(cell):
        return ""
    return "time" if _STAMP.match(cell) else "number" if NUMERIC.match(cell) else "word"


def _data_rows(head: Sequence[Sequence[str]], rows: list[int], models: list[int]) -> list[int]:
    """The rows that have a time where the `models` have times, or numbers wherever those have numbers."""
    kinds = {index: [_kind(cell) for cell in head[index][:_COLUMNS]] for index in rows}
    columns = list(zip_longest(*(kinds[index] for index in models), fillvalue=""))
    usual = [max(("word", "number", "time"), key=column.count) for column in columns]

    def holds_data(index: int) -> bool:
        found = {
            (kind, wanted) for kind, wanted in zip(kinds[index], usual, strict=False) if wanted != "word"
        }
        if ("time", "time") in found:
            return True
        first = head[index][0]
        corner = not first.strip() and all(columns[0])  # as above a DataFrame's index
        named = (
            corner or any(kind == "word" for kind, _ in found) or is_usual(first, "time", "date", "sensor")
        )
        return ("number", "number") in found and not named

    return list(filter(holds_data, rows))
