"""Raw logs of the thesis's §5.1: an NMEA sentence for each wipe event, or one with each optical reading."""

import re
from collections import Counter
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np
import pandas as pd

from gsnsim.base.errors import InputError
from gsnsim.formats.tables.times import DAY
from gsnsim.formats.tracks import nmea
from gsnsim.oracles.wipers.files.columns import SPEED_UNITS

_LINE = re.compile(nmea._SENTENCE.pattern + r"(?:[,;\t ]+(\d+(?:[.,]\d+)?))?")
_DATE = re.compile(r"(20\d\d|19\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


def car_name(source: str) -> str:
    """The file's name, or its folder's where the logger names files by their date."""
    path = Path(source).absolute()
    stem = path.name.partition(".")[0]
    return _DATE.sub("", stem).strip("-_ ") if re.search(r"[^\W\d_]", stem) else path.parent.name


def read_wiper_nmea(text: str, source: str) -> tuple[pd.DataFrame, bool]:
    """A row for each event or reading, and whether the times have a date. Events have no `reading`."""
    found = _LINE.findall(nmea._COMMENT.sub("", text))
    checked = 2 * sum(bool(checksum) for _, checksum, _ in found) >= len(found)
    lines = [
        (fields, epoch, reading)
        for body, checksum, reading in found
        if (reduce(xor, body.encode()) == int(checksum, 16) if checksum else not checked)
        and (epoch := nmea._read(fields := body.strip().split(",") + [""] * 13))
    ]
    epochs = [epoch for _, epoch, _ in lines]
    fixes = [(t, *line) for t, line in zip(nmea._times(epochs), lines, strict=True) if line[1].place]
    if not fixes:
        raise InputError(f"{source}: no RMC, GGA, GLL or GNS sentence has a valid fix and a right checksum.")
    optical = any(reading for *_, reading in fixes)
    # A receiver may send several kinds of sentence for one fix. One kind stands for the events.
    kinds = Counter(fields[0][2:] for _, fields, _, _ in fixes)
    kind = max(kinds, key=lambda kind: kinds[kind] * (1.2 if kind == "RMC" else 1))
    rows = pd.DataFrame(
        [
            (micros, *epoch.place, _speed_mps(fields), float(reading.replace(",", ".") or "nan"))  # type: ignore[misc]
            for micros, fields, epoch, reading in fixes
            if (reading if optical else fields[0][2:] == kind)
        ],
        columns=["micros", "x", "y", "speed_mps", "reading"],
    )
    dated = any(epoch.day is not None for epoch in epochs)
    named = _DATE.search(Path(source).name)
    if not dated and named and (day := nmea._day(*named.groups())) is not None:
        rows["micros"], dated = rows["micros"] + day * DAY, True
    return rows if optical else rows.drop(columns="reading"), dated


def _speed_mps(fields: list[str]) -> float:
    known = fields[0].endswith("RMC") and re.fullmatch(r"\d{1,3}(\.\d*)?", fields[7])
    return float(fields[7]) * SPEED_UNITS["knots"] if known else np.nan
