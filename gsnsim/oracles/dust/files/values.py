"""Temperatures, labels and emissivities, whatever their unit or coding."""

import math
import re

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.base.errors import InputError
from gsnsim.oracles.dust.files.parts import CHANNELS, Part

KELVIN_RANGE, CELSIUS_RANGE = (150.0, 400.0), (-110.0, 90.0)
"""Wide bounds on a brightness temperature on Earth, in each unit."""
MOST_SPLIT_K = 15.0
"""Brightness temperatures at 10.8 and 12.0 µm are closer than this in most of any scene. A wide bound."""
LABEL_FILLS = (127, 255)
"""The largest 8-bit values, which files use as fill values."""


def kelvin_of(part: Part, scenes: Floats, notes: list[str]) -> Floats:
    """The values tell the unit, since the two ranges are far apart and attributes often outlive a change."""
    for scene in scenes:
        for name, image in zip(CHANNELS, scene, strict=True):
            kelvin, celsius = ((low < image) & (image < high) for low, high in (KELVIN_RANGE, CELSIUS_RANGE))
            if np.count_nonzero(celsius & (image != 0)) > np.count_nonzero(kelvin):
                image += 273.15
                kelvin = celsius
                note = "Values that can only be °C were turned into K."
                if note not in notes:
                    notes.append(note)
            elif not kelvin.any() and (image[np.isfinite(image)] > 0).any() and np.nanstd(image) > 0:
                raise InputError(
                    f"{part.label}: {name} is neither in K nor in °C. Give brightness temperatures."
                )
            image[~kelvin] = np.nan
        known = np.isfinite(scene).all(0)
        if 2 * np.count_nonzero(np.abs(scene[2] - scene[1]) > MOST_SPLIT_K) > np.count_nonzero(known):
            raise InputError(
                f"{part.label}: IR_108 and IR_120 are mostly over {MOST_SPLIT_K:g} apart, so they are no"
                " brightness temperatures. Load them with calibration='brightness_temperature'."
            )
        scene[:, ~known] = np.nan
    return scenes


def labels_of(part: Part, name: str, values: Floats) -> Floats:
    attrs = part.variables[name]
    codes, words = np.atleast_1d(attrs.get("flag_values", [])), str(attrs.get("flag_meanings", "")).split()
    if codes.dtype.kind in "iuf" and len(codes) == len(words) and "dust" in words:
        unsure = [bool(re.search("unlab|unknown|unsure|uncertain|missing|fill|no_?data", w)) for w in words]
        known = np.isin(values, codes[~np.array(unsure)])
        return np.where(known, values == codes[words.index("dust")], np.nan)
    known = (values >= 0) & ~np.isin(values, LABEL_FILLS)
    if len(odd := values[known & (values != 0) & (values != 1)]):
        raise InputError(
            f"{part.label}: '{name}' holds {odd[0]:g}. Labels are 1 for dust, 0 for none, and NaN or −1 for"
            " unlabelled."
        )
    return np.where(known, values, np.nan)


def fraction_of(values: Floats) -> Floats:
    """Percent, thousandths and the like are brought down by their power of ten."""
    values = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    if np.isnan(values).all():
        return values
    values /= 10.0 ** max(math.ceil(math.log10(np.nanmedian(values) / 1.5)), 0)
    return np.where(values <= 1.5, values, np.nan)
