"""`gsnsim complexity`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gsnsim.base.csv_files import write_csv
from gsnsim.base.files import PathLike, atomic, check_vacant
from gsnsim.costs.growth import DEGREES, NODES, measure_complexity
from gsnsim.engine.protocol import Protocol
from gsnsim.terminal.progress import progress_bar


@dataclass(frozen=True, repr=False)
class Complexity:
    """A protocol's measured costs. `summary` is what `--json` prints."""

    summary: dict[str, Any]

    @property
    def networks(self) -> pd.DataFrame:
        """A row for each network, with its measured and its declared costs."""
        return pd.DataFrame(self.summary["networks"])

    @property
    def measures(self) -> pd.DataFrame:
        """A row for each measure, with its growth, its formula and the verdict."""
        return pd.DataFrame.from_dict(self.summary["measures"], orient="index")

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Write the summary, the table and the report to a folder: all of them, or none."""
        from gsnsim.costs.report.page import complexity_page

        check_vacant(out, overwrite=overwrite, folder=True)
        with atomic(out) as draft:
            draft.mkdir()
            (draft / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n", "utf-8")
            write_csv(self.networks, draft / "complexity.csv")
            (draft / "report.html").write_text(complexity_page(self.summary), "utf-8")

    def __repr__(self) -> str:
        return f"Complexity(protocol={self.summary['protocol']!r}, confirmed={self.summary['confirmed']})"


def complexity(
    protocol: str | type[Protocol],
    overrides: Mapping[str, Any] | None = None,
    *,
    nodes: Sequence[int] | None = None,
    degrees: Sequence[float] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Complexity:
    """Measure how a protocol's costs grow with the network's size and degree, and judge its formulas.

    `protocol` is a listed name, "my_file.py:MyProtocol" or a class. `overrides` sets a scenario's keys.
    """
    if out is not None:
        check_vacant(out, overwrite=overwrite, folder=True)
    sizes, means = NODES if nodes is None else nodes, DEGREES if degrees is None else degrees
    with progress_bar("Measuring", progress) as advance:
        result = Complexity(measure_complexity(protocol, overrides or {}, sizes, means, advance))
    if out is not None:
        result.save(out, overwrite=overwrite)
    return result
