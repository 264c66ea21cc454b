"""Deliveries a second of `beacon` at mean degree 8, ledger on, beside wsnsimpy and plain SimPy."""

import math
import time

import simpy
from common import quickest, scenario_of_degree, seconds, show

from gsnsim.engine.radio.links import within
from gsnsim.simulation.loop import Run
from gsnsim.simulation.scenario.files import read_draft

INTERVAL_S = 60


def beacons(nodes, steps):
    return Run(read_draft(scenario_of_degree(nodes, steps, "beacon", "events")).checked())


def ours(nodes, steps):
    """Everything after building the world: starting the nodes, sampling, the ledger and the results."""
    run, began = beacons(nodes, steps), time.perf_counter()
    run.run()
    return (time.perf_counter() - began) / run.ledger.by_step()["messages_received"].sum()


def plain_simpy(world, steps):
    """One `env.timeout` with a callback for each delivery."""
    env, heard = simpy.Environment(), [0] * world.nodes

    def receive(event):
        heard[event.value[0]] += 1

    def node(neighbours):
        for _ in range(steps):
            for other in neighbours:
                env.timeout(0, (other, 1.0)).callbacks.append(receive)
            yield env.timeout(INTERVAL_S)

    for index in range(world.nodes):
        env.process(node(world.stage.links.of(index).tolist()))
    return seconds(env.run, 1) / sum(heard)


def peer(world, steps):
    from wsnsimpy import wsnsimpy

    class Node(wsnsimpy.Node):
        tx_range, heard = world.scenario.radio.range_m, 0

        def run(self):
            for _ in range(steps):
                self.send(wsnsimpy.BROADCAST_ADDR, value=1.0)
                yield self.timeout(INTERVAL_S)

        def on_receive(self, sender, **message):
            self.heard += 1

    simulator = wsnsimpy.Simulator(until=steps * INTERVAL_S, timescale=0)
    for place in world.stage.xy.tolist():
        simulator.add_node(Node, tuple(place))
    return seconds(simulator.run, 1) / sum(node.heard for node in simulator.nodes)


def growth(work):
    """The exponent of the time against the number of nodes."""
    small, large = (seconds(lambda nodes=nodes: work(nodes)) for nodes in (4000, 400_000))
    return math.log(large / small) / math.log(100)


def main():
    world = beacons(400, 1)
    small, large, plain, other = quickest(
        lambda: ours(400, 100),
        lambda: ours(40_000, 100),
        lambda: plain_simpy(world, 50),
        lambda: peer(world, 10),
    )
    show("Deliveries a second: gsnsim, 400 nodes", 1 / small)
    show("  over wsnsimpy's", other / small, at_least=30)
    show("  over plain SimPy's", plain / small, at_least=5)
    show("  at 40,000 nodes over that at 400", small / large, at_least=0.5)
    places = {nodes: beacons(nodes, 1).stage.xy for nodes in (4000, 400_000)}
    show(
        "Growth exponent of set-up, 4,000 to 400,000 nodes",
        growth(lambda n: beacons(n, 1).run()),
        at_most=1.2,
    )
    show("Growth exponent of the neighbour search", growth(lambda n: within(places[n], 500)), at_most=1.2)


if __name__ == "__main__":
    main()
