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
    """Replay a sensor log through a simulated network of this radio range.

    `table` takes what a file does not say, such as `value_column` or `date_order`; an unknown keyword is
    refused. `overrides` sets other scenario keys, as for `run`. `summary["notes"]` tells what was taken.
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
