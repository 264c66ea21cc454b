"""Protocol 2 as it is printed, against its compiled form."""

import inspect
import shutil

import numpy as np
import pandas as pd
import pytest
from manual import ROOT
from scenes import function_field, placed, run

import gsnsim
from gsnsim import MOTION, InputError
from gsnsim.protocols import GradientKalmanEvents

PRINTED, COMPILED = "gradient-kalman-events", "gradient-kalman"


def assert_same(printed, compiled):
    """At every node and step, with NaN in the same places."""
    for name in MOTION[:2]:
        np.testing.assert_allclose(printed.dataset[name], compiled.dataset[name], rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        printed.nodes[list(MOTION)], compiled.nodes[list(MOTION)], rtol=1e-6, atol=1e-6
    )
    for table in ("nodes", "steps"):
        one, other = (getattr(r, table).filter(regex="sent|received") for r in (printed, compiled))
        assert {"messages_sent", "bytes_sent"} <= set(one)
        pd.testing.assert_frame_equal(one, other, check_like=True)


def compared(steps=12, **keys):
    printed, compiled = (run(kind, steps, **keys) for kind in (PRINTED, COMPILED))
    assert_same(printed, compiled)
    return printed


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("kind", ["grid", "random", "diffusion"])
def test_the_three_fixed_deployments(kind, seed):
    result = compared(deployment={"kind": kind, "nodes": 64}, side_m=3000, seed=seed)
    assert result.summary["coverage"] > 0.8
    assert result.nodes[["sent_Position", "sent_Error", "sent_Sample", "sent_Constraint"]].any().all()


def showers(x_m, y_m, time_s):
    """Flat tops, dry ground between them, and now and then no reading."""
    rain = np.clip(np.sin((x_m - 2 * time_s) / 700) + np.cos((y_m - time_s) / 900), 0, 1.2)
    return np.where(np.sin(7 * x_m + time_s) > 0.99, np.nan, rain)


@pytest.mark.parametrize("dry_value", [0, None])
def test_dry_flat_and_unknown_parts(dry_value):
    nodes = compared(25, side_m=3000, field=function_field(showers, dry_value=dry_value)).nodes
    assert 0 < nodes.sent_Constraint.sum() < 0.8 * nodes.sent_Sample.sum()


def test_neighbours_on_a_line_on_one_spot_or_too_few(tmp_path):
    line_with_a_corner = [(0, 0), (300, 0), (600, 0), (900, 0), (1200, 0), (1200, 350)]
    slanted, one_spot = [(0, 3000), (100, 3070), (250, 3175)], [(3000, 0)] * 3
    doubled = [(3000, 3000), (3000, 3000), (3200, 3000), (3000, 3200)]
    points = [*line_with_a_corner, *slanted, *one_spot, *doubled, (1500, 1500)]
    nodes = compared(deployment=placed(tmp_path, points), side_m=8000, sensor={"noise_sd": 0.01}).nodes
    assert np.flatnonzero(nodes.vx_mps.notna()).tolist() == [2, 3, 4, 5, 12, 13, 14, 15]


def test_its_parameters_mean_the_same():
    keys = {
        "velocity_noise_mps": 0.3,
        "variance_factor": 1e-5,
        "speed_bound_mps": 9,
        "acceleration_sd_mps2": 1e-3,
    }
    assert_same(run(PRINTED, 12, parameters=keys), run(COMPILED, 12, parameters=keys | {"states": 4}))


def test_a_copy_of_the_file_runs(tmp_path):
    copy = shutil.copy(inspect.getfile(GradientKalmanEvents), tmp_path / "my_copy.py")
    assert_same(run(f"{copy}:GradientKalmanEvents"), run(COMPILED))


@pytest.mark.parametrize(
    ("tables", "restriction"),
    [
        ({"deployment": {"kind": "cars"}}, "FIXED_NODES"),
        ({"radio": {"loss": 0.1}}, "RELIABLE"),
        ({"radio": {"delay_s": 1}}, "SYNCHRONOUS"),
    ],
)
def test_it_refuses_what_the_thesis_rules_out(tables, restriction):
    with pytest.raises(InputError, match=restriction):
        run(PRINTED, **tables)


def test_the_manual_prints_its_listing():
    listing = gsnsim.show(PRINTED)
    states = listing[listing.index("\nINIT\n") : listing.index("\nProcedure")]
    assert states in (ROOT / "docs/methods/gradient-kalman.md").read_text("utf-8")
