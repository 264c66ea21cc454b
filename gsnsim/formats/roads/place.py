"""The roads of a named place, downloaded once and kept in the user's cache folder."""

import gzip
import hashlib
import json
import os
import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from gsnsim.base.errors import InputError
from gsnsim.base.files import atomic
from gsnsim.formats.roads.download import Interrupted, download
from gsnsim.formats.roads.read import read_roads

if TYPE_CHECKING:
    import networkx as nx

FORMAT_VERSION = 2
"""Files of version 1 keep their names, and are still read."""


def read_place(place: str) -> "nx.MultiDiGraph":
    """The drivable roads of a place such as "Hanover, Germany", in the form of `read_roads`."""
    return read_roads(place_file(place))


def place_file(place: str) -> Path:
    """The cached Overpass reply for a place. It is downloaded if it is not there."""
    from osmnx import settings

    geocoder = os.environ.get("GSNSIM_NOMINATIM_URL") or settings.nominatim_url
    overpass = os.environ.get("GSNSIM_OVERPASS_URL") or settings.overpass_url
    request = json.dumps([1, place, geocoder, overpass, settings.overpass_settings])
    name = "-".join(re.findall("[a-z0-9]+", place.lower()))[:60] or "place"
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gsnsim", "roads")
    path = folder / f"{name}-{hashlib.sha256(request.encode()).hexdigest()[:12]}.json.gz"
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a closed folder)
        _fetch(place, geocoder, overpass, path)
    return path


def _fetch(place: str, geocoder: str, overpass: str, path: Path) -> None:
    """The single replies outlast only an interruption, so that deleting the file fetches fresh roads."""
    replies = path.with_name(path.name.replace(".json.gz", "-replies"))
    try:
        elements = download(place, geocoder, overpass, replies)
    except Interrupted:
        raise
    except InputError:
        shutil.rmtree(replies, ignore_errors=True)
        raise
    except OSError as error:
        raise _unwritable(place, error.filename or replies) from error
    credit = {"format_version": FORMAT_VERSION, "copyright": "OpenStreetMap contributors, ODbL"}
    try:
        with atomic(path) as draft:
            draft.write_bytes(gzip.compress(json.dumps({**credit, "elements": elements}).encode(), 6))
    except (InputError, OSError) as error:
        raise _unwritable(place, path.parent) from error
    shutil.rmtree(replies, ignore_errors=True)


def _unwritable(place: str, path: object) -> InputError:
    return InputError(f"place '{place}': {path} cannot be written. Set XDG_CACHE_HOME to a writable folder.")
