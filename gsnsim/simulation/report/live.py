"""What a notebook shows of a simulation: the map as it is now, and for a small network its nodes."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from gsnsim.report.page import paragraph, picture, table
from gsnsim.report.style import styled
from gsnsim.report.wording import number
from gsnsim.simulation.loop import Run
from gsnsim.simulation.report.map import run_map
from gsnsim.simulation.summary import node_columns

MOST_NAMED, MOST_COLUMNS = 30, 8
"""Limits that keep the names and the table readable. Judgements."""
STYLE = (
    "<style>.gsnsim-now img { max-width: 100%; max-height: 30rem }"
    " .gsnsim-now :is(td, th) { padding: 0 0.5em; text-align: right }</style>"
)


def live_card(title: str, run: Run, names: Sequence[Hashable]) -> str:
    with styled():
        figure, rows = run_map(run), []
        if run.nodes <= MOST_NAMED:
            place: Any = {"xytext": (5, 5), "textcoords": "offset points", "parse_math": False}
            for name, xy in zip(names, run.stage.xy, strict=True):
                if np.isfinite(xy).all():
                    figure.axes[0].annotate(str(name)[:20], xy, **place)
            rows = [_node_table(run, names)]
        parts = [paragraph(f"{title}."), picture(figure, "The network now."), *rows]
        return f'{STYLE}<div class="gsnsim-now">{"".join(parts)}</div>'


def _node_table(run: Run, names: Sequence[Hashable]) -> str:
    columns = node_columns(run)
    states = columns.get("state", [""] * run.nodes)
    keys = ["value", *list(run.published)[:MOST_COLUMNS], "messages_sent", "messages_received"]
    rows = [
        [
            str(name),
            states[row] if run.stage.alive[row] else "down",
            *(number(columns[k][row]) for k in keys),
        ]
        for row, name in enumerate(names)
    ]
    return table(rows, ["node", "state", *keys])
