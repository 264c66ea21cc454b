"""Flop counts that a protocol cites from its source, beside those measured in its kernels."""

import sys
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

from pydantic import Field

from gsnsim.base.errors import InputError, ProtocolError
from gsnsim.base.keys import checked
from gsnsim.base.settings import Settings
from gsnsim.base.user_code import cause
from gsnsim.costs.networks import on_network
from gsnsim.engine.counting.meter import METER
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.schema import Scenario, check_scenario


class Citation(Settings):
    """What a protocol's static method `cited_flops` gives."""

    source: str = Field(description="Where the figures are printed.")
    neighbours: int = Field(ge=1, le=100, description="The number of neighbours that they are for.")
    parameters: dict[str, Any] = Field({}, description="The protocol's parameters that they are for.")
    steps: int = Field(3, ge=1, le=1000, description="The steps that it takes to reach every part.")
    parts: dict[str, tuple[str, list[Callable[..., Any]]]] = Field(
        description="For each part, the printed figure and the kernels that do the same work."
    )


class _KernelMeter:
    """A profiler that keeps each kernel's costliest call, without the kernels that it calls."""

    def __init__(self) -> None:
        self.most: dict[Any, int] = {}
        self._starts: list[int] = []

    def __call__(self, frame: FrameType, event: str, _: Any) -> None:
        function = frame.f_globals.get(frame.f_code.co_name)
        if not getattr(function, "is_kernel", False):
            return
        if event == "call":
            self._starts.append(METER.flops)
        elif event == "return":
            own = METER.flops - self._starts.pop()
            self._starts = [start + own for start in self._starts]
            self.most[function] = max(own, self.most.get(function, 0))


def cited(scenario: Scenario, field: dict[str, Any], folder: Path) -> dict[str, Any] | None:
    """Measured on a network in which every node hears every other, whatever else the scenario sets."""
    if not hasattr(scenario.protocol, "cited_flops"):
        return None
    place = f"{scenario.protocol.__name__}.cited_flops"
    try:
        citation = checked(Citation, scenario.protocol.cited_flops(), place, folder)
    except Exception as error:
        raise ProtocolError(
            str(error) if isinstance(error, InputError) else f"{place}: {cause(error)}"
        ) from error
    protocol = {"kind": scenario.protocol, **citation.parameters}
    tables = {"steps": citation.steps, "count_flops": True, "field": field, "protocol": protocol}
    own = check_scenario(tables, folder, place)
    run = Run(on_network(own, citation.neighbours + 1, citation.neighbours, folder))
    meter, before = _KernelMeter(), sys.getprofile()
    sys.setprofile(meter)
    try:
        run.run()
    finally:
        sys.setprofile(before)
    for part, (_, kernels) in citation.parts.items():
        if not meter.most.keys() >= set(kernels):
            raise ProtocolError(f"{place}: '{part}' names a kernel that {citation.steps} steps do not reach.")
    parts = [
        {"part": part, "cited": figure, "measured": sum(meter.most[kernel] for kernel in kernels)}
        for part, (figure, kernels) in citation.parts.items()
    ]
    return {"source": citation.source, "neighbours": citation.neighbours, "parts": parts}
