"""A protocol's measured complexity in words, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any

from gsnsim.costs.formulas import BUSIEST, COSTS, ONCE
from gsnsim.report.wording import number

ALWAYS_SHOWN = ("messages_sent", "bytes_sent", "messages_received", "flops")
PHASES = {"": "Each step", ONCE: "Once"}

Rows = list[tuple[str, ...]]


def name_of(summary: dict[str, Any]) -> str:
    return str(summary["protocol"]).replace("\\", "/").rpartition("/")[2]


def headline(summary: dict[str, Any]) -> str:
    sizes, degrees = ([row[axis] for row in summary["networks"]] for axis in ("nodes", "degree"))
    flops = "counted as they were done" if summary["flops_counted"] else "as the nodes report them"
    if summary["measures"]["flops"]["value"] is None:
        flops = "unknown"
    return (
        f"{name_of(summary)} on n = {min(sizes):,} to {max(sizes):,} nodes of mean degree d = "
        f"{min(degrees):.3g} to {max(degrees):.3g}, for {summary['steps']} steps. Flops are {flops}."
    )


def shown(summary: dict[str, Any], phase: str) -> list[str]:
    """The measures of a phase that are declared, and the usual ones that cost anything."""
    return [
        key
        for who in ("", BUSIEST)
        for cost in COSTS
        if summary["measures"][key := phase + who + cost]["declared"]
        or (cost in ALWAYS_SHOWN and any(row[key] for row in summary["networks"]))
    ]


def label(key: str) -> str:
    text = key.removeprefix(ONCE).replace(BUSIEST, "busiest node: ")
    return text.replace("_", " ").capitalize()


def tables(summary: dict[str, Any]) -> Iterator[Rows]:
    """Each table, with its header as the first row."""
    at = f"n = {summary['nodes']:,}, d = {summary['degree']:.3g}"
    for phase, title in PHASES.items():
        if rows := [_row(key, summary["measures"][key]) for key in shown(summary, phase)]:
            yield [(title, at, "Growth", "Declared", "Verdict"), *rows]
    if cited := summary["cited"]:
        header = (f"Flops of a node with {cited['neighbours']} neighbours", cited["source"], "Measured")
        yield [header, *((part["part"], part["cited"], str(part["measured"])) for part in cited["parts"])]


def conclusion(summary: dict[str, Any]) -> str:
    verdicts = [measure["verdict"] for measure in summary["measures"].values() if measure["declared"]]
    if not verdicts:
        return 'It declares no costs. Give the class, say, complexity = {"messages_sent": "O(n)"}.'
    if summary["confirmed"]:
        return "Every declared cost holds."
    return f"Not confirmed: {len(verdicts) - verdicts.count('holds')} of {len(verdicts)} declared costs."


def _row(key: str, measure: dict[str, Any]) -> tuple[str, ...]:
    powers = {"n": measure["nodes_exponent"], "d": measure["degree_exponent"]}
    growth = " ".join(
        f"{base}^{round(power, 2) + 0.0:.2f}" for base, power in powers.items() if power is not None
    )
    verdict = ": ".join(filter(None, (measure["verdict"], measure["reason"]))) if measure["declared"] else ""
    return label(key), number(measure["value"]), growth, measure["declared"] or "", verdict
