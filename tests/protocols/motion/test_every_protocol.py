"""What every protocol that estimates motion must do."""

import numpy as np
import pytest
from scenes import function_field, placed, plane_wave, run, velocities

from gsnsim import MOTION, Restriction
from gsnsim.simulation.scenario.protocols import listed

PROTOCOLS = {name: point.load() for name, point in listed().items()}
NAMES = [
    name
    for name, protocol in PROTOCOLS.items()
    if set(MOTION) <= set(protocol.publishes) and not protocol.runs_on
]
pytestmark = pytest.mark.parametrize("name", NAMES)
GRID = {"deployment": {"kind": "grid", "nodes": 25}, "radio": {"range_m": 450}, "side_m": 1500}


def ripples(velocity, scale=1.0, holes=False):
    rng = np.random.default_rng(3)
    waves, phases = rng.normal(0, 1 / 1200, (2, 30)), rng.uniform(0, 7, 30)

    def field(x, y, t):
        carried = np.column_stack([x - velocity[0] * t, y - velocity[1] * t])
        values = scale * (20 + np.cos(carried @ waves + phases).sum(1))
        return np.where(np.sin(x * 7 + y * 3 + t) > 0.99, np.nan, values) if holes else values

    return function_field(field, velocity)


@pytest.mark.parametrize("velocity", [(3, 1), (-1, -3)])
def test_a_known_motion_is_found(name, velocity):
    result = run(name, 100, field=ripples(velocity), **GRID)
    assert result.summary["coverage"] == 1
    assert result.summary["relative_error"] < 0.25
    assert (result.nodes[["vx_sd_mps", "vy_sd_mps"]] > 0).all(axis=None)
    assert result.nodes.v_corr.between(-1, 1).all()


def test_the_fields_unit_does_not_matter(name):
    one, other = (velocities(run(name, 50, field=ripples((3, 1), scale), **GRID)) for scale in (1, 1024))
    np.testing.assert_allclose(one, other, atol=0.01)


@pytest.mark.parametrize("level", [0.0, 5.0, np.nan])
def test_a_dry_flat_or_unknown_field_gives_no_confident_estimate(name, level):
    nodes = run(name, 20, field=function_field(lambda x, y, t: level, dry_value=0), **GRID).nodes
    assert (nodes.vx_mps.isna() | (nodes.vx_sd_mps > 10)).all()


def test_along_a_straight_front_the_motion_is_uncertain(name):
    nodes = run(name, 60, field=plane_wave((3, 2), (1, 0), 9000), **GRID).nodes
    inner = nodes[nodes.neighbours == 8]
    assert (inner.vy_mps.isna() | ((inner.vy_mps - 2).abs() < 3 * inner.vy_sd_mps)).all()


def test_odd_neighbourhoods_are_ordinary(name, tmp_path):
    points = [(0, 0), (0, 0), (0, 0), (2000, 0), (2100, 0), (2200, 0), (5000, 0)]
    result = run(name, 15, deployment=placed(tmp_path, points))
    assert np.isnan(velocities(result)[-1]).all()
    assert not np.isinf(result.dataset.vx_mps).any()


def test_it_goes_on_in_a_harsh_world(name):
    if Restriction.RELIABLE in PROTOCOLS[name].restrictions:
        pytest.skip("it is for reliable networks, and refuses others")
    harsh = {
        **GRID,
        "field": ripples((3, 1), holes=True),
        "radio": {"range_m": 450, "loss": 0.1, "delay_s": 0.05, "shared_channel": True},
        "faults": {"crashed": 0.1, "down_s": 300, "clock_offset_s": 0.5, "clock_drift_ppm": 40},
    }
    summary = run(name, 100, **harsh).summary
    assert summary["coverage"] > 0.8
    assert summary["relative_error"] < 0.4
