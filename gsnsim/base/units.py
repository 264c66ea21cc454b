"""Rain in its many units, and the step that turns it into mm/h."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError

ZR_A = 256.0
ZR_B = 1.42
"""Z = a·R^b with the German Weather Service's standard constants, as in the thesis."""
NO_ECHO_DBZ = -31.5
"""Radar products write "no echo" as their lowest level, which is this or less."""
ROUNDING_MM_H = 0.01
"""A negative rate within this is a rounding error, and a lower one means missing. A judgement."""

_LENGTHS_MM = {r"mm|millimet(?:er|re)s?|(?:kg|l)[ ./]?m-?2": 1.0, "cm": 10.0, "in|inch|inches": 25.4}
_SPANS_S = {"s|sec|seconds?": 1.0, "min|minutes?": 60.0, "h|hrs?|hours?": 3600.0, "d|days?": 86400.0}
_SPAN = re.compile(r"(?P<over>/| per )?[ .]?(?P<count>[1-9]\d*)? ?(?P<word>[a-z]+)(?P<inverse>-1)?")
_SIGNS = str.maketrans({"²": "2", "¹": "1", "⁻": "-", "−": "-", "·": " "} | dict.fromkeys("^()[]{}"))
_RAIN_WORDS = ("rain", "precip", "reflectivity")


@dataclass(frozen=True)
class RainUnit:
    """A depth of `mm` per `span_s`, or per interval if that is None. Without `mm` it is dBZ."""

    mm: float | None
    span_s: float | None = None

    @property
    def is_depth(self) -> bool:
        """Whether a rate needs the interval over which the rain fell."""
        return self.mm is not None and self.span_s is None


def rain_unit(text: str, standard_name: str = "") -> RainUnit | None:
    """What a unit such as "mm h-1", "mm/5min", "kg m-2" or "dBZ" says of rain. None if it is not rain.

    A CF `standard_name` settles the ambiguous cases: kg m-2 may be water vapour, and m s-1 may be rain.
    """
    named_rain = any(word in standard_name.lower() for word in _RAIN_WORDS)
    if standard_name and not named_rain:
        return None
    text = " ".join(text.lower().translate(_SIGNS).replace("**", "").replace("*", " ").split())
    text = re.sub(" ?/ ?", "/", text.replace("_", " "))
    if text == "dbz":
        return RainUnit(None)
    for pattern, mm in (_LENGTHS_MM | ({"m": 1000.0} if named_rain else {})).items():
        if match := re.fullmatch(f"(?:{pattern})([ ./].*|[hsd]r?-1)?", text):
            if not match[1]:
                return RainUnit(mm)
            if span_s := _span_s(match[1]):
                return RainUnit(mm, span_s)
    return None


def _span_s(text: str) -> float | None:
    match = _SPAN.fullmatch(text)
    if match is None or not (match["over"] or match["inverse"]):
        return None
    seconds = next((s for pattern, s in _SPANS_S.items() if re.fullmatch(pattern, match["word"])), None)
    return seconds and seconds * int(match["count"] or 1)


def to_mm_h(
    values: ArrayLike,
    unit: RainUnit,
    *,
    interval_s: ArrayLike | None = None,
    zr_a: float = ZR_A,
    zr_b: float = ZR_B,
) -> Floats:
    """Rain rates. Depths need `interval_s`; reflectivity follows Z = a·R^b.

    NaN stays NaN. A negative amount is a code for "missing" and becomes NaN, unless it is a rounding error.
    """
    values = np.asarray(values, float)
    span_s = unit.span_s or interval_s
    with np.errstate(over="ignore"):
        if unit.mm is None:
            rate = np.where(values <= NO_ECHO_DBZ, 0.0, (10 ** (values / 10) / zr_a) ** (1 / zr_b))
        elif span_s is None:
            raise InputError('A depth of rain needs its interval. Give a unit such as "mm/5min".')
        else:
            rate = values * (unit.mm * 3600 / np.asarray(span_s, float))
    return np.where(np.isfinite(rate) & (rate > -ROUNDING_MM_H), np.maximum(rate, 0.0), np.nan)
