"""Which columns tell the time: one, or those of the day and those of the time of day."""

import re

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.formats.tables.names import split_unit
from gsnsim.formats.tables.numbers import is_numeric, numbers
from gsnsim.formats.tables.stamps import ABSENT, split_stamps
from gsnsim.formats.tables.table import Cells, Table, distinct
from gsnsim.formats.tables.zones import ZONE_IN_HEADER

Found = tuple[tuple[int, ...], Cells]

PACKED = ("hhmm", "hhmmss")
"""The units of clock times that are written as one number, such as 1405."""

_OF_TIME = "(?:date|time|stamp|period|interval|valid|phenomenon|mess|datum|zeit|tid|utc)*"
_PARTS = {
    "year": "year jahr yyyy yy yr yearrtm",
    "month": "month monat mo mm",
    "day": "day tag dd dy",
    "doy": "doy dayofyear yearday yday jday julianday julian tagdesjahres dayrtm",
    "hour": "hour stunde hh hr hh24",
    "minute": "minute min mn mi",
    "second": "second sec sekunde ss",
    "clock": "hhmm hhmmss hrmn hrmin hourminute hourminutertm utctime heure hora",
    "start": f"{_OF_TIME}(?:start|beginn?|from|von|från){_OF_TIME}",
    "end": f"{_OF_TIME}(?:ende?|stop|to|until|till|bis){_OF_TIME}",
}
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}


def part_column(table: Table, part: str) -> int | None:
    """The first column that is named like a part of the time, or like the start or end of a period."""
    return next(iter(part_columns(table, part)), None)


def part_columns(table: Table, part: str) -> list[int]:
    """All columns that are so named."""
    spellings = re.compile(_PARTS[part].replace(" ", "|"))
    return [i for i, name in enumerate(table.names[:40]) if spellings.fullmatch(split_unit(name)[0])]


def unread_days(table: Table, taken: tuple[int, ...]) -> str:
    """The name of a column of days beside the `taken` ones of a time without a date, if there is one."""
    days = [
        i for i, name in enumerate(table.names[:40]) if re.search("(?<!up)dat(e|um)$", split_unit(name)[0])
    ]
    found = (part_column(table, "doy"), part_column(table, "day"), *days)
    return next((table.names[i] for i in found if i is not None and i not in taken), "")


def time_cells(table: Table) -> Found:
    """The columns, and one cell for each row that holds its whole time."""
    time = table.find("time")
    if time is not None and _holds(table.columns[time], dates=True):
        return (time,), table.columns[time]
    date, days = _first_holding(table, dates=True), _days_in_parts(table)
    if days is None and date is not None:
        days = (date,), _as_dates(table.columns[date])
    if days and (clock := _clock(table, time, days)):
        return (*days[0], *clock[0]), days[1] + " " + clock[1]
    if date is not None and time is not None and _is_temperature(table, time):
        time = None
    if time is None and date is None and days:
        return days
    if time is None and date is None:
        clocks = _first_holding(table, dates=False), part_column(table, "clock"), table.find("date")
        time = next((column for column in clocks if column is not None), None)
    if (column := date if time is None else time) is None:
        raise table.lacks("times", "--time-column")
    return (column,), table.columns[column]


def _is_temperature(table: Table, time: int) -> bool:
    """Whether a column beside dates is called like a time by chance."""
    if table.options.time_column or split_unit(table.names[time])[0] not in ("t", "ts"):
        return False
    return is_numeric(table, time) and not (numbers(table, time) > 1e8).any()


def _days_in_parts(table: Table) -> Found | None:
    """From year, month and day, or from the year and its day, whose fraction is the time of day."""
    year, month, day, doy = (part_column(table, part) for part in ("year", "month", "day", "doy"))
    if year is None or not is_numeric(table, year):
        return None
    if month is not None and day is not None and is_numeric(table, month) and is_numeric(table, day):
        text = _years(table, year).astype(str).astype(object)
        return (year, month, day), text + _digits(table, month, "-") + _digits(table, day, "-")
    if (doy := day if doy is None and month is None else doy) is None or not is_numeric(table, doy):
        return None
    years, days = _years(table, year), numbers(table, doy)
    end = 366 + (years % 4 == 0)
    closes = (days == end) & (days % 1 != 0).any()  # midnight at the end of the year
    if (wrong := ~((days >= 1) & (days < end) | closes)).any():
        raise table.error(f"{days[np.argmax(wrong)]:g} is no day of that year. Mend it.", np.argmax(wrong))
    seconds = (days - 1) * 86_400
    minutes = np.round(seconds / 60) * 60
    if np.abs(seconds - minutes).max() < 5 and len(distinct(minutes)[1]) == len(distinct(days)[1]):
        seconds = minutes  # four decimals of a day miss the minute by up to 4.3 s
    codes, instants = distinct((years - 1970).astype("M8[Y]") + np.round(seconds).astype("m8[s]"))
    return (year, doy), np.array([str(one).removesuffix("T00:00:00") for one in instants], object)[codes]


def _years(table: Table, column: int) -> Cells:
    years = numbers(table, column)
    if (wrong := ~((years >= 0) & (years < 10_000))).any():
        raise table.error("the year is missing or out of range. Mend it.", np.argmax(wrong))
    return np.where(years < 100, (years + 30) % 100 + 1970, years).astype(int)


def _digits(table: Table, column: int, joint: str) -> Cells:
    codes, values = distinct(numbers(table, column))
    return np.array([f"{joint}{value:02g}" for value in values], object)[codes]


def _clock(table: Table, time: int | None, days: Found) -> Found | None:
    """The time of day as text. None if no column holds it, or if the days have their own."""
    text = _first_holding(table, dates=False) if time is None else time
    if text is not None and _holds(table.columns[text], dates=False):
        if ":" in days[1][0] and len(days[0]) > 1:  # a fraction of the day says the same again
            return None
        return (text,), table.columns[text]
    timed = any(":" in day for day in distinct(days[1])[1])
    if time is not None and not _is_temperature(table, time):
        if not is_numeric(table, time) or (numbers(table, time) > 1e8).any():  # Unix time
            return None
        by_day = len(days[0]) > 1 or len(distinct(days[1])[1]) > 1
        if table.options.time_column and (timed or not packed_unit(table, time, beside_days=by_day)):
            return None
        if not timed:
            return (time,), _clock_of_numbers(table, time, beside_days=by_day)
        raise table.error(
            f"'{table.names[days[0][0]]}' and '{table.names[time]}' both tell the time. Choose one with"
            " --time-column.",
            0,
        )
    if timed:
        return None
    hour, minute, second, clock = (part_column(table, part) for part in ("hour", "minute", "second", "clock"))
    if hour is not None and is_numeric(table, hour):
        if minute is None and table.names[hour + 1 : hour + 2] == ["mm"] and "MM" in table.names:
            minute = hour + 1
        if minute is None:
            return (hour,), _clock_of_numbers(table, hour, beside_days=True)
        parts = (hour, minute) if second is None else (hour, minute, second)
        return parts, sum((_digits(table, part, ":") for part in parts[1:]), _digits(table, hour, ""))
    after = max(days[0]) + 1
    if clock is None and after < len(table.names) and ZONE_IN_HEADER.fullmatch(table.names[after]):
        clock = after
    if clock is None or not is_numeric(table, clock):
        return None
    return (clock,), _clock_of_numbers(table, clock, beside_days=True)


def _clock_of_numbers(table: Table, column: int, *, beside_days: bool) -> Cells:
    values, name = numbers(table, column), table.names[column]
    unit = table.options.time_unit or table.unit(column).lower()
    if unit not in _SECONDS:
        hours = column == part_column(table, "hour") and not (values > 24).any()
        unit = "h" if hours else packed_unit(table, column, beside_days=beside_days)
    if not unit:
        raise table.error(
            f"'{name}' holds plain numbers beside the dates. If they are the time of day, pass"
            " --time-unit hhmm, hhmmss, h, min or s. If they count on through the days, pass"
            f" --time-column '{name}'.",
            0,
        )
    seconds = packed_seconds(table, values, unit) if unit in PACKED else values * _SECONDS[unit]
    if (wrong := ~((seconds >= 0) & (seconds <= 86_400))).any():
        raise table.error(
            f"{values[np.argmax(wrong)]:g} in '{name}' is no time of day. Mend it.", np.argmax(wrong)
        )
    codes, millis = distinct(np.round(seconds, 0 if unit == "h" else 3) * 1000)
    texts = [f"{ms // 3_600_000:02.0f}:{ms // 60_000 % 60:02.0f}:{ms % 60_000 / 1000:06.3f}" for ms in millis]
    return np.array(texts, object)[codes]


def packed_unit(table: Table, column: int, *, beside_days: bool = False) -> str:
    """One of `PACKED` if the options, the header or the numbers themselves say so, else nothing."""
    if table.options.time_unit:
        return table.options.time_unit if table.options.time_unit in PACKED else ""
    if stated := re.search("hhmm(ss)?", table.names[column].lower()):
        return stated[0]
    values = np.sort(distinct(numbers(table, column))[1])
    if (
        not ((values >= 0) & (values <= 240_000) & (values % 100 < 60)).all()
        or table.unit(column) in _SECONDS
    ):
        return ""
    unit = "hhmm" if values[-1] <= 2400 else "hhmmss"
    if (values // 100 % 100 > 59).any() or (unit == "hhmm" and (values % 1).any()):
        return ""
    return unit if skips_like_a_clock(values) or (beside_days and values[-1] >= 100) else ""


def skips_like_a_clock(ordered: Floats) -> bool:
    """Whether rising numbers keep one step if, and only if, 59 is followed by 100."""
    plain, clock = np.diff(ordered), np.diff(ordered // 100 * 60 + ordered % 100)
    if len(plain) < 3 or (ordered % 100 >= 60).any():
        return False
    if not (ordered % 100).any():  # hhmmss by the minute
        return bool(ordered[-1] > 2400) and skips_like_a_clock(ordered / 100)
    step = np.median(clock)
    even_plain, even_clock = (np.mean(np.abs(one - np.median(one)) < step / 2) for one in (plain, clock))
    return bool(even_clock > np.maximum(0.7, even_plain))


def packed_seconds(table: Table, values: Floats, unit: str) -> Floats:
    """The seconds since midnight of clock times in one of the `PACKED` units."""
    whole = values * (100 if unit == "hhmm" else 1)
    hour, minute, second = whole // 10_000, whole // 100 % 100, whole % 100
    if (wrong := ~((whole >= 0) & (whole <= 240_000) & (minute < 60) & (second < 60))).any():
        raise table.error(f"{values[np.argmax(wrong)]:g} is no time as {unit}. Mend it.", np.argmax(wrong))
    return hour * 3600 + minute * 60 + second


def _first_holding(table: Table, *, dates: bool) -> int | None:
    usual = table.find("date") if dates else None
    columns = [*([] if usual is None else [usual]), *range(min(5, len(table.columns)))]
    return next((i for i in columns if _holds(table.columns[i], dates=dates, named=i == usual)), None)


def _holds(cells: Cells, *, dates: bool, named: bool = False) -> bool:
    """Whether the first cell is a date or, without `dates`, a clock time alone."""
    if cells.dtype.kind in "iu" and named:
        cells = cells[:1].astype(str).astype(object)
    if cells.dtype.kind != "O":
        return dates and cells.dtype.kind == "M"
    if cells[0].strip().isdigit() and not named:  # eight digits may as well be a serial number
        return False
    fields, bad = split_stamps(cells[:1])
    return bad is None and bool(fields["year"][0] != ABSENT) == dates


def _as_dates(cells: Cells) -> Cells:
    """As text, and without the clock time where that is midnight."""
    codes, dates = distinct(cells)
    return np.array([re.sub(r"[ T]00:00(:00(\.0*)?)?$", "", str(date).strip()) for date in dates], object)[
        codes
    ]
