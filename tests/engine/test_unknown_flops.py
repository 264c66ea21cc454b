"""Flops are the true count or null, and never 0 for work that was done."""

import math
import pickle
import random
import statistics

import cloudpickle
import numpy as np
import pytest
from scipy import linalg

import gsnsim
from gsnsim import Message, Protocol, Sample, State
from gsnsim.protocols import Beacon, Consensus, GradientKalman

TRIANGLE = {"steps": 2, "area": {"size_m": [100, 100]}, "deployment": {"nodes": 3}}
TABLE = {"gain": 0.5, "weights": np.ones(3)}


def run(protocol, **changes):
    return gsnsim.run(TRIANGLE, {"protocol.kind": protocol, **changes})


def doing(work):
    class Doing(Protocol):
        ON = State(initial=True)

        @ON.whenever(Sample)
        def sense(self, sample):
            work(sample.value, sample.step)

    return Doing


def imports_inside(x, k):
    import math as own

    return own.sqrt(x)


def divides_in_place(x, k):
    k /= 2


HIDDEN = [
    (lambda x, k: k / 3 * 100, 2),
    (lambda x, k: TABLE["gain"] * k, 1),
    (lambda x, k: random.random() * 2 + 1 / 3, 2),
    (lambda x, k: TABLE["weights"].sum() + (TABLE["weights"] @ TABLE["weights"]), 2 + 1 + 5),
    (lambda x, k: sum(TABLE["weights"].tolist()), 3),
    (lambda x, k: np.sqrt(k), 1),
    (lambda x, k: np.mean([k, 1, 2]) + np.arange(4).mean(), 3 + 1 + 4),
    (lambda x, k: np.arange(4) / 2, 4),
    (lambda x, k: np.var([x, x, x]), 12),
    (lambda x, k: np.average([x, 1.0], weights=[1.0, 2.0]), 5),
    (lambda x, k: np.trace(np.eye(3)) + np.diff([x, x, x]), 2 + 2 + 2),
    (imports_inside, 1),
    (divides_in_place, 1),
]


@pytest.mark.parametrize(("work", "flops"), HIDDEN)
def test_undeclared_arithmetic_is_null_until_it_is_counted(work, flops):
    assert run(doing(work)).summary["flops"] is None
    assert run(doing(work), count_flops=True).nodes["flops"].tolist() == [2 * flops] * 3


@pytest.mark.parametrize(
    ("work", "name"),
    [
        (lambda x, k: linalg.expm(np.eye(2)), "scipy's expm"),
        (lambda x, k: np.interp(x, [0, 1], [0, 2]), "NumPy's interp"),
        (lambda x, k: np.linalg.eigvalsh(np.eye(2)), "NumPy's eigvalsh"),
        (lambda x, k: statistics.fmean([x, x]), "statistics's fmean"),
        (lambda x, k: complex(x, 1) * 1j, "complex arithmetic"),
    ],
)
def test_work_that_cannot_be_counted_is_null_and_named(work, name):
    assert run(doing(work)).summary["flops"] is None
    summary = run(doing(work), count_flops=True).summary
    assert summary["flops"] is None
    assert any(name in note for note in summary["notes"])


def test_code_that_was_sent_to_a_worker_counts_and_code_without_source_is_never_free():
    sent = pickle.loads(cloudpickle.dumps(lambda x, k: k / 3))
    assert run(doing(sent), count_flops=True).summary["flops"] == 6
    names = {"__name__": __name__}
    assert run(doing(eval("lambda x, k: k / 3", names)), count_flops=True).summary["flops"] is None
    summary = run(doing(eval("lambda x, k: x * x", names)), count_flops=True).summary
    assert summary["flops"] == 6
    assert any("lower bound" in note for note in summary["notes"])


class Highest(Message):
    value: float


class Compares(Protocol):
    ON = State(initial=True)

    @ON.whenever(Sample)
    def sense(self, sample):
        self.seen = []
        if not math.isnan(sample.value):
            self.broadcast(Highest(abs(sample.value)))

    @ON.receiving(Highest)
    def hear(self, message, sender):
        self.seen.append(message.value)
        self.publish(highest=max(self.seen))

    @classmethod
    def score(cls, truth):
        return {"twice": 2.0 * len(truth.nodes)}


class Faster(Consensus):
    rounds: int = 9


class Squared(Consensus):
    def advance(self):
        super().advance()
        self.publish(square=self.own.total**2)


class Owned(Consensus):
    def advance(self):
        super().advance()
        self.publish(square=self.own.total**2)
        self.count_flops(1)


class Cubed(Owned):
    def advance(self):
        super().advance()
        self.publish(cube=self.own.total**3)


class Planned(GradientKalman):
    def plan(self):
        self.range_km = self.network.range_m / 1000
        return super().plan()


class Above(doing(lambda x, k: x * x)):
    runs_on = Consensus


class Below(Owned):
    runs_on = doing(lambda x, k: x * x)


@pytest.mark.parametrize("protocol", [Compares, Beacon, Faster, Owned, Planned])
def test_a_whole_declaration_stands(protocol):
    flops = run(protocol).summary["flops"]
    assert flops == run(protocol, count_flops=True).summary["flops"]
    assert (flops == 0) == (protocol in (Compares, Beacon))


@pytest.mark.parametrize(
    ("protocol", "culprit"), [(Squared, "Squared"), (Cubed, "Cubed"), (Above, "Doing"), (Below, "Doing")]
)
def test_a_partial_declaration_is_null_everywhere_and_left_out_of_the_energy(protocol, culprit):
    result = run(protocol)
    assert (result.summary["flops"], result.summary["max_node_flops"]) == (None, None)
    assert result.steps["flops"].isna().all()
    assert result.nodes["flops"].isna().all()
    (note,) = (note for note in result.summary["notes"] if "flops" in note)
    assert all(words in note for words in (culprit, "count_flops = true", "energy"))
    free = run(protocol, count_flops=True, **{"energy.cpu_ma": 0})
    assert result.summary["energy_j"] == pytest.approx(free.summary["energy_j"], rel=1e-6)
