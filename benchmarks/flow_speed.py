"""Each flow method's time and memory on a whole KNMI pair, beside pysteps' VET, and at four times the pixels.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/flow_speed.py
"""

import multiprocessing
import re
import time
from pathlib import Path

import numpy as np
from common import show
from support.flow_peers import peer_nowcast, read_rain

from gsnsim.oracles.flow.methods import FLOW_METHODS, find_flow

WET = np.s_[:, 300:470, 240:500]


def cost(method: str, frames: np.ndarray) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory so far in GB."""
    began = time.process_time()
    find_flow(frames, method=method, rain=True)
    spent = time.process_time() - began
    return spent, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e6


def costs(method: str, cases: list[np.ndarray]) -> list[tuple[float, float]]:
    cost(method, cases[0][WET][:, :100, :100])
    return [cost(method, frames) for frames in cases]


def main() -> None:
    pair = read_rain("KNMI").values[19:21]
    vet_s = peer_nowcast("VET", pair, 1)[1]
    show("pysteps VET on 765 × 700 pixels, CPU s", vet_s)
    # Three quarters of a KNMI frame are out of range, which the methods skip. These have rain all over.
    full = np.tile(pair[WET], (1, 5, 3))[:, :765, :700]
    cases = [pair, full[:, :382, :350], full, np.tile(pair, (1, 2, 2))]
    for method in FLOW_METHODS:
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            (real_s, real_gb), (quarter_s, _), (full_s, full_gb), (tiled_s, _) = fresh.apply(
                costs, (method, cases)
            )
        print(f"\n{method}: {real_s:.2f} s, and {full_s:.2f} s with rain all over")
        show("  time / VET's", real_s / vet_s, at_most=2)
        show("  time / VET's, rain all over", full_s / vet_s, at_most=2)
        show("  peak memory, GB", real_gb, at_most=2)
        show("  peak memory, GB, rain all over", full_gb, at_most=2)
        show("  cost of four times the pixels, the pair tiled 2 × 2", tiled_s / real_s, at_most=6)
        show("  cost of four times the pixels, rain all over, from a quarter", full_s / quarter_s, at_most=6)


if __name__ == "__main__":
    main()
