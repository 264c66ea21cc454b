import numpy as np

import gsnsim
from gsnsim.costs.report.page import _growth


def test_the_fitted_line_is_the_least_squares_one():
    costs = gsnsim.complexity("flooding", {"steps": 6}, nodes=[16, 32, 64], degrees=[5, 7])
    key, sizes = "once_max_node_messages_received", costs.networks.query("varied == 'nodes'")
    lines = {line.get_gid(): line for line in _growth(costs.summary, "once_", [key]).axes[0].lines}
    x, y = np.log(sizes["nodes"]), np.log(sizes[key].astype(float))
    expected = np.exp(np.polyval(np.polyfit(x, y, 1), x))
    np.testing.assert_allclose(lines[f"fit-nodes-{key}"].get_ydata(), expected, rtol=1e-3)
