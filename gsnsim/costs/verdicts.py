"""Fitting the growth of a cost, and judging a formula by it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.costs.formulas import BUSIEST, Formula
from gsnsim.costs.runs import Measurement

TOLERANCE = 0.05
"""The share by which a cost may differ from an exact formula. A judgement."""
EXPONENT_TOLERANCE = {"nodes": 0.15, "degree": 0.3}
"""How far an exponent may exceed that of O(…). Judgements; that for nodes is below the 0.21 which a factor of
log n adds over the default sizes."""

Sweeps = dict[str, list[Measurement]]
"""The networks in which "nodes" varies, and those in which "degree" does."""


def expected(formula: Formula, key: str, run: Measurement) -> float:
    """For the busiest node, d is the largest degree."""
    return formula.at(run.nodes, run.max_degree if BUSIEST in key else run.degree)


def exponent(x: Sequence[float], y: Sequence[float] | Floats) -> float | None:
    """The power of x that fits y best, on logarithmic axes. None unless y is positive at two points."""
    points = [(a, b) for a, b in zip(x, y, strict=True) if b > 0]
    if len(points) < 2:
        return None
    logs = np.log(points)
    return round(float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0]), 3) + 0.0


def assessed(key: str, formula: Formula | None, sweeps: Sweeps) -> dict[str, Any]:
    """One measure's growth, and its verdict: holds, fails, untested or undeclared."""
    growth = {
        f"{axis}_exponent": exponent([getattr(run, axis) for run in runs], [run.costs[key] for run in runs])
        for axis, runs in sweeps.items()
    }
    verdict, reason = _verdict(key, formula, sweeps) if formula else ("undeclared", "")
    return {**growth, "declared": formula and formula.text, "verdict": verdict, "reason": reason}


def unassessed(formula: Formula | None, sweeps: Sweeps) -> dict[str, Any]:
    """The same for a measure that is unknown."""
    verdict, reason = ("untested", "it is unknown") if formula else ("undeclared", "")
    growth = dict.fromkeys(f"{axis}_exponent" for axis in sweeps)
    return {**growth, "declared": formula and formula.text, "verdict": verdict, "reason": reason}


def _verdict(key: str, formula: Formula, sweeps: Sweeps) -> tuple[str, str]:
    runs = [run for sweep in sweeps.values() for run in sweep]
    measured, wanted = np.array([(run.costs[key], expected(formula, key, run)) for run in runs]).T
    if measured[wanted == 0].any():
        return "fails", "it is not zero"
    if not wanted.any():
        return "holds", ""
    if not measured.any():
        return "fails" if formula.kind == "exact" else "untested", "the runs never paid it"
    if formula.kind == "order":
        return _order_verdict(key, formula, sweeps)
    ratios = measured[wanted > 0] / wanted[wanted > 0]
    span = " to ".join(dict.fromkeys(f"{ratio:.3g}" for ratio in (ratios.min(), ratios.max())))
    if formula.kind == "bound":
        return "holds" if ratios.max() <= 1 + 1e-6 else "fails", f"{span} times the bound"
    verdict = "holds" if np.abs(ratios - 1).max() <= TOLERANCE else "fails"
    return verdict, "" if span == "1" else f"{span} times the formula"


def _order_verdict(key: str, formula: Formula, sweeps: Sweeps) -> tuple[str, str]:
    faster: list[str] = []
    slower: list[str] = []
    for axis, runs in sweeps.items():
        ratios = [run.costs[key] and run.costs[key] / expected(formula, key, run) for run in runs]
        excess = exponent([getattr(run, axis) for run in runs], ratios)
        if excess is None:
            return "untested", "too few of the runs paid it"
        if abs(excess) > EXPONENT_TOLERANCE[axis]:
            (faster if excess > 0 else slower).append(f"{axis[0]}^{abs(excess):.2f}")
    if faster:
        return "fails", f"it grows faster, by {' and '.join(faster)}"
    return "holds", f"it grows more slowly, by {' and '.join(slower)}" if slower else ""
