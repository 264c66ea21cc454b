"""Scenario and study files: finding and reading them, and changing their keys."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gsnsim.base import user_code
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_readable, expand
from gsnsim.base.names import hint
from gsnsim.engine.energy import EnergySettings
from gsnsim.engine.hardware import OWN_KEYS, follows_hardware, implied_keys
from gsnsim.engine.radio.model import RadioSettings
from gsnsim.formats.tables import decode_text
from gsnsim.simulation.scenario.given import Given, with_given, with_stored
from gsnsim.simulation.scenario.schema import (
    DEFAULT_INTERVAL_S,
    DEFAULT_KINDS,
    RunSettings,
    Scenario,
    check_scenario,
    model_of,
)

MAX_SCENARIO_BYTES = 10_000_000
PATH_KEYS = frozenset({"files", "function", "geojson", "graph", "kind", "log", "positions", "roads"})
ALTERNATIVES = {"area": {"size_m", "polygon_m", "geojson"}, "deployment": {"roads", "place"}}

Source = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Draft:
    """The keys of a scenario or study as they were written, and the folder that its paths start from."""

    tables: dict[str, Any]
    folder: Path
    source: str

    def changed(self, changes: Mapping[str, Any]) -> "Draft":
        """A copy with dotted keys set. A new `kind` or `hardware` drops the keys that only the old has.

        Setting one of several alternatives, such as the shapes of an area, drops the others. Objects that
        stand for files are taken down as they are now.
        """
        flat = flattened(changes)
        tables = {name: dict(v) if isinstance(v, Mapping) else v for name, v in self.tables.items()}
        _drop_for_hardware(tables, flat)
        for path, value in sorted(flat.items(), key=lambda item: not item[0].endswith(".kind")):
            name, dot, key = path.partition(".")
            if not dot:
                tables[name] = value
            elif not isinstance(table := tables.setdefault(name, {}), dict):
                raise InputError(f"{self.source}: '{path}' cannot be set, since {name} is not a table.")
            else:
                if key == "kind" and name in DEFAULT_KINDS:
                    self._drop_foreign_keys(name, table, value)
                if key in ALTERNATIVES.get(name, ()) and value is not None:
                    for other in ALTERNATIVES[name]:
                        if f"{name}.{other}" not in flat:
                            table.pop(other, None)
                _set_nested(table, key, value)
        return Draft(with_given(tables), self.folder, self.source)

    def checked(self) -> Scenario:
        return check_scenario(self.tables, self.folder, self.source)

    def _drop_foreign_keys(self, name: str, table: dict[str, Any], kind: Any) -> None:
        try:
            old, new = (
                model_of(name, k, self.folder) for k in (table.get("kind", DEFAULT_KINDS[name]), kind)
            )
        except InputError:
            return  # the check of the whole scenario reports it
        for key in old.model_fields.keys() - new.model_fields.keys():
            table.pop(key, None)
        if name == "protocol" and kind != table.get("kind"):
            table.pop("below", None)


def _drop_for_hardware(tables: dict[str, Any], changes: Mapping[str, Any]) -> None:
    """Drop the keys that only the former hardware has, and the values that it gave a stored scenario."""
    hardware, radio, energy = tables.get("hardware"), tables.get("radio", {}), tables.get("energy", {})
    if not any(follows_hardware(path, hardware) for path in changes):
        return
    try:
        run = RunSettings.model_validate({"hardware": hardware, "interval_s": tables.get("interval_s")})
        own = RadioSettings.model_validate(radio), EnergySettings.model_validate(energy)
        paths = implied_keys(run.hardware, *own, run.interval_s or DEFAULT_INTERVAL_S)
    except (ValidationError, InputError):
        return  # the check of the whole scenario reports it
    if changes.get("hardware", hardware) != hardware:
        paths.update(OWN_KEYS.get(run.hardware or "", ()))
    for path in paths:
        name, key = path.split(".")
        tables.get(name, {}).pop(key, None)


def _set_nested(table: dict[str, Any], key: str, value: Any) -> None:
    """Only `below` nests further; as a plain name it stands for its `kind`."""
    if not key.startswith("below."):
        table[key] = value
        return
    below = table.get("below", {})
    table["below"] = dict(below) if isinstance(below, Mapping) else {"kind": below}
    _set_nested(table["below"], key.removeprefix("below."), value)


def flattened(changes: Mapping[str, Any]) -> dict[str, Any]:
    """{"radio": {"loss": 0}} as {"radio.loss": 0}."""
    flat = {}
    for name, value in changes.items():
        nested = isinstance(value, Mapping) and "." not in name
        flat.update({f"{name}.{key}": entry for key, entry in value.items()} if nested else {name: value})
    return flat


def bundled() -> dict[str, Path]:
    """The scenarios and studies that come with gsnsim, by name."""
    return {path.stem: path for path in sorted(Path(str(files("gsnsim.scenarios"))).glob("*.toml"))}


def read_draft(source: Source, overrides: Mapping[str, Any] | None = None) -> Draft:
    """A TOML file, a bundled one by name, or tables of keys, with `overrides` set."""
    if isinstance(source, Mapping):
        draft = Draft(dict(source), Path.cwd(), "scenario")
    else:
        path = _find(source)
        draft = Draft(with_stored(_parse(path), path.parent), path.absolute().parent, str(source))
    changes = flattened(overrides or {})
    return draft.changed({key: _from_here(key, value, draft.folder) for key, value in changes.items()})


def _find(source: PathLike) -> Path:
    path, names = Path(source), bundled()
    name = str(source).removesuffix(".toml")
    if not path.is_file() and name in names:
        return names[name]
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise InputError(f"'{source}' is neither a file nor a bundled scenario. {hint(name, names)}")
    return check_readable(path, limit_bytes=MAX_SCENARIO_BYTES)


def _parse(path: Path) -> dict[str, Any]:
    text = decode_text(path.read_bytes())
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        advice = ""
        if "\\" in line:
            advice = " Write a Windows path with / or in 'single quotes'."
        elif re.search(r"[^\S \t]", line):
            advice = " The line holds a no-break or other special space; type a plain one."
        elif re.search("[“”„‘’]", line):
            advice = ' Use straight "quotes".'
        elif re.search(r"=\s*-?\d+,\d+", line):
            advice = " Write numbers with a decimal point."
        shown = f"\n  {line}" if line.isprintable() and line else ""
        raise InputError(f"{path}: not valid TOML: {error}.{advice}{shown}") from None


def _from_here(key: str, value: Any, folder: Path) -> Any:
    """A path that is set from outside starts at the working directory, unless only `folder` has it."""
    if key.rpartition(".")[2] not in PATH_KEYS:
        return value
    if isinstance(value, list | tuple):
        return [_from_here(key, entry, folder) for entry in value]
    if isinstance(value, Given) or not isinstance(value, str | Path):
        return value
    if key.endswith("kind") and not user_code.is_reference(str(value)):
        return value
    file = str(value).rpartition(":")[0] if ".py:" in str(value) else value
    return (
        value
        if _exists(folder / file) and not _exists(Path(file))
        else str(Path(value).expanduser().absolute())
    )


def _exists(pattern: Path) -> bool:
    try:
        return bool(expand([pattern]))
    except InputError:
        return False


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """`table.key=TOML_VALUE` texts as overrides. A value that is no TOML is taken as text."""
    overrides = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise InputError(f"--set {setting}: write it as table.key=value, such as radio.range_m=800.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            listed = text.startswith("[") and text.endswith("]")
            overrides[key] = [part.strip() for part in text[1:-1].split(",")] if listed else text
    return overrides
