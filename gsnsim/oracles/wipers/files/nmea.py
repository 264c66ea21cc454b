"""Raw logs of the thesis's §5.1: an NMEA sentence for each wipe event, or one with each optical reading."""

import math
import re
from collections import Counter
from pathlib import Path

import pandas as pd

from gsnsim.formats.tables.times import DAY
from gsnsim.formats.tracks import nmea
from gsnsim.oracles.wipers.files.columns import SPEED_UNITS

_DATE = re.compile(r"(20\d\d|19\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")


def car_name(source: str) -> str:
    """The file's name, or its folder's where the logger names files by their date."""
    path = Path(source).absolute()
    stem = path.name.partition(".")[0]
    return _DATE.sub("", stem).strip("-_ ") if re.search(r"[^\W\d_]", stem) else path.parent.name


def read_wiper_nmea(text: str, source: str) -> tuple[pd.DataFrame, bool]:
    """A row for each event or reading, and whether the times have a date. Events have no `reading`."""
    said = list(nmea.sentences(text))
    fixes = nmea.fixes(said, source)
    optical = [(micros, fix) for micros, fix in fixes if not math.isnan(fix.appended)]
    # A receiver may send several kinds of sentence for one fix. One kind stands for the events.
    kinds = Counter(fix.kind for _, fix in fixes)
    kind = max(kinds, key=lambda kind: kinds[kind] * (1.2 if kind == "RMC" else 1))
    kept = optical or [(micros, fix) for micros, fix in fixes if fix.kind == kind]
    rows = pd.DataFrame([fix.place for _, fix in kept], columns=["x", "y"])
    rows.insert(0, "micros", [micros for micros, _ in kept])
    rows["speed_mps"] = [fix.speed_knots * SPEED_UNITS["knots"] for _, fix in kept]
    if optical:
        rows["reading"] = [fix.appended for _, fix in kept]
    dated = any(sentence.day is not None for sentence in said)
    named = _DATE.search(Path(source).name)
    if not dated and named and (day := nmea.day_number(*named.groups())) is not None:
        rows["micros"], dated = rows["micros"] + day * DAY, True
    return rows, dated
