"""Places for the nodes of a graph that has none, so that it can be drawn."""

import numpy as np

from gsnsim.base.arrays import Floats, Ints

MOST_FOR_SPRINGS = 150
"""Kamada and Kawai's layout takes time in the square of the nodes for each iteration. A judgement of cost."""
PIVOTS = 30
"""A larger graph is scaled from the hops to this many nodes (pivot MDS). A judgement."""


def laid_out(edges: Ints, known: Floats, link_m: float) -> Floats:
    """`known` places stay, and the NaN ones are filled in, the same at each call.

    If none is known, the longest link is `link_m` long.
    """
    if np.isfinite(known).any():
        return _beside(edges, known, link_m)
    nodes = len(known)
    if nodes == 1:
        return np.zeros((1, 2))
    xy = _by_springs(edges, nodes) if nodes <= MOST_FOR_SPRINGS else _by_pivots(edges, nodes)
    xy -= xy.mean(0)
    xy = xy @ np.linalg.svd(xy, full_matrices=False)[2].T  # the long side runs east
    xy *= np.where(xy[0] > 0, -1, 1)
    longest = np.hypot(*(xy[edges[:, 0]] - xy[edges[:, 1]]).T).max() if len(edges) else abs(xy).max()
    return np.asarray((xy * link_m / longest).round(3) + 0.0)


def _hops(edges: Ints, nodes: int, sources: Ints) -> Floats:
    """As (source, node). Parts that no path joins count as one hop further apart than any others."""
    from scipy.sparse import csgraph, csr_array

    matrix = csr_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), shape=(nodes, nodes))
    hops = csgraph.shortest_path(matrix, "D", directed=False, unweighted=True, indices=sources)
    return np.asarray(np.nan_to_num(hops, posinf=hops[np.isfinite(hops)].max() + 1))


def _by_springs(edges: Ints, nodes: int) -> Floats:
    import networkx as nx

    hops = {node: dict(enumerate(row)) for node, row in enumerate(_hops(edges, nodes, np.arange(nodes)))}
    start = dict(enumerate(_by_pivots(edges, nodes)))
    return np.array(list(nx.kamada_kawai_layout(nx.empty_graph(nodes), hops, start).values()))


def _by_pivots(edges: Ints, nodes: int) -> Floats:
    """In hops."""
    rng = np.random.default_rng(0)
    hops = _hops(edges, nodes, rng.permutation(nodes)[:PIVOTS])
    squares = hops.T**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    xy = axes[:, :2] * np.sqrt(sizes[:2])
    # Nodes with the same neighbours would lie on one another.
    return np.asarray(xy * hops.max() / np.ptp(xy, axis=0).max() + rng.uniform(-0.15, 0.15, xy.shape))


def _beside(edges: Ints, known: Floats, link_m: float) -> Floats:
    """Each open node goes near its placed neighbours, in waves from the known ones."""
    xy, rng = known.copy(), np.random.default_rng(0)
    tails, heads = np.vstack([edges, edges[:, ::-1]]).T
    while (unplaced := np.isnan(xy[:, 0])).any():
        reaching = ~unplaced[tails] & unplaced[heads]
        counts, sums = np.bincount(heads[reaching], minlength=len(xy)), np.zeros_like(xy)
        np.add.at(sums, heads[reaching], xy[tails[reaching]])
        if reaching.any():
            wave, centres = counts > 0, sums[counts > 0] / counts[counts > 0, None]
        else:
            wave, centres = unplaced, np.tile(np.nanmean(xy, 0), (unplaced.sum(), 1))
        angles = rng.uniform(0, 2 * np.pi, len(centres))
        xy[wave] = centres + link_m / 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    return xy
