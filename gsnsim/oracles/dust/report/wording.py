"""The figures of the dust commands, in words."""

from typing import Any

from gsnsim.report.wording import number, velocity

Rows = list[tuple[str, str]]


def scenes_rows(summary: dict[str, Any]) -> Rows:
    x, y = summary["source_m"]
    return [
        ("Scenes", "{:,} of {} × {} pixels".format(summary["scenes"], *summary["size_px"])),
        ("Variables", "IR_087, IR_108, IR_120, the labels dust, and emissivity"),
        ("Last storm's source", _place({"x": x, "y": y}, "m")),
        ("Its wind", velocity(summary["velocity_mps"])),
    ]


def training_headline(summary: dict[str, Any]) -> str:
    ground = f" with {summary['ground']}" if summary["ground"] else ""
    headline = (
        f"{summary['method']}{ground}, from {summary['dust_labels']:,} dusty and"
        f" {summary['clear_labels']:,} clear labels"
    )
    halves = f"\nDusty and clear pixels that are right, in two folds by {summary['folds_by']}"
    return headline + halves if summary["folds_by"] else headline


def validation_rows(summary: dict[str, Any]) -> list[Any]:
    """A column for each method and a row for each hour."""
    hours: dict[int | None, list[str]] = {}
    for row in summary["validation"]:
        shares = ("–" if row[key] is None else f"{row[key]:.1%}" for key in ("dust_right", "clear_right"))
        hours.setdefault(row["hour_utc"], []).append("{:>6} {:>6}".format(*shares))
    header = ["Hour, UTC", *dict.fromkeys(row["method"] for row in summary["validation"])]
    rows = [["All" if hour is None else f"{hour:02}", *cells] for hour, cells in hours.items()]
    return [header, *rows] if rows else []


def detection_rows(summary: dict[str, Any]) -> Rows:
    share = "" if summary["dust_share"] is None else f" ({number(100 * summary['dust_share'], '%')})"
    return [
        ("Scenes", f"{summary['scenes']:,}"),
        ("Pixels with a result", number(100 * summary["coverage"], "%")),
        ("Dusty pixels", f"{summary['dust_pixels']:,}{share}"),
    ]


def storm_rows(summary: dict[str, Any]) -> Rows:
    sources = [
        ("Source", f"{_place(source, summary['axis_units'])}: {source['share']:.0%} of the dust")
        for source in summary["sources"]
    ]
    return [*detection_rows(summary), ("Motion of its front", velocity(summary["velocity_mps"])), *sources]


def _place(source: dict[str, float], unit: str | None) -> str:
    if source.keys() >= {"lon", "lat"}:
        return f"lon {source['lon']:.3f}°, lat {source['lat']:.3f}°"
    scale, shown = (1000, " km") if unit == "m" else (1, "")
    return ", ".join(f"{axis} = {source[axis] / scale:.1f}{shown}" for axis in "xy")
