"""The look that all figures share."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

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
    "pdf.fonttype": 42,  # journals refuse Matplotlib's default Type 3 fonts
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


def wrapped(count: int, *, height: float = 2.6) -> tuple[Figure, list[Any]]:
    """`count` panels, in even rows of up to four."""
    rows = math.ceil(count / 4)
    columns = math.ceil(count / rows)
    figure, all_axes = panels(columns, rows, width=min(1.5 + 3 * columns, 10), height=height)
    for spare in all_axes[count:]:
        spare.remove()
    return figure, all_axes[:count]


def compress_beyond(axes: Any, usual: float) -> None:
    """Keep a few wild values in view without their squeezing the rest flat. Call it after drawing."""
    reach = max(map(abs, axes.dataLim.intervaly))
    if 0 < 5 * usual < reach < math.inf:
        edge = 10.0 ** math.ceil(math.log10(usual))
        if edge < reach:
            axes.set_yscale("symlog", linthresh=edge, linscale=2)
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.set_ylabel(f"logarithmic beyond ±{edge:g}")
