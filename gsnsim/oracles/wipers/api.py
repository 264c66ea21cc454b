"""`gsnsim wipers calibrate` and `gsnsim wipers predict`."""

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
    """What `wipers_calibrate` gives, and `wipers_predict` takes."""

    def __init__(self, done: Calibrated) -> None:
        self._done = done
        self.cars: pd.DataFrame = car_table(done)
        """Each car's number of samples and its law."""
        own = {done.names[number]: int(number) for number in np.flatnonzero(self.cars["moving"])}
        largest = float(done.samples.reading.max())
        self.model: dict[str, Any] = as_data(done.calibration.predictor, own, done.drives, largest)
        """What the model's file holds."""
        self.summary: dict[str, Any] = summarise(done, self.model)
        """The fleet's law, its validation, and `notes` on what was taken from the input."""
        self.samples: pd.DataFrame = wipers.shown(done.drives, done.rows)
        """The samples that were fitted, with their reference."""

    def report(self) -> str:
        """The plots and figures, as one HTML page."""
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
    """Fit a W-R law for each car in tables or NMEA logs, and validate it on left-out trips and cars.

    The reference is a column, or with `gauges` or `radar` the rain `method` at each car's place and time.
    `out`, `report` and `samples` name files for the model, the plots and the fitted samples. `options` take
    what the cars' table does not say, such as `time_zone`.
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
    """Every row and column of the table, with `rain_mm_h` and its 90% interval added.

    NMEA logs give a row for each minute. A car that the model has not seen gets the fleet's law.
    `attrs["notes"]` tells what was taken from the input.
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
