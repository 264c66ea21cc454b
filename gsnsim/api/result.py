"""The result of a run."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gsnsim.base.errors import InputError
from gsnsim.base.files import PathLike, atomic, check_vacant
from gsnsim.engine.radio import Radio, RadioSettings
from gsnsim.experiments.records import Record
from gsnsim.experiments.simulation import Simulation

if TYPE_CHECKING:
    import networkx as nx


class Result:
    """What `run`, `estimate` and `load_result` give."""

    def __init__(self, record: Record, origin: Simulation | Path) -> None:
        self._record, self._origin = record, origin

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as `summary.json` holds them."""
        return self._record.summary

    @property
    def scenario(self) -> dict[str, Any]:
        """The scenario with every default filled in. `run` takes it again."""
        return self._record.scenario

    @property
    def steps(self) -> pd.DataFrame:
        """Errors and costs, a row for each step."""
        return self._record.steps

    @property
    def nodes(self) -> pd.DataFrame:
        """Each node at the last step, with its load over the whole run."""
        return self._record.nodes

    @property
    def dataset(self) -> xr.Dataset:
        """Places, samples, published values and the true motion, over `node` and `time`."""
        return self._record.dataset

    def graph(self, step: int = -1) -> "nx.Graph":
        """The communication graph of the live nodes at a step. Each node has `x_m` and `y_m`."""
        steps = self.summary["steps"]
        if not -steps <= step < steps:
            raise InputError(f"The run has steps 0 to {steps - 1}, not {step}.")
        step %= steps
        xy, alive = self._places(step)
        radio = Radio(RadioSettings(**self.scenario["radio"]), self.summary["seed"])
        links = radio.links(xy, step if self.dataset.attrs["moving"] else 0)
        return links.graph(alive, self.dataset["node"].values, x_m=xy[:, 0], y_m=xy[:, 1])

    def save(self, out: PathLike, *, overwrite: bool = False) -> None:
        """Write the result files and the report to a folder: all of them, or none."""
        check_vacant(out, overwrite=overwrite, folder=True)
        with atomic(out) as draft:
            draft.mkdir()
            self._record.write(draft)
            (draft / "report.html").write_text(self._report, "utf-8")

    def __repr__(self) -> str:
        shown = ("protocol", "nodes", "steps", "relative_error", "messages_sent", "flops")
        return f"Result({', '.join(f'{key}={self.summary[key]!r}' for key in shown if key in self.summary)})"

    @cached_property
    def _report(self) -> str:
        from gsnsim.report.run_page import run_page

        if isinstance(self._origin, Simulation):
            return run_page(self._origin, self._record)
        try:
            return (self._origin / "report.html").read_text("utf-8")
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read ({error.strerror}).") from None

    def _places(self, step: int) -> tuple[Any, Any]:
        for row in np.flatnonzero(self.dataset["step"].values == step):
            then = self.dataset.isel(time=row)
            return np.column_stack([then["x_m"], then["y_m"]]), then["alive"].values
        if isinstance(self._origin, Simulation):
            return self._origin.places_at(step)
        raise InputError(
            f"{self._origin} does not hold step {step}. Run again with a larger output.max_samples."
        )


def load_result(folder: PathLike) -> Result:
    """Open the folder that a run wrote."""
    return Result(Record.read(Path(folder)), Path(folder).absolute())
