"""One run of a study: packing what it needs, and doing it in another process."""

import hashlib
import math
import pickle
import platform
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from gsnsim import __version__
from gsnsim.base import user_code
from gsnsim.base.errors import InputError
from gsnsim.base.json_values import as_json
from gsnsim.engine.ledger import MEASURES
from gsnsim.simulation.loop import Run
from gsnsim.simulation.published import own_values
from gsnsim.simulation.scenario.files import Draft, flattened
from gsnsim.simulation.scenario.given import given_in
from gsnsim.simulation.scores import SCORES
from gsnsim.simulation.summary import step_columns, summarise
from gsnsim.studies.digests import Inputs, Sources, is_own, sizes_of
from gsnsim.studies.pool import Outcome

MOST_STEPS = 1000
"""A longer run keeps every k-th step, counted back from the last. A judgement of file size."""
STEP_COLUMNS = ("step", "time_s", "alive", *SCORES, *MEASURES, "flops", "energy_j")
AVERAGED = ("value", "vx_mps", "vy_mps", "true_vx_mps", "true_vy_mps")


def pack(draft: Draft, inputs: Inputs) -> bytes:
    """A configuration with its user's code: files as source, and classes and functions by value."""
    own = {
        value.__module__ for value in flattened(draft.tables).values() if callable(value) and is_own(value)
    }
    with ExitStack() as stack:
        for name in own & (sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return pickle.dumps((__version__, cloudpickle.dumps((draft, inputs.code, inputs.sizes))))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"{draft.source} cannot be sent to another process ({error})."
                ' Put your code in a file, and name it as "my_file.py:Name".'
            ) from None


def perform(job: bytes, seed: int, scratch: Path) -> Outcome:
    """Do one run. A failure of the run is its outcome. InputError means that this machine cannot serve."""
    draft, code, sizes = _unpack(job)
    for pattern, expected in sizes.items():
        _check_data(pattern, expected)
    for given in given_in(draft.tables):
        if given.value is None:
            scratch.mkdir(mode=0o700, exist_ok=True)
            given.file(scratch)
    copies = {file: copy for file, sources in code.items() if (copy := _copy(Path(file), sources, scratch))}
    try:
        run = Run(_with_copies(draft, copies).changed({"seed": seed}).checked(), logged=False).run()
        return {"summary": summarise(run), "steps": _steps(run)}
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else user_code.cause(error)
        for file, copy in copies.items():
            cause = cause.replace(str(copy.parent), str(Path(file).parent))
        return {"error": cause}


def _unpack(job: bytes) -> tuple[Draft, dict[str, Sources], dict[str, list[int]]]:
    version, content = pickle.loads(job)
    if version != __version__:
        raise InputError(f"{platform.node()} has gsnsim {__version__}. Install {version} there, as here.")
    try:
        return pickle.loads(content)  # type: ignore[no-any-return]
    except Exception as error:
        raise InputError(
            f"Your code cannot be loaded in a process on {platform.node()} ({error})."
            ' Install what it imports there, or put it in a file and name it as "my_file.py:Name".'
        ) from None


def _check_data(pattern: str, expected: list[int]) -> None:
    try:
        same = sizes_of(pattern) == expected
    except (InputError, OSError):
        same = False
    if not same:
        raise InputError(
            f"{pattern} is missing on {platform.node()}, or is not what it was when the study started."
            " Every worker needs the same data files at the same path."
        )


def _copy(file: Path, sources: Sources, scratch: Path) -> Path | None:
    """Where the code now lies that came with the job. None if its own place has it unchanged."""
    paths = {file.parent / name: source for name, source in sources.items()}
    if all(path.is_file() and path.read_bytes() == source for path, source in paths.items()):
        return None
    scratch.mkdir(mode=0o700, exist_ok=True)
    folder = scratch / hashlib.sha256(bytes(file)).hexdigest()[:16]
    for name, source in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(source)
    return folder / file.name


def _with_copies(draft: Draft, copies: dict[str, Path]) -> Draft:
    def moved(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: moved(entry) for key, entry in value.items()}
        if not (isinstance(value, str) and ".py:" in value):
            return value
        file, _, name = str(draft.folder / Path(value).expanduser()).rpartition(":")
        return f"{copies.get(file, file)}:{name}"

    return replace(draft, tables=moved(draft.tables)) if copies else draft


def _steps(run: Run) -> dict[str, Any]:
    """Errors and costs by step, and the nodes' mean reading, estimate, true motion and published values."""
    steps, history = run.world.steps, run.history
    columns = {name: values for name, values in step_columns(run).items() if name in STEP_COLUMNS}
    for name in filter(history.columns.__contains__, (*AVERAGED, *own_values(run.published))):
        values, means = history.columns[name], np.full(steps, np.nan)
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            means[history.steps] = values.sum(1, where=known) / known.sum(1)
        columns[f"mean_{name}"] = means
    every = math.ceil(steps / MOST_STEPS)
    return {name: as_json(values[(steps - 1) % every :: every].tolist()) for name, values in columns.items()}
