"""The flops that compiling derives are those that numbers which count themselves measure."""

import math

import numba
import numpy as np
import pytest
from scenes import run

import gsnsim
from gsnsim import Plan, ProtocolError, Round, RoundProtocol, as_array, call_kernel, kernel


def protocol(function):
    class Own(RoundProtocol):
        publishes = ("a",)

        def plan(self):
            rounds = [Round(tell, "Place", fields=("x", "y")), Round(function)]
            return Plan(memory={"count": 0, "pair": ("x", "y"), "ring": np.ones((2, 3))}, rounds=rounds)

    return Own


@kernel
def tell(node):
    node.outbox.x, node.outbox.y = node.x_m / 1000, node.y_m
    return node.id % 3 > 0


@kernel
def halved(x, times=2):
    while times:
        x /= 2
        times -= 1
        if x < 0.1:
            return x - 1
    return x


@kernel
def scalars(node):
    total, index = 0.0, node.id * 3 // 2
    for message in node.inbox:
        total += math.hypot(message.x, message.y) if message.x > 0.5 else -abs(halved(message.x, times=3))
        if total % 7 < 1:
            break
    squares = [message.x**2 for message in node.inbox]
    node.memory.count += len(squares) + math.floor(total) % 2
    node.published[0] = max(np.exp(-node.x_m), halved(total)) + index + divmod(total, 3)[0]


@kernel
def arrays(node):
    xs, ring = node.inbox.x, node.memory.ring
    ring *= 0.5
    grid = np.sqrt(xs + 1).reshape(-1, 1) * (ring[0] - 3) + (ring[1] > 0) * node.x_m
    square = ring @ ring.T + np.eye(2)
    as_array(node.memory.pair)[:] = np.linalg.solve(square, np.linalg.inv(square)[0])
    node.published[0] = grid.sum() + np.mean(ring) + np.sum(grid, axis=0)[0] + np.linalg.det(square)
    node.published[0] += np.linalg.norm(ring[0]) + np.dot(ring[0], ring[1]) + sum(xs) + node.memory.pair.y


@pytest.mark.parametrize("function", [scalars, arrays])
def test_derived_flops_are_the_measured_ones(function):
    derived, measured = run(protocol(function)), run(protocol(function), count_flops=True)
    assert derived.summary["engine"] == "compiled"
    assert derived.nodes.flops.nunique() > 3
    assert derived.nodes.flops.tolist() == measured.nodes.flops.tolist()
    np.testing.assert_allclose(derived.nodes.a, measured.nodes.a)


@numba.njit
def foreign(x):
    return x * x


@kernel
def indirect(x):
    return foreign(x)


@kernel
def opaque(node):
    if node.step:
        node.published[0] = indirect(node.value)


@pytest.mark.parametrize("engine", ["compiled", "events"])
def test_a_cost_that_cannot_be_derived_is_unknown(engine):
    result, line = run(protocol(opaque), engine=engine), opaque.__code__.co_firstlineno + 3
    assert result.summary["flops"] is result.summary["max_node_flops"] is None
    assert result.nodes.flops.isna().all()
    assert result.steps.flops.isna().all()
    assert any(f"line {line}, in the kernel opaque" in note for note in result.summary["notes"])
    assert run(protocol(opaque), count_flops=True).summary["flops"] == 60 * (3 + 2)


def test_unknown_flops_are_left_out_of_the_energy_whole():
    class Partly(protocol(opaque)):
        def plan(self):
            return Plan(rounds=[Round(declare), Round(opaque)])

    assert run(Partly).summary["energy_j"] == run(Partly, energy={"cpu_ma": 0}).summary["energy_j"]


def test_complexity_measures_what_cannot_be_derived():
    sizes = {"nodes": [16, 32], "degrees": [5, 7]}
    networks = gsnsim.complexity(protocol(opaque), {"steps": 6}, **sizes).networks
    assert networks.flops.tolist() == (2 * networks.nodes).tolist()
    summary = gsnsim.complexity(protocol(opaque), {"steps": 6, "count_flops": False}, **sizes).summary
    assert summary["measures"]["flops"]["value"] is None
    assert "flops are unknown" in summary["notes"][0]


@kernel
def declare(node):
    node.published[0] = indirect(node.value)
    return 0, 1000


@kernel
def passes_on(node):
    return declare(node)


@pytest.mark.parametrize("function", [declare, passes_on])
def test_a_kernel_that_counts_for_itself_is_believed(function):
    assert set(run(protocol(function)).nodes.flops) == {3 * 1001}


@kernel
def truncates(node):
    node.memory.count += 0.5


@kernel
def replaces(node):
    node.memory.ring = np.ones((1, 1))


@kernel
def undecided(node):
    sent = True if node.id else 0
    return sent  # noqa: RET504


@pytest.mark.parametrize(
    ("function", "words", "ways"),
    [
        (truncates, "'count' starts as int64", [False, True]),
        (replaces, r"write ring\[:\]", [False, True]),
        (undecided, "a boolean in one place and an integer in another", [False]),
    ],
)
def test_what_numba_would_convert_in_silence_is_refused(function, words, ways):
    for count_flops in ways:
        with pytest.raises(ProtocolError, match=words):
            run(protocol(function), count_flops=count_flops)


@kernel
def accumulate(sums, value):
    sums.total += halved(value)
    return sums.total


def test_an_action_can_call_a_kernel():
    sums = gsnsim.record({"total": 1.0})
    assert call_kernel(accumulate, sums, 8.0) == (3.0, 3)
    assert (sums.total, as_array(sums).tolist()) == (3.0, [3.0])
    with pytest.raises(ProtocolError, match="cannot be derived"):
        call_kernel(indirect, 2.0)
