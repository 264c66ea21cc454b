"""`gsnsim dust train`, `detect` and `track`."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, atomic, check_outputs
from gsnsim.oracles.dust.detect import chosen_scenes, deliver, detection, evidence_for, log_odds
from gsnsim.oracles.dust.files import SceneFiles, open_places, open_scenes
from gsnsim.oracles.dust.model import Model, load_model
from gsnsim.oracles.dust.track import track, tracked_scenes
from gsnsim.oracles.dust.train import train
from gsnsim.oracles.flow.api import picture_beside
from gsnsim.oracles.flow.nowcast import check_steps
from gsnsim.oracles.flow.sequence import Time
from gsnsim.terminal.progress import progress_bar


@dataclass(frozen=True, eq=False)
class DustTraining:
    """What `dust_train` gives, and `dust_detect` and `dust_track` take."""

    model: dict[str, Any] = field(repr=False)
    """What the model's file holds."""
    validation: pd.DataFrame
    """The share of each class that is right, by method and hour. A row without an hour is of all hours."""
    summary: dict[str, Any] = field(repr=False)


DustModel = PathLike | Mapping[str, Any] | DustTraining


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
    from gsnsim.oracles.dust.report.pictures import save_detection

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
    from gsnsim.oracles.dust.report.pictures import save_storm

    with atomic(picture_beside(out)) as draft:
        save_storm(storm, draft)
        return deliver(result, seen.scenes, out, overwrite)


def _model(model: DustModel | None) -> Model:
    return Model() if model is None else load_model(model.model if isinstance(model, DustTraining) else model)


def _check_outputs(overwrite: bool, out: PathLike | None, picture: PathLike | None = None) -> None:
    if picture is not None and Path(picture).suffix.lower() != ".png":
        raise InputError(f"{picture}: the picture is a PNG. End its name in .png.")
    check_outputs({"--out": out, "--picture": picture}, overwrite)
