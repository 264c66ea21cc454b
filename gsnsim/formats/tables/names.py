"""The usual names of columns, and the labels of sensors."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

# Within a role, an earlier name wins.
USUAL = {
    role: names.split()
    for role, names in {
        "time": "time timestamp datetime date_time time_stamp zeit zeitstempel zeitpunkt datum_zeit"
        " datum_uhrzeit datum_und_uhrzeit date_and_time mess_datum mess_datum_ende messzeit uhrzeit"
        " valid_time timestep_time unix_time unix epoch utc gps_time local_time measured_at observed_at"
        " recorded_at created_at elapsed elapsed_time seconds sekunden ts t",
        "date": "date datum day tag yyyymmdd utc_date",
        "sensor": "sensor sensor_id node node_id station station_id stations_id gauge gauge_id device"
        " device_id vehicle vehicle_id car car_id logger logger_id site site_id track track_id messstelle"
        " knoten geraet fahrzeug cml_id link_id id"
        " sensor_name station_name stationsname name label kennung nr no",
        "value": "value values wert messwert reading measurement val",
        "quantity": "rain rainfall rainfall_amount rain_rate rainfall_rate precipitation precip"
        " niederschlag regen rs_01 temperature temp temperatur irradiance ghi strahlung globalstrahlung"
        " humidity pressure power current concentration",
        "x": "x easting east e utm_x utm_e utm_easting rechtswert ostwert ost pos_x x_pos x_coord"
        " x_coordinate x_koordinate vehicle_x",
        "y": "y northing north n utm_y utm_n utm_northing hochwert nordwert nord pos_y y_pos y_coord"
        " y_coordinate y_koordinate vehicle_y",
        "lon": "lon longitude lng long gps_lon gps_longitude laenge laengengrad geolaenge geo_laenge"
        " geogr_laenge geographische_laenge",
        "lat": "lat latitude gps_lat gps_latitude breite breitengrad geobreite geo_breite geogr_breite"
        " geographische_breite",
    }.items()
}

_KNOWN = {name.replace("_", "") for names in USUAL.values() for name in names}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_HOBO = re.compile(r"(?:, ?([^,()]+?))? ?\(LGR S/N.*")  # Temp, °C (LGR S/N: 1, SEN S/N: 2)
_UNIT_SUFFIX = re.compile(
    r"(?:_in)?_(mm_h|mm|cm|km|m|ft|mi|(?:kilo)?met(?:er|re)s|miles|feet|rad|deg|degrees|dd|wgs84|utc|iso"
    r"|ns|us|ms|s|sec|seconds|min|minutes|h|hours|days|c|w_m2)$"
)
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f]")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


@lru_cache(maxsize=100_000)
def split_unit(header: str) -> tuple[str, str]:
    """A header's name, without case or punctuation, and its unit: `Rain [mm/h]`, `x_m`."""
    header = _HOBO.sub(
        lambda found: f" [{found[1]}]" if found[1] else "", unicodedata.normalize("NFC", header[:200])
    )
    name = "_".join(re.findall(r"[^\W_]+", _BRACKETS.sub(" ", header).casefold().translate(_UMLAUTS)))
    unit = ""
    if bracket := _BRACKETS.search(header):
        unit = bracket[1].strip()
    elif suffix := _UNIT_SUFFIX.search(name):
        name, unit = name[: suffix.start()], suffix[1].replace("_", "/")
    return name.replace("_", ""), unit


def is_usual(header: str, *roles: str) -> bool:
    """Whether the header is a usual name of one of the roles, or of any if none is given."""
    name = split_unit(header)[0]
    if not roles:
        return name in _KNOWN
    return any(name == usual.replace("_", "") for role in roles for usual in USUAL[role])


def as_label(cell: Any) -> str:
    """A sensor's name as text, the same whether a spreadsheet kept it as 7, 7.0 or " 7"."""
    text = unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", str(cell)).split()))
    return whole[1] if (whole := re.fullmatch(r"(-?\d+)[.,]0", text)) else text


def natural_key(label: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts s2 before s10."""
    parts = re.split(r"([0-9]+)", label.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)], label


def listed(labels: Iterable[str], most: int = 8) -> str:
    """The first few labels, for a message."""
    names = sorted(labels, key=natural_key)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(name[:40] for name in names[:most]) + more
