"""What the benchmarks share: the folder of real data, timing, and printing a figure beside its target."""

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
