"""The centralised answer for average consensus, and how far from it a node may still be."""

import math
from typing import Any

import numpy as np

from gsnsim import Truth

ROUNDING = 1e-9
"""The allowance for rounding, as a share of the largest sample."""
MOST_DENSE = 300
"""Up to this many nodes the eigenvalues come from a dense solver. A judgement of speed."""


def average(truth: Truth) -> dict[str, float]:
    """A node agrees if it is within its tolerance of the mean, and just where as many central rounds put it.

    The tolerance alone would let anything pass in the first rounds.
    """
    import networkx as nx

    parts = [_judged(truth, sorted(part)) for part in nx.connected_components(truth.graph)]
    agrees, errors, tolerances = np.concatenate(parts, axis=1)
    return {
        "agreement": agrees.mean(),
        "max_error": np.fmax.reduce(errors),
        "tolerance": np.fmax.reduce(tolerances),
    }


def _judged(truth: Truth, part: list[int]) -> np.ndarray:
    """Rows of agreement, error and tolerance for the nodes of one connected part."""
    nodes = [truth.nodes[node] for node in part]
    first = np.array([node.first for node in nodes], float)
    found = np.array([node.published.get("average", math.nan) for node in nodes], float)
    rounds = np.array([node.published.get("rounds_done", 0) for node in nodes])
    known = ~np.isnan(first)
    if not known.any():
        return np.array([np.isnan(found), found, found])
    matrix, mean = _metropolis(truth.graph, part), first[known].mean()
    total, weight = _after(matrix, np.column_stack([np.where(known, first, 0), known]), rounds).T
    weight[weight == 0] = math.nan
    rounding = ROUNDING * np.abs(first[known]).max()
    tolerance = (
        _convergence_factor(matrix) ** rounds * np.linalg.norm(first[known] - mean) / weight + rounding
    )
    error = np.abs(found - mean)
    same = np.isclose(found, total / weight, rtol=0, atol=rounding, equal_nan=True)
    return np.array([same & ~(error > tolerance), error, tolerance])


def _metropolis(graph: Any, part: list[int]) -> Any:
    import networkx as nx
    from scipy import sparse

    links = nx.to_scipy_sparse_array(graph, part, dtype=float, format="coo")
    degree = links.sum(axis=1)
    links.data = 1 / (1 + np.maximum(degree[links.row], degree[links.col]))
    return (links + sparse.diags_array(1 - links.sum(axis=1))).tocsr()


def _after(matrix: Any, values: np.ndarray, rounds: np.ndarray) -> np.ndarray:
    """Each node's row after its own number of rounds."""
    rows = values.copy()
    for done in range(1, rounds.max() + 1):
        values = matrix @ values
        rows[rounds == done] = values[rounds == done]
    return rows


def _convergence_factor(matrix: Any) -> float:
    """The second largest absolute eigenvalue."""
    from scipy.sparse.linalg import eigsh

    size = matrix.shape[0]
    if size <= MOST_DENSE:
        return float(np.abs(np.linalg.eigvalsh(matrix.toarray() - 1 / size)).max())
    start = np.random.default_rng(0).normal(size=size)
    return float(np.abs(eigsh(matrix, k=2, v0=start, tol=1e-9, return_eigenvectors=False)).min())
