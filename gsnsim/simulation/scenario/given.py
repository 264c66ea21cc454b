"""Python objects that a scenario gives in place of files.

Each is taken down at once and stands for a file from then on. So a later change to the user's object does
nothing, a result can store it, and a study can send it.
"""

import hashlib
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel

from gsnsim.base.errors import InputError
from gsnsim.formats import objects
from gsnsim.formats.graphs import topology_of, write_topology

KEYS = {
    "area.geojson": ("area", "a Shapely geometry, GeoJSON or a GeoDataFrame"),
    "deployment.files": ("tracks", "a DataFrame"),
    "deployment.graph": ("graph", "a NetworkX graph"),
    "deployment.log": ("log", "a DataFrame or an xarray object"),
    "deployment.positions": ("positions", "a DataFrame"),
    "deployment.roads": ("roads", "an OSMnx graph"),
    "field.files": ("field", "an xarray object"),
}
"""The keys that take objects, with the word for the file and what they take."""
STORED = re.compile(r"given-[a-z]+(-[0-9a-f]+)*\.(csv|geojson|graphml|nc)")

M = TypeVar("M", bound=BaseModel)
Writer = Callable[[Path], object]


class Given(str):
    """The name under which a result stores an object. It carries the content, so `run` takes it anywhere."""

    value: Any = None
    """A private copy for the reader, where that spares a run from writing the file."""
    original: Any = None
    """What stays known of the user's object: a graph's own names, or a log itself for a study's digest."""
    _write: Writer
    _path: Path | None = None

    @classmethod
    def of(cls, name: str, write: Writer, value: Any = None, original: Any = None) -> Self:
        given = cls(name)
        given._write, given.value, given.original = write, value, original
        return given

    def file(self, scratch: Path | None = None) -> Path:
        """A temporary file with the content, which lasts as long as this object."""
        if self._path is None:
            folder = tempfile.mkdtemp(prefix="gsnsim-", dir=scratch)
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            try:
                self._write(Path(folder, self))
            except OSError as error:
                raise InputError(f"{error.filename or self}: {error.strerror or error}.") from None
            self._path = Path(folder, self)
            if self.value is None:
                del self._write  # and with it the user's object
        return self._path

    @cached_property
    def digest(self) -> str:
        with self.file().open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]

    def opened(self) -> Any:
        """What a reader takes."""
        return str(self.file()) if self.value is None else self.value

    def stands_for(self, entry: Any) -> bool:
        return entry is self.value if self.value is not None else str(self.file()) == _if_text(entry)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.value is not None:
            return Given.of, (str(self), self._write, self.value)
        return _received, (str(self), self.file().read_bytes())


def _if_text(entry: Any) -> str | None:
    return entry if isinstance(entry, str) else None


@lru_cache(maxsize=4)  # the runs of a study then share one file, and what was read from it
def _received(name: str, content: bytes) -> Given:
    return Given.of(name, lambda path: path.write_bytes(content))


def taken_down(key: str, value: Any, table: Mapping[str, Any]) -> Any:
    """The value of a dotted key, with a `Given` for each object. `table` has the key's neighbours."""
    if key not in KEYS:
        return value
    if isinstance(value, list | tuple):
        numbers = (f"-{index + 1}" if len(value) > 1 else "" for index in range(len(value)))
        return [_taken(key, entry, table, number) for entry, number in zip(value, numbers, strict=True)]
    return _taken(key, value, table, "")


def _taken(key: str, thing: Any, table: Mapping[str, Any], number: str) -> Any:
    if thing is None or isinstance(thing, str | Path):
        return thing
    word, wanted = KEYS[key]
    try:
        given = _given(word, f"given-{word}{number}", thing, table)
        if given is not None and given.value is None:
            given.file()
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except Exception as error:  # the libraries that write share no narrower class
        raise InputError(f"{key}: this {type(thing).__name__} cannot be taken ({error}).") from error
    if given is None:
        raise InputError(f"{key} should be a path or, in Python, {wanted}, not {thing!r:.60}.")
    return given


def _given(word: str, stem: str, thing: Any, table: Mapping[str, Any]) -> Given | None:
    """Objects are told by what they offer, which spares importing every library."""
    if word in ("graph", "roads"):
        if not hasattr(thing, "is_multigraph"):
            return None
        if word == "roads":
            return Given.of(f"{stem}.graphml", partial(objects.write_streets, thing))
        topology, names = topology_of(thing), {str(name): name for name in thing}
        return Given.of(f"{stem}.graphml", partial(write_topology, topology), topology, names)
    if word == "area":
        shaped = isinstance(thing, Mapping) or hasattr(thing, "__geo_interface__")
        return Given.of(f"{stem}.geojson", partial(objects.write_outline, thing)) if shaped else None
    if hasattr(thing, "coords") and hasattr(thing, "to_netcdf"):
        name, write, content = f"{stem}.nc", objects.write_array, thing
    elif hasattr(thing, "iloc") and hasattr(thing, "columns") and word != "field":
        comma, encoding = table.get("decimal_mark") == "comma", table.get("encoding") or "utf-8"
        write = partial(objects.write_table, decimal_comma=comma, encoding=encoding)
        name, content = f"{stem}.csv", objects.with_coordinates(thing)
    else:
        return None
    if word == "log" or table.get("kind") == "log":  # often long, and seldom saved
        content = content.copy(deep=True)
        return Given.of(name, partial(write, content), content, thing)
    return Given.of(name, partial(write, content))


def _changed(tables: Mapping[str, Any], change: Callable[[str, Any, Any], Any]) -> dict[str, Any]:
    """A copy in which `change(key, value, table)` has replaced the value of each of `KEYS`."""
    tables = dict(tables)
    for key in KEYS:
        name, _, own = key.partition(".")
        if isinstance(table := tables.get(name), Mapping) and own in table:
            tables[name] = {**table, own: change(key, table[own], table)}
    return tables


def _each(tables: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    return _changed(tables, lambda key, value, table: _entries(value, change))


def _entries(value: Any, change: Callable[[Any], Any]) -> Any:
    return [change(entry) for entry in value] if isinstance(value, list | tuple) else change(value)


def with_given(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's tables with a `Given` for each object."""
    return _changed(tables, taken_down)


def with_stored(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The tables of a saved scenario, with a `Given` for each object that is stored beside it."""

    def adopted(entry: Any) -> Any:
        if not (isinstance(entry, str) and STORED.fullmatch(entry) and (folder / entry).is_file()):
            return entry
        return Given.of(entry, partial(shutil.copyfile, (folder / entry).absolute()))

    return _each(tables, adopted)


def given_in(tables: Mapping[str, Any]) -> tuple[Given, ...]:
    found: list[Any] = []
    _each(tables, found.append)
    return tuple(entry for entry in found if isinstance(entry, Given))


def opened(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables as the readers take them."""
    return _each(tables, lambda entry: entry.opened() if isinstance(entry, Given) else entry)


def closed(settings: M, given: tuple[Given, ...]) -> M:
    """A checked table with each `Given` back in its place."""

    def back(entry: Any) -> Any:
        return next((one for one in given if one.stands_for(entry)), entry)

    keys = {key.partition(".")[2] for key in KEYS} & type(settings).model_fields.keys()
    return settings.model_copy(update={key: _entries(getattr(settings, key), back) for key in keys})


def by_content(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with names that tell contents apart, so that many scenarios can share a folder."""

    def renamed(entry: Any) -> Any:
        if not isinstance(entry, Given):
            return entry
        stem, _, suffix = entry.rpartition(".")
        name = f"{stem.removesuffix(f'-{entry.digest}')}-{entry.digest}.{suffix}"
        return Given.of(name, lambda path: shutil.copyfile(entry.file(), path))

    return _each(tables, renamed)


def store(tables: Mapping[str, Any], folder: Path) -> None:
    """Write a scenario's objects beside it."""
    for given in given_in(tables):
        shutil.copyfile(given.file(), folder / given)


def unveiled(text: str, given: Iterable[Given]) -> str:
    """A message that names objects, and not their temporary files."""
    for one in given:
        if one._path:
            text = text.replace(str(one._path), f"the given {Path(one).stem.partition('-')[2]}")
    return text


@contextmanager
def unveiling(given: Iterable[Given]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (unveiled(str(error), given),)
        raise
