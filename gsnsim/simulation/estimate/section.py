"""The part of a log's report that shows why to believe its motion."""

from collections.abc import Iterator

import numpy as np

from gsnsim.report.page import Chart, Html, heading
from gsnsim.simulation.estimate import figures
from gsnsim.simulation.estimate.assessment import leading_event
from gsnsim.simulation.records import Record
from gsnsim.simulation.scenario.logs import Replay


def evidence(replay: Replay, record: Record) -> Iterator[Html | Chart]:
    """Nothing, if no node has an estimate."""
    summary = record.summary
    if not summary.get("velocity_mps"):
        return
    yield heading("Why to believe it" if summary["trust"] != "none" else "Why not to believe it")
    velocity, range_m = np.array(summary["velocity_mps"]), record.scenario["radio"]["range_m"]
    if not replay.moving and velocity.any():
        event = replay.events[leading_event(summary)]
        if figure := figures.shifted_series(replay, event, velocity, range_m):
            yield Chart(
                "shifted-series",
                figure,
                "Each row has a lively sensor and the neighbours nearest to the field's path through it."
                " If the motion is right, their peaks line up on the right.",
            )
    yield Chart(
        "velocity",
        figures.velocity_over_time(record.dataset, summary),
        "The nodes' estimates over time. An event's result is their median over its second half,"
        " and is drawn unless its trust is none.",
    )
    if "comparison" in summary:
        yield Chart(
            "side-by-side",
            figures.side_by_side(summary),
            "The protocols' velocities. Grey is the 95% region of the centralised fit.",
        )
