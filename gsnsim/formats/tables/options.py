"""What a table does not say about itself."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from gsnsim.base.settings import Settings


def zone_named(name: str) -> tzinfo:
    """The time zone of an IANA name or of an offset such as +01:00 or UTC-5."""
    try:
        if offset := re.fullmatch(r"(?i:UTC|GMT)?(?:([+-])(\d\d?)(?::?(\d\d))?)?", name):
            shift = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
            return timezone(-shift if offset[1] == "-" else shift)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("should be a zone such as Europe/Berlin, or an offset such as +01:00") from None


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError("should be an encoding such as utf-8, utf-16 or cp1250") from None
    return name


def _as_marks(value: Any) -> Any:
    marks = value if isinstance(value, list | tuple) else [value]
    return [str(mark) if isinstance(mark, int | float) else mark for mark in marks]


def _as_names(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else list(value) if isinstance(value, tuple) else value


def _as_conditions(value: Any) -> Any:
    if isinstance(value, dict):
        return [f"{column}={mark}" for column, marks in value.items() for mark in _as_marks(marks)]
    return None if value is None else _as_marks(value)


def _condition(text: str) -> str:
    if "=" not in text[1:]:
        raise ValueError("should be COLUMN=VALUE, such as variable=temperature")
    return text


class TableOptions(Settings):
    """Each key is also a flag: `date_order` is `--date-order`."""

    time_column: str | None = Field(default=None, description="The column of times.")
    sensor_column: str | None = Field(
        default=None, description="The column that names the sensor or vehicle."
    )
    value_column: str | None = Field(default=None, description="The column or NetCDF variable of readings.")
    x_column: str | None = Field(default=None, description="The column of metres east.")
    y_column: str | None = Field(default=None, description="The column of metres north.")
    lon_column: str | None = Field(default=None, description="The column of longitudes.")
    lat_column: str | None = Field(default=None, description="The column of latitudes.")
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2024."
    )
    time_zone: Annotated[str, AfterValidator(_known_zone)] = Field(
        default="UTC", description="The zone of times that name none, such as Europe/Berlin or +01:00."
    )
    time_unit: Literal["ms", "s", "min", "h", "d", "hhmm", "hhmmss", "spreadsheet-days"] | None = Field(
        default=None, description="The unit of times that are plain numbers."
    )
    decimal_mark: Literal["point", "comma"] | None = Field(
        default=None, description="How to read a number such as 1,234."
    )
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = Field(
        default=None, description="The code page of text that is not Unicode, if not Windows-1252."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    duplicates: Literal["stop", "first", "last", "mean"] = Field(
        default="stop", description="What to do where rows disagree about one sensor at one time."
    )
    missing: Annotated[list[str], BeforeValidator(_as_marks)] = Field(
        default=[], description="Marks of a missing value, beside the usual ones."
    )
    columns: Annotated[list[str] | None, BeforeValidator(_as_names)] = Field(
        default=None, description="The names of the columns, for a table without a header."
    )
    where: Annotated[
        list[Annotated[str, AfterValidator(_condition)]] | None, BeforeValidator(_as_conditions)
    ] = Field(default=None, description="The rows to take, each condition as COLUMN=VALUE.")
    totals: Literal["running", "interval"] | None = Field(
        default=None, description="Whether readings are running totals, or each of its own interval."
    )
    outliers: Literal["drop", "keep"] | None = Field(
        default=None, description="What to do with a far place, a stray time or a likely fill value."
    )
