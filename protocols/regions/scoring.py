"""Centralised answers for the protocols on regions. Each judges the last step that has settled."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from gsnsim import Truth

from .snapshots import Members, Outline, Snapshot, settled_step
from .threshold import level

Scores = dict[str, float]
UNSETTLED = {"agreement": 0.0}
TOLERANCE_M = 1e-3
"""For rounding in Shapely, whose coordinates are floats. The nodes' own sums are exact."""


def boundary(truth: Truth) -> Scores:
    """The share of nodes that have the right side, and know whether they are on the boundary."""
    import networkx as nx

    first = next(iter(truth.nodes.values()))
    threshold = {"threshold": level(first, first.threshold)}
    if (step := settled_step(truth, truth.nodes)) < 0:
        return UNSETTLED | threshold
    now = Snapshot(truth.nodes, step)
    wanted = nx.node_boundary(now.graph, [node for node in now.graph if not now.inside[node]])
    right = (
        (program.sides[step].get(node), program.on_boundary(step)) == (now.inside.get(node), node in wanted)
        for node, program in truth.nodes.items()
    )
    return _agreement(truth, step, right) | threshold | {"boundary_nodes": len(wanted)}


def cycles(truth: Truth) -> Scores:
    """The share of nodes that know all the cycles through them, and the regions' area against the field's."""
    samplers = _below(truth.nodes)
    if (step := settled_step(truth, samplers)) < 0:
        return UNSETTLED
    now = Snapshot(samplers, step)
    wanted: dict[int, list[Outline]] = {node: [] for node in truth.nodes}
    for outlines in now.outlines.values():
        for outline in outlines:
            for node in outline.nodes:
                wanted[node].append(outline)
    found = {node: {c.rank: c for c in each.found(step).values()} for node, each in truth.nodes.items()}
    right = (
        len(found[node]) == len(outlines)
        and all(any(_matches(cycle, outline) for cycle in found[node].values()) for outline in outlines)
        for node, outlines in wanted.items()
    )
    areas = {rank: c.area_m2 for node in found if now.inside.get(node) for rank, c in found[node].items()}
    return _agreement(truth, step, right) | {
        "area_m2": sum(areas.values()),
        "true_area_m2": _true_area(truth, next(iter(samplers.values())), step),
    }


def regions(truth: Truth) -> Scores:
    """The share of nodes that have their patch's one label, which is a member's id, and its container's."""
    samplers = _below(_below(truth.nodes))
    if (step := settled_step(truth, samplers)) < 0:
        return UNSETTLED
    now = Snapshot(samplers, step)
    found = {node: program.patches[step] for node, program in truth.nodes.items()}
    label = {patch: found[min(patch)].region for patch in now.patches}
    right = [found[node].region is None for node in found if node not in now.inside]
    for patch in now.patches:
        wanted = label[patch], label[now.containers[patch]] if patch in now.containers else None
        right += [(found[n].region, found[n].container) == wanted and label[patch] in patch for n in patch]
    count = {found[node].region for node in now.inside if now.inside[node]}
    return _agreement(truth, step, right) | {"regions": len(count)}


def changes(truth: Truth) -> Scores:
    """The changes that both the nodes and the centre report, as a share of those that either does."""
    samplers = _below(_below(_below(truth.nodes)))
    if (last := settled_step(truth, samplers)) < 0:
        return UNSETTLED
    wanted: Counter[tuple[int, str, int]] = Counter()
    history = (Snapshot(samplers, step).regions for step in range(last + 1))
    for step, (before, after) in enumerate(pairwise(history), 1):
        for when, these, others, names in (
            (step - 1, before, after, ("vanished", None, "split")),
            (step, after, before, ("appeared", None, "merged")),
        ):
            for region, overlaps in _overlaps(these, others):
                if name := names[min(overlaps, 2)]:
                    wanted[step, name, truth.nodes[min(region)].below.patches[when].region] += 1
    reports = ((step, name, node) for node, each in truth.nodes.items() for step, name in each.changes)
    found: Counter[tuple[int, str, int]] = Counter(report for report in reports if report[0] <= last)
    either = (found | wanted).total()
    kinds = Counter(name for _, name, _ in found.elements())
    return {
        "agreement": (found & wanted).total() / either if either else 1.0,
        **{name: kinds[name] for name in ("appeared", "vanished", "merged", "split")},
    }


def extremes(truth: Truth) -> Scores:
    """The share of nodes that know whether their plateau has a higher neighbour, and a lower one."""
    import networkx as nx

    if (step := settled_step(truth, truth.nodes)) < 0:
        return UNSETTLED
    graph, value = truth.graph, {node: program.samples[step] for node, program in truth.nodes.items()}
    right, kinds = [], Counter[tuple[bool, bool]]()
    for plateau in nx.connected_components(
        nx.subgraph_view(graph, filter_edge=lambda a, b: value[a] == value[b])
    ):
        around = np.array([value[other] for node in plateau for other in graph[node]])
        wanted = bool((around > value[min(plateau)]).any()), bool((around < value[min(plateau)]).any())
        right += [truth.nodes[node].slopes[step] == wanted for node in plateau]
        kinds[truth.nodes[min(plateau)].slopes[step]] += 1
    return _agreement(truth, step, right) | {"peaks": kinds[False, True], "pits": kinds[True, False]}


def _below(nodes: Mapping[int, Any]) -> dict[int, Any]:
    return {node: program.below for node, program in nodes.items()}


def _agreement(truth: Truth, step: int, right: Iterable[bool]) -> Scores:
    last = round(truth.times_s[-1] / next(iter(truth.nodes.values())).network.interval_s)
    return {"agreement": sum(right) / len(truth.nodes), "lag_steps": last - step}


def _matches(cycle: Any, outline: Outline) -> bool:
    shape = outline.shape
    if shape.is_empty:
        return bool(cycle.area_m2 == 0 and math.isnan(cycle.x_m))
    area_error = abs(cycle.area_m2 - (-shape.area if outline.hole else shape.area))
    centroid_error = math.dist((cycle.x_m, cycle.y_m), shape.centroid.coords[0])
    return bool(area_error <= TOLERANCE_M * shape.length and centroid_error <= TOLERANCE_M)


def _overlaps(these: list[Members], others: list[Members]) -> Iterable[tuple[Members, int]]:
    index = {node: k for k, other in enumerate(others) for node in other}
    return ((region, len({index[node] for node in region if node in index})) for region in these)


def _true_area(truth: Truth, node: Any, step: int, across: int = 200) -> float:
    """Where the field itself exceeds the threshold. A log has values at the nodes alone, and gives NaN."""
    import shapely

    west, south, east, north = truth.area.bounds
    cells = (np.mgrid[:across, :across].reshape(2, -1).T + 0.5) / across
    xy = (west, south) + cells * (east - west, north - south)
    xy = xy[shapely.contains_xy(truth.area, *xy.T)]
    values = truth.field(xy, step * node.network.interval_s)
    if not len(xy) or len(values) != len(xy):
        return math.nan
    return float(truth.area.area * np.mean(values > level(node, node.threshold)))
