"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from gsnsim.base.errors import InputError

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result files and the report here.")]
OutFile = Annotated[Path, typer.Option(metavar="FILE.nc", help="The NetCDF file to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already at --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="TABLE.KEY=VALUE", help="Change a key, as in radio.range_m=800. Repeatable."
    ),
]

TABLE_FLAGS = {
    "time_column": "The column of times.",
    "sensor_column": "The column that names the sensor.",
    "value_column": "The column or NetCDF variable of readings.",
    "x_column": "The column of metres east.",
    "y_column": "The column of metres north.",
    "lon_column": "The column of longitudes.",
    "lat_column": "The column of latitudes.",
    "date_order": "day-first or month-first.",
    "time_zone": "The zone of times that name none; UTC by default.",
    "time_unit": "Of times that are plain numbers: ms, s, min, h, d, hhmm, hhmmss or spreadsheet-days.",
    "decimal_mark": "point or comma.",
    "encoding": "The code page of text that is not Unicode.",
    "sheet": "The sheet of a workbook.",
    "duplicates": "Where rows disagree: stop, first, last or mean.",
    "missing": "A further mark of a missing value. Repeatable.",
    "columns": "The names of the columns of a table without a header, as in id,time,lon,lat.",
    "where": "COLUMN=VALUE: take these rows alone, such as those of one quantity. Repeatable.",
    "totals": "running, or interval if each reading is of its own interval; found from the readings.",
    "outliers": "drop or keep a far place, a stray time or a likely fill value; drop by default.",
}


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def numbers(text: str | None, flag: str, form: str) -> Any:
    """The tuple that a flag of a form such as LON,LAT gives, or None without the flag."""
    if text is None:
        return None
    try:
        found = tuple(map(float, text.strip("[]() ").split(",")))
    except ValueError:
        found = ()
    if len(found) != form.count(",") + 1:
        raise InputError(f"{flag} should be the numbers {form}, not '{text}'.")
    return found


def with_table_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags for what a table does not say. Those that were given reach `command` as `**table`."""

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        command(**{key: value for key, value in arguments.items() if key not in TABLE_FLAGS or value})

    parameters = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
    for name, text in TABLE_FLAGS.items():
        kind = list[str] | None if name in ("missing", "where") else str | None
        annotation = Annotated[kind, typer.Option(help=text)]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    vars(flagged)["__signature__"] = inspect.Signature(parameters)
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flagged
