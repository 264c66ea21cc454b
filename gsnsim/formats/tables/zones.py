"""From local clock times to UTC."""

import numpy as np

from gsnsim.base.arrays import Bools, Ints
from gsnsim.formats.tables.options import zone_named
from gsnsim.formats.tables.table import Table, distinct

_HOUR = 3_600_000_000


def to_utc(table: Table, micros: Ints, local: Bools, sensors: Ints | None) -> Ints:
    """The rows' times, with those marked `local` moved from the options' zone to UTC."""
    zone = table.options.time_zone
    if zone == "UTC" or not local.any():
        return micros
    import pandas as pd

    rows = np.flatnonzero(local)
    codes, clocks = distinct(micros[rows])
    if (far := (np.abs(clocks) > 9e15)[codes]).any():
        raise table.error("the year is out of range. Mend it.", rows[np.argmax(far)])
    index = pd.DatetimeIndex(clocks.astype("M8[us]"))
    one, other = (
        index.tz_localize(zone_named(zone), ambiguous=np.full(len(index), summer), nonexistent="NaT").asi8[
            codes
        ]
        for summer in (True, False)
    )
    if (skipped := one == np.iinfo(np.int64).min).any():
        raise table.error(
            f"the clocks of {zone} skip this time. If the logger keeps one offset all year, pass it,"
            " as in --time-zone +01:00.",
            rows[np.argmax(skipped)],
        )
    utc, twice = micros.copy(), one != other
    utc[rows] = np.minimum(one, other)
    if twice.any():
        second = _second_pass(
            table, rows[twice], micros, np.zeros_like(micros) if sensors is None else sensors
        )
        utc[rows[twice]] += second * np.abs(one - other)[twice]
    return utc


def _second_pass(table: Table, rows: Ints, micros: Ints, sensors: Ints) -> Bools:
    """Which rows of the repeated hour come after their sensor's clock went back."""
    import pandas as pd

    clock = pd.Series(micros[rows])
    nights = [sensors[rows], (micros[rows] + 12 * _HOUR) // (24 * _HOUR)]
    setbacks = (clock.groupby(nights).diff() <= 0).groupby(nights).cumsum().to_numpy()
    if (setbacks > 1).any():
        raise table.error(
            f"the clocks of {table.options.time_zone} show this time twice, and the order of the rows does"
            " not tell which is meant. Keep the rows in the order of recording, or add offsets to the times.",
            rows[np.argmax(setbacks > 1)],
        )
    return np.asarray(setbacks == 1)
