"""The `[sweep]` table of a study: its axes, and the values along each."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.simulation.scenario.files import flattened
from gsnsim.simulation.scenario.given import Given, taken_down
from gsnsim.simulation.scenario.schema import DEFAULT_KINDS, TABLES, RunSettings

MAX_RUNS = 100_000
OWN_COLUMNS = ("run", "configuration", "repeat", "seed", "status", "error")
TABLE_NAMES = frozenset({*TABLES, *DEFAULT_KINDS})

Cell = str | int | float | bool | None


@dataclass(frozen=True)
class Axis:
    """A key with its values, or named cases. `changes` has the dotted keys that each of `labels` sets."""

    name: str
    labels: list[Cell]
    changes: list[dict[str, Any]]
    named: bool = False

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for changes in self.changes for key in changes))


def cell(value: Any) -> Cell:
    """A key's value as a table can hold it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Given):
        return f"{Path(value).stem.partition('-')[2]} {value.digest[:8]}"
    if hasattr(value, "wkb"):
        return f"{value.geom_type} {hashlib.sha256(value.wkb).hexdigest()[:8]}"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | Mapping):
        value = [cell(v) if isinstance(v, Given) else v for v in value] if isinstance(value, list) else value
        return json.dumps(value, default=cell, ensure_ascii=False)
    if isinstance(value, PurePath) or hasattr(value, "isoformat"):
        return str(value)
    return getattr(value, "__name__", f"<a {type(value).__name__}>")


def read_axes(sweep: Any, overridden: Collection[str]) -> list[Axis]:
    """The axes in the order written. One of the `overridden` keys takes the place of the file's own."""
    if not isinstance(sweep, Mapping):
        raise InputError('sweep should be a table of lists, as in [sweep] "radio.range_m" = [300, 500].')
    axes: dict[str, Axis] = {}
    for written, values in _entries(sweep):
        name = written.replace('"', "").replace("'", "")
        if name in axes and f"sweep.{written}" not in overridden:
            raise InputError(f"[sweep] has {name} twice. Join the two lists.")
        axes[name] = _cases(name, values) if isinstance(values, Mapping) else key_axis(name, values)
    owners: dict[str, str] = {}
    for axis in axes.values():
        for key in axis.keys:
            if key.partition(".")[0] in ("repeats", "sweep"):
                raise InputError(f"[sweep] cannot vary {key}. Set it at the top of the study.")
            if owners.setdefault(key, axis.name) != axis.name:
                raise InputError(f"In [sweep], both {owners[key]} and {axis.name} set {key}. Keep it in one.")
    return list(axes.values())


def _entries(sweep: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """A table of tables holds named cases, but for `protocol.below`. Any other table holds keys."""
    for name, entry in sweep.items():
        if isinstance(entry, Mapping) and not any(
            isinstance(entry[k], Mapping) for k in entry.keys() - {"below"}
        ):
            yield from _entries({f"{name}.{key}": values for key, values in entry.items()})
        else:
            yield str(name), entry


def key_axis(key: str, values: Any) -> Axis:
    """One key with a list of values."""
    if not isinstance(values, list | tuple | range | np.ndarray) or not len(values):
        raise InputError(f"In [sweep], {key} should be a list of one or more values, not {values!r:.60}.")
    if len(values) > MAX_RUNS:
        raise InputError(
            f"In [sweep], {key} has {len(values):,} values, over the limit of {MAX_RUNS:,} runs."
        )
    values = values.tolist() if isinstance(values, np.ndarray) else values
    values = [_taken(key, value) for value in values]
    labels, seen = [cell(value) for value in values], set()
    for label in labels:
        if (label, isinstance(label, bool)) in seen:
            raise InputError(f"In [sweep], {key} has {label} twice. Leave one out, or use named cases.")
        seen.add((label, isinstance(label, bool)))
    return Axis(key, labels, [flattened({key: value}) for value in values])


def _cases(name: str, cases: Mapping[str, Any]) -> Axis:
    if name in OWN_COLUMNS or name in RunSettings.model_fields or "." in name:
        raise InputError(f"[sweep.{name}] cannot hold named cases under that name. Choose another word.")
    changes = []
    for label, case in cases.items():
        if not isinstance(case, Mapping):
            raise InputError(
                f"In [sweep.{name}], {label} should be a table of keys like the other cases,"
                f" as in {label} = {{ radio.range_m = 500 }}."
            )
        full = {_in_full(key, name): value for key, value in flattened(case).items()}
        changes.append({key: _taken(key, value) for key, value in full.items()})
        if "seed" in changes[-1]:
            raise InputError(f"In [sweep.{name}], {label} sets the seed, which all cases share. Use repeats.")
    return Axis(name, [str(label) for label in cases], changes, named=True)


def _taken(key: str, value: Any) -> Any:
    """An object is taken down once, and not for each configuration that has it."""
    if key in TABLE_NAMES and isinstance(value, Mapping):
        return {name: taken_down(f"{key}.{name}", entry, value) for name, entry in value.items()}
    return taken_down(key, value, {})


def _in_full(key: str, axis: str) -> str:
    """Cases that are named after a table may leave its name out of their keys."""
    short = axis in TABLE_NAMES and "." not in key and key not in RunSettings.model_fields
    return f"{axis}.{key}" if short else key
