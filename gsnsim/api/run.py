"""`gsnsim run`."""

from collections.abc import Mapping
from typing import Any

from gsnsim.api.progress import progress_bar
from gsnsim.api.result import Result
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_vacant
from gsnsim.experiments.geojson import NO_PLACE
from gsnsim.experiments.records import Record
from gsnsim.experiments.scenario_files import Draft, read_draft
from gsnsim.experiments.simulation import Simulation


def run(
    scenario: PathLike | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Run a scenario: a TOML file, the name of a bundled one, or its tables as a dict.

    `overrides` sets dotted keys, as in `{"radio.range_m": 800}`; `"protocol.kind"` may be a class.
    Files are written only with `out`. A progress bar shows only on a terminal.
    """
    return run_draft(read_draft(scenario, overrides), out=out, overwrite=overwrite, progress=progress)


def run_draft(draft: Draft, *, out: PathLike | None, overwrite: bool, progress: bool) -> Result:
    """Check everything first, then run and save."""
    if out is not None:
        check_vacant(out, overwrite=overwrite, folder=True)
    checked = draft.checked()
    with progress_bar("Running", progress) as advance:
        simulation = Simulation(checked)
        if checked.output.geojson and not simulation.world.area.projection:
            raise InputError(NO_PLACE)
        result = Result(Record.of(simulation.run(advance)), simulation)
        if out is not None:
            result.save(out, overwrite=overwrite)
    return result
