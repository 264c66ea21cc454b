"""Values as JSON can hold them."""

import math
from typing import Any

import numpy as np


def as_json(value: Any) -> Any:
    """Plain Python, with None for NaN and infinity."""
    if isinstance(value, dict):
        return {key: as_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_json(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
