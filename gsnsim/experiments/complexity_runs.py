"""One run's costs, split into what each step costs and what is paid once."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsnsim.base.arrays import Ints
from gsnsim.engine.rounds import Round, RoundProtocol
from gsnsim.experiments.complexity_formulas import BUSIEST, COSTS, ONCE
from gsnsim.experiments.complexity_worlds import with_keys
from gsnsim.experiments.scenario import Scenario
from gsnsim.experiments.simulation import Simulation

STEADY_SHARE = 3
"""The last one in this many of the steps is taken as steady."""
DRIFT = 0.1


@dataclass(frozen=True)
class Measurement:
    """`costs` has each of `KEYS`, and `by_step` each of `COSTS`."""

    nodes: int
    degree: float
    max_degree: int
    costs: dict[str, float]
    by_step: dict[str, Ints]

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
    """What is paid once is the set-up rounds, and whatever else the early steps cost beyond a steady one."""
    run = Simulation(scenario)
    steps, degree = run.world.steps, run.stage.links.degree
    steady_steps = steps // STEADY_SHARE
    for done in run.stepping():
        if done == steps - steady_steps:
            early = {name: counts.copy() for name, counts in run.ledger.by_node().items()}
    total, by_step, setup = run.ledger.by_node(), run.ledger.by_step(), _setup(scenario, run.nodes)
    costs = {}
    for name in COSTS:
        steady = (total[name] - early[name]) / steady_steps
        excess = total[name] - setup[name] - steps * steady
        noise = 3 * by_step[name][-steady_steps:].std() * math.sqrt(steps * (STEADY_SHARE - 1))
        once = setup[name] + excess * (excess.sum() > noise + 0.5)
        for when, by_node in (("", steady), (ONCE, once)):
            costs[when + name] = round(float(by_node.sum()), 6)
            costs[when + BUSIEST + name] = round(float(by_node.max()), 6)
    return Measurement(run.nodes, float(degree.mean()), int(degree.max()), costs, by_step)


class _SetupAlone(RoundProtocol):
    @classmethod
    def _rounds_at(cls, step: int) -> tuple[Round, ...]:
        first, later = super()._rounds_at(0), super()._rounds_at(1)
        return first[: len(first) - len(later)]


def _setup(scenario: Scenario, nodes: int) -> dict[str, Ints]:
    """Each node's costs in the rounds that only the first step has."""
    protocol = scenario.protocol
    if not issubclass(protocol, RoundProtocol) or protocol._table != RoundProtocol._table:
        return dict.fromkeys(COSTS, np.zeros(nodes, np.int64))
    alone = type(protocol.__name__, (_SetupAlone, protocol), {"__module__": protocol.__module__})
    return Simulation(replace(with_keys(scenario, steps=1), protocol=alone)).run().ledger.by_node()
