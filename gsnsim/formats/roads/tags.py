"""What OpenStreetMap's tags say about where a car may drive, which way and how fast."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

# The drivable classes, each with the speed that it has where no limit is tagged.
CLASS_KPH = {
    "motorway": 120.0,
    "motorway_link": 60.0,
    "trunk": 90.0,
    "trunk_link": 50.0,
    "primary": 60.0,
    "primary_link": 40.0,
    "secondary": 50.0,
    "secondary_link": 40.0,
    "tertiary": 50.0,
    "tertiary_link": 30.0,
    "unclassified": 40.0,
    "road": 30.0,
    "residential": 30.0,
    "living_street": 10.0,
}
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
FROM_TO = {"F": "yes", "T": "-1"}  # open from the first node or to it, as OSMnx reads imported data
TURNED_BY_OSMNX = ("-1", "reverse", "T")
"""OSMnx turns a way with such a `oneway` round, and with `settings.all_oneway` still keeps the tag."""
ZONE_KEYS = ("maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
KEYS = (
    *("highway", "name", "ref", "area", "junction"),
    *ONE_WAY_KEYS,
    *ZONE_KEYS,
    *(key + side for key in (*ACCESS_KEYS, "maxspeed") for side in ("", ":forward", ":backward")),
)
CLOSED = {
    *("no", "private", "permit", "agricultural", "forestry", "delivery"),
    *("emergency", "military", "official", "bus", "psv", "taxi"),
}

MPH = 1.609344
UNIT_KPH = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": MPH, "knots": 1.852}
MPH_COUNTRIES = {"gb", "uk", "us"}
# A zone's usual limit, and the countries that differ from it.
ZONE_KPH = {
    "none": 130.0,
    "walk": 7.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 100.0,
    "motorway": 130.0,
    "nsl_restricted": 30 * MPH,
    "nsl_single": 60 * MPH,
    "nsl_dual": 70 * MPH,
    **{f"{country}:urban": 60.0 for country in ("ru", "by")},
    **{f"{country}:urban": 30 * MPH for country in ("gb", "uk")},
    **{f"{country}:rural": 100.0 for country in ("de", "at")},
    **{f"{country}:rural": 80.0 for country in ("ch", "dk", "fi", "fr", "nl", "no")},
    **{f"{country}:rural": 60 * MPH for country in ("gb", "uk")},
    **{f"{country}:motorway": 120.0 for country in ("be", "ch", "es", "fi", "pt")},
    **{f"{country}:motorway": 70 * MPH for country in ("gb", "uk")},
    "ru:motorway": 110.0,
}
LOWEST_KPH, HIGHEST_KPH = 1, 300


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a car may drive along the way, and against it."""
    if tags.get("highway") not in CLASS_KPH or tags.get("area") == "yes":
        return False, False
    one_way = next((tags[key].strip() for key in ONE_WAY_KEYS if key in tags), "")
    one_way = FROM_TO.get(one_way, one_way.lower())
    if one_way == "reversible":
        return False, False
    if one_way in ("-1", "reverse"):
        along, against = False, True
    elif one_way in ("no", "false", "0", "alternating"):
        along, against = True, True
    else:
        along, against = True, not (one_way in ("yes", "true", "1") or _implies_one_way(tags))
    return along and _is_open(tags, ":forward"), against and _is_open(tags, ":backward")


def _implies_one_way(tags: Tags) -> bool:
    """A motorway's link implies nothing, in OSMnx and OSRM as on OpenStreetMap's wiki."""
    return tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")


def _is_open(tags: Tags, side: str) -> bool:
    for key in ACCESS_KEYS:
        if value := tags.get(key + side) or tags.get(key):
            return any(part.strip() not in CLOSED for part in value.split(";"))
    return True


def speed_kph(tags: Tags, *, against: bool = False) -> float:
    """The speed limit of a drivable way in one direction, else the speed of its class."""
    for key in ("maxspeed:backward" if against else "maxspeed:forward", "maxspeed", *ZONE_KEYS):
        if key in tags:
            limits = [_limit_kph(part.strip()) for part in re.split("[;|]", tags[key].lower())]
            if known := [limit for limit in limits if LOWEST_KPH <= limit <= HIGHEST_KPH]:
                return sum(known) / len(known)
    return CLASS_KPH[tags["highway"]]


def _limit_kph(text: str) -> float:
    """The meaning of "50", "30 mph", "de:urban" or "de:zone30"; 0 if it has none."""
    if plain := re.fullmatch(r"(\d+(?:\.\d+)?) *([a-z/]*)", text):
        return float(plain[1]) * UNIT_KPH.get(plain[2], 0)
    if zone := re.fullmatch(r"([a-z]{2})[-a-z]*:(?:zone:?)?(\d+)", text):
        return float(zone[2]) * (MPH if zone[1] in MPH_COUNTRIES else 1)
    return ZONE_KPH.get(text) or ZONE_KPH.get(text.rpartition(":")[2], 0)
