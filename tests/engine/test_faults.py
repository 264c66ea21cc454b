import numpy as np
import pytest
from scenes import function_field, line, run

from gsnsim import Protocol, Sample, State


class Counter(Protocol):
    ON = State(initial=True)
    seen = 0

    @ON.whenever(Sample)
    def count(self, sample):
        self.seen += 1
        self.publish(seen=self.seen, clock_s=self.time_s, read=sample.value)


def test_crashed_nodes_are_silent_and_deaf():
    result = run("beacon", steps=20, faults={"crashed": 0.25})
    assert result.summary["alive"] == 45 == len(result.graph())
    assert (result.nodes.messages_sent == result.dataset.alive.sum("time")).all()
    assert result.steps.messages_received.tolist() == [
        2 * result.graph(t).number_of_edges() for t in range(20)
    ]


def test_a_node_returns_without_its_memory():
    result = run(Counter, steps=20, faults={"crashed": 0.5, "down_s": 180})
    alive = result.dataset.alive.values
    assert sorted(set((~alive).sum(1))) == [0, 3]
    assert result.nodes.seen.tolist() == [20 if row.all() else row[::-1].argmin() for row in alive]


def test_a_node_samples_by_its_own_clock():
    faults = {"clock_offset_s": 10, "clock_drift_ppm": 1000}
    data = run(Counter, steps=10, field=function_field(lambda x, y, t: t), faults=faults).dataset
    np.testing.assert_allclose(data.clock_s - data.time, 0, atol=1e-9)
    rates, offsets = np.polyfit(data.time, data.read.T, 1)
    assert 0 <= offsets.min() < 2 and 8 < offsets.max() <= 10
    assert 1 <= rates.min() < 1.0002 and 1.0008 < rates.max() <= 1.001


def test_energy_and_lifetime_by_hand(tmp_path):
    air_s = 25 * 8 / 250e3
    end_j, middle_j = (3e-3 * (6.4 * air_s + heard * 6.53 * air_s + 0.00316 * 60) for heard in (1, 2))
    places = line(tmp_path, 3)
    result = run("beacon", steps=10, deployment=places, energy={"battery_j": 1.0})
    np.testing.assert_allclose(result.nodes.energy_j, 10 * np.array([end_j, middle_j, end_j]))
    assert result.steps.energy_j.sum() == pytest.approx(result.summary["energy_j"])
    assert result.summary["lifetime_s"] == pytest.approx(60 / middle_j)
    short = run("beacon", steps=10, deployment=places, energy={"battery_j": 4.99 * middle_j})
    assert short.summary["lifetime_s"] == 300
    assert short.nodes.messages_sent.tolist() == [6, 5, 6]
