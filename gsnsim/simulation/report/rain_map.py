"""The network's rain map beside the true field."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gsnsim.report.style import panels
from gsnsim.simulation.report.map import FIELD_COLOURS

TITLES = {"rain_mm_h": "From the network alone", "true_rain_mm_h": "True field"}


def rain_panels(grids: xr.Dataset) -> Figure:
    """Both maps on one scale."""
    names = [name for name in TITLES if name in grids]
    figure, axes = panels(len(names), height=4.2)
    values = grids.to_array().values
    top = np.max(values, initial=0, where=np.isfinite(values)) or 1
    for each, name in zip(axes, names, strict=True):
        drawn = each.pcolormesh(grids["x"], grids["y"], grids[name], cmap=FIELD_COLOURS, vmin=0, vmax=top)
        each.set(title=TITLES[name], aspect="equal", xlabel="East (m)")
    axes[0].set_ylabel("North (m)")
    figure.colorbar(drawn, ax=axes, shrink=0.7, aspect=30, pad=0.02, label="Rain (mm/h)")
    return figure
