"""Whether the simulator predicts how the protocols fare on the German microwave links.

python benchmarks/realism.py [PROTOCOL ...]    # the four protocols for neighbours, unless some are named
python benchmarks/realism.py --fit             # finds the world's keys from the links' series
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np
import pandas as pd
from common import show
from support import links

import gsnsim
from gsnsim.base.jit import thread_count

SEEDS = {"gradient-kalman": 3, "plane-kalman": 3, "lag-correlation": 3, "frozen-field": 1, "correlogram": 1}
"""Simulated runs of each event: fewer for the dearest protocol. None has a seed that the fit saw."""


def error(event: links.Event, series: np.ndarray, protocol: str) -> float:
    """Of `estimate` against the event's velocity. No estimate counts as the worst."""
    names = [f"L{link}" for link in range(len(event.xy))]
    log = pd.DataFrame(series, columns=names)
    log.insert(0, "time", pd.date_range("2018-05-10", periods=len(log), freq="min"))
    places = pd.DataFrame({"id": names, "x_m": event.xy[:, 0], "y_m": event.xy[:, 1]})
    result = gsnsim.estimate(log, places, range_m=event.range_m, protocol=protocol, rain=True, progress=False)
    found = result.summary["velocity_mps"]
    return np.inf if found is None else np.hypot(*(found - event.velocity)) / np.hypot(*event.velocity)


def spread(errors: list[float]) -> str:
    low, median, high = np.sort(errors)[[len(errors) // 4, len(errors) // 2, -1 - len(errors) // 4]]
    return f"{median:.2f} ({low:.2f} to {high:.2f})"


def main(protocols: list[str]) -> None:
    events = links.events()
    real, simulated = links.real_properties(events), links.simulated_properties(events, 3)
    print("| Property | Real links | Simulated |\n|---|---|---|")
    for name in real:
        print(f"| {name} | {spread(list(real[name]))} | {spread(list(simulated[name]))} |", flush=True)
    series = [event.series for event in events]
    for turn in range(max(SEEDS.values())):
        series += [links.readings(event.simulated(1000 + 100 * turn + n)) for n, event in enumerate(events)]
    for protocol in protocols:
        with ProcessPoolExecutor(thread_count()) as pool:
            errors = list(pool.map(error, events * (1 + SEEDS.get(protocol, 1)), series, repeat(protocol)))
        real, simulated = errors[: len(events)], errors[len(events) :]
        print(f"| `{protocol}` | {spread(real)} | {spread(simulated)} |")
        show("  simulated over real", np.median(simulated) / np.median(real), at_least=0.5, at_most=2)


if __name__ == "__main__":
    if sys.argv[1:] == ["--fit"]:
        print(links.fit(links.events()))
    else:
        main(sys.argv[1:] or list(SEEDS))
