"""The `raster` field: frames from files, in mm/h if they are rain, made continuous by their own motion."""

import math
from collections.abc import Callable
from datetime import date, datetime
from functools import lru_cache, partial
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, field_validator

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.names import lookup
from gsnsim.base.projection import LocalProjection
from gsnsim.base.settings import InputPaths, LonLat, Positive, Settings
from gsnsim.base.units import ZR_A, ZR_B, RainUnit, rain_unit
from gsnsim.formats.rasters import RasterSeries, open_raster
from gsnsim.formats.rasters.grid import Grid, Window
from gsnsim.formats.rasters.screening import read_other, read_rain, spoilt_frames
from gsnsim.formats.rasters.source import show_time, utc
from gsnsim.oracles.flow.methods import FLOW_METHODS, Upsampled
from gsnsim.world.area import Area
from gsnsim.world.fields.raster import RasterField

MARGIN_M = 50_000.0
MARGIN_PX = (64, 256)
"""Flow sees this much around the area: `MARGIN_M`, but no fewer and no more pixels than these. Judgements."""
MAX_WINDOW_PIXELS = 25_000_000
LONGEST_GAP = 3
"""The longest gap to interpolate across, in usual steps: two missing frames. A judgement."""
FRAMES_PROBED = 12
"""The frames read to check that the area has any data. A judgement."""
SECOND = np.timedelta64(1, "s")


def _as_time(value: Any) -> Any:
    return utc(str(value)).item() if isinstance(value, str | date | np.datetime64) else value


class RasterSettings(Settings):
    """A field from radar or other raster files."""

    kind: Literal["raster"] = "raster"
    files: InputPaths = Field(description="Raster files, folders or patterns.")
    variable: str | None = Field(None, description="The variable to read, if the files hold several.")
    start: Annotated[datetime | None, BeforeValidator(_as_time)] = Field(
        None, description="The time of the first step in UTC; by default that of the first frame."
    )
    site: LonLat | None = Field(None, description="The radar's [lon, lat], if the files do not give it.")
    units: str | None = Field(
        None, min_length=1, description='The unit in place of the files\' own, such as "mm/5min" or "dBZ".'
    )
    pixel_m: Positive | None = Field(None, description="The size of a pixel, if the files do not give it.")
    zr_a: Positive = Field(ZR_A, description="The factor a of Z = a·R^b, which turns dBZ into mm/h.")
    zr_b: float = Field(ZR_B, ge=0.5, le=5, description="The exponent b of Z = a·R^b.")
    mean_filter_px: int = Field(1, ge=1, le=99, description="The odd width of a mean filter; 1 is none.")
    reference: str = Field("farneback", description="The flow method that gives the reference motion.")

    @field_validator("mean_filter_px")
    @classmethod
    def _odd(cls, size: int) -> int:
        if size % 2 == 0:
            raise ValueError("should be odd, such as 3")
        return size

    @field_validator("reference")
    @classmethod
    def _listed(cls, name: str) -> str:
        lookup(FLOW_METHODS, name, "flow method")
        return name


def _open(settings: RasterSettings) -> RasterSeries:
    return open_raster(settings.files, variable=settings.variable, site=settings.site, units=settings.units)


def raster_centre(settings: RasterSettings) -> tuple[float, float] | None:
    """Longitude and latitude of the raster's middle. None if it has no place on Earth."""
    return settings.site or _open(settings).grid.centre


def raster_span_s(settings: RasterSettings) -> float:
    """The seconds from the start to the last frame."""
    return float(_times_s(_open(settings), settings)[-1])


def build_raster_field(settings: RasterSettings, area: Area, duration_s: float) -> RasterField:
    """The field over an area for a run of `duration_s`. Runs that differ only by seed share one field."""
    return _build(_open(settings), settings.model_dump_json(), area, duration_s)


@lru_cache(maxsize=2)
def _build(series: RasterSeries, settings_json: str, area: Area, duration_s: float) -> RasterField:
    settings = RasterSettings.model_validate_json(settings_json)
    units, rain = _units(series, settings)
    times_s = _times_s(series, settings)
    frames = _frames_needed(series, times_s, duration_s)
    grid = _scaled_grid(series, settings)
    window, x_m, y_m = _window(series, grid, area)
    notes = list(series.notes)
    if area.projection and not grid.placed:
        notes.append(
            f"{series.label}: the raster has no place on Earth, but the area has one. The raster's middle is"
            " laid on the area's, with y towards north. `field.site` gives it a place."
        )
    read = _reader(series, settings, rain, window, notes)
    # Reading all frames now also finds impossible rain before the run, and not halfway through it.
    stale = frames[spoilt_frames(series, frames, notes, window, read)[0]]
    frames = _bridged(frames, stale, times_s, series.usual_step_s)

    def frame(number: int) -> Floats:
        values: Floats = read(frames[[number]])[0]
        return np.full_like(values, np.nan) if frames[number] in stale else values

    images = Upsampled(
        times_s[frames].tolist(),
        frame,
        method=settings.reference,
        rain=rain is not None,
        mean_filter_px=settings.mean_filter_px,
    )
    field = RasterField(
        images,
        x_m,
        y_m,
        name="rain" if rain else series.name,
        unit="mm/h" if rain else units,
        dry_value=0.0 if rain else None,
        start=series.times[0] if settings.start is None else utc(settings.start),
        end_s=float(times_s[frames[-1]]),
    )
    field.notes = tuple(notes)
    if not _has_data(field, area, frame, len(frames)):
        raise _outside(series, area, "has no data over")
    return field


def _units(series: RasterSeries, settings: RasterSettings) -> tuple[str, RainUnit | None]:
    units = settings.units or series.units
    rain = series.rain(settings.units)
    garbled = units.lower().startswith(("mm/", "mm ", "dbz")) and rain_unit(units) is None
    if garbled or not units:
        fault = f"is in '{units}', which is no known unit" if units else "has no unit"
        raise InputError(
            f'{series.label}: \'{series.name}\' {fault}. Set `field.units` to "mm/h", "mm" (per frame),'
            ' "mm/5min" or "dBZ" for rain, or to any other unit, or to "1" for none.'
        )
    return units, rain


def _times_s(series: RasterSeries, settings: RasterSettings) -> Floats:
    """The frames' times in seconds from the run's start."""
    times = series.times
    if settings.start is None:
        return np.asarray(np.nan_to_num((times - times[0]) / SECOND))
    start = utc(settings.start)
    if not times[0] <= start <= times[-1]:
        raise InputError(
            f"{series.label}: `field.start` is {show_time(start)}, but the frames run from"
            f" {show_time(times[0])} to {show_time(times[-1])} UTC."
        )
    return (times - start) / SECOND


def _frames_needed(series: RasterSeries, times_s: Floats, duration_s: float) -> Ints:
    if len(times_s) == 1 and duration_s > 0:
        raise InputError(
            f"{series.label}: a single frame cannot drive a run of several steps."
            " Give more frames in `field.files`, or set `steps = 1`."
        )
    if duration_s > times_s[-1] + 1e-6:
        raise InputError(
            f"{series.label}: the run lasts {duration_s:.10g} s, but there are only {times_s[-1]:.10g} s of"
            f" data from its start to {show_time(series.times[-1])}. Lower `steps` or `interval_s`,"
            " set an earlier `field.start`, or give more files."
        )
    first = max(min(int(np.searchsorted(times_s, 0, "right")) - 1, len(times_s) - 2), 0)
    last = min(max(int(np.searchsorted(times_s, duration_s - 1e-6)), first + 1), len(times_s) - 1)
    usual_s = series.usual_step_s
    for gap in first + np.flatnonzero(np.diff(times_s[first : last + 1]) > (LONGEST_GAP + 0.1) * usual_s):
        raise InputError(
            f"{series.path(int(gap))}: a gap follows this frame, from {show_time(series.times[gap])} to"
            f" {show_time(series.times[gap + 1])}, where frames usually come every {usual_s:g} s."
            " Add the missing frames, or avoid the gap with `field.start` and `steps`."
        )
    return np.arange(first, last + 1)


def _bridged(frames: Ints, stale: Ints, times_s: Floats, usual_s: float) -> Ints:
    """Without the stale frames that motion can bridge. The others stay, and read as missing."""
    sound = np.setdiff1d(frames, stale)
    after = np.searchsorted(sound, stale)
    gaps_s = np.append(np.diff(times_s[sound]), np.inf)[after - 1]
    return np.setdiff1d(frames, stale[gaps_s <= (LONGEST_GAP + 0.1) * usual_s])


def _scaled_grid(series: RasterSeries, settings: RasterSettings) -> Grid:
    grid = series.grid
    if min(grid.shape) < 2:
        raise InputError(f"{series.label}: a field needs at least 2 × 2 pixels.")
    if grid.placed or grid.unit == "m":
        if settings.pixel_m is not None:
            raise InputError(f"{series.label}: the files give their pixel size. Leave out `field.pixel_m`.")
        return grid
    if settings.pixel_m is None:
        raise InputError(f"{series.label}: the axes are not in m, km or degrees. Set `field.pixel_m`.")
    y, x = (settings.pixel_m * np.arange(size) for size in grid.shape)
    return Grid(x, y, "m")


def _frame_on_earth(series: RasterSeries, area: Area) -> LocalProjection | None:
    centre = series.grid.centre
    return centre and (area.projection or LocalProjection(*centre, *area.middle_m))


def _area_centre(projection: LocalProjection, area: Area) -> tuple[float, float]:
    lon, lat = projection.to_lonlat(*area.middle_m)
    return float(lon), float(lat)


def _window(series: RasterSeries, grid: Grid, area: Area) -> tuple[Window, Floats, Floats]:
    """The pixels to read, and where they lie in the run's metres."""
    projection = _frame_on_earth(series, area)
    centre = _area_centre(projection, area) if projection else None
    radius_m = math.hypot(*area.size_m) / 2
    inner, outer = grid.around(centre, radius_m), grid.around(centre, radius_m + MARGIN_M)
    if inner is None or outer is None:
        raise _outside(series, area, "does not reach")
    margin = max(max(a.start - b.start, b.stop - a.stop) for a, b in zip(inner, outer, strict=True))
    window = grid.widen(inner, int(np.clip(margin, *MARGIN_PX)))
    part = grid.cut(window)
    if math.prod(part.shape) > MAX_WINDOW_PIXELS:
        raise InputError(
            f"{series.label}: the area needs {math.prod(part.shape):,} pixels of each frame, over the limit"
            f" of {MAX_WINDOW_PIXELS:,}. Lower `area.size_m`, or coarsen the files."
        )
    if projection:
        return window, *projection.to_metres(*part.degrees())
    (x, y), (to_x, to_y) = grid.middle, area.middle_m
    x_m, y_m = np.meshgrid(part.x - x + to_x, part.y - y + to_y)
    return window, x_m, y_m


def _reader(
    series: RasterSeries, settings: RasterSettings, rain: RainUnit | None, window: Window, notes: list[str]
) -> Callable[[Ints], Floats]:
    if rain is None:
        return partial(read_other, series, window=window, notes=notes)
    if rain.is_depth and np.isnan(np.fmax(series.interval_s, series.usual_step_s)).any():
        raise InputError(
            f"{series.label}: the file does not say over what time its rain fell."
            ' Set `field.units` to a rate, such as "mm/5min".'
        )
    return partial(
        read_rain, series, window=window, unit=rain, notes=notes, zr=(settings.zr_a, settings.zr_b)
    )


def _has_data(field: RasterField, area: Area, frame: Callable[[int], Floats], frames: int) -> bool:
    """Whether any of some points spread over the area has a value in any of some frames of the run."""
    west, south, east, north = area.bounds
    x, y = np.meshgrid(np.linspace(west, east, 101), np.linspace(south, north, 101))
    points = np.column_stack([x.ravel(), y.ravel()])[shapely.intersects_xy(area.polygon, x, y).ravel()]
    pixels = field.pixels(np.vstack([points, area.polygon.representative_point().coords]))
    columns, rows = (pixels[np.isfinite(pixels[:, 0])] + 0.5).astype(int).T
    probed = np.unique(np.linspace(0, frames - 1, FRAMES_PROBED).astype(int))
    return any(np.isfinite(frame(int(number))[rows, columns]).any() for number in probed)


def _outside(series: RasterSeries, area: Area, fault: str) -> InputError:
    projection = _frame_on_earth(series, area)
    if projection is None:
        return InputError(f"{series.label}: the raster {fault} the area at its middle. Raise `area.size_m`.")
    here, there = (
        f"[{lon:.3f}, {lat:.3f}]"
        for lon, lat in (_area_centre(projection, area), series.grid.centre or (0, 0))
    )
    return InputError(
        f"{series.label}: the area is outside the radar. The radar, around {there}, {fault} the area at"
        f" {here}. Set `area.centre` to a [lon, lat] under the radar, and lay a city there with"
        " `deployment.roads_centre`."
    )
