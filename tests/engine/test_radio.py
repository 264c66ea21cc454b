import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import line, placed, run
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from gsnsim import InputError, Message, Protocol, Sample, State
from gsnsim.engine.radio.links import within
from gsnsim.engine.radio.model import Radio, RadioSettings


@given(
    st.integers(0, 999),
    st.integers(1, 150),
    st.sampled_from([0.01, 30, 200, 1e5]),
    st.sampled_from([0, 1, 1000]),
)
def test_links_match_brute_force(seed, nodes, range_m, height):
    rng = np.random.default_rng(seed)
    xy = rng.random((nodes, 2)) * (1000, height) + 5e6
    xy[rng.integers(nodes)] = xy[0]
    xy[rng.integers(nodes)] = np.nan
    near = (squareform(pdist(xy)) <= range_m) & ~np.eye(nodes, dtype=bool)
    links = within(xy, range_m)
    assert [links.of(node).tolist() for node in range(nodes)] == [
        np.flatnonzero(row).tolist() for row in near
    ]


def test_too_many_links_are_refused():
    with pytest.raises(InputError, match="links"):
        within(np.random.default_rng(0).random((300_000, 2)), 500)


def test_loss_is_binomial_and_keeps_what_is_sent():
    clean, lossy = (run("beacon", steps=50, radio={"loss": loss}) for loss in (0, 0.3))
    assert lossy.summary["messages_sent"] == clean.summary["messages_sent"] == 60 * 50
    assert clean.summary["messages_received"] == 50 * 2 * clean.graph().number_of_edges()
    assert (
        stats.binomtest(lossy.summary["messages_received"], clean.summary["messages_received"], 0.7).pvalue
        > 0.01
    )
    assert (lossy.nodes.heard == lossy.nodes.messages_received).all()


@pytest.mark.parametrize("distance_m", [300, 500, 800])
def test_shadowing_links_with_the_log_normal_chance(distance_m):
    xy = np.array([(pair * 1e5 + end * distance_m, 0) for pair in range(3000) for end in (0, 1)], float)
    links = Radio(RadioSettings(shadowing_db=6.0, path_loss_exponent=3.0), 1).links(xy, 0)
    assert (links.degree[::2] == links.degree[1::2]).all()
    assert links.degree.mean() == pytest.approx(stats.norm.cdf(30 * np.log10(500 / distance_m) / 6), abs=0.03)


class Stamp(Message):
    sent_s: float


class Stopwatch(Protocol):
    ON = State(initial=True)

    @ON.whenever(Sample)
    def send_time(self, sample):
        self.broadcast(Stamp(self.time_s))

    @ON.receiving(Stamp)
    def read(self, stamp, sender):
        self.publish(took_s=self.time_s - stamp.sent_s)


def test_delay_and_jitter(tmp_path):
    took = run(
        Stopwatch, 200, deployment=line(tmp_path, 2), radio={"delay_s": 2, "jitter_s": 3}
    ).dataset.took_s
    assert stats.kstest(took.values.ravel(), stats.uniform(2, 3).cdf).pvalue > 0.01


def test_air_time_is_bytes_over_bitrate(tmp_path):
    class One(Stopwatch):
        def send_time(self, sample):
            if self.id == 0:
                super().send_time(sample)

    radio = {"shared_channel": True, "backoff_s": 0, "bitrate_bps": 100}
    assert run(One, deployment=line(tmp_path, 2), radio=radio).nodes.took_s[1] == (17 + 8) * 8 / 100


def test_collisions_follow_aloha_and_carrier_sense_helps_unless_terminals_are_hidden(tmp_path):
    radio = {"shared_channel": True, "backoff_s": 1.0, "bitrate_bps": 200 / 0.1}  # 0.1 s on the air

    def heard(places, **keys):
        return run("beacon", 500, deployment=places, radio=radio | keys)

    pair = placed(tmp_path, [(0, 0), (100, 0)])
    aloha = heard(pair, carrier_sense=False).summary
    assert aloha["messages_received"] / 1000 == pytest.approx((1 - 0.1) ** 2, abs=0.05)
    assert aloha["messages_received"] + aloha["collisions"] == 1000
    assert heard(pair).summary["collisions"] == 0
    assert heard(line(tmp_path, 3)).nodes.heard[1] / 1000 == pytest.approx(0.81, abs=0.06)
