"""`gsnsim list`."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from gsnsim.experiments.deployments import DEPLOYMENTS
from gsnsim.experiments.dust_model import METHODS as DUST_METHODS
from gsnsim.experiments.fields import FIELDS
from gsnsim.experiments.protocols import listed
from gsnsim.experiments.scenario_files import bundled
from gsnsim.oracles.flow import FLOW_METHODS
from gsnsim.oracles.rain import RAIN_METHODS


def list_names() -> dict[str, dict[str, str]]:
    """For each family, such as "protocols" or "scenarios", its names with a line on each."""
    files = bundled()
    studies = {name for name, path in files.items() if "sweep" in tomllib.loads(path.read_text("utf-8"))}
    return {
        "protocols": {name: _about_protocol(point) for name, point in listed().items()},
        "scenarios": {name: _about_file(path) for name, path in files.items() if name not in studies},
        "studies": {name: _about_file(path) for name, path in files.items() if name in studies},
        "deployments": {name: _about(model) for name, model in DEPLOYMENTS.items()},
        "fields": {name: _about(model) for name, model in FIELDS.items()},
        "flow methods": {name: _about(method) for name, method in FLOW_METHODS.items()},
        "rain methods": {name: method.about for name, method in RAIN_METHODS.items() if method.usual},
        "dust methods": dict(DUST_METHODS),
    }


def _about(thing: Any) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _about_protocol(point: Any) -> str:
    try:
        return _about(point.load())
    except Exception as error:  # another package's fault must not hide the rest
        return f"Cannot be loaded: {error}"


def _about_file(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
