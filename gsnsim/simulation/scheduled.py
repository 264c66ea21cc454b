"""Crashes and cut links at chosen steps: `faults.scheduled`, which also records those done by hand."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from gsnsim.base.errors import InputError
from gsnsim.base.names import hint
from gsnsim.engine.faults import Fault
from gsnsim.engine.power.batteries import NEVER
from gsnsim.engine.radio.model import Radio
from gsnsim.engine.stage import Stage

MOST_NAMED = 8


class Names:
    """Finds a node by its name, else by its id."""

    def __init__(self, labels: Sequence[Any] | None, nodes: int) -> None:
        self._labels, self._nodes = labels, nodes

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {str(label): index for index, label in enumerate(self._labels or ())}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Names":
        return self

    def find(self, node: Any) -> int | None:
        if str(node) in self._ids:
            return self._ids[str(node)]
        return int(node) if isinstance(node, Integral) and 0 <= int(node) < self._nodes else None

    def id_of(self, node: Any) -> int:
        if (index := self.find(node)) is None:
            raise InputError(self.unknown(node))
        return index

    def stored(self, index: int) -> str | int:
        """What a scenario calls a node."""
        return str(self._labels[index]) if self._labels else index

    def unknown(self, node: Any) -> str:
        advice = hint(str(node), self._ids) if 0 < len(self._ids) < 1000 else ""
        return f"There is no node {node!r}; ids run from 0 to {self._nodes - 1}. {advice}".strip()


class Schedule:
    """A fault strikes as its step begins, and lasts. No node is told."""

    def __init__(self, faults: Iterable[Fault], names: Names, nodes: int, steps: int) -> None:
        self.names, self._steps = names, steps
        self.crashed_from = np.full(nodes, NEVER, np.int32)
        """Of the crashes that have struck."""
        self._due: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        for fault in faults:
            try:
                self.add(fault)
            except InputError as error:
                raise InputError(f"faults.scheduled: {error}") from None

    def add(self, fault: Fault) -> None:
        if fault.step >= self._steps:
            raise InputError(f"The run has steps 0 to {self._steps - 1}, not {fault.step}.")
        ids = tuple(map(self.names.id_of, fault.cut)) if fault.cut else (self.names.id_of(fault.crash),)
        if len(set(ids)) < len(ids):
            raise InputError("A cut takes two different nodes.")
        self._due[fault.step].append(ids)

    def cuts_at(self, step: int) -> list[tuple[int, ...]]:
        return [ids for ids in self._due.get(step, ()) if len(ids) == 2]

    def cuts_up_to(self, step: int) -> list[tuple[int, ...]]:
        return [ids for due in self._due if due <= step for ids in self.cuts_at(due)]

    def radio_at(self, whole: Radio, step: int) -> Radio:
        """A radio without cuts, as it is at a step."""
        radio = copy.copy(whole)
        for ids in self.cuts_up_to(step):
            radio.cut(*ids)
        return radio

    def strike(self, step: int, stage: Stage, radio: Radio) -> Stage:
        """The stage after the faults of a step."""
        for ids in self._due.get(step, ()):
            if len(ids) == 2:
                radio.cut(*ids)
            else:
                self.crashed_from[ids] = min(self.crashed_from[ids], step)
        if step not in self._due:
            return stage
        links = radio.links(stage.xy, stage.links.step) if self.cuts_at(step) else stage.links
        return replace(stage, alive=stage.alive & (step < self.crashed_from), links=links)

    def notes(self, last_step: int, assuming: Sequence[str]) -> Iterator[str]:
        """`assuming` are the protocols that declare a reliable network."""
        struck = [(step, ids) for step in sorted(self._due) if step <= last_step for ids in self._due[step]]
        if not struck:
            return
        told = "; ".join(f"{self._told(ids)} at step {step}" for step, ids in struck[:MOST_NAMED])
        more = f", and {len(struck) - MOST_NAMED:,} more" if len(struck) > MOST_NAMED else ""
        broken = f" {assuming[0]} assumes that nothing is lost." if assuming else ""
        yield f"By hand or by faults.scheduled: {told}{more}.{broken}"

    def _told(self, ids: tuple[int, ...]) -> str:
        names = [self.names.stored(index) for index in ids]
        return "the link of {} and {} was cut".format(*names) if len(ids) == 2 else f"node {names[0]} crashed"
