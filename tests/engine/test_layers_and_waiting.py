import numpy as np
import pytest
from scenes import function_field, line, run

from gsnsim import InputError, Message, Protocol, Sample, State


class Ping(Message):
    step: int


class Pinger(Protocol):
    EVEN = State(initial=True)
    ODD = State()
    ANY = EVEN | ODD
    gain: float = 1.0

    @ANY.whenever(Sample)
    def ping(self, sample):
        self.publish(gain=self.gain, last=sample.step, mean=self.network.mean_value)
        self.broadcast(Ping(sample.step))
        self.become(self.EVEN if sample.step % 2 else self.ODD)

    @classmethod
    def score(cls, truth):
        return {"under_way": len(truth.under_way), "oldest": min([99, *(m.step for m in truth.under_way)])}


class Above(Protocol):
    ON = State(initial=True)
    runs_on = Pinger


class Top(Above):
    runs_on = Above


def test_joined_states_share_an_action():
    assert set(run(Pinger, steps=4).nodes["last"]) == {3}


def test_nodes_know_the_mean_of_the_field():
    field = function_field(lambda x, y, t: 5 + np.sign(x) + t / 60)
    assert run(Pinger, field=field).nodes["mean"].tolist() == pytest.approx([6] * 60, abs=0.15)


def test_a_scorer_sees_the_messages_under_way():
    summary = run(Pinger, steps=5, radio={"delay_s": 130}).summary
    assert (summary["score_under_way"], summary["score_oldest"]) == (2 * 60, 3)
    assert run(Pinger).summary["score_under_way"] == 0


def test_a_lower_layers_parameter_can_be_set_at_the_top():
    result = run(Top, parameters={"gain": 3, "below": {"below": {"gain": 2}}})
    assert set(result.nodes["gain"]) == {3}
    assert result.scenario["protocol"]["below"]["below"]["gain"] == 3
    with pytest.raises(InputError, match="gian"):
        run(Top, parameters={"gian": 3})


def test_recall_brings_deferred_messages_back(tmp_path):
    class Patient(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        def ping(self, sample):
            self.step = sample.step
            self.broadcast(Ping(sample.step))
            self.recall()

        @ON.receiving(Ping)
        def hear(self, ping, sender):
            if self.step < ping.step + 2:
                self.defer(ping, sender)
            else:
                self.publish(heard=ping.step)

    assert run(Patient, steps=5, deployment=line(tmp_path, 2)).nodes["heard"].tolist() == [2, 2]
