"""Counts are checked against those worked out by hand, and values against plain floats."""

import math
import operator
from math import hypot

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gsnsim
from gsnsim import Counted, InputError, Message, Plan, Protocol, ProtocolError, Round, Sample, State, kernel

TRIANGLE = {"steps": 2, "count_flops": True, "area": {"size_m": [100, 100]}, "deployment": {"nodes": 3}}
HALF = 0.5


def run(protocol, **changes):
    return gsnsim.run(TRIANGLE, {"protocol.kind": protocol, **changes})


@pytest.mark.parametrize(
    ("work", "flops"),
    [
        (lambda x: (x + 1) * (2 - x) / x // 1 % 3, 6),
        (lambda x: 2**x + x**2, 3),
        (lambda x: max(abs(-x), min(x, 1.0)) * (x > 2) * round(x, 1), 2),
        (lambda x: int(x) * 3 + math.floor(x), 0),
        (lambda x: math.sqrt(x) * math.exp(x) + math.atan2(x, 1), 5),
        (lambda x: hypot(x, 2), 4),
        (lambda x: math.fsum(x for _ in range(4)) + math.dist((x, 1), (0, 0)), 10),
        (lambda x: np.float64(2) * x + np.int64(2) * x + x * np.int64(2), 5),
        (lambda x: np.sqrt(x) * np.maximum(x, 1), 2),
        (lambda x: (np.arange(5) * x).sum(), 9),
        (lambda x: np.mean([x, 1, 2]) * 2, 4),
        (lambda x: np.cumsum(np.full(4, x))[-1], 3),
        (lambda x: (np.full((2, 3), x) @ np.ones((3, 4)))[0, 0], 40),
        (lambda x: np.ones(3).dot(np.array([x, 1, 2])) + np.linalg.norm([x, x]), 10),
        (lambda x: np.linalg.solve(np.array([[x, 1], [1, 3]]), np.ones(2))[0], 9),
        (lambda x: sum(np.concatenate([[x], [x, x]])), 3),
        (lambda x: np.where(np.array([x, 0]) > 1, x, 2.0).tolist()[0] * 2, 1),
        (lambda x: np.array([x, 1.0])[0].item() * 2, 1),
    ],
)
def test_counts_follow_the_convention(work, flops):
    with Counted.tally() as tally:
        value = work(Counted(2.5))
    assert value == work(2.5)
    Counted(1) + 1
    assert tally.flops == flops


@given(st.floats(), st.floats(), st.sampled_from(["add", "sub", "mul", "truediv", "floordiv", "mod", "pow"]))
def test_a_counted_number_computes_and_fails_as_a_float(a, b, name):
    def outcome(left, right):
        try:
            return repr(getattr(operator, name)(left, right))
        except ArithmeticError as error:
            return type(error)

    assert outcome(Counted(a), b) == outcome(a, Counted(b)) == outcome(a, b)


class Report(Message):
    value: float
    history: np.ndarray


class Ordinary(Protocol):
    ON = State(initial=True)
    gain: float = 2.0

    def __init__(self):
        self.total = HALF * self.gain  # 1

    @ON.whenever(Sample)
    def sense(self, sample):
        assert isinstance(sample.value, float)
        far = math.hypot(*self.position) / self.network.range_m  # 5
        history = np.zeros(3, float) + float(sample.value) * far  # 4
        self.broadcast(Report(self.random.normal() * self.random.normal(), history))  # 1
        self.count_flops(1000)

    @ON.receiving(Report)
    def hear(self, report, sender):
        self.total += report.value**2 + np.cos(report.history).sum() + 0.5 * len(report.history)  # 10
        self.publish(total=self.total)


def test_ordinary_actions_are_counted_without_annotation():
    counted, declared = run(Ordinary), run(Ordinary, count_flops=False)
    assert counted.nodes["flops"].tolist() == [1 + 2 * (10 + 2 * 10)] * 3
    assert declared.nodes["flops"].tolist() == [2000] * 3
    for column in ("total", "bytes_sent"):
        assert counted.nodes[column].tolist() == declared.nodes[column].tolist()


class Dividing(Protocol):
    ON = State(initial=True)

    @ON.whenever(Sample)
    def sense(self, sample):
        self.publish(ratio=sample.value / 0.0)


def test_an_action_fails_as_usual_and_leaves_its_module_as_it_was():
    code = Dividing.sense.__code__
    with pytest.raises(ProtocolError, match="ZeroDivisionError"):
        run(Dividing)
    assert (type(math), type(HALF), type(hypot)) == (type(operator), float, type(len))
    assert Dividing.sense.__code__ is code
    assert "float" not in globals()


@kernel
def extremes(node):
    scratch, zero = np.zeros(2), 0.0
    node.published[0] = node.constants.one / zero
    node.published[1] = math.sqrt(-1.0 - scratch[0])
    node.published[2] = math.log(scratch[1])
    node.published[3] = math.exp(1e4 * node.constants.one)
    node.published[4] = (-HALF) ** HALF
    node.published[5] = 1.5 * node.step
    return 0, 8


class Extremes(gsnsim.RoundProtocol):
    publishes = tuple("abcdef")

    def plan(self):
        return Plan(rounds=[Round(extremes)], constants={"one": 1.0})


def test_a_counted_kernel_gives_what_the_compiled_one_does():
    counted, compiled = run(Extremes), run(Extremes, count_flops=False)
    assert (counted.summary["engine"], compiled.summary["engine"]) == ("events", "compiled")
    columns = [*"abcdef", "flops"]
    np.testing.assert_array_equal(counted.nodes[columns], compiled.nodes[columns])


def test_counting_changes_no_result_of_a_bundled_protocol():
    world = {"steps": 5, "deployment.nodes": 12, "area.size_m": [1000, 1000], "radio.loss": 0.1}
    counted, compiled = run("gradient-kalman", **world), run("gradient-kalman", count_flops=False, **world)
    assert counted.steps["flops"].tolist() == compiled.steps["flops"].tolist()
    np.testing.assert_allclose(counted.nodes["vx_mps"], compiled.nodes["vx_mps"], rtol=1e-6)


def test_the_compiled_engine_is_refused_with_the_reason():
    with pytest.raises(InputError, match="count_flops is set"):
        run("gradient-kalman", engine="compiled")


def test_a_module_beside_the_protocol_counts_too(tmp_path):
    (tmp_path / "counted_helper.py").write_text(
        "import math, numba\n"
        "@numba.njit\n"
        "def squash(x):\n"
        "    return math.tanh(x) / 2\n"
        "class Mean:\n"
        "    def of(self, values):\n"
        "        return 1.0 / len(values) * math.fsum(values)\n"
    )
    (tmp_path / "mine.py").write_text(
        "import counted_helper\n"
        "from gsnsim import Protocol, Sample, State\n"
        "class Mine(Protocol):\n"
        "    ON = State(initial=True)\n"
        "    @ON.whenever(Sample)\n"
        "    def sense(self, sample):\n"
        "        self.publish(a=counted_helper.squash(sample.value), b=counted_helper.Mean().of([1, 2, 3]))\n"
    )
    assert run(f"{tmp_path}/mine.py:Mine").nodes["flops"].tolist() == [2 * (2 + 4)] * 3


def test_a_conversion_to_float64_goes_on_counting():
    with Counted.tally() as tally:
        x = np.float64(Counted(3))
        square, zeros = x * x, np.zeros(2, np.float64)
        assert isinstance(zeros.view(np.ndarray)[0], np.float64)
    assert (square, tally.flops, zeros.dtype) == (9, 1, np.float64)
