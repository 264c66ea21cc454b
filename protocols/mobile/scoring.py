"""The nodes' places against the true edge, beside those of nodes that stand still."""

import math

import numpy as np

from gsnsim import Truth

CELLS, TIMES = 200, 8
"""The true edge is found on a grid of this many cells a side, at this many steps of the run's second half."""
NAMES = "distance_m", "gap_m", "still_distance_m", "still_gap_m"


def edge_distances(truth: Truth, threshold: float) -> dict[str, float]:
    """The mean distance from a live node to the edge, and from a point of the edge to the nearest live node.

    `still_` gives both for the same nodes at the first kept step's places.
    """
    from scipy.spatial import KDTree

    history, last, found = truth.history, len(truth.times_s) - 1, []
    for row in np.unique(np.linspace(last // 2, last, TIMES).round().astype(int)):
        edge, alive = _edge(truth, threshold, float(truth.times_s[row])), history["alive"][row].astype(bool)
        places = [np.column_stack([history["x_m"][at], history["y_m"][at]])[alive] for at in (row, 0)]
        if len(edge) and alive.any() and np.isfinite(places).all():
            pairs = [pair for xy in places for pair in ((xy, edge), (edge, xy))]
            found.append([KDTree(ends).query(starts)[0].mean() for starts, ends in pairs])
    return dict(zip(NAMES, np.mean(found, axis=0) if found else [math.nan] * 4, strict=True))


def _edge(truth: Truth, threshold: float, time_s: float) -> np.ndarray:
    """The points in the area at which the field crosses the threshold on the lines of a grid."""
    import shapely

    west, south, east, north = truth.area.bounds
    grid = np.stack(np.meshgrid(np.linspace(west, east, CELLS + 1), np.linspace(south, north, CELLS + 1)), -1)
    excess = truth.field(grid.reshape(-1, 2), time_s).reshape(grid.shape[:2]) - threshold
    points = []
    for xy, z in ((grid, excess), (grid.swapaxes(0, 1), excess.T)):
        crosses = ((z[:-1] > 0) != (z[1:] > 0)) & np.isfinite(z[:-1] + z[1:])
        share = z[:-1][crosses] / (z[:-1] - z[1:])[crosses]
        points.append(xy[:-1][crosses] + share[:, None] * (xy[1:] - xy[:-1])[crosses])
    edge = np.vstack(points)
    return np.compress(shapely.intersects_xy(truth.area, *edge.T), edge, axis=0)
