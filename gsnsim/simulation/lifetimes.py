"""When batteries ran out, and what that means for a run's other figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.engine.power.batteries import NEVER
from gsnsim.simulation.loop import Run

DEATHS = ("first_death_s", "median_death_s", "last_death_s")
NOTED_OVERDRAFT = 0.05
"""Spending this share beyond a battery earns a note. A judgement."""


def death_times_s(run: Run) -> Floats:
    """The end of the step in which each node's battery ran out; NaN if it has not."""
    steps = run.batteries.dead_from
    return np.where(steps < NEVER, steps * run.world.interval_s, np.nan)


def lifetimes(run: Run, used_j: Floats) -> dict[str, Any]:
    """The summary's keys. Only nodes on batteries count, and the median death leaves half of them dead."""
    batteries = run.batteries
    deaths_s = [np.nan] * len(DEATHS)
    if batteries.count:
        deaths_s = np.sort(death_times_s(run)[batteries.fitted])[[0, (batteries.count - 1) // 2, -1]].tolist()
    most_used = (used_j / batteries.capacity_j).max()
    projected = bool(np.isnan(deaths_s[0]) and most_used > 0 and not run.unspent_s)
    run_s = (run.stage.step + 1) * run.world.interval_s
    return {
        "lifetime_s": run_s / most_used if projected else deaths_s[0],
        "lifetime_projected": projected,
        **dict(zip(DEATHS, deaths_s, strict=True)),
    }


def lifetime_notes(run: Run, used_j: Floats) -> Iterator[str]:
    """What no longer holds after the first death, and where a step is too coarse for a battery."""
    first = run.batteries.first_death
    if run.needs_reliable and first and first <= run.stage.step:
        yield (
            f"{run.needs_reliable[0]} assumes that no node is lost, which holds up to the first death, after "
            f"{first:,} steps. Its own scores are of that step. Later values, costs and deaths are those of "
            f"a protocol that may have stalled; to leave them out, set steps = {first}."
        )
    if run.unscored:
        yield f"Scores are missing, since a battery has run out and {run.unscored.splitlines()[0]}."
    overdraft = used_j / run.batteries.capacity_j - 1
    if over := np.count_nonzero(overdraft > NOTED_OVERDRAFT):
        yield (
            f"A node finishes the step in which its battery runs out, so {over:,} of them used up to "
            f"{overdraft.max():,.0%} more than it held. A step is too large a part of their lives: "
            "raise battery_j."
        )


def power_columns(run: Run) -> dict[str, Floats]:
    """For `nodes.csv`, if there are batteries and if a node slept."""
    columns = {"death_s": death_times_s(run)} if run.batteries.count else {}
    asleep_s = run.ledger.asleep_s.by_node
    return columns | ({"asleep_s": asleep_s} if asleep_s.any() else {})
