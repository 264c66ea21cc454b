"""`gsnsim dust generate`, `train`, `detect` and `track`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gsnsim.api.flow import picture_beside
from gsnsim.api.progress import progress_bar
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, atomic, check_outputs
from gsnsim.experiments.dust_detect import chosen_scenes, deliver, detection, evidence_for, log_odds
from gsnsim.experiments.dust_model import Model, load_model
from gsnsim.experiments.dust_track import track, tracked_scenes
from gsnsim.experiments.dust_train import train
from gsnsim.experiments.flow_frames import Time
from gsnsim.experiments.nowcast import check_steps
from gsnsim.formats.rasters.write import write_grids
from gsnsim.formats.seviri import SceneFiles, open_places, open_scenes


@dataclass(frozen=True, eq=False)
class DustTraining:
    """What `dust_train` gives, and `dust_detect` and `dust_track` take."""

    model: dict[str, Any] = field(repr=False)
    """What the model's file holds."""
    validation: pd.DataFrame
    """The share of each class that is right, by method and hour. A row without an hour is of all hours."""
    summary: dict[str, Any] = field(repr=False)


DustModel = PathLike | Mapping[str, Any] | DustTraining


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
    from gsnsim.experiments.dust_generate import generate

    _check_outputs(overwrite, out)
    keys = {"days": days, "hours": hours, "interval_s": interval_s, "cloud_cover": cloud_cover}
    scenes = generate(scenario, seed, size_px, keys)
    if out is not None:
        write_grids(scenes, out, overwrite=overwrite)
    return scenes


def dust_train(
    scenes: SceneFiles,
    *,
    labels: str,
    emissivity: str | None = None,
    method: str = "lsm",
    background: str = "clearest",
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> DustTraining:
    """Fit a detector to labelled scenes of one place or several, and cross-validate it by hour of day.

    `lpf` and `lsm` know the ground from the variable `emissivity`, or else from a `background` of other days.
    """
    _check_outputs(overwrite, out)
    with progress_bar("Training", progress):
        model, validation, summary = train(open_places(scenes), method, labels, emissivity, background)
    result = DustTraining(model.as_data(), validation, summary)
    if out is not None:
        with atomic(out) as draft:
            draft.write_text(json.dumps(result.model, indent=1, allow_nan=False) + "\n", "utf-8")
    return result


def dust_detect(
    scenes: SceneFiles,
    model: DustModel | None = None,
    *,
    emissivity: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    composite: bool = False,
    out: PathLike | None = None,
    picture: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """`dust_probability` on the scenes' own axes. Without a model it is 0 or 1, by the thresholds.

    Scenes outside `start` and `end` still give the background. `composite` adds the false colours.
    """
    _check_outputs(overwrite, out, picture)
    detector = _model(model)
    seen = evidence_for(open_scenes(scenes), detector, emissivity)
    chosen = chosen_scenes(seen, detector, start, end)
    with progress_bar("Scenes", progress) as advance:
        odds = log_odds(seen, detector, chosen, advance)
    result = detection(seen, detector, chosen, odds, colours=composite)
    if picture is None:
        return deliver(result, seen.scenes, out, overwrite)
    from gsnsim.report.dust_pictures import save_detection

    with atomic(picture) as draft:
        save_detection(seen, chosen.tolist(), result, draft)
        return deliver(result, seen.scenes, out, overwrite)


def dust_track(
    scenes: SceneFiles,
    model: DustModel | None = None,
    *,
    emissivity: str | None = None,
    start: Time | None = None,
    end: Time | None = None,
    steps: int = 4,
    pixel_m: float | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """The dust in the last unbroken run of scenes: `u`, `v`, a `dust_forecast` and `source_strength`.

    `attrs["summary"]` is JSON that lists the sources. `out` gets CF NetCDF, with a PNG beside it.
    """
    check_steps(steps)
    _check_outputs(overwrite, out, None if out is None else picture_beside(out))
    detector = _model(model)
    seen = evidence_for(open_scenes(scenes), detector, emissivity)
    with progress_bar("Pairs of scenes", progress) as advance:
        storm = track(seen, detector, tracked_scenes(seen, detector, start, end), steps, pixel_m, advance)
    result = storm.data.assign_attrs(summary=json.dumps(storm.summary, allow_nan=False))
    if out is None:
        return deliver(result, seen.scenes, None, overwrite)
    from gsnsim.report.dust_pictures import save_storm

    with atomic(picture_beside(out)) as draft:
        save_storm(storm, draft)
        return deliver(result, seen.scenes, out, overwrite)


def _model(model: DustModel | None) -> Model:
    return Model() if model is None else load_model(model.model if isinstance(model, DustTraining) else model)


def _check_outputs(overwrite: bool, out: PathLike | None, picture: PathLike | None = None) -> None:
    if picture is not None and Path(picture).suffix.lower() != ".png":
        raise InputError(f"{picture}: the picture is a PNG. End its name in .png.")
    check_outputs({"--out": out, "--picture": picture}, overwrite)
