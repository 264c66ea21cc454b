import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scenes import run

from gsnsim import InputError, Plan, ProtocolError, Round, RoundProtocol, kernel
from gsnsim.simulation.scenario.protocols import listed

ROUND_BASED = [name for name, point in listed().items() if issubclass(point.load(), RoundProtocol)]
WORLDS = {
    "fixed": {},
    "cars": {"deployment": {"kind": "cars", "nodes": 40}, "radio": {"loss": 0.2}},
    "harsh": {
        "radio": {"loss": 0.2, "shadowing_db": 3},
        "faults": {"crashed": 0.2, "down_s": 120},
        "sensor": {"relative_noise": 0.02, "stuck": 0.1, "spikes": 0.01},
        "field": {"max_sigma_m": 400, "count": 10, "dry_below": 0.3},
        "energy": {"battery_j": 0.008},
    },
}


def same(one, other):
    pd.testing.assert_frame_equal(one.steps, other.steps, rtol=1e-9, atol=1e-12)
    pd.testing.assert_frame_equal(one.nodes, other.nodes, rtol=1e-9, atol=1e-12)
    xr.testing.assert_allclose(one.dataset, other.dataset, rtol=1e-9, atol=1e-12)
    assert one.summary["messages_by_type"] == other.summary["messages_by_type"]


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("name", ROUND_BASED)
def test_both_engines_give_the_same(name, world):
    if world == "cars" and any(rule.name == "FIXED_NODES" for rule in listed()[name].load().restrictions):
        with pytest.raises(InputError, match="FIXED_NODES"):
            run(name, **WORLDS[world])
        return
    events, compiled = (run(name, 25, 40, 2000, engine=e, **WORLDS[world]) for e in ("events", "auto"))
    assert (events.summary["engine"], compiled.summary["engine"]) == ("events", "compiled")
    assert events.summary["messages_received"] > 0
    same(events, compiled)


def test_threads_do_not_change_the_result(monkeypatch):
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        cars = {"kind": "cars", "nodes": 70_000}
        results.append(run("gradient-kalman", 4, side_m=120_000, deployment=cars, radio={"loss": 0.1}))
    assert results[0].summary == results[1].summary
    assert results[0].dataset.equals(results[1].dataset)


def test_a_short_delay_changes_nothing_but_the_engine():
    prompt, late = run("gradient-kalman", 8), run("gradient-kalman", 8, radio={"delay_s": 1, "jitter_s": 1})
    assert late.summary["engine"] == "events"
    same(prompt, late)


@pytest.mark.parametrize(
    ("name", "radio", "reason"),
    [
        ("beacon", {}, "beacon is not a RoundProtocol"),
        ("gradient-kalman", {"delay_s": 1}, "radio.delay_s is set"),
    ],
)
def test_asking_for_the_compiled_engine_gets_the_reason(name, radio, reason):
    with pytest.raises(InputError, match=reason):
        run(name, engine="compiled", radio=radio)


@kernel
def tell(node):
    node.outbox[0], node.outbox[1] = node.value, 1.0
    return 1 + node.id % 2, 0


@kernel
def highest(node):
    junk = [np.full(size, 1e9) for size in range(1, 60)]  # scratch must not land on the inbox
    node.published[0] = min(node.value, junk[-1][0])
    for row in range(len(node.inbox)):
        node.published[0] = max(node.published[0], node.inbox[row, 0])
    node.published[1] = np.isnan(node.inbox[:, 1]).sum()
    node.memory[int(node.constants.slot)] = 1.0
    return 0, 0


class Highest(RoundProtocol):
    slot: int = 0
    publishes = ("highest", "short")

    def plan(self):
        return Plan(
            memory=[0], constants={"slot": self.slot}, rounds=[Round(tell, "Value", 2), Round(highest)]
        )


@pytest.mark.parametrize("engine", ["compiled", "events"])
def test_someones_own_kernels(engine):
    result = run(Highest, engine=engine)
    graph, nodes = result.graph(), result.nodes
    assert nodes.highest.tolist() == [nodes.value[[node, *graph[node]]].max() for node in graph]
    assert nodes.short.tolist() == [sum(other % 2 == 0 for other in graph[node]) for node in graph]
    assert result.summary["bytes_sent"] == 3 * 30 * (25 + 33)
    with pytest.raises(ProtocolError, match=r"Highest failed at node 0, in state PROCESSING.*IndexError"):
        run(Highest, engine=engine, parameters={"slot": 5})


def test_a_kernel_that_cannot_be_compiled_is_named():
    @kernel
    def odd(node):
        return node.colour, 0

    class Odd(RoundProtocol):
        def plan(self):
            return Plan(rounds=[Round(odd)])

    with pytest.raises(ProtocolError, match="kernel odd cannot be compiled"):
        run(Odd)
