import pytest
from scenes import line, run

from gsnsim import Protocol, ProtocolError, Restriction, State


def test_fixed_nodes_may_know_where_the_sink_is(tmp_path):
    class Homing(Protocol):
        ON = State(initial=True)
        restrictions = (Restriction.SINK,)

        @ON.spontaneously
        def start(self):
            sink, (east_m, _) = self.sink_address
            self.publish(sink=sink, east_m=east_m)

    with pytest.raises(ProtocolError, match="SINK and FIXED_NODES"):
        run(Homing)
    Homing.restrictions += (Restriction.FIXED_NODES,)
    nodes = run(Homing, deployment=line(tmp_path, 3)).nodes
    assert nodes[["sink", "east_m"]].values.tolist() == [[1, 400]] * 3
