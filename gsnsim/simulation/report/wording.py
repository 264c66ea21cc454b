"""A run's summary in words, for the terminal and the report."""

import math
from typing import Any

from gsnsim.report.labels import label_of
from gsnsim.report.wording import components, number, velocity


def short_name(protocol: str) -> str:
    """A protocol's name without the folders of its file."""
    return protocol.replace("\\", "/").rpartition("/")[2]


def headline(summary: dict[str, Any]) -> str:
    protocol = short_name(summary["protocol"])
    return (
        f"{protocol} on {summary['nodes']:,} nodes, {summary['steps']:,} steps of {summary['interval_s']:g} s"
        f" ({summary['engine']} engine)"
    )


def summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """A label and a value for each figure that the run has."""
    rows = []
    if "coverage" in summary:
        rows.append(("Estimated motion", velocity(summary["velocity_mps"])))
        if summary.get("velocity_sd_mps"):
            rows.append(("Uncertainty (1 sd)", f"{components(*summary['velocity_sd_mps'])} m/s"))
        if "trust" in summary:
            rows.append(("Trust", f"{summary['trust']}: {summary['trust_reason']}"))
        if (fit := summary.get("central_fit")) and fit["trust"] != "none":
            rows.append(("Centralised fit", f"{velocity(fit['velocity_mps'])}, trust {fit['trust']}"))
        if summary["true_velocity_mps"]:
            rows += [
                ("True motion", velocity(summary["true_velocity_mps"])),
                ("Relative error", number(summary["relative_error"])),
                ("Angular error", number(summary["angular_error_deg"], "°")),
                ("Speed bias", number(summary["speed_bias_mps"], " m/s")),
            ]
        rows.append(("Nodes with an estimate", number(100 * (summary["coverage"] or 0), "%")))
    rows += [(label_of(key), number(value)) for key, value in summary.items() if key.startswith("score_")]
    rows.append(("Neighbours of a node", number(summary["mean_degree"])))
    costs = {
        "Messages sent": ("messages_sent", ""),
        "Messages received": ("messages_received", ""),
        "Bytes sent": ("bytes_sent", ""),
        "Flops": ("flops", ""),
        "Energy": ("energy_j", " J"),
    }
    for label, (key, unit) in costs.items():
        busiest = f" (busiest node {number(summary[f'max_node_{key}'], unit)})"
        rows.append((label, "unknown" if summary[key] is None else number(summary[key], unit) + busiest))
    if summary.get("frames_sent", summary["messages_sent"]) != summary["messages_sent"]:
        rows.append(
            ("Frames sent", f"{number(summary['frames_sent'])} in {number(summary['airtime_s'], ' s')}")
        )
    if summary["collisions"]:
        rows.append(("Lost in collisions", number(summary["collisions"])))
    if summary["alive"] < summary["nodes"]:
        rows.append(("Nodes alive at the end", number(summary["alive"])))
    return [*rows, *_lifetime_rows(summary)]


def _lifetime_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """An older result has `lifetime_s` alone."""

    def hours(key: str) -> str:
        return number(summary[key] / 3600, " h") if summary[key] else "not within the run"

    if not summary["lifetime_s"]:
        return []
    projected = ", projected from the rate of use" if summary.get("lifetime_projected") else ""
    rows = [("First empty battery after", hours("lifetime_s") + projected)]
    if summary.get("first_death_s"):
        rows += [
            ("Half of them empty after", hours("median_death_s")),
            ("All empty after", hours("last_death_s")),
        ]
    return rows


def motion_tables(summary: dict[str, Any]) -> dict[str, list[list[str]]]:
    """By its title, the table of a log's events and that of the compared protocols, each with its header."""
    tables, verdict = {}, ["Motion", "± m/s", "Trust"]
    if len(events := summary.get("events", [])) > 1:
        rows = [[event["start"], event["end"], *_verdict(event)] for event in events]
        tables["Events"] = [["From", "To", *verdict], *rows]
    if compared := summary.get("comparison"):
        central = [["centralised fit", "", "", *_verdict(fit)] for fit in [summary["central_fit"]] if fit]
        rows = [
            [short_name(one["protocol"]), number(one["bytes_sent"]), number(one["flops"]), *_verdict(one)]
            for one in compared
        ]
        tables["Protocols side by side"] = [["Method", "Bytes sent", "Flops", *verdict], *central, *rows]
    return tables


def _verdict(figures: dict[str, Any]) -> list[str]:
    sd, trust = figures["velocity_sd_mps"], figures["trust"]
    return [
        velocity(figures["velocity_mps"]).partition(" (")[0],
        number(sd and math.hypot(*sd)),
        trust if trust == "good" else f"{trust}: {figures['trust_reason']}",
    ]
