"""A sink that is added to a deployment as its last node, and leaves the other nodes as they were."""

from collections.abc import Iterator
from copy import copy
from itertools import count

import numpy as np

from gsnsim.base.arrays import Floats
from gsnsim.world.deployment import Deployment, Fixed
from gsnsim.world.fields.field import Field


class _MovingAndSink(Deployment):
    def __init__(self, others: Deployment, place: Floats) -> None:
        self._others, self._place, self.moving = others, place, others.moving

    def positions(self) -> Iterator[Floats]:
        return (np.vstack([xy, self._place]) for xy in self._others.positions())


def with_sink(others: Deployment, place: Floats) -> Deployment:
    """It takes the place of a sink that `others` have."""
    whole: Deployment
    if isinstance(others, Fixed):
        whole = copy(others)
        whole.xy = np.vstack([others.xy, place])
    else:
        whole = _MovingAndSink(others, place)
    whole.others, whole.nodes, whole.sink, whole.roles = others, others.nodes + 1, others.nodes, others.roles
    if others.labels is not None:
        taken = set(others.labels)
        numbered = all(label == str(node) for node, label in enumerate(others.labels))
        names = (f"sink {number}" if number > 1 else "sink" for number in count(1))
        whole.labels = [
            *others.labels,
            str(whole.sink) if numbered else next(n for n in names if n not in taken),
        ]
    return whole


def sink_reading(field: Field, place: Floats, time_s: float) -> float:
    """The field without error. A log has no reading for the sink."""
    if field.stepwise:
        return np.nan
    return float(field.values(place.reshape(1, 2), min(time_s, field.end_s))[0])
