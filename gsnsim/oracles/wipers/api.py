"""The public functions for wipers: `wipers_calibrate` and `wipers_predict`."""

import json
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd

from gsnsim.base.csv_files import write_csv
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, atomic, check_outputs
from gsnsim.base.names import lookup
from gsnsim.oracles.rain.inputs import RadarSource, RainInputs, Tables, several, table_options
from gsnsim.oracles.wipers import calibrate as wipers
from gsnsim.oracles.wipers.calibrate import FALL_SPEED_MPS, PREDICTED, Calibrated, Choices
from gsnsim.oracles.wipers.files.columns import PerMinute, WiperOptions
from gsnsim.oracles.wipers.files.drives import Drives, Needs, read_drives
from gsnsim.oracles.wipers.files.rows import rows_of, vacant
from gsnsim.oracles.wipers.model import as_data, load_model
from gsnsim.oracles.wipers.reference import add_reference, checked_method
from gsnsim.oracles.wipers.summary import car_table, summarise

FOR_GAUGES_TOO = ("time_zone", "date_order", "encoding", "missing", "duplicates")


class WiperCalibration:
    """The result of `wipers_calibrate`: each car's W-R law, which `wipers_predict` takes, and its
    validation."""

    def __init__(self, done: Calibrated) -> None:
        self._done = done
        self.cars: pd.DataFrame = car_table(done)
        """Each car's number of samples and its law."""
        own = {done.names[number]: int(number) for number in np.flatnonzero(self.cars["moving"])}
        largest = float(done.samples.reading.max())
        self.model: dict[str, Any] = as_data(done.calibration.predictor, own, done.drives, largest)
        """The laws as plain data, as their JSON file holds them."""
        self.summary: dict[str, Any] = summarise(done, self.model)
        """The fleet's law, its validation, and `notes` on what was taken from the input."""
        self.samples: pd.DataFrame = wipers.shown(done.drives, done.rows)
        """The samples that were fitted, with their reference."""

    def report(self) -> str:
        """Return the plots and figures as the text of one HTML page."""
        from gsnsim.oracles.wipers.report.page import wipers_page

        return wipers_page(self._done, self.summary, self.cars)

    def __repr__(self) -> str:
        return (
            f"WiperCalibration({', '.join(f'{k}={self.summary[k]!r}' for k in ('law', 'cars', 'samples'))})"
        )


def wipers_calibrate(
    table: Tables,
    *,
    reading: str | None = None,
    reference: str | None = None,
    car: str | None = None,
    speed: str | None = None,
    trip: str | None = None,
    reference_units: str | None = None,
    speed_units: str | None = None,
    per_minute: str | None = None,
    law: str = "auto",
    speed_correction: str = "auto",
    windscreen_deg: float | None = None,
    fall_speed_mps: float = FALL_SPEED_MPS,
    gauges: Tables | None = None,
    radar: RadarSource | None = None,
    method: str | None = None,
    positions: Tables | None = None,
    variable: str | None = None,
    site: tuple[float, float] | None = None,
    radar_units: str | None = None,
    gauge_units: str | None = None,
    velocity_mps: tuple[float, float] | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    samples: PathLike | None = None,
    overwrite: bool = False,
    **options: Any,
) -> WiperCalibration:
    """Fit each car's W-R law from wiper reading to rain, and cross-validate it by trip and by car.

    The reference rain is a column of the table, or comes from `gauges` and `radar`.

    Parameters
    ----------
    table : path, DataFrame or list of them
        The cars' readings: tables or NMEA logs.
    reading : str, optional
        The column of wipes a minute, lever settings or optical readings. Usual names are found unasked.
    car : str, optional
        The column that names the car; for NMEA, the name itself. Without one, a file is one car.
    speed : str, optional
        The column of the car's speed. Without one, it comes from places and times.
    speed_units : str, optional
        "m/s", "km/h", "mph" or "knots", if the header does not say.
    per_minute : str, optional
        Gather raw rows into minutes: "count" if each row is a wipe, else "sum" or "mean".
    reference : str, optional
        The column of the true rain at the car.
    reference_units : str, optional
        Its unit, if the header does not say; else mm/h.
    trip : str, optional
        The column that names the trip. Without one, a pause of ten minutes begins a trip.
    law : str
        "linear", "power", "classes" (of manual wipers), or "auto" for the best on left-out trips.
    speed_correction : str
        How k of w = reading / (1 + k · speed) is found: "regression", "windscreen", "none" or "auto".
    windscreen_deg : float, optional
        The windscreen's tilt θ from the horizontal, which gives k = tan θ / `fall_speed_mps`.
    fall_speed_mps : float
        The terminal velocity of the drops.
    gauges, radar : path, data object or list of them, optional
        Input for the reference at each sample's place and time, as for `rain_map`.
    method : str, optional
        The rain method of that reference: by default "auto", or "radar-3x3" without gauges.
    positions, variable, site, radar_units, gauge_units, velocity_mps : optional
        As for `rain_map`.
    out : path, optional
        A JSON file for the model.
    report : path, optional
        An HTML file for the plots.
    samples : path, optional
        A CSV file for the fitted samples with their reference.
    overwrite : bool
        Whether to replace output that exists.
    **options
        The options for tables, such as `time_zone` (docs/tables.md).

    Returns
    -------
    WiperCalibration
        With `summary`, `cars`, `samples`, `model` and `report()`.

    References
    ----------
    D. Fitzner, Estimation of Spatio-Temporal Moving Fields at High Resolution, 2018, §5 and §7.2.

    Examples
    --------
    >>> wipes = np.tile([5, 10, 20, 40], 15)
    >>> drives = pd.DataFrame({"car": "taxi", "wipes": wipes, "rain_mm_h": 1 + 0.2 * wipes})
    >>> fitted = gsnsim.wipers_calibrate(drives, law="linear")
    >>> today = pd.DataFrame({"car": ["taxi"], "wipes": [30]})
    >>> round(gsnsim.wipers_predict(today, fitted)["rain_mm_h"].item(), 2)
    7.0
    """
    check_outputs({"--out": out, "--report": report, "--samples": samples}, overwrite)
    choices = Choices(law, speed_correction, windscreen_deg, fall_speed_mps)
    rain: dict[str, Any] = {"positions": positions, "variable": variable, "site": site}
    rain |= {"radar_units": radar_units, "gauge_units": gauge_units, "velocity_mps": velocity_mps}
    shared = table_options({key: value for key, value in options.items() if key in FOR_GAUGES_TOO})
    inputs = _rain_inputs(
        RainInputs([] if gauges is None else gauges, radar, **rain, table=shared), rain, method
    )
    if inputs and (reference or reference_units):
        raise InputError("The reference is a column or comes from --gauges and --radar. Give one, not both.")
    columns = reading, reference, car, speed, trip
    how = WiperOptions(
        *columns, reference_units, speed_units, _per_minute(per_minute), table_options(options)
    )
    needs = Needs(order=True, reference=not inputs, places=bool(inputs), speed=speed_correction != "none")
    drives = read_drives(table, how, needs)
    if inputs:
        add_reference(drives, inputs, checked_method(inputs, method))
    result = WiperCalibration(wipers.calibrated(drives, choices))
    _write(report, result.report() if report is not None else "")
    _write(samples, result.samples)
    _write(out, json.dumps(result.model, indent=2, allow_nan=False, ensure_ascii=False) + "\n")
    return result


def wipers_predict(
    table: Tables,
    model: PathLike | Mapping[str, Any] | WiperCalibration,
    *,
    reading: str | None = None,
    car: str | None = None,
    speed: str | None = None,
    speed_units: str | None = None,
    per_minute: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Convert wiper readings to rain, with a 90% prediction interval.

    Columns, the speed's unit and `per_minute` default to the calibration's. A car that the model has not seen
    gets the fleet's law, with a wider interval.

    Parameters
    ----------
    table : path, DataFrame or list of them
        The cars' readings: tables or NMEA logs.
    model : WiperCalibration, path or dict
        The laws from `wipers_calibrate`.
    reading : str, optional
        The column of wipes a minute, lever settings or optical readings. Usual names are found unasked.
    car : str, optional
        The column that names the car; for NMEA, the name itself. Without one, a file is one car.
    speed : str, optional
        The column of the car's speed. Without one, it comes from places and times.
    speed_units : str, optional
        "m/s", "km/h", "mph" or "knots", if the header does not say.
    per_minute : str, optional
        Gather raw rows into minutes: "count" if each row is a wipe, else "sum" or "mean".
    out : path, optional
        A CSV file for the result.
    overwrite : bool
        Whether to replace output that exists.
    **options
        The options for tables, such as `time_zone` (docs/tables.md).

    Returns
    -------
    pandas.DataFrame
        Every row and column of the table, with `rain_mm_h`, `rain_low_mm_h` and `rain_high_mm_h` added. NMEA
        logs give a row for each minute. `attrs["notes"]` tells what was taken from the input.
    """
    check_outputs({"--out": out}, overwrite)
    saved = load_model(model.model if isinstance(model, WiperCalibration) else model)
    how = WiperOptions(
        reading, None, car, speed, None, None, speed_units,
        _per_minute(per_minute), table_options(options), saved.columns, saved.per_minute,
    )  # fmt: skip
    drives = read_drives(table, how, Needs(speed=saved.needs_speed))
    rain = wipers.predicted(drives, saved)
    if drives.tables and drives.sample_of_row is not None:
        rain = rain.iloc[drives.sample_of_row]
    result = _with_rain(table if isinstance(table, pd.DataFrame) else _rows(drives, False), rain, drives)
    if out is not None:
        _write(out, _with_rain(_rows(drives, True), rain, drives))
    result.attrs["notes"] = list(dict.fromkeys(drives.notes))
    return result


def _rows(drives: Drives, as_written: bool) -> pd.DataFrame:
    return (
        rows_of(drives.tables, as_written=as_written)
        if drives.tables
        else wipers.shown(drives, drives.samples)
    )


def _with_rain(rows: pd.DataFrame, rain: pd.DataFrame, drives: Drives) -> pd.DataFrame:
    renamed = {name: vacant(f"{name}_input", rows.columns) for name in PREDICTED if name in rows}
    drives.notes += [f"The table's own '{old}' is now '{new}'." for old, new in renamed.items()]
    return rows.rename(columns=renamed).assign(**{name: rain[name].to_numpy() for name in PREDICTED})


def _per_minute(given: str | None) -> PerMinute | None:
    return None if given is None else lookup({how: how for how in get_args(PerMinute)}, given, "--per-minute")


def _rain_inputs(inputs: RainInputs, keys: dict[str, Any], method: str | None) -> RainInputs | None:
    """The inputs once the method can run on them, or None if the reference is to be a column."""
    if several(inputs.gauges) or inputs.has_radar:
        checked_method(inputs, method)
        return inputs
    for name in [name for name, value in (keys | {"method": method}).items() if value is not None]:
        raise InputError(f"--{name.replace('_', '-')} has a use only with --gauges or --radar.")
    return None


def _write(path: PathLike | None, content: str | pd.DataFrame) -> None:
    if path is not None:
        with atomic(path) as draft:
            if isinstance(content, str):
                draft.write_text(content, "utf-8")
            else:
                write_csv(content, draft)
