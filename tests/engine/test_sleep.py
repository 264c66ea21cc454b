import math

import numpy as np
import pytest
from scenes import line, run, velocities

from gsnsim import Message, Protocol, ProtocolError, RoundEnd, Sample, State, Timer
from gsnsim.protocols import GradientKalman

CLOCKS = {"clock_offset_s": 5, "clock_drift_ppm": 5000}


class Hello(Message):
    pass


class Alarm(Timer):
    due_s: float


class Napper(Protocol):
    """Node 0 speaks and sleeps at each sample that it gets; the others speak at every sample."""

    ON = State(initial=True)
    nap_s: float = 180.0
    samples = heard = ends = 0

    @ON.whenever(Sample)
    def speak(self, sample):
        self.samples += 1
        self.broadcast(Hello())
        if self.id == 0:
            self.sleep(self.nap_s)
        self.publish(samples=self.samples, heard=self.heard, ends=self.ends)

    @ON.receiving(Hello)
    def hear(self, hello, sender):
        self.heard += 1
        self.publish(heard=self.heard)

    @ON.whenever(RoundEnd)
    def end(self, end):
        self.ends += 1
        self.publish(ends=self.ends)


def test_a_sleeper_takes_no_samples_and_hears_nothing_but_its_last_words_leave(tmp_path):
    result = run(Napper, 9, deployment=line(tmp_path, 2))
    nodes = result.nodes
    assert (nodes.samples.tolist(), nodes.ends.tolist()) == ([3, 9], [3, 9])
    assert nodes.heard.tolist() == nodes.messages_received.tolist() == [0, 3]
    assert nodes.asleep_s.tolist() == [540, 0]
    assert np.isfinite(result.dataset.value[0]).values.tolist() == [True, False, False] * 3


@pytest.mark.parametrize("radio", [{"delay_s": 1}, {"shared_channel": True}], ids=str)
def test_last_words_leave_on_a_slow_radio(tmp_path, radio):
    assert run(Napper, 9, deployment=line(tmp_path, 2), radio=radio).nodes.heard.tolist() == [0, 3]


@pytest.mark.parametrize(("nap_s", "asleep_s"), [(15.0, 150), (90.0, 450), (0.0, 0)])
def test_only_sleep_current_flows(tmp_path, nap_s, asleep_s):
    energy = {"listening": 1, "transmit_ma": 0, "receive_ma": 5, "sleep_ma": 0.002}
    result = run(Napper, 10, parameters={"nap_s": nap_s}, deployment=line(tmp_path, 1), energy=energy)
    expected_j = 3e-3 * (5 * (600 - asleep_s) + 0.002 * 600)
    assert result.summary["energy_j"] == pytest.approx(expected_j)
    assert result.steps.energy_j.sum() == pytest.approx(expected_j)


@pytest.mark.parametrize(("interval_s", "faults"), [(0.1, {}), (60, CLOCKS)])
def test_a_sleep_of_whole_steps_ends_in_time_for_the_sample(tmp_path, interval_s, faults):
    tables = {"deployment": line(tmp_path, 1), "interval_s": interval_s, "faults": faults}
    assert run(Napper, 90, parameters={"nap_s": 3 * interval_s}, **tables).nodes.samples[0] == 30


@pytest.mark.parametrize("faults", [{}, CLOCKS], ids=str)
def test_timers_wait_and_ring_in_their_order(faults):
    rung = []

    class Late(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        def start(self, sample):
            if sample.step == 0:
                for due_s in (130, 100, 20, 0):
                    self.set_timer(due_s, Alarm(due_s))
                self.sleep(100)

        @ON.whenever(Alarm)
        def ring(self, alarm):
            rung.append((alarm.due_s, round(self.time_s, 6)))

    run(Late, 4, nodes=1, faults=faults)
    assert rung == [(0, 100), (20, 100), (100, 100), (130, 130)]


@pytest.mark.parametrize("faults", [{}, CLOCKS], ids=str)
def test_sleep_at_the_end_of_a_round_costs_the_next_sample(faults):
    class Evening(Napper):
        def end(self, end):
            self.sleep(1)

    assert run(Evening, 5, nodes=1, parameters={"nap_s": 0.0}, faults=faults).nodes.samples[0] == 1


def test_all_layers_get_the_sample_and_then_sleep_together():
    class Upper(Protocol):
        ON = State(initial=True)
        runs_on = Napper
        seen = 0

        @ON.whenever(Sample)
        def count(self, sample):
            self.seen += 1
            self.publish(seen=self.seen)

    assert run(Upper, 9, nodes=2).nodes.seen.tolist() == [3, 9]


class Hibernator(Protocol):
    ON = State(initial=True)

    @ON.spontaneously
    def start(self):
        self.broadcast(Hello())
        self.sleep(math.inf)


def test_a_crash_ends_even_an_endless_sleep():
    result = run(Hibernator, 20, nodes=10, faults={"crashed": 1, "down_s": 120})
    awake_before = result.dataset.alive[:, 0].values
    assert result.nodes.messages_sent.tolist() == (1 + awake_before).tolist()
    assert result.nodes.asleep_s.eq(18 * 60).all()


def test_a_battery_runs_out_in_sleep():
    summary = run(
        Hibernator, 20, nodes=1, energy={"transmit_ma": 0, "sleep_ma": 0.0015, "battery_j": 4.5e-6 * 600}
    ).summary
    assert summary["last_death_s"] == 600
    assert summary["energy_j"] == pytest.approx(4.5e-6 * 600)


@pytest.mark.parametrize("duration", [-1, math.nan, None, "long"])
def test_a_bad_duration_is_refused(duration):
    class Bad(Hibernator):
        def start(self):
            self.sleep(duration)

    with pytest.raises(ProtocolError, match="sleep takes"):
        run(Bad)


def test_a_round_protocol_stays_right_while_some_nodes_sleep():
    class Drowsy(GradientKalman):
        @GradientKalman.INIT.whenever(RoundEnd)
        @GradientKalman.PROCESSING.whenever(RoundEnd)
        def nap(self, end):
            if (self.id + end.step // 10) % 4 == 0 and end.step % 10 == 0:
                self.sleep(9 * 60)

    world = {"steps": 40, "field": {"max_sigma_m": 1500}, "side_m": 1500}
    drowsy, awake = run(Drowsy, **world), run(GradientKalman, **world)
    assert drowsy.summary["engine"] == "events" and drowsy.nodes.asleep_s.min() > 0
    assert drowsy.summary["messages_sent"] < awake.summary["messages_sent"]
    assert np.isfinite(velocities(drowsy)).all()
    assert drowsy.summary["relative_error"] < 1.5 * awake.summary["relative_error"]


def test_rounds_that_a_sleep_outlasts_are_dropped():
    class Overslept(GradientKalman):
        @GradientKalman.INIT.whenever(Alarm)
        @GradientKalman.PROCESSING.whenever(Alarm)
        def nap(self, alarm):
            self.sleep(100)

        def __init__(self):
            self.set_timer(121, Alarm(121))  # between the sample and the constraint of step 2

    assert np.flatnonzero(run(Overslept, 5).steps.sent_Constraint).tolist() == [1]
