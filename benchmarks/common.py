"""What the benchmarks share: the folder of real data, timing, and printing a figure beside its target."""

import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path


def data_folder() -> Path:
    """GSNSIM_DATA, or else ../shared/data. Without one the benchmark is skipped."""
    folder = Path(os.environ.get("GSNSIM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        print(f"Skipped: no real data at {folder}; set GSNSIM_DATA.")
        sys.exit(0)
    return folder.resolve()


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall-clock time of some runs, which leaves out compilation and other jobs' noise."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def show(label: str, figure: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    """Print a figure, and whether it meets its target if it has one."""
    bounds = [
        f"{word} {bound:g}"
        for word, bound in (("at least", at_least), ("at most", at_most))
        if bound is not None
    ]
    met = (at_least is None or figure >= at_least) and (at_most is None or figure <= at_most)
    verdict = f"  target {' and '.join(bounds)}: {'met' if met else 'MISSED'}" if bounds else ""
    shown = f"{figure:,.0f}" if abs(figure) >= 1000 else f"{figure:.3g}"
    print(f"{label:72}{shown:>12}{verdict}", flush=True)


def quickest(*measures: Callable[[], float], repeats: int = 3) -> list[float]:
    """The least of each time. They take turns, so that a busy spell of the machine falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def scenario_of_degree(nodes: int, steps: int, protocol: str, engine: str, kind: str = "random") -> dict:
    """Nodes at 500 m range under the smooth field, in a square that gives them about 8 neighbours."""
    side_m = 500 * math.sqrt(nodes * math.pi / 8)
    side_m *= math.sqrt(1 - 8 / (3 * math.pi) * 500 / side_m)  # nodes near the edge have fewer
    return {
        "steps": steps,
        "engine": engine,
        "area": {"size_m": [side_m, side_m]},
        "deployment": {"kind": kind, "nodes": nodes},
        "protocol": {"kind": protocol},
    }
