"""The replay in a run's report: its controls, its data and its script, all inside the page."""

import base64
import json
import zlib
from importlib.resources import files
from typing import Any

import numpy as np

from gsnsim.base.json_values import as_json
from gsnsim.report.page import Html
from gsnsim.report.style import COLOURS
from gsnsim.simulation.loop import Run
from gsnsim.simulation.records import Record
from gsnsim.simulation.report.animation import FIELD_PIXELS, Animation, animation_of, on_open_street_map
from gsnsim.simulation.report.charts import LABELS
from gsnsim.simulation.report.map import chosen_links

MOST_ROAD_POINTS = 100_000
LOADS = ("messages_sent", "messages_received", "bytes_sent", "flops", "energy_j")


def replay(run: Run, record: Record) -> Html:
    animation = animation_of(run)
    layout, packed = _packed(_arrays(animation))
    shown = record.nodes.iloc[animation.nodes]
    field = run.world.field
    data = {
        "names": shown["node"].astype(str).tolist(),
        "ids": animation.nodes,
        "all": run.nodes,
        "roles": {str(node): role for node, role in run.roles.items()},
        "loads": {LABELS[name]: shown[name].to_numpy() for name in LOADS if shown[name].notna().any()},
        "steps": animation.steps,
        "interval_s": run.world.interval_s,
        "bounds": animation.bounds,
        "columns": list(animation.columns),
        "chosen": chosen_links(run),
        "states": run.states,
        "colours": COLOURS,
        "field": {"pixels": FIELD_PIXELS, "limits": animation.limits, "name": field.name, "unit": field.unit},
        "credit": "© OpenStreetMap contributors" if on_open_street_map(run) else "",
        "layout": layout,
        "packed": packed,
    }
    text = json.dumps(as_json(data), separators=(",", ":")).replace("<", "\\u003c")
    folder = files(__package__)
    script = "".join(
        folder.joinpath(f"{part}.js").read_text("utf-8") for part in ("data", "draw", "controls")
    )
    return Html(
        f"{folder.joinpath('page.html').read_text('utf-8')}"
        f'<script type="application/json" id="replay-data">{text}</script>\n'
        f'<script type="module">\n{script}</script>'
    )


def _arrays(animation: Animation) -> dict[str, np.ndarray]:
    """Places count from the south-west corner, so that single precision serves any coordinates."""
    west, south, _, _ = animation.bounds
    origins = {"x_m": west, "y_m": south}
    with np.errstate(over="ignore"):
        arrays = {
            f"column {name}": (v - origins.get(name, 0)).astype("<f4")
            for name, v in animation.columns.items()
        }
    arrays["links"] = np.concatenate(animation.links).astype("<u2")
    arrays["link ends"] = np.cumsum([2 * len(pairs) for pairs in animation.links]).astype("<u4")
    every = sum(map(len, animation.roads)) // MOST_ROAD_POINTS + 1
    parts = [part for line in animation.roads for part in (line[:-1:every], line[-1:], [[np.nan] * 2])]
    arrays["roads"] = (np.concatenate([np.empty((0, 2)), *parts]) - (west, south)).astype("<f4")
    if animation.field is not None:
        low, high = animation.limits
        shade = np.clip((animation.field - low) / (high - low), 0, 1) * 254
        arrays["field"] = np.nan_to_num(shade, nan=255).round().astype("<u1")
    return arrays


def _packed(arrays: dict[str, np.ndarray]) -> tuple[dict[str, Any], str]:
    """Each array's type, offset and length, and all their bytes as compressed text."""
    layout, data = {}, bytearray()
    for name, array in arrays.items():
        layout[name] = array.dtype.str[1:], len(data), array.size
        data += array.tobytes() + bytes(-array.nbytes % 4)
    return layout, base64.b64encode(zlib.compress(data, 3)).decode()
