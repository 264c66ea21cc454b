"""Dates and clock times in text, split into their numbers.

Cells that differ only in their digits have one shape. A shape is matched once, and the digits of all its
cells are then read together, so a column may mix formats and still be read at array speed.
"""

import re

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.formats.tables.table import Cells, distinct

ABSENT = -(10**6)
FIELDS = ("year", "month", "day", "hour", "minute", "second", "micro", "offset_min", "order")
SETTLED, OPEN, DOTTED = range(3)
"""The `order` of day and month: known, unknown as in 01/02/2024, or day first by custom as in 01.02.2024."""

_MONTH_NAMES = "jan jän,feb,mar mär mrz,apr,may mai,jun,jul,aug,sep,oct okt,nov,dec dez"
_MONTHS = {name: i + 1 for i, names in enumerate(_MONTH_NAMES.split(",")) for name in names.split()}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "mez": 60, "cest": 120, "mesz": 120}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\.?,? +)?"
_DATES = (
    r"(?P<year>0000)[-/.:](?P<month>00?)[-/.:](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<day>00?)(?P<joint>[-/.]) ?(?P<month>00?)[-/.] ?(?P<year>0000|00)",
    r"(?P<day>00?)(?:st|nd|rd|th|\.)?[- /]?(?P<name>[a-zä]{3,9})\.?,?[- /]?(?P<year>0000|00)",
    r"(?P<name>[a-zä]{3,9})\.? (?P<day>00?)(?:st|nd|rd|th)?,? (?P<year>0000)",
)
_FRACTION = r"(?:[.,](?P<micro>0{1,6})0*)?"
_CLOCK = rf"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00){_FRACTION})?"
_LOOSE_CLOCK = rf"(?P<hour>00?)(?:[-:.h]?(?P<minute>00)(?:[-:.]?(?P<second>00){_FRACTION})?)?"
_OFFSET = r"(?:(?P<sign>[-+])(?P<zh>00?)(?::?(?P<zm>00))?)?"
_ENDING = r" ?(?:(?P<half>[ap])\.?m\.?|uhr)? ?(?P<zone>[a-z]{1,4})? ?" + _OFFSET
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        _CLOCK + _ENDING,
        *(rf"{_WEEKDAY}{date}" for date in _DATES),
        *(rf"{_WEEKDAY}{date}(?:t|_|,? +(?:at |- )?){_CLOCK}{_ENDING}" for date in _DATES),
        *(rf"{_WEEKDAY}{date}(?:t|_|,? +){_LOOSE_CLOCK}{_ENDING}" for date in _DATES),
    )
]
_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)


def split_stamps(cells: Cells) -> tuple[dict[str, Ints], int | None]:
    """The `FIELDS` of each cell, ABSENT where it has none, and the first cell that is no time, if any."""
    tidy = [" ".join(cell.lstrip("'").split()).lower().encode("latin-1", "replace") for cell in cells]
    codes, shapes = distinct(np.array([text.translate(_SHAPE) for text in tidy], object))
    fields: dict[str, Ints] = {name: np.full(len(cells), ABSENT) for name in FIELDS}
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes))
    for shape, begin, end in zip(shapes, [0, *ends], ends, strict=False):
        rows = order[begin:end]
        match = _match(shape.decode("latin-1"))
        if match is None:
            return fields, int(rows[0])
        text = np.frombuffer(b"".join([tidy[row] for row in rows.tolist()]), np.uint8)
        for name, values in _read(match, text.reshape(len(rows), -1)).items():
            fields[name][rows] = values
    return fields, None


def _match(shape: str) -> re.Match[str] | None:
    for pattern in _PATTERNS if len(shape) < 80 else ():
        if match := pattern.fullmatch(shape):
            words = match.groupdict()
            if (words.get("name") or "jan")[:3] in _MONTHS and (words.get("zone") or "z") in _ZONES:
                return match
    return None


def _read(match: re.Match[str], text: Ints) -> dict[str, Ints | int]:
    words = {name: word for name, word in match.groupdict().items() if word}

    def number(name: str) -> Ints:
        begin, end = match.span(name)
        return np.asarray((text[:, begin:end] - ord("0")) @ 10 ** np.arange(end - begin)[::-1])

    fields: dict[str, Ints | int] = {name: number(name) for name in FIELDS if name in words}
    fields["order"] = {None: SETTLED, ".": DOTTED}.get(words.get("joint"), OPEN)
    if "name" in words:
        fields["month"] = _MONTHS[words["name"][:3]]
    if words.get("year") == "00":
        fields["year"] = (number("year") + 30) % 100 + 1970
    if "micro" in words:
        fields["micro"] = number("micro") * 10 ** (6 - len(words["micro"]))
    if "half" in words:
        fields["hour"] = number("hour") % 12 + 12 * (words["half"] == "p")
    if "sign" in words:
        minutes = 60 * number("zh") + (number("zm") if "zm" in words else 0)
        fields["offset_min"] = -minutes if words["sign"] == "-" else minutes
    elif "zone" in words:
        fields["offset_min"] = _ZONES[words["zone"]]
    return fields
