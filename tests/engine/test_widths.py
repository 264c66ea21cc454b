"""Fields of a declared width: their bytes are those of `struct`, and their values those of NumPy's casts."""

import math
import struct
from typing import Annotated, NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

import gsnsim
from gsnsim import Message, Protocol, ProtocolError, State
from gsnsim.engine.messages import HEADER_BYTES, describe, frozen

Half = np.float16
THIRD, HALF_THIRD = float(np.float32(1 / 3)), float(np.float16(1 / 3))


class Pair(NamedTuple):
    node: np.uint8
    value: float


class Inner(Message):
    value: np.float32


def holding(annotation):
    class Note(Message):
        field: annotation

    return Note


@pytest.mark.parametrize(
    ("annotation", "sent", "received", "packed"),
    [
        (np.float32, 1 / 3, THIRD, "f"),
        (np.float16, -math.inf, -math.inf, "e"),
        (np.int16, -2.7, -3, "h"),
        (np.uint8, np.int64(255), 255, "B"),
        (np.uint8, True, 1, "B"),
        (np.uint64, 2**64 - 1, 2**64 - 1, "Q"),
        (np.float64, 1 / 3, 1 / 3, "d"),
        (float, 1 / 3, 1 / 3, "d"),
        ("np.float32", 1 / 3, THIRD, "f"),
        ("Half", 1 / 3, HALF_THIRD, "e"),
        ("Unheard[int]", 1 / 3, 1 / 3, "d"),
        (Annotated[float, np.float32], 1 / 3, THIRD, "f"),
        (np.float32 | None, None, None, ""),
        ("np.float32 | None", 1 / 3, THIRD, "f"),
        (list[np.int8], [1, 2.2], (1, 2), "bb"),
        (tuple[np.int8, ...], np.array([1, 2, 3]), (1, 2, 3), "bbb"),
        ("tuple[np.uint16, Half, Unheard]", (7, 1 / 3, 0.1), (7, HALF_THIRD, 0.1), "Hed"),
        (frozenset[np.uint16], {1, 2}, {1, 2}, "HH"),
        (dict[np.uint8, Half], {1: 1 / 3}, {1: HALF_THIRD}, "Be"),
        (list[Pair], [Pair(1.2, 0.1)], (Pair(1, 0.1),), "Bd"),
        (Inner, Inner(1 / 3), Inner(THIRD), "f"),
    ],
)
def test_a_field_is_billed_and_rounded_as_it_declares(annotation, sent, received, packed):
    message = frozen(holding(annotation)(sent))
    assert message.field == received
    assert not isinstance(message.field, np.generic)  # whose arithmetic would wrap
    assert describe(message)[1] == HEADER_BYTES + struct.calcsize(f"<{packed}")


def test_text_may_name_a_local_alias_and_a_subclass_inherits_it():
    tiny = np.int8

    class Base(Message):
        hops: "tiny"

    class More(Base):
        value: float

    assert describe(frozen(More(3, 0.5)))[1] == HEADER_BYTES + 9


@pytest.mark.parametrize("dtype", [np.float16, np.int16])
def test_an_array_is_rounded(dtype):
    message = frozen(holding(NDArray[dtype])(np.array([[1.7, -1 / 3]])))
    np.testing.assert_array_equal(message.field, dtype([[1.7, -1 / 3] if dtype is Half else [2, 0]]))
    assert (message.field.flags.writeable, describe(message)[1]) == (False, HEADER_BYTES + 4)


@pytest.mark.parametrize(
    ("annotation", "value"),
    [
        (np.uint8, 256),
        (np.uint8, -1),
        (np.uint8, 255.6),
        (np.int16, math.nan),
        (np.int16, math.inf),
        (np.int64, 2**63),
        (np.float16, 7e4),
        (np.float32, 10**400),
        (np.float32, "text"),
        (list[np.int8], [1, 200]),
        (tuple[np.int8, np.int8], (1, 2, 3)),
        (NDArray[np.uint8], np.array([1, 300])),
        (NDArray[np.int8], np.array([1, math.nan])),
        (NDArray[np.float16], np.array([math.nan, 1e6])),
    ],
)
def test_a_value_that_does_not_fit_is_an_error_that_names_the_field(annotation, value):
    with pytest.raises(ProtocolError, match=r"Note\.field cannot be sent"):
        frozen(holding(annotation)(value))


class Tell(Protocol):
    ON = State(initial=True)

    @ON.spontaneously
    def tell(self):
        self.broadcast(Inner(1 / 3))

    @ON.receiving(Inner)
    def hear(self, message, sender):
        self.publish(off=(message.value - THIRD) * 1e12)


@pytest.mark.parametrize("counted", [False, True])
def test_a_run_bills_the_width_and_delivers_the_rounded_value(counted):
    keys = {"protocol.kind": Tell, "steps": 1, "deployment.nodes": 9, "radio.range_m": 1e6}
    result = gsnsim.run("random", keys | {"count_flops": counted})
    assert result.summary["bytes_sent"] == 9 * (HEADER_BYTES + 4)
    assert (result.nodes["off"] == 0).all()


@gsnsim.kernel
def tell(node):
    node.outbox.single = node.outbox.half = 1 / 3
    node.outbox.inner.hops = node.constants.hops
    node.outbox.whole = 1 / 3
    return 4 if node.step == 0 else 2


@gsnsim.kernel
def hear(node):
    if node.step == 0:
        message = node.inbox[0]
        node.published[0] = message.single == THIRD and message.half == HALF_THIRD
        node.published[1] = message.inner.hops + (message.whole - 1 / 3) * 1e12


class InRounds(gsnsim.RoundProtocol):
    hops: float = 6.7
    publishes = ("rounded", "hops")

    def plan(self):
        fields = {"single": np.float32, "half": np.float16(0), "inner": {"hops": np.uint8}, "whole": 0}
        rounds = [gsnsim.Round(tell, "Narrow", fields=fields), gsnsim.Round(hear)]
        return gsnsim.Plan(rounds=rounds, constants={"hops": self.hops})


@pytest.mark.parametrize("keys", [{"engine": "compiled"}, {"count_flops": True}])
def test_a_kernels_message_takes_the_same_widths(keys):
    keys = keys | {"protocol.kind": InRounds, "steps": 2, "deployment.nodes": 4, "radio.range_m": 1e6}
    result = gsnsim.run("random", keys)
    sizes = [HEADER_BYTES + struct.calcsize(packed) for packed in ("<feBd", "<fe")]
    assert result.steps["bytes_sent"].tolist() == [4 * size for size in sizes]
    assert result.steps["bytes_received"].tolist() == [12 * size for size in sizes]
    assert result.nodes[["rounded", "hops"]].to_numpy().tolist() == [[1, 7]] * 4
    with pytest.raises(ProtocolError, match=r"Narrow\.inner\.hops cannot be sent: 300"):
        gsnsim.run("random", keys | {"protocol.hops": 300})
