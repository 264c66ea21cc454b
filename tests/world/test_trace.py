from itertools import islice

import numpy as np

from gsnsim.world.trace import Trace


def test_positions_agree_with_interpolating_each_node_alone():
    rng = np.random.default_rng(0)
    times = [np.sort(rng.uniform(-20, 100, rng.integers(1, 15))) for _ in range(30)]
    xy = [rng.normal(size=(len(t), 2)) for t in times]
    found = np.array(list(islice(Trace(times, xy, interval_s=2.5).positions(), 50)))
    for node, (t, places) in enumerate(zip(times, xy, strict=True)):
        for axis in (0, 1):
            expected = np.interp(2.5 * np.arange(50), t, places[:, axis], left=np.nan, right=np.nan)
            np.testing.assert_allclose(found[:, node, axis], expected)


def test_a_node_is_absent_in_a_long_gap_but_present_at_its_ends():
    times = np.array([0.1, 0.3, 0.6, 0.7])
    trace = Trace([times], [np.c_[times, -times]], interval_s=0.1, max_gap_s=0.2)
    east = [xy[0, 0] for xy in islice(trace.positions(), 9)]
    np.testing.assert_allclose(east, [np.nan, 0.1, 0.2, 0.3, np.nan, np.nan, 0.6, 0.7, np.nan])
    assert trace.bounds == (0.1, -0.7, 0.7, -0.1)
