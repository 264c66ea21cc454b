"""The report of one run."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import tomli_w
import xarray as xr

from gsnsim.engine.ledger import MEASURES
from gsnsim.report.labels import label_of
from gsnsim.report.page import Chart, Html, code, drawn, heading, page, paragraph, table
from gsnsim.report.style import styled
from gsnsim.report.wording import number
from gsnsim.simulation.estimate.section import evidence
from gsnsim.simulation.loop import Run
from gsnsim.simulation.records import Record
from gsnsim.simulation.report import charts as run_charts
from gsnsim.simulation.report.animation import on_open_street_map
from gsnsim.simulation.report.lifetimes import lifetime_section
from gsnsim.simulation.report.map import run_map
from gsnsim.simulation.report.own import own_charts
from gsnsim.simulation.report.rain_map import rain_panels
from gsnsim.simulation.report.replay.page import replay
from gsnsim.simulation.report.wording import headline, motion_tables, summary_rows
from gsnsim.simulation.scenario.logs import Replay
from gsnsim.simulation.scores import SCORES

OSM_CREDIT = (
    "Roads © OpenStreetMap contributors, under the Open Database Licence (openstreetmap.org/copyright)."
)
BUSIEST_SHOWN = 5


def run_report(
    run: Run, record: Record, rain_map: xr.Dataset | None = None, *, figures: bool = False
) -> dict[str, bytes]:
    """One HTML file that needs nothing else, and with `figures` their SVG and PDF, by their paths."""
    files: dict[str, bytes] = {}
    with styled():
        sections = (
            _overview(run, record),
            _rain_map(rain_map),
            [heading("Replay"), replay(run, record)],
            _motion(record),
            _own(run, record),
            _costs(record),
            lifetime_section(run, record),
        )
        parts = drawn(chain(*sections) if run.begun else sections[0], files if figures else None)
    if not figures:
        parts.append(paragraph("For these figures as SVG and PDF, run with --figures."))
    parts += heading("Scenario"), code(tomli_w.dumps(record.scenario))
    text = page(f"gsnsim: {Path(run.scenario.source).name}", parts)
    return files | {"report.html": text.encode(errors="replace")}


def run_card(run: Run | None, record: Record) -> str:
    """The summary and, where the run is at hand, its map: what a notebook shows."""
    with styled():
        parts = _overview(run, record) if run else _figures(record)
        return f'<div style="max-width: 50rem">{"".join(drawn(parts))}</div>'


def _figures(record: Record) -> Iterator[Html | Chart]:
    yield paragraph(headline(record.summary))
    yield table(summary_rows(record.summary))
    yield from map(paragraph, record.summary["notes"])
    for title, (header, *rows) in motion_tables(record.summary).items():
        yield heading(title)
        yield table(rows, header, numbers=False)


def _overview(run: Run, record: Record) -> Iterator[Html | Chart]:
    yield from _figures(record)
    if isinstance(run.world.field, Replay):
        yield from evidence(run.world.field, record)
    yield heading("Map")
    credit = f" {OSM_CREDIT}" if on_open_street_map(run) else ""
    thinning = " Where nodes crowd, one of them shows its arrows." if "coverage" in record.summary else ""
    yield Chart("map", run_map(run), f"The last step.{thinning}{credit}")


def _rain_map(grids: xr.Dataset | None) -> Iterator[Html | Chart]:
    if grids is not None:
        yield heading("Rain map")
        yield Chart(
            "rain-map",
            rain_panels(grids),
            "The last step, from the nodes' samples and their own motion estimate.",
        )


def _motion(record: Record) -> Iterator[Html | Chart]:
    if "coverage" not in record.summary:
        return
    yield heading("Motion")
    if not record.steps["coverage"].any():
        yield paragraph(
            "No node reached an estimate: the field was dry or flat, or nodes had too few neighbours."
        )
        return
    if not ("trust" in record.summary and record.summary["velocity_mps"]):  # else the evidence has them
        estimates = run_charts.estimates_over_time(record.dataset, record.summary["interval_s"])
        yield Chart("velocity", estimates, "The nodes' estimates over time.")
    scores = [name for name in reversed(SCORES) if record.steps[name].notna().any()]
    caption = "Means over the nodes with two or more neighbours. No estimate counts as a relative error of 1."
    unknown = "The true motion is unknown, so there are no errors to show."
    yield Chart("errors", run_charts.over_time(record.steps, scores), caption if len(scores) > 1 else unknown)


def _own(run: Run, record: Record) -> Iterator[Html | Chart]:
    for index, chart in enumerate(own_charts(run, record)):
        if not index:
            yield heading("The protocol's own results")
        yield chart


def _costs(record: Record) -> Iterator[Html | Chart]:
    yield heading("Cost")
    by_type = record.summary["messages_by_type"].items()
    if by_type:
        header = ["Message", *(label_of(name) for name in MEASURES)]
        yield table([[name, *(number(costs[key]) for key in MEASURES)] for name, costs in by_type], header)
    costs_by_step = record.steps[["messages_sent", "messages_received", "flops", "energy_j"]]
    columns = list(costs_by_step.dropna(axis="columns", how="all"))
    unknown = "" if "flops" in columns else " The flops are unknown, and are not in the energy."
    yield Chart(
        "costs", run_charts.over_time(record.steps, columns), f"The whole network, at each step.{unknown}"
    )
    paid = [name for name in columns if record.nodes[name].any()] or ["messages_sent"]
    caption = "The load on each node over the whole run, at its last place."
    yield Chart("load", run_charts.node_maps(record.nodes, paid, lowest=0), caption)
    busiest = record.nodes.nlargest(BUSIEST_SHOWN, "energy_j")[["node", *columns]].itertuples(index=False)
    header = ["Busiest nodes", *map(label_of, columns)]
    yield table([[name, *map(number, costs)] for name, *costs in busiest], header)
