"""The columns of a table of positions in which nodes differ: `role`, `range_m` and `battery_j`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from gsnsim.base.arrays import Ints
from gsnsim.formats.tables import Table
from gsnsim.formats.tables.names import as_label
from gsnsim.formats.tables.numbers import is_missing, numbers

NAMES = ("role", "range_m", "battery_j")
KNOWN_ROLES = ("sensor", "sink", "gauge")
LARGEST = 1e12
"""As for a scenario's keys."""
_ALIKE = re.compile(r"roles|range(k?m|ft)?|battery(k?j|wh|m?ah)?")


def is_node_column(header: str) -> bool:
    return _letters(header) in map(_letters, NAMES)


def as_role(text: str) -> str:
    """The roles that gsnsim acts on may be written in any case. Others stay as they are."""
    return text.casefold() if text.casefold() in KNOWN_ROLES else text


def _letters(header: str) -> str:
    return re.sub(r"[\W_]", "", header.casefold())


@dataclass(frozen=True)
class NodeColumns:
    """They are read on demand, so that a command that runs no nodes is not stopped by them."""

    table: Table
    labels: list[str]
    codes: Ints
    """Each row's index into `labels`."""
    kept: list[str]
    """The label of each node."""

    def read(self, name: str) -> dict[int, Any]:
        """The cells that are not empty, by node."""
        matches = [i for i, header in enumerate(self.table.names) if _letters(header) == _letters(name)]
        if len(matches) > 1:
            raise self.table.error(f"two columns are named {name}. Rename one.")
        if not matches:
            return {}
        cells = self._roles(matches[0]) if name == "role" else self._amounts(matches[0], name)
        rows: dict[str, int] = {}
        for row, code in enumerate(self.codes.tolist()):
            if code >= 0 and cells[row] is not None:
                first = rows.setdefault(label := self.labels[code], row)
                if cells[row] != cells[first]:
                    both = f"{cells[row]} here and {cells[first]} in row {self.table.rows[first]}"
                    raise self.table.error(f"sensor '{label}' has the {name} {both}. Delete one.", row)
        return {node: cells[rows[label]] for node, label in enumerate(self.kept) if label in rows}

    def notes(self) -> Iterator[str]:
        dropped = replace(self, kept=sorted(set(self.labels) - set(self.kept)))
        for node, role in dropped.read("role").items():
            if role == "sink":
                yield (
                    f"The sink '{dropped.kept[node]}' has no place or no readings, and is left out. "
                    "deployment.sink_m adds one."
                )
        for header in self.table.names:
            if _ALIKE.fullmatch(_letters(header)) and not is_node_column(header):
                yield f"The column '{header}' is not read: only role, range_m and battery_j set a node apart."

    def _texts(self, column: int) -> list[str]:
        texts = [as_label(cell) for cell in self.table.columns[column].tolist()]
        return ["" if is_missing(text) or text in self.table.options.missing else text for text in texts]

    def _roles(self, column: int) -> list[Any]:
        return [as_role(text) or None for text in self._texts(column)]

    def _amounts(self, column: int, name: str) -> list[Any]:
        amounts: list[Any] = []
        for row, pair in enumerate(zip(self._texts(column), numbers(self.table, column), strict=True)):
            text, amount = pair
            if name == "battery_j" and text.casefold() in ("inf", "infinity"):
                amounts.append(math.inf)
            elif not text or 0 < amount <= LARGEST:
                amounts.append(float(amount) if text else None)
            else:
                mains = ", inf for mains power" if name == "battery_j" else ""
                raise self.table.error(
                    f"{name} is {text[:40]}, but should be over 0 and at most {LARGEST:g}{mains}, or empty.",
                    row,
                )
        return amounts
