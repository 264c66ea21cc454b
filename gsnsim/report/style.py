"""The look that all figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
INK, GREY = "#1c2530", "#8a94a0"

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "svg.hashsalt": "gsnsim",
    "text.parse_math": False,  # users' names may hold a $
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures inside this. It leaves the caller's Matplotlib settings as they were."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    columns: int = 1, rows: int = 1, *, width: float = 10, height: float = 2.8
) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row. It needs no screen and no pyplot."""
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)
