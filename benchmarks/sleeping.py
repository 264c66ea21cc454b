"""Lifetime and error of `sleep-while-dry`, against the same protocol awake, in the study `error-or-lifetime`.

Give it that study's folder to use runs that are there.
"""

import sys
import tempfile

import numpy as np
from common import show

import gsnsim


def compare(folder: str) -> None:
    runs, steps = gsnsim.load_study(folder), gsnsim.load_study(folder, by_step=True)
    errors = steps.pivot(index="time_s", columns="run", values="relative_error")
    cases = {name: rows.set_index("seed") for name, rows in runs.groupby("protocol")}

    def error(name: str, until: str) -> float:
        """The mean over the second half of the time to the first death of the case `until`."""
        spans = zip(cases[name]["run"], cases[until]["first_death_s"], strict=True)
        return float(np.mean([errors.loc[end / 2 : end - 1, run].mean() for run, end in spans]))

    deaths = {name: rows["median_death_s"].to_numpy(float) for name, rows in cases.items()}
    for name in cases:
        show(f"{name}: median death, h", deaths[name].mean() / 3600)
        show(f"{name}: error", error(name, name))
    ratios = deaths["sleep-while-dry"] / deaths["kept-awake"]
    show("median death, asleep over awake", ratios.mean(), at_least=2.5)
    show("the same on the worst seed", ratios.min())
    awake = error("kept-awake", "kept-awake")
    show("error, asleep over awake", error("sleep-while-dry", "sleep-while-dry") / awake, at_most=1.5)
    show("the same over the awake nodes' steps", error("sleep-while-dry", "kept-awake") / awake, at_most=1.5)
    show("share of the rain slept through", cases["sleep-while-dry"]["score_rain_missed"].mean())


if __name__ == "__main__":
    if sys.argv[1:]:
        compare(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            gsnsim.study("error-or-lifetime", out=f"{scratch}/study", progress=False)
            compare(f"{scratch}/study")
