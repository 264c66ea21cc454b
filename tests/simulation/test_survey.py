"""Bundled protocols know nothing of the future, and a run says so if a protocol does."""

import numpy as np
import pytest

import gsnsim
from gsnsim import Protocol, Sample, State

BASE = {"steps": 3, "area": {"size_m": [1500, 1500]}, "deployment": {"nodes": 20}, "radio": {"range_m": 700}}


def warming(x_m, y_m, time_s):
    return 280 + np.sin(x_m / 400) + (time_s / 200) ** 2


def run(protocol, **changes):
    field = {"field.kind": "function", "field.function": warming}
    return gsnsim.run(BASE, {"protocol.kind": protocol, **field, **changes})


def foresees(result):
    return any("mean_value" in note for note in result.summary["notes"])


class Scored(Protocol):
    ON = State(initial=True)

    @classmethod
    def score(cls, truth):
        return {"mean": cls.network.mean_value}


class Seer(Scored):
    @Scored.ON.whenever(Sample)
    def sense(self, sample):
        self.publish(high=sample.value > self.network.mean_value)


@pytest.mark.parametrize("counted", [False, True])
def test_a_node_that_reads_the_runs_mean_is_noted_and_a_scorer_is_not(counted):
    assert foresees(run(Seer, count_flops=counted))
    assert not foresees(run(Scored, count_flops=counted))


@pytest.mark.parametrize(
    ("protocol", "changes"), [("boundary", {}), ("early-warning", {"protocol.below.kind": "gradient-kalman"})]
)
def test_the_default_threshold_is_the_mean_of_the_first_readings(protocol, changes):
    short, long = (run(protocol, steps=steps, **changes) for steps in (3, 9))
    assert not foresees(short)
    assert short.summary["score_threshold"] == pytest.approx(float(short.dataset["value"][:, 0].mean()))
    np.testing.assert_array_equal(short.dataset["state"], long.dataset["state"][:, :3])
    assert len(np.unique(short.dataset["state"])) > 1


def test_the_threshold_waits_for_the_first_readings_and_an_even_field_has_no_region():
    def late(x_m, y_m, time_s):
        return np.full_like(x_m, 0.1 if time_s else np.nan)

    result = run("boundary", **{"field.function": late})
    assert (result.summary["score_threshold"], result.nodes["inside"].sum()) == (0.1, 0)
