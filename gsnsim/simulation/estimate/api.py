"""`gsnsim estimate`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gsnsim.base.files import PathLike
from gsnsim.engine.protocol import Protocol
from gsnsim.simulation.api import run_draft
from gsnsim.simulation.result import Result
from gsnsim.simulation.scenario.files import read_draft


def estimate(
    log: PathLike | pd.DataFrame | xr.Dataset | xr.DataArray,
    positions: PathLike | pd.DataFrame | None = None,
    *,
    range_m: float,
    protocol: str | type[Protocol] = "frozen-field",
    interval_s: float | None = None,
    start: Any = None,
    end: Any = None,
    rain: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **table: Any,
) -> Result:
    """Estimate a field's motion by replaying a sensor log through a simulated network.

    Parameters
    ----------
    log : path, DataFrame or xarray object
        The readings, as a long or wide table.
    positions : path or DataFrame, optional
        The sensors' places, if the log lacks them.
    range_m : float
        The radio range to simulate.
    protocol : str or type
        A name from `list_names`, "my_file.py:MyProtocol", or a subclass of `Protocol`.
    interval_s : float, optional
        Thin the log to this time step.
    start, end : str, datetime or float, optional
        The first and last time to use.
    rain : bool, optional
        Whether zero means dry. By default the log tells.
    overrides : dict, optional
        Other scenario keys to set, as for `run`.
    out : path, optional
        A folder for the result files and the report.
    overwrite : bool
        Whether to replace output that exists.
    progress : bool
        Whether to show a progress bar on a terminal.
    **table
        The options for tables, such as `value_column` or `date_order` (docs/tables.md).

    Returns
    -------
    Result
        `summary["velocity_mps"]` is the estimate, and `summary["notes"]` tells what was taken from the log.
    """
    keys = {"log": log, "positions": positions, "start": start, "end": end, "rain": rain, **table}
    tables = {
        "interval_s": interval_s,
        "deployment": {"kind": "log", **keys},
        "radio": {"range_m": range_m},
        "protocol": {"kind": protocol},
    }
    source = Path(log).name if isinstance(log, str | Path) else "log"
    draft = replace(read_draft(tables, overrides), source=source)
    return run_draft(draft, out=out, overwrite=overwrite, progress=progress)
