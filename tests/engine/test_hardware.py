"""Real radios and the first-order model against closed forms."""

import math
import tomllib

import numpy as np
import pytest
import tomli_w
from scenes import line, placed, run
from scipy.spatial.distance import pdist, squareform

import gsnsim
from gsnsim import InputError, Message, Protocol, Sample, State, Timer
from gsnsim.simulation.scenario.files import read_draft

REAL = ["802.15.4", "lora", "802.11p"]
HEADER = 17
IDLE = {"sleep_ma": 0, "listening": 0}


class Blob(Message):
    content: bytes


class Talker(Protocol):
    """The first `talkers` nodes send `count` messages of `size` bytes at each step."""

    size: int = 25
    count: int = 1
    talkers: int = 1
    to: int = -1
    reach_m: float | None = None
    ON = State(initial=True)

    @ON.whenever(Sample)
    def talk(self, sample):
        for _ in range(self.count * (self.id < self.talkers and self.id != self.to)):
            if self.to < 0:
                self.broadcast(Blob(bytes(self.size - HEADER)), range_m=self.reach_m)
            else:
                self.send(self.to, Blob(bytes(self.size - HEADER)), range_m=self.reach_m)

    @ON.receiving(Blob)
    def hear(self, blob, sender):
        self.publish(heard_at_s=self.time_s, signal_dbm=self.signal_dbm)


@pytest.fixture
def talk(tmp_path):
    def talk(hardware, parameters=None, steps=1, nodes=2, spacing_m=50, **tables):
        tables.setdefault("deployment", line(tmp_path, nodes, spacing_m))
        return run(Talker, steps, parameters=parameters, hardware=hardware, **tables)

    return talk


def noted(result, words):
    return any(words in note for note in result.summary["notes"])


def semtech_s(size, factor):
    symbol_s = 2**factor / 125e3
    optimised = symbol_s > 0.016
    symbols = 8 + max(math.ceil((8 * size - 4 * factor + 28 + 16) / (4 * (factor - 2 * optimised))) * 5, 0)
    return (8 + 4.25 + symbols) * symbol_s


@pytest.mark.parametrize("factor", range(7, 13))
def test_lora_air_time_is_semtechs(talk, factor):
    for size in (17, 40, 64):
        result = talk("lora", {"size": size}, radio={"spreading_factor": factor, "backoff_s": 0})
        assert result.summary["frames_sent"] == 1
        assert result.summary["airtime_s"] == pytest.approx(semtech_s(size, factor), rel=1e-12)
        assert result.nodes.heard_at_s[1] == pytest.approx(semtech_s(size, factor))


@pytest.mark.parametrize(
    ("hardware", "radio", "size", "frames", "airtime_s"),
    [
        (None, {}, 342, 1, 342 * 32e-6),
        ("first-order", {}, 342, 1, 342 * 32e-6),
        (None, {"frame_bytes": 127}, 342, 3, (325 + 3 * 17) * 32e-6),
        ("802.15.4", {}, 17, 1, 17 * 32e-6),
        ("802.15.4", {}, 133, 1, 4256e-6),
        ("802.15.4", {}, 134, 2, 4256e-6 + 18 * 32e-6),
        ("802.15.4", {}, 342, 3, (325 + 3 * 17) * 32e-6),
        ("lora", {}, 342, 2, semtech_s(255, 7) + semtech_s(104, 7)),
        ("lora", {"spreading_factor": 12}, 65, 2, 2.793472 + 1.318912),
        ("802.11p", {}, 87, 1, 40e-6 + 18 * 8e-6),
        ("802.11p", {}, 17 + 2305, 2, 2 * 40e-6 + (390 + 6) * 8e-6),
    ],
)
def test_frames_and_air_time(talk, hardware, radio, size, frames, airtime_s):
    summary = talk(hardware, {"size": size}, steps=2, interval_s=600, radio=radio).summary
    assert (summary["frames_sent"], summary["messages_received"]) == (2 * frames, 2)
    assert summary["airtime_s"] == pytest.approx(2 * airtime_s)


def test_a_message_is_lost_if_any_frame_is(talk):
    summary = talk(
        "802.15.4", {"size": 342, "count": 100}, nodes=11, spacing_m=5, radio={"loss": 0.2}
    ).summary
    assert summary["messages_received"] / 1000 == pytest.approx(0.8**3, abs=0.05)


@pytest.mark.parametrize(("to", "reach_m"), [(-1, None), (-1, 25.0), (3, None), (3, 90.0)])
def test_first_order_energy_of_each_node(talk, tmp_path, to, reach_m):
    xy = np.random.default_rng(0).random((30, 2)) * 80
    keys = {"size": 250, "talkers": 30, "to": to, "reach_m": reach_m}
    result = talk("first-order", keys, steps=2, deployment=placed(tmp_path, xy), radio={"range_m": 40})
    distance, range_m = squareform(pdist(xy)), reach_m or 40
    heard = (distance <= range_m) & (distance > 0) & ((np.arange(30) == to) | (to < 0))
    paid_m = np.minimum(distance[:, to], 40) if to >= 0 and not reach_m else range_m
    expected = 2000 * ((50e-9 + 100e-12 * paid_m**2) * (np.arange(30) != to) + 50e-9 * heard.sum(0))
    assert result.nodes.energy_j.to_numpy() == pytest.approx(2 * expected, rel=1e-12)
    assert result.steps.energy_j.to_numpy() == pytest.approx([expected.sum()] * 2)


def test_the_back_off_of_802_15_4_takes_its_slots_and_drops_in_the_end(talk):
    alone = talk("802.15.4", steps=80, radio={"backoff_s": 0}).dataset.heard_at_s[1].values
    slots = (alone - 60 * np.arange(80) - 25 * 32e-6) / 320e-6 - 1
    assert set(slots.round(3)) == set(range(8))
    crowd = {"parameters": {"talkers": 40, "size": 133}, "nodes": 40, "spacing_m": 1}
    result = talk("802.15.4", radio={"backoff_s": 0}, output={"trace_all": True}, **crowd)
    dropped = result.summary["messages_dropped"]
    assert dropped == 40 - result.summary["frames_sent"] == sum(result.trace.reason == "busy channel") > 10
    assert result.trace.time_s.max() <= (7 + 15 + 3 * 31) * 320e-6 + 5 * 128e-6 + 192e-6 + 4256e-6
    assert noted(result, "channel stayed busy")
    assert talk("802.11p", radio={"backoff_s": 0}, **crowd).summary["frames_sent"] == 40


@pytest.mark.parametrize("hardware", REAL)
def test_overheard_and_collided_frames_cost_the_receiver(talk, hardware):
    overheard = talk(hardware, {"to": 1}, nodes=3, energy=IDLE)
    energy, airtime_s = overheard.scenario["energy"], overheard.summary["airtime_s"]
    currents = np.array([energy["transmit_ma"], energy["receive_ma"], energy["receive_ma"]])
    assert overheard.nodes.energy_j.to_numpy() == pytest.approx(
        currents * energy["supply_v"] * airtime_s / 1e3
    )
    assert list(overheard.nodes.messages_received) == [0, 1, 0]
    radio = {"backoff_s": 0, "carrier_sense": False}
    collided = talk(hardware, {"talkers": 2, "size": 130}, nodes=3, energy=IDLE, radio=radio)
    assert collided.summary["messages_received"] == 0
    heard_s = collided.nodes.energy_j[2] / (energy["receive_ma"] * energy["supply_v"] / 1e3)
    assert 0.4999 < heard_s / collided.summary["airtime_s"] < 1


@pytest.mark.parametrize("shared", [True, False])
def test_the_duty_cycle_bounds_air_time_and_the_run_says_so(talk, shared):
    result = talk("lora", {"size": 200, "count": 5}, steps=30, radio={"shared_channel": shared})
    assert result.summary["airtime_s"] == pytest.approx(0.01 * 30 * 60, abs=semtech_s(200, 7))
    assert noted(result, "duty cycle of 1%") and noted(result, "queued up")
    assert not noted(talk("lora", {"count": 9}, steps=3, radio={"shared_channel": shared}), "duty cycle")


def test_rounds_on_lora_drop_what_is_late_and_do_not_queue_up():
    easy = run("gradient-kalman", 6, nodes=15, side_m=1200, hardware="lora", interval_s=300)
    assert easy.summary["messages_dropped"] == 0 and easy.summary["coverage"] > 0.5
    hard = run("gradient-kalman", 6, nodes=15, side_m=1200, hardware="lora", radio={"spreading_factor": 12})
    assert hard.summary["messages_dropped"] > hard.summary["messages_sent"] / 2
    assert noted(hard, "round ended") and not noted(hard, "queued up")


@pytest.mark.parametrize("hardware", [None, "first-order", *REAL])
def test_retries_follow_the_geometric_law_and_deliver_once(talk, hardware):
    radio = {"loss": 0.4, "retries": 2, "duty_cycle": 1}
    summary = talk(hardware, {"to": 1, "count": 800}, interval_s=1e5, radio=radio).summary
    tries = sum((1 - 0.6**2) ** retry for retry in range(3))
    assert summary["messages_received"] / 800 == pytest.approx(1 - 0.4**3, abs=0.025)
    assert summary["messages_received"] + summary["unicasts_lost"] == 800
    assert summary["frames_sent"] / 800 == pytest.approx(tries * 1.6, rel=0.04)


def test_each_frame_of_a_unicast_is_acknowledged_and_none_of_a_broadcast(talk):
    one, everyone = (talk("802.15.4", {"to": to, "size": 342}, radio={"retries": 3}) for to in (1, -1))
    assert (one.summary["frames_sent"], everyone.summary["frames_sent"]) == (6, 3)
    assert one.summary["airtime_s"] - everyone.summary["airtime_s"] == pytest.approx(3 * 352e-6)


@pytest.mark.parametrize("hardware", ["first-order", *REAL])
def test_a_longer_range_costs_more(talk, hardware):
    near, far = (talk(hardware, radio={"range_m": range_m}, energy=IDLE) for range_m in (60, 10_000))
    assert far.nodes.energy_j[0] > 1.5 * near.nodes.energy_j[0]
    assert (noted(near, "cannot reach"), noted(far, "cannot reach")) == (False, hardware in REAL)
    chosen = talk(hardware, {"reach_m": 60.0}, radio={"range_m": 10_000}, energy=IDLE)
    assert chosen.nodes.energy_j[0] == pytest.approx(near.nodes.energy_j[0], rel=2e-3)


def test_a_real_radio_goes_no_further_than_at_full_power(talk):
    reach_m = 10 ** ((8 + 100 - 40.2) / 30)
    result = talk("802.15.4", {"reach_m": 1000.0}, nodes=40, spacing_m=10, radio={"range_m": 20})
    assert result.summary["messages_received"] == reach_m // 10 and noted(result, "fell short")
    assert noted(talk("lora", radio={"range_m": 5000}), "spreading_factor = 9 would reach")


@pytest.mark.parametrize("hardware", [None, *REAL])
def test_a_receiver_that_is_always_on_costs_its_current(talk, hardware):
    result = talk(hardware, steps=2, energy={"listening": 1, "sleep_ma": 0})
    energy = result.scenario["energy"]
    assert result.nodes.energy_j[1] == pytest.approx(energy["receive_ma"] * energy["supply_v"] * 0.12, 1e-4)


@pytest.mark.parametrize("hardware", ["first-order", *REAL])
def test_the_engines_agree(hardware):
    radio = {"shared_channel": False, "duty_cycle": 1} | ({"loss": 0.2} if hardware == "first-order" else {})
    radio |= {"frame_bytes": 40} if hardware in REAL else {}
    tables = {"hardware": hardware, "radio": radio, "faults": {"crashed": 0.2}}
    compiled, events = (run("gradient-kalman", 5, nodes=30, engine=e, **tables) for e in ("auto", "events"))
    assert compiled.summary["engine"] == "compiled"
    for key in ("frames_sent", "airtime_s", "messages_received", "relative_error"):
        assert compiled.summary[key] == pytest.approx(events.summary[key])
    for table in ("nodes", "steps"):
        assert list(getattr(compiled, table).energy_j) == pytest.approx(list(getattr(events, table).energy_j))


def test_own_keys_win_and_a_saved_scenario_runs_again():
    tables = {"hardware": "lora", "radio": {"duty_cycle": 0.1}, "energy": {"receive_ma": 11.0}}
    first = run("beacon", nodes=12, **tables)
    assert (first.scenario["radio"]["duty_cycle"], first.scenario["energy"]["receive_ma"]) == (0.1, 11)
    assert gsnsim.run(tomllib.loads(tomli_w.dumps(first.scenario))).summary == first.summary


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"hardware": "zigbee"}, "802.15.4"),
        ({"radio": {"spreading_factor": 9}}, 'needs hardware = "lora"'),
        ({"hardware": "lora", "radio": {"spreading_factor": 6}}, "spreading_factor"),
        ({"hardware": "lora", "radio": {"bitrate_bps": 1000}}, "Leave out radio.bitrate_bps"),
        ({"hardware": "lora", "radio": {"frame_bytes": 17}}, "no room"),
        ({"energy": {"electronics_j_per_bit": 1e-9}}, 'needs hardware = "first-order"'),
        ({"hardware": "lora", "engine": "compiled"}, "shared_channel = false and duty_cycle = 1"),
    ],
)
def test_keys_that_cannot_hold_are_refused(tables, words):
    with pytest.raises(InputError, match=words):
        run("gradient-kalman", **tables)


@pytest.mark.parametrize(
    ("before", "change"),
    [
        ({}, {"hardware": "first-order"}),
        ({}, {"hardware": "lora"}),
        ({"hardware": "lora", "radio.spreading_factor": 9}, {"hardware": "802.11p"}),
        ({"hardware": "lora"}, {"radio.spreading_factor": 12, "radio.range_m": 3000}),
        ({"hardware": "first-order", "radio.path_loss_exponent": 4}, {"hardware": "802.15.4"}),
    ],
)
def test_a_saved_scenario_follows_a_change_of_hardware(before, change):
    base = {"steps": 2, "deployment": {"nodes": 4}, "protocol": {"kind": "beacon"}, "energy": {"cpu_ma": 7}}
    saved = gsnsim.run(base, before).scenario
    kept = {key: value for key, value in before.items() if key != "radio.spreading_factor"}
    again, fresh = gsnsim.run(saved, change), gsnsim.run(base, kept | change)
    assert again.scenario == fresh.scenario
    assert again.scenario["energy"]["cpu_ma"] == 7


def test_hardware_that_is_added_to_a_saved_scenario_by_hand_gets_a_note():
    saved = gsnsim.run({"steps": 2, "deployment": {"nodes": 4}, "protocol": {"kind": "beacon"}}).scenario
    assert noted(gsnsim.run({**saved, "hardware": "first-order"}), "delete them")
    assert not noted(gsnsim.run(saved, {"hardware": "first-order"}), "delete them")


def test_the_first_wait_is_a_tenth_of_a_logs_own_step(tmp_path):
    rows = (f"{2 * step},{node},{50 * node},0,{step + node}" for step in range(5) for node in range(3))
    (log := tmp_path / "log.csv").write_text("\n".join(["time_s,sensor,x_m,y_m,value", *rows]))
    tables = {"deployment": {"kind": "log", "log": str(log)}, "protocol": {"kind": "beacon"}}
    unrun = read_draft(tables, {"hardware": "lora"}).checked().as_tables()  # as a study stores it
    for source in ({**tables, "hardware": "lora"}, unrun):
        assert gsnsim.run(source).scenario["radio"]["backoff_s"] == pytest.approx(0.2)


def test_frames_that_get_lost_take_the_event_engine():
    """The compiled engine would charge a receiver for the frames that it missed."""
    result = gsnsim.run("random", {"deployment.nodes": 20, "steps": 2, "radio.retries": 1, "radio.loss": 0.3})
    assert result.summary["engine"] == "events"


@pytest.mark.parametrize(("backoff_s", "awake_s"), [(0, 0.02), (0, 0.5), (5, 1e-6)])
def test_air_time_in_sleep_takes_nothing_from_listening_and_a_sleeper_stops_receiving(
    tmp_path, backoff_s, awake_s
):
    class Brief(Talker):
        @Talker.ON.whenever(Sample)
        def talk(self, sample):
            super().talk(sample)
            self.set_timer(awake_s, Timer())

        @Talker.ON.whenever(Timer)
        def nap(self, timer):
            self.sleep(60 - awake_s)

    tables = {"radio": {"backoff_s": backoff_s}, "energy": {"listening": 1, "sleep_ma": 0, "transmit_ma": 20}}
    result = run(Brief, 3, hardware="lora", deployment=line(tmp_path, 2, 50), **tables)
    airtime_s = semtech_s(25, 7)
    listening_s = awake_s if backoff_s else max(awake_s - airtime_s, 0)
    expected_j = 3 * 3.3e-3 * np.array([20 * airtime_s + 4.6 * listening_s, 4.6 * awake_s])
    np.testing.assert_allclose(result.nodes["energy_j"], expected_j, rtol=1e-4)
    assert result.steps["energy_j"].sum() == pytest.approx(expected_j.sum(), rel=1e-4)
