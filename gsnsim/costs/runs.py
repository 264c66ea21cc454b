"""One run's costs, split into the steady cost of a step and the cost of set-up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.costs.formulas import BUSIEST, COSTS, ONCE
from gsnsim.costs.networks import with_keys
from gsnsim.engine.ledger import MEASURES, Ledger
from gsnsim.engine.rounds import Round, RoundProtocol
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.schema import Scenario

STEADY_SHARE = 3
"""The last one in this many of the steps is taken as steady. A judgement."""
DRIFT = 0.1
"""A cost is not steady if it changes by this share through those steps. A judgement."""


@dataclass(frozen=True)
class Measurement:
    """`costs` has each of `KEYS`, and `by_step` each of `COSTS`."""

    nodes: int
    degree: float
    max_degree: int
    costs: dict[str, float]
    by_step: dict[str, Ints]
    uncounted: str | None = None
    """If the flops are unknown, why. They are then 0 here, and null in the summary."""

    def steady_from(self, step: int) -> bool:
        """Whether every step from this one on costs about the same."""
        return all(
            np.allclose(costs[step:], self.costs[name], rtol=DRIFT / 2)
            for name, costs in self.by_step.items()
        )

    def drifts(self) -> bool:
        """Whether a cost still rises or falls through the steps that were taken as steady."""
        for costs in self.by_step.values():
            early, late = np.array_split(costs[-(len(costs) // STEADY_SHARE) :], 2)
            noise = 3 * min(early.std(), late.std()) / math.sqrt(len(late))
            if abs(early.mean() - late.mean()) > DRIFT * early.mean() + noise:
                return True
        return False


def measure(scenario: Scenario) -> Measurement:
    """What is paid once is the set-up rounds, and what the early steps cost beyond a steady one.

    Each type of message is taken by itself, so that one that starts late does not hide one that ends early.
    """
    run = Run(scenario, logged=False)
    steps, degree = run.world.steps, run.stage.links.degree
    steady_steps = steps // STEADY_SHARE
    for done in run.stepping():
        if done == steps - steady_steps:
            early = {item: by_node.copy() for item, by_node, _ in _items(run.ledger)}
    setup = _setup(scenario)
    loads = {when + name: np.zeros(run.nodes) for when in ("", ONCE) for name in COSTS}
    for item, by_node, by_step in _items(run.ledger):
        steady = (by_node - early.get(item, 0)) / steady_steps
        excess = by_node - setup.get(item, 0) - steps * steady
        noise = 3 * by_step[-steady_steps:].std() * math.sqrt(steps * (STEADY_SHARE - 1))
        loads[item[0]] += steady
        loads[ONCE + item[0]] += setup.get(item, 0) + excess * (excess.sum() > noise + 0.5)
    costs = {
        when + who + name: round(float(over_nodes(loads[when + name])), 6)
        for when in ("", ONCE)
        for who, over_nodes in (("", np.sum), (BUSIEST, np.max))
        for name in COSTS
    }
    network = run.nodes, float(degree.mean()), int(degree.max())
    return Measurement(*network, costs, run.ledger.by_step(), run.ledger.uncounted)


def _items(ledger: Ledger) -> Iterator[tuple[tuple[str, str], Ints, Ints]]:
    """Each cost and type of message, with its counts by node and by step."""
    if not ledger.uncounted:
        yield ("flops", ""), ledger.flops_by_node, ledger.flops_by_step
    for kind, account in ledger.accounts.items():
        for row, name in enumerate(MEASURES):
            yield (name, kind), account.by_node[row], account.by_step[row]


class _SetupAlone(RoundProtocol):
    @classmethod
    def _rounds_at(cls, step: int) -> tuple[Round, ...]:
        first, later = super()._rounds_at(0), super()._rounds_at(1)
        return first[: len(first) - len(later)]


def _setup(scenario: Scenario) -> dict[tuple[str, str], Ints]:
    """Each node's costs in the rounds that only the first step has."""
    lowest = scenario.layers[-1]
    protocol = lowest.protocol
    if not issubclass(protocol, RoundProtocol) or protocol._table != RoundProtocol._table:
        return {}
    alone = type(protocol.__name__, (_SetupAlone, protocol), {"__module__": protocol.__module__})
    run = Run(replace(with_keys(scenario, steps=1), layers=(lowest._replace(protocol=alone),))).run()
    return {item: by_node for item, by_node, _ in _items(run.ledger)}
