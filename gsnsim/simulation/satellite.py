"""A scenario's plume as a satellite would see it. It reads a scenario, so it lies above the dust oracle."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_outputs
from gsnsim.formats.rasters.write import write_grids
from gsnsim.oracles.dust.generate import generate
from gsnsim.simulation.scenario.files import read_draft
from gsnsim.simulation.scenario.schema import Scenario
from gsnsim.world.area import Area
from gsnsim.world.fields.plume import PlumeSettings


def dust_generate(
    scenario: PathLike | Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    days: int = 7,
    size_px: tuple[int, int] | None = None,
    hours: tuple[float, float] = (7, 14),
    interval_s: int = 1800,
    cloud_cover: float = 0.15,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Synthetic scenes with the labels `dust` and an `emissivity` map. Each seed has its own ground.

    With a `scenario` whose field is a plume, that plume is the last day's storm, from 08:00 on.
    """
    check_outputs({"--out": out}, overwrite)
    given = None if scenario is None else read_draft(scenario).checked()
    if seed is None:
        seed = given.run.seed if given else 1
    keys = {"days": days, "hours": hours, "interval_s": interval_s, "cloud_cover": cloud_cover}
    scenes = generate(keys | {"seed": seed, "size_px": size_px}, _storm(given) if given else None)
    if out is not None:
        write_grids(scenes, out, overwrite=overwrite)
    return scenes


def _storm(scenario: Scenario) -> tuple[PlumeSettings, Area]:
    if not isinstance(scenario.field, PlumeSettings) or scenario.area.size_m is None:
        raise InputError(f'{scenario.source}: scenes need field.kind = "plume" and area.size_m.')
    width, height = scenario.area.size_m
    return scenario.field, Area.rectangle((width, height))
