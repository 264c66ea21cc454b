"""Tracks in XML: SUMO's floating car data, and GPX."""

import re
from dataclasses import replace
from xml.parsers import expat

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.formats.tables import Table, TableOptions
from gsnsim.formats.tables.coordinates import look_like_degrees
from gsnsim.formats.tables.numbers import numbers
from gsnsim.formats.tables.times import SECOND
from gsnsim.formats.tracks.recording import Recording, recording_in

_GEO_OPTION = re.compile(r"<fcd-output\.geo\s+value=.(true|1|on|yes)", re.I)
_SUMO_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)")


def read_markup(text: str, source: str, options: TableOptions) -> Recording:
    """The tracks in an XML document."""
    fixes = _Fixes(source)
    fixes.parse(text)
    if not fixes.lines:
        wanted = "track point with a time" if fixes.root == "gpx" else "vehicle in any time step"
        raise InputError(f"{source}: there is no {wanted}, so nothing moves.")
    plain = TableOptions(sensor_column="id", decimal_mark="point", time_zone=options.time_zone)
    columns = list(np.array(fixes.cells, object).reshape(-1, 4).T)
    table = Table(source, ["id", "time [s]", "x [m]", "y [m]"], columns, np.array(fixes.lines), plain, ",")
    degrees = replace(table, names=[*table.names[:2], "lon", "lat"])
    if fixes.root == "gpx":  # receivers often stamp two points with one second
        rule = "first" if options.duplicates == "stop" else options.duplicates
        return recording_in(replace(degrees, options=plain.model_copy(update={"duplicates": rule})))
    table = degrees if _in_degrees(table, text) else table
    recording = recording_in(
        replace(table, options=plain.model_copy(update={"duplicates": options.duplicates}))
    )
    steps = np.concatenate([np.diff(track.micros) for track in recording.tracks.values()])
    return replace(recording, period_s=float(np.median(steps)) / SECOND if len(steps) else None)


def _in_degrees(table: Table, text: str) -> bool:
    """SUMO calls both x and y. Its option shows in a comment, and is ignored on a net without a place."""
    xy = np.column_stack([numbers(table, 2), numbers(table, 3)])
    on_earth = not (np.abs(xy) > (180, 90)).any()
    return on_earth and (bool(_GEO_OPTION.search(text[:100_000])) or look_like_degrees(xy))


class _Fixes:
    """Collects the name, time, x and y of each fix while expat reads."""

    def __init__(self, source: str) -> None:
        self.source, self.root = source, ""
        self.cells: list[str] = []
        self.lines: list[int] = []
        self._parser = expat.ParserCreate()
        self._time, self._tracks = "", 0
        self._place: tuple[str, str] | None = None

    def parse(self, text: str) -> None:
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse_declaration
        self._parser.StartElementHandler = self._open_root
        try:
            self._parser.Parse(text.lstrip().encode(errors="replace").decode(), True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.source}, row {error.lineno}: the XML is damaged or cut off"
                f" ({expat.ErrorString(error.code)}). Copy or write the file again."
            ) from None

    def _refuse_declaration(self, *_: object) -> None:
        raise InputError(f"{self.source}: the XML declares entities or defaults. Delete its DOCTYPE.")

    def _open_root(self, tag: str, _: dict[str, str]) -> None:
        self.root = tag.rpartition(":")[2]
        if self.root == "gpx":
            self._parser.StartElementHandler, self._parser.EndElementHandler = self._open_gpx, self._close_gpx
        elif self.root == "fcd-export":
            self._parser.StartElementHandler = self._open_fcd
        else:
            raise InputError(
                f"{self.source}: <{tag[:40]}> is neither GPX nor the result of sumo --fcd-output."
            )

    def _add(self, name: str, x: str, y: str) -> None:
        self.cells += name, self._time, x, y
        self.lines.append(self._parser.CurrentLineNumber)

    def _open_fcd(self, tag: str, keys: dict[str, str]) -> None:
        if tag == "vehicle":
            self._add(keys.get("id", ""), keys.get("x", ""), keys.get("y", ""))
        elif tag == "person" and not keys.get("vehicle"):
            self._add(f"person {keys.get('id', '')}", keys.get("x", ""), keys.get("y", ""))
        elif tag == "timestep":
            self._time = keys.get("time", "")
            if clock := _SUMO_CLOCK.fullmatch(self._time):  # --human-readable-time
                days, hours, minutes, seconds = map(float, clock.groups("0"))
                self._time = str(((days * 24 + hours) * 60 + minutes) * 60 + seconds)

    def _open_gpx(self, tag: str, keys: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name == "trk":
            self._tracks += 1
        elif name == "trkpt":
            self._place, self._time = (keys.get("lon", ""), keys.get("lat", "")), ""
        elif name == "time" and self._place and not self._time:
            self._parser.CharacterDataHandler = self._add_to_time

    def _add_to_time(self, text: str) -> None:
        self._time = (self._time + text.strip())[:100]

    def _close_gpx(self, tag: str) -> None:
        self._parser.CharacterDataHandler = None
        if self._place and tag.rpartition(":")[2] == "trkpt":
            if self._time:
                self._add(str(self._tracks), *self._place)
            self._place = None
