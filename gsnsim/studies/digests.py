"""Digests of what a study's runs depend on, so that a change is noticed: keys, code and input files."""

import ast
import hashlib
import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from gsnsim import __version__
from gsnsim.base import user_code
from gsnsim.base.errors import InputError
from gsnsim.base.files import check_readable, expand
from gsnsim.base.settings import Settings
from gsnsim.engine.kernels import names_used
from gsnsim.formats.roads import place_file
from gsnsim.simulation.scenario.files import PATH_KEYS
from gsnsim.simulation.scenario.given import Given
from gsnsim.simulation.scenario.scales import may_be_small, scalable, unsettled
from gsnsim.simulation.scenario.schema import TABLES, Scenario

Sources = dict[str, bytes]
"""A Python file and the modules beside it that it imports, by their paths from its folder."""
SCALED = "the field's scale on a small area"
"""Among the keys, for those that follow the area: leaving one out differs from writing its default."""


@dataclass
class Inputs:
    """All that decides one configuration's results but for the seed, and the files that it needs."""

    keys: dict[str, str] = field(default_factory=dict)
    code: dict[str, Sources] = field(default_factory=dict)
    sizes: dict[str, list[int]] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        return _digest(repr(sorted(self.keys.items())).encode())


class InputReader:
    """Reads each file once. A file counts by its name and content, so a study can move to another folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._code: dict[str, tuple[str, Sources]] = {}
        self._data: dict[str, tuple[str, list[int]]] = {}

    def read(self, scenario: Scenario) -> Inputs:
        inputs = Inputs({"the version of gsnsim": __version__})
        for key, value in _values(scenario):
            try:
                inputs.keys[key] = self._describe(key, value, inputs)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        del inputs.keys["seed"]
        if scalable(scenario.field) and may_be_small(scenario.area, scenario.deployment):
            inputs.keys[SCALED] = repr(sorted(unsettled(scenario.field)))
        return inputs

    def _describe(self, key: str, value: Any, inputs: Inputs) -> str:
        table, _, name = key.partition(".")
        if isinstance(value, Given) and hasattr(value.original, "loc"):
            return _content(value.original, set())  # a log's digest, as stored studies hold it
        if isinstance(value, str) and ".py:" in value:
            file, _, member = str(self._folder / Path(value).expanduser()).rpartition(":")
            if file not in self._code:
                self._code[file] = _read_code(Path(file))
            digest, inputs.code[file] = self._code[file]
            return f"{digest}:{member}"
        if name in PATH_KEYS - {"kind"} and table != "protocol" and isinstance(value, str | list):
            digests = []
            for pattern in [value] if isinstance(value, str) else value:
                if isinstance(pattern, Given):
                    digests.append(pattern.digest)
                    continue
                if pattern not in self._data:
                    self._data[pattern] = _read_data(pattern)
                digest, inputs.sizes[pattern] = self._data[pattern]
                digests.append(digest)
            return " ".join(digests)
        if key == "deployment.place":
            place_file(value)  # one download, in place of one for each job
        return _content(value, set())


def _values(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    """Every key that has a value, defaults included."""
    tables = {f"{name}.": dict(scenario.table(name) or {}) for name in ("deployment", "field", *TABLES)}
    for depth, layer in enumerate(scenario.layers):
        from_file = layer.protocol.__module__.startswith("_user_") and user_code.is_reference(layer.name)
        kind = layer.name if from_file else layer.protocol
        tables["protocol." + "below." * depth] = {"kind": kind, **dict(layer.parameters)}
    for prefix, table in {"": dict(scenario.run), **tables}.items():
        yield from ((prefix + key, value) for key, value in table.items() if value is not None)


def sizes_of(pattern: str) -> list[int]:
    """The size of each file that a pattern names."""
    return [path.stat().st_size for path in expand([pattern])]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _read_data(pattern: str) -> tuple[str, list[int]]:
    contents = []
    for path in expand([pattern]):
        with check_readable(path, limit_bytes=sys.maxsize).open("rb") as file:
            contents.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return _digest(repr(contents).encode()), sizes_of(pattern)


def _read_code(file: Path) -> tuple[str, Sources]:
    """The digest is that of the parsed code, which has neither comments nor layout."""
    sources, parsed, waiting = {}, {}, [file]
    while waiting:
        path = waiting.pop()
        name = path.relative_to(file.parent).as_posix()
        if name in sources:
            continue
        if path == file:
            check_readable(path, limit_bytes=user_code.MAX_SOURCE_BYTES)
        sources[name] = path.read_bytes()
        try:
            tree = ast.parse(sources[name])
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path} cannot be loaded: {error}") from None
        parsed[name] = ast.unparse(tree)
        waiting += _imported(tree, file.parent)
    return _digest(repr(sorted(parsed.items())).encode()), sources


def _imported(tree: ast.AST, folder: Path) -> Iterator[Path]:
    """The files in `folder` that some code imports. A package counts as a whole."""
    for node in ast.walk(tree):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        for parts in (name.split(".") for name in names if name.partition(".")[0] != "gsnsim"):
            if (folder / parts[0] / "__init__.py").is_file():
                yield from (folder / parts[0]).rglob("*.py")
            elif (module := folder.joinpath(*parts).with_suffix(".py")).is_file():
                yield module


def _content(value: Any, seen: set[int]) -> str:
    """Text that is the same for equal values in any process. Code from a notebook has no file to read."""
    inner = partial(_content, seen=seen)
    if value is None or isinstance(value, str | bytes | int | float | complex):
        return repr(value)
    if isinstance(value, Settings):
        return inner(dict(value))
    if isinstance(value, Mapping):
        return inner([[key, entry] for key, entry in value.items()])
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inner, value))}]"
    if isinstance(value, set | frozenset):
        return repr(sorted(map(inner, value)))
    if isinstance(value, CodeType):
        return inner([value.co_code, value.co_names, value.co_consts])
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, type | FunctionType):
        if id(value) in seen or not is_own(value):
            return _lasting_name(value)
        seen.add(id(value))
        return _digest(inner(_parts(value)).encode())
    if type(value).__module__.partition(".")[0] in ("numpy", "pandas", "xarray", "datetime", "pathlib"):
        return _digest(pickle.dumps(value))
    if id(value) in seen or not is_own(type(value)):
        return type(value).__qualname__
    seen.add(id(value))
    return inner([type(value), getattr(value, "__dict__", None)])


def _lasting_name(thing: Any) -> str:
    """Stored digests hold these names, so they leave out the folders that bundled protocols lie in."""
    module = thing.__module__
    if module.startswith("gsnsim.protocols."):
        former = sys.modules["gsnsim.protocols"]._FORMER
        module = former.get(module, f"gsnsim.protocols.{module.rpartition('.')[2]}")
    elif module == "gsnsim.engine.counting.numbers":
        module = "gsnsim.engine.counting_numbers"
    return f"{module}.{thing.__qualname__}"


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, type):
        members = {name: member for name, member in vars(thing).items() if not name.startswith("__")}
        return [thing.__name__, thing.__bases__, members, vars(thing).get("__call__")]
    used = [thing.__globals__.get(name) for name in sorted(names_used(thing.__code__))]
    return [thing.__code__, thing.__defaults__, used, [c.cell_contents for c in thing.__closure__ or ()]]


def is_own(thing: Any) -> bool:
    """Whether a class or function is a user's own, and no part of Python, gsnsim or an installed library."""
    module = str(getattr(thing, "__module__", "builtins"))
    if module == "__main__":
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return module.partition(".")[0] not in {"gsnsim", *sys.stdlib_module_names} and "-packages" not in file
