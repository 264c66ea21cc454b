"""`dust_generate`: a scenario's plume as SEVIRI scenes. It reads a scenario, so it lies above the oracles."""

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
    """Generate labelled synthetic SEVIRI scenes, with varied ground, a daily cycle, clouds and dust storms.

    Parameters
    ----------
    scenario : path, str or dict, optional
        A scenario whose field is a plume. That plume is the last day's storm, with time 0 at 08:00.
    seed : int, optional
        It decides ground, weather and storms. By default it is the scenario's, or else 1.
    days : int
        The number of days. The last, and every second one before it, has a storm.
    size_px : (int, int), optional
        Columns and rows of 3 km. By default they cover the scenario's area, or else are 80 each.
    hours : (float, float)
        The first and last hour of each day that have scenes.
    interval_s : int
        The time between scenes.
    cloud_cover : float
        The share of the sky under cloud, from 0 to 1.
    out : path, optional
        A NetCDF file for the scenes.
    overwrite : bool
        Whether to replace output that exists.

    Returns
    -------
    xarray.Dataset
        `IR_087`, `IR_108` and `IR_120` in K, the labels `dust`, an `emissivity` map, and the optical depths
        of dust and cloud. The attributes give the last storm's source and wind.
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
