"""A network's nodes and links, from a NetworkX graph or from GraphML."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gsnsim.base.arrays import Floats, Ints
from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, check_readable
from gsnsim.formats.node_columns import as_role
from gsnsim.formats.tables.names import natural_key

if TYPE_CHECKING:
    import networkx as nx

MAX_BYTES = 1_000_000_000
NUMBERS = ("x_m", "y_m", "value", "range_m", "battery_j")
"""The attributes of a node that are read, beside `role`."""


@dataclass(frozen=True)
class Topology:
    """Nodes in the natural order of their names, as in a table of positions."""

    labels: list[str]
    edges: Ints
    """(edges, 2), sorted, each once. Unless `directed`, the lower id comes first."""
    directed: bool
    numbers: dict[str, Floats]
    """Each of `NUMBERS`, NaN for a node that lacks it."""
    roles: dict[int, str]


def topology_of(graph: "nx.Graph") -> Topology:
    """Parallel edges are one link, and a loop is none."""
    if not len(graph):
        raise InputError("the graph has no nodes.")
    for label, count in Counter(map(str, graph)).items():
        if count > 1:
            raise InputError(f"{count} nodes of the graph are written as {label}. Give each its own name.")
    names = sorted(graph, key=lambda name: natural_key(str(name)))
    ids = {name: index for index, name in enumerate(names)}
    edges = np.array([(ids[u], ids[v]) for u, v in graph.edges() if u != v], np.int64).reshape(-1, 2)
    pairs = np.unique(np.sort(edges), axis=0)
    edges = np.unique(edges, axis=0) if graph.is_directed() else pairs
    directed = graph.is_directed() and len(edges) < 2 * len(pairs)
    defaults = graph.graph.get("node_default", {})  # of GraphML
    nodes = [(name, {**defaults, **graph.nodes[name]}) for name in names]
    numbers = {key: np.array([_number(name, key, own.get(key)) for name, own in nodes]) for key in NUMBERS}
    for index in np.flatnonzero(np.isnan(numbers["x_m"]) != np.isnan(numbers["y_m"])):
        raise InputError(f"node {names[index]} has only one of x_m and y_m. Give both, or neither.")
    roles = {ids[name]: role for name, own in nodes if (role := _role(name, own.get("role"))) != "sensor"}
    return Topology([str(name) for name in names], edges if directed else pairs, directed, numbers, roles)


def _number(node: Any, key: str, value: Any) -> float:
    try:
        number = math.nan if value is None or value == "" else float(value)
    except (TypeError, ValueError):
        raise InputError(f"node {node} has {key} = {value!r:.60}, which is no number.") from None
    if key in ("range_m", "battery_j") and number <= 0:
        raise InputError(f"node {node} has {key} = {number:g}, which should be greater than 0.")
    if math.isinf(number) and key != "battery_j":
        raise InputError(f"node {node} has {key} = {number:g}, which should be finite.")
    return number


def _role(node: Any, role: Any) -> str:
    if role is None or (isinstance(role, float) and math.isnan(role)):
        return "sensor"
    if not isinstance(role, str):
        raise InputError(f'node {node} has role = {role!r:.60}, which should be a word such as "sink".')
    return as_role(role.strip()) or "sensor"


def read_topology(path: PathLike) -> Topology:
    """The graph in a GraphML file."""
    import networkx as nx

    path = check_readable(path, limit_bytes=MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.read_graphml(path)
    except Exception as error:  # the XML parser and NetworkX share no narrower class
        raise InputError(
            f"{path}: cannot be read as GraphML ({error!s:.200}). Save it with networkx.write_graphml."
        ) from None
    try:
        return topology_of(graph)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_topology(topology: Topology, path: Path) -> None:
    """As GraphML, from which `read_topology` gives the same."""
    import networkx as nx

    graph, labels = nx.DiGraph() if topology.directed else nx.Graph(), topology.labels
    for index, label in enumerate(labels):
        numbers = {key: float(values[index]) for key, values in topology.numbers.items()}
        role = {"role": topology.roles[index]} if index in topology.roles else {}
        graph.add_node(label, **{key: n for key, n in numbers.items() if not math.isnan(n)}, **role)
    graph.add_edges_from((labels[u], labels[v]) for u, v in topology.edges.tolist())
    nx.write_graphml_xml(graph, path)
